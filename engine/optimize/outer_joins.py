"""An outer join is an inner one if a condition above it drops all the rows that it pads with nulls."""

from __future__ import annotations

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import map_plans, map_subqueries
from whilom.engine.plan.expressions import (
    And,
    Call,
    Compare,
    Expr,
    InList,
    IsNull,
    Not,
    Or,
    Overlaps,
    Relabel,
    Var,
)
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, Project, Sort
from whilom.engine.plan.summary import OUTER_JOINS, has
from whilom.engine.plan.walk import map_inputs


def reduce_outer_joins(plan: Plan, planning: Planning) -> Plan:
    return _reduce(plan)


def _nulling(value: Expr) -> set[Var]:
    """The variables of which a null in any one makes `value` null."""
    match value:
        case Var():
            return {value}
        case Relabel(operand) | Not(operand) | InList(operand):
            return _nulling(operand)
        case Compare(_, left, right):
            return _nulling(left) | _nulling(right)
        case Overlaps(a, b, c, d):
            return _nulling(a) | _nulling(b) | _nulling(c) | _nulling(d)
        case Call(function, arguments) if function.strict:
            return set().union(*[_nulling(argument) for argument in arguments])
    return set()


def _required(condition: Expr) -> set[Var]:
    """The variables that cannot be null where `condition` is true."""
    match condition:
        case And(operands):
            return set().union(*[_required(operand) for operand in operands])
        case Or(operands):
            return set.intersection(*[_required(operand) for operand in operands])
        case Not(IsNull(operand)):
            return _nulling(operand)
    return _nulling(condition)


def _reduce(plan: Plan, required: frozenset[Var] = frozenset()) -> Plan:
    if not has(plan, OUTER_JOINS):
        return plan
    if not isinstance(plan, Filter | Project | Sort | Join):
        return map_plans(plan, _reduce)
    plan = map_subqueries(plan, _reduce)
    if isinstance(plan, Filter):
        required |= _required(plan.condition)
    elif isinstance(plan, Project):
        required = frozenset().union(
            *[_nulling(value) for column, value in plan.columns if column in required]
        )
    if not isinstance(plan, Join):
        return map_inputs(plan, lambda part: _reduce(part, required))
    kind, left, right = plan.kind, plan.left, plan.right
    if kind is JoinKind.FULL and not required.isdisjoint(right.output):
        kind, left, right = JoinKind.LEFT, right, left
    elif kind is JoinKind.FULL and not required.isdisjoint(left.output):
        kind = JoinKind.LEFT
    if kind is JoinKind.LEFT and not required.isdisjoint(right.output):
        kind = JoinKind.INNER
    to_match = required | _required(plan.condition)
    left = _reduce(left, to_match if kind in (JoinKind.INNER, JoinKind.SEMI) else required)
    right = _reduce(right, required if kind is JoinKind.FULL else to_match)
    return Join(kind, left, right, plan.condition)
