"""smallint, integer, bigint and oid."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from itertools import product
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Coercion, NamedType
from whilom.engine.types.forms import WHITESPACE, invalid_text, unpack_exactly
from whilom.engine.types.numbers.errors import division_by_zero, out_of_range
from whilom.engine.types.registry import (
    Call,
    Options,
    add_cast,
    add_comparisons,
    add_function,
    add_operator,
    cast,
    register_type,
)
from whilom.engine.types.strings.text import BPCHAR, CHAR, TEXT, VARCHAR
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_DECIMAL = re.compile(r"([+-]?)([0-9](?:_?[0-9])*+)")
PREFIXED_INTEGER = re.compile(r"[+-]?0(?:x(?:_?[0-9a-f])++|o(?:_?[0-7])++|b(?:_?[01])++)", re.IGNORECASE)
_OID = re.compile(r"([+-]?)(?:0x([0-9a-f]+)|(0[0-7]*)|([1-9][0-9]{0,30}))", re.IGNORECASE)
_BEYOND_BIGINT = 1 << 64


class IntegerType(NamedType):
    category = "N"

    def __init__(self, oid: int, array_oid: int, name: str, title: str, kind: Kind, layout: str) -> None:
        super().__init__(oid, array_oid, name, title)
        self.kind = kind
        self._layout = struct.Struct(layout)
        self.length = self._layout.size
        self.bits = 8 * self.length
        self.lowest = -(1 << (self.bits - 1))
        self.highest = -self.lowest - 1

    def check(self, value: int) -> int:
        """The value, if this type holds it."""
        if self.lowest <= value <= self.highest:
            return value
        raise self.overflow()

    def overflow(self) -> SqlError:
        return out_of_range(f"{self.title} out of range")

    def wrap(self, value: int) -> int:
        """The value's low bits, read as two's complement."""
        return (value - self.lowest) % (1 << self.bits) + self.lowest

    def parse(self, text: str, context: Context) -> int:
        return self.read(text)

    def read(self, text: str) -> int:
        value = (
            int(text) if len(text) < 20 and text.isascii() and text.isdigit() else self._read_unusual(text)
        )
        if self.lowest <= value <= self.highest:
            return value
        raise out_of_range(f'value "{text}" is out of range for type {self.title}')

    def _read_unusual(self, text: str) -> int:
        body = text.strip(WHITESPACE)
        if match := _DECIMAL.fullmatch(body):
            digits = match[2].replace("_", "").lstrip("0") or "0"
            return int(match[1] + digits) if len(digits) < 20 else _BEYOND_BIGINT
        if PREFIXED_INTEGER.fullmatch(body):
            return int(body, 0)
        raise invalid_text(self.title, text)

    def format(self, value: int, context: Context) -> str:
        return str(value)

    def receive(self, data: bytes, context: Context) -> int:
        return int(unpack_exactly(self._layout, data))

    def send(self, value: int, context: Context) -> bytes:
        return self._layout.pack(value)


class OidType(IntegerType):
    """An unsigned 32-bit identifier. Negative input stands for the same bits."""

    def __init__(self, oid: int, array_oid: int, name: str) -> None:
        super().__init__(oid, array_oid, name, name, Kind.INT64, "!I")
        self.lowest, self.highest = 0, (1 << 32) - 1

    def read(self, text: str) -> int:
        match = _OID.fullmatch(text.strip(WHITESPACE))
        if match is None:
            raise invalid_text(self.title, text)
        sign, hexadecimal, octal, decimal = match.groups()
        value = int(sign + (hexadecimal or octal or decimal), 16 if hexadecimal else 8 if octal else 10)
        if not INT4.lowest <= value <= self.highest:
            raise out_of_range(f'value "{text}" is out of range for type {self.title}')
        return self.wrap(value)


INT2 = IntegerType(21, 1005, "int2", "smallint", Kind.INT16, "!h")
INT4 = IntegerType(23, 1007, "int4", "integer", Kind.INT32, "!i")
INT8 = IntegerType(20, 1016, "int8", "bigint", Kind.INT64, "!q")
OID = OidType(26, 1028, "oid")
OID.preferred = True
INTEGERS = (INT2, INT4, INT8)


def remainder(dividend: int, divisor: int) -> int:
    """It has the sign of the dividend, where Python's has that of the divisor."""
    if not divisor:
        raise division_by_zero()
    return dividend % abs(divisor) if dividend >= 0 else -(-dividend % abs(divisor))


