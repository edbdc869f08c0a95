"""Group commit.

Commits queue in the order of their stamps. One task writes all that are waiting as one frame, syncs it,
and only then makes each visible and lets its caller go on. Those that arrive meanwhile form the next group.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from whilom.storage import tasks
from whilom.storage.errors import StorageError, StoreFailed
from whilom.storage.log import LogFile

if TYPE_CHECKING:
    from whilom.storage.store import Store


class _Queued(NamedTuple):
    records: bytes
    publish: Callable[[], None]
    waiter: tasks.Waiter[None]
    onlookers: list[tasks.Waiter[None]]


class Committer:
    def __init__(self, store: Store, log: LogFile) -> None:
        self.log = log
        self.between_groups = tasks.Mutex()  # held, all that is in the log is visible
        self._store = store
        self._queue: list[_Queued] = []
        self._last: _Queued | None = None
        self._writing = False
        self._last_stamp = store.stamp

    def take_stamp(self) -> int:
        """Return a stamp above every earlier one. Its commit must be submitted before any wait."""
        self._last_stamp = max(self._store.clock(), self._last_stamp + 1)
        return self._last_stamp

    def submit(self, records: bytes, publish: Callable[[], None]) -> None:
        """Log the records, call `publish` once they are durable, and return after that."""
        self._store.check_writable()
        self._last = queued = _Queued(records, publish, tasks.Waiter(), [])
        self._queue.append(queued)
        if not self._writing:
            self._writing = True
            if tasks.current() is None:
                self._write_groups()
            else:
                tasks.spawn(self._write_groups)
        queued.waiter.wait(interruptible=False)

    def is_busy(self) -> bool:
        return self._writing or self.between_groups.locked

    def settle(self) -> None:
        """Wait for the commits already stamped. No later one will have a stamp at or before the present."""
        self._last_stamp = max(self._store.clock(), self._last_stamp)
        if self._last is not None:
            waiter: tasks.Waiter[None] = tasks.Waiter()
            self._last.onlookers.append(waiter)
            waiter.wait()
            if self._store.failure is not None:
                raise StoreFailed(*self._store.failure.args)

    def _write_groups(self) -> None:
        try:
            while self._queue:
                with self.between_groups:
                    group, self._queue = self._queue, []
                    self._write(group)
                self._store.maintenance.expire()
        finally:
            self._writing = False

    def _write(self, group: list[_Queued]) -> None:
        store = self._store
        try:
            if store.failure is not None:
                raise store.failure
            if frame := b"".join([queued.records for queued in group]):
                self.log.append(frame, store.space.tuning.log_growth_bytes)
            for queued in group:
                self._publish(queued)
        except Exception as cause:
            error = cause if isinstance(cause, StorageError) else StoreFailed(f"could not commit: {cause!r}")
            if isinstance(error, StoreFailed):
                store.fail(error)
            store.space.pages.ran_out = True
            for queued in group:
                queued.waiter.fail(type(error)(*error.args))
        if self._last is group[-1]:
            self._last = None
        for queued in group:
            for onlooker in queued.onlookers:
                onlooker.wake()

    def _publish(self, queued: _Queued) -> None:
        try:
            queued.publish()
        except Exception as error:  # memory no longer matches the log
            raise StoreFailed(f"could not apply a commit that is in the log: {error!r}") from error
        queued.waiter.wake()
