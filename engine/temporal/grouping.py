"""Sequenced grouping, and the temporal operators of one axis read along the other."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.plan.relations import Group, Plan
from whilom.engine.plan.temporal import Coalesce, Fold, GroupOverTime, Span, Subtract
from whilom.engine.temporal.aggregation import aggregate, operands, with_operands
from whilom.engine.temporal.intervals import split
from whilom.engine.temporal.sequencer import Sequencer, rule
from whilom.engine.temporal.subqueries import evaluate
from whilom.engine.temporal.timeline import Timeline


@rule(Group)
def _group(sequencer: Sequencer, node: Group) -> Timeline | None:
    if any(call.aggregate.direct_parameters for _, call in node.aggregates) and not node.keys:
        return None  # the direct arguments are needed in the gaps too, where no row brings them
    needed = [value for _, value in node.keys] + [v for _, call in node.aggregates for v in operands(call)]
    timeline, values = evaluate(sequencer, sequencer.rewrite(node.input), needed)
    evaluated = dict(zip(needed, values, strict=True))
    keys = tuple((key, evaluated[value]) for key, value in node.keys)
    calls = tuple((variable, with_operands(call, evaluated)) for variable, call in node.aggregates)
    return aggregate(sequencer, timeline, keys, calls, fill=not keys)


@rule(Coalesce, GroupOverTime, Subtract, Fold)
def _other_axis(sequencer: Sequencer, node: Coalesce | GroupOverTime | Subtract | Fold) -> Timeline:
    def on_pieces(plan: Plan, piece: Span) -> Plan:
        match node:
            case Coalesce():
                return replace(node, input=plan, columns=node.columns + piece.bounds)
            case GroupOverTime():
                return replace(node, input=plan, keys=node.keys + piece.bounds)
            case Subtract():
                return replace(
                    node, input=plan, row=(*node.row, piece.begin), columns=node.columns + piece.bounds
                )
            case Fold():
                return replace(node, input=plan, series=node.series + piece.bounds)

    keys = node.row if isinstance(node, Subtract) else node.partition()
    return split(sequencer, sequencer.rewrite(node.input), keys, on_pieces)
