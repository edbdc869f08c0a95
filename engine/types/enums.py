"""Enums. A value is its label's oid, so a label can be renamed, or added anywhere, with no rewrite."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.core import Type, Value, Volatility
from whilom.engine.types.forms import decode_utf8
from whilom.engine.types.pseudo import ANYARRAY, ANYENUM
from whilom.engine.types.registry import Call, Options, Types, add_comparisons, add_extremes, generic_function
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context


class EnumType(Type):
    """`labels` gives an (oid, label, sort order) for each value, as pg_enum does.

    The sort order is the value's key, so it must never change.
    """

    category = "E"
    kind = Kind.INT64
    length = 4

    def __init__(
        self,
        oid: int,
        array_oid: int,
        name: str,
        labels: Iterable[tuple[int, str, float]],
        title: str | None = None,
    ) -> None:
        self.oid = oid
        self.array_oid = array_oid
        self.name = name
        self.title = title or quote_identifier(name)
        self.labels = tuple(sorted(labels, key=lambda entry: entry[2]))
        self._values = {label: value for value, label, _ in self.labels}
        self._texts = {value: label for value, label, _ in self.labels}
        self.key = {value: order for value, _, order in self.labels}.__getitem__

    @property
    def display(self) -> str:
        return self.title

    def parse(self, text: str, context: Context) -> int:
        if text not in self._values:
            raise SqlError(
                SqlState.INVALID_TEXT_REPRESENTATION, f'invalid input value for enum {self.title}: "{text}"'
            )
        return self._values[text]

    def format(self, value: int, context: Context) -> str:
        return self._texts[value]

    def receive(self, data: bytes, context: Context) -> int:
        return self.parse(decode_utf8(data), context)

    def send(self, value: int, context: Context) -> bytes:
        return self._texts[value].encode()


add_comparisons(ANYENUM, ANYENUM)
add_extremes(ANYENUM)

# These read only their argument's type, and its labels can change.
_BY_TYPE: Options = {"strict": False, "volatility": Volatility.STABLE}


def _values(type_: Type) -> list[int]:
    assert isinstance(type_, EnumType)
    return [value for value, _, _ in type_.labels]


def _end(type_: Type, index: int) -> Call:
    def end(_: Value) -> int:
        values = _values(type_)
        if not values:
            raise SqlError(
                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, f"enum {type_.display} contains no values"
            )
        return values[index]

    return end


@generic_function("enum_first", (ANYENUM,), ANYENUM, **_BY_TYPE)
def _first(arguments: Types, result: Type) -> Call:
    return _end(result, 0)


@generic_function("enum_last", (ANYENUM,), ANYENUM, **_BY_TYPE)
def _last(arguments: Types, result: Type) -> Call:
    return _end(result, -1)


@generic_function("enum_range", (ANYENUM,), ANYARRAY, **_BY_TYPE)
def _all(arguments: Types, result: Type) -> Call:
    return lambda _: make_array(_values(arguments[0]))


@generic_function("enum_range", (ANYENUM, ANYENUM), ANYARRAY, **_BY_TYPE)
def _range(arguments: Types, result: Type) -> Call:
    values = _values(arguments[0])

    def between(first: int | None, last: int | None) -> Array:
        start = 0 if first is None else values.index(first)
        return make_array(values[start : None if last is None else values.index(last) + 1])

    return between
