"""Parts: sorted runs of versions, with their indexes and the endings that came after they were written."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from whilom.storage.chunks import ConstantChunk, StoredChunk
from whilom.storage.columns import Array
from whilom.storage.indexes import RunIndex, build_index
from whilom.storage.runs import Run
from whilom.storage.schema import FOREVER, ROW_ID, SYSTEM_BEGIN, Slots
from whilom.storage.space import Workspace
from whilom.storage.versions import CREATED, ENDED, LINEAGE, PENDING

BY_ROW_ID: Slots = (ROW_ID,)


class Part:
    """Its rows are all committed, or all of one load that is not: then `newest` is a pending mark."""

    __slots__ = (
        "_ending_arrays",
        "_last_row_id",
        "endings",
        "first_row_id",
        "indexes",
        "newest",
        "run",
        "table_id",
    )

    def __init__(
        self, table_id: int, run: Run, indexes: dict[Slots, RunIndex], endings: dict[int, int]
    ) -> None:
        self.table_id = table_id
        self.run = run
        self.indexes = indexes
        self.endings = endings  # position -> mark
        self.newest: int = max(segment[CREATED].maximum for segment in run.segments)
        self.first_row_id: int = min(segment[ROW_ID].minimum for segment in run.segments)
        self._last_row_id: int = max(segment[ROW_ID].maximum for segment in run.segments)
        self._ending_arrays: tuple[Array, Array] | None = None

    @staticmethod
    def build(workspace: Workspace, table_id: int, run: Run, order: Slots, indexed: Iterable[Slots]) -> Part:
        """Make a part of a run that is sorted by `order`."""
        wanted = dict.fromkeys((BY_ROW_ID, *indexed))
        return Part(table_id, run, {slots: build_index(workspace, run, slots, order) for slots in wanted}, {})

    def copy(self, run: Run | None = None) -> Part:
        """Return a part that can change apart from this one, perhaps with other columns in its run."""
        run = run or self.run
        indexes = {
            slots: index if index.separate else RunIndex(run, slots, index.last_rows, separate=False)
            for slots, index in self.indexes.items()
        }
        return Part(self.table_id, run, indexes, dict(self.endings))

    def live_count(self) -> int:
        return self.run.count - len(self.endings)

    def size_bytes(self) -> int:
        return sum(chunk.extent.size_on_pages for chunk in self.stored_chunks())

    def position_of(self, row_id: int) -> int | None:
        if not self.first_row_id <= row_id <= self._last_row_id:
            return None
        index = self.indexes[BY_ROW_ID]
        if not index.separate and self._last_row_id - self.first_row_id + 1 == self.run.count:
            return row_id - self.first_row_id
        found = index.find((row_id,))
        return found[0] if found else None

    def set_ending(self, position: int, mark: int) -> None:
        self._ending_arrays = None
        if mark == FOREVER:
            del self.endings[position]
        else:
            self.endings[position] = mark

    def ending_arrays(self) -> tuple[Array, Array]:
        """Return the ended positions, ascending, and their marks."""
        if self._ending_arrays is None:
            positions = np.fromiter(self.endings, np.int64, len(self.endings))
            order = np.argsort(positions)
            marks = np.fromiter(self.endings.values(), np.int64, len(self.endings))
            self._ending_arrays = positions[order], marks[order]
        return self._ending_arrays

    def settle(self, stamp: int) -> None:
        """Replace every pending mark by `stamp`."""
        for segment in self.run.segments:
            for chunk in (segment[CREATED], segment[SYSTEM_BEGIN]):
                if isinstance(chunk, ConstantChunk) and chunk.value >= PENDING:
                    chunk.assign(stamp)
        self.newest = min(self.newest, stamp)
        for position in [position for position, mark in self.endings.items() if mark >= PENDING]:
            self.set_ending(position, stamp)

    def stored_chunks(self) -> Iterator[StoredChunk]:
        yield from self.run.stored_chunks()
        for index in self.indexes.values():
            if index.separate:
                yield from index.run.stored_chunks()


class StoredVersion:
    """A row of a part, read and ended as a version in the tail is."""

    __slots__ = ("_offset", "_part", "_position", "_segment")

    def __init__(self, part: Part, position: int) -> None:
        number = bisect_right(part.run.starts, position) - 1
        self._part = part
        self._position = position
        self._segment = part.run.segments[number]
        self._offset = position - part.run.starts[number]

    def __getitem__(self, slot: int) -> Any:
        if slot == ENDED:
            return self._part.endings.get(self._position, FOREVER)
        chunk = self._segment[ROW_ID if slot == LINEAGE else slot]
        return (chunk.values or chunk.load_values())[self._offset]

    def __setitem__(self, slot: int, mark: Any) -> None:
        assert slot == ENDED
        self._part.set_ending(self._position, mark)
