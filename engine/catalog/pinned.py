"""Carry the meaning of a stored definition into another database.

A definition keeps its author's text, and what each name in it meant. After a rename, or a new column under
a `*`, the text alone would mean something else. A dump then puts the meanings in the setting
`whilom.pinned_names` for one statement, as JSON that names every object as it is called today:

    {"SELECT * FROM staff": {"style": "standard", "path": ["pg_catalog", "public"],
                             "relations": [[["staff"], ["public", "employee"], [["pay", "salary"]]]],
                             "names": [], "constants": []}}

Here the text's `staff` is public.employee, of which it sees one column, salary, under the name `pay`.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    FIRST_USER_OID,
    Definition,
    Reference,
    Relation,
    SchemaObject,
    SqlFunction,
    Table,
)
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax.tree import QualifiedName
from whilom.engine.types.core import Type, Value

if TYPE_CHECKING:
    from whilom.engine.context import Context

SETTING = "whilom.pinned_names"

# A schema and a name, and for a function the addresses of its input types. A built-in type is its oid.
Address: TypeAlias = Any

_READS_THE_CLOCK = re.compile("now|today|tomorrow|yesterday", re.IGNORECASE)
_ROW_TYPE_PARTS = 3  # of a Reference's `written`, which then ends in the relation's oid


def describe(context: Context, definition: Definition) -> dict[str, Any]:
    catalog = context.catalog

    def relation(reference: Reference) -> list[Any]:
        found = catalog.get(Relation, reference.oid)
        current = {column.number: column.name for column in found.columns}
        columns = [(known, current.get(number)) for number, known in reference.columns]
        written = (*reference.written[:-1], "") if _is_row_type(reference) else reference.written
        return [written, _address(context, found), columns]

    def named(kind: str, oid: int) -> Address:
        return (
            _type_address(context, oid)
            if kind == "type"
            else _address(context, catalog.get(SchemaObject, oid))
        )

    return {
        "style": definition.period_style,
        "path": definition.search_path,
        "relations": [relation(reference) for reference in definition.references],
        "names": [(kind, written, named(kind, oid)) for kind, written, oid in definition.names],
        "constants": [
            (
                text,
                _type_address(context, oid),
                modifier,
                _type(context, oid, modifier).format(value, context),
            )
            for text, oid, modifier, value in definition.constants
        ],
    }


def pinned_definition(context: Context, text: str, table: Table | None = None) -> Definition | None:
    """What `text` is to mean, if the setting says so. `table` is the one that it will be part of."""
    document = context.settings.has(SETTING) and context.settings.show(SETTING, context.session)
    if not document:
        return None
    try:
        pins = json.loads(document).get(text)
        return None if pins is None else _read(context, text, pins, table)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        message = f'invalid value for parameter "{SETTING}"'
        raise SqlError(SqlState.INVALID_PARAMETER_VALUE, message, hint="Only whilom dump sets it.") from error


def keep_pins(made: Definition, pinned: Definition | None) -> Definition:
    """Binding records only what it had to look up, and under today's names. Put back what it was told."""
    if pinned is None:
        return made
    columns = {reference.written: reference.columns for reference in pinned.references}
    constants = {constant[:3]: constant for constant in (*made.constants, *pinned.constants)}
    return replace(
        made,
        references=tuple(replace(r, columns=columns.get(r.written, r.columns)) for r in made.references),
        objects=tuple(dict.fromkeys([*made.objects, *(oid for _, _, oid in pinned.names)])),
        names=tuple(dict.fromkeys(made.names + pinned.names)),
        constants=tuple(constants.values()),
    )


