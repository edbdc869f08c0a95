"""The checks that a transaction still owes, and the moments at which they run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from whilom.engine.catalog.model import Assertion, Constraint, Domain, Table
from whilom.engine.catalog.names import search_path
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState

Deferrable = Constraint | Assertion


class Verifier(Protocol):
    """Something that checks, or repairs, all that was noted for it in one go."""

    @property
    def deferrable(self) -> Deferrable | None: ...

    @property
    def order(self) -> int:
        """Referential actions come first, then keys, foreign keys and assertions."""

    def verify(self, notes: list[Any], context: Context) -> None: ...

    def renewed(self, context: Context) -> Verifier | None:
        """Itself under the catalog as it is now, or None if it has been dropped."""


Mark = tuple[tuple[tuple[Verifier, list[Any]], ...], bool | None, dict[int, bool]]


class PendingChecks:
    """One transaction's. What a savepoint must restore is replaced, never changed in place."""

    def __init__(self) -> None:
        self.immediate: dict[Verifier, list[Any]] = {}
        self.deferred: tuple[tuple[Verifier, list[Any]], ...] = ()
        self.all_deferred: bool | None = None
        self.chosen: dict[int, bool] = {}

    def __bool__(self) -> bool:
        return bool(self.immediate or self.deferred)

    def note(self, verifier: Verifier, note: object) -> None:
        self.immediate.setdefault(verifier, []).append(note)

    def mark(self) -> Mark:
        return self.deferred, self.all_deferred, self.chosen

    def rollback_to(self, mark: Mark) -> None:
        self.immediate = {}
        self.deferred, self.all_deferred, self.chosen = mark

    def defers(self, constraint: Deferrable | None) -> bool:
        if constraint is None or not constraint.deferrable:
            return False
        chosen = self.chosen.get(constraint.oid, self.all_deferred)
        return constraint.initially_deferred if chosen is None else chosen


def finish_statement(context: Context) -> None:
    """Take the referential actions, and run the checks that are not deferred."""
    pending = context.session.pending
    while pending.immediate:
        verifier = min(pending.immediate, key=lambda waiting: waiting.order)
        notes = pending.immediate.pop(verifier)
        if pending.defers(verifier.deferrable):
            pending.deferred += ((verifier, notes),)
        else:
            verifier.verify(notes, context)


def finish_transaction(context: Context) -> None:
    if context.session.pending:
        set_constraints(context, (), deferred=False)


def set_constraints(context: Context, names: Sequence[tuple[str, ...]], deferred: bool) -> None:
    """SET CONSTRAINTS; no names stand for ALL."""
    pending = context.session.pending
    if names:
        pending.chosen = pending.chosen | {
            c.oid: deferred for name in names for c in _named(name, deferred, context)
        }
    else:
        pending.all_deferred, pending.chosen = deferred, {}
    owed, pending.deferred = pending.deferred, ()
    for verifier, notes in owed:
        if (current := verifier.renewed(context)) is not None:
            pending.immediate.setdefault(current, []).extend(notes)
    finish_statement(context)


def _named(name: tuple[str, ...], deferred: bool, context: Context) -> list[Deferrable]:
    catalog = context.catalog
    candidates: list[tuple[int, Deferrable]] = [(a.schema, a) for a in catalog.all(Assertion)]
    holders: list[Table | Domain] = [*catalog.all(Table), *catalog.all(Domain)]
    candidates += [(holder.schema, constraint) for holder in holders for constraint in holder.constraints]
    for schema in _schemas(name, context):
        if found := [c for home, c in candidates if home == schema and c.name == name[-1]]:
            if deferred and not all(constraint.deferrable for constraint in found):
                raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'constraint "{name[-1]}" is not deferrable')
            return found
    raise SqlError(SqlState.UNDEFINED_OBJECT, f'constraint "{name[-1]}" does not exist')


def _schemas(name: tuple[str, ...], context: Context) -> Sequence[int]:
    if len(name) == 1:
        return search_path(context)
    schema = context.catalog.schema_named(name[-2])
    if schema is None:
        raise SqlError(SqlState.INVALID_SCHEMA_NAME, f'schema "{name[-2]}" does not exist')
    return (schema.oid,)
