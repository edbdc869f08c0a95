"""Merging a shelf's tail and some of its parts into one new part.

A merge changes nothing that any snapshot sees. It reads what was committed when it began, works in
short steps while writers go on, and at the end carries over, in one step, the endings that it left out.
"""

from __future__ import annotations

import enum
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from whilom.storage import tasks
from whilom.storage.columns import Array, Column, Kind
from whilom.storage.parts import Part, StoredVersion
from whilom.storage.runs import Frame, write_run
from whilom.storage.schema import FOREVER, ROW_ID, SYSTEM_BEGIN, SYSTEM_END
from whilom.storage.sorting import Sorter, merge_sorted, sort_stream
from whilom.storage.space import Space, Workspace
from whilom.storage.table import Shelf, Table
from whilom.storage.tail import Tail
from whilom.storage.tuning import Tuning
from whilom.storage.versions import CREATED, ENDED, HIDDEN_IN_SEGMENT, PENDING, Version

_SIZE_RATIO = 3  # a part joins a merge unless it is this many times larger than all smaller ones together
_WORN_SHARE = 5  # a part is rewritten when one row in this many has ended
_MOST_ENDINGS = 500_000  # or when this many have: they are held in memory
_TAIL_STEP = 4096


class Depth(enum.IntEnum):
    """How much a merge takes in. Each takes the tails."""

    BALANCE = 1  # small and worn parts
    TIDY = 2  # all current parts
    PURGE = 3  # all parts, so that nothing removed is left


def needs_merge(table: Table, horizon: int, tuning: Tuning) -> bool:
    return any(
        len(chosen := _choose(shelf, 0, horizon, tuning)) > 1 or any(part.endings for part in chosen)
        for shelf in (table.current, table.past)
    )


def _choose(shelf: Shelf, tail_rows: int, horizon: int, tuning: Tuning) -> list[Part]:
    parts = sorted((part for part in shelf.parts if part.newest < PENDING), key=Part.live_count)
    smaller, taken = tail_rows, 0
    for number, part in enumerate(parts, 1):
        if part.live_count() <= _SIZE_RATIO * smaller or _is_worn(part, horizon, tuning):
            taken = number
        smaller += part.live_count()
    return parts[:taken]


def _is_worn(part: Part, horizon: int, tuning: Tuning) -> bool:
    enough = min(part.run.count / _WORN_SHARE, _MOST_ENDINGS)
    if len(part.endings) < enough:
        return False
    dead = int(np.count_nonzero(part.ending_arrays()[1] <= horizon))
    dead_bytes = part.size_bytes() * dead / part.run.count
    return dead >= enough and (dead >= tuning.resting_tail_rows or dead_bytes >= tuning.resting_tail_bytes)


def merge(table: Table, space: Space, horizon: int, depth: Depth) -> None:
    """Merge both shelves of a committed table. The caller holds `table.merging`."""
    table.expire(horizon)
    change_count, rows, size = table.change_count, table.unflushed_rows, table.unflushed_bytes
    purged = (
        [row_id for row_id, mark in table.removed.items() if mark <= horizon] if depth is Depth.PURGE else []
    )
    for shelf in (table.current, table.past):
        versions = [version for version in shelf.tail.versions.values() if version[CREATED] < PENDING]
        if depth is Depth.PURGE or (depth is Depth.TIDY and shelf is table.current):
            parts = [part for part in shelf.parts if part.newest < PENDING]
        else:
            parts = _choose(shelf, len(versions), horizon, space.tuning)
        dead = any(mark <= horizon for part in parts for mark in part.endings.values())
        if versions or dead or len(parts) > 1 or (parts and purged and shelf is table.past):
            workspace = Workspace(space)
            try:
                _ShelfMerge(table, shelf, workspace, horizon, purged).run(versions, parts)
            except BaseException:
                workspace.abandon()
                raise
            workspace.close()
    table.unflushed_rows -= rows
    table.unflushed_bytes -= size
    if depth is not Depth.BALANCE:
        table.tidy_at, table.scan_debt = change_count, 0.0
    if depth is Depth.PURGE:
        table.removed = {row_id: mark for row_id, mark in table.removed.items() if mark > horizon}
        table.purged_through = horizon


