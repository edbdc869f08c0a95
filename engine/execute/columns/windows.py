"""The common window functions, each computed for all partitions at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from whilom.engine.execute.columns.execution import Held, Run, runs
from whilom.engine.execute.columns.frame import Frame, Frames
from whilom.engine.execute.columns.grouping import finished, is_exact_and_narrow
from whilom.engine.execute.columns.keys import Key, encode
from whilom.engine.execute.columns.ordering import Computed
from whilom.engine.execute.columns.reducers import preferences
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.columns.vectors import (
    MOST_DIGITS,
    concat,
    conformed,
    either_null,
    filled,
    truth_of,
    with_nulls,
)
from whilom.engine.execute.kernels.arrays import (
    USABLE_BITS,
    Integers,
    changes,
    magnitude,
    run_lasts,
    run_numbers,
    sort_order,
)
from whilom.engine.execute.over_time import EXACT_TYPES, GREATEST
from whilom.engine.plan.expressions import Const, Expr, Var
from whilom.engine.plan.relations import FrameBound, SortKey, Window, WindowCall
from whilom.engine.types import INT8, without_domain
from whilom.storage.columns import Column, Kind, Mask

_PASSES = 8  # over the rows, for one function


class _Runs:
    """For each row: the number of its run of equal rows, and that run's first position and its stop."""

    def __init__(self, starts: Mask) -> None:
        self._firsts = np.flatnonzero(starts)
        self.number = run_numbers(starts)

    @cached_property
    def first(self) -> Integers:
        return self._firsts.take(self.number)

    @cached_property
    def stop(self) -> Integers:
        return (run_lasts(self._firsts, len(self.number)) + 1).take(self.number)


class _Sorted:
    """The window's rows, in its order."""

    def __init__(self, source: Computed, frame: Frame, partition: list[Key], order: list[Key]) -> None:
        parts, places = encode(partition, frame.size), encode(order, frame.size)
        both = encode([Key(Column(Kind.INT64, codes.values)) for codes in (parts, places)], frame.size).values
        positions = sort_order(both)
        self.frame = frame.take(positions).only(source.variables)
        self.position = np.arange(frame.size)
        self.partition = _Runs(changes(parts.values.take(positions)))
        self.peers = _Runs(changes(both.take(positions)))
        self._source = source

    def column(self, value: Expr) -> Column:
        return self.frame[self._source[value]]

    def _edge(self, bound: FrameBound, by_rows: bool, is_end: bool) -> Integers:
        partition = self.partition
        if bound.direction and bound.offset is None:
            return partition.first if bound.direction < 0 else partition.stop
        if not by_rows:
            return self.peers.stop if is_end else self.peers.first
        distance = min(bound.offset.value, self.frame.size) if isinstance(bound.offset, Const) else 0
        return (self.position + (bound.direction * distance + is_end)).clip(partition.first, partition.stop)

    def extent(self, call: WindowCall) -> tuple[Integers, Integers]:
        """The first position of each row's frame, and its stop."""
        by_rows = call.frame.unit == "rows"
        first = self._edge(call.frame.start, by_rows, False)
        return first, np.maximum(first, self._edge(call.frame.end, by_rows, True))


def _rank(rows: _Sorted) -> Integers:
    return rows.peers.first - rows.partition.first + 1


_RANKINGS: dict[str, Callable[[_Sorted], Column]] = {
    "row_number": lambda rows: Column(Kind.INT64, rows.position - rows.partition.first + 1),
    "rank": lambda rows: Column(Kind.INT64, _rank(rows)),
    "dense_rank": lambda rows: Column(
        Kind.INT64, rows.peers.number - rows.peers.number.take(rows.partition.first) + 1
    ),
    "percent_rank": lambda rows: Column(
        Kind.FLOAT64, (_rank(rows) - 1) / np.maximum(rows.partition.stop - rows.partition.first - 1, 1)
    ),
    "cume_dist": lambda rows: Column(
        Kind.FLOAT64, (rows.peers.stop - rows.partition.first) / (rows.partition.stop - rows.partition.first)
    ),
}


def _shifted(rows: _Sorted, call: WindowCall) -> Column:
    values, *options = map(rows.column, call.arguments)
    distance = options[0].values.astype(np.int64) if options else 1
    other = rows.position + (distance if call.function == "lead" else -distance)
    outside = (other < rows.partition.first) | (other >= rows.partition.stop)
    nulls = options[0].nulls if options else None
    if len(options) < 2:
        return with_nulls(values.take(other.clip(0, len(other) - 1)), either_null(outside, nulls))
    both = concat([conformed(values, call.type), conformed(options[1], call.type)])
    return with_nulls(both.take(np.where(outside, rows.position + len(other), other)), nulls)


