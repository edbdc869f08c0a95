"""Bounds on a running plan: on its turn, its memory and its rows."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Row, Value
from whilom.storage.tasks import pause

if TYPE_CHECKING:
    from whilom.engine.context import Context

STEPS_BETWEEN_PAUSES = 256  # CPython keeps the integers up to here, so counting down allocates nothing
SAMPLE_ROWS = 256  # one row in so many is measured; a power of two
CHUNK_ROWS = 8192
_ENTRY_BYTES = 32  # a collection's own cost for each entry
_SAMPLE_ITEMS = 64

T = TypeVar("T")


def rest() -> int:
    pause()
    return STEPS_BETWEEN_PAUSES


def paced(items: Iterable[T]) -> Iterator[T]:
    iterator = iter(items)
    while chunk := list(islice(iterator, STEPS_BETWEEN_PAUSES)):
        yield from chunk
        pause()


def chunks(items: list[T]) -> Iterator[list[T]]:
    """For work so light that it is best done a slice at a time."""
    for start in range(0, len(items), CHUNK_ROWS):
        yield items[start : start + CHUNK_ROWS]
        pause()


class Reservation:
    """Memory counted against the statement for as long as this object lives."""

    __slots__ = ("context", "size_bytes")

    def __init__(self, context: Context) -> None:
        self.context = context
        self.size_bytes = 0

    def __del__(self) -> None:
        self.context.reserve_memory(-self.size_bytes)


def _size_bytes(value: object) -> int:
    size = 0 if value is None else sys.getsizeof(value)
    if isinstance(value, tuple | list) and value:
        sample = value[:_SAMPLE_ITEMS]
        size += sum(map(_size_bytes, sample)) * len(value) // len(sample)
    return size


def hold(
    context: Context, reservation: Reservation | None, sample: object, count: int = SAMPLE_ROWS
) -> Reservation:
    """Reserve memory for the last `count` entries of a collection, as if all were like `sample`."""
    reservation = reservation or Reservation(context)
    size_bytes = count * (_size_bytes(sample) + _ENTRY_BYTES)
    reservation.size_bytes += size_bytes
    context.reserve_memory(size_bytes)
    return reservation


class Spool:
    """Rows that several readers share. Each is computed once, when the first reader gets to it."""

    def __init__(self, context: Context, rows: Iterator[Row]) -> None:
        self._context = context
        self._pending: Iterator[Row] | None = rows
        self._rows: list[Row] = []
        self._reservation: Reservation | None = None

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows) if self._pending is None else self._read()

    def _read(self) -> Iterator[Row]:
        rows, position = self._rows, 0
        while position < len(rows) or self._advance():
            yield rows[position]
            position += 1

    def _advance(self) -> bool:
        row = None if self._pending is None else next(self._pending, None)
        if row is None:
            self._pending = None
            return False
        self._rows.append(row)
        if not len(self._rows) % SAMPLE_ROWS:
            self._reservation = hold(self._context, self._reservation, row)
        return True

    def fill(self) -> None:
        while self._advance():
            pass


def rows_needed(count: int | None, offset: int | None) -> int:
    """How many rows a LIMIT and an OFFSET read between them."""
    if offset is not None and offset < 0:
        raise SqlError(SqlState.INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE, "OFFSET must not be negative")
    if count is not None and count < 0:
        raise SqlError(SqlState.INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, "LIMIT must not be negative")
    return sys.maxsize if count is None else min(count + (offset or 0), sys.maxsize)


def limited(
    rows: Iterator[Row],
    count: int | None,
    offset: int | None,
    tie_keys: Sequence[Callable[[Value], Value] | None],
) -> Iterable[Row]:
    """Under WITH TIES the rows end with their sort values, and `tie_keys` has the key of each."""
    end = rows_needed(count, offset)
    if count == 0:
        return ()
    first = islice(rows, offset, end)
    return _with_ties(first, rows, tie_keys) if tie_keys else first


def _with_ties(
    first: Iterator[Row], rest: Iterator[Row], keys: Sequence[Callable[[Value], Value] | None]
) -> Iterator[Row]:
    def rank(row: Row) -> list[Value]:
        pairs = zip(keys, row[-len(keys) :], strict=True)
        return [value if key is None or value is None else key(value) for key, value in pairs]

    last = None
    for last in first:
        yield last
    if last is not None:
        tied = rank(last)
        for row in rest:
            if rank(row) != tied:
                return
            yield row
