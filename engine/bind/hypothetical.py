"""`rank(x) WITHIN GROUP (ORDER BY y)` and its kin: where a row with the values x would stand.

Each is arithmetic on a count of the rows that sort before that one.
"""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind.aggregates import add_aggregates, set_apart
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, condition, unify
from whilom.engine.bind.forms import make_row, once_each
from whilom.engine.bind.operators import apply_operator, compare, not_distinct
from whilom.engine.bind.ordering import sort_key
from whilom.engine.bind.scope import FILTER, Scope
from whilom.engine.bind.windows import Marks
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import FALSE, TRUE, Case, Const, Expr, Extreme, IsNull, conjunction
from whilom.engine.plan.relations import AggregateCall, SortKey
from whilom.engine.plan.walk import duplicate
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, FLOAT8, INT8
from whilom.engine.types.core import Aggregate
from whilom.engine.types.resolve import resolve_function

HYPOTHETICAL = frozenset({"rank", "dense_rank", "percent_rank", "cume_dist"})
_ONE = Const(1, INT8)


def bind_hypothetical(
    binder: Binder, node: tree.FunctionCall, scope: Scope, written: Sequence[Expr], marks: Marks
) -> Expr:
    """`written` are the arguments, then the values of WITHIN GROUP."""
    name, width = node.name.name, len(node.order_by)
    if len(node.arguments) != width:
        raise SqlError(
            SqlState.UNDEFINED_FUNCTION,
            f"function {name}({', '.join(value.type.base.display for value in written)}) does not exist",
            hint="There must be as many arguments as ordering columns.",
        )
    if node.over is not None:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED, f"OVER is not supported for ordered-set aggregate {name}"
        )
    pairs = [
        unify(binder, (written[width + index], written[index]), (argument,), "WITHIN GROUP")[0]
        for index, argument in enumerate(node.arguments)
    ]
    keys = [sort_key(key, value) for key, (value, _) in zip(node.order_by, pairs, strict=True)]
    given, direct = set_apart([value for _, value in pairs])
    test = condition(binder, node.filter, scope.within(FILTER), "FILTER") if node.filter else TRUE
    before = once_each(
        [*(key.value for key in keys), *given],
        lambda values: _sorts_before(binder, keys, values[:width], values[width:], name == "cume_dist"),
    )
    counted = (duplicate(make_row([key.value for key in keys]))[0],) if name == "dense_rank" else ()
    calls = [_count(counted, conjunction((test, before))), _count((), duplicate(test)[0])]
    ahead, total = add_aggregates(binder, scope, calls, marks, node.position, direct)

    def plus_one(count: Expr) -> Expr:
        return apply_operator(binder, "+", (count, _ONE))

    if name in ("rank", "dense_rank"):
        return plus_one(ahead)
    parts = (
        (plus_one(ahead), plus_one(total))
        if name == "cume_dist"
        else (ahead, Extreme(True, (total, _ONE), INT8))
    )
    return apply_operator(binder, "/", [coerce(binder, part, FLOAT8) for part in parts])


def _count(distinct: tuple[Expr, ...], test: Expr) -> AggregateCall:
    count = resolve_function("count", [value.type for value in distinct]).routine
    assert isinstance(count, Aggregate)
    return AggregateCall(count, distinct, INT8, bool(distinct), test)


def _sorts_before(
    binder: Binder, keys: Sequence[SortKey], row: Sequence[Expr], given: Sequence[Expr], peers: bool
) -> Expr:
    """Whether `row` sorts before `given`. `peers` is the answer where they are equal."""
    test: Expr = TRUE if peers else FALSE
    for key, value, other in reversed(list(zip(keys, row, given, strict=True))):
        branches = (
            (not_distinct(binder, value, other), test),
            (IsNull(value), TRUE if key.nulls_first else FALSE),
            (IsNull(other), FALSE if key.nulls_first else TRUE),
        )
        test = Case(branches, compare(binder, ">" if key.descending else "<", value, other), BOOL)
    return test
