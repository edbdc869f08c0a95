"""An aggregate's value in every stretch of time, for values of any type."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from whilom.engine.execute.kernels.arrays import Integers, first_rows
from whilom.engine.execute.kernels.coalesce import coalesce
from whilom.engine.execute.kernels.stretches import Cover
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.execute.runtime.sorting import Order, sort_rows
from whilom.engine.plan.relations import AggregateCall
from whilom.engine.types import FLOAT4, FLOAT8, INT2, INT4, INT8, NUMERIC
from whilom.engine.types.core import Accumulator, Row, Type, Value
from whilom.engine.types.numbers import floats
from whilom.engine.types.numbers.aggregates import exact_mean
from whilom.engine.types.numbers.numeric import EXACT, scale_of
from whilom.storage import tasks

if TYPE_CHECKING:
    from whilom.engine.context import Context

# The aggregates that pick an extreme, and whether it is the greatest.
GREATEST = {"max": True, "bool_or": True, "min": False, "bool_and": False, "every": False}
EXACT_TYPES = (INT2, INT4, INT8, NUMERIC)


def _keyed(value: Value, type_: Type) -> Value:
    return value if value is None or type_.key is None else type_.key(value)


def group_numbers(rows: Sequence[Row], types: Sequence[Type]) -> tuple[Integers, list[int]]:
    """A number for each row, equal where SQL groups them, and the first row of each number."""
    keys: Iterable[Row] = paced(rows)
    if any(type_.key for type_ in types):
        keys = (tuple(map(_keyed, row, types)) for row in keys)
    numbers: dict[Row, int] = {}
    group = np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), np.int64, len(rows))
    return group, first_rows(group, len(numbers)).tolist()


def aggregate_stretches(
    call: AggregateCall, operands: list[Row], cover: Cover, context: Context
) -> list[Value]:
    """`operands` holds, for each row that passed the call's filter, its arguments and then its sort values."""
    arity, name = len(call.arguments), call.aggregate.name
    types = tuple(argument.type for argument in call.arguments)
    if call.aggregate.strict and arity:
        present = [row for row, values in enumerate(paced(operands)) if None not in values[:arity]]
        operands, cover = [operands[row] for row in paced(present)], cover.take(np.array(present, np.int64))
    if call.distinct:
        group, first = group_numbers([values[:arity] for values in paced(operands)], types)
        group, begin, end = coalesce(group, cover.first, cover.stop, distinct=True)
        operands = [operands[first[number]] for number in paced(group.tolist())]
        cover = Cover(begin, end, cover.cells, cover.shown)
    if name == "count":
        return list(cover.counts.tolist())
    if arity == 1:
        values, type_ = [row[0] for row in paced(operands)], types[0].base
        if name == "any_value" and not call.order:
            return _picked(values, range(len(values)), cover)
        if name in GREATEST:
            return _picked(values, _sorted_rows(operands, types, [(0, not GREATEST[name], False)]), cover)
        if (
            name in ("sum", "avg")
            and type_ in EXACT_TYPES
            and all(Decimal(v).is_finite() for v in paced(values))
        ):
            return _exact_sums(call, list(map(Decimal, paced(values))), cover)
        if name in ("sum", "avg") and type_ in (FLOAT4, FLOAT8) and all(map(isfinite, values)):
            return _float_sums(call, values, cover)
    code = call.aggregate.accumulator(types, call.type, context)
    order = [(arity + n, key.descending, key.nulls_first) for n, key in enumerate(call.order)]
    if call.distinct and not order:
        order = [(position, False, False) for position in range(arity)]
    rows = _sorted_rows(operands, (*types, *(key.value.type for key in call.order)), order)
    arguments, cover = [operands[row][:arity] for row in paced(rows)], cover.take(np.array(rows, np.int64))
    mergeable = code.merge is not None and not order and call.aggregate.direct_parameters is None
    results = list((_by_halves if mergeable else _one_by_one)(code, arguments, cover))
    return [results[cell] for cell in paced(cover.shown.tolist())]


def _sorted_rows(operands: list[Row], types: Sequence[Type], order: Order) -> list[int]:
    keyed = [(*map(_keyed, values, types), row) for row, values in enumerate(paced(operands))]
    return [values[-1] for values in paced(sort_rows(keyed, order))]


