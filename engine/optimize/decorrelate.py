"""Subqueries become joins, which read their tables once.

    WHERE EXISTS (…), WHERE x IN (…)     a semi join
    WHERE NOT EXISTS (…)                 an anti join
    (SELECT sum(…) … WHERE k = outer.k)  a left join with the sums for every k

NOT IN stays a subquery, because of what it does with nulls. So does any whose outer references
cannot be lifted out of it.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from whilom.engine.optimize.join_order import order_joins
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import (
    LEAVES,
    SUBQUERIES,
    can_substitute,
    computed_columns,
    filtered,
    rewrite,
    substituted,
    with_output,
)
from whilom.engine.plan.equalities import split_equalities
from whilom.engine.plan.expressions import (
    Compare,
    Const,
    Expr,
    FirstNonNull,
    Node,
    Not,
    NotDistinct,
    Subquery,
    SubqueryKind,
    Var,
    conjunction,
    conjuncts,
)
from whilom.engine.plan.relations import (
    Distinct,
    Filter,
    Group,
    Join,
    JoinKind,
    Limit,
    Plan,
    Project,
    Shared,
    Sort,
)
from whilom.engine.plan.summary import FALLIBLE, VOLATILE, has, reads
from whilom.engine.plan.walk import map_children

_NULL_WHEN_EMPTY = frozenset(("sum", "avg", "min", "max", "bool_and", "bool_or"))
_FEWEST_OUTER_ROWS = 1000  # below this, running the subquery for each row is cheap enough
_MOST_ROWS_GROUPED = 50  # for each outer row


def decorrelate(plan: Plan, planning: Planning) -> Plan:
    def change(node: Node) -> Node:
        if isinstance(node, Filter) and has(node.condition, SUBQUERIES):
            node = _join_tests(node, planning)
        if isinstance(node, Filter | Project):
            node = _join_aggregates(node, planning)
        return node

    return rewrite(plan, SUBQUERIES, change)


def _lift(plan: Plan, outer: Set[Var | Shared]) -> tuple[Plan, list[Expr]] | None:
    """The plan without the conditions that read `outer`, and those, if nothing else in it does."""
    if reads(plan).isdisjoint(outer):
        return plan, []
    if isinstance(plan, Filter) and (lifted := _lift(plan.input, outer)):
        parts = conjuncts(plan.condition)
        kept = filtered(lifted[0], [part for part in parts if reads(part).isdisjoint(outer)])
        return kept, lifted[1] + [part for part in parts if not reads(part).isdisjoint(outer)]
    if not isinstance(plan, Join) or plan.kind is JoinKind.FULL or not (left := _lift(plan.left, outer)):
        return None
    if plan.kind is not JoinKind.INNER:
        if reads(plan.right).isdisjoint(outer) and reads(plan.condition).isdisjoint(outer):
            return replace(plan, left=left[0]), left[1]
        return None
    if not (right := _lift(plan.right, outer)):
        return None
    parts = conjuncts(plan.condition)
    kept = Join(plan.kind, left[0], right[0], conjunction(p for p in parts if reads(p).isdisjoint(outer)))
    return kept, left[1] + right[1] + [part for part in parts if not reads(part).isdisjoint(outer)]


def _as_set(plan: Plan, test: Expr | None) -> tuple[Plan, Expr | None]:
    """Strip the operators that make no difference to whether some row passes `test`."""
    while True:
        if isinstance(plan, Project) and (test is None or can_substitute(test, computed_columns(plan))):
            test = None if test is None else substituted(test, computed_columns(plan))
        elif isinstance(plan, Limit):
            keeps_one = isinstance(plan.count, Const) and (plan.count.value or 0) > 0 and plan.offset is None
            if test is not None or not keeps_one:
                return plan, test
        elif not (isinstance(plan, Sort) or (isinstance(plan, Distinct) and test is None)):
            return plan, test
        plan = plan.input


def _as_join(condition: Expr, left: Plan, planning: Planning) -> Join | None:
    negated = isinstance(condition, Not)
    subquery = condition.operand if isinstance(condition, Not) else condition
    if not isinstance(subquery, Subquery) or has(subquery, VOLATILE):
        return None
    if subquery.kind is not SubqueryKind.EXISTS and (subquery.kind is not SubqueryKind.ANY or negated):
        return None
    columns = set(left.output)
    plan, test = _as_set(subquery.plan, subquery.value if subquery.kind is SubqueryKind.ANY else None)
    if reads(subquery).isdisjoint(columns) or not (lifted := _lift(plan, columns)):
        return None
    right, conditions = lifted
    if not columns.isdisjoint(right.output):
        return None
    if conditions:
        right = order_joins(right, planning)
    kind = JoinKind.ANTI if negated else JoinKind.SEMI
    return Join(kind, left, right, conjunction(conditions if test is None else [*conditions, test]))


def _join_tests(node: Filter, planning: Planning) -> Plan:
    plan = node.input
    waiting: list[Expr] = []
    for condition in conjuncts(node.condition):
        join = _as_join(condition, filtered(plan, waiting), planning) if has(condition, SUBQUERIES) else None
        if join is None:
            waiting.append(condition)
        else:
            plan, waiting = join, []
    return node if plan is node.input else filtered(plan, waiting)


def _grouped(subquery: Subquery, left: Plan, planning: Planning) -> tuple[Join, Expr] | None:
    """A join that adds the subquery's aggregates to `left`, and the subquery's value in terms of them."""
    plan, value = subquery.plan, subquery.value
    assert value is not None
    if isinstance(plan, Project) and can_substitute(value, computed_columns(plan)):
        value = substituted(value, computed_columns(plan))
        plan = plan.input
    columns = set(left.output)
    if not isinstance(plan, Group) or plan.keys or has(subquery, VOLATILE) or has(value, SUBQUERIES):
        return None
    for _, call in plan.aggregates:
        is_known = call.aggregate.name == "count" or call.aggregate.name in _NULL_WHEN_EMPTY
        # The groups that no outer row asks for must raise no error.
        if not is_known or has(call, FALLIBLE) or not reads(call).isdisjoint(columns):
            return None
    source, conditions = _lift(plan.input, columns) or (plan.input, [])
    equalities, rest = split_equalities(conditions, set(source.output))
    if rest or not equalities or not columns.isdisjoint(plan.output):
        return None
    if planning.rows(left) < max(_FEWEST_OUTER_ROWS, planning.rows(source) / _MOST_ROWS_GROUPED):
        return None
    keys = tuple((Var("key", equality.build.type), equality.build) for equality in equalities)
    matches = [
        NotDistinct(equality.probe, key) if equality.nulls_match else Compare("=", equality.probe, key)
        for equality, (key, _) in zip(equalities, keys, strict=True)
    ]
    counts: dict[Var, Expr] = {
        column: FirstNonNull((column, Const(0, column.type)), column.type)
        for column, call in plan.aggregates
        if call.aggregate.name == "count"
    }
    join = Join(JoinKind.LEFT, left, Group(source, keys, plan.aggregates), conjunction(matches))
    return join, substituted(value, counts)


def _join_aggregates(node: Filter | Project, planning: Planning) -> Plan:
    source = node.input

    def visit(part: Node) -> Node:
        nonlocal source
        if isinstance(part, (*LEAVES, Plan)) or not has(part, SUBQUERIES):
            return part
        if not isinstance(part, Subquery):
            # A variable that the expression itself defines is not there yet for a join.
            return part if part.defines() else map_children(part, visit)
        if part.kind is SubqueryKind.SCALAR and (found := _grouped(part, source, planning)):
            source, value = found
            return value
        return part

    changed = map_children(node, visit)
    return node if source is node.input else with_output(replace(changed, input=source), node.output)
