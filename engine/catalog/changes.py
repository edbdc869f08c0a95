"""Putting entries into contents, so that each holds the current form of the types that it mentions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from whilom.engine.catalog.contents import Contents
from whilom.engine.catalog.dependencies import dependencies_of, type_oids
from whilom.engine.catalog.encoding import decode, encode
from whilom.engine.catalog.model import Database, Entry, Role
from whilom.engine.catalog.usertypes import defined_types
from whilom.engine.types import registry
from whilom.engine.types.core import Type

_MOST_TYPES_OF_AN_ENTRY = 4


class Change(NamedTuple):
    entry: Entry
    dropped: bool = False

    @property
    def is_shared(self) -> bool:
        return isinstance(self.entry, Role | Database)


def apply(contents: Contents, change: Change) -> Contents:
    if change.dropped:
        return contents.without(change.entry.oid)
    return _put(contents, change.entry)


def _put(contents: Contents, entry: Entry, visiting: frozenset[int] = frozenset()) -> Contents:
    # Decoding binds the entry to the types of these very contents, which may be newer than its author's.
    if contents.types and _mentions_user_types(contents, entry):
        entry = decode(encode(entry), lambda oid: _known_type(contents, oid))
    result = contents.including(entry, defined_types(entry))
    users = {user for oid in type_oids(entry) for user in contents.dependents.get(oid) or ()}
    for user in sorted(users - visiting):
        result = _put(result, result.entries[user], visiting | {entry.oid})
    return result


def _mentions_user_types(contents: Contents, entry: Entry) -> bool:
    return any(dependency.target in contents.types for dependency in dependencies_of(entry))


def _known_type(contents: Contents, oid: int) -> Type:
    found = contents.types.get(oid) or registry.type_with_oid(oid)
    assert found is not None, f"no type has the oid {oid}"
    return found


def load(stored: Mapping[int, str]) -> Contents:
    """Decode the texts of a database's entries, each after those that define its types."""
    contents = Contents()

    def find_type(oid: int) -> Type:
        if oid not in contents.types and registry.type_with_oid(oid) is None:
            add(next(holder for holder in range(oid, oid - _MOST_TYPES_OF_AN_ENTRY, -1) if holder in stored))
        return _known_type(contents, oid)

    def add(oid: int) -> None:
        nonlocal contents
        entry = decode(stored[oid], find_type)
        contents = contents.including(entry, defined_types(entry))

    for oid in sorted(stored):
        if oid not in contents.entries:
            add(oid)
    return contents
