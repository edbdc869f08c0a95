"""Operators that look at one row at a time: a row keeps its period."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.plan.expressions import Call, Expr, Var, conjunction, conjuncts
from whilom.engine.plan.relations import (
    Filter,
    Lock,
    Numbered,
    Project,
    Shared,
    SharedScan,
    Unnest,
    With,
)
from whilom.engine.plan.temporal import Note, Timed
from whilom.engine.plan.walk import is_volatile
from whilom.engine.temporal.sequencer import Sequencer, rule
from whilom.engine.temporal.subqueries import evaluate, restrict
from whilom.engine.temporal.timeline import Timeline, select


@rule(Timed, SharedScan)
def _source(sequencer: Sequencer, node: Timed | SharedScan) -> Timeline:
    if isinstance(node, Timed) and not sequencer.is_source(node):
        return _pass_through(sequencer, node)
    return sequencer.in_window(*sequencer.source(node))


@rule(Note, Numbered, Lock)
def _pass_through(sequencer: Sequencer, node: Timed | Note | Numbered | Lock) -> Timeline:
    timeline = sequencer.rewrite(node.input)
    return replace(timeline, plan=replace(node, input=timeline.plan), merged=None)


@rule(Filter)
def _filter(sequencer: Sequencer, node: Filter) -> Timeline:
    timeline = sequencer.rewrite(node.input)
    parts = conjuncts(node.condition)
    if constant := [part for part in parts if not sequencer.varies(part)]:
        timeline = timeline.over(Filter(timeline.plan, conjunction(constant)))
    for part in parts:
        if sequencer.varies(part):
            timeline = restrict(sequencer, timeline, part)
    return timeline


@rule(Project)
def _project(sequencer: Sequencer, node: Project) -> Timeline:
    timeline, values = evaluate(sequencer, sequencer.rewrite(node.input), [v for _, v in node.columns])
    columns = dict(zip(node.output, values, strict=True))
    new_names = {value: column for column, value in columns.items() if isinstance(value, Var)}
    merged = timeline.merged
    survives = merged is not None and merged <= new_names.keys() and not any(map(is_volatile, values))
    for column in timeline.carried():
        columns.setdefault(column, column)
    return replace(
        timeline,
        plan=Project(timeline.plan, tuple(columns.items())),
        merged=frozenset(new_names[column] for column in merged or ()) if survives else None,
    )


@rule(Unnest)
def _unnest(sequencer: Sequencer, node: Unnest) -> Timeline:
    timeline = sequencer.rewrite(node.input)
    calls: list[tuple[Var, Expr]] = []
    for column, call in node.calls:
        if isinstance(call, Call) and call.function.returns_set:
            timeline, arguments = evaluate(sequencer, timeline, call.arguments)
            calls.append((column, replace(call, arguments=tuple(arguments))))
        else:
            timeline, (value,) = evaluate(sequencer, timeline, [call])
            calls.append((column, value))
    return replace(timeline, plan=Unnest(timeline.plan, tuple(calls), node.ordinality), merged=None)


@rule(With)
def _with(sequencer: Sequencer, node: With) -> Timeline:
    shared, query = node.shared, node.query
    if sequencer.varies(query):
        plan, span = sequencer.settle(sequencer.rewrite(query))
        shared, query = Shared(shared.name, shared.materialized), select(plan, query.output + span.bounds)
        sequencer = replace(sequencer, timed={**sequencer.timed, node.shared: shared})
    timeline = sequencer.rewrite(node.body)
    return timeline.over(With(shared, query, timeline.plan))
