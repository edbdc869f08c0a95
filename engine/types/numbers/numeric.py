"""numeric: exact decimals, with NaN and the infinities.

A value's exponent is minus its scale, so never positive, and zero has no sign. All arithmetic goes
through a context of our own: Python's operators would round to the thread's precision.
"""

from __future__ import annotations

import decimal
import re
import struct
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import isfinite
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Coercion, ModifiableType
from whilom.engine.types.forms import (
    WHITESPACE,
    BinaryReader,
    invalid_binary,
    invalid_parameter,
    invalid_text,
)
from whilom.engine.types.numbers.errors import division_by_zero, out_of_range
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8, FloatType
from whilom.engine.types.numbers.integers import INTEGERS, PREFIXED_INTEGER, IntegerType
from whilom.engine.types.registry import (
    Call,
    add_cast,
    add_function,
    add_operator,
    function,
    operator,
    register_type,
)
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

MAX_WHOLE_DIGITS = 131072
MAX_SCALE = 16383
MAX_DECLARED_DIGITS = 1000  # also the most fraction digits that an inexact result gets
SIGNIFICANT_DIGITS = 16  # the fewest that an inexact result gets

EXACT = decimal.Context(decimal.MAX_PREC, decimal.ROUND_HALF_UP, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[])
ZERO, ONE, NAN, INFINITY = Decimal(0), Decimal(1), Decimal("NaN"), Decimal("Infinity")

_DIGITS = r"[0-9](?:_?[0-9])*+"
_FINITE = re.compile(rf"[+-]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE]([+-]?{_DIGITS}))?")
_SPECIAL = re.compile(r"nan|[+-]?(?:inf|infinity)", re.IGNORECASE | re.ASCII)
_INFINITY_KEY = Decimal(f"1e{2 * MAX_WHOLE_DIGITS}")
_NAN_KEY = Decimal(f"2e{2 * MAX_WHOLE_DIGITS}")
_MODIFIER_OFFSET = 4
# The binary form: this header (digit count, weight, sign, scale), then digits in base 10000.
_HEADER = struct.Struct("!HhHH")
_NEGATIVE = 0x4000
_SPECIAL_SIGNS = {0xC000: NAN, 0xD000: INFINITY, 0xF000: INFINITY.copy_negate()}
_SPECIAL_FORMS = {str(value): _HEADER.pack(0, 0, sign, 0) for sign, value in _SPECIAL_SIGNS.items()}


def numeric_key(value: Decimal) -> Decimal:
    """NaN equals itself and is above infinity."""
    if value.is_finite():
        return value
    return _NAN_KEY if value.is_nan() else value if value.is_signed() else _INFINITY_KEY


def scale_of(value: Decimal) -> int:
    return -EXACT.multiply(value, ZERO).adjusted()  # a zero's magnitude is its exponent


def overflow() -> SqlError:
    return out_of_range("value overflows numeric format")


@lru_cache(256)
def _unit(scale: int) -> Decimal:
    return Decimal((0, (1,), -scale))


def canonical(value: Decimal) -> Decimal:
    """Any finite Decimal as a numeric value."""
    scale = scale_of(value)
    if scale > MAX_SCALE or (value and value.adjusted() >= MAX_WHOLE_DIGITS):
        raise overflow()
    if scale < 0:
        value = EXACT.quantize(value, ONE)
    return value or value.copy_abs()


def rescale(value: Decimal, scale: int, rounding: str = decimal.ROUND_HALF_UP) -> Decimal:
    """Round or pad a finite value to `scale` fraction digits. A negative scale rounds to tens, hundreds…"""
    rounded = value.quantize(_unit(scale), rounding, EXACT)
    if scale < 0 or rounded.adjusted() >= MAX_WHOLE_DIGITS:
        return canonical(rounded)
    return rounded or rounded.copy_abs()


def read_numeric(text: str) -> Decimal:
    body = text.strip(WHITESPACE)
    if match := _FINITE.fullmatch(body):
        if match[1] and EXACT.abs(Decimal(match[1])) > 1 << 30:
            raise overflow()
        return canonical(Decimal(body))
    if _SPECIAL.fullmatch(body):
        return Decimal(body)
    if PREFIXED_INTEGER.fullmatch(body):
        number = int(body, 0)
        if number.bit_length() > 4 * MAX_WHOLE_DIGITS:
            raise overflow()
        return canonical(Decimal(number))
    raise invalid_text("numeric", text)


