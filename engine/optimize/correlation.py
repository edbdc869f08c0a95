"""A correlated filter that no index serves looks its rows up in a hash table, which is built only once.

`Filter(t, t.k = outer.k)` becomes `Join(one row, t, t.k = outer.k)`. That join's right side never
changes, so the executor keeps its table from one outer row to the next.
"""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import SUBQUERIES, filtered, fixed_reads, map_subqueries
from whilom.engine.plan.equalities import is_lateral, split_equalities
from whilom.engine.plan.expressions import Expr, conjunction, conjuncts
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, one_row
from whilom.engine.plan.searches import find_search
from whilom.engine.plan.summary import FALLIBLE, VOLATILE, flag_of, has, reads
from whilom.engine.plan.walk import inputs, map_inputs

_REPEATING = SUBQUERIES | flag_of(Join)
_FILTERS = flag_of(Filter)
_FEWEST_RUNS = 3  # building a table costs about as much as this many scans
_FEWEST_ROWS_SEARCHED = 100  # on each side, for a table that no equality serves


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
        if isinstance(node, Join) and runs >= _FEWEST_RUNS:
            node = with_fixed_table(node)
        node = map_inputs(node, lambda part: visit(part, runs))
        return hashed(node, runs) if isinstance(node, Filter) and runs >= _FEWEST_RUNS else node

    def split(node: Filter) -> tuple[list[Expr], list[Expr]]:
        """The conditions that are the same on every run, and those that alone are not."""
        parts = conjuncts(node.condition)
        if not reads(node.input) <= fixed or has(node, VOLATILE):
            return parts, []
        columns = set(node.input.output)
        own = [part for part in parts if reads(part) - columns <= fixed]
        return own, [part for part in parts if not reads(part) - columns <= fixed]

    def with_fixed_table(join: Join) -> Join:
        """A join tests the correlated conditions of its right side itself, so as to keep its table."""
        right = join.right
        if not isinstance(right, Filter) or join.kind is JoinKind.FULL or has(join.condition, FALLIBLE):
            return join
        own, correlated = split(right)
        if not correlated or not split_equalities(conjuncts(join.condition), set(right.output))[0]:
            return join
        return replace(
            join, right=filtered(right.input, own), condition=conjunction([*correlated, join.condition])
        )

    def hashed(node: Filter, runs: float) -> Plan:
        own, correlated = split(node)
        columns = set(node.input.output)
        if not split_equalities(correlated, columns)[0] and not (
            correlated
            and min(runs, planning.rows(node.input)) >= _FEWEST_ROWS_SEARCHED
            and find_search(correlated, columns)
        ):
            return node
        join = Join(JoinKind.INNER, one_row(), filtered(node.input, own), conjunction(correlated))
        planning.estimator.expect(join, planning.rows(node))
        return join

    return visit(plan, 1)
