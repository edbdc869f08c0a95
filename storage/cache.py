"""The bounded cache of decoded chunks.

A hit must cost nothing, so what is cached hangs on the chunk itself and no use is recorded. Instead
the oldest entries are *parked*: taken off their chunk but kept here. A chunk that is wanted again
gets its entry back for free and counts as new; those still parked when room is needed are dropped.
"""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

from whilom.storage.columns import Column


@dataclass(slots=True)
class Decoded:
    """A chunk in memory: as a vector, as values by position, and as key parts by position."""

    column: Column
    size_bytes: int
    values: Any = None
    keys: Any = None


class Cached:
    """What the cache needs of a chunk: the two shortcuts that readers try first."""

    __slots__ = ("keys", "values")

    def __init__(self) -> None:
        self.values: Any = None
        self.keys: Any = None


class Cache:
    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self.size_bytes = 0
        self._parked_bytes = 0
        self._active: OrderedDict[Cached, Decoded] = OrderedDict()
        self._parked: OrderedDict[Cached, Decoded] = OrderedDict()

    def get(self, chunk: Cached) -> Decoded | None:
        entry = self._active.get(chunk)
        if entry is None and (entry := self._parked.pop(chunk, None)) is not None:
            self._parked_bytes -= entry.size_bytes
            self._active[chunk] = entry
        return entry

    def put(self, chunk: Cached, entry: Decoded) -> None:
        """Add or replace a chunk's entry, making room first. The newest entry stays even if it is too big."""
        self.drop(chunk)
        self.size_bytes += entry.size_bytes
        while self.size_bytes > self.limit_bytes and (self._active or self._parked):
            while self._active and self._parked_bytes <= self.limit_bytes // 4:
                oldest, parked = self._active.popitem(last=False)
                oldest.values = oldest.keys = None
                self._parked[oldest] = parked
                self._parked_bytes += parked.size_bytes
            self.drop(next(iter(self._parked)))
        self._active[chunk] = entry

    def drop(self, chunk: Cached) -> None:
        if (entry := self.get(chunk)) is not None:
            del self._active[chunk]
            self.size_bytes -= entry.size_bytes
            chunk.values = chunk.keys = None

    def chunks(self) -> list[Cached]:
        return [*self._active, *self._parked]