class _ShelfMerge:
    def __init__(
        self, table: Table, shelf: Shelf, workspace: Workspace, horizon: int, purged: list[int]
    ) -> None:
        self._table = table
        self._shelf = shelf
        self._workspace = workspace
        self._horizon = horizon
        # A removed version has ended, so it is met only on the past shelf or on its way there.
        self._purged = np.array(purged if shelf is table.past else [], np.int64)
        self._ended = Sorter(workspace, table.order)

    def run(self, versions: list[Version], parts: list[Part]) -> None:
        table, shelf, workspace = self._table, self._shelf, self._workspace
        workspace.pins.update(parts)
        streams = [self._survivors(part) for part in parts]
        tail_frames = map(self._unpurged, version_frames(table, versions))
        streams.append(sort_stream(workspace, tail_frames, table.order))
        merged = write_part(table, workspace, map(self._aged, merge_sorted(streams, table.order)))
        historical = write_part(table, workspace, map(self._aged, self._ended.finish()))

        # Nothing below waits.
        endings = [(version[ROW_ID], version[ENDED]) for version in versions if version[ENDED] != FOREVER]
        for part in parts:
            endings += endings_by_row_id(part, after=self._horizon)
        if merged is not None:
            carry_endings(endings, merged)
        flushed = {version[ROW_ID] for version in versions}
        shelf.tail = Tail(
            table.spec, (each for key, each in shelf.tail.versions.items() if key not in flushed)
        )
        shelf.parts = (*([merged] if merged else []), *(part for part in shelf.parts if part not in parts))
        shelf.parts = tuple(sorted(shelf.parts, key=lambda part: part.first_row_id))
        if historical is not None:
            table.past.parts += (historical,)
        table.collect_expiring()
        for part in parts:
            for chunk in part.stored_chunks():
                workspace.space.cache.drop(chunk)

    def _survivors(self, part: Part) -> Iterator[Frame]:
        positions, marks = part.ending_arrays()
        dead = marks <= self._horizon
        positions, marks = positions[dead], marks[dead]
        cuts = np.searchsorted(positions, part.run.starts)
        for number, frame in enumerate(part.run.frames()):
            here = slice(cuts[number], cuts[number + 1])
            if here.start < here.stop:
                offsets = positions[here] - part.run.starts[number]
                if self._table.sealed:
                    self._keep_as_history(frame, offsets, marks[here])
                keep = np.ones(len(frame[0]), np.bool_)
                keep[offsets] = False
                frame = [column.filter(keep) for column in frame]
            frame = self._unpurged(frame)
            if len(frame[0]):
                yield frame
            tasks.pause()

    def _keep_as_history(self, frame: Frame, offsets: Array, marks: Array) -> None:
        lasted = frame[SYSTEM_BEGIN].values[offsets] < marks
        ended = [column.take(offsets[lasted]) for column in frame]
        ended[SYSTEM_END] = Column(Kind.INT64, marks[lasted])
        self._ended.add(ended)

    def _unpurged(self, frame: Frame) -> Frame:
        if not len(self._purged):
            return frame
        keep = np.isin(frame[ROW_ID].values, self._purged, invert=True)
        return [column.filter(keep) for column in frame]

    def _aged(self, frame: Frame) -> Frame:
        """No snapshot tells marks up to the horizon apart, and a constant takes no room."""
        frame = list(frame)
        frame[CREATED] = Column(Kind.INT64, np.maximum(frame[CREATED].values, self._horizon))
        return frame


def version_frames(table: Table, versions: Sequence[Version]) -> Iterator[Frame]:
    """Yield versions of the table in the layout of a segment."""
    slots = (*range(len(table.spec.kinds)), *range(-HIDDEN_IN_SEGMENT, 0))
    for start in range(0, len(versions), _TAIL_STEP):
        values = list(zip(*versions[start : start + _TAIL_STEP], strict=True))
        yield [Column.from_list(table.spec.kind(slot), values[slot]) for slot in slots]


def write_part(table: Table, workspace: Workspace, frames: Iterable[Frame]) -> Part | None:
    """Write and index frames that are in the table's order."""
    run = write_run(workspace, frames)
    return (
        Part.build(workspace, table.id, run, table.order, table.index_slots().values()) if run.count else None
    )


def endings_by_row_id(part: Part, after: int) -> list[tuple[int, int]]:
    return [
        (StoredVersion(part, position)[ROW_ID], mark)
        for position, mark in part.endings.items()
        if mark > after
    ]


def carry_endings(endings: Iterable[tuple[int, int]], part: Part) -> None:
    for row_id, mark in endings:
        if (position := part.position_of(row_id)) is not None:
            part.set_ending(position, mark)