def _frame_value(rows: _Sorted, call: WindowCall) -> Column:
    first, stop = rows.extent(call)
    chosen = first if call.function == "first_value" else stop - 1
    return with_nulls(rows.column(call.arguments[0]).take(chosen.clip(0, len(first) - 1)), first == stop)


def _measures(
    rows: _Sorted, call: WindowCall, name: str, values: Column, ranks: Integers | None
) -> list[Column] | None:
    first, stop = rows.extent(call)

    def sums(addends: Integers | Mask) -> Integers:
        running = np.zeros(len(addends) + 1, np.int64)
        np.cumsum(addends, dtype=np.int64, out=running[1:])
        return running.take(stop) - running.take(first)

    counts = stop - first if values.nulls is None else sums(~values.nulls)
    if name == "count":
        return [Column(Kind.INT64, counts)]
    if ranks is None:
        if not is_exact_and_narrow(values) or magnitude(values.values) * len(values) >= 10**MOST_DIGITS:
            return None
        totals = Column(Kind.DECIMAL, sums(filled(values.values, values.nulls, 0)), scale=values.scale or 0)
        return [with_nulls(totals, counts == 0), Column(Kind.INT64, counts)]
    # The frame starts with the partition, and each partition's ranks lie above all before them.
    size, span = len(values), int(ranks.max()) + 1
    if (size * span * (int(rows.partition.number[-1]) + 1)) >> USABLE_BITS:
        return None
    best = np.maximum.accumulate((rows.partition.number * span + ranks) * size + rows.position) % size
    return [with_nulls(values.take(best.take(stop - 1)), counts == 0)]


def _aggregate(rows: _Sorted, call: WindowCall, name: str) -> Column | None:
    values = rows.column(call.arguments[0]) if call.arguments else Column(Kind.INT64, rows.position)
    if call.filter is not None:
        values = with_nulls(values, ~truth_of(rows.column(call.filter)))
    ranks = preferences(values, call.arguments[0].type, GREATEST[name]) if name in GREATEST else None
    measures = heavy(len(values) * _PASSES, _measures, rows, call, name, values, ranks)
    return finished(name, call.type, measures) if measures else None


def _computed(rows: _Sorted, call: WindowCall) -> Column | None:
    if not isinstance(call.function, str):
        return _aggregate(rows, call, call.function.name)
    work = rows.frame.size * _PASSES
    if call.function in _RANKINGS:
        return heavy(work, _RANKINGS[call.function], rows)
    return heavy(work, _shifted if call.function in ("lag", "lead") else _frame_value, rows, call)


def _is_supported(call: WindowCall) -> bool:
    frame = call.frame
    for offset in (frame.start.offset, frame.end.offset):
        plain = (
            isinstance(offset, Const)
            and offset.type == INT8
            and offset.value is not None
            and offset.value >= 0
        )
        if offset is not None and not (plain and frame.unit == "rows"):
            return False
    if frame.exclude is not None:
        return False
    if isinstance(call.function, str):
        return call.function in (*_RANKINGS, "lag", "lead", "first_value", "last_value")
    name = call.function.name
    if name in GREATEST:
        return frame.start == FrameBound(-1)
    return name == "count" or (
        name in ("sum", "avg") and without_domain(call.arguments[0].type).base in EXACT_TYPES
    )


@runs(Window, supports=lambda node: all(_is_supported(call) for _, call in node.calls))
def _window(run: Run, node: Window, sorted_on: Var | None) -> Frames:
    operands = [
        value for _, call in node.calls for value in (*call.arguments, call.filter) if value is not None
    ]
    source = Computed(run, node.input, [*node.partition, *(key.value for key in node.order), *operands])
    with Held(run, source.variables) as held:
        whole = held.gather(source.frames())
        if not whole.size:
            return
        keys = [source.sort_keys(whole, keys) for keys in (list(map(SortKey, node.partition)), node.order)]
        rows = heavy(whole.size * _PASSES, _Sorted, source, whole, *keys)
        results = []
        for variable, call in node.calls:
            if (column := _computed(rows, call)) is None:
                yield from run.programs.operator(node, whole, run.context, run.outer)
                return
            results.append((variable, conformed(column, variable.type)))
        yield rows.frame.extended(results)
