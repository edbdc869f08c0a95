"""The mathematical functions of double precision."""

import math
from collections.abc import Callable
from math import inf, isfinite, isnan, nan

from whilom.engine.errors import SqlError
from whilom.engine.types.numbers import errors
from whilom.engine.types.numbers.floats import FLOAT8, divide, multiply, overflow, underflow
from whilom.engine.types.registry import Call, add_function, add_operator, function, operator

_ONE, _TWO = (FLOAT8,), (FLOAT8, FLOAT8)
_RADIANS_PER_DEGREE = math.pi / 180


def _add(names: str, call: Call) -> None:
    add_function(names, _ONE, FLOAT8, call)


def _rounding(round_: Callable[[float], int]) -> Call:
    return lambda value: math.copysign(round_(value), value) if isfinite(value) else value


_add("round", _rounding(round))
_add("trunc", _rounding(math.trunc))
_add("ceil ceiling", _rounding(math.ceil))
_add("floor", _rounding(math.floor))
_add("sign", lambda value: float((value > 0) - (value < 0)))
_add("cbrt", math.cbrt)
add_operator("||/", _ONE, FLOAT8, math.cbrt, can_fail=False)


@function("sqrt", _ONE, FLOAT8)
@operator("|/", _ONE, FLOAT8)
def _sqrt(value: float) -> float:
    if value < 0:
        raise errors.negative_root()
    return math.sqrt(value)


def _never_zero(compute: Callable[..., float], *operands: float) -> float:
    """A result that finite, non-zero operands can make infinite or zero only by leaving the type's range."""
    try:
        value = compute(*operands)
    except OverflowError:
        raise overflow() from None
    if not value and all(operand and isfinite(operand) for operand in operands):
        raise underflow()
    return value


_add("exp", lambda value: _never_zero(math.exp, value))


@function("power pow", _TWO, FLOAT8)
@operator("^", _TWO, FLOAT8)
def _power(base: float, exponent: float) -> float:
    if not base and exponent < 0:
        raise errors.undefined_power()
    if base < 0 and isfinite(exponent) and not exponent.is_integer():
        raise errors.complex_power()
    return _never_zero(math.pow, base, exponent)


def _logarithm(compute: Callable[[float], float]) -> Call:
    def logarithm(value: float) -> float:
        if value <= 0:
            raise errors.invalid_logarithm(zero=not value)
        return compute(value)

    return logarithm


_add("ln", _logarithm(math.log))
_add("log log10", _logarithm(math.log10))


def _outside_domain() -> SqlError:
    return errors.out_of_range("input is out of range")


def _partial(compute: Callable[[float], float]) -> Call:
    """A function that some values are outside the domain of."""

    def call(value: float) -> float:
        try:
            return compute(value)
        except ValueError:
            raise _outside_domain() from None
        except OverflowError:
            raise overflow() from None

    return call


def _saturating(compute: Callable[[float], float]) -> Call:
    def call(value: float) -> float:
        try:
            return compute(value)
        except OverflowError:
            return math.copysign(inf, compute(math.copysign(1, value)))

    return call


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else numerator * math.copysign(inf, denominator)


def _log_gamma(value: float) -> float:
    if value <= 0 and value.is_integer():
        raise overflow()
    return math.lgamma(value)


def _gamma(value: float) -> float:
    if value == -inf or (value <= 0 and value.is_integer()):
        raise overflow()
    return _never_zero(math.gamma, value)


for _compute in (
    math.sin,
    math.cos,
    math.tan,
    math.asin,
    math.acos,
    math.atan,
    math.tanh,
    math.asinh,
    math.acosh,
):
    _add(_compute.__name__, _partial(_compute))
_add("cot", _partial(lambda value: _ratio(1, math.tan(value))))
_add("atanh", _partial(lambda value: value * inf if abs(value) == 1 else math.atanh(value)))
_add("sinh", _saturating(math.sinh))
_add("cosh", _saturating(math.cosh))
_add("erf", math.erf)
_add("erfc", math.erfc)
_add("gamma", _gamma)
_add("lgamma", _partial(_log_gamma))
_add("degrees", lambda value: divide(value, _RADIANS_PER_DEGREE))
_add("radians", lambda value: multiply(value, _RADIANS_PER_DEGREE))
add_function("atan2", _TWO, FLOAT8, math.atan2, can_fail=False)
add_function("pi", (), FLOAT8, lambda: math.pi, can_fail=False)

# In degrees, each function is scaled by its own value at a known angle, which makes 30, 45 and 60 exact.


def _sine_to_30(angle: float) -> float:
    return math.sin(angle * _RADIANS_PER_DEGREE) / math.sin(30 * _RADIANS_PER_DEGREE) / 2


def _cosine_to_60(angle: float) -> float:
    return 1 - (1 - math.cos(angle * _RADIANS_PER_DEGREE)) / (1 - math.cos(60 * _RADIANS_PER_DEGREE)) / 2


def _sine_and_cosine(angle: float) -> tuple[float, float]:
    if isnan(angle):
        return nan, nan
    angle = math.fmod(angle, 360)
    sine_sign = cosine_sign = 1
    if angle < 0:
        angle, sine_sign = -angle, -1
    if angle > 180:
        angle, sine_sign = 360 - angle, -sine_sign
    if angle > 90:
        angle, cosine_sign = 180 - angle, -1
    sine = _sine_to_30(angle) if angle <= 30 else _cosine_to_60(90 - angle)
    cosine = _cosine_to_60(angle) if angle <= 60 else _sine_to_30(90 - angle)
    return sine_sign * sine, cosine_sign * cosine


def _tangent(sine: float, cosine: float, at_45: float) -> float:
    return _ratio(sine, cosine) / at_45 + 0.0  # adding zero drops the sign of a zero


def _arcsine(value: float) -> float:
    size = abs(value)
    angle = (
        math.asin(size) / math.asin(0.5) * 30 if size <= 0.5 else 90 - math.acos(size) / math.acos(0.5) * 60
    )
    return math.copysign(angle, value)


def _arccosine(value: float) -> float:
    return math.acos(value) / math.acos(0.5) * 60 if value > 0.5 else 90 - _arcsine(value)


_SINE_45, _COSINE_45 = _sine_and_cosine(45)
_add("sind", _partial(lambda angle: _sine_and_cosine(angle)[0]))
_add("cosd", _partial(lambda angle: _sine_and_cosine(angle)[1]))
_add("tand", _partial(lambda angle: _tangent(*_sine_and_cosine(angle), _SINE_45 / _COSINE_45)))
_add("cotd", _partial(lambda angle: _tangent(*_sine_and_cosine(angle)[::-1], _COSINE_45 / _SINE_45)))
_add("asind", _partial(_arcsine))
_add("acosd", _partial(_arccosine))
_add("atand", lambda value: math.atan(value) / math.atan(1) * 45)
add_function("atan2d", _TWO, FLOAT8, lambda y, x: math.atan2(y, x) / math.atan(1) * 45, can_fail=False)
