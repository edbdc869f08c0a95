"""pg_class and the relations about columns, indexes, constraints and sequences."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from whilom.engine.catalog import sequences
from whilom.engine.catalog.dependencies import has_row_type, period_columns
from whilom.engine.catalog.model import (
    Column,
    Composite,
    Constraint,
    ConstraintKind,
    Domain,
    IndexRelation,
    MaterializedView,
    Privilege,
    Relation,
    Sequence,
    SystemTable,
    Table,
    View,
    is_temporary,
)
from whilom.engine.catalog.privileges import has_privilege
from whilom.engine.catalog.system.access import acl_of
from whilom.engine.catalog.system.definitions import (
    index_definition,
    index_owner,
    node_tree,
    part_oid,
    shown_predicate,
    time_rules,
    view_text,
)
from whilom.engine.catalog.system.operator_classes import class_oids
from whilom.engine.catalog.system.registration import (
    FIRST_VIEW_OID,
    Fields,
    array_or_null,
    per_entry,
    per_reader,
    role_name,
    rows_of,
    rows_of_each,
    vector,
)
from whilom.engine.catalog.system.shared import ACCESS_METHODS, collation_of
from whilom.engine.catalog.system.types import layout_of
from whilom.engine.context import Context
from whilom.engine.types import ArrayType

PAGE_BYTES = 8192  # the unit of relpages

_KINDS: tuple[tuple[type[Relation], str], ...] = (
    (MaterializedView, "m"),
    (Table, "r"),
    (IndexRelation, "i"),
    (Sequence, "S"),
    (Composite, "c"),
)
_ACTIONS = {"no action": "a", "restrict": "r", "cascade": "c", "set null": "n", "set default": "d"}


def relation_kind(relation: Relation) -> str:
    if isinstance(relation, SystemTable) and relation.oid < FIRST_VIEW_OID:
        return "r"
    return next((letter for kind, letter in _KINDS if isinstance(relation, kind)), "v")


def is_required(relation: Relation, column: Column) -> bool:
    """Whether a row that is written today must have a value there."""
    constraints = relation.constraints if isinstance(relation, Table) else ()
    return column.not_null or any(
        c.kind is ConstraintKind.NOT_NULL and c.columns == (column.number,) and c.scope.valid_window is None
        for c in constraints
    )


def _last_commit(context: Context) -> int:
    return context.session.instance.store.stamp


@per_entry
def _class_fields(context: Context, relation: Relation) -> Iterator[Fields]:
    kind = relation_kind(relation)
    fields = {
        "oid": relation.oid,
        "relname": relation.name,
        "relnamespace": relation.schema,
        "reltype": relation.oid + 1 if has_row_type(relation) else 0,
        "relowner": relation.owner,
        "relam": ACCESS_METHODS["heap"] if kind in "rm" else 0,
        "relfilenode": relation.oid if kind in "rmiS" else 0,
        "reltuples": -1.0,
        "relpersistence": "t" if is_temporary(relation) else "p",
        "relkind": kind,
        "relnatts": len(_listed_columns(context, relation)),
        "relispopulated": not isinstance(relation, MaterializedView) or relation.populated,
        "relreplident": "d" if isinstance(relation, Table) else "n",
        "relacl": acl_of(context, relation.grants),
    }
    if isinstance(relation, Table):
        fields |= {
            "relhasindex": bool(relation.indexes),
            "relchecks": sum(constraint.check is not None for constraint in relation.constraints),
            "relhasrules": any(time_rules(relation)),
            "reloptions": array_or_null(relation.options),
        }
    elif isinstance(relation, IndexRelation):
        fields |= {
            "relam": ACCESS_METHODS[relation.index.method],
            "reloptions": array_or_null(relation.index.options),
        }
    elif isinstance(relation, View):
        fields |= {"relhasrules": True, "reloptions": array_or_null(relation.all_options)}
    yield fields


@rows_of("pg_class", version=_last_commit)
def _classes(context: Context) -> Iterator[Fields]:
    for relation in context.catalog.all(Relation):
        (fields,) = _class_fields(context, relation)
        yield fields | _changing_fields(context, relation) if isinstance(relation, Table) else fields


def _has_foreign_keys(context: Context, table: Table) -> bool:
    """PostgreSQL enforces them with triggers, and psql looks for them only on a table that has some."""
    return any(c.references for c in table.constraints) or bool(context.catalog.foreign_keys_to(table))


def _changing_fields(context: Context, table: Table) -> Fields:
    transaction, stored = context.transaction, table.storage_id
    return {
        "relpages": -(-table_bytes(context, table) // PAGE_BYTES),
        "reltuples": float(transaction.row_count(stored) if transaction.has_had_rows(stored) else -1),
        "relhastriggers": _has_foreign_keys(context, table),
    }


def table_bytes(context: Context, table: Table) -> int:
    """With its indexes and history. A table that is not committed yet takes no room."""
    committed = context.session.instance.cluster.catalog(context.catalog.database_oid)
    return (
        context.session.instance.store.size_bytes(table.storage_id)
        if table.oid in committed.local.entries
        else 0
    )


def _listed_columns(context: Context, relation: Relation) -> Collection[Column]:
    """A key's period counts among the columns of its index, as in PostgreSQL."""
    if not isinstance(relation, IndexRelation):
        return relation.columns
    table = context.catalog.table(relation.table)
    owner = index_owner(table, relation.index)
    columns = list(relation.columns)
    columns[len(relation.index.keys) : 0] = map(
        table.numbered, period_columns(table, owner.period if owner else None)
    )
    return [Column(number, column.name, column.type) for number, column in enumerate(columns, 1)]


