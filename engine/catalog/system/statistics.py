"""Sizes and the statistics views. Whilom counts rows, but not scans, changes or blocks, so those are null."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from whilom.engine.catalog.model import Database, IndexRelation, Privilege, Sequence, Table
from whilom.engine.catalog.privileges import require_privilege
from whilom.engine.catalog.regtypes import REGCLASS
from whilom.engine.catalog.system.access import database_oid
from whilom.engine.catalog.system.registration import Fields, rows_of
from whilom.engine.catalog.system.relations import table_bytes
from whilom.engine.catalog.system.shared import DEFAULT_TABLESPACE
from whilom.engine.context import Context
from whilom.engine.types import ANY, INT4, INT8, NAME, OID, TEXT
from whilom.engine.types.core import Type, Value
from whilom.engine.types.registry import READS_SETTINGS, Types, add_function, function, generic_function

_LENGTH_WORD_BYTES = 4


def _relation_fields(context: Context, relation: Table | Sequence) -> Fields:
    return {
        "relid": relation.oid,
        "schemaname": context.catalog.schema_name(relation),
        "relname": relation.name,
    }


@rows_of(
    "pg_stat_user_tables", "pg_stat_all_tables", "pg_statio_user_tables", "pg_statio_all_tables", version=None
)
def _tables(context: Context) -> Iterator[Fields]:
    for table in context.catalog.all(Table):
        yield _relation_fields(context, table) | {
            "n_live_tup": context.transaction.row_count(table.storage_id)
        }


@rows_of("pg_stat_user_indexes", "pg_stat_all_indexes", "pg_statio_user_indexes", "pg_statio_all_indexes")
def _indexes(context: Context) -> Iterator[Fields]:
    for index in context.catalog.all(IndexRelation):
        table = context.catalog.table(index.table)
        yield _relation_fields(context, table) | {"indexrelid": index.oid, "indexrelname": index.name}


@rows_of("pg_statio_user_sequences", "pg_statio_all_sequences")
def _sequences(context: Context) -> Iterator[Fields]:
    return (_relation_fields(context, sequence) for sequence in context.catalog.all(Sequence))


@rows_of("pg_stat_database", version=None)
def _databases(context: Context) -> Iterator[Fields]:
    for database in context.catalog.all(Database):
        sessions = context.session.instance.sessions_in(database.oid)
        yield {"datid": database.oid, "datname": database.name, "numbackends": len(sessions)}


add_function("pg_stat_get_numscans", (OID,), INT8, lambda oid: None)


@function("pg_relation_size pg_table_size pg_total_relation_size", (REGCLASS,), INT8, **READS_SETTINGS)
@function("pg_relation_size", (REGCLASS, TEXT), INT8, **READS_SETTINGS)
def _size(context: Context, oid: int, fork: str = "main") -> int | None:
    """A table's indexes lie in its own segments, and count as part of it."""
    relation = context.catalog.find(oid)
    return (
        table_bytes(context, relation)
        if isinstance(relation, Table) and fork == "main"
        else 0
        if relation
        else None
    )


@function("pg_indexes_size", (REGCLASS,), INT8, **READS_SETTINGS)
def _indexes_size(context: Context, oid: int) -> int | None:
    return 0 if context.catalog.find(oid) else None


@function("pg_database_size", (OID,), INT8, **READS_SETTINGS)
@function("pg_database_size", (NAME,), INT8, **READS_SETTINGS)
def _database_size(context: Context, given: int | str) -> int:
    database = context.catalog.get(
        Database, given if isinstance(given, int) else database_oid(context, given)
    )
    require_privilege(context.catalog, context.session.role, database, Privilege.CONNECT)
    return _database_bytes(context, database)


def _database_bytes(context: Context, database: Database) -> int:
    instance = context.session.instance
    tables = instance.cluster.catalog(database.oid).all(Table)
    return sum(instance.store.size_bytes(table.storage_id) for table in tables)


@function("pg_tablespace_size", (OID,), INT8, **READS_SETTINGS)
@function("pg_tablespace_size", (NAME,), INT8, **READS_SETTINGS)
def _tablespace_size(context: Context, given: int | str) -> int | None:
    if given not in DEFAULT_TABLESPACE:
        return None
    return sum(_database_bytes(context, database) for database in context.catalog.all(Database))


@generic_function("pg_column_size", (ANY,), INT4, **READS_SETTINGS)
def _value_size(arguments: Types, result: Type) -> Callable[[Context, Value], int]:
    """The size of the binary form. The store packs whole columns, so one value has no size of its own there."""
    (found,) = arguments
    if found.length > 0:
        return lambda context, value: found.length
    return lambda context, value: _LENGTH_WORD_BYTES + len(found.send(value, context))
