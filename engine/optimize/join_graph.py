"""A tree of inner joins and filters, taken apart into its leaves and conditions."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.optimize.rewrite import SUBQUERIES, filtered
from whilom.engine.plan.equalities import is_lateral
from whilom.engine.plan.expressions import Expr, Var, conjunction, conjuncts
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, Shared
from whilom.engine.plan.summary import VOLATILE, has, reads


def is_free_join(plan: Plan) -> bool:
    """Whether `plan` is a join whose sides and condition may be rearranged at will."""
    return (
        isinstance(plan, Join)
        and plan.kind is JoinKind.INNER
        and not has(plan.condition, VOLATILE)
        and not is_lateral(plan)
    )


class JoinGraph:
    """Sets of leaves are bit masks. The conditions are listed in the order in which they were tested."""

    def __init__(self, root: Plan) -> None:
        self.leaves: list[Plan] = []
        self.conditions: list[Expr] = []
        self._take_apart(root)
        self._owners: dict[Var | Shared, int] = {
            column: 1 << number for number, leaf in enumerate(self.leaves) for column in leaf.output
        }

    def _take_apart(self, plan: Plan) -> None:
        if isinstance(plan, Join) and is_free_join(plan):
            self._take_apart(plan.left)
            self._take_apart(plan.right)
        elif isinstance(plan, Filter) and not has(plan.condition, VOLATILE):
            self._take_apart(plan.input)
        else:
            self.leaves.append(plan)
            return
        self.conditions += conjuncts(plan.condition)

    def sort_out(
        self, conditions: Sequence[Expr]
    ) -> tuple[list[list[Expr]], list[tuple[int, Expr]], list[Expr]]:
        """The conditions on each leaf alone, those on several with their masks, and those on none."""
        own: list[list[Expr]] = [[] for _ in self.leaves]
        spanning: list[tuple[int, Expr]] = []
        constant: list[Expr] = []
        for condition in conditions:
            mask = 0
            for variable in reads(condition):
                mask |= self._owners.get(variable, 0)
            if mask & (mask - 1):
                spanning.append((mask, condition))
            else:
                (own[mask.bit_length() - 1] if mask else constant).append(condition)
        return own, spanning, constant


def inner_join(left: Plan, right: Plan, conditions: Sequence[Expr]) -> Plan:
    """Subqueries are tested above the join, where they can become joins themselves."""
    plain = conjunction([condition for condition in conditions if not has(condition, SUBQUERIES)])
    return filtered(Join(JoinKind.INNER, left, right, plain), [c for c in conditions if has(c, SUBQUERIES)])
