"""Sequenced joins of every kind."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.plan.expressions import TRUE, Const, Expr, Var
from whilom.engine.plan.relations import Filter, Join, JoinKind, SetKind, SetOperation, keep
from whilom.engine.plan.temporal import Remainder, Span
from whilom.engine.plan.walk import free_variables, substitute
from whilom.engine.temporal.overlap import inner_join, subtracting_join
from whilom.engine.temporal.sequencer import Sequencer, rule
from whilom.engine.temporal.timeline import Timeline, renamed, select, share, spanned

_REMAINDERS = {
    JoinKind.LEFT: Remainder.MATCHES,
    JoinKind.SEMI: Remainder.COVER,
    JoinKind.ANTI: Remainder.GAPS,
}


@rule(Join)
def _join(sequencer: Sequencer, node: Join) -> Timeline | None:
    if sequencer.varies(node.condition):
        if node.kind is JoinKind.FULL:
            return None
        if node.kind is JoinKind.INNER:
            return sequencer.rewrite(Filter(replace(node, condition=TRUE), node.condition))
        return sequencer.rewrite(Join(node.kind, node.left, Filter(node.right, node.condition)))
    if node.kind is JoinKind.FULL:
        return _full_join(sequencer, node)
    left = sequencer.rewrite(node.left)
    if not sequencer.varies(node.right):
        return replace(left, plan=replace(node, left=left.plan), merged=None)
    if free_variables(node.right) & set(node.left.output):
        plan, span = sequencer.settle(left)
        left, sequencer = spanned(plan, span), sequencer.within(span)
    right = sequencer.rewrite(node.right)
    if node.kind is JoinKind.INNER:
        return inner_join(left, right, node.condition)
    return subtracting_join(sequencer, left, right, node.condition, _REMAINDERS[node.kind])


def _full_join(sequencer: Sequencer, node: Join) -> Timeline:
    """The left join, and the time in which each right row has no partner."""
    sides = []
    for side in (node.left, node.right):
        plan, span = sequencer.settle(sequencer.rewrite(side))
        sides.append((span, *share(keep(plan, tuple(dict.fromkeys(side.output + span.bounds))), "side")))

    branches = []
    for remainder in (Remainder.MATCHES, Remainder.GAPS):
        timelines, variables = [], dict[Var, Var]()
        for span, reader, _ in sides:
            rows, fresh = reader()
            timelines.append(spanned(rows, renamed(span, fresh)))
            variables |= fresh
        values: dict[Var, Expr] = dict(variables)
        if remainder is Remainder.GAPS:
            timelines.reverse()
            values |= {column: Const(None, column.type) for column in node.left.output}
        condition = substitute(node.condition, variables)
        joined = subtracting_join(sequencer, timelines[0], timelines[1], condition, remainder)
        branches.append(select(joined.plan, [*(values[c] for c in node.output), *joined.periods[0].bounds]))
    span = Span.fresh(sequencer.period)
    union = SetOperation(SetKind.UNION, True, tuple(branches), node.output + span.bounds)
    return spanned(sides[0][2](sides[1][2](union)), span)
