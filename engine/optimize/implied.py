"""Conditions that follow from others through equalities: from `a = b AND a < 5`, `b < 5`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set

from whilom.engine.optimize.comparisons import restrictions
from whilom.engine.optimize.rewrite import SUBQUERIES, substituted, unlabeled
from whilom.engine.plan.expressions import Compare, Expr, Var
from whilom.engine.plan.relations import Shared
from whilom.engine.plan.summary import has, reads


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