@rows_of_each("pg_attribute", Relation)
def _attributes(context: Context, relation: Relation) -> Iterator[Fields]:
    for column in _listed_columns(context, relation):
        listed = column.type.listed
        by_value, alignment, storage = layout_of(listed)
        computed = column.generated is not None or column.stamp is not None
        yield {
            "attrelid": relation.oid,
            "attname": column.name,
            "atttypid": listed.oid,
            "attlen": listed.length,
            "attnum": column.number,
            "atttypmod": listed.modifier,
            "attndims": int(isinstance(listed, ArrayType)),
            "attbyval": by_value,
            "attalign": alignment,
            "attstorage": storage,
            "attnotnull": is_required(relation, column),
            "atthasdef": computed or column.default is not None,
            "attidentity": {"always": "a", "by default": "d", None: ""}[column.identity],
            "attgenerated": "v" if column.virtual else "s" * computed,
            "attislocal": True,
            "attcollation": collation_of(column.type, column.collation),
            "attacl": acl_of(context, column.grants or None),
        }


@rows_of_each("pg_attrdef", Relation)
def _defaults(context: Context, relation: Relation) -> Iterator[Fields]:
    for column in relation.columns:
        if column.default or column.generated or column.stamp:
            yield {
                "oid": part_oid(relation, column.number),
                "adrelid": relation.oid,
                "adnum": column.number,
                "adbin": node_tree("default", relation.oid, column.number),
            }


@rows_of_each("pg_index", Table)
def _indexes(context: Context, table: Table) -> Iterator[Fields]:
    for index in table.indexes:
        owner = index_owner(table, index)
        period = period_columns(table, owner.period if owner else None)
        keys = [key.column or 0 for key in index.keys] + list(period)
        padding = [0] * len(period)
        yield {
            "indexrelid": index.oid,
            "indrelid": table.oid,
            "indnatts": len(keys) + len(index.include),
            "indnkeyatts": len(keys),
            "indisunique": index.unique,
            "indnullsnotdistinct": not index.nulls_distinct,
            "indisprimary": owner is not None and owner.kind is ConstraintKind.PRIMARY_KEY,
            "indisexclusion": bool(period),
            "indimmediate": owner is None or not owner.deferrable,
            "indisvalid": True,
            "indisready": True,
            "indislive": True,
            "indkey": vector([*keys, *index.include]),
            "indcollation": vector([collation_of(key.type, key.collation) for key in index.keys] + padding),
            "indclass": vector(class_oids(index) + padding),
            "indoption": vector([key.descending + 2 * key.nulls_first for key in index.keys] + padding),
            "indexprs": node_tree("keys", index.oid) if 0 in keys else None,
            "indpred": shown_predicate(index) and node_tree("predicate", index.oid),
        }


def constrained_columns(table: Table, constraint: Constraint) -> tuple[int, ...]:
    return constraint.columns + period_columns(table, constraint.period)


