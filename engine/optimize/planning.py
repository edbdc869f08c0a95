"""What the rules may ask about the world, with a record of the answers that the plan rests on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.execute.program import Assumption
from whilom.engine.optimize.estimates import Estimator
from whilom.engine.plan.relations import Plan

if TYPE_CHECKING:
    from whilom.engine.context import Context


class Planning:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.assumptions: list[Assumption] = []
        self.ordered: set[Plan] = set()  # the subtrees whose joins have their order
        self.estimator = Estimator(context, self.assumptions)

    def rows(self, plan: Plan) -> float:
        return self.estimator.rows(plan)
