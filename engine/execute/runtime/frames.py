"""Window frames. A frame is a range of positions in a sorted partition, or up to three under EXCLUDE."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.execute.runtime.sorting import Order
from whilom.engine.plan.relations import Frame, FrameBound
from whilom.engine.types.core import Row, Value

Ranges: TypeAlias = Sequence[tuple[int, int]]  # half-open, in order, none empty


def run_starts(rows: list[Row], positions: Sequence[int]) -> list[int]:
    """Where each run of rows that are equal in these positions starts, and then their end."""
    if not positions or not rows:
        return [0, len(rows)] if rows else [0]
    keys = map(itemgetter(*positions), paced(rows))
    return [0, *(number for number, (a, b) in enumerate(pairwise(keys), 1) if a != b), len(rows)]


class Partition:
    """Sorted rows. Peers are those that are equal in the window's order, and each set of them is a group."""

    def __init__(self, rows: list[Row], order: Order) -> None:
        self.rows = rows
        self.size = len(rows)
        self.order = order

    @cached_property
    def group_starts(self) -> list[int]:
        return run_starts(self.rows, [position for position, _, _ in self.order])

    @cached_property
    def groups(self) -> list[int]:
        """The number of each row's group."""
        return [group for group, (a, b) in enumerate(paced(pairwise(self.group_starts))) for _ in range(a, b)]

    def column(self, position: int) -> list[Value]:
        return [row[position] for row in self.rows]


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
    partition: Partition, unit: str, bound: FrameBound, offset: Value, limit: int | None, is_end: bool
) -> list[int]:
    """For each row, the position at which its frame starts, or the one just past its end."""
    size = partition.size
    if bound.direction and bound.offset is None:
        return [0 if bound.direction < 0 else size] * size
    if limit is not None:
        return _edges_by_value(partition, limit, is_end)
    shift = bound.direction * (offset or 0) + is_end
    if unit == "rows":
        return [min(max(position + shift, 0), size) for position in paced(range(size))]
    starts = partition.group_starts
    return [starts[min(max(group + shift, 0), len(starts) - 1)] for group in paced(partition.groups)]


def _edges_by_value(partition: Partition, limit: int, is_end: bool) -> list[int]:
    """RANGE with an offset. A null is within no distance of anything but its peers."""
    position, descending, nulls_first = partition.order[0]
    keys = [key for key in partition.column(position) if key is not None]
    first = partition.size - len(keys) if nulls_first else 0
    search: Callable[[list[Value], Value], int] = bisect_right if is_end != descending else bisect_left
    if descending:
        keys.reverse()
    edges = []
    for row, group in zip(paced(partition.rows), partition.groups, strict=True):
        if row[limit] is None:
            edges.append(partition.group_starts[group + is_end])
        else:
            found = search(keys, row[limit])
            edges.append(first + (len(keys) - found if descending else found))
    return edges


def frames(
    partition: Partition, frame: Frame, offsets: Row, limits: tuple[int | None, int | None]
) -> list[Ranges]:
    """Each row's frame. `limits` are the positions of the bounds' sort values, under RANGE."""
    starts = _edges(partition, frame.unit, frame.start, offsets[0], limits[0], False)
    ends = _edges(partition, frame.unit, frame.end, offsets[1], limits[1], True)
    spans = paced(zip(starts, ends, strict=True))
    if frame.exclude is None:
        return [((start, end),) if start < end else () for start, end in spans]
    result: list[Ranges] = []
    for position, (start, end) in enumerate(spans):
        gap_start, gap_end = position, position + 1
        if frame.exclude != "current row":
            group = partition.groups[position]
            gap_start, gap_end = partition.group_starts[group : group + 2]
        pieces = [(start, min(end, gap_start)), (max(start, gap_end), end)]
        if frame.exclude == "ties" and start <= position < end:
            pieces.insert(1, (position, position + 1))
        result.append([(a, b) for a, b in pieces if a < b])
    return result
