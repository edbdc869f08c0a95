"""What a statement touches: the facts behind its privilege checks, its locks and a definition's dependencies."""

from __future__ import annotations

from dataclasses import dataclass, field

from whilom.engine.catalog.model import Relation


@dataclass(eq=False)
class RelationUse:
    """One mention of a relation."""

    relation: Relation
    role: int | None  # whose rights count: a view's owner, or None for the current role
    privileges: set[str]  # "select", "insert", "update", "delete"; reading a column adds "select"
    columns: set[int] = field(default_factory=set)  # the numbers of those that are read
    written: bool = False


@dataclass(eq=False)
class Usage:
    """Shared by a statement and all the views and functions that it expands."""

    relations: list[RelationUse] = field(default_factory=list)
    writes: bool = False  # it changes or locks rows
