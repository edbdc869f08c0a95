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

_Positions = tuple[int, ...]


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
        self._shapes: dict[_Positions, list[Row]] = {}  # the keys, by where they are not null
        for key in paced(keys):
            self._shapes.setdefault(_present(key), []).append(key)
        self._parts: dict[tuple[_Positions, _Positions], set[Row]] = {}

    def test(self, key: Row) -> bool | None:
        if None not in key and key in self._keys:
            return True
        for shape, others in self._shapes.items():
            shared = tuple([position for position in shape if key[position] is not None])
            if len(shared) == len(key):
                continue
            if (shape, shared) not in self._parts:
                self._parts[shape, shared] = {tuple([other[p] for p in shared]) for other in paced(others)}
            if tuple([key[position] for position in shared]) in self._parts[shape, shared]:
                return None
        return False


def _present(key: Row) -> _Positions:
    return tuple([position for position, value in enumerate(key) if value is not None])


class Extremes(Members):
    """The right side of an ANY under an inequality, which its least and greatest keys decide."""

    def __init__(self, keys: set[Value], holds: Callable[[Value, Value], bool]) -> None:
        super().__init__(keys)
        present = keys - {None}
        self._extremes = (min(present), max(present)) if present else ()
        self._holds = holds

    def test(self, key: Value) -> bool | None:
        if key is None:
            return self._if_null
        return any(self._holds(key, other) for other in self._extremes) or self._if_absent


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
