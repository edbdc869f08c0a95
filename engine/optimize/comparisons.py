"""Conditions seen as a restriction of one expression."""

from __future__ import annotations

from collections.abc import Set
from typing import NamedTuple

from whilom.engine.optimize.rewrite import unlabeled
from whilom.engine.plan.expressions import AnyElement, Compare, Expr, InList, Or, Overlaps, Var, conjuncts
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
    if isinstance(condition, Or):
        return _common_bound(condition, columns)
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


def _common_bound(condition: Or, columns: Set[Var | Shared]) -> list[Restriction]:
    """`(a, b) > (1, 2)` arrives as `a > 1 OR a = 1 AND b > 2`, and implies `a >= 1`."""
    first = restrictions(condition.operands[0], columns)
    if len(first) != 1 or first[0].operator not in ("<", ">"):
        return []
    subject, operator, value, _, _ = first[0]
    for alternative in condition.operands[1:]:
        found = [r for part in conjuncts(alternative) for r in restrictions(part, columns)]
        if not any(r.subject == subject and r.operator == "=" and r.value == value for r in found):
            return []
    return [Restriction(subject, f"{operator}=", value, condition, exact=False)]
