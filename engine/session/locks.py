"""The locks that users take by hand: LOCK TABLE and the advisory locks."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from whilom.engine.catalog.model import Privilege, Relation, Table, View
from whilom.engine.catalog.names import require_relation
from whilom.engine.catalog.privileges import has_privilege, require_privilege
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.handlers import handles
from whilom.engine.syntax import tree
from whilom.engine.syntax.tree import TableLockMode
from whilom.engine.types import BOOL, INT4, INT8, VOID
from whilom.engine.types.core import Value, Volatility
from whilom.engine.types.registry import Options, add_function
from whilom.storage import LockMode

_STRONG_RIGHTS = (Privilege.UPDATE, Privilege.DELETE, Privilege.TRUNCATE, Privilege.MAINTAIN)
_VOLATILE: Options = {"volatility": Volatility.VOLATILE, "takes_context": True}


class AdvisoryKey(NamedTuple):
    """One bigint and two integers are different keys, even if their bits are the same."""

    database: int
    numbers: tuple[int, ...]


def lock_mode_name(mode: LockMode) -> str:
    return mode.name.title().replace("_", "") + "Lock"


@handles(tree.LockTables)
def _lock_tables(statement: tree.LockTables, context: Context) -> str:
    session = context.session
    if not session.in_script:
        session.require_block("LOCK TABLE")
    mode = LockMode[statement.mode.name]
    if mode > LockMode.ROW_EXCLUSIVE:
        session.require_writable("LOCK TABLE")
    rights = [*_STRONG_RIGHTS]
    rights += [Privilege.INSERT] if mode <= LockMode.ROW_EXCLUSIVE else []
    rights += [Privilege.SELECT] if mode is LockMode.ACCESS_SHARE else []

    def check(relation: Relation) -> None:
        if not isinstance(relation, Table | View):
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot lock relation "{relation.name}"')
        if not any(has_privilege(context.catalog, session.role, relation, right) for right in rights):
            require_privilege(context.catalog, session.role, relation, Privilege.UPDATE)

    for name in statement.tables:
        relation = lock_named(name, statement.mode, check, context, statement.nowait)
        _lock_sources(relation, statement, context)
    return "LOCK TABLE"


def lock_named(
    name: tree.QualifiedName,
    mode: TableLockMode,
    check: Callable[[Relation], None],
    context: Context,
    nowait: bool = False,
) -> Relation:
    """Find, check and lock a relation. While this waited, the name may have come to mean another."""
    session = context.session
    while True:
        relation = require_relation(context, name)
        check(relation)
        session.lock_table(relation.oid, mode, nowait, reshapes=False)
        if session.refresh_catalog() is context.catalog:
            return relation
        context.catalog = session.catalog


def _lock_sources(relation: Relation, statement: tree.LockTables, context: Context) -> None:
    """Locking a view locks what it reads, as far as its owner could."""
    catalog = context.catalog
    for reference in relation.query.references if isinstance(relation, View) else ():
        source = catalog.get(Relation, reference.oid)
        if isinstance(source, Table | View):
            weak = statement.mode is TableLockMode.ACCESS_SHARE
            require_privilege(catalog, relation.owner, source, Privilege.SELECT if weak else Privilege.UPDATE)
            context.session.lock_table(source.oid, statement.mode, statement.nowait, reshapes=False)
            _lock_sources(source, statement, context)


def _taking(mode: LockMode, for_transaction: bool, waits: bool) -> Callable[..., Value]:
    def take(context: Context, *numbers: int) -> Value:
        session = context.session
        holder = context.transaction if for_transaction else session.lock_owner
        taken = holder.lock(AdvisoryKey(session.database, numbers), mode, wait=waits)
        return "" if waits else taken

    return take


def _releasing(mode: LockMode) -> Callable[..., bool]:
    def release(context: Context, *numbers: int) -> bool:
        session = context.session
        released = session.lock_owner.unlock(AdvisoryKey(session.database, numbers), mode)
        if not released:
            message = f"you don't own a lock of type {lock_mode_name(mode)}"
            context.notice(SqlError(SqlState.WARNING, message), "WARNING")
        return released

    return release


def _release_all(context: Context) -> str:
    context.session.lock_owner.unlock_all()
    return ""


def _register_advisory_functions() -> None:
    modes = (("", LockMode.EXCLUSIVE), ("_shared", LockMode.SHARE))
    for parameters, (suffix, mode) in product(((INT8,), (INT4, INT4)), modes):
        add_function(f"pg_advisory_unlock{suffix}", parameters, BOOL, _releasing(mode), **_VOLATILE)
        for for_transaction, waits in product((False, True), repeat=2):
            name = f"pg_{'' if waits else 'try_'}advisory_{'xact_' if for_transaction else ''}lock{suffix}"
            take = _taking(mode, for_transaction, waits)
            add_function(name, parameters, VOID if waits else BOOL, take, **_VOLATILE)
    add_function("pg_advisory_unlock_all", (), VOID, _release_all, **_VOLATILE)


_register_advisory_functions()
