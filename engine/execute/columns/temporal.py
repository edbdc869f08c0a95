"""The temporal operators on the column path: each piece of the input goes to a kernel, in a thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Set
from functools import partial
from typing import TypeVar

import numpy as np

from whilom.engine.execute.columns.execution import Run, runs
from whilom.engine.execute.columns.frame import Frame, Frames
from whilom.engine.execute.columns.grouping import argument_type, finished, is_exact_and_narrow
from whilom.engine.execute.columns.keys import Groups, Key, comparable, encode, integers, keys_of
from whilom.engine.execute.columns.pieces import is_sortable, leading, pieces
from whilom.engine.execute.columns.reducers import preferences
from whilom.engine.execute.columns.threads import Job, in_parallel
from whilom.engine.execute.columns.vectors import (
    INTEGER_KINDS,
    MOST_DIGITS,
    either_null,
    from_values,
    to_values,
    truth_of,
    with_nulls,
)
from whilom.engine.execute.kernels.arrays import (
    Integers,
    changes,
    first_rows,
    is_ascending,
    magnitude,
    sort_order,
)
from whilom.engine.execute.kernels.coalesce import (
    coalesce,
    follow_in_time,
    last_begun,
    merge_neighbours,
    unrepeated,
)
from whilom.engine.execute.kernels.line import lay_out
from whilom.engine.execute.kernels.stretches import Cover, stretches
from whilom.engine.execute.kernels.subtract import Parts, cover_of, gaps_of
from whilom.engine.execute.over_time import EXACT_TYPES, GREATEST, aggregate_stretches
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import AggregateCall, Operator
from whilom.engine.plan.temporal import Coalesce, Fold, GroupOverTime, Remainder, Span, Subtract
from whilom.storage.columns import DTYPES, Column, Kind

T = TypeVar("T")


def _has_integer_bounds(node: Coalesce | GroupOverTime | Subtract) -> bool:
    return node.span.begin.type.kind in INTEGER_KINDS


def _kept_orders(run: Run, node: Operator) -> Set[Var]:
    return run.orders(node.input) & set(node.partition())


def _bounds(frame: Frame, span: Span) -> tuple[Integers, Integers]:
    return frame[span.begin].values, frame[span.end].values


def _timed(frame: Frame, columns: Sequence[Var], rows: Integers, span: Span, *bounds: Integers) -> Frame:
    """The columns at these rows, with their periods."""
    kind = span.begin.type.kind
    times = [Column(kind, bound.astype(DTYPES[kind], copy=False)) for bound in bounds]
    return frame.take(rows).only(columns).extended(zip(span.bounds, times, strict=True))


def _for_each_piece(
    run: Run,
    node: Operator,
    keys: Sequence[Var],
    sorted_on: Var | None,
    job: Callable[[Frame], Callable[[], T]],
) -> Iterator[T]:
    """`job` does what needs the loop, and gives the rest of the work."""
    return in_parallel(Job(piece.size, job(piece)) for piece in pieces(run, node.input, keys, sorted_on))


def _coalesced(node: Coalesce, frame: Frame, keys: list[Key]) -> Frame:
    begin, end = _bounds(frame, node.source)
    if node.weight is None:
        values = [integers(key) for key in keys] or [np.zeros(frame.size, np.int8)]
        if follow_in_time(values, begin, end):
            firsts, lasts = merge_neighbours(changes(*values), begin, end)
            if len(firsts) == frame.size:
                return frame.extended(
                    zip(node.span.bounds, map(frame.__getitem__, node.source.bounds), strict=True)
                )
            return _timed(frame, node.columns, firsts, node.span, begin.take(firsts), end.take(lasts))
        keys = [Key(Column(Kind.INT64, each)) for each in values]
    codes, size = encode(keys, frame.size).dense()
    weight = None if node.weight is None else frame[node.weight].values
    group, *bounds = coalesce(codes, begin, end, distinct=node.distinct, weight=weight)
    identical = all(column.type.key is None or frame[column].scale is not None for column in node.columns)
    rows = first_rows(codes, size).take(group) if identical else last_begun(codes, begin, group, bounds[0])
    return _timed(frame, node.columns, rows, node.span, *bounds)


@runs(Coalesce, supports=_has_integer_bounds, orders=_kept_orders)
def _coalesce(run: Run, node: Coalesce, sorted_on: Var | None) -> Frames:
    keys = leading(run, node.input, node.columns, sorted_on)
    return _for_each_piece(
        run,
        node,
        keys,
        sorted_on,
        lambda frame: partial(_coalesced, node, frame, keys_of(frame, keys, sorted_on)),
    )


def _column(frame: Frame, operand: Expr) -> Column:
    assert isinstance(operand, Var)
    return frame[operand]


class _Aggregation:
    """One aggregate over the stretches of one piece."""

    def __init__(self, call: AggregateCall, frame: Frame, filler: Var | None) -> None:
        self._call = call
        self._frame = frame
        self._name = call.aggregate.name
        self._values = _column(frame, call.arguments[0]) if call.arguments else None
        self._skipped = either_null(
            None if filler is None else truth_of(frame[filler]),
            None if call.filter is None else ~truth_of(_column(frame, call.filter)),
            self._values.nulls if self._values is not None and call.aggregate.strict else None,
        )
        self._ranks: Integers | None = None
        if self._values is not None and self._name in GREATEST:
            self._ranks = preferences(self._values, call.arguments[0].type, GREATEST[self._name])
        self._measures: list[Column] | None = None

    def _rows(self) -> Integers:
        return np.arange(self._frame.size) if self._skipped is None else np.flatnonzero(~self._skipped)

    def measure(self, cover: Cover) -> None:
        """Do all that needs no Python object for each value."""
        call, values, rows = self._call, self._values, self._rows()
        if self._skipped is not None:
            cover = cover.take(rows)
        if values is not None and self._ranks is not None:
            size = len(values)
            best = cover.greatest(self._ranks.take(rows) * size + rows, -1)
            self._measures = [with_nulls(values.take(best % size), best < 0)]
        elif self._name == "count" and not call.distinct:
            self._measures = [Column(Kind.INT64, cover.counts)]
        elif values is not None and self._name == "count" and is_sortable(call.arguments[0]):
            group = encode([Key(values.take(rows))], len(rows)).dense().values
            _, first, stop = coalesce(group, cover.first, cover.stop, distinct=True)
            self._measures = [Column(Kind.INT64, Cover(first, stop, cover.cells, cover.shown).counts)]
        elif values is not None and self._name in ("sum", "avg") and not call.distinct:
            if argument_type(call) not in EXACT_TYPES or not is_exact_and_narrow(values):
                return
            addends = values.values.take(rows).astype(np.int64, copy=False)
            if magnitude(addends) * magnitude(cover.counts) < 10**MOST_DIGITS:
                totals = Column(Kind.DECIMAL, cover.totals(addends), scale=values.scale or 0)
                self._measures = [with_nulls(totals, cover.counts == 0), Column(Kind.INT64, cover.counts)]

    def result(self, run: Run, cover: Cover) -> Column:
        call = self._call
        if self._measures is not None:
            return finished(self._name, call.type, self._measures)
        rows = self._rows()
        operands = (*call.arguments, *(key.value for key in call.order))
        values = [to_values(_column(self._frame, operand).take(rows)) for operand in operands]
        tuples = list(zip(*values, strict=True)) if values else [()] * len(rows)
        return from_values(call.type, aggregate_stretches(call, tuples, cover.take(rows), run.context))


def _group_orders(run: Run, node: GroupOverTime) -> Set[Var]:
    """Its pieces are ranges of keys and its kernel sorts, so it can give any key's order."""
    return _kept_orders(run, node) or {key for key in node.keys[:1] if is_sortable(key)}


