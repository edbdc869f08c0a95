"""The store: one data directory, open."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack

from whilom.storage import tasks
from whilom.storage.cache import Cache
from whilom.storage.checkpoints import Checkpointer
from whilom.storage.committing import Committer
from whilom.storage.counters import Counters
from whilom.storage.disk import Disk, LocalDisk
from whilom.storage.errors import CannotOpen, StorageError, StoreFailed
from whilom.storage.locks import LockManager, LockOwner
from whilom.storage.maintenance import Maintenance
from whilom.storage.merging import Depth
from whilom.storage.pages import PageFile
from whilom.storage.recovery import PAGE_FILE, Recovery, create_if_new
from whilom.storage.row_waits import RowWaits
from whilom.storage.schema import Isolation
from whilom.storage.serializable import RecentWrites
from whilom.storage.space import Space
from whilom.storage.transaction import Transaction
from whilom.storage.tuning import MEGABYTE, Tuning
from whilom.storage.versions import PENDING, STEP_BITS, WRITER_NUMBERS

_logger = logging.getLogger("whilom.storage")
_EPOCH_MICROSECONDS = 946_684_800_000_000  # from 1970 to 2000


def system_clock() -> int:
    """Return the present as a stamp."""
    return time.time_ns() // 1000 - _EPOCH_MICROSECONDS


class Store:
    """All tables of all databases. Use it from one thread; calls that wait need a task, or no loop at all."""

    def __init__(
        self,
        disk: Disk,
        *,
        cache_bytes: int,
        tuning: Tuning | None = None,
        clock: Callable[[], int] = system_clock,
        read_only: bool = False,
    ) -> None:
        with ExitStack() as files:
            files.callback(disk.close)
            if not read_only:
                create_if_new(disk)
            elif PAGE_FILE not in disk.names():
                raise CannotOpen(f'directory "{disk.path}" is not a Whilom data directory')
            page_file = disk.open(PAGE_FILE)
            files.callback(page_file.close)
            self.space = Space(PageFile(page_file), Cache(cache_bytes), tuning or Tuning())
            recovered = Recovery(disk, self.space, files)
            if not read_only:
                recovered.repair()
            self._files = files.pop_all()
        self.disk = disk
        self.clock = clock
        self.read_only = read_only
        self.stamp = recovered.stamp  # of the last visible commit
        self.tables = recovered.tables
        self.erased = recovered.erased  # table id -> the stamp of an erase whose bytes may still be in a file
        self.next_row_id = recovered.next_row_id
        self.next_object_id = recovered.next_object_id
        self.failure: StoreFailed | None = None
        self.on_failure: Callable[[StoreFailed], object] | None = None  # called once: stop the server
        self.transactions: dict[Transaction, None] = {}
        self.locks = LockManager(self.transactions)
        self.row_waits = RowWaits(self.locks)
        self.recent_writes = RecentWrites()
        self.counters = Counters(self, recovered.counters)
        self.committer = Committer(self, recovered.log)
        self.checkpointer = Checkpointer(self, recovered.meta.generation)
        self.maintenance = Maintenance(self)
        self._writers: dict[int, Transaction] = {}
        self._last_writer = 0
        self._closed = False

    @classmethod
    def open(
        cls, directory: str | os.PathLike[str], *, cache_mb: int = 512, read_only: bool = False
    ) -> Store:
        """Create or recover the store in `directory`. Raises CannotOpen or Damaged."""
        disk = LocalDisk(directory, read_only=read_only)
        return cls(disk, cache_bytes=cache_mb * MEGABYTE, read_only=read_only)

    def close(self) -> None:
        """Roll back open transactions, checkpoint and unlock. With a loop, call it in a task."""
        if self._closed:
            return
        try:
            with tasks.shielded():
                self._finish_work()
        except StorageError as error:
            _logger.warning("could not checkpoint before closing, so the log stays: %s", error)
        finally:
            self._closed = True
            self.committer.log.file.close()
            self._files.close()

    def begin(
        self, isolation: Isolation = Isolation.READ_COMMITTED, owner: LockOwner | None = None
    ) -> Transaction:
        """Begin a transaction, for the session `owner` if given."""
        return Transaction(self, isolation, owner or LockOwner(self.locks))

    def lock_owner(self) -> LockOwner:
        """Make the identity under which one session holds locks and waits."""
        return LockOwner(self.locks)

    def checkpoint(self, caller: Transaction | None = None) -> None:
        """Write all commits to the page file and drop the log. After an erase it waits for older snapshots.

        `caller` is the transaction, if any, that the calling task has open: it is not waited for.
        """
        try:
            self.checkpointer.run(wait=True, caller=caller)
        except StoreFailed as error:
            self.fail(error)
            raise

    def vacuum(self, table: int | None = None) -> None:
        """Merge a table, or each one, into one sorted part now. The store also does this by itself."""
        for stored in list(self.tables.values()):
            if table in (None, stored.id):
                stored.statistics.clear()
                if stored.all_parts() or stored.current.count() >= self.space.tuning.resting_tail_rows:
                    self.maintenance.merge(stored, Depth.PURGE)

    def last_changed(self, table: int) -> int:
        """Return the stamp of the last commit that changed the table's rows or shape."""
        return self.tables[table].changed

    def size_bytes(self, table: int) -> int:
        """Return about how much room the table and its indexes take."""
        stored = self.tables.get(table)
        return (
            0
            if stored is None
            else stored.unflushed_bytes + sum(part.size_bytes() for part in stored.all_parts())
        )

    def horizon(self) -> int:
        """Return the oldest snapshot's stamp: every snapshot, now or later, sees the commits up to it."""
        return min([self.stamp, *map(Transaction.oldest_stamp, self.transactions)])

    def new_object_id(self) -> int:
        self.next_object_id += 1
        return self.next_object_id - 1

    def enrol_writer(self, transaction: Transaction) -> int:
        """Give a transaction the number that its pending marks carry."""
        while (number := (self._last_writer + 1) % WRITER_NUMBERS) in self._writers:
            self._last_writer = number
        self._last_writer = number
        self._writers[number] = transaction
        return number

    def dismiss_writer(self, mark: int) -> None:
        del self._writers[(mark - PENDING) >> STEP_BITS]

    def writer_of(self, mark: int) -> Transaction | None:
        """Return the open transaction that made a mark, or None for a stamp."""
        if mark < PENDING:
            return None
        writer = self._writers.get((mark - PENDING) >> STEP_BITS)
        if writer is None:  # its commit met a failed fsync
            self.check_writable()
        return writer

    def check_writable(self) -> None:
        if self.failure is not None:
            raise StoreFailed(*self.failure.args)
        if self._closed or self.read_only:
            raise StorageError(f'data directory "{self.disk.path}" is not open for writing')

    def fail(self, error: StoreFailed) -> None:
        """Take no more commits. A second fsync could succeed over lost pages, so none is tried."""
        if self.failure is None:
            self.failure = error
            _logger.critical("%s", error)
            if self.on_failure is not None:
                self.on_failure(error)

    def _finish_work(self) -> None:
        if not self.maintenance.stop() or self.failure is not None or self.read_only:
            return
        if tasks.current() is not None:
            self.committer.settle()
        elif self.committer.is_busy():
            return
        for transaction in list(self.transactions):
            transaction.rollback()
        self.counters.drop_limits()
        self.checkpointer.run()
