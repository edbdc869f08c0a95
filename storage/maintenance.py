"""When the store merges and checkpoints by itself.

In a task the work goes to two background tasks, so that a long merge holds up no checkpoint. With no
loop it is done on the spot after each commit, which makes tests repeatable.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

from whilom.storage import merging, tasks
from whilom.storage.errors import DiskFull, StorageError, StoreFailed
from whilom.storage.merging import Depth
from whilom.storage.table import Table

if TYPE_CHECKING:
    from whilom.storage.store import Store

_logger = logging.getLogger("whilom.storage")

_IDLE_SHARE = 256  # an idle table is tidied once one row in this many has changed
_SCAN_SHARE = 64  # and a column scan waits for that at one in this many,
_SCAN_WAIT_ROWS = 16_000_000  # in a table up to this size
# What a scan loses to an untidy table, in rows that a merge would write in the same time:
_TAIL_ROW_COST = 4.0
_STORED_ROW_COST = 0.05


class _Stopping(Exception):
    """Ends the background tasks when the store closes."""


class Maintenance:
    def __init__(self, store: Store) -> None:
        self.changed: dict[int, Table] = {}  # since the last look; filled by commits
        self._store = store
        self._tuning = store.space.tuning
        self._expiring: dict[int, Table] = {}
        self._watched: dict[int, int | None] = {}  # table id -> its last change as of the last tick
        self._wanted: dict[int, Depth] = {}
        self._workers: dict[Callable[[], None], tasks.Task | None] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._resume_at = 0.0
        self._stopped = False

    def expire(self) -> None:
        """Drop from the tails what no snapshot sees any more."""
        store = self._store
        self._expiring.update(self.changed)
        horizon = store.horizon()
        for table in list(self._expiring.values()):
            if not table.merging.locked:  # a merge needs the versions that it took to stay put
                table.expire(horizon)
                if not table.expiring:
                    del self._expiring[table.id]
        if store.recent_writes.commits:
            store.recent_writes.forget_through(horizon)

    def after_commit(self) -> None:
        tuning = self._tuning
        changed, self.changed = self.changed, {}
        for table in changed.values():
            self._watched[table.id] = None
            if table.change_count >= table.next_look or table.unflushed_bytes >= tuning.tail_bytes:
                self._consider(table)
        if self._store.checkpointer.is_due():
            self._start(self._checkpoint)
        if self._timer is None:
            self._arm()

    def _consider(self, table: Table) -> None:
        tuning = self._tuning
        table.next_look = table.change_count + tuning.resting_tail_rows
        long_tail = table.has_tail_over(tuning.tail_rows, tuning.tail_bytes)
        if long_tail or merging.needs_merge(table, self._store.horizon(), tuning):
            self._want(table, Depth.BALANCE)

    def before_column_scan(self, table: Table) -> None:
        """Tidy a table whose scans lose more to its tail, endings and extra parts than a merge costs."""
        changes = table.change_count - table.tidy_at
        shelf = table.current
        if not changes or self._store.tables.get(table.id) is not table:
            return
        rows = shelf.count()
        if rows < self._tuning.resting_tail_rows or table.is_tidy():
            return
        if changes >= max(self._tuning.resting_tail_rows, rows / _SCAN_SHARE) and rows <= _SCAN_WAIT_ROWS:
            self._attempt(lambda: self.merge(table, Depth.TIDY))
            return
        table.scan_debt += _TAIL_ROW_COST * len(shelf.tail.versions) + _STORED_ROW_COST * rows
        if table.scan_debt >= rows + self._tuning.segment_rows:
            self._want(table, Depth.TIDY)

    def merge(self, table: Table, depth: Depth) -> None:
        with table.merging:
            self._store.check_writable()
            if self._store.tables.get(table.id) is table:
                merging.merge(table, self._store.space, self._store.horizon(), depth)

    def _want(self, table: Table, depth: Depth) -> None:
        self._wanted[table.id] = max(depth, self._wanted.get(table.id, depth))
        self._start(self._merge_wanted)

    def _merge_wanted(self) -> None:
        while self._wanted:
            table_id = next(iter(self._wanted))
            try:
                if (table := self._store.tables.get(table_id)) is not None:
                    self.merge(table, self._wanted[table_id])
            finally:
                del self._wanted[table_id]

    def _checkpoint(self) -> None:
        self._store.checkpointer.run()

    def _start(self, work: Callable[[], None]) -> None:
        if work not in self._workers and not self._stopped:
            self._workers[work] = None
            if tasks.current() is None:
                self._work(work)
            else:
                self._workers[work] = tasks.spawn(self._work, work)

    def _work(self, work: Callable[[], None]) -> None:
        try:
            self._attempt(work)
        except _Stopping:
            pass
        finally:
            del self._workers[work]

    def _attempt(self, work: Callable[[], None]) -> None:
        """Do work that no caller asked for: its failure is logged, and it rests before the next try."""
        if monotonic() < self._resume_at or self._store.read_only:
            return
        try:
            work()
        except StoreFailed as error:
            self._store.fail(error)
        except StorageError as error:
            _logger.warning("background work failed: %s", error)
            self._resume_at = monotonic() + self._tuning.idle_seconds * (
                1 if isinstance(error, DiskFull) else 10
            )

    def _arm(self) -> None:
        task = tasks.current()
        if task is not None and task.loop is not None and not self._stopped:
            self._timer = task.loop.call_later(self._tuning.idle_seconds, tasks.spawn, self._tick)

    def _tick(self) -> None:
        self._timer = None
        if self._stopped or self._store.failure is not None:
            return
        self.expire()
        horizon = self._store.horizon()
        for table_id, seen in list(self._watched.items()):
            table = self._store.tables.get(table_id)
            if table is None:
                del self._watched[table_id]
            elif table.changed != seen or table.changed > horizon or table_id in self._wanted:
                self._watched[table_id] = table.changed
            else:
                del self._watched[table_id]
                self._rest(table)
        if self._wanted:
            self._start(self._merge_wanted)
        if self._store.checkpointer.is_due():
            self._start(self._checkpoint)
        if self._watched or self._store.checkpointer.has_work():
            self._arm()

    def _rest(self, table: Table) -> None:
        changes = table.change_count - table.tidy_at
        if table.last_removal > table.purged_through:
            self._want(table, Depth.PURGE)
        elif changes >= max(self._tuning.resting_tail_rows, table.current.count() / _IDLE_SHARE):
            if table.current.count() >= self._tuning.resting_tail_rows and not table.is_tidy():
                self._want(table, Depth.TIDY)
        else:
            self._consider(table)

    def stop(self) -> bool:
        """End the background work, and tell whether it has ended: only a task can wait for it."""
        self._stopped = True
        if self._timer is not None:
            self._timer.cancel()
        workers = [task for task in self._workers.values() if task is not None]
        if workers and tasks.current() is None:
            return False
        for task in workers:
            task.interrupt(_Stopping())
        for task in workers:
            task.join()
        return True
