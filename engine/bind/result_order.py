"""ORDER BY and LIMIT over a finished result: that of VALUES, of a set operation, or of a sequenced query."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import typed
from whilom.engine.bind.forms import index_of, start_of
from whilom.engine.bind.ordering import apply_limit, named_target, sort_key
from whilom.engine.bind.results import BoundQuery, Target
from whilom.engine.bind.scope import ORDER_BY, Clause, Entry, EntryColumn, Scope, Source
from whilom.engine.bind.select import SelectBlock
from whilom.engine.bind.time_columns import period_value
from whilom.engine.catalog.model import ValidKind
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Sort, SortKey, extend
from whilom.engine.plan.temporal import Axis
from whilom.engine.syntax import tree

_FINAL_ORDER = Clause("ORDER BY")
_NOT_IN_RESULT = (
    SqlState.UNDEFINED_COLUMN,
    SqlState.UNDEFINED_TABLE,
    SqlState.GROUPING_ERROR,
    SqlState.WINDOWING_ERROR,
)


def _targets(result: BoundQuery) -> list[Target]:
    targets = [Target(column.name, column.variable) for column in result.columns]
    for axis in (axis for axis in Axis if axis in result.spans):
        stamped = axis is Axis.VALID and result.valid_kind in (ValidKind.STATE, ValidKind.EVENT)
        targets.append(Target("valid" if stamped else axis.value, period_value(result.spans[axis])))
    return targets


def result_scope(result: BoundQuery, outer: Scope) -> Scope:
    """A scope that sees the columns of a result, its time among them."""
    columns = tuple(EntryColumn(target.name, target.value) for target in _targets(result))
    return Scope(outer).seeing(Source.of(result.plan, Entry(None, columns, kind="subquery")))


def order_result(binder: Binder, result: BoundQuery, query: tree.Query, outer: Scope) -> BoundQuery:
    """For VALUES and set operations. Only VALUES may be ordered by an expression."""
    if not (query.order_by or query.limit or query.offset):
        return result
    for form in handlers.ORDER_FORMS:
        if (ordered := form(binder, result, query, outer)) is not None:
            return ordered
    scope = result_scope(result, outer).within(_FINAL_ORDER)
    targets = _targets(result)
    values = []
    for key in query.order_by:
        index = named_target(key.expression, targets, "ORDER BY")
        value = (
            typed(binder, binder.expression(key.expression, scope)) if index is None else targets[index].value
        )
        if index is None and isinstance(query.body, tree.SetOperation):
            raise SqlError(
                SqlState.FEATURE_NOT_SUPPORTED,
                "invalid UNION/INTERSECT/EXCEPT ORDER BY clause",
                detail="Only result column names can be used, not expressions or functions.",
                hint="Add the expression/function to every SELECT, or move the UNION into a FROM clause.",
            ).at(start_of(key.expression))
        values.append(value)
    return _sort_and_limit(binder, result, query, values, scope)


def order_timed_result(
    binder: Binder, result: BoundQuery, query: tree.Query, outer: Scope, block: SelectBlock | None = None
) -> BoundQuery:
    """For rows that were merged over time, so that only the result's columns are left to order by.

    A key may also repeat an item of the select list of `block`.
    """
    if not (query.order_by or query.limit or query.offset):
        return result
    scope = result_scope(result, outer).within(_FINAL_ORDER).keeping_literals()
    targets = _targets(result)
    values = []
    for node in (key.expression for key in query.order_by):
        index = named_target(node, targets, "ORDER BY")
        values.append(
            _final_key(binder, node, targets, scope, block) if index is None else targets[index].value
        )
    return _sort_and_limit(binder, result, query, values, scope)


def _final_key(
    binder: Binder, node: tree.Expression, targets: list[Target], scope: Scope, block: SelectBlock | None
) -> Expr:
    refusal = None
    if block is not None:
        try:
            value = binder.expression(node, block.list_scope.within(ORDER_BY))
        except SqlError as error:
            refusal = error
        else:
            index = index_of(value, [target.value for target in block.targets[: block.width]])
            if index is not None:
                return targets[index].value
    try:
        return typed(binder, binder.expression(node, scope))
    except SqlError as error:
        if error.state not in _NOT_IN_RESULT:
            raise
        raise refusal or SqlError(
            SqlState.INVALID_COLUMN_REFERENCE,
            "ORDER BY of a result that is merged over time must name result columns",
            hint="Add the expression to the select list.",
        ).at(start_of(node)) from None


def keys_at_each_instant(query: tree.Query) -> tuple[tree.SortKey, ...]:
    """The keys of a sequenced query that choose among the rows of one instant, as DISTINCT ON needs."""
    body = query.body
    if not isinstance(body, tree.Select) or not body.distinct_on:
        return ()
    times = {tree.ColumnRef((axis.value,)) for axis in Axis}
    starred = any(isinstance(item.expression, tree.Star) for item in body.items)

    def names_time(node: tree.Expression) -> bool:
        if isinstance(node, tree.Literal) and isinstance(node.value, int):
            return not starred and node.value > len(body.items)
        return any(isinstance(part, tree.ColumnRef) and part in times for part in tree.walk(node))

    return tuple(key for key in query.order_by if not names_time(key.expression))


def _sort_and_limit(
    binder: Binder, result: BoundQuery, query: tree.Query, values: list[Expr], scope: Scope
) -> BoundQuery:
    plan = result.plan
    keys: list[SortKey] = []
    for written, value in zip(query.order_by, values, strict=True):
        key = sort_key(written, value)
        span = next((span for span in result.spans.values() if period_value(span) == value), None)
        if span is not None:
            keys += [replace(key, value=bound) for bound in span.bounds]
        elif isinstance(value, Var):
            keys.append(key)
        else:
            variable = Var("key", value.type)
            plan = extend(plan, ((variable, value),))
            keys.append(replace(key, value=variable))
    plan = Sort(plan, tuple(keys)) if keys else plan
    return replace(result, plan=apply_limit(binder, plan, query, scope, keys))
