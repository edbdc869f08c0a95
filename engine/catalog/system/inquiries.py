"""The smaller functions through which clients ask about objects: visibility, sizes and odds and ends."""

from __future__ import annotations

from collections.abc import Iterator

from pglast import keywords

from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    Database,
    IndexRelation,
    Privilege,
    Relation,
    Table,
    is_temporary_schema,
)
from whilom.engine.catalog.privileges import require_privilege
from whilom.engine.catalog.regtypes import REGCLASS, builtin_operators
from whilom.engine.catalog.system.access import database_oid
from whilom.engine.catalog.system.registration import role_name
from whilom.engine.catalog.system.relations import table_bytes
from whilom.engine.catalog.system.routines import find_routine
from whilom.engine.catalog.system.shared import COLLATIONS, UTF8
from whilom.engine.context import Context
from whilom.engine.types import (
    ANYARRAY,
    ANYELEMENT,
    BOOL,
    CHAR,
    INT4,
    INT8,
    NAME,
    OID,
    RECORD,
    TEXT,
    array_of,
)
from whilom.engine.types.arrays.values import Array
from whilom.engine.types.core import Row
from whilom.engine.types.registry import READS_SETTINGS, add_function, function

_ALL_CHANGES = 0b11100  # pg_relation_is_updatable's bits for UPDATE, INSERT and DELETE
_KEYWORD_COLUMNS = (
    ("word", TEXT),
    ("catcode", CHAR),
    ("barelabel", BOOL),
    ("catdesc", TEXT),
    ("baredesc", TEXT),
)
_KEYWORDS = (
    (keywords.UNRESERVED_KEYWORDS, "U", "unreserved"),
    (keywords.COL_NAME_KEYWORDS, "C", "unreserved (cannot be function or type name)"),
    (keywords.TYPE_FUNC_NAME_KEYWORDS, "T", "reserved (can be function or type name)"),
    (keywords.RESERVED_KEYWORDS, "R", "reserved"),
)


@function("pg_table_is_visible", (OID,), BOOL, **READS_SETTINGS)
def _relation_is_visible(context: Context, oid: int) -> bool | None:
    relation = context.catalog.find(oid)
    if not isinstance(relation, Relation):
        return None
    found = context.catalog.relation_named(relation.name, names.search_path(context))
    return found is not None and found.oid == oid


@function("pg_type_is_visible", (OID,), BOOL, **READS_SETTINGS)
def _type_is_visible(context: Context, oid: int) -> bool | None:
    found = context.catalog.type_with_oid(oid)
    return found and context.catalog.type_named(found.name, names.search_path(context)) == found


@function("pg_function_is_visible", (OID,), BOOL, **READS_SETTINGS)
def _function_is_visible(context: Context, oid: int) -> bool | None:
    routine = find_routine(context, oid)
    if routine is None:
        return None
    return routine.is_builtin or routine in context.catalog.functions_named(
        routine.name, names.search_path(context)
    )


add_function("pg_operator_is_visible", (OID,), BOOL, lambda oid: oid in builtin_operators() or None)
add_function("pg_collation_is_visible", (OID,), BOOL, lambda oid: oid in COLLATIONS.values() or None)
add_function("pg_get_userbyid", (OID,), NAME, role_name, **READS_SETTINGS)
add_function("pg_encoding_to_char", (INT4,), NAME, lambda number: "UTF8" if number == UTF8 else "")
add_function(
    "pg_char_to_encoding", (NAME,), INT4, lambda name: UTF8 if name.upper() in ("UTF8", "UTF-8") else -1
)


@function("pg_my_temp_schema", (), OID, **READS_SETTINGS)
def _my_temporary_schema(context: Context) -> int:
    schema = names.schema_named(context, names.TEMPORARY_ALIAS)
    return schema.oid if schema else 0


@function("pg_is_other_temp_schema", (OID,), BOOL, **READS_SETTINGS)
def is_other_temporary_schema(context: Context, oid: int) -> bool:
    return is_temporary_schema(oid) and oid != names.temporary_schema_oid(context)


