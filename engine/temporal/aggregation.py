"""Aggregate a timeline instant by instant."""

from __future__ import annotations

from whilom.engine.plan.expressions import FALSE, TRUE, Case, Const, Expr, Var
from whilom.engine.plan.relations import (
    AggregateCall,
    Assignments,
    Plan,
    Project,
    SetKind,
    SetOperation,
    SortKey,
    Values,
)
from whilom.engine.plan.temporal import GroupOverTime, Span
from whilom.engine.temporal.sequencer import Sequencer
from whilom.engine.temporal.timeline import Timeline, select, spanned
from whilom.engine.types import BOOL

Aggregates = tuple[tuple[Var, AggregateCall], ...]


def operands(call: AggregateCall) -> list[Expr]:
    return [*call.arguments, *(key.value for key in call.order), *([call.filter] if call.filter else [])]


def with_operands(call: AggregateCall, values: dict[Expr, Expr]) -> AggregateCall:
    return AggregateCall(
        call.aggregate,
        tuple(values[argument] for argument in call.arguments),
        call.type,
        call.distinct,
        call.filter and values[call.filter],
        tuple(SortKey(values[key.value], key.descending, key.nulls_first) for key in call.order),
    )


def aggregate(
    sequencer: Sequencer, timeline: Timeline, keys: Assignments, aggregates: Aggregates, fill: bool
) -> Timeline:
    """With `fill`, which needs no keys, there is a row at every instant of the window."""
    plan, source = sequencer.settle(timeline)
    columns: dict[Expr, Var] = {}

    def over_columns(call: AggregateCall) -> AggregateCall:
        # An argument is evaluated only for the rows that pass the call's filter.
        guarded = {v: v if v is call.filter else _only_if(call.filter, v) for v in operands(call)}
        return with_operands(
            call, {v: columns.setdefault(g, Var("operand", v.type)) for v, g in guarded.items()}
        )

    calls = tuple((variable, over_columns(call)) for variable, call in aggregates)
    computed = dict(keys) | {column: value for value, column in columns.items()}
    rows = Span.fresh(sequencer.period)
    computed |= dict(zip(rows.bounds, source.bounds, strict=True))
    filler = Var("filler", BOOL) if fill else None
    prepared: Plan = Project(plan, tuple(computed.items()))
    if filler is not None:
        nulls = [Const(None, column.type) for column in prepared.output[:-2]]
        real = select(plan, [*computed.values(), FALSE])
        everywhere = Values(
            tuple(Var(column.name, column.type) for column in real.output),
            ((*nulls, *sequencer.whole_window(), TRUE),),
        )
        prepared = SetOperation(SetKind.UNION, True, (real, everywhere), (*computed, filler))
    span = Span.fresh(sequencer.period)
    return spanned(GroupOverTime(prepared, tuple(dict(keys)), calls, rows, span, filler), span)


def _only_if(condition: Expr | None, value: Expr) -> Expr:
    if condition is None or isinstance(value, Var | Const):
        return value
    return Case(((condition, value),), Const(None, value.type), value.type)
