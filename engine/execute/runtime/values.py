"""Helpers for expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.evaluate import evaluate
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.plan.expressions import Expr
from whilom.engine.types.core import Row, Value

if TYPE_CHECKING:
    from whilom.engine.context import Context


class Members:
    """The right side of an IN, as a set of keys."""

    def __init__(self, keys: Iterable[Value]) -> None:
        self.keys = keys if isinstance(keys, set) else set(keys)
        self.has_null = None in self.keys
        self._if_null = None if self.keys else False
        self._if_absent = None if self.has_null else False

    @staticmethod
    def of_array(array: Value, key: Callable[[Value], Value] | None) -> Members:
        """A null array makes every test null, as an array of one null does."""
        elements = (None,) if array is None else array[0]
        return Members(elements if key is None else (None if e is None else key(e) for e in paced(elements)))

    def test(self, key: Value) -> bool | None:
        return self._if_null if key is None else key in self.keys or self._if_absent


class RowMembers:
    """The right side of an IN over several columns. Two rows differ if any two non-null fields do."""

    def __init__(self, keys: set[Row]) -> None:
        self._keys = keys
        self._partial = [key for key in paced(keys) if None in key]

    def test(self, key: Row) -> bool | None:
        is_partial = None in key
        if not is_partial and key in self._keys:
            return True
        for other in paced(self._keys if is_partial else self._partial):
            if all(a is None or b is None or a == b for a, b in zip(key, other, strict=True)):
                return None
        return False


def extreme(pick: Callable[..., Value], key: Callable[[Value], Value] | None, values: Row) -> Value:
    return pick([value for value in values if value is not None], key=key, default=None)


def literal_rows(context: Context, rows: Sequence[Sequence[Expr]]) -> Iterator[Row]:
    for row in rows:
        yield tuple([evaluate(cell, context) for cell in row])


def literal_array(context: Context, items: Sequence[Expr]) -> Value:
    return tuple([evaluate(item, context) for item in paced(items)]), ((len(items), 1),)


def array_of_arrays(arrays: list[Value]) -> Value:
    if not arrays:
        return (), ()
    for array in arrays:
        if array is None:
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "cannot accumulate null arrays")
        if not array[1]:
            raise SqlError(SqlState.ARRAY_SUBSCRIPT_ERROR, "cannot accumulate empty arrays")
        if array[1] != arrays[0][1]:
            raise SqlError(
                SqlState.ARRAY_SUBSCRIPT_ERROR, "cannot accumulate arrays of different dimensionality"
            )
    return tuple(element for array in arrays for element in array[0]), ((len(arrays), 1), *arrays[0][1])


def more_than_one_row() -> SqlError:
    message = "more than one row returned by a subquery used as an expression"
    return SqlError(SqlState.CARDINALITY_VIOLATION, message)
