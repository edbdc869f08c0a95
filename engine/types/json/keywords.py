"""The routines behind JSON_OBJECT, JSON_ARRAY, their aggregates and IS JSON.

The syntax stage passes the members as one row, then the options, then a null of the RETURNING type if
there is one. Without it the result is jsonb if a member is, and else json.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Accumulator, Aggregate, Function, Row, Type, Value
from whilom.engine.types.json import building, documents
from whilom.engine.types.json.type import JSON, JSONB
from whilom.engine.types.registry import READS_SETTINGS, Types, collect, function_hooks, make_function
from whilom.engine.types.rows import RowType
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context

_OPTIONS = (BOOL, BOOL)  # ABSENT ON NULL, and WITH UNIQUE KEYS


def _constructor(name: str, arguments: Types, members: Types, result: Type) -> Function:
    def build_array(context: Context, row: Row, skips_nulls: bool, *_: Value) -> str:
        kept = (pair for pair in zip(writers, row, strict=True) if pair[1] is not None or not skips_nulls)
        return building.finished(result, f"[{', '.join(write(value, context) for write, value in kept)}]")

    def build_object(context: Context, row: Row, skips_nulls: bool, unique: bool, *_: Value) -> str:
        pairs = (
            (write_key(key, context), None if value is None else write(value, context))
            for write_key, key, write, value in zip(keys, row[::2], writers[1::2], row[1::2], strict=True)
        )
        return building.finished(result, "{" + building.object_members(pairs, skips_nulls, unique) + "}")

    writers = [building.writer(member) for member in members]
    keys = [building.key_writer(member, JSON) for member in members[::2]]
    build = build_array if name == "json_array" else build_object
    return make_function(name, arguments, result, build, strict=False, **READS_SETTINGS)


def _aggregate(name: str, arguments: Types, members: Types, result: Type) -> Aggregate:
    def accumulator(_arguments: Types, _result: Type, context: Context) -> Accumulator:
        def finish(rows: list[Row]) -> Value:
            _, skips_nulls, unique, *_ = rows[0]
            if name == "json_arrayagg":
                factory = building.array_aggregate(skips_nulls)
            else:
                factory = building.object_aggregate(skips_nulls, unique)
            return factory(members, result, context).finish([row[0] for row in rows])

        return collect(finish)

    return Aggregate(name, arguments, result, accumulator, strict=False)


def _has_unique_keys(text: str) -> bool:
    kind = documents.kind_of(text)
    values: Iterable[str] = documents.elements(text) if kind == "array" else ()
    if kind == "object":
        members = list(documents.members(text))
        if len(dict(members)) < len(members):
            return False
        values = dict(members).values()
    return all(map(_has_unique_keys, values))


def _is_json(text: str, wanted: str, unique: bool) -> bool:
    try:
        kind = documents.kind_of(documents.check(text))
    except SqlError as error:
        if error.state != SqlState.INVALID_TEXT_REPRESENTATION:
            raise
        return False
    shape = kind if kind in ("array", "object") else "scalar"
    return wanted in ("any", shape) and (not unique or _has_unique_keys(text))


def _routine(name: str, arguments: Types) -> Function | Aggregate | None:
    if name == "format json" and len(arguments) == 1:
        is_document = arguments[0] in (JSON, JSONB)
        given, result = (arguments[0], arguments[0]) if is_document else (TEXT, JSON)
        return make_function(name, (given,), result, documents.check)
    if name == "is json" and len(arguments) == 3:
        tested = arguments[0] if arguments[0] in (JSON, JSONB) else TEXT
        return make_function(name, (tested, TEXT, BOOL), BOOL, _is_json)
    is_aggregate = name in ("json_arrayagg", "json_objectagg")
    if not (is_aggregate or name in ("json_array", "json_object")) or arguments[1:3] != _OPTIONS:
        return None
    row = arguments[0]
    if not isinstance(row, RowType):
        return None
    members = row.field_types
    if len(members) % (2 if "object" in name else 1) or (
        is_aggregate and len(members) != 1 + ("object" in name)
    ):
        return None
    result = JSONB if JSONB in (arguments[3:] or members) else JSON
    return (_aggregate if is_aggregate else _constructor)(name, arguments, members, result)


function_hooks.append(_routine)