@runs(GroupOverTime, supports=_has_integer_bounds, orders=_group_orders)
def _group_over_time(run: Run, node: GroupOverTime, sorted_on: Var | None) -> Frames:
    keys = leading(run, node.input, node.keys, sorted_on)

    def job(frame: Frame) -> Callable[[], tuple[Frame, Cover, list[_Aggregation]]]:
        key_columns = keys_of(frame, keys, sorted_on)
        aggregations = [_Aggregation(call, frame, node.filler) for _, call in node.aggregates]

        def work() -> tuple[Frame, Cover, list[_Aggregation]]:
            codes, size = encode(key_columns, frame.size).dense()
            found = stretches(codes, *_bounds(frame, node.source))
            for aggregation in aggregations:
                aggregation.measure(found.cover)
            rows = first_rows(codes, size).take(found.group)
            return (
                _timed(frame, node.keys, rows, node.span, found.begin, found.end),
                found.cover,
                aggregations,
            )

        return work

    for frame, cover, aggregations in _for_each_piece(run, node, keys, sorted_on, job):
        results = zip(node.aggregates, aggregations, strict=True)
        yield frame.extended([(variable, each.result(run, cover)) for (variable, _), each in results])


def _in_order_of_appearance(groups: Groups) -> Groups:
    if is_ascending(groups.first):
        return groups
    order = sort_order(groups.first)
    numbers = np.empty_like(order)
    numbers[order] = np.arange(len(order))
    return Groups(numbers.take(groups.numbers), groups.first.take(order))


