"""Which subtrees run on the column path.

A large scan does, and so does each operator above it for as long as the column path has one. The
temporal operators go there whenever their input is large, since their kernels work on arrays anyway.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from whilom.engine.execute.columns import OnColumns, OnRows, has_operator
from whilom.engine.execute.columns.joins import tries_all_pairs
from whilom.engine.optimize.estimates import peek
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import SUBQUERIES, fixed_reads, map_subqueries
from whilom.engine.plan.expressions import Node, Subquery, Var, conjuncts
from whilom.engine.plan.relations import (
    Group,
    Join,
    Limit,
    Operator,
    Plan,
    Project,
    Scan,
    Shared,
    SharedScan,
    Sort,
    Window,
    With,
)
from whilom.engine.plan.searches import find_search
from whilom.engine.plan.summary import VOLATILE, flag_of, has, reads
from whilom.engine.plan.temporal import Coalesce, Fold, GroupOverTime, Subtract
from whilom.engine.plan.walk import children, inputs, map_inputs

LARGE_ROWS = 4096  # from here on, vectors repay what it costs to set them up
_MOST_ROWS_PAIRED = 200  # vectors test this many pairs in the time of one search on the row path

_CANDIDATES = flag_of(Scan, Coalesce, GroupOverTime, Subtract, Fold)
_Owned = frozenset[Shared]  # the WITH queries whose rows the column path holds
_NONE_OWNED: _Owned = frozenset()


def choose_paths(plan: Plan, planning: Planning) -> Plan:
    setting = planning.context.settings.execution_path
    if setting == "rows" or (setting == "auto" and not _has_large_source(plan, planning)):
        return plan
    return _Chooser(plan, planning, setting == "columns").on_rows(plan)


def _has_large_source(root: Plan, planning: Planning) -> bool:
    pending = [root]
    while pending:
        plan = pending.pop()
        if not has(plan, _CANDIDATES):
            continue
        if isinstance(plan, Operator | With) or (
            isinstance(plan, Scan) and planning.rows(plan) >= LARGE_ROWS
        ):
            return True
        pending += inputs(plan)
        if has(plan, SUBQUERIES):
            pending += [subquery.plan for subquery in _subqueries(plan)]
    return False


def _subqueries(node: Node) -> Iterator[Subquery]:
    """Those in the node's own expressions."""
    for child in children(node):
        if isinstance(child, Subquery):
            yield child
        elif not isinstance(child, Plan) and has(child, SUBQUERIES):
            yield from _subqueries(child)


def _only_reads(plan: Plan) -> bool:
    """Whether it gives stored values as they are, which the store can turn into rows by itself."""
    if isinstance(plan, Project):
        return all(isinstance(value, Var) for _, value in plan.columns) and _only_reads(plan.input)
    return isinstance(plan, Scan)


class _Chooser:
    """`share` is how much of a plan's result will be read, which a LIMIT above it makes less than all."""

    def __init__(self, root: Plan, planning: Planning, forced: bool) -> None:
        self._root = root
        self._planning = planning
        self._forced = forced
        self._fixed = fixed_reads(root)
        self._is_chosen = cache(self._choose)

    def on_rows(self, plan: Plan, share: float = 1) -> Plan:
        worthwhile = self._forced or plan is self._root or not _only_reads(plan)
        if worthwhile and self._is_chosen(plan, share, _NONE_OWNED):
            return OnColumns(self._on_columns(plan, share, _NONE_OWNED))
        rebuilt = map_inputs(plan, lambda part: self.on_rows(part, self._share(plan, part, share)))
        return self._in_place_of(plan, rebuilt)

    def _on_columns(self, plan: Plan, share: float, owned: _Owned) -> Plan:
        def place(part: Plan) -> Plan:
            part_share, part_owned = self._share(plan, part, share), self._owned(plan, part, owned)
            if not part_owned.isdisjoint(reads(part)) or self._is_chosen(part, part_share, part_owned):
                return self._on_columns(part, part_share, part_owned)
            return OnRows(self.on_rows(part, part_share))

        return self._in_place_of(plan, map_inputs(plan, place))

    def _in_place_of(self, plan: Plan, rebuilt: Plan) -> Plan:
        rebuilt = map_subqueries(rebuilt, self.on_rows)
        if rebuilt is not plan:
            self._planning.estimator.expect(rebuilt, self._planning.rows(plan))
        return rebuilt

    def _share(self, plan: Plan, part: Plan, share: float) -> float:
        if isinstance(plan, Limit):
            count, offset = (peek(bound, self._planning.context) for bound in (plan.count, plan.offset))
            return share if count is None else min((count + (offset or 0)) / self._planning.rows(part), 1)
        reads_all = isinstance(plan, Group | Sort | Window | Operator)
        return 1 if reads_all or (isinstance(plan, Join) and part is plan.right) else share

    @staticmethod
    def _owned(plan: Plan, part: Plan, owned: _Owned) -> _Owned:
        return owned | {plan.shared} if isinstance(plan, With) and part is plan.body else owned

    def _can_run(self, plan: Plan, owned: _Owned) -> bool:
        outer = reads(plan)
        if has(plan, VOLATILE) or any(isinstance(item, Shared) and item not in owned for item in outer):
            return False
        # The row path keeps a join's table from one run to the next.
        if isinstance(plan, Join) and not outer - owned <= self._fixed:
            return False
        if isinstance(plan, Join) and not self._forced and self._is_better_searched(plan):
            return False
        # A subquery must be one value for all the rows. The row path computes it, and cannot read frames.
        for subquery in _subqueries(plan) if has(plan, SUBQUERIES) else ():
            if not reads(subquery) <= outer - owned:
                return False
        return has_operator(plan) and all(
            self._can_run(part, self._owned(plan, part, owned))
            for part in inputs(plan)
            if not self._owned(plan, part, owned).isdisjoint(reads(part))
        )

    def _is_better_searched(self, join: Join) -> bool:
        return (
            min(self._planning.rows(join.left), self._planning.rows(join.right)) > _MOST_ROWS_PAIRED
            and tries_all_pairs(join)
            and find_search(conjuncts(join.condition), set(join.right.output)) is not None
        )

    def _choose(self, plan: Plan, share: float, owned: _Owned) -> bool:
        def is_chosen(part: Plan) -> bool:
            return self._is_chosen(part, self._share(plan, part, share), self._owned(plan, part, owned))

        if isinstance(plan, Limit):
            wanted = is_chosen(plan.input)
        elif isinstance(plan, With):
            wanted = is_chosen(plan.query) and plan.shared in reads(plan.body)
        elif self._forced or isinstance(plan, SharedScan):
            wanted = True
        elif isinstance(plan, Scan):
            wanted = self._planning.rows(plan) * share >= LARGE_ROWS
        else:
            is_large = isinstance(plan, Operator) and self._planning.rows(plan.input) >= LARGE_ROWS
            wanted = is_large or any(map(is_chosen, inputs(plan)))
        return wanted and self._can_run(plan, owned)