class NumericType(ModifiableType):
    category = "N"
    kind = Kind.DECIMAL
    key = staticmethod(numeric_key)

    @property
    def precision(self) -> int:
        """The declared precision. Like `scale`, it has no meaning without a modifier."""
        return (self.modifier - _MODIFIER_OFFSET) >> 16

    @property
    def scale(self) -> int:
        return (((self.modifier - _MODIFIER_OFFSET) & 0x7FF) ^ 0x400) - 0x400  # 11 bits, signed

    @property
    def display(self) -> str:
        return "numeric" if self.modifier < 0 else f"numeric({self.precision},{self.scale})"

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        if len(numbers) > 2:
            raise invalid_parameter("invalid NUMERIC type modifier")
        precision, scale, most = numbers[0], numbers[1] if len(numbers) > 1 else 0, MAX_DECLARED_DIGITS
        if not 1 <= precision <= most:
            raise invalid_parameter(f"NUMERIC precision {precision} must be between 1 and {most}")
        if not -most <= scale <= most:
            raise invalid_parameter(f"NUMERIC scale {scale} must be between {-most} and {most}")
        return (precision << 16 | scale & 0x7FF) + _MODIFIER_OFFSET

    def fit(self, value: Decimal, explicit: bool) -> Decimal:
        if self.modifier < 0 or value.is_nan():
            return value
        precision, scale = self.precision, self.scale
        if value.is_infinite():
            demand = "cannot hold an infinite value"
        else:
            rounded = rescale(value, scale)
            if rounded.adjusted() < precision - scale or not rounded:
                return rounded
            bound = f"10^{precision - scale}" if precision != scale else "1"
            demand = f"must round to an absolute value less than {bound}"
        raise out_of_range(
            "numeric field overflow", f"A field with precision {precision}, scale {scale} {demand}."
        )

    def parse(self, text: str, context: Context) -> Decimal:
        return read_numeric(text)

    def format(self, value: Decimal, context: Context) -> str:
        return f"{value:f}"

    def receive(self, data: bytes, context: Context) -> Decimal:
        reader = BinaryReader(data)
        count, weight, sign, scale = _HEADER.unpack(reader.take(_HEADER.size))
        digits = struct.unpack(f"!{count}H", reader.take(2 * count))
        reader.finish()
        if sign in _SPECIAL_SIGNS:
            return _SPECIAL_SIGNS[sign]
        if sign not in (0, _NEGATIVE) or scale > MAX_SCALE or any(digit > 9999 for digit in digits):
            raise invalid_binary('invalid external "numeric" value')
        text = "".join([f"{digit:04}" for digit in digits])
        value = Decimal(f"{'-' if sign else ''}0{text}e{4 * (weight + 1 - count)}")
        return rescale(value, scale, decimal.ROUND_DOWN)

    def send(self, value: Decimal, context: Context) -> bytes:
        if not value.is_finite():
            return _SPECIAL_FORMS[str(value)]
        whole, _, fraction = f"{value.copy_abs():f}".partition(".")
        if len(whole) > MAX_WHOLE_DIGITS:
            raise overflow()
        text = "0" * (-len(whole) % 4) + whole + fraction + "0" * (-len(fraction) % 4)
        first = (len(text) - len(text.lstrip("0"))) // 4
        digits = [int(text[index : index + 4]) for index in range(4 * first, len(text.rstrip("0")), 4)]
        weight = (len(whole) - 1) // 4 - first if digits else 0
        sign = _NEGATIVE if digits and value.is_signed() else 0
        return struct.pack(f"!HhHH{len(digits)}H", len(digits), weight, sign, len(fraction), *digits)


NUMERIC = NumericType(1700, 1231, "numeric")
_ONE, _TWO = (NUMERIC,), (NUMERIC, NUMERIC)

