"""TSQL2's single-row select: `SELECT … INTO :a, :b FROM …`."""

from __future__ import annotations

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.results import BoundChange, QueryColumn
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.time_columns import with_time_columns
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Var
from whilom.engine.plan.relations import Filter, Limit, Project, Window, WindowCall
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, INT8
from whilom.engine.types.core import Function
from whilom.engine.types.registry import aggregates_named


def _at_most_one(count: int) -> bool:
    if count > 1:
        raise SqlError(SqlState.CARDINALITY_VIOLATION, "more than one row returned by SELECT INTO")
    return True


def bind_single_row_select(binder: Binder, statement: tree.SingleRowSelect, scope: Scope) -> BoundChange:
    """The targets name the columns that are sent back. The stamp is not among them."""
    query = bind_query(binder, statement.query, scope)
    if len(statement.targets) != len(query.columns):
        message = f"SELECT INTO has {len(statement.targets)} targets for {len(query.columns)} columns"
        raise SqlError(SqlState.SYNTAX_ERROR, message).at(statement.targets[0].position)
    count = Var("rows", INT8)
    counting = WindowCall(next(a for a in aggregates_named("count") if not a.parameters), (), INT8)
    rows = Window(Limit(with_time_columns(query).plan, Const(2, INT8)), (), (), ((count, counting),))
    only = Filter(rows, Call(Function("at most one", (INT8,), BOOL, _at_most_one), (count,), BOOL))
    columns = tuple(
        QueryColumn(t.name, Var(t.name, c.type))
        for t, c in zip(statement.targets, query.columns, strict=True)
    )
    plan = Project(
        only, tuple((column.variable, value) for column, value in zip(columns, query.variables, strict=True))
    )
    return BoundChange(plan, columns, "SELECT")
