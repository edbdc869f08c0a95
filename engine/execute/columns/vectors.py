"""The store's columns, and three more forms that the column path holds values in.

A column of a type always has that type's kind. One of periods or intervals is Tuples, or a Constant.
Whatever makes a Python object for each value goes a few values at a time, and lets other tasks run.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import numpy as np

from whilom.engine.execute.columns import decimals
from whilom.engine.types import INTERVAL, PeriodType, without_domain
from whilom.engine.types.core import Type, Value
from whilom.storage import tasks
from whilom.storage.columns import DTYPES, EXACT, Array, Column, Kind, Mask

OBJECTS_AT_ONCE = 2048
MOST_DIGITS = 18  # of a numeric that is held as a scaled integer
INTEGER_KINDS = (Kind.INT16, Kind.INT32, Kind.INT64)
_OBJECT_BYTES = 120


def repeated(single: Array, size: int) -> Array:
    """A view that shows the one value of an array many times. It is made faster than by `broadcast_to`."""
    if single.dtype == object:
        return np.broadcast_to(single, size)
    return np.ndarray(size, single.dtype, single, strides=0)


class Tuples(Column):
    """Tuples of integers, as an array for each place: a period's bounds, or an interval's three fields."""

    __slots__ = ("parts",)

    def __init__(self, parts: Iterable[Array], nulls: Mask | None = None) -> None:
        self.kind = Kind.VALUE
        self.parts = tuple(parts)
        self.nulls = nulls
        self.scale = self.dictionary = None

    def __getattr__(self, name: str) -> Array:
        """`values` is made only for a reader who knows nothing of `parts`."""
        if name != "values":
            raise AttributeError(name)
        self.values = np.fromiter(self.to_list(), object, len(self))
        return self.values

    def __len__(self) -> int:
        return len(self.parts[0])

    def to_list(self) -> list[Any]:
        items = self._items(zip(*[part.tolist() for part in self.parts], strict=True))
        for position in [] if self.nulls is None else np.flatnonzero(self.nulls).tolist():
            items[position] = None
        return items

    def _items(self, tuples: Iterable[tuple[int, ...]]) -> list[Any]:
        return list(tuples)

    def item(self, position: int) -> Any:
        return self.slice(position, position + 1).to_list()[0]

    def null_mask(self) -> Mask:
        return np.zeros(len(self), np.bool_) if self.nulls is None else self.nulls

    def take(self, positions: Array) -> Column:
        return self._indexed(positions)

    def filter(self, keep: Mask) -> Column:
        return self._indexed(keep)

    def slice(self, start: int, stop: int) -> Column:
        return self._indexed(np.s_[start:stop])

    def _indexed(self, index: Any) -> Column:
        return type(self)(
            [part[index] for part in self.parts], None if self.nulls is None else self.nulls[index]
        )


class Decimals(Tuples):
    """Numerics, in the four parts that `decimals` describes."""

    __slots__ = ()

    def __init__(self, parts: Iterable[Array], nulls: Mask | None = None) -> None:
        super().__init__(parts, nulls)
        self.kind = Kind.DECIMAL

    def _items(self, tuples: Iterable[tuple[int, ...]]) -> list[Any]:
        part, digits = decimals.PART, decimals.FRACTION_DIGITS
        return [
            Decimal(((whole * part + upper) * part + lower) // 10 ** (digits - scale)).scaleb(-scale, EXACT)
            for whole, upper, lower, scale in tuples
        ]


class Constant(Column):
    """One value many times. `single` holds it once."""

    __slots__ = ("single",)

    def __init__(self, single: Column, size: int) -> None:
        nulls = None if single.nulls is None else repeated(single.nulls, size)
        values = repeated(single.values, size)
        super().__init__(single.kind, values, nulls, scale=single.scale, dictionary=single.dictionary)
        self.single = single

    def take(self, positions: Array) -> Column:
        return Constant(self.single, len(positions))

    def slice(self, start: int, stop: int) -> Column:
        return Constant(self.single, len(self.values[start:stop]))


def constant(type_: Type, value: Value, size: int) -> Column:
    return Constant(from_values(type_, [value]), size)


def spelled_out(column: Column) -> Column:
    """The same values, in arrays of their own."""
    return column.single.take(np.zeros(len(column), np.int64)) if isinstance(column, Constant) else column


def parts_of(column: Column) -> tuple[Array, ...]:
    if isinstance(column, Constant):
        return tuple(repeated(part, len(column)) for part in parts_of(column.single))
    assert isinstance(column, Tuples)
    return column.parts


def tuple_layout(type_: Type) -> tuple[int, np.dtype[Any]] | None:
    """The width and the dtype of the Tuples that hold a type, if any do."""
    if type_.kind is not Kind.VALUE:
        return None
    type_ = without_domain(type_)
    if isinstance(type_, PeriodType) and type_.scale.plain:
        return 2, DTYPES[type_.element.kind]
    return (3, DTYPES[Kind.INT64]) if type_.base == INTERVAL else None


def from_values(type_: Type, values: Iterable[Value]) -> Column:
    layout, iterator = tuple_layout(type_), iter(values)
    pieces: list[Column] = []
    while (items := list(islice(iterator, OBJECTS_AT_ONCE))) or not pieces:
        pieces.append(Column.from_list(type_.kind, items) if layout is None else _tuples(items, *layout))
        tasks.pause()
    return concat(pieces)


def _tuples(items: list[Value], width: int, dtype: np.dtype[Any]) -> Tuples:
    nulls = None
    if None in items:
        nulls = np.array([item is None for item in items])
        items = [item or (0,) * width for item in items]
    flat = np.fromiter(chain.from_iterable(items), dtype, width * len(items))
    return Tuples(flat.reshape(-1, width).T.copy(), nulls)


def to_values(column: Column) -> Iterator[Value]:
    def pieces() -> Iterator[list[Value]]:
        for start in range(0, len(column), OBJECTS_AT_ONCE):
            yield column.slice(start, start + OBJECTS_AT_ONCE).to_list()
            tasks.pause()

    return chain.from_iterable(pieces())


def conformed(column: Column, type_: Type) -> Column:
    """The same values in the form that `type_` is held in."""
    kind = type_.kind
    if column.kind is kind and (isinstance(column, Tuples | Constant) or tuple_layout(type_) is None):
        return column
    if isinstance(column, Constant):
        return Constant(conformed(column.single, type_), len(column))
    if kind in INTEGER_KINDS and column.kind in INTEGER_KINDS:
        return Column(kind, column.values.astype(DTYPES[kind]), column.nulls)
    return from_values(type_, to_values(column))


def holds_objects(column: Column) -> bool:
    return not isinstance(column, Tuples) and column.values.dtype == object


def either_null(*masks: Mask | None) -> Mask | None:
    union = None
    for mask in masks:
        if mask is not None:
            union = mask if union is None else union | mask
    return union


def with_nulls(column: Column, nulls: Mask | None) -> Column:
    """The column, with a null also where `nulls` is true."""
    if nulls is None or not nulls.any():
        return column
    column, nulls = spelled_out(column), either_null(column.nulls, nulls)
    if isinstance(column, Tuples):
        return type(column)(column.parts, nulls)
    return Column(column.kind, column.values, nulls, scale=column.scale, dictionary=column.dictionary)


def truth_of(column: Column) -> Mask:
    return column.values if column.nulls is None else column.values & ~column.nulls


def filled(values: Array, nulls: Mask | None, filler: Any) -> Array:
    if nulls is None:
        return values
    values = values.copy()
    values[np.flatnonzero(nulls)] = filler
    return values


def concat(columns: Sequence[Column]) -> Column:
    """Join one or more columns of one type end to end."""
    columns = [column for column in columns if len(column)] or columns[:1]
    if len(columns) == 1:
        return columns[0]
    columns = list(map(spelled_out, columns))
    if columns[0].kind is Kind.DECIMAL:
        columns = _in_one_form(columns)
    if isinstance(first := columns[0], Tuples):
        nullable = any(column.nulls is not None for column in columns)
        nulls = np.concatenate([column.null_mask() for column in columns]) if nullable else None
        return type(first)(map(np.concatenate, zip(*map(parts_of, columns), strict=True)), nulls)
    return Column.concat(columns)


def as_decimals(column: Column) -> Column:
    """Scaled integers as Decimals. Any other column stays as it is."""
    return (
        column
        if column.scale is None
        else Decimals(decimals.of_scaled(column.values, column.scale), column.nulls)
    )


def _in_one_form(columns: Sequence[Column]) -> Sequence[Column]:
    """Numerics as scaled integers if they share a scale, else as Decimals, else as objects."""
    if any(map(holds_objects, columns)):
        return [
            c if holds_objects(c) else Column(c.kind, np.fromiter(to_values(c), object, len(c)), c.nulls)
            for c in columns
        ]
    scales = {column.scale for column in columns if column.nulls is None or not column.nulls.all()} or {0}
    if len(scales) > 1 or None in scales:
        return list(map(as_decimals, columns))
    (scale,) = scales  # a column of nulls can take any
    return [
        c if c.scale == scale else Column(c.kind, np.zeros(len(c), np.int64), c.nulls, scale=scale)
        for c in columns
    ]


def size_bytes(column: Column) -> int:
    if isinstance(column, Tuples):
        return sum(part.nbytes for part in column.parts)
    size: int = len(column) * (_OBJECT_BYTES if holds_objects(column) else column.values.itemsize)
    if column.dictionary is not None and len(column.dictionary):
        # A dictionary may serve many batches, so each answers for no more strings than it has rows.
        size += int(column.dictionary.nbytes * min(1, len(column) / len(column.dictionary)))
    return size