@function("pg_relation_size pg_table_size pg_total_relation_size", (REGCLASS,), INT8, **READS_SETTINGS)
def _size(context: Context, oid: int) -> int | None:
    """A table's indexes lie in its own segments, and count as part of it."""
    relation = context.catalog.find(oid)
    return table_bytes(context, relation) if isinstance(relation, Table) else relation and 0


add_function(
    "pg_indexes_size",
    (REGCLASS,),
    INT8,
    lambda context, oid: context.catalog.find(oid) and 0,
    **READS_SETTINGS,
)


@function("pg_database_size", (OID,), INT8, **READS_SETTINGS)
@function("pg_database_size", (NAME,), INT8, **READS_SETTINGS)
def _database_size(context: Context, given: int | str) -> int:
    database = context.catalog.get(
        Database, given if isinstance(given, int) else database_oid(context, given)
    )
    require_privilege(context.catalog, context.session.role, database, Privilege.CONNECT)
    instance = context.session.instance
    return sum(
        instance.store.size_bytes(table.storage_id)
        for table in instance.cluster.catalog(database.oid).all(Table)
    )


@function("pg_relation_is_updatable", (REGCLASS, BOOL), INT4, **READS_SETTINGS)
def _is_updatable(context: Context, oid: int, with_triggers: bool) -> int:
    return _ALL_CHANGES * isinstance(context.catalog.find(oid), Table)


@function("pg_index_column_has_property", (REGCLASS, INT4, TEXT), BOOL, **READS_SETTINGS)
def _key_has_property(context: Context, oid: int, number: int, name: str) -> bool | None:
    relation = context.catalog.find(oid)
    if not isinstance(relation, IndexRelation) or not 0 < number <= len(relation.index.keys):
        return None
    key = relation.index.keys[number - 1]
    properties = {"asc": not key.descending, "desc": key.descending, "orderable": True}
    return (properties | {"nulls_first": key.nulls_first, "nulls_last": not key.nulls_first}).get(
        name.lower()
    )


@function("pg_get_keywords", (), RECORD, returns_set=True, columns=_KEYWORD_COLUMNS)
def _keywords() -> list[Row]:
    return sorted((word, code, None, meaning, None) for words, code, meaning in _KEYWORDS for word in words)


@function("_pg_expandarray", (ANYARRAY,), RECORD, returns_set=True, columns=(("x", ANYELEMENT), ("n", INT4)))
def _expand_array(array: Array) -> Iterator[Row]:
    return ((element, number) for number, element in enumerate(array[0], 1))


@function(
    "pg_options_to_table",
    (array_of(TEXT),),
    RECORD,
    returns_set=True,
    columns=(("option_name", TEXT), ("option_value", TEXT)),
)
def _options_to_table(options: Array) -> Iterator[Row]:
    for name, found, value in (option.partition("=") for option in filter(None, options[0])):
        yield name, value if found else None


# These ask about features that Whilom lacks. PostgreSQL answers so for an object that does not use them.
for _parameters in ((OID,), (OID, BOOL)):
    add_function("pg_get_triggerdef", _parameters, TEXT, lambda *_: None)
add_function(
    "pg_get_partkeydef pg_get_partition_constraintdef pg_get_statisticsobjdef pg_get_statisticsobjdef_columns",
    (OID,),
    TEXT,
    lambda oid: None,
)
add_function(
    "pg_opclass_is_visible pg_opfamily_is_visible pg_conversion_is_visible pg_statistics_obj_is_visible "
    "pg_ts_config_is_visible pg_ts_dict_is_visible pg_ts_parser_is_visible pg_ts_template_is_visible",
    (OID,),
    BOOL,
    lambda oid: None,
)
add_function(
    "pg_partition_ancestors",
    (REGCLASS,),
    REGCLASS,
    lambda oid: (),
    returns_set=True,
    columns=(("relid", REGCLASS),),
)
add_function("pg_partition_root", (REGCLASS,), REGCLASS, lambda oid: None)
add_function("pg_relation_is_publishable", (REGCLASS,), BOOL, lambda oid: False)
add_function("pg_tablespace_location", (OID,), TEXT, lambda oid: "")
