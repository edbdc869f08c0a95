"""information_schema on schemas, tables, views, sequences, roles and grants."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.tables import bind_view
from whilom.engine.catalog.model import (
    PG_CATALOG,
    PUBLIC_ROLE,
    Domain,
    Grant,
    Privilege,
    Relation,
    Role,
    Schema,
    SchemaObject,
    Sequence,
    SqlFunction,
    Table,
    ValidKind,
    View,
    is_temporary,
)
from whilom.engine.catalog.privileges import (
    COLUMN_PRIVILEGES,
    acts_as,
    grants_of,
    has_privilege,
)
from whilom.engine.catalog.system.definitions import view_text
from whilom.engine.catalog.system.information.columns import specific_name, visible_tables
from whilom.engine.catalog.system.information.fields import named, type_fields, visible, yes_or_no
from whilom.engine.catalog.system.inquiries import is_updatable
from whilom.engine.catalog.system.registration import Fields, per_reader, role_name, rows_of
from whilom.engine.catalog.system.relations import relation_kind
from whilom.engine.catalog.system.shared import COLLATIONS
from whilom.engine.context import Context
from whilom.engine.errors import SqlError
from whilom.engine.plan.temporal import Axis


@rows_of("information_schema_catalog_name")
def _catalog_name(context: Context) -> Iterator[Fields]:
    yield {"catalog_name": context.catalog.database.name}


@rows_of("character_sets")
def _character_sets(context: Context) -> Iterator[Fields]:
    yield {"character_set_name": "UTF8", "character_repertoire": "UCS", "form_of_use": "UTF8"}


@rows_of("collations", "collation_character_set_applicability")
def _collations(context: Context) -> Iterator[Fields]:
    return (
        named(context, "collation", PG_CATALOG, name)
        | {"pad_attribute": "NO PAD", "character_set_name": "UTF8"}
        for name in COLLATIONS
    )


@rows_of("schemata", version=per_reader)
def _schemas(context: Context) -> Iterator[Fields]:
    catalog = context.catalog
    for schema in catalog.all(Schema):
        if any(
            has_privilege(catalog, context.session.role, schema, right)
            for right in (Privilege.USAGE, Privilege.CREATE)
        ):
            yield {
                "catalog_name": catalog.database.name,
                "schema_name": schema.name,
                "schema_owner": role_name(context, schema.owner),
            }


def _valid_time(context: Context, relation: Relation) -> str:
    kind = relation.valid and relation.valid.kind if isinstance(relation, Table) else None
    # A view has an axis only by a time option or through the stamps of what it reads.
    if isinstance(relation, View):
        with suppress(SqlError):
            query = bind_view(Binder(context), relation)
            kind = (query.valid_kind or ValidKind.HIDDEN) if Axis.VALID in query.spans else None
    return "NONE" if kind is None else "EVENT" if kind is ValidKind.EVENT else "STATE"


@rows_of("tables", version=per_reader)
def _tables(context: Context) -> Iterator[Fields]:
    for relation in visible_tables(context):
        kind = "BASE TABLE" if relation_kind(relation) == "r" else "VIEW"
        yield named(context, "table", relation.schema, relation.name) | {
            "table_type": "LOCAL TEMPORARY" if is_temporary(relation) else kind,
            "is_insertable_into": yes_or_no(is_updatable(context, relation)),
            "is_typed": "NO",
            "valid_time": _valid_time(context, relation),
        }


@rows_of("views", version=per_reader)
def _views(context: Context) -> Iterator[Fields]:
    for view in visible(context, View):
        owned = acts_as(context.catalog, context.session.role, view.owner)
        yield {
            **named(context, "table", view.schema, view.name),
            "view_definition": view_text(context, view) if owned else None,
            "check_option": (view.check_option or "none").upper(),
            **dict.fromkeys(("is_updatable", "is_insertable_into"), yes_or_no(is_updatable(context, view))),
            **{f"is_trigger_{change}": "NO" for change in ("updatable", "deletable", "insertable_into")},
        }


def _read_by_views(context: Context) -> Iterator[tuple[Fields, list[str]]]:
    for view in visible(context, View):
        used: dict[int, set[int]] = {}
        for reference in view.query.references:
            used.setdefault(reference.oid, set()).update(reference.used)
        for oid, numbers in used.items():
            source = context.catalog.get(Relation, oid)
            fields = named(context, "view", view.schema, view.name) | named(
                context, "table", source.schema, source.name
            )
            yield fields, [column.name for column in source.columns if column.number in numbers]


rows_of("view_table_usage", version=per_reader)(
    lambda context: (fields for fields, _ in _read_by_views(context))
)


@rows_of("view_column_usage", version=per_reader)
def _view_columns(context: Context) -> Iterator[Fields]:
    return (fields | {"column_name": name} for fields, names in _read_by_views(context) for name in names)


@rows_of("sequences", version=per_reader)
def _sequences(context: Context) -> Iterator[Fields]:
    for sequence in visible(context, Sequence):
        if not sequence.identity:
            yield {
                **named(context, "sequence", sequence.schema, sequence.name),
                **type_fields(context, sequence.type),
                "start_value": str(sequence.start),
                "minimum_value": str(sequence.minimum),
                "maximum_value": str(sequence.maximum),
                "increment": str(sequence.increment),
                "cycle_option": yes_or_no(sequence.cycle),
            }


def _enabled_roles(context: Context) -> list[Role]:
    return [
        role for role in context.catalog.all(Role) if acts_as(context.catalog, context.session.role, role.oid)
    ]


rows_of("enabled_roles", version=per_reader)(
    lambda context: ({"role_name": role.name} for role in _enabled_roles(context))
)


@rows_of("applicable_roles", version=per_reader)
def _applicable_roles(context: Context) -> Iterator[Fields]:
    for role in _enabled_roles(context):
        for held in role.memberships:
            yield {
                "grantee": role.name,
                "role_name": role_name(context, held.role),
                "is_grantable": yes_or_no(held.admin),
            }


def _granted(
    context: Context, entry: SchemaObject, grants: Iterable[Grant], prefix: str = "table"
) -> Iterator[Fields]:
    catalog, role = context.catalog, context.session.role
    for grant in grants:
        public = grant.grantee == PUBLIC_ROLE
        concerns_role = (
            public or acts_as(catalog, role, grant.grantee) or acts_as(catalog, role, grant.grantor)
        )
        if concerns_role and grant.privilege is not Privilege.MAINTAIN:
            yield named(context, prefix, entry.schema, entry.name) | {
                "grantor": role_name(context, grant.grantor),
                "grantee": "PUBLIC" if public else role_name(context, grant.grantee),
                "privilege_type": grant.privilege.name,
                "is_grantable": yes_or_no(grant.grantable or grant.grantee == entry.owner),
                "with_hierarchy": yes_or_no(grant.privilege is Privilege.SELECT),
            }


@rows_of("table_privileges", "role_table_grants", version=per_reader)
def _table_privileges(context: Context) -> Iterator[Fields]:
    for relation in visible_tables(context):
        yield from _granted(context, relation, grants_of(relation))


@rows_of("column_privileges", "role_column_grants", version=per_reader)
def _column_privileges(context: Context) -> Iterator[Fields]:
    for relation in visible_tables(context):
        whole = [grant for grant in grants_of(relation) if grant.privilege in COLUMN_PRIVILEGES]
        for column in relation.columns:
            for fields in _granted(context, relation, dict.fromkeys([*whole, *column.grants])):
                yield fields | {"column_name": column.name}


@rows_of("routine_privileges", "role_routine_grants", version=per_reader)
def _routine_privileges(context: Context) -> Iterator[Fields]:
    for routine in visible(context, SqlFunction):
        specific = named(context, "specific", routine.schema, specific_name(routine))
        yield from (fields | specific for fields in _granted(context, routine, grants_of(routine), "routine"))


@rows_of("usage_privileges", "role_usage_grants", version=per_reader)
def _usage_privileges(context: Context) -> Iterator[Fields]:
    entries: list[SchemaObject] = [*visible(context, Domain), *visible(context, Sequence)]
    for entry in entries:
        grants = (grant for grant in grants_of(entry) if grant.privilege is Privilege.USAGE)
        for fields in _granted(context, entry, grants, "object"):
            yield fields | {"object_type": "DOMAIN" if isinstance(entry, Domain) else "SEQUENCE"}
