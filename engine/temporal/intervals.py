"""Cut time into the intervals in which some rows stay the same, and work on each by itself."""

from __future__ import annotations

from collections.abc import Callable

from whilom.engine.errors import unsupported
from whilom.engine.plan.expressions import Node, NotDistinct, Var, conjunction
from whilom.engine.plan.relations import (
    Join,
    JoinKind,
    Plan,
    SetKind,
    SetOperation,
    Values,
    With,
    keep,
)
from whilom.engine.plan.temporal import GroupOverTime, Note, Span, slice_at
from whilom.engine.plan.walk import duplicate, free_variables, transform, walk
from whilom.engine.temporal.sequencer import Sequencer
from whilom.engine.temporal.timeline import Timeline, overlaps, renamed, restored, select, share, spanned

INTERVAL_BY_INTERVAL = "interval by interval"


def interval_by_interval(sequencer: Sequencer, plan: Plan) -> Timeline:
    """Run the plain plan once for each interval in which none of its sources changes."""
    outer = free_variables(plan)
    inner_queries = {node.shared for node in walk(plan) if isinstance(node, With)}
    periods: list[Plan] = [Values(Span.fresh(sequencer.period).bounds, (sequencer.whole_window(),))]
    for node in walk(plan):
        if not sequencer.is_source(node):
            continue
        rows, span = sequencer.source(node)
        if not free_variables(rows) <= outer:
            raise unsupported("a lateral relation with time of its own in this sequenced query")
        rows, variables = duplicate(_with_its_queries(rows, plan) if inner_queries else rows)
        rows, span = sequencer.settle(sequencer.in_window(rows, renamed(span, variables)))
        periods.append(select(rows, span.bounds))
    every = Span.fresh(sequencer.period)
    interval = Span.fresh(sequencer.period)
    union = SetOperation(SetKind.UNION, True, tuple(periods), every.bounds) if periods[1:] else None
    intervals = (
        GroupOverTime(union, (), (), every, interval)
        if union
        else Values(interval.bounds, (sequencer.whole_window(),))
    )

    def sliced(node: Node) -> Node:
        if not sequencer.is_source(node):
            return node
        assert isinstance(node, Plan)
        return keep(slice_at(*sequencer.source(node), interval.begin), node.output)

    body = Join(JoinKind.INNER, intervals, transform(plan, sliced))
    return spanned(Note(body, INTERVAL_BY_INTERVAL), interval)


def _with_its_queries(rows: Plan, plan: Plan) -> Plan:
    """`rows` together with those WITH queries of `plan` that it reads, under identities of their own."""
    definitions = {node.shared: node for node in walk(plan) if isinstance(node, With)}
    own = {node.shared for node in walk(rows) if isinstance(node, With)}
    while needed := [
        s for node in walk(rows) if (s := getattr(node, "shared", None)) in definitions and s not in own
    ]:
        own.add(needed[0])
        rows = With(needed[0], definitions[needed[0]].query, rows)
    return rows


def split(
    sequencer: Sequencer, timeline: Timeline, keys: tuple[Var, ...], then: Callable[[Plan, Span], Plan]
) -> Timeline:
    """Cut each row wherever a row with the same keys begins or ends, and apply `then` to the pieces.

    Two pieces with the same keys then have the same period or share no instant, so an operator that
    works within the keys may take the period as one more key.
    """
    plan, span = sequencer.settle(timeline)
    reader, wrap = share(plan, "split")
    (rows, variables), (others, other_variables) = reader(), reader()
    piece = Span.fresh(sequencer.period)
    other_keys = tuple(other_variables[key] for key in keys)
    pieces = GroupOverTime(others, other_keys, (), renamed(span, other_variables), piece)
    same_keys = [NotDistinct(variables[key], other_variables[key]) for key in keys]
    condition = conjunction([*same_keys, overlaps(renamed(span, variables).bounds, piece.bounds)])
    joined = restored(Join(JoinKind.INNER, rows, pieces, condition), variables, piece.bounds)
    return spanned(then(wrap(joined), piece), piece)
