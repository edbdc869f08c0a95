"""Row locks, and waiting for the transaction that holds a row.

When the holder of a hot row ends, only the first in line for that row is woken. It meets a conflict,
locks the row's new version and runs its statement again; the others then follow it, still in their
order, without having run. If it has not taken the row when it next yields, the next one is woken.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from whilom.storage import tasks
from whilom.storage.changes import RowLocked
from whilom.storage.errors import LockNotAvailable, WriteConflict
from whilom.storage.journal import Journal
from whilom.storage.locks import LockManager, LockOwner, Wait
from whilom.storage.schema import FOREVER, ROW_ID, RowLock, WhenLocked
from whilom.storage.versions import CREATED, ENDED, LINEAGE, PENDING, AnyVersion

if TYPE_CHECKING:
    from whilom.storage.transaction import Transaction


class _Follower(Wait):
    def __init__(self, owner: LockOwner, leader: Transaction, lineage: int | None) -> None:
        super().__init__(owner)
        self.leader: Transaction | None = leader
        self.lineage = lineage

    def blockers(self) -> Iterator[LockOwner]:
        if self.leader is not None:
            yield self.leader.owner


class RowWaits:
    def __init__(self, locks: LockManager) -> None:
        self.locked: dict[int, dict[Transaction, RowLock]] = {}  # by row id
        self.followers: dict[Transaction, list[_Follower]] = {}
        self._unled: dict[int, list[_Follower]] = {}  # by lineage: lines whose first has just been woken
        self._locks = locks

    def claim(
        self,
        transaction: Transaction,
        journal: Journal,
        table: int,
        row_id: int,
        mode: RowLock,
        when_locked: WhenLocked = WhenLocked.WAIT,
    ) -> AnyVersion | None:
        """Return a live version once nobody else holds it; None if skipped or ended by `transaction`."""
        while True:
            version = transaction.tables[table].current.find(row_id)
            if version is None or (ended := version[ENDED]) < PENDING:
                raise WriteConflict("could not serialize access due to concurrent update")
            holder = transaction.store.writer_of(version[CREATED] if ended == FOREVER else ended)
            if holder is transaction and ended != FOREVER:
                return None
            if holder is None or holder is transaction:
                holder = self._lock_holder(row_id, transaction, mode) if self.locked else None
            if holder is None:
                journal.contested = None
                if self._unled and mode is RowLock.UPDATE:
                    self._taken(version[LINEAGE], transaction)
                return version
            if when_locked is WhenLocked.SKIP:
                return None
            if when_locked is WhenLocked.FAIL:
                raise LockNotAvailable("could not obtain lock on row")
            journal.contested = table, version[LINEAGE], mode
            self.wait(transaction.owner, holder, version[LINEAGE])

    def hold(self, transaction: Transaction, journal: Journal, row_id: int, mode: RowLock) -> None:
        """Lock a version that has just been claimed."""
        held = self.locked.get(row_id, {}).get(transaction)
        if held is not mode and held is not RowLock.UPDATE:
            self.set_lock(row_id, transaction, mode)
            journal.locked_rows.append(row_id)
            journal.entries.append(RowLocked(row_id, mode, partial(self.set_lock, row_id, transaction, held)))

    def hold_successor(
        self, transaction: Transaction, journal: Journal, table: int, lineage: int, mode: RowLock
    ) -> None:
        """Lock the row's live version, if it is in the tail and nobody holds it."""
        for version in transaction.tables[table].current.tail.equal((LINEAGE,), (lineage,)):
            live = version[ENDED] == FOREVER and version[CREATED] < PENDING
            if live and self.claim(transaction, journal, table, version[ROW_ID], mode, WhenLocked.SKIP):
                self.hold(transaction, journal, version[ROW_ID], mode)

    def _lock_holder(self, row_id: int, wanting: Transaction, mode: RowLock) -> Transaction | None:
        """Return another transaction whose lock on the row keeps out `mode`."""
        for holder, held in self.locked.get(row_id, {}).items():
            if holder is not wanting and RowLock.UPDATE in (mode, held):
                return holder
        return None

    def set_lock(self, row_id: int, holder: Transaction, mode: RowLock | None) -> None:
        holders = self.locked.setdefault(row_id, {})
        if mode is not None:
            holders[holder] = mode
        else:
            holders.pop(holder, None)
            if not holders:
                del self.locked[row_id]

    def wait(self, owner: LockOwner, leader: Transaction, lineage: int | None = None) -> None:
        follower = _Follower(owner, leader, lineage)
        self.followers.setdefault(leader, []).append(follower)
        try:
            self._locks.block(follower)
        finally:
            follower.waiter.wake()  # one who gave up is passed over

    def _taken(self, lineage: int, taker: Transaction) -> None:
        """Have the rest of a row's line follow the transaction that now holds it."""
        if line := self._unled.pop(lineage, None):
            for follower in line:
                follower.leader = taker
            self.followers.setdefault(taker, []).extend(line)

    def release(self, leader: Transaction) -> None:
        """Wake those who wait for a transaction that has ended or undone some of its work."""
        lineages: dict[int, None] = {}
        for follower in self.followers.pop(leader, ()):
            follower.leader = None
            if follower.lineage is None:
                follower.waiter.wake()
            else:
                self._unled.setdefault(follower.lineage, []).append(follower)
                lineages[follower.lineage] = None
        for lineage in lineages:
            self._wake_first(lineage)

    def _wake_first(self, lineage: int) -> None:
        line = [follower for follower in self._unled.pop(lineage, ()) if not follower.waiter.woken]
        if line:
            line[0].waiter.wake()
        if len(line) > 1 and (loop := tasks.running_loop()) is not None:
            self._unled[lineage] = line[1:]
            loop.call_soon(self._wake_first, lineage)
