"""INSERT, UPDATE, DELETE and MERGE in every dialect, and the statements that remove history.

Each becomes a query that gives the images of the rows to write (see `plan.changes`), under one
write operator. Time enters only as the portion of each row that changes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.history import bind_delete_history, bind_erase
from whilom.engine.bind.changes.insert import bind_insert
from whilom.engine.bind.changes.merge import bind_merge
from whilom.engine.bind.changes.update import bind_update_or_delete
from whilom.engine.bind.changes.visibility import bind_first_open_write, bind_sys_update
from whilom.engine.bind.dialects.single_row import bind_single_row_select
from whilom.engine.bind.results import BoundChange
from whilom.engine.bind.scope import Scope
from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree

_STATEMENTS: dict[type, Callable[[Binder, Any, Scope], BoundChange]] = {
    tree.Insert: bind_insert,
    tree.Update: bind_update_or_delete,
    tree.Delete: bind_update_or_delete,
    tree.Merge: bind_merge,
    tree.DeleteHistory: bind_delete_history,
    tree.Erase: bind_erase,
    tree.SingleRowSelect: bind_single_row_select,
}


def bind_change(binder: Binder, statement: tree.Statement, scope: Scope) -> BoundChange:
    """`scope` has a parent only for a change inside WITH, whose rows the statement does not count."""
    bind = _STATEMENTS.get(type(statement))
    if bind is None:
        raise unsupported("this statement here", statement.position)
    return (
        bind_sys_update(binder, statement, scope)
        or bind_first_open_write(binder, statement, scope, bind)
        or bind(binder, statement, scope)
    )
