"""FOR UPDATE and its kin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.scope import Entry, Source, StoredRow
from whilom.engine.catalog.model import Table
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.relations import Lock, Plan
from whilom.engine.syntax import tree

_STRENGTHS = list(tree.LockStrength)  # weakest first
_WAITS = list(tree.LockWait)  # most patient first


def stored_rows_of(entries: Sequence[Entry]) -> tuple[StoredRow, ...]:
    rows: list[StoredRow] = []
    for leaf in (leaf for entry in entries for leaf in entry.leaves()):
        own = leaf.stored_rows
        if isinstance(leaf.relation, Table) and leaf.row_id is not None:
            own = (StoredRow(leaf.relation, leaf.row_id, leaf.use, unlockable=leaf.unlockable),)
        rows += [replace(row, nullable=True) if leaf.presence else row for row in own]
    return tuple(rows)


def refusal(lock: tree.RowLock, obstacle: str) -> SqlError:
    return SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"{_words(lock)} is not allowed with {obstacle}")


def apply_locks(
    binder: Binder, plan: Plan, locks: Sequence[tree.RowLock], source: Source, obstacle: str | None
) -> Plan:
    """Where several clauses name one table, the strongest lock and the least patient wait hold."""
    if obstacle is not None:
        raise refusal(locks[0], obstacle)
    leaves = [leaf for entry in source.entries for leaf in entry.leaves()]
    for entry in leaves:
        own = [lock for lock in locks if not lock.tables or any(n.name == entry.name for n in lock.tables)]
        if own:
            strongest = max(own, key=lambda lock: _STRENGTHS.index(lock.strength))
            wait = max((lock.wait for lock in own), key=_WAITS.index)
            plan = _lock_entry(binder, plan, entry, replace(strongest, wait=wait))
    for lock in locks:
        for name in lock.tables:
            _check_name(lock, name, leaves, source)
    return plan


def _lock_entry(binder: Binder, plan: Plan, entry: Entry, lock: tree.RowLock) -> Plan:
    if entry.unlockable is not None:
        raise refusal(lock, entry.unlockable)
    exclusive = lock.strength in (tree.LockStrength.UPDATE, tree.LockStrength.NO_KEY_UPDATE)
    for row in stored_rows_of([entry]):
        if row.unlockable is not None:
            raise refusal(lock, row.unlockable)
        if row.nullable:
            message = f"{_words(lock)} cannot be applied to the nullable side of an outer join"
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
        for use in filter(None, (row.use, entry.use)):
            use.privileges.add("update")
            use.locks_rows = True
        binder.usage.writes = True
        plan = Lock(plan, row.table, row.row_id, exclusive, lock.wait.value)
    return plan


def _check_name(
    lock: tree.RowLock, name: tree.QualifiedName, leaves: Sequence[Entry], source: Source
) -> None:
    words = _words(lock)
    entry = next((entry for entry in (*leaves, *source.named) if entry.name == name.name), None)
    if name.schema is not None:
        error = SqlError(SqlState.SYNTAX_ERROR, f"{words} must specify unqualified relation names")
    elif entry is None:
        error = SqlError(
            SqlState.UNDEFINED_TABLE, f'relation "{name.name}" in {words} clause not found in FROM clause'
        )
    elif entry.kind in ("join", "function", "WITH query"):
        error = SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"{words} cannot be applied to a {entry.kind}")
    else:
        return
    raise error.at(name.position)


def _words(lock: tree.RowLock) -> str:
    return f"FOR {lock.strength.upper()}"
