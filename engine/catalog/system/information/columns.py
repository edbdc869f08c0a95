"""information_schema on columns, and on the other things that have a type."""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.catalog.model import (
    PG_CATALOG,
    Column,
    Composite,
    Domain,
    Relation,
    Sequence,
    SqlFunction,
)
from whilom.engine.catalog.privileges import COLUMN_PRIVILEGES, acts_as, has_privilege
from whilom.engine.catalog.system.definitions import default_text, domain_default
from whilom.engine.catalog.system.information.fields import named, type_fields, type_named, visible, yes_or_no
from whilom.engine.catalog.system.inquiries import is_updatable
from whilom.engine.catalog.system.registration import Fields, per_reader, rows_of
from whilom.engine.catalog.system.relations import is_required, relation_kind
from whilom.engine.catalog.system.routines import parameter_default
from whilom.engine.context import Context
from whilom.engine.types import ArrayType, DomainType
from whilom.engine.types.core import Type, Volatility
from whilom.engine.types.periods.type import GranularType


def visible_tables(context: Context) -> list[Relation]:
    return [relation for relation in visible(context, Relation) if relation_kind(relation) in "rv"]


def _visible_columns(context: Context) -> Iterator[tuple[Relation, Column]]:
    catalog, role = context.catalog, context.session.role
    for relation in visible_tables(context):
        whole = acts_as(catalog, role, relation.owner) or relation.is_builtin
        for column in relation.columns:
            if whole or any(
                has_privilege(catalog, role, relation, right, [column.number]) for right in COLUMN_PRIVILEGES
            ):
                yield relation, column


@rows_of("columns", "column_udt_usage", version=per_reader)
def _columns(context: Context) -> Iterator[Fields]:
    catalog = context.catalog
    for relation, column in _visible_columns(context):
        domain = catalog.get(Domain, column.type.oid) if isinstance(column.type, DomainType) else None
        computed = column.generated is not None or column.stamp is not None
        fields = {
            **named(context, "table", relation.schema, relation.name),
            **type_fields(context, domain.underlying if domain else column.type),
            **(type_named(context, "domain", column.type) if domain else {}),
            **(named(context, "collation", PG_CATALOG, column.collation) if column.collation else {}),
            "column_name": column.name,
            "ordinal_position": column.number,
            "generation_expression" if computed else "column_default": default_text(
                context, relation, column
            ),
            "is_nullable": yes_or_no(not is_required(relation, column) and not (domain and domain.not_null)),
            "dtd_identifier": str(column.number),
            "is_self_referencing": "NO",
            "is_identity": yes_or_no(column.identity),
            "identity_cycle": "NO",
            "is_generated": "ALWAYS" if computed else "NEVER",
            "is_updatable": yes_or_no(is_updatable(context, relation, column)),
        }
        if column.sequence is not None and column.identity is not None:
            sequence = catalog.get(Sequence, column.sequence)
            fields |= {
                "identity_generation": column.identity.upper(),
                "identity_start": str(sequence.start),
                "identity_increment": str(sequence.increment),
                "identity_maximum": str(sequence.maximum),
                "identity_minimum": str(sequence.minimum),
                "identity_cycle": yes_or_no(sequence.cycle),
            }
        yield fields


@rows_of("column_domain_usage", version=per_reader)
def _domain_columns(context: Context) -> Iterator[Fields]:
    return (fields for fields in _columns(context) if "domain_name" in fields)


@rows_of("attributes", version=per_reader)
def _attributes(context: Context) -> Iterator[Fields]:
    for composite in visible(context, Composite):
        for column in composite.columns:
            yield {
                **named(context, "udt", composite.schema, composite.name),
                **type_fields(context, column.type, "attribute_udt"),
                "attribute_name": column.name,
                "ordinal_position": column.number,
                "is_nullable": "YES",
                "dtd_identifier": str(column.number),
                "is_derived_reference_attribute": "NO",
            }


