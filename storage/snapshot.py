"""Reading tables as of one moment."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from whilom.storage.ordering import Key, Span, key_range
from whilom.storage.parts import BY_ROW_ID, Part
from whilom.storage.reading import MANY_ROWS, Reading
from whilom.storage.schema import SYSTEM_BEGIN, Batch, ColumnScan, Range, Row, Slots
from whilom.storage.serializable import ReadSet
from whilom.storage.table import Index, Table
from whilom.storage.versions import View

if TYPE_CHECKING:
    from whilom.storage.transaction import Transaction

_NO_PARTS: frozenset[Part] = frozenset()


class Snapshot(View):
    """The commits up to `stamp`, plus what its transaction wrote before the snapshot was taken.

    Every read takes `slots`, a tuple of stored slots and pseudo-slots (it may be empty), and gives
    those values in that order. With `history`, a sealed table also gives its ended versions; other
    tables ignore it. Keys match as IS NOT DISTINCT FROM does: None finds NULL, so for `=` skip it.
    Lazy reads pause between batches, and stay right while the transaction writes.
    """

    __slots__ = ("_history_stamp", "_reads", "_transaction", "pins")

    def __init__(self, transaction: Transaction, stamp: int, reads: ReadSet | None, settled: bool) -> None:
        self.stamp = stamp  # of the last commit that it sees
        self.pins: frozenset[Part] = _NO_PARTS
        self._transaction = transaction
        self._reads = reads
        self._history_stamp = stamp if settled else None
        journal = transaction.journal
        if journal is None:
            self.own_low = self.own_high = self.provisional = 0
        else:
            journal.mark += 1
            self.own_low, self.own_high = journal.first_mark, journal.mark
            self.provisional = journal.began if journal.began > stamp else stamp + 1
        transaction.snapshots[self] = None

    def release(self) -> None:
        """Let go of old versions when the statement or cursor is done. The transaction's end does it too."""
        self._transaction.snapshots.pop(self, None)

    def scan(
        self, table: int, slots: Slots, *, history: bool = False, bounds: Mapping[int, Range] | None = None
    ) -> Iterator[list[Row]]:
        """Yield all rows, in non-empty lists. `bounds` only skips segments: the caller still filters."""
        if self._reads is not None:
            self._reads.whole_tables.add(table)
        return self._pinned(table, slots, history).scan(bounds)

    def scan_columns(
        self,
        table: int,
        slots: Slots,
        *,
        history: bool = False,
        bounds: Mapping[int, Range] | None = None,
        ordered: bool = False,
    ) -> ColumnScan:
        """As `scan`, in column batches of up to about 65,536 rows.

        The result's `order` is the table's sort slots when that order holds, else empty. It holds for
        free when the table is one sorted part; `ordered` merges the parts so that it always does.
        """
        if self._reads is not None:
            self._reads.whole_tables.add(table)
        transaction = self._transaction
        transaction.store.maintenance.before_column_scan(transaction.tables[table])
        in_order, batches = self._pinned(table, slots, history).scan_batches(bounds)
        order = transaction.tables[table].spec.sort_slots
        if in_order or not ordered or not order:
            return ColumnScan(order if in_order else (), batches)
        wider = (*slots, *(slot for slot in order if slot not in slots))
        frames = self._pinned(table, wider, history).scan_merged(bounds, tuple(map(wider.index, order)))
        return ColumnScan(order, (Batch(len(frame[0]), frame[: len(slots)]) for frame in frames))

    def lookup(
        self,
        table: int,
        index: int,
        key: Row,
        slots: Slots,
        history: bool = False,
        within: Range | None = None,
    ) -> list[Row]:
        """Return, unordered, the rows whose first index slots equal `key` and whose next is `within`."""
        stored = self._transaction.tables[table]
        found = stored.indexes[index]
        key = found.make_key(key)
        within = within and key_range(within, found.kinds[len(key)])
        if self._reads is not None:
            self._note_read(table, found, key, within)
        if (history and stored.sealed) or (self.own_low and SYSTEM_BEGIN in slots):
            return self._reading(stored, slots, history).lookup(found, key, within)
        # What follows is `Reading.lookup` for current versions, with the common case written out.
        rows: list[Row] = []
        shelf = stored.current
        for part in shelf.parts:
            positions = part.indexes[found.slots].find(key, within)
            if not positions:
                continue
            if part.newest > self.stamp or len(positions) >= MANY_ROWS:
                rows += Reading(self, stored, slots, False).part_rows(part, positions)
                continue
            run, endings = part.run, part.endings
            for position in positions:
                if position in endings and self.sees(endings[position]):
                    continue
                number = bisect_right(run.starts, position) - 1
                segment = run.segments[number]
                offset = position - run.starts[number]
                row = []
                for slot in slots:
                    chunk = segment[slot]
                    row.append((chunk.values or chunk.load_values())[offset])
                rows.append(tuple(row))
        if shelf.tail.versions and (versions := shelf.tail.find(found.slots, key, within)):
            rows += self.current_rows(versions, slots)
        return rows

    def scan_index(
        self,
        table: int,
        index: int,
        slots: Slots,
        *,
        key: Row = (),
        within: Range | None = None,
        descending: bool = False,
        history: bool = False,
    ) -> Iterator[Row]:
        """Yield the rows that `lookup` would, lazily and in index order (NULL last; first if descending)."""
        found = self._transaction.tables[table].indexes[index]
        key = found.make_key(key)
        within = within and key_range(within, found.kinds[len(key)])
        if self._reads is not None:
            self._note_read(table, found, key, within)
        return self._pinned(table, slots, history).scan_index(found, key, within, descending)

    def fetch(self, table: int, row_id: int, slots: Slots) -> Row | None:
        """Return the version with this id if the snapshot sees it as current."""
        if self._reads is not None:
            self._reads.add(table, BY_ROW_ID, (row_id,), Span.of((row_id,), None))
        stored = self._transaction.tables[table]
        version = stored.current.find(row_id)
        rows = [] if version is None else Reading(self, stored, slots, False).rows([version])
        return rows[0] if rows else None

    def table_stamp(self, table: int) -> int | None:
        """Return the stamp of the table's last change, if that is exactly the state that the snapshot sees.

        None if a later commit or this transaction has changed it. Equal stamps mean equal rows.
        """
        changed = self._transaction.tables[table].changed
        return None if changed > self.stamp or self._transaction.has_written(table) else changed

    def _note_read(self, table: int, index: Index, key: Key, within: Range | None) -> None:
        assert self._reads is not None
        self._reads.add(table, index.slots, key, Span.of(key, within))

    def _reading(self, table: Table, slots: Slots, history: bool) -> Reading:
        if not (history and table.sealed):
            return Reading(self, table, slots, False)
        if self._history_stamp is None:
            store = self._transaction.store
            store.committer.settle()
            self._history_stamp = store.stamp
        stamp = self._history_stamp
        return Reading(
            View(stamp, self.own_low, self.own_high, max(self.provisional, stamp + 1)), table, slots, True
        )

    def _pinned(self, table: int, slots: Slots, history: bool) -> Reading:
        """Begin a lazy read, whose pages must outlast any merge until the snapshot is released."""
        reading = self._reading(self._transaction.tables[table], slots, history)
        if parts := reading.parts():
            self.pins = self.pins.union(parts)
        return reading
