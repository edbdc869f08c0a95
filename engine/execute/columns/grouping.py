"""Group. An aggregate is one or two measures, such as a total and a count, that are reduced frame by frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence, Set
from functools import partial
from typing import NamedTuple

import numpy as np

from whilom.engine.execute.columns import reducers
from whilom.engine.execute.columns.execution import Held, Run, runs
from whilom.engine.execute.columns.frame import FRAME_ROWS, Frame, Frames
from whilom.engine.execute.columns.functions.numbers import divided
from whilom.engine.execute.columns.keys import Groups, Key, comparable, group_rows, keys_of
from whilom.engine.execute.columns.pieces import key_ranges
from whilom.engine.execute.columns.vectors import (
    INTEGER_KINDS,
    Constant,
    conformed,
    constant,
    from_values,
    to_values,
    truth_of,
    with_nulls,
)
from whilom.engine.execute.over_time import EXACT_TYPES, GREATEST
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import AggregateCall, Group
from whilom.engine.types import FLOAT4, FLOAT8, INT8, INTERVAL, NUMERIC, without_domain
from whilom.engine.types.core import Type
from whilom.engine.types.numbers.aggregates import exact_mean
from whilom.storage import tasks
from whilom.storage.columns import Column, Kind

_ONE = Column(Kind.INT64, np.ones(1, np.int64))


class _Measure(NamedTuple):
    state: Var
    reduce: Callable[[Column, Groups], Column]


def is_exact_and_narrow(column: Column) -> bool:
    """Whether it holds integers, scaled or not."""
    return column.kind in INTEGER_KINDS or column.scale is not None


def argument_type(call: AggregateCall) -> Type:
    return without_domain(call.arguments[0].type).base


def _measures(call: AggregateCall) -> list[_Measure] | None:
    name = call.aggregate.name
    count = _Measure(Var("count", INT8), reducers.count)
    if call.order or len(call.arguments) > 1:
        return None
    if name == "count":
        return [count]
    if name in GREATEST:
        return [
            _Measure(Var(name, call.type), partial(reducers.extreme, GREATEST[name], call.arguments[0].type))
        ]
    if name not in ("sum", "avg"):
        return None
    inexact = () if call.distinct else (FLOAT8, INTERVAL) if name == "sum" else (FLOAT4, FLOAT8)
    if argument_type(call) not in (*EXACT_TYPES, *inexact):
        return None
    total = _Measure(Var("total", call.type), reducers.total)
    return [total] if name == "sum" else [total, count]


def finished(name: str, type_: Type, measures: Sequence[Column]) -> Column:
    """An aggregate's value, from its measures."""
    first = measures[0]
    if name == "avg" and first.kind is Kind.FLOAT64:
        return Column(Kind.FLOAT64, (first.values + 0.0) / np.maximum(measures[1].values, 1), first.nulls)
    if name == "avg":
        counts = Column(Kind.DECIMAL, np.maximum(measures[1].values, 1), scale=0)
        if (means := divided(first, counts)) is not None:
            return with_nulls(means, first.nulls)
        pairs = zip(*map(to_values, measures), strict=True)
        return from_values(NUMERIC, (exact_mean(total, count) if count else None for total, count in pairs))
    if name == "sum" and type_ == INT8:
        if first.scale is not None:
            return Column(Kind.INT64, first.values, first.nulls)
        return from_values(
            INT8, (None if total is None else INT8.check(int(total)) for total in to_values(first))
        )
    return first


