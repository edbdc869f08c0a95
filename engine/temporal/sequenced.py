"""Replace each Sequenced node by the plan that computes it."""

from __future__ import annotations

from whilom.engine.plan.expressions import Call, Node, Var
from whilom.engine.plan.relations import Join, JoinKind, Plan, Project, one_row
from whilom.engine.plan.temporal import Coalesce, Sequenced, Span
from whilom.engine.plan.walk import is_volatile, transform, walk

# Importing these modules registers their rules.
from whilom.engine.temporal import grouping, joins, ordering, rowwise, sets  # noqa: F401
from whilom.engine.temporal.intervals import interval_by_interval
from whilom.engine.temporal.sequencer import Sequencer
from whilom.engine.temporal.timeline import Bounds
from whilom.engine.types.periods import raw_begin, raw_end


def lower(plan: Plan, direct: bool = True) -> Plan:
    """Without `direct`, everything runs interval by interval: the oracle for the rules."""
    if not any(isinstance(node, Sequenced) for node in walk(plan)):
        return plan

    def visit(node: Node) -> Node:
        return _sequence(node, direct) if isinstance(node, Sequenced) else node

    return transform(plan, visit)


def _sequence(node: Sequenced, direct: bool) -> Plan:
    period = node.span.period
    window: Bounds | None = None
    once: Plan | None = None
    if node.window is not None:
        value = node.window
        if is_volatile(value):
            value = Var("window", period)
            once = Project(one_row(), ((value, node.window),))
        window = (
            Call(raw_begin(period), (value,), period.element),
            Call(raw_end(period), (value,), period.element),
        )
    sequencer = Sequencer(node.axis, period, window, interval_by_interval)
    timeline = sequencer.rewrite(node.input) if direct else interval_by_interval(sequencer, node.input)
    plan, span = sequencer.settle(timeline)
    columns = node.input.output
    if (
        node.merge
        and timeline.periods
        and not (timeline.merged is not None and timeline.merged <= {*columns})
    ):
        merged = Span.fresh(period)
        plan, span = Coalesce(plan, columns, span, merged, distinct=False), merged
    if once is not None:
        plan = Join(JoinKind.INNER, once, plan)
    bounds = zip(node.span.bounds, span.bounds, strict=True)
    return Project(plan, (*((column, column) for column in columns), *bounds))
