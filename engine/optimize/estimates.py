"""How many rows a plan will give, from the store's statistics.

Conditions are taken to be independent, and values to be spread evenly between a column's bounds.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from decimal import Decimal
from math import isfinite, prod
from typing import TYPE_CHECKING

from whilom.engine.catalog.model import Table
from whilom.engine.errors import SqlError
from whilom.engine.execute import operators
from whilom.engine.execute.evaluate import evaluate, is_literal
from whilom.engine.execute.program import Assumption
from whilom.engine.optimize.comparisons import Restriction, restrictions
from whilom.engine.optimize.rewrite import unlabeled
from whilom.engine.plan.expressions import (
    And,
    AnyElement,
    Call,
    Compare,
    Const,
    Expr,
    InList,
    IsNull,
    Not,
    NotDistinct,
    Or,
    Overlaps,
    Var,
    conjuncts,
)
from whilom.engine.plan.physical import IndexScan, LiteralArray, LiteralRows
from whilom.engine.plan.relations import (
    Distinct,
    Filter,
    Group,
    Join,
    JoinKind,
    Limit,
    Plan,
    Project,
    Recursion,
    Scan,
    SetKind,
    SetOperation,
    Shared,
    SharedScan,
    SystemScan,
    Unnest,
    Values,
    With,
)
from whilom.engine.plan.walk import inputs
from whilom.engine.types.core import Value
from whilom.storage import SlotStatistics

if TYPE_CHECKING:
    from whilom.engine.context import Context

_FEWEST_TABLE_ROWS = 10  # an empty table seldom stays so
_FEWEST_ROWS_SAMPLED = 100
_DRIFT = 4  # a table may grow or shrink by this factor before its plans are made again
_MOST_ROWS = 1e100
# Guesses, where nothing is known.
_RELATION_ROWS = 100.0
_SET_ROWS = 100.0
_ARRAY_ITEMS = 10
_DISTINCT_VALUES = 200.0
_RECURSION_STEPS = 10
_ONE_SIDED, _TWO_SIDED, _OVERLAPPING, _NULL, _OTHER = 1 / 3, 0.005, 0.25, 0.01, 0.5


def peek(expression: Expr | None, context: Context) -> Value:
    """The value of a literal expression under the statement's present parameters, else None."""
    if expression is None or not is_literal(expression):
        return None
    try:
        return evaluate(expression, context)
    except (SqlError, IndexError):  # a statement may be planned before it has parameters
        return None


def _number(value: Value) -> float | None:
    return float(value) if isinstance(value, int | float | Decimal) and isfinite(value) else None


def range_fraction(
    statistics: SlotStatistics | None, bounds: Sequence[Restriction], context: Context
) -> float:
    """The share of a column's values that lie within all these bounds."""
    guess = _TWO_SIDED if len({bound.operator[0] for bound in bounds}) > 1 else _ONE_SIDED
    if statistics is None:
        return guess
    least, most = _number(statistics.minimum), _number(statistics.maximum)
    if least is None or most is None or least >= most:
        return guess
    low, high = least, most
    for bound in bounds:
        value = _number(peek(bound.value, context))
        if value is None:
            return guess
        low, high = (max(low, value), high) if bound.operator[0] == ">" else (low, min(high, value))
    return max(high - low, 0) / (most - least) * (1 - statistics.null_fraction)


