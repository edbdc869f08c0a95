"""Locks on arbitrary hashable keys, and deadlock detection over every kind of wait.

A lock is recorded only by its holder. The three weak modes conflict with no weak mode, so taking one
costs a look at `strong` and one dict entry; whoever wants a strong mode searches the holders instead.

A cycle of waits can only be closed by a new wait, so each wait looks for one as it begins, and is the victim.
"""

from __future__ import annotations

import enum
from collections.abc import Collection, Hashable, Iterator
from typing import Protocol

from whilom.storage import tasks
from whilom.storage.errors import Deadlock, LockTimeout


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

    __hash__ = int.__hash__  # Enum's own hash is a Python call


LAST_WEAK_MODE = int(LockMode.ROW_EXCLUSIVE)
_CONFLICT_BITS = (
    0b1000_0000,
    0b1100_0000,
    0b1111_0000,
    0b1111_1000,
    0b1110_1100,
    0b1111_1100,
    0b1111_1110,
    0xFF,
)
_CONFLICTS = {
    mode: [other for other in LockMode if other & bits]
    for mode, bits in zip(LockMode, _CONFLICT_BITS, strict=True)
}

Held = dict[tuple[Hashable, LockMode], int]


class Holder(Protocol):
    """A transaction or a session."""

    held: Held

    @property
    def owner(self) -> LockOwner: ...


class LockOwner:
    """A session, from `Store.lock_owner()`. Its own locks and its transactions' never conflict."""

    def __init__(self, manager: LockManager) -> None:
        self.lock_timeout_ms = 0  # any wait longer than this raises LockTimeout; 0 is no limit
        self.held: Held = {}
        self.waiting: Wait | None = None
        self._manager = manager

    @property
    def owner(self) -> LockOwner:
        return self

    def lock(self, key: Hashable, mode: LockMode, *, wait: bool = True) -> bool:
        """Take a lock that outlives transactions, and counts repeats. False if taken and not `wait`."""
        if (key, mode) in self.held:
            self.held[key, mode] += 1
            return True
        self._manager.sessions.add(self)
        return self._manager.acquire(self, key, mode, wait)

    def unlock(self, key: Hashable, mode: LockMode) -> bool:
        """Undo one `lock`. False if it was not held."""
        count = self.held.get((key, mode), 0)
        if count > 1:
            self.held[key, mode] -= 1
        elif count:
            del self.held[key, mode]
            self._manager.released(key, mode)
        return count > 0

    def unlock_all(self) -> None:
        """Release every lock taken by `lock`. Call it when the session ends."""
        self._manager.release(self)
        self._manager.sessions.discard(self)

    def blockers(self) -> list[LockOwner]:
        """Return those whom it waits for, if it waits."""
        return [] if self.waiting is None else list(dict.fromkeys(self.waiting.blockers()))

    def awaited(self) -> tuple[Hashable, LockMode] | None:
        """Return the key and mode that it waits for, if it waits. The key is None for a transaction's end."""
        wait = self.waiting
        if wait is None or wait.waiter.woken:
            return None
        return (wait.key, wait.mode) if isinstance(wait, _Request) else (None, LockMode.SHARE)

    def held_locks(self) -> list[tuple[Hashable, LockMode]]:
        """Return the keys and modes that it and its transaction hold."""
        return [lock for holder in self._manager.holders() if holder.owner is self for lock in holder.held]


class Wait:
    """One owner's wait for others."""

    def __init__(self, owner: LockOwner) -> None:
        self.owner = owner
        self.waiter: tasks.Waiter[None] = tasks.Waiter()

    def blockers(self) -> Iterator[LockOwner]:
        raise NotImplementedError


class _Request(Wait):
    def __init__(self, manager: LockManager, holder: Holder, key: Hashable, mode: LockMode) -> None:
        super().__init__(holder.owner)
        self.holder = holder
        self.key = key
        self.mode = mode
        self.keeps_its_place = True
        self._manager = manager

    def blockers(self) -> Iterator[LockOwner]:
        conflicts = _CONFLICTS[self.mode]
        for holder in self._manager.holders():
            if holder.held and holder.owner is not self.owner:
                yield from (holder.owner for mode in conflicts if (self.key, mode) in holder.held)
        if self.keeps_its_place:
            for earlier in self._manager.queues.get(self.key, ()):
                if earlier is self:
                    break
                if earlier.mode in conflicts:
                    yield earlier.owner


