"""Bulk loading: column vectors straight to sorted segments.

The segments are written before their commit's stamp is known, so their marks are constants kept beside
them, and the log gets only a description of the new part.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from whilom.storage.changes import Loaded
from whilom.storage.columns import DTYPES, Array, Column, Kind
from whilom.storage.journal import Journal
from whilom.storage.merging import write_part
from whilom.storage.ordering import picker
from whilom.storage.parts import Part
from whilom.storage.runs import Frame
from whilom.storage.schema import FOREVER, SYSTEM_BEGIN, SYSTEM_END, Row, Slots
from whilom.storage.sorting import Sorter
from whilom.storage.table import Table
from whilom.storage.versions import PENDING


class Loader:
    """A load in progress, from `Transaction.load`. Memory stays bounded. One that is not finished is void."""

    def __init__(self, journal: Journal, table: Table) -> None:
        self.count = 0
        self._journal = journal
        self._table = table
        self._with_period: bool | None = None
        # Frames are the stored slots, then end and begin if given: one column short of a segment's order.
        order = tuple(slot if slot >= 0 else slot + 1 for slot in table.spec.sort_slots)
        self._orders = {True: order, False: tuple(slot for slot in order if slot >= 0)}
        self._sorters: dict[bool, Sorter] = {}  # by whether the rows are history
        self._few: list[Frame] | None = []
        self._row_ids: list[int] = []
        self._part: Part | None = None

    def add(self, columns: Sequence[Column], period: tuple[Array, Array] | None = None) -> None:
        """Add rows: a column for each stored slot, and int64 begins and ends as for `insert`'s period."""
        frame = [_conformed(*pair) for pair in zip(columns, self._table.spec.kinds, strict=True)]
        if period is not None:
            begins, ends = (np.asarray(each, np.int64) for each in period)
            if (begins >= np.minimum(ends, PENDING)).any():
                raise ValueError("a loaded row has no valid visibility period")
            frame += [Column(Kind.INT64, ends), Column(Kind.INT64, begins)]
        if self._with_period not in (None, period is not None) or len({len(column) for column in frame}) != 1:
            raise ValueError("the columns of a load differ in number or length")
        self._with_period = period is not None
        self.count += len(frame[0])
        if self._few is None:
            self._sort(frame)
            return
        self._few.append(frame)
        if self.count >= self._journal.space.tuning.load_rows:
            frames, self._few = self._few, None
            for each in frames:
                self._sort(each)

    def _sort(self, frame: Frame) -> None:
        pieces = {False: frame}
        if self._with_period and self._table.sealed:
            ended = frame[SYSTEM_END + 1].values != FOREVER
            pieces = {past: [column.filter(ended == past) for column in frame] for past in (False, True)}
        for past, piece in pieces.items():
            if past not in self._sorters:
                self._sorters[past] = Sorter(self._journal.workspace(), self._orders[bool(self._with_period)])
            self._sorters[past].add(piece)

    def finish(self) -> int:
        """Make the rows part of the transaction's writes, and return their number."""
        journal, table = self._journal, self._table
        if journal.tables[table.id] is not table:
            raise ValueError("the table was redefined during a load")
        width = len(table.spec.kinds)
        for frame in self._few or ():
            for row in zip(*[column.to_list() for column in frame], strict=True):
                period = (row[SYSTEM_BEGIN + 1], row[SYSTEM_END + 1]) if self._with_period else None
                self._row_ids.append(journal.insert(table, row[:width], period))
        for past, sorter in self._sorters.items():
            part = write_part(table, journal.workspace(), self._stamped(sorter))
            if part is not None:
                shelf = table.past if past else table.current
                shelf.parts += (part,)
                journal.add(Loaded(table, shelf, part))
                self._part = self._part if past else part
        self._few, self._sorters = [], {}
        return self.count

    def _stamped(self, sorter: Sorter) -> Iterator[Frame]:
        # Ids are given after sorting, so they count up through the part and need no index.
        row_id, mark = self._journal.reserve_row_ids(sorter.count), self._journal.mark
        width = len(self._table.spec.kinds)
        for frame in sorter.finish():
            size = len(frame[0])
            marks = Column.constant(Kind.INT64, mark, size)
            period = frame[width:] or [Column.constant(Kind.INT64, FOREVER, size), marks]
            yield [*frame[:width], marks, *period, Column(Kind.INT64, np.arange(row_id, row_id + size))]
            row_id += size

    def current_rows(self, slots: Slots) -> Iterator[Row]:
        """Yield one or more slots of the current versions that the finished load made."""
        versions = map(self._table.current.tail.versions.get, self._row_ids)
        yield from [picker(slots)(version) for version in versions if version is not None]
        for frame in self._part.run.frames(slots) if self._part else ():
            yield from zip(*[column.to_list() for column in frame], strict=True)


def _conformed(column: Column, kind: Kind) -> Column:
    if column.kind is not kind or (kind in DTYPES and column.values.dtype != DTYPES[kind]):
        return Column.from_list(kind, column.to_list())
    return column
