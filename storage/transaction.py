"""Transactions: snapshots, writes, definitions, locks and commit.

`versions` has the rule of visibility, with a worked case; `journal` has what a writer remembers.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import repeat
from typing import TYPE_CHECKING, Any

from whilom.storage import clashes, records, reshaping, statistics, tasks
from whilom.storage.changes import Undo
from whilom.storage.columns import Kind
from whilom.storage.errors import StoreFailed
from whilom.storage.journal import Journal
from whilom.storage.loading import Loader
from whilom.storage.locks import LAST_WEAK_MODE, Held, LockMode, LockOwner
from whilom.storage.parts import Part
from whilom.storage.schema import (
    BEGINNING,
    FOREVER,
    ROW_ID,
    SYSTEM_BEGIN,
    SYSTEM_END,
    History,
    Isolation,
    Range,
    Row,
    RowLock,
    Slots,
    SlotStatistics,
    TableSpec,
    WhenLocked,
)
from whilom.storage.serializable import ReadSet
from whilom.storage.snapshot import Snapshot
from whilom.storage.space import Workspace
from whilom.storage.table import Table
from whilom.storage.versions import CREATED, ENDED, LINEAGE, PENDING

if TYPE_CHECKING:
    from whilom.storage.store import Store

WRITERS = "storage: writers"  # with a table's id, the key of the lock that its writers share
_READ_COMMITTED = Isolation.READ_COMMITTED


class Transaction:
    """One transaction, from `Store.begin`. Tables and indexes are named by the ids that their creation gave.

    Changes of definition are private until commit and wait for the table's other writers. They are
    not versioned: everyone meets the new shape from that commit on, so keep readers out with `lock`.
    """

    # Defaults that most transactions never change; leaving them here keeps `begin` short.
    active = True  # until commit or rollback
    journal: Journal | None = None
    _reads: ReadSet | None = None
    _first_stamp: int | None = None  # above READ COMMITTED
    _statement_stamp = PENDING - 1
    _stamped = False

    def __init__(self, store: Store, isolation: Isolation, owner: LockOwner) -> None:
        self.store = store
        self.isolation = isolation  # may be assigned until the first snapshot
        self.owner = owner
        self.tables = store.tables
        self.held: Held = {}
        self.snapshots: dict[Snapshot, None] = {}  # those not released, oldest first
        store.transactions[self] = None

    def snapshot(self, settled: bool = False) -> Snapshot:
        """Take a statement's snapshot: of now under READ COMMITTED, else of the first one's commits.

        Pass `settled` for a statement that reads history: it first waits for the commits already stamped.
        Without it, the first history read does that wait and sees those commits, while other reads do not.
        """
        if self._first_stamp is not None:
            return Snapshot(self, self._first_stamp, self._reads, True)
        if settled or self.isolation is not _READ_COMMITTED:  # a later statement may read history
            self.store.committer.settle()
        self._statement_stamp = stamp = self.store.stamp
        if self.isolation is _READ_COMMITTED:
            return Snapshot(self, stamp, None, settled)
        self._first_stamp = stamp
        if self.isolation is Isolation.SERIALIZABLE:
            self._reads = ReadSet()
        return Snapshot(self, stamp, self._reads, True)

    def latest(self) -> Snapshot:
        """Take a snapshot of all that is committed or own, at any level. SERIALIZABLE does not track it."""
        return Snapshot(self, self.store.stamp, None, False)

    def savepoint(self) -> int:
        """Name this point, for `rollback_to`. It costs nothing and needs no release."""
        journal = self.journal
        return len(self.held) if journal is None else len(journal.entries) << 32 | len(self.held)

    def rollback_to(self, savepoint: int, rerun: bool = False) -> None:
        """Undo the writes, definitions, hooks and locks since `savepoint`, which stays usable.

        Pass `rerun` after a WriteConflict, to run the statement again. The rows that it had reached then
        stay locked, with the one that it waited for, so that a stream of short writers cannot starve it.
        """
        place, lock_count = divmod(savepoint, 1 << 32)
        journal, waits = self.journal, self.store.row_waits
        if journal is not None:
            reached = journal.rows_reached(place) if rerun else {}
            if len(journal.entries) > place:
                journal.undo_to(place)
                waits.release(self)
            for row_id, mode in reached.items():
                waits.hold(self, journal, row_id, mode)
            if rerun and journal.contested is not None:
                waits.hold_successor(self, journal, *journal.contested)
            journal.contested = None
        if not rerun:
            self.store.locks.release(self, keep=lock_count)

    def before_stamp(self, hook: Callable[[], object]) -> None:
        """Call `hook` in `commit`, just before the stamp is taken. It may write, or raise to roll back."""
        journal = self._journal()
        journal.push(journal.before_stamp, hook)

    def on_visible(self, hook: Callable[[int], object]) -> None:
        """Call `hook(stamp)` at the instant the commit becomes visible. It must not wait or raise."""
        journal = self._journal()
        journal.push(journal.on_visible, hook)

    def on_undo(self, hook: Callable[[], object]) -> None:
        """Call `hook()` if the transaction rolls back past this point. It must not wait or raise."""
        self._journal().entries.append(Undo(hook))

    def commit(self) -> int | None:
        """Make the writes durable, then visible; return their stamp, or None if there were none.

        After the hooks it cannot be interrupted. If it raises, the transaction has been rolled back.
        """
        journal = self.journal
        if journal is None:
            self._end()
            return None
        try:
            stamp = self._commit(journal)
        except BaseException as error:
            if isinstance(error, StoreFailed):
                self.store.fail(error)
            self._stamped = False
            self.rollback()
            raise
        self.store.maintenance.after_commit()
        return stamp

    def rollback(self) -> None:
        """Undo everything. It never waits, and does nothing if the transaction has ended."""
        journal = self.journal
        if journal is None:
            self._end()
        elif not self._stamped:
            try:
                if self.store.failure is None:  # after a failure, only recovery knows the outcome
                    journal.undo_to(0)
            finally:
                self._end_writing(journal, keep_pages=self.store.failure is not None)

    def lock(self, key: Hashable, mode: LockMode, wait: bool = True) -> bool:
        """Hold a lock until the transaction ends. False if it is taken and not `wait`."""
        if mode <= LAST_WEAK_MODE and key not in self.store.locks.strong:
            self.held[key, mode] = 1
            return True
        return self.store.locks.acquire(self, key, mode, wait)

    def wait_for(self, other: Transaction) -> None:
        """Wait until `other` ends or rolls back to a savepoint; then probe again."""
        if other.active:
            self.store.row_waits.wait(self.owner, other)

    def create_table(self, spec: TableSpec) -> int:
        """Create an empty table and return its id."""
        reshaping.check_key_slots(spec, spec.sort_slots)
        table = Table(self.store.new_object_id(), spec)
        self._define(table.id, table)
        return table.id

    def drop_table(self, table: int) -> None:
        """Drop a table with its indexes and history."""
        self._redefinable(table)
        self._define(table, None)

    def truncate(self, table: int) -> None:
        """Remove all rows; in a sealed table, end them as `delete` does."""
        stored, _ = self._redefinable(table)
        if not stored.sealed:
            self._define(table, reshaping.emptied(stored))
            return
        snapshot = self.latest()
        for rows in snapshot.scan(table, (ROW_ID,)):
            for (row_id,) in rows:
                self.delete(table, row_id)
        snapshot.release()

    def add_slot(self, table: int, kind: Kind, default: Any = None) -> int:
        """Append a slot that holds `default` in every version, rewriting no page; return its number."""
        stored, _ = self._redefinable(table)
        self._define(table, reshaping.with_slot(stored, kind, default))
        return len(stored.spec.kinds)

    def rewrite(
        self,
        table: int,
        spec: TableSpec,
        convert: Callable[[Row], Row | None],
        indexes: Mapping[int, Slots] | None = None,
    ) -> None:
        """Pass every current and historical version's stored slots through `convert` (None drops it).

        Row ids and periods stay. `indexes` gives the slots of each index to keep; by default all stay as
        they are. A new history mode in `spec` is applied afterwards, as by `set_history`.
        """
        stored, workspace = self._redefinable(table)
        for slots in (spec.sort_slots, *(stored.index_slots() if indexes is None else indexes).values()):
            reshaping.check_key_slots(spec, slots)
        self._define(table, reshaping.rewritten(stored, workspace, spec, convert, indexes))
        if spec.history is not stored.spec.history:
            self._restamp(table, spec.history)

    def set_history(self, table: int, history: History) -> None:
        """Change the mode and drop any history. Rows begin at this commit, or if OPEN hold for all time."""
        if history is not self.tables[table].spec.history:
            self._restamp(table, history)

    def set_sort_slots(self, table: int, slots: Slots) -> None:
        """Keep the table's segments sorted by other slots."""
        stored, workspace = self._redefinable(table)
        reshaping.check_key_slots(stored.spec, slots)
        self._define(table, reshaping.with_sort_slots(stored, workspace, slots))

    def create_index(self, table: int, slots: Slots) -> int:
        """Build an index and return its id. In an open table the slots may include its period's."""
        stored, workspace = self._redefinable(table)
        reshaping.check_key_slots(stored.spec, slots)
        index = self.store.new_object_id()
        self._define(table, reshaping.with_indexes(stored, workspace, {**stored.index_slots(), index: slots}))
        return index

    def drop_index(self, table: int, index: int) -> None:
        """Drop an index."""
        stored, workspace = self._redefinable(table)
        others = {other: slots for other, slots in stored.index_slots().items() if other != index}
        self._define(table, reshaping.with_indexes(stored, workspace, others))

    def spec(self, table: int) -> TableSpec:
        """Return the table's shape as this transaction has it."""
        return self.tables[table].spec

    def insert(self, table: int, row: Row, period: tuple[int, int] | None = None) -> int:
        """Insert a value for each stored slot, and return the row id.

        `period` is the visibility period: always given for an open table, and for a sealed one only to
        load history, where a finite end makes the version historical.
        """
        return self._writing(table).insert(self.tables[table], row, period)

    def insert_many(
        self, table: int, rows: Iterable[Row], periods: Iterable[tuple[int, int]] | None = None
    ) -> list[int]:
        """Insert each row and return the ids. They are held in memory until commit; `load` is for bulk."""
        insert, stored = self._writing(table).insert, self.tables[table]
        row_ids = []
        for row, period in zip(
            rows, repeat(None) if periods is None else periods, strict=periods is not None
        ):
            row_ids.append(insert(stored, row, period))
            tasks.pause()
        return row_ids

    def update(self, table: int, row_id: int, row: Row, period: tuple[int, int] | None = None) -> int | None:
        """Replace a version by `row`, and return the new id; None if this transaction already ended it.

        It waits for a conflicting writer or locker, and raises WriteConflict if the version was ended by
        a commit. An open table's row keeps its period unless one is given. In a sealed table, an update
        that changes nothing only locks the row and returns `row_id`.
        """
        journal = self._writing(table)
        version = self.store.row_waits.claim(self, journal, table, row_id, RowLock.UPDATE)
        if version is None:
            return None
        stored = self.tables[table]
        if stored.sealed and stored.holds(version, row):
            self.store.row_waits.hold(self, journal, row_id, RowLock.UPDATE)
            return row_id
        if period is None and stored.spec.history is History.OPEN:
            period = version[SYSTEM_BEGIN], version[SYSTEM_END]
        new_id = journal.insert(stored, row, period, version[LINEAGE])
        journal.end(stored, version, row_id)
        if stored.sealed:
            if row_id in journal.origins:
                journal.origins[new_id] = table, journal.origins[row_id][1], True
            elif version[CREATED] < PENDING:
                journal.origins[new_id] = table, row_id, False
        return new_id

    def delete(self, table: int, row_id: int) -> bool:
        """End a version, with `update`'s waits and conflicts. False if this transaction already ended it."""
        journal = self._writing(table)
        version = self.store.row_waits.claim(self, journal, table, row_id, RowLock.UPDATE)
        if version is not None:
            journal.end(self.tables[table], version, row_id)
        return version is not None

    def lock_row(
        self,
        table: int,
        row_id: int,
        mode: RowLock = RowLock.UPDATE,
        when_locked: WhenLocked = WhenLocked.WAIT,
    ) -> bool:
        """Lock a version, with `update`'s waits and conflicts. False if skipped, or already ended here."""
        journal = self._journal()
        if self.store.row_waits.claim(self, journal, table, row_id, mode, when_locked) is None:
            return False
        self.store.row_waits.hold(self, journal, row_id, mode)
        return True

    def load(self, table: int) -> Loader:
        """Begin a bulk load."""
        return Loader(self._writing(table), self.tables[table])

    def delete_history(self, table: int, before: int = FOREVER) -> int:
        """Remove a sealed table's versions that ended at or before `before`, and count them."""
        journal = self._writing(table)
        snapshot = self.latest()
        ended = Range(high=min(before, FOREVER - 1))
        count = 0
        for batch in snapshot.scan_columns(
            table, (ROW_ID, SYSTEM_END), history=True, bounds={SYSTEM_END: ended}
        ):
            row_ids, ends = batch.columns
            count += self._remove(journal, table, row_ids.values[ends.values <= ended.high].tolist())
        snapshot.release()
        return count

    def erase(self, table: int, row_id: int) -> bool:
        """Remove a current or historical version; the next `Store.checkpoint` leaves its bytes in no file.

        False if this transaction already removed it.
        """
        journal = self._writing(table)
        stored = self.tables[table]
        version = stored.current.find(row_id)
        erased = False
        if not stored.sealed or (version is not None and version[ENDED] > self._statement_stamp):
            erased = self.delete(table, row_id)
        if stored.sealed:
            erased = self._remove(journal, table, [row_id]) > 0
        if erased and table not in journal.erased:
            journal.push(journal.erased, table)
        return erased

    def probe(
        self, table: int, index: int, key: Row, slots: Slots, within: Range | None = None
    ) -> list[tuple[Row, Transaction | None]]:
        """As `lookup`, but of every live or pending version, whatever the snapshot.

        Each comes with the other open transaction, if any, that inserted or ended it. Versions that this
        transaction has ended are left out, and those that it inserted are there. It never waits.
        """
        return clashes.probe(self, table, index, key, slots, within)

    def find_clash(
        self,
        table: int,
        index: int,
        key_length: int,
        slots: Slots,
        *,
        period: tuple[int, int] | None = None,
        during: tuple[int, int] = (BEGINNING, FOREVER),
        nulls_distinct: bool = True,
        loaded: Loader | None = None,
    ) -> tuple[Row, Row] | None:
        """Return `slots` of two live versions that agree on the first `key_length` index slots, or None.

        With `period` (the slots of a begin and an end) they must also overlap, somewhere in `during`.
        It is vectorised, for use after a load or a new key, and waits for the writers of versions that
        clash with this transaction's. `loaded` says that only that load's keys need checking.
        """
        key_slots = self.tables[table].indexes[index].slots[:key_length]
        rule = clashes.KeyRule(table, index, key_slots, period or (), during, nulls_distinct)
        return rule.find_clash(self, slots, loaded)

    def has_written(self, table: int | None = None) -> bool:
        """Tell whether this transaction has changed the table, or any table."""
        journal = self.journal
        return journal is not None and (bool(journal.written) if table is None else table in journal.written)

    def changed_sealed_tables(self) -> set[int]:
        """Return the sealed tables in which a commit would begin, end or remove a version."""
        return set() if self.journal is None else self.journal.changed_sealed_tables()

    def has_had_rows(self, table: int) -> bool:
        """Tell whether the table holds, or ever held, a version."""
        stored = self.tables[table]
        return stored.has_had_rows or stored.current.count() + stored.past.count() > 0

    def row_count(self, table: int, history: bool = False) -> int:
        """Estimate the number of current versions, or of all versions."""
        stored = self.tables[table]
        return (
            stored.current.count() + stored.past.count() if history and stored.sealed else stored.row_count()
        )

    def slot_statistics(self, table: int, slot: int) -> SlotStatistics:
        """Estimate a slot's bounds and distinct values. The answer is kept until the table drifts."""
        return statistics.slot_statistics(self.tables[table], slot)

    def oldest_stamp(self) -> int:
        """Return the stamp of the oldest snapshot that this transaction has or may take, or FOREVER."""
        if self._first_stamp is not None:
            return self._first_stamp
        for snapshot in self.snapshots:
            return snapshot.stamp
        return FOREVER

    def pinned_parts(self) -> Iterator[Part]:
        return (part for snapshot in self.snapshots for part in snapshot.pins)

    def has_draft(self, table: int) -> bool:
        return self.journal is not None and table in self.journal.drafted

    def _journal(self) -> Journal:
        if self.journal is None:
            assert self.active, "the transaction has ended"
            self.journal = Journal(self.store, self.store.enrol_writer(self))
        return self.journal

    def _writing(self, table: int) -> Journal:
        """Join the table's writers, who keep its definition from changing."""
        journal = self.journal or self._journal()
        if table not in journal.written:
            self.lock((WRITERS, table), LockMode.ROW_EXCLUSIVE)
        return journal

    def _redefinable(self, table: int) -> tuple[Table, Workspace]:
        """Become the table's only writer, and keep its pages for a draft to share."""
        workspace = self._journal().workspace()
        self.lock((WRITERS, table), LockMode.EXCLUSIVE)
        stored = self.tables[table]
        workspace.pins.update(stored.all_parts())
        return stored, workspace

    def _define(self, table: int, draft: Table | None) -> None:
        journal = self._journal()
        journal.define(table, draft)
        self.tables = journal.tables

    def _restamp(self, table: int, history: History) -> None:
        stored, workspace = self._redefinable(table)
        self._define(table, reshaping.with_history(stored, workspace, history, self._journal().mark))

    def _remove(self, journal: Journal, table: int, row_ids: list[int]) -> int:
        """Mark as removed those of these ended versions that nobody else has, and count them."""
        stored = self.tables[table]
        while True:
            marks = filter(None, map(stored.removed.get, row_ids))
            other = next(
                (each for each in map(self.store.writer_of, marks) if each not in (None, self)), None
            )
            if other is None:
                break
            self.wait_for(other)
        if row_ids := [row_id for row_id in row_ids if row_id not in stored.removed]:
            journal.remove(stored, row_ids)
        return len(row_ids)

    def _commit(self, journal: Journal) -> int | None:
        store = self.store
        for hook in journal.before_stamp:  # a hook may add hooks
            hook()
        if not journal.written:
            journal.announce(store.stamp)
            self._end_writing(journal, keep_pages=False)
            return None
        if journal.has_written_pages():
            with tasks.shielded():
                store.space.pages.sync()
        if journal.origins:
            journal.cancel_reverted()
        body = journal.records()
        if self._reads is not None and self._first_stamp is not None:
            store.recent_writes.validate(self._reads, self._first_stamp)
        stamp = store.committer.take_stamp()
        if self.isolation is Isolation.SERIALIZABLE:
            store.recent_writes.commits.append((stamp, journal.write_set()))

        def publish() -> None:
            journal.publish(stamp)
            journal.announce(stamp)
            self._end_writing(journal, keep_pages=True)

        self._stamped = True
        store.committer.submit(
            body and records.commit(stamp, store.next_row_id, store.next_object_id) + body, publish
        )
        return stamp

    def _end_writing(self, journal: Journal, *, keep_pages: bool) -> None:
        store = self.store
        for row_id in journal.locked_rows:
            store.row_waits.set_lock(row_id, self, None)
        store.dismiss_writer(journal.first_mark)
        self.journal, self.tables = None, store.tables
        self._end()
        if store.row_waits.followers:
            store.row_waits.release(self)
        journal.close(keep_pages=keep_pages)

    def _end(self) -> None:
        if self.active:
            self.active = False
            store = self.store
            del store.transactions[self]
            self.snapshots.clear()
            if store.locks.strong:
                store.locks.release(self)
