"""The smaller functions through which clients ask about objects: visibility, properties, and odds and ends."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.views import subject_of
from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    Column,
    IndexRelation,
    MaterializedView,
    Relation,
    Table,
    View,
    is_temporary_schema,
)
from whilom.engine.catalog.regtypes import REGCLASS, REGTYPE, builtin_operators, type_title
from whilom.engine.catalog.system.registration import XID, role_name
from whilom.engine.catalog.system.routines import find_routine
from whilom.engine.catalog.system.shared import ACCESS_METHODS, COLLATIONS, UTF8
from whilom.engine.context import Context
from whilom.engine.errors import SqlError
from whilom.engine.keywords import KEYWORD_CLASSES
from whilom.engine.syntax import tree
from whilom.engine.types import (
    ANYARRAY,
    ANYELEMENT,
    BOOL,
    CHAR,
    INT2,
    INT4,
    NAME,
    OID,
    RECORD,
    TEXT,
    array_of,
    without_domain,
)
from whilom.engine.types.arrays.values import Array
from whilom.engine.types.arrays.vectors import OIDVECTOR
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


@function("pg_table_is_visible", (OID,), BOOL, **READS_SETTINGS)
def _relation_is_visible(context: Context, oid: int) -> bool | None:
    """Clients ask this of every row of pg_class, so all are answered at once."""
    catalog, path = context.catalog, names.search_path(context)
    if ("visible", path) not in catalog.derived:
        relations = catalog.all(Relation)
        shared_names = Counter(relation.name for relation in relations)
        catalog.derived["visible", path] = {
            relation.oid: relation.schema in path
            and (shared_names[relation.name] == 1 or catalog.relation_named(relation.name, path) == relation)
            for relation in relations
        }
    answers: dict[int, bool] = catalog.derived["visible", path]
    return answers.get(oid)


@function("pg_type_is_visible", (OID,), BOOL, **READS_SETTINGS)
def _type_is_visible(context: Context, oid: int) -> bool | None:
    found = context.catalog.type_with_oid(oid)
    return context.catalog.type_named(found.name, names.search_path(context)) == found if found else None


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


def is_updatable(context: Context, relation: Relation, column: Column | None = None) -> bool:
    """Whether rows can be changed through it, and given a column, whether that one can be written."""
    if not isinstance(relation, View):
        return isinstance(relation, Table) and not isinstance(relation, MaterializedView)
    name = tree.QualifiedName(relation.name, context.catalog.schema_name(relation))
    try:
        subject = subject_of(Binder(context), tree.TableRef(name))
        if column is not None:
            subject.column(tree.Target(column.name))
    except SqlError:
        return False
    return True


@function("pg_relation_is_updatable", (REGCLASS, BOOL), INT4, **READS_SETTINGS)
def _possible_changes(context: Context, oid: int, with_triggers: bool) -> int:
    relation = context.catalog.find(oid)
    return _ALL_CHANGES * (isinstance(relation, Relation) and is_updatable(context, relation))


@function("pg_column_is_updatable", (REGCLASS, INT2, BOOL), BOOL, **READS_SETTINGS)
def _column_is_updatable(context: Context, oid: int, number: int, with_triggers: bool) -> bool:
    relation = context.catalog.find(oid)
    return isinstance(relation, Relation) and any(
        column.number == number and is_updatable(context, relation, column) for column in relation.columns
    )


@function("pg_indexam_has_property", (OID, TEXT), BOOL)
def _method_has_property(oid: int, name: str) -> bool | None:
    is_btree = oid == ACCESS_METHODS["btree"]
    properties = {"can_order": is_btree, "can_unique": is_btree, "can_multi_col": True, "can_include": True}
    return (
        (properties | {"can_exclude": oid == ACCESS_METHODS["gist"]}).get(name.lower())
        if oid in ACCESS_METHODS.values()
        else None
    )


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


@function("pg_basetype", (REGTYPE,), REGTYPE, **READS_SETTINGS)
def _base_type(context: Context, oid: int) -> int | None:
    found = context.catalog.type_with_oid(oid)
    return without_domain(found).oid if found else None


@function("oidvectortypes", (OIDVECTOR,), TEXT, **READS_SETTINGS)
def _type_list(context: Context, oids: Array) -> str:
    return ", ".join(
        type_title(context, found) if found else "???"
        for found in map(context.catalog.type_with_oid, oids[0])
    )


@function("pg_get_keywords", (), RECORD, returns_set=True, columns=_KEYWORD_COLUMNS)
def _keywords() -> list[Row]:
    return sorted(
        (word, code, None, meaning, None) for words, code, meaning in KEYWORD_CLASSES for word in words
    )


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
    "pg_opfamily_is_visible pg_conversion_is_visible pg_statistics_obj_is_visible "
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
add_function("pg_partition_root pg_get_replica_identity_index", (REGCLASS,), REGCLASS, lambda oid: None)
add_function("pg_relation_is_publishable row_security_active", (REGCLASS,), BOOL, lambda oid: False)
add_function("pg_tablespace_location", (OID,), TEXT, lambda oid: "")
add_function("pg_relation_filenode", (REGCLASS,), OID, lambda oid: None)
add_function("pg_relation_filepath", (REGCLASS,), TEXT, lambda oid: None)
add_function("pg_is_wal_replay_paused pg_jit_available", (), BOOL, lambda: False)
add_function("age mxid_age", (XID,), INT4, lambda transaction: 0)  # no transaction id wears out
add_function("pg_trigger_depth", (), INT4, lambda: 0)
