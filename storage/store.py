"""The store: one data directory, open."""

from __future__ import annotations

import os
from collections.abc import Callable

from whilom.storage.counters import Counters
from whilom.storage.errors import StoreFailed
from whilom.storage.locks import LockOwner
from whilom.storage.schema import Isolation
from whilom.storage.transaction import Transaction


class Store:
    """All tables of all databases. Use it from one thread; calls that wait need a task, or no loop at all."""

    counters: Counters
    stamp: int  # of the last visible commit
    on_failure: Callable[[StoreFailed], object] | None  # called once if an fsync fails: stop the server

    @classmethod
    def open(cls, directory: str | os.PathLike[str], *, cache_mb: int = 512) -> Store:
        """Create or recover the store in `directory`. Raises CannotOpen or Damaged."""
        raise NotImplementedError

    def close(self) -> None:
        """Roll back open transactions, checkpoint and unlock the directory."""
        raise NotImplementedError

    def begin(
        self, isolation: Isolation = Isolation.READ_COMMITTED, owner: LockOwner | None = None
    ) -> Transaction:
        """Begin a transaction, for the session `owner` if given."""
        raise NotImplementedError

    def lock_owner(self) -> LockOwner:
        """Make the identity under which one session holds locks and waits."""
        raise NotImplementedError

    def checkpoint(self, caller: Transaction | None = None) -> None:
        """Write all commits to the page file and drop the log. After an erase it waits for older snapshots.

        `caller` is the transaction, if any, that the calling task has open: it is not waited for.
        """
        raise NotImplementedError

    def vacuum(self, table: int | None = None) -> None:
        """Merge a table, or each one, into one sorted part now. The store also does this by itself."""
        raise NotImplementedError

    def last_changed(self, table: int) -> int:
        """Return the stamp of the last commit that changed the table's rows or shape."""
        raise NotImplementedError

    def size_bytes(self, table: int) -> int:
        """Return about how much room the table and its indexes take."""
        raise NotImplementedError
