"""Making SystemTables from a layout and a function that gives rows by column name."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeAlias, TypeVar

from whilom.engine.catalog.builtin import builtin_relation_named, register_relation
from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    INFORMATION_SCHEMA,
    PG_CATALOG,
    Column,
    Entry,
    Role,
    SystemTable,
)
from whilom.engine.catalog.names import search_path
from whilom.engine.catalog.system import layouts
from whilom.engine.context import Context
from whilom.engine.types import RECORD, registry
from whilom.engine.types.arrays.values import EMPTY_ARRAY, Array, make_array
from whilom.engine.types.core import Coercion, Row, Type, Value
from whilom.engine.types.numbers.integers import OidType
from whilom.engine.types.strings.text import TEXT, TextType

# A row by its columns' names. One left out is null, or if it cannot be, false, zero or empty.
Fields: TypeAlias = dict[str, Value]
Source: TypeAlias = Callable[[Context], Iterable[Fields]]
Version: TypeAlias = Callable[[Context], Hashable]
E = TypeVar("E", bound=Entry)
T = TypeVar("T")

FIRST_VIEW_OID = 9900  # the system relations from here on are listed as views
_SECRET = ("pg_authid", "pg_shadow")

XID = OidType(28, 1011, "xid")
ACLITEM = TextType(1033, 1034, "aclitem")
NODE_TREE = TextType(194, 0, "pg_node_tree")
ACLITEM.category, NODE_TREE.category = "U", "Z"
for _type in (XID, ACLITEM, NODE_TREE):
    registry.register_type(_type, extremes=False)
registry.add_cast(NODE_TREE, TEXT, Coercion.IMPLICIT)


class _Layout(NamedTuple):
    oid: int
    schema: int
    columns: list[str]


def _read_layouts(text: str, schema: int) -> dict[str, _Layout]:
    entries = (entry.split() for entry in re.split(r"\n(?=\w)", text.strip()))
    return {name: _Layout(int(oid), schema, columns) for name, oid, *columns in entries}


_LAYOUTS = _read_layouts(layouts.PG_CATALOG, PG_CATALOG) | _read_layouts(
    layouts.INFORMATION_SCHEMA, INFORMATION_SCHEMA
)
_SOURCES: dict[str, tuple[Source, Version | None]] = {}


def oid_of(name: str) -> int:
    return _LAYOUTS[name].oid


def _with_catalog(context: Context) -> Hashable:
    return None


def per_reader(context: Context) -> Hashable:
    """For rows that depend on the role, or that hold names or values as the session would write them."""
    return context.session.role, search_path(context), context.settings.plan_key


def rows_of(*names: str, version: Version | None = _with_catalog) -> Callable[[Source], Source]:
    """The rows are kept while the catalog and `version` stay the same. With None they are made anew each time."""

    def register(source: Source) -> Source:
        _SOURCES.update(dict.fromkeys(names, (source, version)))
        return source

    return register


def per_entry(source: Callable[[Context, E], Iterable[T]]) -> Callable[[Context, E], list[T]]:
    """Keep what is made of one entry while it and the roles stay the same, so that DDL redoes only its own rows."""

    def kept(context: Context, entry: E) -> list[T]:
        roles = context.catalog.shared
        found: tuple[object, list[T]] | None = entry.derived.get(source)
        if found is None or found[0] is not roles:
            found = entry.derived[source] = roles, list(source(context, entry))
        return found[1]

    return kept


def rows_of_each(
    name: str, *kinds: type[Entry]
) -> Callable[[Callable[[Context, Any], Iterable[Fields]]], Source]:
    """For a relation whose rows each come from one entry alone."""

    def register(source: Callable[[Context, Any], Iterable[Fields]]) -> Source:
        rows = per_entry(source)
        return rows_of(name)(
            lambda context: (
                row for kind in kinds for e in context.catalog.all(kind) for row in rows(context, e)
            )
        )

    return register


def _blank(column_type: Type) -> Value:
    blanks = {"B": False, "N": 0.0 if column_type.name == "float4" else 0, "A": EMPTY_ARRAY}
    return blanks.get(column_type.category, "")


def _reader(name: str, columns: tuple[Column, ...]) -> Callable[[Context], Iterable[Row]]:
    if name not in _SOURCES:
        return lambda context: ()
    source, version = _SOURCES[name]
    blanks = {column.name: _blank(column.type) if column.not_null else None for column in columns}
    width = len(columns)

    def make(context: Context) -> list[Row]:
        # Fields that this relation lacks land at the end, so one source can serve several.
        return [tuple((blanks | fields).values())[:width] for fields in source(context)]

    def read(context: Context) -> list[Row]:
        assert version is not None
        derived, wanted = context.catalog.derived, version(context)
        kept: tuple[Hashable, list[Row]] | None = derived.get(("system rows", name))
        if kept is None or kept[0] != wanted:
            kept = derived["system rows", name] = wanted, make(context)
        return kept[1]

    return make if version is None else read


def _column(number: int, written: str) -> Column:
    name, type_name = written.removesuffix("!").split(":")
    column_type = registry.type_named(type_name)
    assert column_type is not None, type_name
    return Column(number, name, column_type, not_null=written.endswith("!"))


def _columns(name: str) -> tuple[Column, ...]:
    written = _LAYOUTS[name].columns
    if written[0] in _LAYOUTS:
        return _columns(written[0])
    return tuple(_column(number, text) for number, text in enumerate(written, 1))


def offer_as_function(name: str, view: str) -> None:
    """Add the function that PostgreSQL defines a view by, which some clients call instead."""
    relation = builtin_relation_named(PG_CATALOG, view)
    assert isinstance(relation, SystemTable)
    registry.add_function(
        name,
        (),
        RECORD,
        relation.rows,
        returns_set=True,
        columns=tuple((column.name, column.type) for column in relation.columns),
        **registry.READS_SETTINGS,
    )


def register_all() -> None:
    assert _SOURCES.keys() <= _LAYOUTS.keys()
    for name, (oid, schema, _) in _LAYOUTS.items():
        columns = _columns(name)
        grants = () if name in _SECRET else None
        register_relation(
            SystemTable(oid, name, schema, BOOTSTRAP_ROLE, columns, _reader(name, columns), grants=grants)
        )


def array_or_null(items: Iterable[Value]) -> Array | None:
    listed = list(items)
    return make_array(listed) if listed else None


def vector(items: Iterable[int]) -> Array:
    return make_array(list(items), 0)


def role_name(context: Context, oid: int) -> str:
    role = context.catalog.shared.entries.get(oid)
    return role.name if isinstance(role, Role) else f"unknown (OID={oid})"
