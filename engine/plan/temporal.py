"""The temporal algebra that all six dialects are spellings of.

A row's period travels as a Span: two columns that hold its raw bounds, [begin, end), never empty.

The binder marks what a query means with Timed and Sequenced. The temporal stage replaces both with
ordinary operators and these:

    slice                  `slice_at`: a Filter on the bounds
    overlap join           a Join whose condition holds `Overlaps`
    subtract               Subtract
    aggregate over time    GroupOverTime
    coalesce               Coalesce, and Fold for keyed histories
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from whilom.engine.catalog.model import Table
from whilom.engine.plan.expressions import And, Compare, Expr, Node, Var
from whilom.engine.plan.relations import AggregateCall, Filter, Operator, Plan, Unary
from whilom.engine.types import PeriodType


class Axis(Enum):
    VALID = "validtime"
    SYSTEM = "transactiontime"


@dataclass(frozen=True)
class Span(Node):
    begin: Var
    end: Var
    period: PeriodType

    @staticmethod
    def fresh(period: PeriodType) -> Span:
        return Span(Var("begin", period.bound_type), Var("end", period.bound_type), period)

    @property
    def bounds(self) -> tuple[Var, Var]:
        return self.begin, self.end


def slice_at(plan: Plan, span: Span, instant: Expr) -> Plan:
    """The rows whose period holds `instant`, a value of the period's element type."""
    return Filter(plan, And((Compare("<=", span.begin, instant), Compare(">", span.end, instant))))


@dataclass(frozen=True, eq=False)
class Timed(Unary):
    """A relation that the nearest Sequenced of this axis above it reads instant by instant.

    `span` is among the input's columns. Whatever stands in no Timed is the same at every instant.
    A number as the axis is a line of time private to one construct, such as a column under NORMALIZE.
    """

    axis: Axis | int
    span: Span


@dataclass(frozen=True, eq=False)
class Sequenced(Unary):
    """What `input` gives at every instant of `window`, with the time as `span`.

    `window` is a value of the span's period type, or None for all time. With `merge`, the rows take
    the one form that LANGUAGE.md gives a sequenced result; without it they may be cut anywhere.
    """

    axis: Axis | int
    span: Span
    window: Expr | None = None
    merge: bool = True

    def defines(self) -> tuple[Var, ...]:
        return self.span.bounds


@dataclass(frozen=True, eq=False)
class Coalesce(Operator):
    """Merges rows that are equal in `columns` into maximal periods, given as `span`.

    Each input row counts `weight` times, or once. With `distinct`, a value has one row wherever its
    count is positive. Otherwise its i-th copy spans the time in which the count is at least i.
    """

    columns: tuple[Var, ...]
    source: Span
    span: Span
    distinct: bool
    weight: Var | None = None

    def passes(self) -> tuple[Var, ...]:
        return self.columns

    def partition(self) -> tuple[Var, ...]:
        return self.columns

    def defines(self) -> tuple[Var, ...]:
        return self.span.bounds


@dataclass(frozen=True, eq=False)
class GroupOverTime(Operator):
    """A row for each group and each stretch of time, given as `span`, in which its rows stay the same.

    The calls' arguments, filters and sort keys are all columns. A row for which `filler` is true
    makes its group exist for that time and enters no aggregate: that is how gaps get their count of 0.
    """

    keys: tuple[Var, ...]
    aggregates: tuple[tuple[Var, AggregateCall], ...]
    source: Span
    span: Span
    filler: Var | None = None

    def passes(self) -> tuple[Var, ...]:
        return self.keys

    def partition(self) -> tuple[Var, ...]:
        return self.keys

    def defines(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.aggregates) + self.span.bounds


class Remainder(Enum):
    """What Subtract gives for a left row."""

    GAPS = "gaps"  # the time with no match: an anti join
    COVER = "cover"  # the time with any match: a semi join
    MARK = "mark"  # both, with `mark` telling which
    MATCHES = "matches"  # the gaps, and each match with its `matched` columns: a left join


@dataclass(frozen=True, eq=False)
class Subtract(Operator):
    """Finishes a left overlap join, whose input repeats each left row once for each of its matches.

    `row` tells the left rows apart. `columns` and `source` are theirs, and `hole` is the period of
    the match, or null. The `matched` columns are null in the gaps.
    """

    remainder: Remainder
    row: tuple[Var, ...]
    columns: tuple[Var, ...]
    source: Span
    hole: Span
    span: Span
    matched: tuple[Var, ...] = ()
    mark: Var | None = None

    def passes(self) -> tuple[Var, ...]:
        return self.columns + self.matched

    def partition(self) -> tuple[Var, ...]:
        return self.columns

    def defines(self) -> tuple[Var, ...]:
        return self.span.bounds + ((self.mark,) if self.mark else ())


@dataclass(frozen=True, eq=False)
class Fold(Operator):
    """Drops each row that repeats all the `values` of the row before it in its series."""

    series: tuple[Var, ...]
    time: Var
    values: tuple[Var, ...]

    def passes(self) -> tuple[Var, ...]:
        return (*self.series, self.time, *self.values)

    def partition(self) -> tuple[Var, ...]:
        return self.series


@dataclass(frozen=True, eq=False)
class RequireTemporal(Operator):
    """Gives no row, and fails if a keyed history repeats one. Like a write it runs, read or not."""

    writes = True

    table: Table


@dataclass(frozen=True, eq=False)
class Note(Unary):
    """Changes no row. It lets EXPLAIN say how the plan under it came about."""

    text: str
