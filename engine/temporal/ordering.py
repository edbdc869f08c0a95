"""Operators for which the order of one instant's rows matters: windows, DISTINCT ON and LIMIT."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Distinct, Join, JoinKind, Limit, Plan, Sort, Window
from whilom.engine.plan.temporal import GroupOverTime, Note, Span, slice_at
from whilom.engine.temporal.intervals import INTERVAL_BY_INTERVAL, split
from whilom.engine.temporal.sequencer import Sequencer, rule
from whilom.engine.temporal.sets import coalesced
from whilom.engine.temporal.subqueries import evaluate
from whilom.engine.temporal.timeline import Timeline, as_columns, renamed, restored, share, spanned


def _sorted(plan: Plan, timeline: Timeline) -> Plan:
    return Sort(plan, timeline.order) if timeline.order else plan


@rule(Sort)
def _sort(sequencer: Sequencer, node: Sort) -> Timeline:
    """Nothing is sorted until an operator asks for the order."""
    timeline, values = evaluate(sequencer, sequencer.rewrite(node.input), [key.value for key in node.keys])
    plan, columns = as_columns(timeline.plan, values)
    order = tuple(replace(key, value=column) for key, column in zip(node.keys, columns, strict=True))
    return replace(timeline, plan=plan, order=order)


@rule(Distinct)
def _distinct(sequencer: Sequencer, node: Distinct) -> Timeline:
    timeline = sequencer.rewrite(node.input)
    ordered_by = [key.value for key in timeline.order if isinstance(key.value, Var)]
    if set(node.keys) >= set(node.output):
        plan, span = sequencer.settle(timeline)
        # Whatever a SELECT DISTINCT is ordered by follows from its columns.
        columns = tuple(dict.fromkeys([*node.output, *ordered_by]))
        return replace(coalesced(plan, columns, span, distinct=True), order=timeline.order)

    def first_of_each(plan: Plan, piece: Span) -> Plan:
        return Distinct(_sorted(plan, timeline), (*node.keys, piece.begin))

    return replace(split(sequencer, timeline, node.keys, first_of_each), order=timeline.order)


@rule(Window)
def _window(sequencer: Sequencer, node: Window) -> Timeline | None:
    if any(sequencer.varies(part) for part in (*node.partition, *node.order, *(c for _, c in node.calls))):
        return None
    timeline = sequencer.rewrite(node.input)
    plan, keys = as_columns(timeline.plan, node.partition)

    def on_pieces(plan: Plan, piece: Span) -> Plan:
        return Window(plan, (*keys, piece.begin), node.order, node.calls)

    return split(sequencer, timeline.over(plan), tuple(dict.fromkeys(keys)), on_pieces)


@rule(Limit)
def _limit(sequencer: Sequencer, node: Limit) -> Timeline | None:
    """The input is computed once, and only the limit itself is taken interval by interval."""
    if any(part and sequencer.varies(part) for part in (node.count, node.offset, *node.ties)):
        return None
    timeline = sequencer.rewrite(node.input)
    plan, span = sequencer.settle(timeline)
    reader, wrap = share(plan, "limited")
    (rows, variables), (others, other_variables) = reader(), reader()
    interval = Span.fresh(sequencer.period)
    intervals = GroupOverTime(others, (), (), renamed(span, other_variables), interval)
    at_instant = restored(slice_at(rows, renamed(span, variables), interval.begin), variables)
    body = Join(JoinKind.INNER, intervals, replace(node, input=_sorted(at_instant, timeline)))
    return replace(spanned(Note(wrap(body), INTERVAL_BY_INTERVAL), interval), order=timeline.order)
