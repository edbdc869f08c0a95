"""What is gained when only the first rows in some order are wanted.

ORDER BY … LIMIT reads an index that is in that order, and failing one sorts only the rows that are
still in the running. `min` and `max` are the same question with a limit of one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.optimize.access import FETCH_COST, Path, cheapest, paths, scan_cost
from whilom.engine.optimize.estimates import peek
from whilom.engine.optimize.index_keys import is_same
from whilom.engine.optimize.join_graph import is_free_join
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import SUBQUERIES, rewrite, unlabeled, without_filter
from whilom.engine.plan.expressions import Const, Expr, IsNull, Node, Not, Subquery, SubqueryKind, conjuncts
from whilom.engine.plan.physical import TopSort
from whilom.engine.plan.relations import (
    Filter,
    Group,
    Join,
    JoinKind,
    Limit,
    Lock,
    Plan,
    Project,
    Scan,
    Sort,
    SortKey,
    one_row,
)
from whilom.engine.plan.summary import VOLATILE, flag_of, has
from whilom.engine.types import INT8

_CANDIDATES = flag_of(Limit, Group)
_UNKNOWN_LIMIT = 100
_SORT_COST = 2  # for each row, in the units of `access`


def use_limits(plan: Plan, planning: Planning) -> Plan:
    def change(node: Node) -> Node:
        if isinstance(node, Limit) and node.count is not None:
            source = _bounded(node.input, node, planning, may_cut=not node.ties)
            return node if source is node.input else replace(node, input=source)
        return _extremes(node, planning) if isinstance(node, Group) and not node.keys else node

    return rewrite(plan, _CANDIDATES, change)


def _bounded(plan: Plan, limit: Limit, planning: Planning, may_cut: bool) -> Plan:
    if isinstance(plan, Project | Lock):
        # A lock may skip rows, and then more are needed than the limit says.
        source = _bounded(plan.input, limit, planning, may_cut and isinstance(plan, Project))
        return plan if source is plan.input else replace(plan, input=source)
    if type(plan) is not Sort:
        return plan
    assert limit.count is not None
    count, offset = peek(limit.count, planning.context), peek(limit.offset, planning.context)
    wanted = (_UNKNOWN_LIMIT if count is None else count) + (offset or 0)
    if (ordered := _in_index_order(plan.input, plan.keys, max(wanted, 1), planning)) is not None:
        return ordered
    bounds = [value for value in (limit.count, limit.offset) if value is not None]
    if may_cut and not any(has(value, VOLATILE | SUBQUERIES) for value in bounds):
        return TopSort(plan.input, plan.keys, limit.count, limit.offset)
    return plan


def _gives_order(path: Path, keys: Sequence[SortKey], planning: Planning) -> bool | None:
    """Whether to read the index backward to get this order. None if neither direction gives it."""
    pinned = [restriction.subject for restriction in path.equal]
    keys = [key for key in keys if unlabeled(key.value) not in pinned]
    subjects = path.view.subjects[len(pinned) :]
    if path.has_lists or len(keys) > len(subjects) or len({key.descending for key in keys}) > 1:
        return None
    for key, subject in zip(keys, subjects, strict=False):
        if subject is None or not is_same(unlabeled(key.value), subject, planning):
            return None
        if key.nulls_first != key.descending and not _is_never_null(subject, path):
            return None
    return bool(keys) and keys[0].descending


def _is_never_null(subject: Expr, path: Path) -> bool:
    slots = {column.slot for column in path.scan.table.columns if column.not_null}
    declared = not path.scan.history and any(c is subject and slot in slots for c, slot in path.scan.columns)
    return declared or any(bound.subject is subject for bound in path.bounds)


def _in_index_order(plan: Plan, keys: Sequence[SortKey], wanted: float, planning: Planning) -> Plan | None:
    if isinstance(plan, Join):
        return _join_in_index_order(plan, keys, wanted, planning)
    scan, conditions = without_filter(plan)
    if not isinstance(scan, Scan) or not (candidates := paths(scan, conditions, planning)):
        return None
    ordered = [(path, way) for path in candidates if (way := _gives_order(path, keys, planning)) is not None]
    unordered = cheapest(candidates)
    if not ordered or (unordered is not None and unordered.finds_keys):
        return None
    rows = planning.rows(plan)
    path, backward = min(ordered, key=lambda option: option[0].rows())
    sorting = (
        min(scan_cost(planning.rows(scan)), unordered.cost() if unordered else float("inf"))
        + rows * _SORT_COST
    )
    if path.rows() * min(wanted / rows, 1) * FETCH_COST > sorting:
        return None
    result = path.plan(ordered=True, backward=backward)
    # The joins above choose their methods for the rows that will be read.
    planning.estimator.expect(result, min(rows, wanted))
    return result


def _join_in_index_order(
    join: Join, keys: Sequence[SortKey], wanted: float, planning: Planning
) -> Plan | None:
    """A join keeps the order of its left side, as long as it is left as it is: so it is made lateral."""
    if join.kind is JoinKind.FULL or has(join, VOLATILE):
        return None
    sides = [(join.left, join.right)] + [(join.right, join.left)] * is_free_join(join)
    for outer, inner in sides:
        scan, own = without_filter(inner)
        if not isinstance(scan, Scan):
            continue
        found = paths(scan, own + conjuncts(join.condition), planning)
        probe = cheapest([path for path in found if path.equal and path.reads_any(outer.output)])
        needed = wanted * max(planning.rows(outer) / planning.rows(join), 1)
        if (
            probe is None
            or needed * probe.cost() > scan_cost(planning.rows(scan)) + planning.rows(join) * _SORT_COST
        ):
            continue
        if (ordered := _in_index_order(outer, keys, needed, planning)) is not None:
            return Join(join.kind, ordered, probe.plan())
    return None


def _extremes(group: Group, planning: Planning) -> Plan:
    columns = []
    for column, call in group.aggregates:
        if call.aggregate.name not in ("min", "max") or call.filter is not None or has(group, VOLATILE):
            return group
        (value,), descending = call.arguments, call.aggregate.name == "max"
        ordered = _in_index_order(group.input, [SortKey(value, descending, descending)], 1, planning)
        if ordered is None:
            return group
        first = Limit(Filter(ordered, Not(IsNull(value))), Const(1, INT8))
        columns.append((column, Subquery(SubqueryKind.SCALAR, first, value, call.type)))
    return Project(one_row(), tuple(columns)) if columns else group