def _arithmetic(result: IntegerType) -> dict[str, Callable[[int, int], int]]:
    lowest, highest = result.lowest, result.highest

    def add(left: int, right: int) -> int:
        if lowest <= (value := left + right) <= highest:
            return value
        raise result.overflow()

    def subtract(left: int, right: int) -> int:
        if lowest <= (value := left - right) <= highest:
            return value
        raise result.overflow()

    def multiply(left: int, right: int) -> int:
        if lowest <= (value := left * right) <= highest:
            return value
        raise result.overflow()

    def divide(left: int, right: int) -> int:
        return result.check((left - remainder(left, right)) // right)

    return {"+": add, "-": subtract, "*": multiply, "/": divide}


def _unchecked(symbol: str, result: IntegerType) -> Options:
    source = f"({{0}} {symbol} {{1}})"
    if symbol in "/%":  # Python's division agrees with SQL's on positive numbers only
        python = symbol.replace("/", "//")
        source = f"({{0}} {python} {{1}} if {{0}} >= 0 < {{1}} else {_BEYOND_BIGINT})"
    return {"unchecked": source, "limits": (result.lowest, result.highest)}


def _register_pair(left: IntegerType, right: IntegerType) -> None:
    result = left if left.bits > right.bits else right
    for symbol, call in _arithmetic(result).items():
        add_operator(symbol, (left, right), result, call, **_unchecked(symbol, result))
    if left is right:
        return
    add_comparisons(left, right)
    if right is result:
        add_cast(left, right, Coercion.IMPLICIT)
    else:
        add_cast(
            left,
            right,
            Coercion.ASSIGNMENT,
            right.check,
            unchecked="{0}",
            limits=(right.lowest, right.highest),
        )


def _register_integer(type_: IntegerType) -> None:
    one, two = (type_,), (type_, type_)

    def absolute(value: int) -> int:
        return type_.check(abs(value))

    register_type(type_)
    limits = (type_.lowest, type_.highest)
    add_operator("-", one, type_, lambda value: type_.check(-value), unchecked="(-{0})", limits=limits)
    add_operator("+", one, type_, inline="{0}", can_fail=False)
    add_operator("@", one, type_, absolute)
    add_function("abs", one, type_, absolute, unchecked="abs({0})", limits=limits)
    add_operator("%", two, type_, remainder, **_unchecked("%", type_))
    add_function("mod", two, type_, remainder, **_unchecked("%", type_))
    for symbol, python in (("&", "&"), ("|", "|"), ("#", "^")):
        add_operator(symbol, two, type_, inline=f"{{0}} {python} {{1}}", can_fail=False)
    add_operator("~", one, type_, inline="~{0}", can_fail=False)
    # As in the processor, a shift's count wraps at the width of the register.
    mask = max(type_.bits, 32) - 1
    add_operator(
        "<<", (type_, INT4), type_, lambda value, count: type_.wrap(value << (count & mask)), can_fail=False
    )
    add_operator(">>", (type_, INT4), type_, inline=f"{{0}} >> ({{1}} & {mask})", can_fail=False)
    for text in (TEXT, VARCHAR, BPCHAR):
        add_cast(type_, text, Coercion.ASSIGNMENT, str, inline="str({0})", can_fail=False)


def _in_base(type_: IntegerType, code: str) -> Call:
    return lambda value: format(value % (1 << type_.bits), code)


def _checked(type_: IntegerType, compute: Callable[[int, int], int]) -> Call:
    return lambda left, right: type_.check(compute(left, right))


for _type in INTEGERS:
    _register_integer(_type)
for _left, _right in product(INTEGERS, repeat=2):
    _register_pair(_left, _right)
for _type in (INT4, INT8):
    add_function("gcd", (_type, _type), _type, _checked(_type, math.gcd))
    add_function("lcm", (_type, _type), _type, _checked(_type, math.lcm))
    for _name, _code in (("to_bin", "b"), ("to_oct", "o"), ("to_hex", "x")):
        add_function(_name, (_type,), TEXT, _in_base(_type, _code), can_fail=False)

register_type(OID)
add_cast(INT2, OID, Coercion.IMPLICIT, OID.wrap, can_fail=False)
add_cast(INT4, OID, Coercion.IMPLICIT, OID.wrap, can_fail=False)
add_cast(INT8, OID, Coercion.IMPLICIT, OID.check)
add_cast(OID, INT4, Coercion.ASSIGNMENT, INT4.wrap, can_fail=False)
add_cast(OID, INT8, Coercion.ASSIGNMENT)
add_cast(INT4, BOOL, Coercion.EXPLICIT, inline="{0} != 0", can_fail=False)
add_cast(BOOL, INT4, Coercion.EXPLICIT, inline="int({0})", can_fail=False)
add_cast(CHAR, INT4, Coercion.EXPLICIT, lambda value: int.from_bytes(value.encode("latin-1"), signed=True))


@cast(INT4, CHAR, Coercion.EXPLICIT)
def _to_char(value: int) -> str:
    if not -128 <= value <= 127:
        raise out_of_range('"char" out of range')
    return chr(value & 0xFF) if value else ""
