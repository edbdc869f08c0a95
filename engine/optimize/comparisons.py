"""Conditions seen as a restriction of one expression."""

from __future__ import annotations

from collections.abc import Set
from typing import NamedTuple

from whilom.engine.optimize.rewrite import unlabeled
from whilom.engine.plan.expressions import AnyElement, Compare, Expr, InList, Overlaps, Var
from whilom.engine.plan.relations import Shared
from whilom.engine.plan.summary import VOLATILE, has, reads

_MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Restriction(NamedTuple):
    """`subject operator value`, where the value is the same for all the rows at hand.

    Under the operator "in", the value is the InList or the AnyElement itself.
    """

    subject: Expr
    operator: str
    value: Expr
    condition: Expr
    exact: bool = True  # it says all that the condition does


def restrictions(condition: Expr, columns: Set[Var | Shared]) -> list[Restriction]:
    """What `condition` says of the expressions over `columns`, in terms of values that read none of them."""
    candidates: list[tuple[Expr, str, Expr, tuple[Expr, ...]]] = []
    if isinstance(condition, Compare):
        left, operator, right = condition.left, condition.operator, condition.right
        candidates = [(left, operator, right, (right,)), (right, _MIRRORED[operator], left, (left,))]
    elif isinstance(condition, Overlaps):
        pairs = ((condition.left_begin, condition.right_end), (condition.right_begin, condition.left_end))
        for begin, end in pairs:
            candidates += [(begin, "<", end, (end,)), (end, ">", begin, (begin,))]
    elif isinstance(condition, InList):
        candidates = [(condition.operand, "in", condition, condition.items)]
    elif isinstance(condition, AnyElement) and isinstance(test := condition.test, Compare):
        is_membership = test.operator == "=" and unlabeled(test.right) is condition.element
        if is_membership and condition.element not in reads(test.left):
            candidates = [(test.left, "in", condition, (condition.array,))]
    if not candidates or has(condition, VOLATILE):
        return []
    return [
        Restriction(unlabeled(subject), operator, value, condition, not isinstance(condition, Overlaps))
        for subject, operator, value, parts in candidates
        if not reads(subject).isdisjoint(columns) and all(reads(part).isdisjoint(columns) for part in parts)
    ]
