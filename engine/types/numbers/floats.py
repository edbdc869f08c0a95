"""real and double precision. A real is held as the double that equals it."""

from __future__ import annotations

import math
import operator
import re
import struct
import sys
from collections.abc import Callable
from decimal import Decimal
from itertools import product
from math import inf, isfinite, isinf, nan
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError
from whilom.engine.types.core import Coercion, NamedType
from whilom.engine.types.forms import WHITESPACE, invalid_text, unpack_exactly
from whilom.engine.types.numbers.errors import division_by_zero, out_of_range
from whilom.engine.types.numbers.integers import INTEGERS, IntegerType
from whilom.engine.types.registry import (
    Call,
    add_cast,
    add_comparisons,
    add_function,
    add_operator,
    register_type,
)
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_SINGLE = struct.Struct("!f")
_DOUBLE = struct.Struct("!d")
_FINITE = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]++)?", re.IGNORECASE)
_HEXADECIMAL = re.compile(
    r"[+-]?0x([0-9a-f]++\.?[0-9a-f]*+|\.[0-9a-f]++)(?:p[+-]?[0-9]{1,9})?", re.IGNORECASE
)
_SPECIAL = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
# Python compares an int with a float exactly, and these are beyond every finite float.
_INFINITY_KEY = 1 << 1024
_NAN_KEY = 1 << 1025


def float_key(value: float) -> float:
    """NaN equals itself and is above infinity."""
    return value if value < inf else _INFINITY_KEY if value == inf else _NAN_KEY


def overflow() -> SqlError:
    return out_of_range("value out of range: overflow")


def underflow() -> SqlError:
    return out_of_range("value out of range: underflow")


def nearest_single(value: float) -> float:
    try:
        return float(_SINGLE.unpack(_SINGLE.pack(value))[0])
    except OverflowError:
        return math.copysign(inf, value)


def to_single(value: float) -> float:
    """Round a double to a real, which must not lose it altogether."""
    single = nearest_single(value)
    if isinf(single) and not isinf(value):
        raise overflow()
    if value and not single:
        raise underflow()
    return single


def special_text(value: float) -> str:
    return "Infinity" if value > 0 else "-Infinity" if value < 0 else "NaN"


class FloatType(NamedType):
    category = "N"
    kind = Kind.FLOAT64
    key = staticmethod(float_key)
    length = 8
    digits = 15  # how many decimal digits always survive
    _layout = _DOUBLE
    _exact_integers = 2.0**53

    def nearest(self, value: float) -> float:
        return value

    def read_decimal(self, text: str) -> float:
        return float(text)

    def read(self, text: str) -> float:
        body = text.strip(WHITESPACE)
        if match := _FINITE.fullmatch(body):
            value = self.read_decimal(body)
        elif match := _HEXADECIMAL.fullmatch(body):
            try:
                value = self.nearest(float.fromhex(body))
            except OverflowError:
                value = inf
        elif _SPECIAL.fullmatch(body):
            return nan if "a" in body.lower() else float(body)
        else:
            raise invalid_text(self.title, text)
        if isinf(value) or (not value and match[1].strip("0.")):
            raise out_of_range(f'"{body}" is out of range for type {self.title}')
        return value

    def parse(self, text: str, context: Context) -> float:
        return self.read(text)

    def format(self, value: float, context: Context) -> str:
        if not isfinite(value):
            return special_text(value)
        extra = context.settings.extra_float_digits
        return self.shortest(value) if extra > 0 else f"{value:.{max(self.digits + extra, 1)}g}"

    def shortest(self, value: float) -> str:
        """The fewest digits that read back as this finite value."""
        if -1e15 < value < 1e15:
            return repr(value).removesuffix(".0")
        return self._search_digits(value)

    def _search_digits(self, value: float) -> str:
        count = 1
        while not self._identifies(text := f"{value:.{count - 1}e}", value):
            count += 1
        exponent = int(text.partition("e")[2])
        return f"{Decimal(text):f}" if -4 <= exponent < self.digits else text

    def _identifies(self, text: str, value: float) -> bool:
        """Whether the text reads as the value, and not merely by the rule that breaks ties."""
        if self.read_decimal(text) != value:
            return False
        if abs(value) < self._exact_integers:
            return True
        whole = int(Decimal(text))
        return (
            self.read_decimal(f"{whole}.1")
            == value
            == self.read_decimal(f"{abs(whole) - 1}.9") * math.copysign(1, value)
        )

    def receive(self, data: bytes, context: Context) -> float:
        return float(unpack_exactly(self._layout, data))

    def send(self, value: float, context: Context) -> bytes:
        return self._layout.pack(value)


