"""Locks on arbitrary hashable keys, and deadlock detection over every kind of wait."""

from __future__ import annotations

import enum
from collections.abc import Hashable


class LockMode(enum.IntEnum):
    """PostgreSQL's eight table lock modes, with its conflicts. The first three are nearly free.

    For a plain shared/exclusive lock use SHARE and EXCLUSIVE.
    """

    ACCESS_SHARE = 1
    ROW_SHARE = 2
    ROW_EXCLUSIVE = 4
    SHARE_UPDATE_EXCLUSIVE = 8
    SHARE = 16
    SHARE_ROW_EXCLUSIVE = 32
    EXCLUSIVE = 64
    ACCESS_EXCLUSIVE = 128


class LockOwner:
    """A session, from `Store.lock_owner()`. Its own locks and its transactions' never conflict."""

    lock_timeout_ms: int = 0  # any wait longer than this raises LockTimeout; 0 is no limit

    def lock(self, key: Hashable, mode: LockMode, *, wait: bool = True) -> bool:
        """Take a lock that outlives transactions, and counts repeats. False if taken and not `wait`."""
        raise NotImplementedError

    def unlock(self, key: Hashable, mode: LockMode) -> bool:
        """Undo one `lock`. False if it was not held."""
        raise NotImplementedError

    def unlock_all(self) -> None:
        """Release every lock taken by `lock`. Call it when the session ends."""
        raise NotImplementedError
