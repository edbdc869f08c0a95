"""Rounding, roots, logarithms and powers of numerics.

An inexact result has at least 16 significant digits, and no fewer fraction digits than its operands.
"""

import decimal
import math
from collections.abc import Callable
from decimal import Decimal

from whilom.engine.types.numbers import errors
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.numbers.numeric import (
    EXACT,
    INFINITY,
    MAX_DECLARED_DIGITS,
    MAX_SCALE,
    MAX_WHOLE_DIGITS,
    NAN,
    NUMERIC,
    ONE,
    SIGNIFICANT_DIGITS,
    ZERO,
    canonical,
    overflow,
    rescale,
    result_scale,
    scale_of,
)
from whilom.engine.types.registry import Call, add_function, function, operator
from whilom.storage import tasks

_ONE, _TWO = (NUMERIC,), (NUMERIC, NUMERIC)
_GUARD_DIGITS = 12
_MAX_EXPONENT = 6000  # exp() of more overflows, and of less than its negative is zero
_MAX_FACTORIAL = 32177
_TEN = Decimal(10)


def _working(digits: int) -> decimal.Context:
    """A context whose results can be rounded again to this many digits."""
    return decimal.Context(
        max(digits, 0) + _GUARD_DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[]
    )


def _rounding(mode: str) -> Call:
    def round_(value: Decimal, scale: int = 0) -> Decimal:
        return (
            rescale(value, max(-MAX_WHOLE_DIGITS - 1, min(scale, MAX_SCALE)), mode)
            if value.is_finite()
            else value
        )

    return round_


for _name, _mode in (("round", decimal.ROUND_HALF_UP), ("trunc", decimal.ROUND_DOWN)):
    add_function(_name, _ONE, NUMERIC, _rounding(_mode))
    add_function(_name, (NUMERIC, INT4), NUMERIC, _rounding(_mode))
add_function("ceil ceiling", _ONE, NUMERIC, _rounding(decimal.ROUND_CEILING))
add_function("floor", _ONE, NUMERIC, _rounding(decimal.ROUND_FLOOR))
add_function("sign", _ONE, NUMERIC, lambda value: EXACT.compare(value, ZERO), can_fail=False)


@function("scale", _ONE, INT4, can_fail=False)
def _scale(value: Decimal) -> int | None:
    return scale_of(value) if value.is_finite() else None


@function("trim_scale", _ONE, NUMERIC, can_fail=False)
def _trim_scale(value: Decimal) -> Decimal:
    return canonical(EXACT.normalize(value)) if value.is_finite() else value


add_function("min_scale", _ONE, INT4, lambda value: _scale(_trim_scale(value)), can_fail=False)


def _on_scaled_integers(compute: Callable[[int, int], int]) -> Call:
    def call(left: Decimal, right: Decimal) -> Decimal:
        if not (left.is_finite() and right.is_finite()):
            return NAN
        scale = max(scale_of(left), scale_of(right))
        return canonical(
            EXACT.scaleb(compute(int(EXACT.scaleb(left, scale)), int(EXACT.scaleb(right, scale))), -scale)
        )

    return call


add_function("gcd", _TWO, NUMERIC, _on_scaled_integers(math.gcd))
add_function("lcm", _TWO, NUMERIC, _on_scaled_integers(math.lcm))


@function("factorial", (INT8,), NUMERIC)
def _factorial(number: int) -> Decimal:
    if number < 0:
        raise errors.out_of_range("factorial of a negative number is undefined")
    if number > _MAX_FACTORIAL:
        raise overflow()
    return Decimal(math.factorial(number))


