"""A plan whose rows each hold over a period, and the small steps that the rules share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from whilom.engine.plan.expressions import Const, Expr, Extreme, Overlaps, Var
from whilom.engine.plan.relations import (
    AggregateCall,
    Plan,
    Project,
    Shared,
    SharedScan,
    SortKey,
    With,
    extend,
)
from whilom.engine.plan.temporal import Span
from whilom.engine.types import INT8, PeriodType
from whilom.engine.types.registry import aggregates_named

Bounds = tuple[Expr, Expr]


@dataclass(frozen=True)
class Timeline:
    """A row holds over the intersection of `periods`, which is never empty; with none, at all times.

    The intersection is taken as late as possible, so that the optimizer can still reorder joins.
    """

    plan: Plan
    periods: tuple[Span, ...] = ()
    clipped: bool = False  # the periods lie inside the window, and do not just overlap it
    merged: frozenset[Var] | None = None  # the columns on which the rows have the sequenced result form
    order: tuple[SortKey, ...] = ()  # how the rows of one instant are ordered, by columns

    def carried(self) -> tuple[Var, ...]:
        """The columns that a projection must hand on for the timeline's own sake."""
        bounds = tuple(bound for span in self.periods for bound in span.bounds)
        return bounds + tuple(key.value for key in self.order if isinstance(key.value, Var))

    def over(self, plan: Plan) -> Timeline:
        return replace(self, plan=plan)


def spanned(plan: Plan, span: Span) -> Timeline:
    return Timeline(plan, (span,), clipped=True)


def overlaps(left: Bounds, right: Bounds) -> Expr:
    return Overlaps(*left, *right)


def intersection(periods: list[Bounds], period: PeriodType) -> Bounds:
    if not periods:
        return Const(period.beginning, period.bound_type), Const(period.forever, period.bound_type)
    if len(periods) == 1:
        return periods[0]
    begins, ends = zip(*periods, strict=True)
    return Extreme(True, begins, period.bound_type), Extreme(False, ends, period.bound_type)


def select(plan: Plan, columns: Iterable[Expr]) -> Project:
    """Exactly these values, each under a variable of its own."""
    return Project(plan, tuple((Var(getattr(c, "name", "value"), c.type), c) for c in columns))


def as_columns(plan: Plan, values: Iterable[Expr]) -> tuple[Plan, list[Var]]:
    """`plan` with a column for each value that is not one yet, and the column of each."""
    present = set(plan.output)
    added: dict[Expr, Var] = {}
    columns = [
        value
        if isinstance(value, Var) and value in present
        else added.setdefault(value, Var("value", value.type))
        for value in values
    ]
    return (extend(plan, tuple((v, value) for value, v in added.items())) if added else plan), columns


def share(plan: Plan, name: str) -> tuple[Callable[[], tuple[Plan, dict[Var, Var]]], Callable[[Plan], Plan]]:
    """Evaluate `plan` once for several readers.

    Gives a function that makes a reader, with its variable for each of the plan's, and one that
    wraps the plan which holds the readers.
    """
    shared = Shared(name)
    original = plan.output
    query = select(plan, original)

    def reader() -> tuple[Plan, dict[Var, Var]]:
        fresh = {column: Var(column.name, column.type) for column in original}
        return SharedScan(shared, tuple(fresh.values())), fresh

    return reader, lambda body: With(shared, query, body)


def renamed(span: Span, variables: dict[Var, Var]) -> Span:
    return Span(variables[span.begin], variables[span.end], span.period)


def restored(plan: Plan, variables: dict[Var, Var], extra: Iterable[Var] = ()) -> Project:
    """Give a reader's columns their original variables back."""
    return Project(plan, (*variables.items(), *((column, column) for column in extra)))


def count_rows(condition: Expr | None = None) -> AggregateCall:
    count = next(aggregate for aggregate in aggregates_named("count") if not aggregate.parameters)
    return AggregateCall(count, (), INT8, filter=condition)
