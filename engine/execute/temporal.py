"""The temporal operators on the row path: rows become integer arrays for the kernels, and rows again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from whilom.engine.execute.kernels.arrays import Integers
from whilom.engine.execute.kernels.coalesce import coalesce, last_begun, unrepeated
from whilom.engine.execute.kernels.stretches import stretches
from whilom.engine.execute.kernels.subtract import Parts, cover_of, gaps_of
from whilom.engine.execute.operators import Batches, Description, OperatorRun, describes, in_batches, operator
from whilom.engine.execute.over_time import aggregate_stretches, group_numbers
from whilom.engine.plan.expressions import Expr
from whilom.engine.plan.relations import Operator
from whilom.engine.plan.temporal import Coalesce, Fold, GroupOverTime, Remainder, Span, Subtract
from whilom.engine.types.core import Row

if TYPE_CHECKING:
    from whilom.engine.context import Context

_BYTES_PER_ROW = 200
_BYTES_PER_VALUE = 24


class _Input:
    """All the rows of an operator's input, read by column."""

    def __init__(self, node: Operator, rows: list[Row]) -> None:
        self.rows = rows
        self._positions: dict[Expr, int] = {column: n for n, column in enumerate(node.input.output)}

    def tuples(self, columns: Sequence[Expr]) -> list[Row]:
        if not columns:
            return [()] * len(self.rows)
        return list(zip(*(self.values(column) for column in columns), strict=True))

    def values(self, column: Expr) -> list[object]:
        position = self._positions[column]
        return [row[position] for row in self.rows]

    def integers(self, column: Expr) -> Integers:
        return np.array([value or 0 for value in self.values(column)], np.int64)

    def bounds(self, span: Span) -> tuple[Integers, Integers]:
        return self.integers(span.begin), self.integers(span.end)

    def groups(self, columns: Sequence[Expr]) -> tuple[Integers, list[Row]]:
        """The number of each row's group, and each group's values."""
        rows = self.tuples(columns)
        group, first = group_numbers(rows, [column.type for column in columns])
        return group, [rows[position] for position in first]


def _blocking(node: Operator, compute: Callable[[_Input, Context], list[Row]]) -> OperatorRun:
    row_bytes = _BYTES_PER_ROW + _BYTES_PER_VALUE * len(node.input.output)

    def run(context: Context, batches: Batches) -> Batches:
        rows: list[Row] = []
        for batch in batches:
            context.reserve_memory(len(batch) * row_bytes)
            rows += batch
        try:
            yield from in_batches(compute(_Input(node, rows), context) if rows else [])
        finally:
            context.reserve_memory(-len(rows) * row_bytes)

    return run


def _with_periods(values: list[Row], parts: tuple[Integers, Integers, Integers], tail: Row = ()) -> list[Row]:
    numbers, begins, ends = (array.tolist() for array in parts)
    return [(*values[n], begin, end, *tail) for n, begin, end in zip(numbers, begins, ends, strict=True)]


@operator(Coalesce)
def _coalesce(node: Coalesce) -> OperatorRun:
    def compute(source: _Input, context: Context) -> list[Row]:
        group, values = source.groups(node.columns)
        weight = source.integers(node.weight) if node.weight else None
        begin, end = source.bounds(node.source)
        merged = coalesce(group, begin, end, distinct=node.distinct, weight=weight)
        if any(column.type.key for column in node.columns):
            values, merged = source.tuples(node.columns), (last_begun(group, begin, *merged[:2]), *merged[1:])
        return _with_periods(values, merged)

    return _blocking(node, compute)


@operator(GroupOverTime)
def _group_over_time(node: GroupOverTime) -> OperatorRun:
    def compute(source: _Input, context: Context) -> list[Row]:
        group, keys = source.groups(node.keys)
        found = stretches(group, *source.bounds(node.source))
        real = source.integers(node.filler) == 0 if node.filler else np.ones(len(group), np.bool_)
        results = []
        for _, call in node.aggregates:
            rows = np.flatnonzero(real & (source.integers(call.filter) != 0) if call.filter else real)
            operands = source.tuples([*call.arguments, *(key.value for key in call.order)])
            chosen = [operands[row] for row in rows.tolist()]
            results.append(aggregate_stretches(call, chosen, found.cover.take(rows), context))
        rest = zip(*results, found.begin.tolist(), found.end.tolist(), strict=True)
        return [keys[number] + row for number, row in zip(found.group.tolist(), rest, strict=True)]

    return _blocking(node, compute)


@operator(Subtract)
def _subtract(node: Subtract) -> OperatorRun:
    def compute(source: _Input, context: Context) -> list[Row]:
        row, first = group_numbers(source.tuples(node.row), [column.type for column in node.row])
        begin, end = source.bounds(node.source)
        hole_begin, hole_end = source.bounds(node.hole)
        matches = np.flatnonzero([value is not None for value in source.values(node.hole.begin)])
        shared = np.maximum(begin, hole_begin)[matches], np.minimum(end, hole_end)[matches]
        cover = cover_of(Parts(row[matches], *shared))
        gaps = gaps_of(begin[first], end[first], cover)
        everything = source.tuples(node.columns)
        values = [everything[position] for position in first]
        match node.remainder:
            case Remainder.GAPS:
                return _with_periods(values, gaps)
            case Remainder.COVER:
                return _with_periods(values, cover)
            case Remainder.MARK:
                return _with_periods(values, cover, (True,)) + _with_periods(values, gaps, (False,))
            case Remainder.MATCHES:
                padded = [left + (None,) * len(node.matched) for left in values]
                return _with_periods(source.tuples(node.passes()), (matches, *shared)) + _with_periods(
                    padded, gaps
                )

    return _blocking(node, compute)


@operator(Fold)
def _fold(node: Fold) -> OperatorRun:
    def compute(source: _Input, context: Context) -> list[Row]:
        key = node.time.type.key
        times = [key(time) if key else time for time in source.values(node.time)]
        places = list(zip(source.groups(node.series)[0].tolist(), times, strict=True))
        order = np.array(sorted(range(len(places)), key=places.__getitem__), np.int64)
        state = source.groups(node.series + node.values)[0]
        rows = source.tuples(node.passes())
        return [rows[position] for position in order[unrepeated(state[order])].tolist()]

    return _blocking(node, compute)


def _names(columns: Sequence[Expr]) -> str:
    return ", ".join(getattr(column, "name", "?") for column in columns)


@describes(Coalesce, GroupOverTime, Subtract, Fold)
def _describe(node: Coalesce | GroupOverTime | Subtract | Fold) -> Description:
    match node:
        case Coalesce():
            title, keys = "Coalesce Distinct" if node.distinct else "Coalesce", node.columns
        case GroupOverTime():
            title, keys = "Aggregate over Time", node.keys
        case Subtract():
            title, keys = f"Subtract ({node.remainder.value})", ()
        case Fold():
            title, keys = "Fold", node.series
    return Description(title, (("Key", _names(keys)),) if keys else ())
