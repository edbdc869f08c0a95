"""Sequenced set operations. Each is a matter of counting the copies of a row at each instant."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.plan.expressions import And, Compare, Const, Expr, Extreme, Var
from whilom.engine.plan.relations import Filter, Plan, SetKind, SetOperation, extend
from whilom.engine.plan.temporal import Coalesce, GroupOverTime, Span
from whilom.engine.temporal.sequencer import Sequencer, rule
from whilom.engine.temporal.timeline import Timeline, count_rows, select, spanned
from whilom.engine.types import BOOL, INT8

_ZERO = Const(0, INT8)


def coalesced(
    plan: Plan, columns: tuple[Var, ...], source: Span, distinct: bool, weight: Var | None = None
) -> Timeline:
    span = Span.fresh(source.period)
    timeline = spanned(Coalesce(plan, columns, source, span, distinct, weight), span)
    return replace(timeline, merged=frozenset(columns))


@rule(SetOperation)
def _set_operation(sequencer: Sequencer, node: SetOperation) -> Timeline:
    source = Span.fresh(sequencer.period)

    def both_sides(tags: tuple[Var, ...], *values: list[Expr]) -> Plan:
        sides = []
        for position, side in enumerate(node.inputs):
            plan, span = sequencer.settle(sequencer.rewrite(side))
            sides.append(select(plan, [*side.output, *span.bounds, *(values[position] if tags else ())]))
        return SetOperation(SetKind.UNION, True, tuple(sides), node.columns + source.bounds + tags)

    if node.kind is SetKind.UNION:
        plan = both_sides(())
        return spanned(plan, source) if node.all else coalesced(plan, node.columns, source, distinct=True)
    weight = Var("copies", INT8)
    if node.kind is SetKind.EXCEPT and node.all:
        plan = both_sides((weight,), [Const(1, INT8)], [Const(-1, INT8)])
        return coalesced(plan, node.columns, source, False, weight)

    in_left, in_right = Var("in_left", BOOL), Var("in_right", BOOL)
    yes, no = Const(True, BOOL), Const(False, BOOL)
    left, right, stretch = Var("left", INT8), Var("right", INT8), Span.fresh(sequencer.period)
    counts = ((left, count_rows(in_left)), (right, count_rows(in_right)))
    plan = GroupOverTime(
        both_sides((in_left, in_right), [yes, no], [no, yes]), node.columns, counts, source, stretch
    )
    on_right = Compare("=" if node.kind is SetKind.EXCEPT else ">", right, _ZERO)
    plan = Filter(plan, And((Compare(">", left, _ZERO), on_right)))
    if not node.all:
        return coalesced(plan, node.columns, stretch, distinct=True)
    plan = extend(plan, ((weight, Extreme(False, (left, right), INT8)),))
    return coalesced(plan, node.columns, stretch, False, weight)
