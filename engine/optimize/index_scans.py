"""A filtered scan reads an index where that costs less."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.optimize.access import FETCH_COST, Path, cheapest, paths, scan_cost
from whilom.engine.optimize.estimates import range_fraction
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import SUBQUERIES, filtered, rewrite
from whilom.engine.plan.expressions import TRUE, Const, Expr, Node, Not, NotDistinct, Or, conjuncts
from whilom.engine.plan.relations import Filter, Plan, Scan, SetKind, SetOperation
from whilom.engine.plan.summary import VOLATILE, flag_of, has
from whilom.engine.plan.walk import duplicate

if TYPE_CHECKING:
    from whilom.engine.context import Context

_FILTERS = flag_of(Filter)
_FEW_ROWS = 10  # an equality that finds no more uses its index even in a small table, which may grow
_MOST_ALTERNATIVES = 16
_TOLERANCE = 4  # by what factor a kept plan may be worse, for other parameters, than the alternative
_NEGLIGIBLE_COST = 5000  # about that of planning again


def choose_indexes(plan: Plan, planning: Planning) -> Plan:
    def change(node: Node) -> Node:
        if isinstance(node, Filter) and isinstance(node.input, Scan):
            path = cheapest(paths(node.input, conjuncts(node.condition), planning))
            if path is not None and _beats_scan(path, planning):
                return path.plan()
            return _union_of_paths(node.input, conjuncts(node.condition), planning) or node
        return node

    return rewrite(plan, _FILTERS, change)


def _union_of_paths(scan: Scan, conditions: list[Expr], planning: Planning) -> Plan | None:
    """`a = 1 OR b = 2` reads an index for each alternative, and leaves out what an earlier one gave."""
    for choice in conditions if scan.table.indexes else ():
        if not isinstance(choice, Or) or len(choice.operands) > _MOST_ALTERNATIVES:
            continue
        budget = scan_cost(planning.rows(scan))
        if budget < _NEGLIGIBLE_COST or any(has(part, VOLATILE | SUBQUERIES) for part in conditions):
            return None
        others = [condition for condition in conditions if condition is not choice]
        found = [cheapest(paths(scan, conjuncts(part) + others, planning)) for part in choice.operands]
        chosen = [path for path in found if path is not None]
        if len(chosen) < len(found) or sum(path.cost() for path in chosen) > budget:
            continue
        parts = []
        for number, path in enumerate(chosen):
            if not all(isinstance(bound.value, Const) for bound in path.bounds):
                _watch_range(path, planning, budget, chosen=True)
            is_new = [Not(NotDistinct(earlier, TRUE)) for earlier in choice.operands[:number]]
            parts.append(duplicate(filtered(path.plan(), is_new))[0])
        return SetOperation(SetKind.UNION, True, tuple(parts), scan.output)
    return None


def _beats_scan(path: Path, planning: Planning) -> bool:
    if path.equal and not path.has_lists and (path.finds_keys or path.rows() <= _FEW_ROWS):
        return True
    alternative = scan_cost(planning.rows(path.scan))
    chosen = path.cost() < alternative
    if alternative > _NEGLIGIBLE_COST and not all(isinstance(bound.value, Const) for bound in path.bounds):
        _watch_range(path, planning, alternative, chosen)
    return chosen


def _watch_range(path: Path, planning: Planning, alternative: float, chosen: bool) -> None:
    """The same statement may come with a narrow range and then with a wide one."""
    bounds, whole_cost = path.bounds, path.rows_of_prefix() * FETCH_COST
    statistics = planning.estimator.statistics(bounds[0].subject)
    start_cost = path.cost() - path.rows() * FETCH_COST

    def holds(context: Context) -> bool:
        cost = start_cost + whole_cost * range_fraction(statistics, bounds, context)
        return cost < alternative * _TOLERANCE if chosen else cost * _TOLERANCE > alternative

    planning.assumptions.append(holds)