def _picked(values: list[Value], preference: Sequence[int], cover: Cover) -> list[Value]:
    """In each stretch, the value of the row that comes last in `preference`."""
    rank = np.empty(len(values), np.int64)
    rank[np.array(preference, np.int64)] = np.arange(len(values))
    ranked = [*(values[row] for row in paced(preference)), None]
    return [ranked[best] for best in paced(cover.greatest(rank, -1).tolist())]


def _totals(values: Iterable[int], cover: Cover) -> Iterator[tuple[int, int]]:
    """Each stretch's total and count, for integers of any size."""
    change = [0] * (cover.cells + 1)
    for value, first, stop in paced(zip(values, cover.first.tolist(), cover.stop.tolist(), strict=True)):
        change[first] += value
        change[stop] -= value
    totals = list(paced(accumulate(change)))
    return paced(zip(map(totals.__getitem__, cover.shown.tolist()), cover.counts.tolist(), strict=True))


def _exact_sums(call: AggregateCall, values: list[Decimal], cover: Cover) -> list[Value]:
    # A sum shows as many decimals as the finest of the values that are in it at that time.
    scales = np.fromiter(map(scale_of, paced(values)), np.int64, len(values))
    finest = int(scales.max(initial=0))
    totals = _totals((int(value.scaleb(finest, EXACT)) for value in values), cover)

    def result(whole: int, count: int, scale: int) -> Value:
        if call.type == INT8:
            return INT8.check(whole)
        total = Decimal(whole // 10 ** (finest - scale)).scaleb(-scale, EXACT)
        return total if call.aggregate.name == "sum" else exact_mean(total, count)

    shown = zip(totals, cover.greatest(scales, 0).tolist(), strict=True)
    return [result(whole, count, scale) if count else None for (whole, count), scale in shown]


def _float_sums(call: AggregateCall, values: list[float], cover: Cover) -> list[Value]:
    """Floats are added exactly and rounded once, so a value that has left leaves no trace in the total."""
    ratios = [value.as_integer_ratio() for value in paced(values)]
    unit = max((denominator for _, denominator in ratios), default=1)
    totals = _totals((numerator * (unit // denominator) for numerator, denominator in ratios), cover)

    def result(whole: int, count: int) -> float:
        try:
            total = whole / unit
        except OverflowError:
            raise floats.overflow() from None
        if call.aggregate.name == "avg":
            return total / count
        return floats.to_single(total) if call.type == FLOAT4 else total

    return [result(whole, count) if count else None for whole, count in totals]


def _by_halves(code: Accumulator, arguments: list[Row], cover: Cover) -> Iterator[Value]:
    """Each cell's value. A row is added once for each of the few aligned halves that make up its run."""
    first, stop, merge = cover.first.tolist(), cover.stop.tolist(), code.merge
    assert merge is not None

    def descend(low: int, high: int, rows: Iterable[int], inherited: Value) -> Iterator[Value]:
        state, partial = merge(code.start(), inherited), []
        for row in paced(rows):
            if first[row] <= low and high <= stop[row]:
                state = code.step(state, *arguments[row])
            elif first[row] < high and low < stop[row]:
                partial.append(row)
        if partial:
            yield from descend(low, (low + high) // 2, partial, state)
            yield from descend((low + high) // 2, high, partial, state)
        else:
            yield from [code.finish(state)] * (high - low)

    return descend(0, cover.cells, range(len(arguments)), code.start())


def _one_by_one(code: Accumulator, arguments: list[Row], cover: Cover) -> Iterator[Value]:
    """Each cell's value. Sweeps through time, and aggregates the rows afresh wherever they have changed."""
    changes: dict[int, list[int]] = {}
    for bounds in (cover.first, cover.stop):
        for row, cell in enumerate(paced(bounds.tolist())):
            changes.setdefault(cell, []).append(row)
    active: set[int] = set()
    result = None
    for cell in range(cover.cells):
        if not cell or cell in changes:
            tasks.pause()
            active.symmetric_difference_update(changes.get(cell, ()))
            state = code.start()
            for row in paced(sorted(active)):
                state = code.step(state, *arguments[row])
            result = code.finish(state)
        yield result