register_type(NUMERIC)
add_operator("+", _TWO, NUMERIC, EXACT.add, can_fail=False)
add_operator("-", _TWO, NUMERIC, EXACT.subtract, can_fail=False)
add_operator("-", _ONE, NUMERIC, EXACT.minus, can_fail=False)
add_operator("+", _ONE, NUMERIC, inline="{0}", can_fail=False)
add_operator("@", _ONE, NUMERIC, Decimal.copy_abs, can_fail=False)
add_function("abs", _ONE, NUMERIC, Decimal.copy_abs, can_fail=False)


@operator("*", _TWO, NUMERIC)
def multiply(left: Decimal, right: Decimal) -> Decimal:
    value = EXACT.multiply(left, right)
    if not value.is_finite():
        return value
    if value.adjusted() >= MAX_WHOLE_DIGITS:
        raise overflow()
    if scale_of(value) > MAX_SCALE:
        return rescale(value, MAX_SCALE)
    return value or value.copy_abs()


def _leading_group(value: Decimal) -> tuple[int, int]:
    """The position and value of the first digit in base 10000."""
    if not value:
        return 0, 0
    weight = value.adjusted() // 4
    return weight, abs(int(EXACT.scaleb(value, -4 * weight)))


def result_scale(magnitude: int, *operands: Decimal) -> int:
    """The scale of an inexact result with about `magnitude` digits before the point."""
    return min(max(SIGNIFICANT_DIGITS - magnitude, 0, *map(scale_of, operands)), MAX_DECLARED_DIGITS)


def quotient_scale(dividend: Decimal, divisor: Decimal) -> int:
    """PostgreSQL estimates a quotient's size in base 10000, which shows in its number of digits."""
    (weight, digit), (divisor_weight, divisor_digit) = _leading_group(dividend), _leading_group(divisor)
    return result_scale(4 * (weight - divisor_weight - (digit <= divisor_digit)), dividend, divisor)


def _special_quotient(dividend: Decimal, divisor: Decimal) -> Decimal | None:
    if dividend.is_nan() or divisor.is_nan():
        return NAN
    if not divisor:
        raise division_by_zero()
    if dividend.is_infinite():
        return EXACT.divide(dividend, divisor)
    return ZERO if divisor.is_infinite() else None


@operator("/", _TWO, NUMERIC)
def divide(dividend: Decimal, divisor: Decimal) -> Decimal:
    if (special := _special_quotient(dividend, divisor)) is not None:
        return special
    scale = quotient_scale(dividend, divisor)
    digits = EXACT.divide_int(EXACT.scaleb(dividend, scale + 1), divisor)  # one more, to round by
    return rescale(EXACT.scaleb(digits, -scale - 1), scale)


@function("div", _TWO, NUMERIC)
def _whole_quotient(dividend: Decimal, divisor: Decimal) -> Decimal:
    special = _special_quotient(dividend, divisor)
    return canonical(EXACT.divide_int(dividend, divisor)) if special is None else special


@function("mod", _TWO, NUMERIC)
@operator("%", _TWO, NUMERIC)
def remainder(dividend: Decimal, divisor: Decimal) -> Decimal:
    if not divisor and not dividend.is_nan():
        raise division_by_zero()
    value = EXACT.remainder(dividend, divisor)
    return value or value.copy_abs()


def to_integer(value: Decimal, type_: IntegerType) -> int:
    if not value.is_finite():
        subject = "NaN" if value.is_nan() else "infinity"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"cannot convert {subject} to {type_.display}")
    if value.adjusted() > 19:
        raise type_.overflow()
    return type_.check(int(EXACT.to_integral_value(value)))


def _to_integer(type_: IntegerType) -> Call:
    return lambda value: to_integer(value, type_)


def _to_float(type_: FloatType) -> Call:
    return lambda value: type_.read(str(value))


def _from_float(type_: FloatType) -> Call:
    return lambda value: (
        canonical(Decimal(f"{value:.{type_.digits}g}")) if isfinite(value) else Decimal(str(value))
    )


for _integer in INTEGERS:
    add_cast(_integer, NUMERIC, Coercion.IMPLICIT, Decimal, can_fail=False)
    add_cast(NUMERIC, _integer, Coercion.ASSIGNMENT, _to_integer(_integer))
for _float in (FLOAT4, FLOAT8):
    add_cast(NUMERIC, _float, Coercion.IMPLICIT, _to_float(_float))
    add_cast(_float, NUMERIC, Coercion.ASSIGNMENT, _from_float(_float), can_fail=False)
