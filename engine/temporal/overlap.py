"""Join two timelines."""

from __future__ import annotations

from whilom.engine.plan.expressions import Expr, Var, conjunction
from whilom.engine.plan.relations import Join, JoinKind, Numbered
from whilom.engine.plan.temporal import Coalesce, Remainder, Span, Subtract
from whilom.engine.plan.walk import free_variables
from whilom.engine.temporal.sequencer import Sequencer
from whilom.engine.temporal.timeline import Timeline, overlaps
from whilom.engine.types import INT8


def inner_join(left: Timeline, right: Timeline, condition: Expr) -> Timeline:
    # Periods that overlap in pairs have an instant in common, so pairs are all that is tested.
    together = [overlaps(a.bounds, b.bounds) for a in left.periods for b in right.periods]
    plan = Join(JoinKind.INNER, left.plan, right.plan, conjunction([condition, *together]))
    return Timeline(plan, left.periods + right.periods, left.clipped or right.clipped, order=left.order)


def subtracting_join(
    sequencer: Sequencer,
    left: Timeline,
    right: Timeline,
    condition: Expr,
    remainder: Remainder,
    mark: Var | None = None,
) -> Timeline:
    """A left, semi, anti or mark join. `right` may refer to the columns of `left`."""
    left_plan, source = sequencer.settle(left)
    right_plan, hole = sequencer.settle(right)
    matched = right.plan.output if remainder is Remainder.MATCHES else ()
    if not matched:
        read = free_variables(condition)
        columns = tuple(column for column in right.plan.output if column in read)
        # Merged first, many rows with one key make few matches. Only where equal values are identical.
        if all(column.type.ordered and column.type.key is None for column in columns):
            merged = Span.fresh(sequencer.period)
            right_plan, hole = Coalesce(right_plan, columns, hole, merged, distinct=True), merged
    row = Var("row", INT8)
    condition = conjunction([condition, overlaps(source.bounds, hole.bounds)])
    joined = Join(JoinKind.LEFT, Numbered(left_plan, row), right_plan, condition)
    span = Span.fresh(sequencer.period)
    plan = Subtract(joined, remainder, (row,), left.plan.output, source, hole, span, matched, mark)
    return Timeline(plan, (span,), clipped=True, order=left.order)