class LockManager:
    def __init__(self, transactions: Collection[Holder]) -> None:
        self.strong: dict[Hashable, int] = {}  # key -> how many hold or want it in a strong mode
        self.queues: dict[Hashable, list[_Request]] = {}
        self.sessions: set[LockOwner] = set()
        self._transactions = transactions

    def holders(self) -> list[Holder]:
        return [*self._transactions, *self.sessions]

    def acquire(self, holder: Holder, key: Hashable, mode: LockMode, wait: bool) -> bool:
        if (key, mode) in holder.held:
            return True
        request = _Request(self, holder, key, mode)
        if key in self.queues:
            # Those in the queue may be waiting for what this owner holds already.
            request.keeps_its_place = all(held != key for held, _ in holder.owner.held_locks())
        free = next(request.blockers(), None) is None
        if not free and not wait:
            return False
        if mode > LAST_WEAK_MODE:
            self.strong[key] = self.strong.get(key, 0) + 1
        if free:
            holder.held[key, mode] = 1
            return True
        self.queues.setdefault(key, []).append(request)
        try:
            self.block(request)
        except BaseException:
            if (key, mode) not in holder.held:
                self._dequeue(request)
                self.released(key, mode)
            raise
        return True

    def release(self, holder: Holder, keep: int = 0) -> None:
        """Release all but the holder's first `keep` locks."""
        while len(holder.held) > keep:
            (key, mode), _ = holder.held.popitem()
            if key in self.strong:
                self.released(key, mode)

    def released(self, key: Hashable, mode: LockMode) -> None:
        if mode > LAST_WEAK_MODE:
            self.strong[key] -= 1
            if not self.strong[key]:
                del self.strong[key]
        self._grant(key)

    def _grant(self, key: Hashable) -> None:
        for request in list(self.queues.get(key, ())):
            if not request.waiter.woken and next(request.blockers(), None) is None:
                self._dequeue(request)
                request.holder.held[key, request.mode] = 1
                request.waiter.wake()

    def _dequeue(self, request: _Request) -> None:
        queue = self.queues[request.key]
        queue.remove(request)
        if not queue:
            del self.queues[request.key]

    def block(self, wait: Wait) -> None:
        """Suspend until the wait is woken, unless that would be for ever or takes too long."""
        owner, timer = wait.owner, None
        owner.waiting = wait
        try:
            self._refuse_deadlock(owner)
            if owner.lock_timeout_ms and (loop := tasks.running_loop()) is not None:
                timeout = LockTimeout("canceling statement due to lock timeout")
                timer = loop.call_later(owner.lock_timeout_ms / 1000, wait.waiter.fail, timeout)
            wait.waiter.wait()
        finally:
            owner.waiting = None
            if timer is not None:
                timer.cancel()

    def _refuse_deadlock(self, owner: LockOwner) -> None:
        while cycle := _cycle_through(owner):
            # A cycle that only the order of a queue makes is broken by giving up that order.
            polite = [wait for wait in cycle if isinstance(wait, _Request) and wait.keeps_its_place]
            if not polite:
                raise Deadlock("deadlock detected")
            for request in polite:
                request.keeps_its_place = False
                self._grant(request.key)


def _cycle_through(start: LockOwner) -> list[Wait]:
    visited = {start}
    stack: list[tuple[LockOwner, list[Wait]]] = [(start, [])]
    while stack:
        owner, path = stack.pop()
        wait = owner.waiting
        if wait is None or wait.waiter.woken:
            continue
        for blocker in wait.blockers():
            if blocker is start:
                return [*path, wait]
            if blocker not in visited:
                visited.add(blocker)
                stack.append((blocker, [*path, wait]))
    return []
