"""Durable counters outside transactions, for sequences and object ids."""

from __future__ import annotations

from collections.abc import Hashable


class Counters:
    """Integers under keys of plain data. A crash may skip values and never repeats one."""

    def get(self, key: Hashable) -> int | None:
        """Return the last value given out or set, or None."""
        raise NotImplementedError

    def advance(self, key: Hashable, step: int = 1, start: int = 1) -> int:
        """Add `step` and return the sum; a new counter returns `start`. Now and then it waits for the log."""
        raise NotImplementedError

    def set(self, key: Hashable, value: int | None) -> None:
        """Set the last value durably. None forgets the counter."""
        raise NotImplementedError
