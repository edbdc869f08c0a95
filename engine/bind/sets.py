"""Set-returning calls in a select list.

They are bound like any other call, and taken out afterwards. Calls at one depth run side by side,
and the deepest run first: in `f(g(x)), h(y)`, g and h share an Unnest, under that of f.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from whilom.engine.plan.expressions import Call, Expr, Node, Var
from whilom.engine.plan.relations import Plan, Unnest
from whilom.engine.plan.walk import children, map_children


def is_set_call(node: Node) -> bool:
    return isinstance(node, Call) and node.function.returns_set


def has_set_call(node: Node) -> bool:
    """Sets inside a subquery are that query's own."""
    return not isinstance(node, Plan) and (is_set_call(node) or any(map(has_set_call, children(node))))


def expand_sets(plan: Plan, values: Sequence[Expr]) -> tuple[Plan, list[Expr]]:
    """`plan` with a column for each set-returning call in `values`, and the values over those columns."""
    calls: list[tuple[Var, Expr]] = []

    def take_deepest(node: Node) -> Node:
        if isinstance(node, Plan):
            return node
        changed = map_children(node, take_deepest)
        if changed is not node or not isinstance(node, Call) or not is_set_call(node):
            return changed
        calls.append((Var(node.function.name, node.type), node))
        return calls[-1][0]

    while True:
        values = [cast(Expr, take_deepest(value)) for value in values]
        if not calls:
            return plan, values
        plan = Unnest(plan, tuple(calls))
        calls.clear()
