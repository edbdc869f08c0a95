"""A correlated filter that no index serves looks its rows up in a hash table, which is built only once.

`Filter(t, t.k = outer.k)` becomes `Join(one row, t, t.k = outer.k)`. That join's right side never
changes, so the executor keeps its table from one outer row to the next.
"""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import SUBQUERIES, filtered, fixed_reads, map_subqueries
from whilom.engine.plan.equalities import is_lateral, split_equalities
from whilom.engine.plan.expressions import conjunction, conjuncts
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, one_row
from whilom.engine.plan.summary import VOLATILE, flag_of, has, reads
from whilom.engine.plan.walk import inputs, map_inputs

_REPEATING = SUBQUERIES | flag_of(Join)
_FILTERS = flag_of(Filter)
_FEWEST_RUNS = 3  # building a table costs about as much as this many scans


def hash_correlations(plan: Plan, planning: Planning) -> Plan:
    if not has(plan, _REPEATING):
        return plan
    fixed = fixed_reads(plan)

    def visit(node: Plan, runs: float) -> Plan:
        if not has(node, _FILTERS) or not (has(node, _REPEATING) or reads(node) - fixed):
            return node
        if reads(node) <= fixed:
            runs = 1
        if has(node, SUBQUERIES):
            per_row = runs * max([planning.rows(part) for part in inputs(node)], default=1)
            node = map_subqueries(node, lambda subquery: visit(subquery, per_row))
        if isinstance(node, Join) and is_lateral(node):
            right_runs = runs * planning.rows(node.left) if has(node.right, _FILTERS) else runs
            return replace(node, left=visit(node.left, runs), right=visit(node.right, right_runs))
        node = map_inputs(node, lambda part: visit(part, runs))
        return hashed(node) if isinstance(node, Filter) and runs >= _FEWEST_RUNS else node

    def hashed(node: Filter) -> Plan:
        if not reads(node.input) <= fixed or has(node, VOLATILE):
            return node
        columns = set(node.input.output)
        parts = conjuncts(node.condition)
        own = [part for part in parts if reads(part) - columns <= fixed]
        correlated = [part for part in parts if not reads(part) - columns <= fixed]
        if not split_equalities(correlated, columns)[0]:
            return node
        join = Join(JoinKind.INNER, one_row(), filtered(node.input, own), conjunction(correlated))
        planning.estimator.expect(join, planning.rows(node))
        return join

    return visit(plan, 1)
