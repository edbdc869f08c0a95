"""Conditions that follow from others through equalities: from `a = b AND a < 5`, `b < 5`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set

from whilom.engine.optimize.comparisons import restrictions
from whilom.engine.optimize.join_graph import is_free_join
from whilom.engine.optimize.rewrite import SUBQUERIES, substituted, unlabeled
from whilom.engine.plan.expressions import Compare, Expr, InList, Var, conjuncts
from whilom.engine.plan.relations import Filter, Group, Join, JoinKind, Operator, Plan, Project, Shared, Unary
from whilom.engine.plan.summary import VOLATILE, flag_of, has, reads

_FILTERS = flag_of(Filter)


def _classes(conditions: Iterable[Expr], columns: Set[Var | Shared]) -> dict[Expr, list[Var]]:
    """For each column, all those that the conditions make equal to it."""
    classes: dict[Expr, list[Var]] = {}
    for condition in conditions:
        if not isinstance(condition, Compare) or condition.operator != "=":
            continue
        left, right = unlabeled(condition.left), unlabeled(condition.right)
        if not (isinstance(left, Var) and isinstance(right, Var) and left in columns and right in columns):
            continue
        if left.type.kind is right.type.kind and left.type.key == right.type.key:
            first, second = classes.setdefault(left, [left]), classes.setdefault(right, [right])
            if first is not second:
                first += second
                classes.update(dict.fromkeys(second, first))
    return classes


def implied(equalities: Iterable[Expr], conditions: Sequence[Expr], columns: Set[Var | Shared]) -> list[Expr]:
    """The restrictions among `conditions`, restated for each column that is equal to theirs."""
    classes = _classes(equalities, columns)
    found: list[Expr] = []
    for condition in conditions if classes else ():
        if classes.keys().isdisjoint(reads(condition)) or has(condition, SUBQUERIES):
            continue
        for restriction in restrictions(condition, columns):
            subject = restriction.subject
            if restriction.exact and restriction.operator != "<>" and isinstance(subject, Var):
                restated = [substituted(condition, {subject: other}) for other in classes.get(subject, ())]
                found += [new for new in restated if new not in conditions and new not in found]
    return found


def known(plan: Plan) -> list[Expr]:
    """Restrictions on the plan's columns that a filter within it has already enforced."""
    if not has(plan, _FILTERS):
        return []
    if isinstance(plan, Join):
        sides = (
            (plan.left, plan.right) if is_free_join(plan) else (plan.left,) * (plan.kind is not JoinKind.FULL)
        )
        return [condition for side in sides for condition in known(side)]
    if not isinstance(plan, Unary):
        return []
    if isinstance(plan, Project | Group):
        columns = plan.columns if isinstance(plan, Project) else plan.keys
        handed_on: dict[Var, Expr] = {value: column for column, value in columns if isinstance(value, Var)}
    else:
        handed_on = {
            column: column for column in (plan.partition() if isinstance(plan, Operator) else plan.passes())
        }
    inside = set(plan.input.output)
    return [
        substituted(condition, handed_on)
        for condition in known(plan.input) + (conjuncts(plan.condition) if isinstance(plan, Filter) else [])
        if (read := reads(condition) & inside)
        and read <= handed_on.keys()
        and isinstance(condition, Compare | InList)
        and not has(condition, SUBQUERIES | VOLATILE)
    ]
