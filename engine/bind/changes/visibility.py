"""Changes to open tables: the PERIOD clause, `sys`, and the write that first makes a table an open one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import assign
from whilom.engine.bind.dialects.visibility import bind_span
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.results import BoundChange, QueryColumn
from whilom.engine.bind.scope import UPDATE, Clause, Scope
from whilom.engine.bind.time_columns import SYSTEM_PERIOD
from whilom.engine.catalog.model import Table, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.changes import FirstOpenWrite
from whilom.engine.plan.expressions import Call, Const, Expr, Subquery, SubqueryKind, Var
from whilom.engine.plan.relations import Plan, Project, one_row
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, TIMESTAMPTZ
from whilom.engine.types.core import Function, Value, Volatility

_SPAN = Clause("a PERIOD clause")


def _present(span: Value) -> Value:
    if span is None:
        raise SqlError(
            SqlState.INVALID_PERIOD, "invalid period", detail="The span of a PERIOD clause is null."
        )
    return span


def bind_period_clause(binder: Binder, node: tree.Span, table: Table, scope: Scope) -> Expr:
    """The period that a PERIOD clause sets."""
    if table.visibility is not Visibility.OPEN:
        reason = (
            "Its periods are stamped by commits."
            if table.visibility is Visibility.SEALED
            else "It is temporary."
        )
        message = f'cannot set the visibility of rows of table "{table.name}"'
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, message, detail=reason).at(node.position)
    span, rows = bind_span(binder, node, scope.within(_SPAN))
    if rows is not None:
        span = Subquery(SubqueryKind.SCALAR, rows, span, SYSTEM_PERIOD)
    return Call(
        Function("not null", (SYSTEM_PERIOD,), SYSTEM_PERIOD, _present, strict=False), (span,), SYSTEM_PERIOD
    )


def _set_as_of(context: Context, time: int | None) -> bool:
    text = None if time is None else TIMESTAMPTZ.format(time, context)
    context.settings.set("as_of", text, context)
    context.row_count = 1
    return True


def bind_sys_update(binder: Binder, statement: tree.Statement, scope: Scope) -> BoundChange | None:
    """`UPDATE sys SET @datatime = t`, where the database has no table named sys."""
    if not isinstance(statement, tree.Update) or statement.table.name != tree.QualifiedName("sys"):
        return None
    if binder.lookup.relation(statement.table.name) is not None:
        return None
    assignment = statement.assignments[0] if statement.assignments else None
    if not isinstance(assignment, tree.Assignment) or statement != tree.Update(
        statement.table, (assignment,)
    ):
        raise unsupported("any UPDATE of sys other than SET @datatime = …", statement.position)
    if assignment.target != tree.Target("datatime"):
        message = f'column "{assignment.target.column}" of relation "sys" does not exist'
        raise SqlError(SqlState.UNDEFINED_COLUMN, message).at(assignment.target.position)
    time: Expr = Const(None, TIMESTAMPTZ)
    if not isinstance(node := assignment.value, tree.Default):
        sys = binder.from_item(statement.table, scope)
        value = assign(
            binder,
            binder.expression(node, scope.seeing(sys).within(UPDATE)),
            TIMESTAMPTZ,
            "datatime",
            start_of(node),
        )
        time = Subquery(SubqueryKind.SCALAR, sys.plan, value, TIMESTAMPTZ)
    setter = Function(
        "set as_of",
        (TIMESTAMPTZ,),
        BOOL,
        _set_as_of,
        strict=False,
        volatility=Volatility.VOLATILE,
        takes_context=True,
    )
    return BoundChange(Project(one_row(), ((Var("set", BOOL), Call(setter, (time,), BOOL)),)), None, "UPDATE")


def bind_first_open_write(
    binder: Binder, statement: tree.Statement, scope: Scope, bind: Callable[[Binder, Any, Scope], BoundChange]
) -> BoundChange | None:
    """A write with a PERIOD clause, or under `as_of`, to a permanent table with no visibility axis."""
    if not isinstance(statement, tree.Insert | tree.Update | tree.Delete | tree.Merge):
        return None
    if binder.context.settings.as_of is None and getattr(statement, "visibility", None) is None:
        return None
    table = binder.lookup.relation(statement.table.name)
    if not isinstance(table, Table) or table.temporary or table.visibility is not Visibility.NONE:
        return None
    if scope.parent is not None:
        hint = f"Use ALTER TABLE {table.name} ADD VISIBILITY first."
        raise unsupported("giving a table its visibility axis from inside WITH", statement.position, hint)
    # Binding it as if the table were open finds its mistakes, its parameters and its result.
    binder.opened[table.oid] = replace(table, visibility=Visibility.OPEN)
    draft = bind(binder, statement, scope.keeping_literals())

    def plan_again(context: Context) -> Plan:
        again = Binder(context)
        again.parameters.accept(binder.parameters.types)
        again.parameters.arguments, again.parameters.named = (
            binder.parameters.arguments,
            binder.parameters.named,
        )
        return bind(again, statement, Scope()).plan

    columns: tuple[QueryColumn, ...] = draft.returning or ()
    plan = FirstOpenWrite(
        one_row(), table, True, (), (), tuple(column.variable for column in columns), plan_again
    )
    return replace(draft, plan=plan)