def _subtracted(node: Subtract, frame: Frame, keys: list[Key]) -> Frame:
    """Its rows are in the order of the left rows, and then of time."""
    row, first = _in_order_of_appearance(Groups.of(encode(keys, frame.size)))
    (begin, end), (hole_begin, hole_end) = _bounds(frame, node.source), _bounds(frame, node.hole)
    holes = Parts(row, np.maximum(begin, hole_begin), np.minimum(end, hole_end))
    matches: Integers = np.arange(frame.size)
    if (unmatched := frame[node.hole.begin].nulls) is not None:
        matches = np.flatnonzero(~unmatched)
        holes = holes.take(matches)
    cover = cover_of(holes)
    if node.remainder is Remainder.COVER:
        return _timed(frame, node.columns, first.take(cover.row), node.span, cover.begin, cover.end)
    gaps = gaps_of(begin.take(first), end.take(first), cover)
    if node.remainder is Remainder.GAPS:
        return _timed(frame, node.columns, first.take(gaps.row), node.span, gaps.begin, gaps.end)
    found, rows = (cover, first.take(cover.row)) if node.remainder is Remainder.MARK else (holes, matches)
    both = Parts(*map(np.concatenate, zip(found, gaps, strict=True)))
    order = sort_order(lay_out((both.row, both.begin))[1][0])
    rows, is_gap = np.concatenate((rows, first.take(gaps.row))).take(order), order >= len(rows)
    columns = [(column, with_nulls(frame[column].take(rows), is_gap)) for column in node.matched]
    columns += [(node.mark, Column(Kind.BOOL, ~is_gap))] if node.mark else []
    result = _timed(frame, node.columns, rows, node.span, both.begin.take(order), both.end.take(order))
    return result.extended(columns)


@runs(Subtract, supports=_has_integer_bounds, orders=_kept_orders)
def _subtract(run: Run, node: Subtract, sorted_on: Var | None) -> Frames:
    # The columns are the left row's own, so no row has two values of one.
    keys = [sorted_on] if sorted_on else leading(run, node.input, node.row, None)
    return _for_each_piece(
        run, node, keys, sorted_on, lambda frame: partial(_subtracted, node, frame, keys_of(frame, node.row))
    )


def _folded(node: Fold, frame: Frame, series: list[Key], time: list[Key], values: list[Key]) -> Frame:
    names = [integers(key) for key in series] or [np.zeros(frame.size, np.int8)]
    state = names + [integers(key) for key in values]
    times = integers(time[0]) if len(time) == 1 else encode(time, frame.size).values
    if is_ascending(*names, times):
        kept = unrepeated(*state)
    else:
        order = sort_order(
            encode([Key(Column(Kind.INT64, each)) for each in (*names, times)], frame.size).values
        )
        kept = order.take(unrepeated(*(each.take(order) for each in state)))
    return frame.take(kept)


@runs(Fold, orders=_kept_orders)
def _fold(run: Run, node: Fold, sorted_on: Var | None) -> Frames:
    series = leading(run, node.input, node.series, sorted_on)

    def job(frame: Frame) -> Callable[[], Frame]:
        time = comparable(frame[node.time], node.time.type, ordered=True)
        return partial(
            _folded, node, frame, keys_of(frame, series, sorted_on), time, keys_of(frame, node.values)
        )

    return _for_each_piece(run, node, series, sorted_on, job)
