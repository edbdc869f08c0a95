"""Durable counters outside transactions, for sequences and object ids.

The log holds a limit ahead of the values given out, so that few calls wait for a sync.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from whilom.storage import codec, records

if TYPE_CHECKING:
    from whilom.storage.store import Store

_FIRST_BATCH = 32
_LARGEST_BATCH = 4096


@dataclass(slots=True)
class _Counter:
    value: int | None
    limit: int | None = None  # durable: values up to it may be given out
    batch: int = _FIRST_BATCH // 2


class Counters:
    """Integers under keys of plain data. A crash may skip values and never repeats one."""

    def __init__(self, store: Store, durable: dict[Hashable, int]) -> None:
        self.durable = durable  # what recovery would find
        self._store = store
        self._counters = {key: _Counter(value) for key, value in durable.items()}

    def get(self, key: Hashable) -> int | None:
        """Return the last value given out or set, or None."""
        counter = self._counters.get(key)
        return None if counter is None else counter.value

    def advance(self, key: Hashable, step: int = 1, start: int = 1) -> int:
        """Add `step` and return the sum; a new counter returns `start`. Now and then it waits for the log."""
        counter = self._counters.get(key) or self._counters.setdefault(key, _Counter(None))
        counter.value = value = start if counter.value is None else counter.value + step
        limit = counter.limit
        if limit is None or (value > limit if step > 0 else value < limit):
            counter.batch = min(2 * counter.batch, _LARGEST_BATCH)
            limit = value + step * counter.batch
            self._log(key, limit)
            counter.limit = limit
        return value

    def set(self, key: Hashable, value: int | None) -> None:
        """Set the last value durably. None forgets the counter."""
        if value is None:
            self._counters.pop(key, None)
        else:
            self._counters[key] = _Counter(value)
        self._log(key, value)

    def drop_limits(self) -> None:
        """Before the last checkpoint: give back the values that were logged ahead."""
        for key, counter in self._counters.items():
            if counter.value is not None:
                self.durable[key], counter.limit = counter.value, None

    def _log(self, key: Hashable, value: int | None) -> None:
        def publish() -> None:
            if value is None:
                self.durable.pop(key, None)
            else:
                self.durable[key] = value

        self._store.committer.submit(codec.encode((records.COUNTER, key, value)), publish)
