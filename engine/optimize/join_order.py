"""The order of inner joins, chosen greedily: of the pairs that a condition connects, join the one that
gives the fewest rows, and repeat. That takes quadratic time, so dozens of tables are no burden."""

from __future__ import annotations

from dataclasses import dataclass

from whilom.engine.optimize.join_graph import JoinGraph, inner_join, is_free_join
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import filtered, map_plans, map_subqueries
from whilom.engine.plan.expressions import Expr, Not
from whilom.engine.plan.relations import Filter, Join, Plan, With
from whilom.engine.plan.summary import VOLATILE, flag_of, has

_JOINS = flag_of(Join)


@dataclass(eq=False)
class _Tree:
    plan: Plan
    mask: int  # of its leaves
    rows: float


def order_joins(plan: Plan, planning: Planning) -> Plan:
    def visit(node: Plan) -> Plan:
        if has(node, _JOINS) and node not in planning.ordered:
            planning.ordered.add(node := arrange(node))
        return node

    def arrange(node: Plan) -> Plan:
        if isinstance(node, With):
            planning.rows(node)  # so that its readers know its size
        if not (is_free_join(node) or (isinstance(node, Filter) and not has(node.condition, VOLATILE))):
            return map_plans(node, visit)
        graph = JoinGraph(node)
        if len(graph.leaves) < 3:
            return map_plans(node, visit)
        own, spanning, constant = graph.sort_out(
            [map_subqueries(Not(c), visit).operand for c in graph.conditions]
        )
        leaves = [
            filtered(visit(leaf), conditions) for leaf, conditions in zip(graph.leaves, own, strict=True)
        ]
        return filtered(_Search(leaves, spanning, planning).best(), constant)

    return visit(plan)


class _Search:
    def __init__(self, leaves: list[Plan], conditions: list[tuple[int, Expr]], planning: Planning) -> None:
        self._estimator = planning.estimator
        self._trees = [_Tree(leaf, 1 << number, planning.rows(leaf)) for number, leaf in enumerate(leaves)]
        self._pending = conditions  # those that no tree holds yet
        self._candidates: dict[tuple[_Tree, _Tree], float] = {}
        for tree in self._trees:
            self._add_candidates(tree)

    def _add_candidates(self, tree: _Tree) -> None:
        touching = [(mask, condition) for mask, condition in self._pending if mask & tree.mask]
        neighbours = 0
        for mask, _ in touching:
            neighbours |= mask
        for other in self._trees:
            if other.mask & neighbours and other is not tree:
                outside = ~(tree.mask | other.mask)
                pair = (tree, other) if tree.mask & -tree.mask < other.mask & -other.mask else (other, tree)
                conditions = [condition for mask, condition in touching if not mask & outside]
                if conditions and pair not in self._candidates:
                    self._candidates[pair] = self._estimator.join_rows(conditions, tree.rows, other.rows)

    def best(self) -> Plan:
        while len(self._trees) > 1:
            if self._candidates:
                left, right = pair = min(self._candidates, key=self._candidates.__getitem__)
                rows = self._candidates[pair]
            else:
                left, right = sorted(self._trees, key=lambda tree: tree.rows)[:2]
                rows = self._estimator.join_rows((), left.rows, right.rows)
            self._join(left, right, rows)
        return self._trees[0].plan

    def _join(self, left: _Tree, right: _Tree, rows: float) -> None:
        mask = left.mask | right.mask
        conditions = [condition for needed, condition in self._pending if not needed & ~mask]
        self._pending = [(needed, condition) for needed, condition in self._pending if needed & ~mask]
        joined = _Tree(inner_join(left.plan, right.plan, conditions), mask, rows)
        self._estimator.expect(joined.plan, rows)
        self._trees = [tree for tree in self._trees if not tree.mask & mask] + [joined]
        self._candidates = {
            pair: size for pair, size in self._candidates.items() if not (pair[0].mask | pair[1].mask) & mask
        }
        self._add_candidates(joined)