class Estimator:
    def __init__(self, context: Context, assumptions: list[Assumption]) -> None:
        self._context = context
        self._assumptions = assumptions
        self._rows: dict[Plan | Shared, float] = {}
        self._sizes: dict[tuple[int, bool], float] = {}
        self._slots: dict[Expr, tuple[Table, bool, int]] = {}  # where a column comes from
        self._distinct: dict[Expr, float] = {}

    # Tables and columns

    def table_rows(self, table: Table, history: bool) -> float:
        identity = (table.storage_id, history)
        if identity not in self._sizes:
            count = self._context.transaction.row_count(*identity)
            fewest, most = count // _DRIFT - _FEWEST_ROWS_SAMPLED, count * _DRIFT + _FEWEST_ROWS_SAMPLED
            self._assumptions.append(
                lambda context: fewest <= context.transaction.row_count(*identity) <= most
            )
            self._sizes[identity] = max(count, _FEWEST_TABLE_ROWS)
        return self._sizes[identity]

    def locate(self, value: Expr, scan: Scan | IndexScan, slot: int) -> None:
        self._slots[value] = (scan.table, scan.history, slot)

    def statistics(self, value: Expr) -> SlotStatistics | None:
        if value not in self._slots:
            return None
        table, history, slot = self._slots[value]
        if slot < 0 or self.table_rows(table, history) < _FEWEST_ROWS_SAMPLED:
            return None
        return self._context.transaction.slot_statistics(table.storage_id, slot)

    def distinct(self, value: Expr) -> float:
        value = unlabeled(value)
        if value not in self._distinct:
            self._distinct[value] = max(self._count_distinct(value), 1)
        return self._distinct[value]

    def _count_distinct(self, value: Expr) -> float:
        if value not in self._slots:
            return 1 if is_literal(value) else _DISTINCT_VALUES
        table, history, slot = self._slots[value]
        is_key = any(index.unique and index.slots == (slot,) for index in table.indexes)
        statistics = None if is_key and not history else self.statistics(value)
        return self.table_rows(table, history) if statistics is None else statistics.distinct

    def _groups(self, keys: Iterable[Expr], rows: float) -> float:
        return min(rows, prod(self.distinct(key) for key in keys))

    # Conditions

    def selectivity(self, conditions: Iterable[Expr], columns: Set[Var | Shared]) -> float:
        """The share of the rows with these columns that meet all the conditions."""
        share = 1.0
        ranges: dict[Expr, list[Restriction]] = {}
        for condition in conditions:
            found = restrictions(condition, columns)
            if len(found) == 1 and found[0].operator in ("<", "<=", ">", ">="):
                ranges.setdefault(found[0].subject, []).append(found[0])
            elif len(found) == 1:
                share *= self.matching(found[0])
            else:
                share *= self._share(condition, columns)
        for subject, bounds in ranges.items():
            share *= range_fraction(self.statistics(subject), bounds, self._context)
        return share

    def choices(self, membership: Expr) -> int:
        """How many values an InList or an AnyElement lists."""
        if isinstance(membership, InList):
            return len(membership.items)
        assert isinstance(membership, AnyElement)
        if isinstance(membership.array, LiteralArray):
            return len(membership.array.items)
        array = peek(membership.array, self._context)
        return _ARRAY_ITEMS if array is None else len(array[0])

    def matching(self, restriction: Restriction) -> float:
        """The share of rows that meet an =, a <>, an IN or an IS NULL."""
        if restriction.operator == "null":
            return self._share(restriction.condition, frozenset())
        share = 1 / self.distinct(restriction.subject)
        if restriction.operator == "in":
            return min(share * self.choices(restriction.value), 1)
        return share if restriction.operator == "=" else max(1 - share, _NULL)

    def _share(self, condition: Expr, columns: Set[Var | Shared]) -> float:
        match condition:
            case Const(value):
                return float(bool(value))
            case And(operands):
                return self.selectivity(operands, columns)
            case Or(operands):
                return 1 - prod([1 - self.selectivity((operand,), columns) for operand in operands])
            case Not(operand):
                return max(1 - self.selectivity((operand,), columns), _NULL)
            case IsNull(operand):
                statistics = self.statistics(operand)
                return _NULL if statistics is None else statistics.null_fraction
            case Compare("=", left, right) | NotDistinct(left, right):
                known = [side for side in (unlabeled(left), unlabeled(right)) if side in self._slots]
                return 1 / max(self.distinct(side) for side in known or (left, right))
            case Compare(operator):
                return 1 - _NULL if operator == "<>" else _ONE_SIDED
            case Overlaps():
                return _OVERLAPPING
        return _OTHER

    def join_rows(self, conditions: Sequence[Expr], left_rows: float, right_rows: float) -> float:
        """Equalities on several columns are seldom independent: at best they make a key of the larger side."""
        equal = other = 1.0
        for condition in conditions:
            share = self._share(condition, frozenset())
            if isinstance(condition, Compare) and condition.operator == "=":
                equal *= share
            else:
                other *= share
        rows = left_rows * right_rows * max(equal, 1 / max(left_rows, right_rows, 1)) * other
        return min(max(rows, 1), _MOST_ROWS)

    # Plans

    def rows(self, plan: Plan) -> float:
        """The rows of one run of `plan`."""
        if plan not in self._rows:
            self._rows[plan] = min(max(self._count(plan), 1), _MOST_ROWS)
        return self._rows[plan]

    def expect(self, plan: Plan, rows: float) -> None:
        """Record an estimate that the rule which made `plan` has already worked out."""
        self._rows[plan] = max(rows, 1)

    def register(self, scan: Scan | IndexScan) -> None:
        for column, slot in scan.columns:
            self.locate(column, scan, slot)

    def _count(self, plan: Plan) -> float:
        match plan:
            case Scan():
                self.register(plan)
                return self.table_rows(plan.table, plan.history)
            case IndexScan():
                return plan.expected_rows
            case Values() | LiteralRows():
                return len(plan.rows)
            case SystemScan():
                return _RELATION_ROWS
            case Filter(source, condition):
                return self.rows(source) * self.selectivity(conjuncts(condition), set(source.output))
            case Project(source, columns) | Group(source, columns):
                rows = self.rows(source)
                for column, value in columns:
                    if isinstance(value := unlabeled(value), Var) and value in self._slots:
                        self._slots[column] = self._slots[value]
                return rows if isinstance(plan, Project) else self._groups([key for _, key in columns], rows)
            case Distinct(source, keys):
                return self._groups(keys, self.rows(source))
            case Unnest(source, calls):
                return self.rows(source) * max(self._set_size(call) for _, call in calls)
            case Limit(source, count):
                limit = peek(count, self._context)
                return self.rows(source) if limit is None else min(self.rows(source), limit)
            case Join():
                return self._count_join(plan)
            case SetOperation(kind, _, parts):
                sizes = [self.rows(part) for part in parts]
                return (
                    sum(sizes)
                    if kind is SetKind.UNION
                    else sizes[0]
                    if kind is SetKind.EXCEPT
                    else min(sizes)
                )
            case With(shared, query, body):
                self._rows[shared] = self.rows(query)
                return self.rows(body)
            case SharedScan(shared):
                return self._rows.get(shared, _RELATION_ROWS)
            case Recursion(working, initial, step):
                self._rows[working] = self.rows(initial)
                return self.rows(initial) + _RECURSION_STEPS * self.rows(step)
        if (estimate := operators.estimates.find(plan)) is not None:
            return estimate(plan)
        return max([self.rows(part) for part in inputs(plan)], default=_RELATION_ROWS)

    def _set_size(self, call: Expr) -> float:
        if not isinstance(call, Call) or not call.function.returns_set:
            return 1
        if call.function.name == "generate_series":
            first, last, step, *_ = [*(_number(peek(a, self._context)) for a in call.arguments), 1]
            if first is not None and last is not None and step:
                return (last - first) / step + 1
        return _SET_ROWS

    def _count_join(self, join: Join) -> float:
        left, right = self.rows(join.left), self.rows(join.right)
        matches = self.join_rows(conjuncts(join.condition), left, right)
        return {
            JoinKind.INNER: matches,
            JoinKind.LEFT: max(matches, left),
            JoinKind.FULL: max(matches, left, right),
            JoinKind.SEMI: min(matches, left),
            JoinKind.ANTI: max(left - matches, left * _OTHER),
        }[join.kind]