@rows_of_each("pg_constraint", Table, Domain)
def _constraints(context: Context, holder: Table | Domain) -> Iterator[Fields]:
    for constraint in holder.constraints:
        fields = {
            "oid": constraint.oid,
            "conname": constraint.name,
            "connamespace": holder.schema,
            "contype": constraint.kind.value,
            "condeferrable": constraint.deferrable,
            "condeferred": constraint.initially_deferred,
            "conenforced": True,
            "convalidated": constraint.validated,
            "conrelid" if isinstance(holder, Table) else "contypid": holder.oid,
            "conindid": constraint.index or 0,
            **dict.fromkeys(("confupdtype", "confdeltype", "confmatchtype"), " "),
            "conislocal": True,
            "connoinherit": constraint.kind not in (ConstraintKind.CHECK, ConstraintKind.NOT_NULL),
            "conperiod": constraint.period is not None and constraint.kind is not ConstraintKind.EXCLUSION,
            "conkey": array_or_null(constrained_columns(holder, constraint))
            if isinstance(holder, Table)
            else None,
            "conbin": constraint.check and node_tree("check", constraint.oid),
        }
        if key := constraint.references:
            fields |= {
                "conindid": key.index,
                "confrelid": key.table,
                "confupdtype": _ACTIONS[key.on_update],
                "confdeltype": _ACTIONS[key.on_delete],
                "confmatchtype": "f" if key.match_full else "s",
                "confkey": array_or_null(
                    key.columns + period_columns(context.catalog.table(key.table), key.period)
                ),
                "confdelsetcols": array_or_null(key.set_columns),
            }
        yield fields


@rows_of("pg_rewrite")
def _rules(context: Context) -> Iterator[Fields]:
    common = {"ev_type": "1", "ev_enabled": "O", "is_instead": True}
    for view in context.catalog.all(View):
        yield {"oid": part_oid(view, 0), "rulename": "_RETURN", "ev_class": view.oid, **common}
    for table in context.catalog.all(Table):
        for rule in time_rules(table):
            yield {"oid": rule.oid, "rulename": rule.name, "ev_class": table.oid, **common}


@rows_of("pg_sequence")
def _sequence_settings(context: Context) -> Iterator[Fields]:
    for sequence in context.catalog.all(Sequence):
        yield {
            "seqrelid": sequence.oid,
            "seqtypid": sequence.type.oid,
            "seqstart": sequence.start,
            "seqincrement": sequence.increment,
            "seqmax": sequence.maximum,
            "seqmin": sequence.minimum,
            "seqcache": sequence.cache,
            "seqcycle": sequence.cycle,
        }


def _named(context: Context, relation: Relation, word: str) -> Fields:
    return {
        "schemaname": context.catalog.schema_name(relation),
        f"{word}name": relation.name,
        f"{word}owner": role_name(context, relation.owner),
    }


@rows_of("pg_sequences", version=None)
def _sequences(context: Context) -> Iterator[Fields]:
    catalog, role = context.catalog, context.session.role
    for sequence in catalog.all(Sequence):
        value, called = sequences.position(context, sequence)
        readable = any(
            has_privilege(catalog, role, sequence, right) for right in (Privilege.SELECT, Privilege.USAGE)
        )
        yield _named(context, sequence, "sequence") | {
            "data_type": sequence.type.oid,
            "start_value": sequence.start,
            "min_value": sequence.minimum,
            "max_value": sequence.maximum,
            "increment_by": sequence.increment,
            "cycle": sequence.cycle,
            "cache_size": sequence.cache,
            "last_value": value if called and readable else None,
        }


@rows_of("pg_tables")
def _tables(context: Context) -> Iterator[Fields]:
    for relation in context.catalog.all(Relation):
        if relation_kind(relation) == "r":
            table = relation if isinstance(relation, Table) else None
            yield _named(context, relation, "table") | {
                "hasindexes": bool(table and table.indexes),
                "hasrules": bool(table and any(time_rules(table))),
                "hastriggers": bool(table and _has_foreign_keys(context, table)),
                "rowsecurity": False,
            }


@rows_of("pg_views", version=per_reader)
def _views(context: Context) -> Iterator[Fields]:
    for relation in context.catalog.all(Relation):
        if relation_kind(relation) == "v":
            definition = view_text(context, relation) if isinstance(relation, View) else None
            yield _named(context, relation, "view") | {"definition": definition}


@rows_of("pg_matviews", version=per_reader)
def _materialized_views(context: Context) -> Iterator[Fields]:
    for view in context.catalog.all(Table):
        if isinstance(view, MaterializedView):
            yield _named(context, view, "matview") | {
                "hasindexes": bool(view.indexes),
                "ispopulated": view.populated,
                "definition": view_text(context, view.as_view),
            }


@rows_of("pg_indexes", version=per_reader)
def _index_listing(context: Context) -> Iterator[Fields]:
    for table in context.catalog.all(Table):
        for index in table.indexes:
            yield _named(context, table, "table") | {
                "indexname": index.name,
                "indexdef": index_definition(context, index.oid),
            }
