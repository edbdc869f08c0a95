"""An index over one run of rows.

If the rows are already in the index's order, as with the primary key and with a temporal key whose
periods do not overlap, the index is the run itself. Otherwise it is a sorted run of its own: the key's
columns, then the row's position. Either way the last key of each segment stays in memory, so a search
is one bisection among segments and one inside a chunk for each slot.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from whilom.storage import tasks
from whilom.storage.columns import Column, Kind
from whilom.storage.ordering import NULL, TOP, Key, Span, is_sorted, key_at, key_maker
from whilom.storage.runs import Frame, Run, write_run
from whilom.storage.schema import Range, Row, Slots
from whilom.storage.sorting import sort_stream
from whilom.storage.space import Workspace

_FEW = 8


class RunIndex:
    """A *place* counts rows in the index's order; `positions` turns places into the rows' positions."""

    __slots__ = ("_last_keys", "columns", "last_rows", "run", "separate")

    def __init__(self, run: Run, slots: Slots, last_rows: Sequence[Row], *, separate: bool) -> None:
        self.run = run
        self.separate = separate
        self.columns = tuple(range(len(slots))) if separate else slots
        self.last_rows = last_rows
        make_key = key_maker(tuple(run.segments[0][column].kind for column in self.columns))
        self._last_keys = [make_key(row) for row in last_rows]

    def place(self, bound: Key) -> int:
        """Return the first place whose key is not below `bound`."""
        number = bisect_left(self._last_keys, bound)
        start = self.run.starts[number]
        if number == len(self._last_keys):
            return start
        segment = self.run.segments[number]
        low, high = 0, segment[0].count
        for depth, value in enumerate(bound):
            if value is TOP:
                return start + high
            chunk = segment[self.columns[depth]]
            keys = chunk.keys or chunk.load_keys()
            low = bisect_left(keys, value, low, high)
            if depth + 1 < len(bound):
                high = bisect_right(keys, value, low, high)
        return start + low

    def places(self, span: Span) -> tuple[int, int]:
        start = self.place(span.low)
        return start, max(start, self.place(span.high))

    def find(self, key: Key, within: Range | None = None) -> Sequence[int]:
        """Return the positions of the rows whose key starts with `key` and goes on `within` a range.

        It is `places` and `positions`, written out for the usual case that one segment holds them all.
        """
        number = bisect_left(self._last_keys, key)
        run = self.run
        start = run.starts[number]
        if start == run.count:
            return ()
        segment = run.segments[number]
        low = 0
        high = count = segment[0].count
        columns = iter(self.columns)
        for value in key:
            chunk = segment[next(columns)]
            keys = chunk.keys or chunk.load_keys()
            if type(keys) is range and type(value) is int:  # serial keys need no search
                offset = value - keys.start
                if not low <= offset < high:
                    return ()
                low, high = offset, offset + 1
                continue
            low = bisect_left(keys, value, low, high)
            if low == high or keys[low] != value:
                return ()
            if low + 1 == high or keys[low + 1] != value:
                high = low + 1
            else:
                near = low + _FEW
                high = bisect_right(keys, value, low, near if near < high and keys[near] != value else high)
        if high == count:
            return self.positions(*self.places(Span.of(key, within)))
        if within is not None:
            chunk = segment[next(columns)]
            keys = chunk.keys or chunk.load_keys()
            least, most, least_included, most_included = within
            if least is not None:
                low = (bisect_left if least_included else bisect_right)(keys, least, low, high)
            if most is not None:
                high = (bisect_right if most_included else bisect_left)(keys, most, low, high)
            elif low < high and keys[high - 1] is NULL:
                high = bisect_left(keys, NULL, low, high)
        return (
            self.positions(start + low, start + high) if self.separate else range(start + low, start + high)
        )

    def positions(self, start: int, stop: int) -> Sequence[int]:
        """Return the positions of the rows at the places [start, stop)."""
        if not self.separate or start == stop:
            return range(start, stop)
        number = bisect_right(self.run.starts, start) - 1
        first, chunk = self.run.starts[number], self.run.segments[number][-1]
        if stop - start <= _FEW and stop - first <= chunk.count:
            values = chunk.values or chunk.load_values()
            return [values[place] for place in range(start - first, stop - first)]
        return self.run.read(-1, start, stop).to_list()


def build_index(workspace: Workspace, rows: Run, slots: Slots, sorted_by: Slots) -> RunIndex:
    """Index a run that is not empty and is sorted by the slots `sorted_by`."""
    separate = slots != sorted_by[: len(slots)] and not is_in_order(rows, slots)
    run, columns = rows, slots
    if separate:
        columns = tuple(range(len(slots)))
        run = write_run(workspace, sort_stream(workspace, _with_positions(rows, slots), columns))
    last_rows = []
    for segment in run.segments:
        chunks = [segment[column] for column in columns]
        last_rows.append(tuple((chunk.values or chunk.load_values())[chunk.count - 1] for chunk in chunks))
        tasks.pause()
    return RunIndex(run, slots, last_rows, separate=separate)


def is_in_order(run: Run, columns: Slots) -> bool:
    previous: Key = ()
    for frame in run.frames(columns):
        if key_at(frame, 0) < previous or not is_sorted(frame):
            return False
        previous = key_at(frame, len(frame[0]) - 1)
        tasks.pause()
    return True


def _with_positions(run: Run, slots: Slots) -> Iterator[Frame]:
    for start, frame in zip(run.starts, run.frames(slots), strict=False):
        yield [*frame, Column(Kind.INT64, np.arange(start, start + len(frame[0])))]
