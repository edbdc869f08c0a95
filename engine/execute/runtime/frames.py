"""Window frames, worked out for all partitions at once as arrays of positions in the sorted rows.

position     0 1 2 3 4 5
partition    a a a a b b      first = 0 0 0 0 4 4    last = 4 4 4 4 6 6
sort value   1 2 2 5 1 1      group = 0 1 1 2 3 3    group_starts = 0 1 3 4 6
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import itemgetter, ne
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.runtime.limits import chunks, paced
from whilom.engine.execute.runtime.sorting import Order
from whilom.engine.plan.relations import Frame, FrameBound
from whilom.engine.types.core import Row, Value

Positions: TypeAlias = NDArray[np.int64]


class Piece(NamedTuple):
    """For each row, a half-open range of positions. It may be empty, but never ends before it starts."""

    starts: Positions
    ends: Positions


class SortedRows:
    """Rows in the order of their partitions and then of the window. A group is a run of peers."""

    def __init__(self, rows: list[Row], partition: Sequence[int], order: Order) -> None:
        self.rows = rows
        self.order = order
        self.positions: Positions = np.arange(len(rows))
        self.partition_starts, numbers = self._runs(partition)
        self.first: Positions = self.partition_starts[numbers]
        self.last: Positions = self.partition_starts[numbers + 1]  # just past the partition
        self.group_starts, self.group = self._runs([*partition, *(position for position, _, _ in order)])

    def _runs(self, keys: Sequence[int]) -> tuple[Positions, Positions]:
        """Where each run of rows with equal keys starts, with their end; and the number of each row's run."""
        changes = np.zeros(len(self.rows), np.int64)
        if keys:
            values = self.column(*keys)
            differs = bytearray()
            for earlier, later in zip(chunks(values), chunks(values[1:]), strict=False):
                differs.extend(map(ne, earlier, later))
            changes[1:] = np.frombuffer(differs, np.uint8)
        return np.concatenate(([0], np.flatnonzero(changes), [len(changes)])), np.cumsum(changes)

    def column(self, *positions: int) -> list[Value]:
        """The value at one position of each row, or the tuple of those at several."""
        values: list[Value] = []
        for chunk in chunks(self.rows):
            values += map(itemgetter(*positions), chunk)
        return values

    @property
    def peers(self) -> Piece:
        return Piece(self.group_starts[self.group], self.group_starts[self.group + 1])


def check_offsets(frame: Frame, offsets: Row) -> None:
    for word, bound, offset in zip(("starting", "ending"), (frame.start, frame.end), offsets, strict=True):
        if bound.offset is None:
            continue
        if offset is None:
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, f"frame {word} offset must not be null")
        key = bound.offset.type.key
        if frame.unit != "range" and offset < 0:
            message = f"frame {word} offset must not be negative"
        elif offset != offset or (offset if key is None else key(offset)) < 0:
            message = "invalid preceding or following size in window function"
        else:
            continue
        raise SqlError(SqlState.INVALID_PRECEDING_OR_FOLLOWING_SIZE, message)


def _edges(
    rows: SortedRows, unit: str, bound: FrameBound, offset: Value, limit: int | None, is_end: bool
) -> Positions:
    """For each row, the position at which its frame starts, or the one just past its end."""
    if bound.direction and bound.offset is None:
        return rows.first if bound.direction < 0 else rows.last
    if limit is not None:
        return _edges_by_value(rows, limit, is_end)
    shift = bound.direction * min(offset or 0, len(rows.rows)) + is_end
    edges: Positions = (
        rows.positions + shift if unit == "rows" else rows.group_starts.take(rows.group + shift, mode="clip")
    )
    return np.minimum(np.maximum(edges, rows.first), rows.last)


def _edges_by_value(rows: SortedRows, limit: int, is_end: bool) -> Positions:
    """RANGE with an offset. A null is within no distance of anything but its peers."""
    position, descending, nulls_first = rows.order[0]
    keys, size = rows.column(position), len(rows.rows)
    before = np.concatenate(([0], np.cumsum([key is None for key in keys])))
    nulls = before[rows.last] - before[rows.first]
    lows, highs = (rows.first + nulls, rows.last) if nulls_first else (rows.first, rows.last - nulls)
    if descending:  # bisection needs them ascending
        keys.reverse()
        lows, highs = size - highs, size - lows
    search = bisect_right if is_end != descending else bisect_left
    queries = paced(zip(rows.column(limit), lows.tolist(), highs.tolist(), strict=True))
    found = np.array(
        [-1 if value is None else search(keys, value, low, high) for value, low, high in queries]
    )
    return np.where(found < 0, rows.peers[is_end], size - found if descending else found)


def frames(
    rows: SortedRows, frame: Frame, offsets: Row, limits: tuple[int | None, int | None]
) -> list[Piece]:
    """The pieces of the frames, in order. `limits` says where the rows hold their bounds' sort values."""
    starts = _edges(rows, frame.unit, frame.start, offsets[0], limits[0], False)
    ends = np.maximum(starts, _edges(rows, frame.unit, frame.end, offsets[1], limits[1], True))
    if frame.exclude is None:
        return [Piece(starts, ends)]

    def within(piece: Piece) -> Piece:
        return Piece(np.clip(piece.starts, starts, ends), np.clip(piece.ends, starts, ends))

    itself = within(Piece(rows.positions, rows.positions + 1))
    gap = itself if frame.exclude == "current row" else within(rows.peers)
    return [Piece(starts, gap.starts), *[itself] * (frame.exclude == "ties"), Piece(gap.ends, ends)]
