"""Numerics that one scaled integer cannot hold: quotients, and mixtures of scales.

Each is four integers: its floor, its next twelve decimals, the twelve after those, and how many
decimals it shows. The first three order as the numbers do.

    -1.25    (-2, 750000000000, 0, 2)
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from whilom.engine.execute.kernels.arrays import Integers, magnitude
from whilom.engine.types.numbers.numeric import SIGNIFICANT_DIGITS

Parts: TypeAlias = tuple[Integers, ...]

PART_DIGITS = 12
FRACTION_DIGITS = 2 * PART_DIGITS
PART: int = 10**PART_DIGITS
_STEP = 10**6  # long division gives this many more at a time
_POWERS = 10 ** np.arange(19)
# By scale: the unit of the last decimal shown, in the upper and in the lower twelve.
_UPPER_UNITS = _POWERS.take((PART_DIGITS - np.arange(FRACTION_DIGITS + 1)).clip(0))
_LOWER_UNITS = _POWERS.take((FRACTION_DIGITS - np.arange(FRACTION_DIGITS + 1)).clip(0, PART_DIGITS))


def carried(whole: Integers, upper: Integers, lower: Integers) -> Parts:
    """The same number, with both fractions within their twelve digits."""
    carry = lower // PART
    upper, lower = upper + carry, lower - carry * PART
    carry = upper // PART
    return whole + carry, upper - carry * PART, lower


def _signed(negative: Integers, whole: Integers, upper: Integers, lower: Integers) -> Parts:
    sign = 1 - 2 * negative
    return carried(whole * sign, upper * sign, lower * sign) if negative.any() else (whole, upper, lower)


def of_scaled(values: Integers, scale: int) -> Parts:
    whole = values // 10**scale
    fraction, beyond = values - whole * 10**scale, 10 ** max(scale - PART_DIGITS, 0)
    upper = fraction // beyond
    lower = (fraction - upper * beyond) * (PART // beyond)
    return whole, upper * 10 ** max(PART_DIGITS - scale, 0), lower, np.full(len(values), scale)


def _rounded(whole: Integers, upper: Integers, lower: Integers, scales: Integers) -> Parts:
    """Of numbers that are not negative, halves going up."""
    upper_unit, lower_unit = _UPPER_UNITS.take(scales), _LOWER_UNITS.take(scales)
    lower = lower + (scales >= PART_DIGITS) * (lower_unit // 2)
    whole, upper, lower = carried(whole, upper + upper_unit // 2, lower)
    return whole, upper - upper % upper_unit, lower - lower % lower_unit


def as_scaled(parts: Parts, scale: int) -> Integers | None:
    """Scaled integers, halves rounding away from zero. None if they do not fit."""
    if scale > PART_DIGITS or (magnitude(parts[0]) + 1) * 10**scale >= _POWERS[-1].item():
        return None
    negative = (parts[0] < 0).astype(np.int64)
    whole, upper, lower = _signed(negative, *parts[:3])
    whole, upper, _ = _rounded(whole, upper, lower, np.array([scale]))
    scaled: Integers = (whole * 10**scale + upper // 10 ** (PART_DIGITS - scale)) * (1 - 2 * negative)
    return scaled


def _leading_groups(sizes: Integers, scale: int) -> tuple[Integers, Integers]:
    """The position and value of each number's first digit in base 10000."""
    weights = (np.searchsorted(_POWERS, sizes, "right") - 1 - scale) // 4 * (sizes > 0)
    shifts = scale + 4 * weights
    return weights, sizes // _POWERS.take(shifts.clip(0)) * _POWERS.take((-shifts).clip(0))


def quotients(dividends: Integers, divisors: Integers, scale: int) -> Parts | None:
    """As `numeric.divide`, for integers of one scale. None for a zero divisor, or where digits run out."""
    top, bottom = np.abs(dividends), np.abs(divisors)
    if not bottom.all() or magnitude(bottom) >= PART:
        return None
    (weight, digit), (divisor_weight, divisor_digit) = (
        _leading_groups(top, scale),
        _leading_groups(bottom, scale),
    )
    scales = (SIGNIFICANT_DIGITS - 4 * (weight - divisor_weight - (digit <= divisor_digit))).clip(scale)
    if magnitude(scales) > FRACTION_DIGITS:
        return None
    whole, remainder = np.divmod(top, bottom)
    digits = []
    for _ in range(4):
        step, remainder = np.divmod(remainder * _STEP, bottom)
        digits.append(step)
    lower = digits[2] * _STEP + digits[3] + ((scales == FRACTION_DIGITS) & (2 * remainder >= bottom))
    negative = ((dividends < 0) != (divisors < 0)).astype(np.int64)
    return *_signed(negative, *_rounded(whole, digits[0] * _STEP + digits[1], lower, scales)), scales
