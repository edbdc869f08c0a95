"""Finding duplicate or overlapping keys, among committed and pending versions alike.

In bulk, a vectorised pass in key order finds the suspect keys: if periods sorted by begin overlap at all,
two neighbours do. Each suspect is then judged exactly, by `probe`, as a single insert is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from whilom.storage import tasks
from whilom.storage.columns import Column, Kind
from whilom.storage.loading import Loader
from whilom.storage.ordering import key_range, picker
from whilom.storage.parts import StoredVersion
from whilom.storage.reading import Reading
from whilom.storage.runs import Frame, concat_frames, slice_frame
from whilom.storage.schema import FOREVER, Range, Row, Slots
from whilom.storage.sorting import sort_stream
from whilom.storage.space import Workspace
from whilom.storage.table import Table
from whilom.storage.versions import CREATED, ENDED, PENDING, AnyVersion, ExpectantView, View

if TYPE_CHECKING:
    from whilom.storage.transaction import Transaction

_PROBING_SHARE = 100  # a load smaller than one row in this many is checked key by key


def probe(
    transaction: Transaction, table: int, index: int, key: Row, slots: Slots, within: Range | None
) -> list[tuple[Row, Transaction | None]]:
    """See `Transaction.probe`."""
    stored = transaction.tables[table]
    found = stored.indexes[index]
    key = found.make_key(key)
    within = within and key_range(within, found.kinds[len(key)])
    versions: list[AnyVersion] = []
    for part in stored.current.parts:
        for position in part.indexes[found.slots].find(key, within):
            versions.append(StoredVersion(part, position))
    versions += stored.current.tail.find(found.slots, key, within)
    result: list[tuple[Row, Transaction | None]] = []
    for version in versions:
        ended = version[ENDED]
        if ended >= PENDING:
            other = transaction.store.writer_of(version[CREATED] if ended == FOREVER else ended)
            if other is not transaction or ended == FOREVER:
                result.append((picker(slots)(version), None if other is transaction else other))
    return result


class _Rival(NamedTuple):
    begin: int
    end: int
    row: Row
    own: bool
    other: Transaction | None


@dataclass(frozen=True, slots=True)
class KeyRule:
    """No two live versions agree on `key_slots`, and overlap in `period` within `during` if it is given."""

    table: int
    index: int
    key_slots: Slots
    period: Slots
    during: tuple[int, int]
    nulls_distinct: bool

    def find_clash(
        self, transaction: Transaction, slots: Slots, loaded: Loader | None
    ) -> tuple[Row, Row] | None:
        table = transaction.tables[self.table]
        if loaded is not None and self.key_slots and loaded.count * _PROBING_SHARE < table.row_count():
            return self._first_clash(transaction, loaded.current_rows(self.key_slots), slots)
        snapshot, workspace = transaction.latest(), Workspace(transaction.store.space)
        try:
            view = ExpectantView(snapshot.stamp, snapshot.own_low, snapshot.own_high, snapshot.provisional)
            return self._first_clash(transaction, self._suspects(view, table, workspace), slots)
        finally:
            workspace.abandon()
            snapshot.release()

    def _suspects(self, view: View, table: Table, workspace: Workspace) -> Iterator[Row]:
        reading = Reading(view, table, self.key_slots + self.period, False)
        workspace.pins.update(reading.parts())
        order_slots = self.key_slots + self.period[:1]
        order = tuple(range(len(order_slots)))
        if order_slots == table.order[: len(order)]:
            frames: Iterator[Frame] = map(self._bound, reading.scan_merged(None, order))
        else:
            batches = reading.scan_batches(None)[1]
            frames = sort_stream(workspace, (self._bound(batch.columns) for batch in batches), order)
        last: Frame = []
        for frame in frames:
            if size := len(frame[0]):
                if last:
                    yield from self._neighbours(concat_frames([last, slice_frame(frame, 0, 1)]))
                yield from self._neighbours(frame)
                last = slice_frame(frame, size - 1, size)

    def _bound(self, frame: Frame) -> Frame:
        """Return the rows that the rule binds, their periods cut to `during`."""
        width = len(self.key_slots)
        excused = [
            each.nulls for each in frame[0 if self.nulls_distinct else width :] if each.nulls is not None
        ]
        if self.period:
            begins = np.maximum(frame[width].values, np.int64(self.during[0]))
            ends = np.minimum(frame[width + 1].values, np.int64(self.during[1]))
            frame = [*frame[:width], Column(Kind.INT64, begins), Column(Kind.INT64, ends)]
            excused.append(begins >= ends)
        if not any(mask.any() for mask in excused):
            return frame
        keep = ~np.logical_or.reduce(excused)
        return [column.filter(keep) for column in frame]

    def _neighbours(self, frame: Frame) -> Iterator[Row]:
        keys = frame[: len(self.key_slots)]
        clash = (
            frame[-2].values[1:] < frame[-1].values[:-1]
            if self.period
            else np.ones(len(frame[0]) - 1, np.bool_)
        )
        for column in keys:
            ranks = column.ranks()
            clash &= ranks[1:] == ranks[:-1]
        for position in np.flatnonzero(clash).tolist():
            yield tuple(column.item(position) for column in keys)

    def _first_clash(
        self, transaction: Transaction, keys: Iterator[Row], slots: Slots
    ) -> tuple[Row, Row] | None:
        for key, _ in groupby(keys):
            while not (self.nulls_distinct and None in key):
                rivals = self._rivals(transaction, key, slots)
                for first, second in pairwise(rival for rival in rivals if rival.other is None):
                    if second.begin < first.end:
                        return first.row, second.row
                undecided = (
                    theirs.other
                    for theirs in rivals
                    if theirs.other is not None
                    for mine in rivals
                    if mine.own and mine.begin < theirs.end and theirs.begin < mine.end
                )
                if (other := next(undecided, None)) is None:
                    break
                transaction.wait_for(other)
            tasks.pause()
        return None

    def _rivals(self, transaction: Transaction, key: Row, slots: Slots) -> list[_Rival]:
        rivals = []
        for row, other in transaction.probe(self.table, self.index, key, (*slots, CREATED, *self.period)):
            created, *period = row[len(slots) :]
            if None not in period:
                begin, end = (
                    (max(period[0], self.during[0]), min(period[1], self.during[1])) if period else (0, 1)
                )
                if begin < end:
                    rivals.append(
                        _Rival(begin, end, row[: len(slots)], other is None and created >= PENDING, other)
                    )
        return sorted(rivals, key=lambda rival: rival.begin)
