"""An aggregate's value in every stretch of time, for values of any type."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np

from whilom.engine.execute.kernels.arrays import Integers
from whilom.engine.execute.kernels.coalesce import coalesce
from whilom.engine.execute.kernels.stretches import Cover
from whilom.engine.plan.relations import AggregateCall
from whilom.engine.types import INT2, INT4, INT8, NUMERIC
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.resolve import resolve_operator
from whilom.storage import tasks
from whilom.storage.columns import EXACT

if TYPE_CHECKING:
    from whilom.engine.context import Context

_GREATEST = {"max": True, "bool_or": True, "min": False, "bool_and": False, "every": False}


def group_numbers(rows: Sequence[Row], types: Sequence[Type]) -> tuple[Integers, list[int]]:
    """A number for each row, equal where SQL groups them, and the first row of each number."""
    keys = [type_.key for type_ in types]
    if any(keys):
        rows = [
            tuple(
                key(value) if key and value is not None else value
                for key, value in zip(keys, row, strict=True)
            )
            for row in rows
        ]
    numbers: dict[Row, int] = {}
    group = np.fromiter((numbers.setdefault(row, len(numbers)) for row in rows), np.int64, len(rows))
    first = np.empty(len(numbers), np.int64)
    first[group[::-1]] = np.arange(len(rows) - 1, -1, -1)
    return group, first.tolist()


def aggregate_stretches(
    call: AggregateCall, operands: list[Row], cover: Cover, context: Context
) -> list[Value]:
    """`operands` holds, for each row that passed the call's filter, its arguments and then its sort values."""
    arity = len(call.arguments)
    if call.aggregate.strict and arity:
        present = [row for row, values in enumerate(operands) if None not in values[:arity]]
        operands, cover = [operands[row] for row in present], cover.take(np.array(present, np.int64))
    if call.distinct:
        group, first = group_numbers(
            [values[:arity] for values in operands], [a.type for a in call.arguments]
        )
        group, begin, end = coalesce(group, cover.first, cover.stop, distinct=True)
        operands, cover = (
            [operands[first[number]] for number in group.tolist()],
            Cover(begin, end, cover.cells, cover.shown),
        )
    name = call.aggregate.name
    if name == "count":
        return list(cover.counts.tolist())
    if arity == 1:
        values, type_ = [row[0] for row in operands], call.arguments[0].type.base
        if name == "any_value" and not call.order:
            return _picked(values, range(len(values)), cover)
        if name in _GREATEST:
            keys = list(map(type_.key, values)) if type_.key else values
            return _picked(
                values, sorted(range(len(keys)), key=keys.__getitem__, reverse=not _GREATEST[name]), cover
            )
        exact = type_ in (INT2, INT4, INT8) or (type_ == NUMERIC and all(v.is_finite() for v in values))
        if name in ("sum", "avg") and exact:
            return _sums(call, values, cover)
    return _one_by_one(call, operands, cover, context)


def _picked(values: list[Value], preference: Sequence[int], cover: Cover) -> list[Value]:
    """In each stretch, the value of the row that comes last in `preference`."""
    rank = np.empty(len(values), np.int64)
    rank[np.array(preference, np.int64)] = np.arange(len(values))
    ranked = [*(values[row] for row in preference), None]
    return [ranked[best] for best in cover.greatest(rank, -1).tolist()]


def _sums(call: AggregateCall, values: list[Value], cover: Cover) -> list[Value]:
    counts = cover.counts.tolist()
    if call.arguments[0].type.base == NUMERIC:
        # A sum shows as many decimals as the finest of the values that are in it at that time.
        scales = np.array([max(-value.as_tuple().exponent, 0) for value in values], np.int64)
        finest = int(scales.max(initial=0))
        whole = np.array([int(value.scaleb(finest, EXACT)) for value in values], object)
        totals = [
            Decimal(total // 10 ** (finest - scale)).scaleb(-scale, EXACT)
            for total, scale in zip(
                cover.totals(whole).tolist(), cover.greatest(scales, 0).tolist(), strict=True
            )
        ]
    else:
        totals = cover.totals(np.array(values, object)).tolist()
        if call.type.base == NUMERIC:
            totals = list(map(Decimal, totals))
    if call.aggregate.name == "sum":
        return [total if count else None for total, count in zip(totals, counts, strict=True)]
    divide = resolve_operator("/", (NUMERIC, NUMERIC)).routine.implementation((NUMERIC, NUMERIC), NUMERIC)
    return [
        divide(total, Decimal(count)) if count else None for total, count in zip(totals, counts, strict=True)
    ]


def _one_by_one(call: AggregateCall, operands: list[Row], cover: Cover, context: Context) -> list[Value]:
    """Sweep through time, and aggregate the rows of a stretch afresh wherever they have changed."""
    arity = len(call.arguments)
    order = _input_order(call, operands)
    operands, cover = [operands[row][:arity] for row in order], cover.take(np.array(order, np.int64))
    changes: dict[int, list[int]] = {}
    for bounds in (cover.first, cover.stop):
        for row, stretch in enumerate(bounds.tolist()):
            changes.setdefault(stretch, []).append(row)
    code = call.aggregate.accumulator(tuple(argument.type for argument in call.arguments), call.type, context)
    active: set[int] = set()
    results: list[Value] = []
    for stretch in range(cover.cells):
        if results and stretch not in changes:
            results.append(results[-1])
            continue
        tasks.pause()
        active.symmetric_difference_update(changes.get(stretch, ()))
        state = code.start()
        for row in sorted(active):
            state = code.step(state, *operands[row])
        results.append(code.finish(state))
    return [results[stretch] for stretch in cover.shown.tolist()]


def _input_order(call: AggregateCall, operands: list[Row]) -> list[int]:
    arity = len(call.arguments)
    keys = [(arity + n, key.value.type, key.descending, key.nulls_first) for n, key in enumerate(call.order)]
    if call.distinct and not keys:
        keys = [(position, argument.type, False, False) for position, argument in enumerate(call.arguments)]
    order = list(range(len(operands)))
    for position, type_, descending, nulls_first in reversed(keys):
        order.sort(key=_sort_key(operands, position, type_, nulls_first == descending), reverse=descending)
    return order


def _sort_key(operands: list[Row], position: int, type_: Type, nulls_greatest: bool) -> Callable[[int], Row]:
    def key(row: int) -> Row:
        value = operands[row][position]
        if value is None:
            return (1 if nulls_greatest else -1,)
        return (0, type_.key(value) if type_.key else value)

    return key