def square_root(value: Decimal, scale: int) -> Decimal:
    root = rescale(_working(scale + value.adjusted() // 2 + 1).sqrt(value), scale)
    # A root just under a half can come out as the half, and so be rounded up.
    half = EXACT.subtract(root, EXACT.scaleb(5, -scale - 1))
    return rescale(half, scale, decimal.ROUND_DOWN) if root and EXACT.multiply(half, half) > value else root


@function("sqrt", _ONE, NUMERIC)
def _sqrt(value: Decimal) -> Decimal:
    if value.is_signed():
        raise errors.negative_root()
    if not value.is_finite():
        return value
    return square_root(value, result_scale(2 * (value.adjusted() // 4 if value else 0) + 1, value))


@function("exp", _ONE, NUMERIC)
def _exp(value: Decimal) -> Decimal:
    if not value.is_finite():
        return ZERO if value.is_signed() else value
    if value >= _MAX_EXPONENT:
        raise overflow()
    magnitude = int(max(float(value), -_MAX_EXPONENT) / math.log(10))
    scale = result_scale(magnitude, value)
    return rescale(_working(scale + magnitude + 1).exp(max(value, Decimal(-_MAX_EXPONENT))), scale)


def _check_logarithm(*values: Decimal) -> None:
    if any(value.is_signed() for value in values) or not all(values):
        raise errors.invalid_logarithm(zero=not any(value.is_signed() for value in values))


def _natural_logarithm(value: Decimal, digits: int) -> Decimal:
    """Thousands of digits take seconds, so others get a turn in between."""
    tasks.pause()
    return _working(digits).ln(value)


def _logarithm_magnitude(value: Decimal) -> int:
    """About how many digits ln(value) has before the point. Negative if it begins with zeros after it."""
    if Decimal("0.9") <= value <= Decimal("1.1"):
        return 0 if value == 1 else EXACT.subtract(value, ONE).adjusted()
    return int(math.log10(abs(float(_natural_logarithm(value, 0)))))


@function("ln", _ONE, NUMERIC)
def _ln(value: Decimal) -> Decimal:
    _check_logarithm(value)
    if not value.is_finite():
        return value
    magnitude = _logarithm_magnitude(value)
    scale = result_scale(magnitude, value)
    return rescale(_natural_logarithm(value, scale + magnitude + 1), scale)


@function("log", _TWO, NUMERIC)
def _log(base: Decimal, value: Decimal) -> Decimal:
    if base.is_nan() or value.is_nan():
        return NAN
    _check_logarithm(base, value)
    if base.is_infinite():
        return NAN if value.is_infinite() else ZERO
    if value.is_infinite():
        return INFINITY
    if base == 1:
        raise errors.division_by_zero()
    magnitude = _logarithm_magnitude(value) - _logarithm_magnitude(base)
    scale = result_scale(magnitude, base, value)
    digits = scale + magnitude + 1
    return rescale(
        _working(digits).divide(_natural_logarithm(value, digits), _natural_logarithm(base, digits)), scale
    )


add_function("log log10", _ONE, NUMERIC, lambda value: _log(_TEN, value))


def _special_power(base: Decimal, exponent: Decimal) -> Decimal:
    """Where an operand is not finite."""
    if base == 1 or exponent == 0:
        return ONE
    if base.is_nan() or exponent.is_nan():
        return NAN
    if exponent.is_infinite():
        return ONE if base == -1 else INFINITY if (base.copy_abs() > 1) == (exponent > 0) else ZERO
    if exponent < 0:
        return ZERO
    return base if EXACT.remainder(exponent, 2) else INFINITY


@function("power pow", _TWO, NUMERIC)
@operator("^", _TWO, NUMERIC)
def _power(base: Decimal, exponent: Decimal) -> Decimal:
    whole = exponent == EXACT.to_integral_value(exponent)
    if not base and exponent.is_signed():
        raise errors.undefined_power()
    if base.is_signed() and not whole and not exponent.is_nan():
        raise errors.complex_power()
    if not (base.is_finite() and exponent.is_finite()):
        return _special_power(base, exponent)
    small_integer = whole and INT4.lowest <= exponent <= INT4.highest
    if not base and not small_integer:
        return rescale(ZERO, SIGNIFICANT_DIGITS)
    rough = _working(SIGNIFICANT_DIGITS)
    magnitude = float(rough.multiply(rough.log10(base.copy_abs()), exponent)) if base else 0
    if magnitude > (MAX_WHOLE_DIGITS if small_integer else _MAX_EXPONENT / math.log(10)):
        raise overflow()
    if magnitude < -MAX_DECLARED_DIGITS - 1:
        return rescale(ZERO, MAX_DECLARED_DIGITS)
    scale = result_scale(int(magnitude), base, exponent)
    return rescale(_working(scale + int(magnitude) + 1).power(base, exponent) if exponent else ONE, scale)
