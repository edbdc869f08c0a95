"""The tail: a table's recent versions, in memory.

Its indexes are built at their first use and kept up from then on: a hash for each key prefix that is
looked up, and a sorted list only where ranges are read. A table that is only appended to pays for none.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, islice

from sortedcontainers import SortedList

from whilom.storage.ordering import Key, Span, key_maker, key_part, picker
from whilom.storage.schema import ROW_ID, Range, Slots, TableSpec
from whilom.storage.versions import Version

KeyOf = Callable[[Version], Key]
Groups = dict[Key, dict[int, Version]]

_FEW = 32  # versions that are quicker to filter than to keep sorted
_BLOCK = 512


class Tail:
    __slots__ = ("_sorted", "_spec", "hashes", "versions")

    def __init__(self, spec: TableSpec, versions: Iterable[Version] = ()) -> None:
        self._spec = spec
        self.versions: dict[int, Version] = {version[ROW_ID]: version for version in versions}
        self.hashes: dict[Slots, tuple[KeyOf, Groups]] = {}
        self._sorted: dict[Slots, tuple[KeyOf, SortedList[Key]]] = {}

    def add(self, version: Version) -> None:
        row_id = version[ROW_ID]
        self.versions[row_id] = version
        for key_of, groups in self.hashes.values():
            key = key_of(version)
            group = groups.get(key)
            if group is None:
                groups[key] = {row_id: version}
            else:
                group[row_id] = version
        for key_of, entries in self._sorted.values():
            entries.add(key_of(version))

    def remove(self, version: Version) -> None:
        row_id = version[ROW_ID]
        del self.versions[row_id]
        for key_of, groups in self.hashes.values():
            key = key_of(version)
            group = groups[key]
            del group[row_id]
            if not group:
                del groups[key]
        for key_of, entries in self._sorted.values():
            entries.remove(key_of(version))

    def build_hash(self, slots: Slots) -> tuple[KeyOf, Groups]:
        key_of = self._key_function(slots)
        groups: Groups = {}
        for row_id, version in self.versions.items():
            groups.setdefault(key_of(version), {})[row_id] = version
        self.hashes[slots] = key_of, groups
        return key_of, groups

    def equal(self, slots: Slots, key: Key) -> Collection[Version]:
        """Return the versions whose first slots hold `key`."""
        if not key or not self.versions:
            return self.versions.values()
        prefix = slots[: len(key)]
        group = (self.hashes.get(prefix) or self.build_hash(prefix))[1].get(key)
        return () if group is None else group.values()

    def find(self, slots: Slots, key: Key, within: Range | None) -> Collection[Version]:
        """Return the versions whose first slots hold `key`, and whose next is `within` a range."""
        candidates = self.equal(slots, key)
        if within is None or not candidates:
            return candidates
        if len(candidates) > _FEW:
            return [*chain.from_iterable(self.between(slots, key, Span.of(key, within)))]
        slot = slots[len(key)]
        part = key_part(self._spec.kind(slot))
        low, high = Span.of((), within)
        return [version for version in candidates if low <= (part(version[slot]),) < high]

    def between(
        self, slots: Slots, key: Key, span: Span, descending: bool = False
    ) -> Iterator[list[Version]]:
        """Yield, in order and a block at a time, the versions in a span of keys that all start with `key`."""
        candidates = self.equal(slots, key)
        low, high = span
        if len(candidates) <= _FEW:
            if candidates:
                key_of = self._key_function(slots)
                found = [version for version in candidates if low <= key_of(version) < high]
                yield sorted(found, key=key_of, reverse=descending)
            return
        if slots not in self._sorted:
            entry_of = self._key_function((*slots, ROW_ID))
            self._sorted[slots] = entry_of, SortedList(map(entry_of, self.versions.values()))
        entries = self._sorted[slots][1]
        size = _FEW
        # Each block seeks afresh, since the list may change between two of them.
        while block := list(islice(entries.irange(low, high, (False, False), descending), size)):
            yield [self.versions[entry[-1]] for entry in block]
            if len(block) < size:
                return
            low, high = (low, block[-1]) if descending else (block[-1], high)
            size = _BLOCK

    def _key_function(self, slots: Slots) -> KeyOf:
        pick, make_key = picker(slots), key_maker(tuple(map(self._spec.kind, slots)))
        return lambda version: make_key(pick(version))
