"""The operations that text, bytea and bit strings share. Positions count from 1."""

from typing import TypeVar

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Type
from whilom.engine.types.forms import check_size
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import add_aggregate, add_function, add_operator, collect
from whilom.engine.types.strings.bytea import BYTEA
from whilom.engine.types.strings.text import TEXT

S = TypeVar("S", str, bytes)


def _negative_length() -> SqlError:
    return SqlError(SqlState.SUBSTRING_ERROR, "negative substring length not allowed")


def _substring(value: S, start: int, count: int | None = None) -> S:
    if count is None:
        return value[max(start - 1, 0) :]
    if count < 0:
        raise _negative_length()
    return value[max(start - 1, 0) : max(start - 1 + count, 0)]


def _overlay(value: S, replacement: S, start: int, count: int | None = None) -> S:
    if start < 1:
        raise _negative_length()
    end = INT4.check(start + (len(replacement) if count is None else count))
    return value[: start - 1] + replacement + _substring(value, end)


def concatenate(left: S, right: S) -> S:
    check_size(len(left) + len(right))
    return left + right


def _join(rows: list[tuple[S | None, S | None]]) -> S | None:
    """Each value but the first comes after its own separator."""
    parts = [
        part for value, separator in rows if value is not None for part in (separator or value[:0], value)
    ]
    return parts[0][:0].join(parts[1:]) if parts else None


def add_sequence_functions(type_: Type) -> None:
    add_function("length", (type_,), INT4, len, inline="len({0})", can_fail=False)
    add_function("substring", (type_, INT4), type_, _substring, can_fail=False)
    add_function("substring", (type_, INT4, INT4), type_, _substring)
    add_function("overlay", (type_, type_, INT4), type_, _overlay)
    add_function("overlay", (type_, type_, INT4, INT4), type_, _overlay)


for _type in (TEXT, BYTEA):
    add_sequence_functions(_type)
    add_function("substr", (_type, INT4), _type, _substring, can_fail=False)
    add_function("substr", (_type, INT4, INT4), _type, _substring)
    add_operator("||", (_type, _type), _type, concatenate)
    add_function("position", (_type, _type), INT4, inline="{0}.find({1}) + 1", can_fail=False)
    add_function("reverse", (_type,), _type, inline="{0}[::-1]", can_fail=False)
    add_aggregate("string_agg", (_type, _type), _type, collect(_join), strict=False)
    for _name, _method in (("btrim", "strip"), ("ltrim", "lstrip"), ("rtrim", "rstrip")):
        add_function(_name, (_type, _type), _type, inline=f"{{0}}.{_method}({{1}})", can_fail=False)
        if _type == TEXT:
            add_function(_name, (TEXT,), TEXT, inline=f"{{0}}.{_method}(' ')", can_fail=False)
