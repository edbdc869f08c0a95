"""A whole query: its time option, its WITH, its body, and the ORDER BY and LIMIT after it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.locking import refusal
from whilom.engine.bind.reading import axis_option, sequence, time_of
from whilom.engine.bind.result_order import (
    keys_at_each_instant,
    order_result,
    order_timed_result,
    result_scope,
)
from whilom.engine.bind.results import BoundQuery, QueryColumn, Target
from whilom.engine.bind.scope import SELECT_LIST, Clause, Scope
from whilom.engine.bind.select import SelectBlock
from whilom.engine.bind.set_operations import bind_set_operation
from whilom.engine.bind.time_columns import DEFAULT_PERIOD, SYSTEM_PERIOD, as_period, exact_plan, split_period
from whilom.engine.bind.values import bind_values
from whilom.engine.bind.with_queries import bind_with
from whilom.engine.errors import SqlError, unsupported
from whilom.engine.plan.expressions import Expr, IsNull, Not, Var
from whilom.engine.plan.relations import Filter, extend
from whilom.engine.plan.temporal import Axis
from whilom.engine.syntax import tree

BodyBinder: TypeAlias = Callable[[tree.Query, Scope], BoundQuery]
_STAMP = Clause("the period of this kind of query")


@dataclass
class _Request:
    untyped: bool = False
    body: BodyBinder | None = None
    # The e of each `NONSEQUENCED … e`, to become a last column.
    stamps: Sequence[tuple[Axis, tree.Expression]] = ()
    block: SelectBlock | None = None  # set on the way back, if the body is a plain one


def bind_query(
    binder: Binder, query: tree.Query, scope: Scope, untyped: bool = False, body: BodyBinder | None = None
) -> BoundQuery:
    """`scope` is the one around the query; with no option of its own, the query reads time as that does.

    With `untyped`, a column that is a bare string, null or parameter waits for the caller to give it a
    type. `body` takes the place of the usual binding of the body.
    """
    request = _Request(untyped, body)
    if query.time_option is None:
        return _bind(binder, query, scope, request)
    return _bind_timed(binder, query, query.time_option, scope, request)


def _bind_timed(
    binder: Binder, query: tree.Query, option: tree.TimeOption, scope: Scope, request: _Request
) -> BoundQuery:
    time = time_of(option, scope.time)
    options = ((axis, axis_option(option, axis)) for axis in Axis)
    request.stamps = [
        (axis, own.period.tree) for axis, own in options if own and own.period and not own.sequenced
    ]
    inner = replace(query, time_option=None)
    if time.sequenced:
        if query.locks:
            raise refusal(query.locks[0], "a sequenced query")
        inner = replace(inner, order_by=keys_at_each_instant(query), limit=None, offset=None, with_ties=False)
    result = _bind(binder, inner, scope.reading(time), request)
    if time.sequenced:
        plan, spans = sequence(binder, exact_plan(result), option, time, scope)
        result = BoundQuery(plan, result.columns, {**result.spans, **spans}, result.valid_kind)
        timeless = option.valid == tree.AxisOption(sequenced=True) and time.valid.period is None
        result = replace(result, unlockable="a sequenced query", timeless=timeless)
    for axis, _ in reversed(request.stamps):
        plan, span = split_period(result.plan, result.columns[-1].variable)
        result = replace(result, plan=plan, columns=result.columns[:-1], spans={**result.spans, axis: span})
    if time.sequenced:
        return order_timed_result(
            binder, result, query, scope.reading(time_of(None, scope.time)), request.block
        )
    return result


def _bind(binder: Binder, query: tree.Query, scope: Scope, request: _Request) -> BoundQuery:
    if query.with_clause is None:
        return _bind_body(binder, query, scope, request)
    scope, wrap = bind_with(binder, query.with_clause, scope)
    result = _bind_body(binder, query, scope, request)
    return replace(result, plan=wrap(result.plan))


def _bind_body(binder: Binder, query: tree.Query, scope: Scope, request: _Request) -> BoundQuery:
    body = query.body
    if request.body is not None:
        return _stamp(binder, request.body(query, scope), scope, request)
    result = handlers.first_answer(handlers.QUERY_FORMS, binder, query, scope)
    if result is not None:
        return _stamp(binder, result, scope, request)
    if isinstance(body, tree.Select):
        return _bind_block(SelectBlock(binder, query, scope, request.untyped), request)
    if isinstance(body, tree.Values):
        if body.stamps:
            raise unsupported("a VALID clause here", body.position)
        result = bind_values(binder, body.rows, scope)
    else:
        inner = Scope(scope).within(scope.clause)
        result = bind_set_operation(
            binder, body, lambda operand: bind_query(binder, operand, inner, untyped=True)
        )
    if query.locks:
        raise refusal(query.locks[0], "VALUES" if isinstance(body, tree.Values) else "UNION/INTERSECT/EXCEPT")
    return order_result(binder, _stamp(binder, result, scope, request), query, scope)


def _bind_block(block: SelectBlock, request: _Request) -> BoundQuery:
    binder = block.binder
    for form in handlers.BLOCK_FORMS:
        if (result := form(block)) is not None:
            return _stamp(binder, result, block.scope.without_entries(), request)
    if block.select.valid or block.select.normalize_on:
        raise unsupported(
            "a VALID clause here" if block.select.valid else "NORMALIZE ON here", block.select.position
        )
    block.bind_list()
    for axis, node in request.stamps:
        value = _stamp_value(binder, axis, node, block.list_scope.within(SELECT_LIST))
        block.add_column(Target(axis.value, value, start_of(node)), required=True)
    block.bind_rest()
    request.block = block
    return block.finish()


def _stamp_value(binder: Binder, axis: Axis, node: tree.Expression, scope: Scope) -> Expr:
    period = SYSTEM_PERIOD if axis is Axis.SYSTEM else None
    try:
        return as_period(binder, binder.expression(node, scope), axis, period, DEFAULT_PERIOD)
    except SqlError as error:
        raise error.at(start_of(node)) from None


def _stamp(binder: Binder, result: BoundQuery, scope: Scope, request: _Request) -> BoundQuery:
    """Where the body is no plain block, a nonsequenced e reads the result's columns."""
    for axis, node in request.stamps:
        value = _stamp_value(binder, axis, node, result_scope(result, scope).within(_STAMP))
        column = QueryColumn(axis.value, Var(axis.value, value.type))
        plan = Filter(extend(result.plan, ((column.variable, value),)), Not(IsNull(column.variable)))
        result = replace(result, plan=plan, columns=(*result.columns, column))
    return result
