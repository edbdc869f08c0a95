"""Calls of aggregates and of GROUPING.

Such a call belongs to the innermost query block whose columns it reads, which may be an outer one:
in `SELECT (SELECT max(t.a) FROM u) FROM t` it is t's rows that are aggregated.
"""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder, Mention
from whilom.engine.bind.coercion import condition, typed
from whilom.engine.bind.forms import equivalent, index_of, start_of
from whilom.engine.bind.operators import arrange
from whilom.engine.bind.ordering import require_order, sort_key
from whilom.engine.bind.scope import FILTER, GroupingUse, Scope
from whilom.engine.bind.windows import Marks, bind_window_call
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import AggregateCall, Assignments, SortKey
from whilom.engine.plan.walk import free_variables
from whilom.engine.syntax import tree
from whilom.engine.types import INT4
from whilom.engine.types.core import Aggregate, Function
from whilom.engine.types.resolve import Resolution

MAX_GROUPING_OPERANDS = 31


def bind_aggregate(
    binder: Binder,
    node: tree.FunctionCall,
    scope: Scope,
    found: Resolution[Function | Aggregate],
    written: Sequence[Expr],
    marks: Marks,
) -> Expr:
    """`written` are the arguments, then the values of WITHIN GROUP. `marks` were taken before binding them."""
    aggregate = found.routine
    assert isinstance(aggregate, Aggregate)
    _check_form(node, aggregate)
    arguments = arrange(binder, found, written)
    test = condition(binder, node.filter, scope.within(FILTER), "FILTER") if node.filter else None
    if node.over is not None:
        return bind_window_call(binder, node, scope, aggregate, arguments, found.result, marks, test)

    if node.within_group:
        ordered = arguments[len(node.arguments) :]
        order = tuple(sort_key(key, value) for key, value in zip(node.order_by, ordered, strict=True))
    else:
        order = _bind_order(binder, node, scope, written, arguments)
    if node.distinct:
        for argument in arguments:
            require_order(argument.type, "an equality operator")
    count = aggregate.direct_parameters or 0
    values, direct = set_apart(arguments[:count])
    call = AggregateCall(aggregate, (*values, *arguments[count:]), found.result, node.distinct, test, order)
    return add_aggregates(binder, scope, [call], marks, node.position, direct)[0]


def set_apart(arguments: Sequence[Expr]) -> tuple[list[Expr], Assignments]:
    """Put variables in the place of the arguments before WITHIN GROUP, which are values of the group's keys."""
    values = [Var("direct", value.type) if free_variables(value) else value for value in arguments]
    pairs = zip(values, arguments, strict=True)
    return values, tuple((new, old) for new, old in pairs if new is not old and isinstance(new, Var))


def bind_within_group(binder: Binder, node: tree.FunctionCall, scope: Scope, marks: Marks) -> list[Expr]:
    """The values to sort by, once the arguments are bound. They alone decide which block aggregates."""
    since, depth = len(binder.mentions), scope.level.depth
    values = [binder.expression(key.expression, scope) for key in node.order_by]
    own = max((m.level.depth for m in binder.mentions[since:] if m.level.depth <= depth), default=depth)
    for mention in binder.mentions[marks.mentions : since]:
        if own < mention.level.depth <= depth:
            message = "outer-level aggregate cannot contain a lower-level variable in its direct arguments"
            raise SqlError(SqlState.GROUPING_ERROR, message).at(mention.position)
    return values


def add_aggregates(
    binder: Binder,
    scope: Scope,
    calls: Sequence[AggregateCall],
    marks: Marks,
    position: int,
    direct: Assignments = (),
) -> list[Var]:
    """Hand calls to the block that they belong to. `direct` comes from `set_apart`."""
    marks.refuse_calls(scope, "aggregate function")
    level = _claim(binder, scope, marks.mentions, "aggregate functions").level
    level.direct_arguments += direct
    if not level.aggregates:
        level.aggregate_position = position
    results = []
    for call in calls:
        fresh = Var(call.aggregate.name, call.type)
        result = level.calls.setdefault(((call,),), fresh)
        if result is fresh:
            level.aggregates.append((result, call))
        binder.mentions.append(Mention(level, result, position, aggregate=True))
        results.append(result)
    return results


def _check_form(node: tree.FunctionCall, aggregate: Aggregate) -> None:
    name, direct = node.name, aggregate.direct_parameters
    if direct is None:
        if node.within_group:
            message = f"{name} is not an ordered-set aggregate, so it cannot have WITHIN GROUP"
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, message)
        if not node.arguments and not node.star:
            message = f"{name}(*) must be used to call a parameterless aggregate function"
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, message)
    elif not node.within_group:
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE, f"WITHIN GROUP is required for ordered-set aggregate {name}"
        )
    elif node.over is not None:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED, f"OVER is not supported for ordered-set aggregate {name}"
        )
    elif len(node.arguments) != direct:
        raise SqlError(
            SqlState.UNDEFINED_FUNCTION,
            f"function {name} does not exist with {len(node.arguments)} direct arguments",
        )


def _bind_order(
    binder: Binder, node: tree.FunctionCall, scope: Scope, written: Sequence[Expr], arguments: Sequence[Expr]
) -> tuple[SortKey, ...]:
    keys = []
    for key in node.order_by:
        if not node.distinct:
            keys.append(sort_key(key, typed(binder, binder.expression(key.expression, scope))))
            continue
        if key.expression in node.arguments:
            index: int | None = node.arguments.index(key.expression)
        else:
            index = index_of(binder.expression(key.expression, scope), written)
        if index is None:
            raise SqlError(
                SqlState.INVALID_COLUMN_REFERENCE,
                "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list",
            ).at(start_of(key.expression))
        keys.append(sort_key(key, arguments[index]))
    return tuple(keys)


def _claim(binder: Binder, scope: Scope, since: int, what: str) -> Scope:
    """The scope of the block that a call belongs to. What the call read there is no longer ungrouped."""
    depth = scope.level.depth
    mentions = [mention for mention in binder.mentions[since:] if mention.level.depth <= depth]
    level = max((mention.level for mention in mentions), key=lambda level: level.depth, default=scope.level)
    for mention in mentions:
        if mention.aggregate and mention.level is level:
            raise SqlError(SqlState.GROUPING_ERROR, "aggregate function calls cannot be nested").at(
                mention.position
            )
    owner = next(owner for owner in scope.outward() if owner.level is level)
    if not owner.clause.aggregates:
        raise SqlError(SqlState.GROUPING_ERROR, f"{what} are not allowed in {owner.clause.name}")
    binder.mentions[since:] = [mention for mention in mentions if mention.level is not level]
    return owner


@handlers.expression(tree.Grouping)
def _grouping(binder: Binder, node: tree.Grouping, scope: Scope) -> Expr:
    if len(node.operands) > MAX_GROUPING_OPERANDS:
        message = f"GROUPING must have fewer than {MAX_GROUPING_OPERANDS + 1} arguments"
        raise SqlError(SqlState.TOO_MANY_ARGUMENTS, message)
    since = len(binder.mentions)
    operands = tuple(typed(binder, binder.expression(operand, scope)) for operand in node.operands)
    level = _claim(binder, scope, since, "grouping operations").level
    use = next((use for use in level.groupings if equivalent(use.operands, operands)), None)
    if use is None:
        use = GroupingUse(Var("grouping", INT4), operands, start_of(node.operands[0]))
        level.groupings.append(use)
    binder.mentions.append(Mention(level, use.result, node.position, aggregate=True))
    return use.result
