"""Separate a subquery from the conditions that tie it to the outer row."""

from __future__ import annotations

from whilom.engine.plan.expressions import Compare, Const, Expr, Var, conjunction, conjuncts
from whilom.engine.plan.relations import Distinct, Filter, Join, JoinKind, Limit, Plan, Project, Sort
from whilom.engine.plan.walk import free_variables


def rows_exist(plan: Plan) -> Plan:
    """A plan that has rows exactly when `plan` has."""
    while isinstance(plan, Project | Sort | Distinct) or (isinstance(plan, Limit) and _keeps_a_row(plan)):
        plan = plan.input
    return plan


def _keeps_a_row(limit: Limit) -> bool:
    return limit.offset is None and isinstance(limit.count, Const) and (limit.count.value or 0) > 0


def detach(plan: Plan, outer: set[Var]) -> tuple[Plan, list[Expr]] | None:
    """A plan that reads nothing of `outer`, and the conditions under which its rows are `plan`'s."""
    if not free_variables(plan) & outer:
        return plan, []
    match plan:
        case Filter() if found := detach(plan.input, outer):
            own, tied = _divide(plan.condition, outer)
            return (Filter(found[0], conjunction(own)) if own else found[0]), found[1] + tied
        case Sort():
            return detach(plan.input, outer)
        case Project() if found := detach(plan.input, outer):
            if any(free_variables(value) & outer for _, value in plan.columns):
                return None
            read = {variable for condition in found[1] for variable in free_variables(condition)}
            handed_on = tuple((v, v) for v in found[0].output if v in read and v not in plan.output)
            return Project(found[0], plan.columns + handed_on), found[1]
        case Join(kind=JoinKind.INNER):
            left, right = detach(plan.left, outer), detach(plan.right, outer)
            if left and right:
                own, tied = _divide(plan.condition, outer)
                return Join(plan.kind, left[0], right[0], conjunction(own)), left[1] + right[1] + tied
    return None


def _divide(condition: Expr, outer: set[Var]) -> tuple[list[Expr], list[Expr]]:
    own: list[Expr] = []
    tied: list[Expr] = []
    for part in conjuncts(condition):
        (tied if free_variables(part) & outer else own).append(part)
    return own, tied


def equated(condition: Expr, outer: set[Var], inner: set[Var]) -> tuple[Expr, Expr] | None:
    """The outer and the inner side of an equality between the two."""
    if isinstance(condition, Compare) and condition.operator == "=":
        for one, other in ((condition.left, condition.right), (condition.right, condition.left)):
            if not free_variables(one) & inner and not free_variables(other) & outer:
                return one, other
    return None