@rows_of("user_defined_types", version=per_reader)
def _composites(context: Context) -> Iterator[Fields]:
    for composite in visible(context, Composite):
        yield named(context, "user_defined_type", composite.schema, composite.name) | {
            "user_defined_type_category": "STRUCTURED",
            "is_instantiable": "YES",
        }


@rows_of("domains", version=per_reader)
def _domains(context: Context) -> Iterator[Fields]:
    for domain in visible(context, Domain):
        yield {
            **named(context, "domain", domain.schema, domain.name),
            **type_fields(context, domain.underlying),
            "domain_default": domain_default(context, domain),
            "dtd_identifier": "1",
        }


def specific_name(routine: SqlFunction) -> str:
    return f"{routine.name}_{routine.oid}"


def _bare_type_fields(context: Context, found: Type, prefix: str = "udt") -> Fields:
    """Where a type stands without its modifier, the standard's lengths and precisions are left null."""
    return type_named(context, prefix, found) | {"data_type": type_fields(context, found)["data_type"]}


@rows_of("routines", version=per_reader)
def _routines(context: Context) -> Iterator[Fields]:
    for routine in visible(context, SqlFunction):
        owned = acts_as(context.catalog, context.session.role, routine.owner)
        yield {
            **named(context, "specific", routine.schema, specific_name(routine)),
            **named(context, "routine", routine.schema, routine.name),
            **_bare_type_fields(context, routine.result, "type_udt"),
            "routine_type": "FUNCTION",
            "dtd_identifier": "0",
            "routine_body": "SQL",
            "routine_definition": routine.body.text if owned else None,
            "external_language": "SQL",
            "parameter_style": "GENERAL",
            "is_deterministic": yes_or_no(routine.volatility is Volatility.IMMUTABLE),
            "sql_data_access": "MODIFIES",
            "is_null_call": yes_or_no(routine.strict),
            "schema_level_routine": "YES",
            "max_dynamic_result_sets": 0,
            "security_type": "DEFINER" if routine.security_definer else "INVOKER",
            "as_locator": "NO",
            "is_udt_dependent": "NO",
        }


@rows_of("parameters", version=per_reader)
def _parameters(context: Context) -> Iterator[Fields]:
    for routine in visible(context, SqlFunction):
        for number, parameter in enumerate(routine.parameters, 1):
            yield {
                **named(context, "specific", routine.schema, specific_name(routine)),
                **_bare_type_fields(context, parameter.type),
                "ordinal_position": number,
                "parameter_mode": {"variadic": "in", "table": "out"}.get(
                    parameter.mode, parameter.mode
                ).upper(),
                "is_result": "NO",
                "as_locator": "NO",
                "parameter_name": parameter.name,
                "dtd_identifier": str(number),
                "parameter_default": parameter_default(context, parameter),
            }


def _typed_things(context: Context) -> Iterator[tuple[int, str, str, int, Type]]:
    """Each with the schema, name and kind of its object, and its number there."""
    for relation, column in _visible_columns(context):
        yield relation.schema, relation.name, "TABLE", column.number, column.type
    for composite in visible(context, Composite):
        yield from (
            (composite.schema, composite.name, "USER-DEFINED TYPE", c.number, c.type)
            for c in composite.columns
        )
    for domain in visible(context, Domain):
        yield domain.schema, domain.name, "DOMAIN", 1, domain.underlying
    for routine in visible(context, SqlFunction):
        for number, found in enumerate(
            [routine.result, *(parameter.type for parameter in routine.parameters)]
        ):
            yield routine.schema, specific_name(routine), "ROUTINE", number, found


@rows_of("element_types", version=per_reader)
def _element_types(context: Context) -> Iterator[Fields]:
    for schema, name, kind, number, found in _typed_things(context):
        if isinstance(found, ArrayType | GranularType):
            describe = _bare_type_fields if isinstance(found, ArrayType) else type_fields
            yield {
                **named(context, "object", schema, name),
                **describe(context, found.element),
                "object_type": kind,
                "collection_type_identifier": str(number),
                "dtd_identifier": f"a{number}",
            }