class _Grouper:
    def __init__(self, run: Run, node: Group) -> None:
        self._run = run
        self._node = node
        self._keys = [key for key, _ in node.keys]
        self._calls = [(call, _measures(call) or []) for _, call in node.aggregates]
        self._measures = [measure for _, measures in self._calls for measure in measures]
        self.variables = self._keys + [measure.state for measure in self._measures]
        self.has_distinct = any(call.distinct for call, _ in self._calls)
        self._operands = {
            id(call): Var("operand", call.arguments[0].type) for call, _ in self._calls if call.distinct
        }
        self.raw_variables = self.variables + list(self._operands.values())

    def _operand(self, call: AggregateCall, frame: Frame) -> Column:
        """The argument, null in the rows that the call's filter drops, for which it is not evaluated."""
        run, (argument,) = self._run, call.arguments or (None,)
        if call.filter is None:
            return Constant(_ONE, frame.size) if argument is None else run.column(argument, frame)
        keep = truth_of(run.column(call.filter, frame))
        rows = np.flatnonzero(keep)
        if argument is None:
            return with_nulls(Constant(_ONE, frame.size), ~keep)
        if not len(rows):
            return constant(argument.type, None, frame.size)
        places = np.zeros(frame.size, np.int64)
        places[rows] = np.arange(len(rows))
        return with_nulls(run.column(argument, frame.take(rows)).take(places), ~keep)

    def measured(self, frame: Frame) -> Frame:
        """Each row as a group of its own."""
        columns = [
            (key, conformed(self._run.column(value, frame), key.type)) for key, value in self._node.keys
        ]
        for call, measures in self._calls:
            operand = self._operand(call, frame)
            if call.distinct:
                columns.append((self._operands[id(call)], operand))
            for state, reduce in measures:
                counted = reduce is reducers.count
                columns.append(
                    (state, with_nulls(Constant(_ONE, frame.size), operand.nulls) if counted else operand)
                )
            tasks.pause()
        return Frame(frame.size, columns)

    def _as_totals(self, frame: Frame) -> Frame:
        """Integers as the numerics that their totals are, so that the two can be stacked."""
        return frame.extended(
            (state, Column(Kind.DECIMAL, frame[state].values.astype(np.int64), frame[state].nulls, scale=0))
            for state, reduce in self._measures
            if reduce is reducers.total and frame[state].kind in INTEGER_KINDS
        )

    def reduced(self, frame: Frame, sorted_on: Var | None = None) -> Frame:
        keys = keys_of(frame, sorted(self._keys, key=lambda key: key is not sorted_on), sorted_on)
        groups = group_rows(keys, frame.size) if keys else reducers.one_group(frame.size)
        columns = [(key, frame[key].take(groups.first).trimmed()) for key in self._keys]
        for call, measures in self._calls:
            again = None
            if call.distinct:
                operand = self._operands[id(call)]
                both = [Key(Column(Kind.INT64, groups.numbers)), *comparable(frame[operand], operand.type)]
                again = np.ones(frame.size, np.bool_)
                again[group_rows(both, frame.size).first] = False
            columns += [
                (state, reduce(with_nulls(frame[state], again), groups)) for state, reduce in measures
            ]
            tasks.pause()
        return Frame(len(groups.first), columns)

    def result(self, frame: Frame) -> Frame:
        return frame.extended(
            (
                variable,
                finished(call.aggregate.name, call.type, [frame[measure.state] for measure in measures]),
            )
            for (variable, call), (_, measures) in zip(self._node.aggregates, self._calls, strict=True)
        )

    def streamed(self, frames: Iterable[Frame], sorted_on: Var | None) -> Frames:
        if self.has_distinct:
            with Held(self._run, self.raw_variables) as held:
                whole = held.gather(map(self.measured, frames))
                if whole.size:
                    yield self.reduced(whole, sorted_on)
            return
        # A sum of floats depends on its order, so each row is added to the total of all before it.
        in_order = any(
            m.reduce is reducers.total and m.state.type.kind is Kind.FLOAT64 for m in self._measures
        )
        with Held(self._run, self.variables) as held:
            group_count = 0  # as of the last time that all were reduced together
            for frame in map(self.measured, frames):
                held.add(self._as_totals(frame) if in_order else self.reduced(frame, sorted_on))
                if held.size >= 2 * group_count + FRAME_ROWS:
                    held.replace(self.reduced(held.whole(), sorted_on))
                    group_count = held.size
            if held.size:
                yield (
                    self.reduced(held.whole(), sorted_on)
                    if in_order or len(held.frames) > 1
                    else held.whole()
                )


def _sorted_keys(run: Run, node: Group) -> dict[Var, Var]:
    return {
        key: value for key, value in node.keys if isinstance(value, Var) and value in run.orders(node.input)
    }


def _orders(run: Run, node: Group) -> Set[Var]:
    return _sorted_keys(run, node).keys()


@runs(Group, supports=lambda node: all(_measures(call) for _, call in node.aggregates), orders=_orders)
def _group(run: Run, node: Group, sorted_on: Var | None) -> Frames:
    grouper, sorted_keys = _Grouper(run, node), _sorted_keys(run, node)
    lead = sorted_on or next(iter(sorted_keys), None)
    if lead is None:
        stretches: Iterable[Iterable[Frame]] = [run.frames(node.input)]
    else:
        stretches = key_ranges(run.frames(node.input, sorted_keys[lead]), sorted_keys[lead])
    found = False
    for frames in stretches:
        for groups in grouper.streamed(frames, sorted_on):
            found = True
            yield grouper.result(groups)
    if not found and not node.keys:
        empty = [
            (v, constant(v.type, 0 if call.aggregate.name == "count" else None, 1))
            for v, call in node.aggregates
        ]
        yield Frame(1, empty)