class SingleType(FloatType):
    length = 4
    digits = 6
    _layout = _SINGLE
    _exact_integers = 2.0**24

    def nearest(self, value: float) -> float:
        return nearest_single(value)

    def read_decimal(self, text: str) -> float:
        double = float(text)
        single = nearest_single(double)
        if isinf(single) and abs(double) < 1e39:
            return nearest_single(
                math.nextafter(double, 0) if Decimal(text).copy_abs() < abs(int(double)) else double
            )
        other = 2 * double - single
        if other == single or nearest_single(other) != other:
            return single
        # The double fell exactly between two reals, so rounding again could go the wrong way.
        side = Decimal(text).compare(Decimal.from_float(double))
        return max(single, other) if side > 0 else min(single, other) if side < 0 else single

    def shortest(self, value: float) -> str:
        return self._search_digits(value)


FLOAT4 = SingleType(700, 1021, "float4", "real")
FLOAT8 = FloatType(701, 1022, "float8", "double precision")
FLOAT8.preferred = True


def add(left: float, right: float) -> float:
    if isinf(value := left + right) and isfinite(left) and isfinite(right):
        raise overflow()
    return value


def subtract(left: float, right: float) -> float:
    return add(left, -right)


def multiply(left: float, right: float) -> float:
    if isinf(value := left * right) and isfinite(left) and isfinite(right):
        raise overflow()
    if not value and left and right:
        raise underflow()
    return value


def divide(left: float, right: float) -> float:
    if not right:
        if math.isnan(left):
            return left
        raise division_by_zero()
    if isinf(value := left / right) and isfinite(left):
        raise overflow()
    if not value and left and isfinite(right):
        raise underflow()
    return value


def _in_single(compute: Callable[[float, float], float]) -> Call:
    return lambda left, right: to_single(compute(left, right))


def _to_integer(type_: IntegerType) -> Call:
    def convert(value: float) -> int:
        if not isfinite(value):
            raise type_.overflow()
        return type_.check(round(value))

    return convert


# A zero product or quotient may be an underflow, so these turn it into infinity for `call` to judge.
_ARITHMETIC = (
    ("+", add, "({0} + {1})"),
    ("-", subtract, "({0} - {1})"),
    ("*", multiply, "({0} * {1} or 1e999)"),
    ("/", divide, "({1} and {0} / {1} or 1e999)"),
)
_FINITE_RANGE = (-sys.float_info.max, sys.float_info.max)

for _type in (FLOAT4, FLOAT8):
    register_type(_type)
    add_operator("-", (_type,), _type, operator.neg, inline="-{0}", can_fail=False)
    add_operator("+", (_type,), _type, inline="{0}", can_fail=False)
    add_operator("@", (_type,), _type, abs, inline="abs({0})", can_fail=False)
    add_function("abs", (_type,), _type, abs, inline="abs({0})", can_fail=False)
    for _integer in INTEGERS:
        add_cast(_type, _integer, Coercion.ASSIGNMENT, _to_integer(_integer))
for _pair, (_symbol, _call, _source) in product(product((FLOAT4, FLOAT8), repeat=2), _ARITHMETIC):
    if FLOAT8 in _pair:
        add_operator(_symbol, _pair, FLOAT8, _call, unchecked=_source, limits=_FINITE_RANGE)
    else:
        add_operator(_symbol, _pair, FLOAT4, _in_single(_call))
for _integer in INTEGERS:
    add_cast(_integer, FLOAT8, Coercion.IMPLICIT, float, inline="float({0})", can_fail=False)
    add_cast(
        _integer, FLOAT4, Coercion.IMPLICIT, lambda value: FLOAT4.read_decimal(str(value)), can_fail=False
    )
add_comparisons(FLOAT4, FLOAT8)
add_comparisons(FLOAT8, FLOAT4)
add_cast(FLOAT4, FLOAT8, Coercion.IMPLICIT)
add_cast(FLOAT8, FLOAT4, Coercion.ASSIGNMENT, to_single)
