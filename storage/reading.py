"""Turning stored versions into the rows or batches that one view sees."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np

from whilom.storage import tasks
from whilom.storage.columns import Array, Column, Kind, Mask
from whilom.storage.ordering import Key, Span
from whilom.storage.parts import Part, StoredVersion
from whilom.storage.runs import Frame, Segment
from whilom.storage.schema import FOREVER, ROW_ID, SYSTEM_BEGIN, SYSTEM_END, Batch, Range, Row, Slots
from whilom.storage.sorting import merge_sorted, sort_frames
from whilom.storage.table import Index, Table
from whilom.storage.versions import CREATED, ENDED, PENDING, AnyVersion, Version, View

MANY_ROWS = 48  # from here on, vectors are quicker than one row at a time
_BLOCK_ROWS = 4096  # turned into tuples between two pauses
_NO_ENDINGS = np.zeros(0, np.int64)

Bounds = Mapping[int, Range] | None


def batch_rows(batch: Batch, start: int = 0, stop: int | None = None) -> list[Row]:
    stop = batch.size if stop is None else min(stop, batch.size)
    if not batch.columns:
        return [()] * (stop - start)
    return list(zip(*[column.slice(start, stop).to_list() for column in batch.columns], strict=True))


def _blocks(start: int, stop: int, first_size: int, descending: bool = False) -> Iterator[tuple[int, int]]:
    """Cut [start, stop) into blocks that start small, for a reader who wants few rows, and grow."""
    size = first_size
    while start < stop:
        if descending:
            yield max(start, stop - size), stop
            stop -= size
        else:
            yield start, min(stop, start + size)
            start += size
        size = min(size * 8, _BLOCK_ROWS)
        tasks.pause()


class Reading:
    """One read of some slots of a table. `history` is only for sealed tables.

    The lazy methods take hold of the table's tails and parts when they are called, not when they are
    first iterated, so that a merge in between neither hides a version nor shows it twice.
    """

    __slots__ = ("_history", "_removed", "_shelves", "_slots", "_table", "_view")

    def __init__(self, view: View, table: Table, slots: Slots, history: bool) -> None:
        self._view = view
        self._table = table
        self._slots = slots
        self._history = history
        self._shelves = (table.past, table.current) if history else (table.current,)
        self._removed = table.removed

    def parts(self) -> list[Part]:
        return [part for shelf in self._shelves for part in shelf.parts]

    def rows(self, versions: Iterable[AnyVersion]) -> list[Row]:
        """Return the slots of those versions that the view sees."""
        view = self._view
        if not (self._history or (view.own_low and SYSTEM_BEGIN in self._slots)):
            return view.current_rows(versions, self._slots)
        limit = view.created_limit()
        created = (each for each in versions if (mark := each[CREATED]) <= limit or view.sees(mark))
        return [row for row in map(self._row_with_period, created) if row is not None]

    def _row_with_period(self, version: AnyVersion) -> Row | None:
        view = self._view
        begin, end, ended = version[SYSTEM_BEGIN], version[SYSTEM_END], version[ENDED]
        if begin >= PENDING:
            begin = view.provisional
        if view.sees(ended):
            end = view.provisional if ended >= PENDING else ended
            if not self._history or begin >= end:
                return None
        if self._removed and view.sees(self._removed.get(version[ROW_ID], FOREVER)):
            return None
        return tuple(
            [
                begin if slot == SYSTEM_BEGIN else end if slot == SYSTEM_END else version[slot]
                for slot in self._slots
            ]
        )

    def part_rows(self, part: Part, positions: Sequence[int]) -> list[Row]:
        """Return the slots of the seen versions among these positions, in their order."""
        if len(positions) < MANY_ROWS:
            return self.rows([StoredVersion(part, position) for position in positions])
        ended = marks = _NO_ENDINGS
        if part.endings:
            marks = np.array([part.endings.get(position, FOREVER) for position in positions], np.int64)
            ended = np.flatnonzero(self._view.sees_each(marks))
            marks = marks[ended]
        column: Callable[[int], Column]
        if isinstance(positions, range):
            column = partial(part.run.read, start=positions.start, stop=positions.stop)
        else:
            column = partial(part.run.gather, positions=np.array(positions, np.int64))
        batch = self._select(len(positions), column, part.newest, ended, marks)
        return [] if batch is None else batch_rows(batch)

    def _select(
        self, size: int, column: Callable[[int], Column], newest: int, ended: Array, marks: Array
    ) -> Batch | None:
        """As `rows`, on vectors. The view sees that the rows at the offsets `ended` end at `marks`."""
        view = self._view
        keep: Mask | None = None
        if newest > view.created_limit():
            keep = view.sees_each(column(CREATED).values)
        period: dict[int, Column] = {}
        if view.own_low and (SYSTEM_BEGIN in self._slots or self._history):
            begins = column(SYSTEM_BEGIN).values
            period[SYSTEM_BEGIN] = Column(Kind.INT64, np.where(begins >= PENDING, view.provisional, begins))
        if len(ended) and self._history:
            marks = np.where(marks >= PENDING, view.provisional, marks)
            ends = column(SYSTEM_END).values.copy()
            ends[ended] = marks
            period[SYSTEM_END] = Column(Kind.INT64, ends)
            ended = ended[(period.get(SYSTEM_BEGIN) or column(SYSTEM_BEGIN)).values[ended] >= marks]
        if self._history and self._removed:
            removals = np.array([self._removed.get(each, FOREVER) for each in column(ROW_ID).to_list()])
            ended = np.concatenate((ended, np.flatnonzero(view.sees_each(removals))))
        if len(ended):
            keep = np.ones(size, np.bool_) if keep is None else keep
            keep[ended] = False
        kept = size if keep is None else int(np.count_nonzero(keep))
        if not kept:
            return None
        columns = [period.get(slot) or column(slot) for slot in self._slots]
        return Batch(
            kept, columns if keep is None or kept == size else [each.filter(keep) for each in columns]
        )

    def lookup(self, index: Index, key: Key, within: Range | None) -> list[Row]:
        rows: list[Row] = []
        for shelf in self._shelves:
            for part in shelf.parts:
                rows += self.part_rows(part, part.indexes[index.slots].find(key, within))
            rows += self.rows(shelf.tail.find(index.slots, key, within))
        return rows

    def scan(self, bounds: Bounds) -> Iterator[list[Row]]:
        return self._scan(self._part_batches(bounds), self._tail_versions())

    def _scan(self, sources: list[Iterator[Batch]], versions: list[Version]) -> Iterator[list[Row]]:
        first_size = 64
        for batch in chain.from_iterable(sources):
            for start, stop in _blocks(0, batch.size, first_size):
                yield batch_rows(batch, start, stop)
            first_size = _BLOCK_ROWS
        for start, stop in _blocks(0, len(versions), _BLOCK_ROWS // 8):
            if rows := self.rows(versions[start:stop]):
                yield rows

    def scan_batches(self, bounds: Bounds) -> tuple[bool, Iterator[Batch]]:
        """Return whether the batches are in the table's order end to end, and the batches."""
        sources, versions = self._part_batches(bounds), self._tail_versions()
        in_order = len(sources) <= 1 and not versions
        return in_order, chain(*sources, self._tail_batches(versions))

    def scan_merged(self, bounds: Bounds, order: Slots) -> Iterator[Frame]:
        """Yield frames sorted by their columns `order`, which hold the first of the table's sort slots."""
        streams = [(batch.columns for batch in source) for source in self._part_batches(bounds)]
        return merge_sorted([*streams, self._sorted_tail(self._tail_versions(), order)], order)

    def _sorted_tail(self, versions: list[Version], order: Slots) -> Iterator[Frame]:
        if frames := [batch.columns for batch in self._tail_batches(versions)]:
            yield sort_frames(frames, order)

    def _tail_versions(self) -> list[Version]:
        return [*chain.from_iterable([shelf.tail.versions.values() for shelf in self._shelves])]

    def _tail_batches(self, versions: list[Version]) -> Iterator[Batch]:
        kinds = [self._table.spec.kind(slot) for slot in self._slots]
        step = 4 * _BLOCK_ROWS
        for start in range(0, len(versions), step):
            if rows := self.rows(versions[start : start + step]):
                values = zip(*rows, strict=True)
                yield Batch(len(rows), list(map(Column.from_list, kinds, values)))
            tasks.pause()

    def _part_batches(self, bounds: Bounds) -> list[Iterator[Batch]]:
        return [self._segment_batches(part, bounds) for part in self.parts()]

    def _segment_batches(self, part: Part, bounds: Bounds) -> Iterator[Batch]:
        ended = marks = _NO_ENDINGS
        if part.endings:
            ended, marks = part.ending_arrays()
            seen = self._view.sees_each(marks)
            ended, marks = ended[seen], marks[seen]
        cuts = np.searchsorted(ended, part.run.starts).tolist()
        for number, segment in enumerate(part.run.segments):
            here = slice(cuts[number], cuts[number + 1])
            if bounds and not _may_match(
                segment, bounds, ends_differ=self._history and here.start < here.stop
            ):
                continue
            offsets = ended[here] - part.run.starts[number]
            column = partial(_segment_column, segment)
            batch = self._select(segment[0].count, column, segment[CREATED].maximum, offsets, marks[here])
            if batch is not None:
                yield batch
            tasks.pause()

    def scan_index(self, index: Index, key: Key, within: Range | None, descending: bool) -> Iterator[Row]:
        span = Span.of(key, within)
        ranges = [(part, *part.indexes[index.slots].places(span)) for part in self.parts()]
        ranges = [(part, start, stop) for part, start, stop in ranges if start < stop]
        tails = [shelf.tail for shelf in self._shelves if shelf.tail.equal(index.slots, key)]
        several = len(ranges) + len(tails) > 1
        reading = (
            Reading(self._view, self._table, self._slots + index.slots, self._history) if several else self
        )
        sources = [reading._index_blocks(index, *each, descending) for each in ranges]
        for tail in tails:
            blocks = tail.between(index.slots, key, span, descending)
            # Versions move from one tail to the other, so a history read takes them all now.
            sources.append(reading._tail_blocks(list(blocks) if self._history else blocks))
        if not several:
            return chain.from_iterable(chain(*sources))
        width, make_key = len(self._slots), index.make_key
        streams = map(chain.from_iterable, sources)
        return (
            row[:width]
            for row in heapq.merge(*streams, key=lambda row: make_key(row[width:]), reverse=descending)
        )

    def _index_blocks(
        self, index: Index, part: Part, start: int, stop: int, descending: bool
    ) -> Iterator[list[Row]]:
        for low, high in _blocks(start, stop, 2, descending):
            rows = self.part_rows(part, part.indexes[index.slots].positions(low, high))
            yield rows[::-1] if descending else rows

    def _tail_blocks(self, blocks: Iterable[list[Version]]) -> Iterator[list[Row]]:
        for block in blocks:
            yield self.rows(block)
            tasks.pause()


def _segment_column(segment: Segment, slot: int) -> Column:
    return segment[slot].column()


def _may_match(segment: Segment, bounds: Mapping[int, Range], *, ends_differ: bool) -> bool:
    for slot, wanted in bounds.items():
        shown_otherwise = (slot == SYSTEM_END and ends_differ) or (
            slot == SYSTEM_BEGIN and segment[slot].maximum >= PENDING
        )
        if not shown_otherwise and not segment[slot].may_hold(wanted):
            return False
    return True
