"""DELETE HISTORY and ERASE. Both need the table's owner, which their operators check."""

from __future__ import annotations

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.subject import Subject, as_image
from whilom.engine.bind.coercion import condition, require
from whilom.engine.bind.results import BoundChange
from whilom.engine.bind.scope import WHERE, Clause, Scope
from whilom.engine.catalog.model import Visibility
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Action, Change, DeleteHistory
from whilom.engine.plan.expressions import Const, Expr
from whilom.engine.plan.relations import Filter, one_row
from whilom.engine.syntax import tree
from whilom.engine.types import TIMESTAMPTZ
from whilom.storage import FOREVER

_BEFORE = Clause("BEFORE SYSTEM_TIME")


def bind_delete_history(binder: Binder, statement: tree.DeleteHistory, scope: Scope) -> BoundChange:
    table = Subject(binder, statement.table).table
    if table.visibility is not Visibility.SEALED:
        message = f'table "{table.name}" has no transaction time'
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, message).at(statement.table.position)
    time: Expr = Const(FOREVER, TIMESTAMPTZ)
    if statement.before is not None:
        time = require(binder, statement.before, scope.within(_BEFORE), TIMESTAMPTZ, _BEFORE.name)
    plan, (until,) = as_image(one_row(), [time])
    return BoundChange(DeleteHistory(plan, table, True, (), (), (), until), None, "DELETE")


def bind_erase(binder: Binder, statement: tree.Erase, scope: Scope) -> BoundChange:
    subject = Subject(binder, statement.table)
    rows = subject.stored(scope, history=subject.table.visibility is Visibility.SEALED)
    plan = rows.source.plan
    if statement.where is not None:
        plan = Filter(
            plan, condition(binder, statement.where, scope.seeing(rows.source).within(WHERE), "WHERE")
        )
    # Drivers read a count only from the tags that they know.
    return BoundChange(
        Change(plan, subject.table, True, (), (), (), Action.ERASE, rows.image, ()), None, "DELETE"
    )
