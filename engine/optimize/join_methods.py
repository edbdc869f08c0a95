"""How each join runs: by probing an index for each row of one side, or by hashing the smaller side."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.optimize.access import Path, cheapest, paths, scan_cost
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import fixed_reads, rewrite, without_filter
from whilom.engine.plan.equalities import is_lateral, split_equalities
from whilom.engine.plan.expressions import Compare, Expr, Node, Var, conjuncts
from whilom.engine.plan.relations import Distinct, Join, JoinKind, Plan, Project, Scan, keep
from whilom.engine.plan.summary import VOLATILE, Reads, flag_of, has, reads

_JOINS = flag_of(Join)
_HASH_COST = 2  # for each row, in the units of `access`


def choose_join_methods(plan: Plan, planning: Planning) -> Plan:
    fixed = fixed_reads(plan)

    def change(node: Node) -> Node:
        if not isinstance(node, Join) or is_lateral(node) or has(node.condition, VOLATILE):
            return node
        chosen = _method(node, fixed, planning)
        planning.estimator.expect(chosen, planning.rows(node))
        return chosen

    return rewrite(plan, _JOINS, change)


def _probing(
    outer: Sequence[Var], outer_rows: float, inner: Plan, conditions: list[Expr], planning: Planning
) -> tuple[float, Path] | None:
    """The cost and the path of probing `inner` for each outer row, if that beats reading it once."""
    scan, own = without_filter(inner)
    if not isinstance(scan, Scan) or not scan.table.indexes or any(has(part, VOLATILE) for part in own):
        return None
    alone = scan_cost(planning.rows(scan))
    if outer_rows >= alone:
        return None
    path = cheapest([path for path in paths(scan, own + conditions, planning) if path.reads_any(outer)])
    if path is None:
        return None
    if own and (filtering := cheapest(paths(scan, own, planning))) is not None:
        alone = min(alone, filtering.cost())
    rows = planning.rows(inner)
    is_hashable = bool(split_equalities(conditions, set(inner.output))[0])
    cost = outer_rows * path.cost()
    return (cost, path) if cost < alone + rows * (_HASH_COST if is_hashable else outer_rows) else None


def _method(join: Join, fixed: Reads, planning: Planning) -> Plan:
    kind, left, right = join.kind, join.left, join.right
    conditions = conjuncts(join.condition)
    left_rows, right_rows = planning.rows(left), planning.rows(right)
    if kind is JoinKind.FULL:
        return join
    options: list[tuple[float, Plan]] = []
    if found := _probing(left.output, left_rows, right, conditions, planning):
        options.append((found[0], Join(kind, left, found[1].plan())))
    if kind is JoinKind.INNER and (found := _probing(right.output, right_rows, left, conditions, planning)):
        options.append((found[0], Join(kind, right, found[1].plan())))
    if kind is JoinKind.SEMI and right_rows < left_rows:
        options += _driven_by_keys(join, planning)
    if options:
        return min(options, key=lambda option: option[0])[1]
    # A side that is the same on every run of the join is hashed only once, whatever its size.
    left_varies, right_varies = not reads(left) <= fixed, not reads(right) <= fixed
    swaps = left_rows < right_rows if left_varies == right_varies else right_varies
    if (
        left_varies
        and right_varies
        and all(reads(without_filter(side)[0]) <= fixed for side in (left, right))
    ):
        swaps = right_rows < left_rows  # `correlation` can keep either table, so the smaller side streams
    return Join(kind, right, left, join.condition) if kind is JoinKind.INNER and swaps else join


def _driven_by_keys(join: Join, planning: Planning) -> list[tuple[float, Plan]]:
    """`id IN (SELECT …)`: probe the left side's index with each distinct key of the right."""
    equalities, rest = split_equalities(conjuncts(join.condition), set(join.right.output))
    if rest or not equalities or any(equality.nulls_match for equality in equalities):
        return []
    columns = tuple((Var("key", equality.build.type), equality.build) for equality in equalities)
    keys = tuple(key for key, _ in columns)
    conditions: list[Expr] = [Compare("=", e.probe, key) for e, key in zip(equalities, keys, strict=True)]
    found = _probing(keys, planning.rows(join.right), join.left, conditions, planning)
    if found is None:
        return []
    distinct = Distinct(Project(join.right, columns), keys)
    return [(found[0], keep(Join(JoinKind.INNER, distinct, found[1].plan()), join.output))]
