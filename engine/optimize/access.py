"""The ways to read a table through an index, and what they cost.

An index serves equalities, lists or IS NULL on its first slots, and a range on the next. A temporal table's
indexes end with the valid end, so a slice or an overlap skips the rows that ended too early.

Costs are in units of one row scanned by generated code.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod

from whilom.engine.optimize.comparisons import Restriction, restrictions
from whilom.engine.optimize.derived_bounds import derived_bounds
from whilom.engine.optimize.estimates import range_fraction
from whilom.engine.optimize.index_keys import IndexView, index_views, is_same
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import filtered, unlabeled
from whilom.engine.plan.expressions import TRUE, AnyElement, Call, Const, Expr, InList, IsNull, Var
from whilom.engine.plan.physical import Bound, IndexScan
from whilom.engine.plan.relations import Join, JoinKind, Plan, Scan, Unnest, keep, one_row
from whilom.engine.plan.summary import flag_of, has, reads
from whilom.engine.types.core import Function, Type, Value

PROBE_COST = 30
FETCH_COST = 15
_CALLS = flag_of(Call)
_SCAN_START_COST = 60
_ROWS_BEFORE_COLUMNS = 5000  # beyond these, a scan runs on the column path
_COLUMN_ROW_COST = 0.1
_MOST_ROWS_FETCHED_AT_ONCE = 100


def scan_cost(rows: float) -> float:
    return _SCAN_START_COST + min(rows, _ROWS_BEFORE_COLUMNS + rows * _COLUMN_ROW_COST)


@dataclass
class Path:
    scan: Scan
    view: IndexView
    conditions: Sequence[Expr]
    planning: Planning
    equal: list[Restriction] = field(default_factory=list)
    bounds: list[Restriction] = field(default_factory=list)  # at most one on each side

    @property
    def used(self) -> list[Restriction]:
        return self.equal + self.bounds

    @property
    def has_lists(self) -> bool:
        return any(restriction.operator == "in" for restriction in self.equal)

    @property
    def nulls(self) -> tuple[int, ...]:
        first = int(self.view.index.guard_slot is not None)
        return tuple(position for position, r in enumerate(self.equal, first) if r.operator == "null")

    @property
    def finds_keys(self) -> bool:
        """Whether each probe finds one row, or one row's history in valid time."""
        index = self.view.index
        return index.unique and len(self.equal) >= len(index.keys) > 0 and not self.nulls

    @property
    def residual(self) -> list[Expr]:
        answered = {id(restriction.condition) for restriction in self.used if restriction.exact}
        return [condition for condition in self.conditions if id(condition) not in answered]

    def reads_any(self, columns: Sequence[Var]) -> bool:
        return any(not reads(restriction.value).isdisjoint(columns) for restriction in self.used)

    def probes(self) -> float:
        choices = self.planning.estimator.choices
        return prod(max(choices(r.value), 1) for r in self.equal if r.operator == "in")

    def rows_of_prefix(self) -> float:
        if self.finds_keys and not self.scan.history:
            return self.probes()
        estimator = self.planning.estimator
        rows = estimator.table_rows(self.scan.table, self.scan.history)
        return rows * prod(estimator.matching(restriction) for restriction in self.equal)

    def rows(self) -> float:
        rows = self.rows_of_prefix()
        if self.bounds and not self.finds_keys:
            statistics = self.planning.estimator.statistics(self.bounds[0].subject)
            rows *= range_fraction(statistics, self.bounds, self.planning.context)
        return max(rows, 1)

    def cost(self) -> float:
        return self.probes() * PROBE_COST + self.rows() * FETCH_COST

    def plan(self, ordered: bool = False, backward: bool = False) -> Plan:
        """A list becomes a set of values, each of which is probed in turn."""
        scan, index, rows = self.scan, self.view.index, self.rows() / self.probes()
        equal: list[Expr] = [TRUE] if index.guard_slot is not None else []
        choices: Plan = one_row()
        for restriction in self.equal:
            if restriction.operator == "in":
                call = _choices(restriction.value)
                equal.append(choice := Var("choice", call.type))
                choices = Unnest(choices, ((choice, call),))
            else:
                equal.append(restriction.value)
        bounds = {r.operator[0]: Bound(r.value, r.operator.endswith("=")) for r in self.bounds}
        streams = ordered or rows > _MOST_ROWS_FETCHED_AT_ONCE or not self.equal
        plan: Plan = IndexScan(
            *(scan.table, scan.alias, scan.columns, scan.history, index, tuple(equal)),
            *(bounds.get(">"), bounds.get("<"), backward, streams, rows, self.nulls),
        )
        if self.has_lists:
            plan = keep(Join(JoinKind.INNER, choices, plan), scan.output)
            self.planning.estimator.expect(plan, self.rows())
        return filtered(plan, self.residual)


def _in_order(item_type: Type) -> Callable[[Sequence[Value]], list[Value]]:
    key = item_type.key or (lambda value: value)
    return lambda values: sorted(
        {key(value): value for value in values if value is not None}.values(), key=key
    )


def _choices(membership: Expr) -> Call:
    """A call that gives each value of an InList or an AnyElement once."""
    if isinstance(membership, InList):
        item_type, arguments = membership.items[0].type, membership.items
    else:
        assert isinstance(membership, AnyElement)
        item_type, arguments = membership.element.type, (membership.array,)
    distinct = _in_order(item_type)

    def call(*values: Value) -> list[Value]:
        return distinct(values if isinstance(membership, InList) else values[0][0] if values[0] else ())

    parameters = tuple(argument.type for argument in arguments)
    function = Function(
        "each_of", parameters, item_type, call, strict=False, returns_set=True, can_fail=False
    )
    return Call(function, arguments, item_type)


def paths(scan: Scan, conditions: Sequence[Expr], planning: Planning) -> list[Path]:
    """For each index that could be used, the most that it can do with the conditions."""
    if not scan.table.indexes:
        return []
    planning.estimator.register(scan)
    columns = set(scan.output)
    available = [
        r for condition in conditions for r in restrictions(condition, columns) if r.operator != "<>"
    ]
    for condition in conditions:
        if isinstance(condition, IsNull):
            operand = unlabeled(condition.operand)
            available.append(Restriction(operand, "null", Const(None, operand.type), condition))
        elif has(condition, _CALLS):
            available += derived_bounds(condition, columns, planning)
    found = []
    for view in index_views(scan, conditions, planning):
        path = Path(scan, view, conditions, planning)
        slots = view.index.slots[view.index.guard_slot is not None :]
        for subject, slot in zip(view.subjects, slots, strict=True):
            own = [r for r in available if subject is not None and is_same(r.subject, subject, planning)]
            for restriction in own:
                if not isinstance(restriction.subject, Var):
                    planning.estimator.locate(restriction.subject, scan, slot)
            by_operator = {r.operator if r.operator.isalpha() else r.operator[0]: r for r in reversed(own)}
            if (equality := by_operator.get("=") or by_operator.get("in") or by_operator.get("null")) is None:
                path.bounds = list(by_operator.values())
                break
            path.equal.append(equality)
        found.append(path)
    return found


def cheapest(candidates: Sequence[Path]) -> Path | None:
    """A path that finds one key needs no statistics, so its plan never goes stale."""
    useful = [path for path in candidates if path.used or path.view.index.predicate is not None]
    for path in useful:
        if path.finds_keys and not path.has_lists:
            return path
    return min(useful, key=lambda path: (path.cost(), -len(path.used)), default=None)
