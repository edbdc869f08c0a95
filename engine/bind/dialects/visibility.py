"""Visibility periods in queries: `sys`, spans, and the PERIOD predicate."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import try_coerce
from whilom.engine.bind.forms import once, start_of
from whilom.engine.bind.names import entry_of, require_entry
from whilom.engine.bind.reading import VISIBLE_NOW
from whilom.engine.bind.scope import Entry, EntryColumn, Scope, Source
from whilom.engine.bind.sources import enter
from whilom.engine.bind.subqueries import bind_subquery
from whilom.engine.bind.time_columns import SYSTEM_PERIOD, as_bound, as_period, raw_bounds
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import (
    And,
    Call,
    Compare,
    Const,
    Expr,
    Or,
    Subquery,
    SubqueryKind,
    Var,
)
from whilom.engine.plan.relations import Filter, Plan, Project, one_row
from whilom.engine.plan.temporal import Axis
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, TIMESTAMPTZ
from whilom.engine.types.core import Coercion
from whilom.engine.types.periods import period_constructor
from whilom.storage import BEGINNING, FOREVER

_BEGIN, _END = 0, 1
_Operator = tree.VisibilityOperator
# Comparisons of a bound of the table's period with a bound of the other. All must hold, but any for <>.
_TESTS = {
    _Operator.BEFORE: [(_END, "<", _BEGIN)],
    _Operator.ENDS_BEFORE: [(_END, "<", _END)],
    _Operator.AFTER: [(_BEGIN, ">", _END)],
    _Operator.BEGINS_AFTER: [(_BEGIN, ">", _BEGIN)],
    _Operator.EQUAL: [(_BEGIN, "=", _BEGIN), (_END, "=", _END)],
    _Operator.DIFFERENT: [(_BEGIN, "<>", _BEGIN), (_END, "<>", _END)],
    _Operator.INSIDE: [(_BEGIN, ">", _BEGIN), (_END, "<", _END)],
    _Operator.INCLUDE: [(_BEGIN, "<", _BEGIN), (_END, ">", _END)],
}


def bind_span(binder: Binder, node: tree.Span, scope: Scope) -> tuple[Expr, Plan | None]:
    """The period that a span stands for, and for a query, the rows over which it is computed."""
    if isinstance(node, tree.QuerySpan):
        query = bind_subquery(binder, node.query, scope)
        return _period(binder, query.variables, node.position), query.plan
    parts = [node.begin, node.end] if isinstance(node, tree.TillSpan) else [node.value]
    return _period(binder, [binder.expression(part, scope) for part in parts], start_of(parts[0])), None


def _period(binder: Binder, values: Sequence[Expr], position: int) -> Expr:
    try:
        if len(values) == 1:
            return as_period(binder, values[0], Axis.SYSTEM, SYSTEM_PERIOD, SYSTEM_PERIOD)
        bounds = [
            try_coerce(binder, as_bound(binder, value, TIMESTAMPTZ), TIMESTAMPTZ, Coercion.IMPLICIT)
            for value in values
        ]
    except SqlError as error:
        if error.state is not SqlState.DATATYPE_MISMATCH:
            raise error.at(position) from None
        bounds = []
    if len(bounds) != 2 or bounds[0] is None or bounds[1] is None:
        raise SqlError(SqlState.DATATYPE_MISMATCH, "a span must be two datetimes or one period").at(position)
    return Call(period_constructor(SYSTEM_PERIOD), (bounds[0], bounds[1]), SYSTEM_PERIOD)


def _bounds(binder: Binder, entry: Entry, owner: Scope, position: int) -> Sequence[Expr]:
    span = entry.spans.get(Axis.SYSTEM)
    if span is None:
        return Const(BEGINNING, TIMESTAMPTZ), Const(FOREVER, TIMESTAMPTZ)
    if entry.use is not None:
        entry.use.privileges.add("select")
    return [binder.mention(bound, owner.level, position) for bound in span.bounds]


@handlers.expression(tree.VisibilityPredicate)
def _predicate(binder: Binder, node: tree.VisibilityPredicate, scope: Scope) -> Expr:
    name = (node.table.name,) if node.table.schema is None else (node.table.schema, node.table.name)
    own = _bounds(binder, *require_entry(binder, name, scope), node.position)

    def test(other: Sequence[Expr]) -> Expr:
        parts = tuple(
            Compare(symbol, own[mine], other[theirs]) for mine, symbol, theirs in _TESTS[node.operator]
        )
        return (
            parts[0] if len(parts) == 1 else Or(parts) if node.operator is _Operator.DIFFERENT else And(parts)
        )

    if isinstance(node.other, tree.ValueSpan) and (table := entry_of(binder, node.other.value, scope)):
        return test(_bounds(binder, *table, node.other.position))
    period, rows = bind_span(binder, node.other, scope)
    holds = once(period, lambda value: test(raw_bounds(value)))
    return holds if rows is None else Subquery(SubqueryKind.EXISTS, Filter(rows, holds), None, BOOL)


def _sys(binder: Binder, node: tree.TableRef, scope: Scope) -> Source | None:
    if node.name != tree.QualifiedName("sys") or node.time_clauses:
        return None
    time = Var("datatime", TIMESTAMPTZ)
    entry = Entry("sys", (EntryColumn(time.name, time),), node.position)
    return enter(Project(one_row(), ((time, VISIBLE_NOW),)), entry, node.alias, scope)


handlers.TABLE_FALLBACKS.append(_sys)
