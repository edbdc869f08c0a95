"""Arithmetic and casts of integers, doubles, and numerics that are held as scaled integers."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from whilom.engine.execute.columns import decimals
from whilom.engine.execute.columns.functions.table import INTEGER, kernel
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.columns.vectors import MOST_DIGITS, Constant, Decimals
from whilom.engine.execute.kernels.arrays import extent
from whilom.engine.plan.expressions import Call
from whilom.engine.types import without_domain
from whilom.engine.types.numbers.numeric import NumericType
from whilom.storage.columns import DTYPES, Array, Column, Kind

_EXACT: dict[str, tuple[Callable[[int, int], int], np.ufunc]] = {
    "+": (operator.add, np.add),
    "-": (operator.sub, np.subtract),
    "*": (operator.mul, np.multiply),
}
_BITWISE: dict[str, np.ufunc] = {"&": np.bitwise_and, "|": np.bitwise_or, "#": np.bitwise_xor}
_WIDEST = DTYPES[Kind.INT64]
_DIVISION_COST = 16  # in passes over the rows
_EXACT_IN_A_DOUBLE = 2**53


def bounds(values: Array) -> tuple[int, int]:
    return extent(values if values.strides[0] else values[:1])


def _largest(values: Array) -> int:
    return max(map(abs, bounds(values)))


def fits(dtype: np.dtype[Any], *numbers: int) -> bool:
    half = 1 << 8 * dtype.itemsize - 1
    return -half <= min(numbers) and max(numbers) < half


def exactly(symbol: str, left: Array, right: Array, dtype: np.dtype[Any] = _WIDEST) -> Array | None:
    """The sums, differences or products, if all of them fit in `dtype`."""
    on_numbers, on_arrays = _EXACT[symbol]
    corners = [on_numbers(one, other) for one in bounds(left) for other in bounds(right)]
    if not fits(_WIDEST, *corners):
        # The extremes may lie in different rows. Doubles tell whether any row comes near the limit.
        if np.abs(on_arrays(left, right, dtype=np.float64)).max() >= 2.0**62:
            return None
    elif fits(dtype, *corners) and max(left.itemsize, right.itemsize) <= dtype.itemsize:
        direct: Array = on_arrays(left, right, dtype=dtype)
        return direct
    return narrowed(on_arrays(left, right, dtype=_WIDEST), dtype)


def narrowed(values: Array, dtype: np.dtype[Any]) -> Array | None:
    safe = values.itemsize <= dtype.itemsize or fits(dtype, *bounds(values))
    return values.astype(dtype, copy=False) if safe else None


def integer_result(call: Call, values: Array | None) -> Column | None:
    values = None if values is None else narrowed(values, DTYPES[call.type.kind])
    return None if values is None else Column(call.type.kind, values)


def decimal_result(values: Array | None, scale: int) -> Column | None:
    if values is None or scale > MOST_DIGITS or _largest(values) >= 10**MOST_DIGITS:
        return None
    return Column(Kind.DECIMAL, values.astype(np.int64, copy=False), scale=scale)


def at_scale(column: Column, scale: int) -> Array | None:
    """The scaled integers of a numeric column at another scale, halves rounding away from zero."""
    if isinstance(column, Decimals) and scale >= 0:
        return decimals.as_scaled(column.parts, scale)
    if column.scale is None or not 0 <= scale <= MOST_DIGITS:
        return None
    if scale == column.scale:
        return column.values
    unit = 10 ** abs(scale - column.scale)
    if scale > column.scale:
        return exactly("*", column.values, np.array([unit]))
    rounded: Array = np.sign(column.values) * ((np.abs(column.values) + unit // 2) // unit)
    return rounded


@kernel("+ - *", (INTEGER, INTEGER), INTEGER)
def _integer_arithmetic(call: Call, left: Column, right: Column) -> Column | None:
    return integer_result(
        call, exactly(call.function.name, left.values, right.values, DTYPES[call.type.kind])
    )


@kernel("/ % mod", (INTEGER, INTEGER), INTEGER)
def _integer_division(call: Call, left: Column, right: Column) -> Column | None:
    least = bounds(left.values)[0]
    if not right.values.all() or not fits(DTYPES[call.type.kind], -least):
        return None
    dividend = left.values.astype(DTYPES[call.type.kind], copy=False)
    divisor = right.item(0) if isinstance(right, Constant) else right.values
    if least >= 0 and bounds(right.values)[0] > 0:
        quotient = dividend // divisor
    else:  # SQL rounds towards zero
        quotient = (dividend - np.fmod(dividend, divisor)) // divisor
    return integer_result(call, quotient if call.function.name == "/" else dividend - quotient * divisor)


@kernel("& | #", (INTEGER, INTEGER), INTEGER)
def _bitwise(call: Call, left: Column, right: Column) -> Column | None:
    return integer_result(call, _BITWISE[call.function.name](left.values, right.values))


@kernel("- @ abs", (INTEGER,), INTEGER)
@kernel("- @ abs", ("float8",), "float8")
@kernel("- @ abs", ("numeric",), "numeric")
def _sign(call: Call, operand: Column) -> Column | None:
    if operand.kind is Kind.DECIMAL and operand.scale is None:
        return None
    values = operand.values
    if values.dtype.kind == "i" and not fits(values.dtype, -bounds(values)[0]):
        return None
    return Column(operand.kind, -values if call.function.name == "-" else np.abs(values), scale=operand.scale)


@kernel("+ - * /", ("float8", "float4 float8"), "float8")
@kernel("+ - * /", ("float4", "float8"), "float8")
def _float_arithmetic(call: Call, left: Column, right: Column) -> Column | None:
    symbol = call.function.name
    with np.errstate(all="ignore"):
        result = (np.divide if symbol == "/" else _EXACT[symbol][1])(left.values, right.values)
    if not np.isfinite(result).all():
        return None
    if symbol in "*/" and ((result == 0) & (left.values != 0) & (right.values != 0)).any():
        return None  # an underflow, perhaps
    return Column(Kind.FLOAT64, result)


@kernel("+ - *", ("numeric", "numeric"), "numeric")
def _numeric_arithmetic(call: Call, left: Column, right: Column) -> Column | None:
    symbol = call.function.name
    if left.scale is None or right.scale is None:
        return None
    if symbol == "*":
        return decimal_result(exactly(symbol, left.values, right.values), left.scale + right.scale)
    scale = max(left.scale, right.scale)
    one, other = at_scale(left, scale), at_scale(right, scale)
    return None if one is None or other is None else decimal_result(exactly(symbol, one, other), scale)


def divided(dividend: Column, divisor: Column) -> Column | None:
    if dividend.scale is None or divisor.scale is None:
        return None
    scale = max(dividend.scale, divisor.scale)
    one, other = at_scale(dividend, scale), at_scale(divisor, scale)
    parts = (
        None
        if one is None or other is None
        else heavy(len(one) * _DIVISION_COST, decimals.quotients, one, other, scale)
    )
    return None if parts is None else Decimals(parts)


@kernel("/", ("numeric", "numeric"), "numeric")
def _numeric_division(call: Call, left: Column, right: Column) -> Column | None:
    return divided(left, right)


@kernel("round", ("numeric",), "numeric")
@kernel("round", ("numeric", "int4"), "numeric")
def _round(call: Call, operand: Column, digits: Column | None = None) -> Column | None:
    if digits is not None and not isinstance(digits, Constant):
        return None
    scale = 0 if digits is None else digits.item(0)
    return decimal_result(at_scale(operand, scale), scale)


@kernel("numeric", ("numeric",), "numeric")
def _fit_numeric(call: Call, operand: Column) -> Column | None:
    target = without_domain(call.type)
    if not isinstance(target, NumericType) or target.modifier < 0:
        return None
    values = at_scale(operand, target.scale)
    if values is None or _largest(values) >= 10**target.precision:
        return None
    return decimal_result(values, target.scale)


@kernel("numeric", (INTEGER,), "numeric")
def _integer_as_numeric(call: Call, operand: Column) -> Column | None:
    return decimal_result(operand.values, 0)


@kernel(INTEGER, (f"{INTEGER} bool",), INTEGER)
def _as_integer(call: Call, operand: Column) -> Column | None:
    return integer_result(call, operand.values)


@kernel(INTEGER, ("numeric",), INTEGER)
def _numeric_as_integer(call: Call, operand: Column) -> Column | None:
    return integer_result(call, at_scale(operand, 0))


@kernel(INTEGER, ("float4 float8",), INTEGER)
def _float_as_integer(call: Call, operand: Column) -> Column | None:
    if not (np.abs(operand.values) < 2.0**62).all():
        return None
    return integer_result(call, np.rint(operand.values).astype(np.int64))


@kernel("float8", (INTEGER,), "float8")
def _integer_as_float(call: Call, operand: Column) -> Column:
    return Column(Kind.FLOAT64, operand.values.astype(np.float64))


@kernel("float8", ("numeric",), "float8")
def numeric_as_float(call: Call, operand: Column) -> Column | None:
    # The quotient of two exact doubles is rounded once, as reading the number's text would be.
    if operand.scale is None or _largest(operand.values) > _EXACT_IN_A_DOUBLE:
        return None
    return Column(Kind.FLOAT64, operand.values / float(10**operand.scale))