def is_self_evident(context: Context, definition: Definition) -> bool:
    """Whether the text would mean the same if it were written today, with its own search path."""
    catalog = context.catalog
    search_path = names.search_path(context, definition.search_path)

    def path(written: tuple[str, ...]) -> tuple[int, ...]:
        schema = catalog.schema_named(written[0]) if len(written) > 1 else None
        return search_path if len(written) == 1 else (schema.oid,) if schema else ()

    def finds(kind: str, written: tuple[str, ...], oid: int) -> bool:
        if kind == "regclass":
            # Such a string is read along the session's path, which the dump sets to the definition's.
            name = names.parse_name(written[0]) if not written[0].isdecimal() else QualifiedName("")
            return finds("relation", tuple(filter(None, (name.schema, name.name))) or ("",), oid)
        if kind == "function":
            return [function.oid for function in catalog.functions_named(written[-1], path(written))] == [oid]
        found = (catalog.type_named if kind == "type" else catalog.relation_named)(written[-1], path(written))
        return found is not None and found.oid == oid

    for reference in definition.references:
        columns = catalog.get(Relation, reference.oid).columns
        current = tuple((column.number, column.name) for column in columns)
        if not reference.written:  # a table's own expression has no `*`, so only what it reads matters
            if any(known not in current for known in reference.columns if known[0] in reference.used):
                return False
        elif current != reference.columns or not (
            _is_row_type(reference) or finds("relation", reference.written, reference.oid)
        ):
            return False
    return all(finds(*name) for name in definition.names) and all(
        _reads_as(context, *constant) for constant in definition.constants
    )


def _reads_as(context: Context, text: str, oid: int, modifier: int, value: Value) -> bool:
    try:
        return (
            not _READS_THE_CLOCK.search(text) and _type(context, oid, modifier).parse(text, context) == value
        )
    except SqlError:
        return False


def _is_row_type(reference: Reference) -> bool:
    return len(reference.written) == _ROW_TYPE_PARTS


def _address(context: Context, entry: SchemaObject) -> Address:
    inputs = entry.signature if isinstance(entry, SqlFunction) else ()
    return [context.catalog.schema_name(entry), entry.name, *(_type_address(context, oid) for oid in inputs)]


def _type_address(context: Context, oid: int) -> Address:
    holder = context.catalog.holder(oid)
    if oid < FIRST_USER_OID or not isinstance(holder, SchemaObject):
        return oid
    return [context.catalog.schema_name(holder), _type(context, oid).name]


def _type(context: Context, address: Address, modifier: int = -1) -> Type:
    if isinstance(address, int):
        found = context.catalog.type_with_oid(address)
    else:
        found = context.catalog.type_named(address[1], _schema(context, address))
    if found is None:
        raise LookupError(address)
    return found if found.modifier == modifier else found.with_modifier(modifier)


def _schema(context: Context, address: Address) -> tuple[int, ...]:
    return names.path_for(context, QualifiedName(address[1], address[0]))


def _read(context: Context, text: str, pins: Any, table: Table | None) -> Definition:
    def relation_at(address: Address) -> Relation:
        return names.require_relation(context, QualifiedName(address[1], address[0]))

    def reference(written: list[str], address: Address, columns: list[list[str]]) -> Reference:
        relation = table if table is not None and not written else relation_at(address)
        numbers = {column.name: column.number for column in relation.columns}
        if len(written) == _ROW_TYPE_PARTS:
            written[-1] = str(relation.oid)
        # A column that has been dropped keeps its place, under a number that none has.
        known = tuple((numbers.get(current, 0), str(name)) for name, current in columns)
        return Reference(tuple(map(str, written)), relation.oid, known)

    def named(kind: str, address: Address) -> int:
        if kind != "function":
            return (_type(context, address) if kind == "type" else relation_at(address)).oid
        functions = context.catalog.functions_named(address[1], _schema(context, address))
        signature = tuple(_type(context, each).oid for each in address[2:])
        return {function.signature: function.oid for function in functions}[signature]

    def constant(written: str, address: Address, modifier: int, spelled: str) -> tuple[str, int, int, Value]:
        found = _type(context, address, int(modifier))
        return str(written), found.oid, found.modifier, found.parse(str(spelled), context)

    return Definition(
        text,
        str(pins["style"]),
        tuple(map(str, pins["path"])),
        tuple(reference(*each) for each in pins["relations"]),
        names=tuple((str(kind), tuple(map(str, name)), named(kind, at)) for kind, name, at in pins["names"]),
        constants=tuple(constant(*each) for each in pins["constants"]),
    )
