"""A set of entries with its lookup tables, in persistent maps: a change shares all that it leaves alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from rpds import HashTrieMap, HashTrieSet

from whilom.engine.catalog.dependencies import Name, names_of, owned_oids, required_oids
from whilom.engine.catalog.model import Entry
from whilom.engine.types.core import Type

Key = TypeVar("Key")


@dataclass(frozen=True)
class Contents:
    entries: HashTrieMap[int, Entry] = field(default_factory=HashTrieMap)
    holders: HashTrieMap[int, int] = field(default_factory=HashTrieMap)  # any oid -> the entry that owns it
    names: HashTrieMap[Name, HashTrieSet[int]] = field(default_factory=HashTrieMap)
    dependents: HashTrieMap[int, HashTrieSet[int]] = field(default_factory=HashTrieMap)
    types: HashTrieMap[int, Type] = field(default_factory=HashTrieMap)

    def without(self, oid: int) -> Contents:
        entry = self.entries.get(oid)
        if entry is None:
            return self
        holders, names, dependents, types = self.holders, self.names, self.dependents, self.types
        for owned in owned_oids(entry):
            holders, types = holders.discard(owned), types.discard(owned)
        for name, target in names_of(entry):
            names = _unlink(names, name, target)
        for required in required_oids(entry):
            dependents = _unlink(dependents, required, oid)
        return Contents(self.entries.remove(oid), holders, names, dependents, types)

    def including(self, entry: Entry, defined_types: Iterable[Type] = ()) -> Contents:
        """With `entry` in place of any other of its oid."""
        rest = self.without(entry.oid)
        holders, names, dependents, types = rest.holders, rest.names, rest.dependents, rest.types
        for owned in owned_oids(entry):
            holders = holders.insert(owned, entry.oid)
        for name, target in names_of(entry):
            names = _link(names, name, target)
        for required in required_oids(entry):
            dependents = _link(dependents, required, entry.oid)
        for defined in defined_types:
            types = types.insert(defined.oid, defined)
        return Contents(rest.entries.insert(entry.oid, entry), holders, names, dependents, types)


def _link(sets: HashTrieMap[Key, HashTrieSet[int]], key: Key, oid: int) -> HashTrieMap[Key, HashTrieSet[int]]:
    return sets.insert(key, (sets.get(key) or HashTrieSet()).insert(oid))


def _unlink(
    sets: HashTrieMap[Key, HashTrieSet[int]], key: Key, oid: int
) -> HashTrieMap[Key, HashTrieSet[int]]:
    rest = sets[key].discard(oid)
    return sets.insert(key, rest) if rest else sets.remove(key)
