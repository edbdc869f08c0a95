"""Totals and extremes of a column for each group. Each skips nulls, and gives null where there is nothing.

Reducing their results again gives the result for all the rows, so a stream needs little memory.
"""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from whilom.engine.execute.columns import decimals
from whilom.engine.execute.columns.keys import Groups, comparable, encode
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.columns.vectors import (
    INTEGER_KINDS,
    MOST_DIGITS,
    Constant,
    Decimals,
    Tuples,
    filled,
    from_values,
    repeated,
    spelled_out,
    to_values,
    with_nulls,
)
from whilom.engine.execute.kernels.arrays import Integers, magnitude
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.types import FLOAT8, INTERVAL, NUMERIC
from whilom.engine.types.core import Type, Value
from whilom.engine.types.datetimes import intervals
from whilom.engine.types.numbers import floats
from whilom.storage.columns import EXACT, Array, Column, Kind, Mask

_HALF_BITS = 32


def one_group(rows: int) -> Groups:
    zero = np.zeros(1, np.int64)
    return Groups(repeated(zero, rows), zero)


def _reduced(combine: np.ufunc, values: Array, groups: Groups, start: Any) -> Array:
    """`start` is of the result's dtype. The rows are combined in order, on which a sum of floats depends."""
    if len(groups.first) == 1 and values.dtype.kind != "f":
        return np.array([combine.reduce(values, dtype=start.dtype, initial=start)])
    result = np.full(len(groups.first), start)
    heavy(len(values), combine.at, result, groups.numbers, values.astype(start.dtype, copy=False))
    return result


def _sums(values: Array, nulls: Mask | None, groups: Groups) -> Integers:
    return _reduced(np.add, filled(values, nulls, 0), groups, np.int64(0))


def counts(nulls: Mask | None, groups: Groups) -> Integers:
    """How many rows of each group are not null."""
    if len(groups.first) == 1:
        return np.array([len(groups.numbers) - (0 if nulls is None else np.count_nonzero(nulls))])
    numbers = groups.numbers if nulls is None else groups.numbers.take(np.flatnonzero(~nulls))
    return heavy(len(numbers), np.bincount, numbers, None, len(groups.first))


def _empty(column: Column, groups: Groups) -> Mask | None:
    return None if column.nulls is None else counts(column.nulls, groups) == 0


def _folded(add: Callable[[Value, Value], Value], column: Column, groups: Groups, type_: Type) -> Column:
    totals: list[Value] = [None] * len(groups.first)
    for number, value in zip(to_values(Column(Kind.INT64, groups.numbers)), to_values(column), strict=True):
        if value is not None:
            totals[number] = value if totals[number] is None else add(totals[number], value)
    return from_values(type_, totals)


def _exact_total(column: Column, groups: Groups) -> Column:
    values, scale = column.values, column.scale or 0
    if values.itemsize < 8 or magnitude(values) * len(values) < 10**MOST_DIGITS:
        return Column(Kind.DECIMAL, _sums(values, column.nulls, groups), scale=scale)
    high = _sums(values >> _HALF_BITS, column.nulls, groups)
    low = _sums(values & (1 << _HALF_BITS) - 1, column.nulls, groups)
    if (magnitude(high) << _HALF_BITS) + magnitude(low) < 10**MOST_DIGITS:
        return Column(Kind.DECIMAL, (high << _HALF_BITS) + low, scale=scale)
    halves = paced(zip(high.tolist(), low.tolist(), strict=True))
    return from_values(NUMERIC, (Decimal((a << _HALF_BITS) + b).scaleb(-scale, EXACT) for a, b in halves))


def _can_add(column: Decimals) -> bool:
    return bool(max(magnitude(column.parts[0]) + 1, decimals.PART) * len(column) < 10**MOST_DIGITS)


def total(column: Column, groups: Groups) -> Column:
    """The sums of doubles or of intervals, or as numerics those of integers or numerics."""
    if column.kind is Kind.FLOAT64:
        with np.errstate(all="ignore"):
            sums = _reduced(np.add, filled(column.values, column.nulls, -0.0), groups, np.float64(-0.0))
        if not np.isfinite(sums).all():
            return _folded(floats.add, column, groups, FLOAT8)
        result = Column(Kind.FLOAT64, sums)
    elif column.kind is Kind.VALUE:
        column = spelled_out(column)
        assert isinstance(column, Tuples)
        parts = [filled(part, column.nulls, 0) for part in column.parts]
        if any(
            magnitude(part) * len(part) >= 2**bits - 1 for part, bits in zip(parts, (31, 31, 63), strict=True)
        ):
            return _folded(intervals.add, column, groups, INTERVAL)
        result = Tuples(_sums(part, None, groups) for part in parts)
    elif isinstance(column, Decimals) and _can_add(column):
        *digits, scales = (filled(part, column.nulls, 0) for part in column.parts)
        sum_parts = decimals.carried(*(_sums(part, None, groups) for part in digits))
        result = Decimals((*sum_parts, _reduced(np.maximum, scales, groups, np.int64(0))))
    elif column.kind is Kind.DECIMAL and column.scale is None:
        return _folded(EXACT.add, column, groups, NUMERIC)
    else:
        result = _exact_total(column, groups)
    return with_nulls(result, _empty(column, groups))


def count(column: Column, groups: Groups) -> Column:
    """The sums of counts, a null counting as none."""
    if isinstance(column, Constant) and column.item(0) == 1:
        return Column(Kind.INT64, counts(None, groups))
    return Column(Kind.INT64, _sums(column.values, column.nulls, groups))


def preferences(column: Column, type_: Type, greatest: bool) -> Integers:
    """Integers that are higher for a value that is more extreme, and lowest for null."""
    keys = [
        key._replace(descending=not greatest, nulls_first=True) for key in comparable(column, type_, True)
    ]
    return heavy(len(column), lambda: encode(keys, len(column)).dense().values)


def extreme(greatest: bool, type_: Type, column: Column, groups: Groups) -> Column:
    if (column.kind in INTEGER_KINDS and type_.key is None) or column.scale is not None:
        limits = np.iinfo(column.values.dtype)
        start = column.values.dtype.type(limits.min if greatest else limits.max)
        values = filled(column.values, column.nulls, start)
        best = _reduced(np.maximum if greatest else np.minimum, values, groups, start)
        return with_nulls(Column(column.kind, best, scale=column.scale), _empty(column, groups))
    # Of equal values, such as 1.0 and 1.00, the last one is kept.
    rows = len(column)
    ranked = preferences(column, type_, greatest) * rows + np.arange(rows)
    return column.take(_reduced(np.maximum, ranked, groups, np.int64(0)) % rows).trimmed()
