"""bit and bit varying, held as text of zeros and ones."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Cast, Coercion, ModifiableType, Type
from whilom.engine.types.forms import INT32, BinaryReader, invalid_binary
from whilom.engine.types.numbers.aggregates import BITWISE_AGGREGATES
from whilom.engine.types.numbers.integers import INT4, INT8, IntegerType
from whilom.engine.types.registry import (
    Call,
    add_aggregate,
    add_cast,
    add_function,
    add_operator,
    cast_hooks,
    fold,
    function,
    make_function,
    operator,
    register_type,
)
from whilom.engine.types.strings.bytea import check_bit, check_index
from whilom.engine.types.strings.sequences import add_sequence_functions, concatenate
from whilom.engine.types.strings.text import declared_length
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_MAX_DECLARED_BITS = 83886080


def _number(bits: str) -> int:
    return int(bits or "0", 2)


def _bits(number: int, width: int) -> str:
    """The low bits of a number, in two's complement."""
    return f"{number % (1 << width):0{width}b}" if width else ""


class VaryingBitType(ModifiableType):
    category = "V"
    kind = Kind.TEXT

    @property
    def display(self) -> str:
        return self.title if self.modifier < 0 else f"{self.title}({self.modifier})"

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        return declared_length(numbers, self.name, _MAX_DECLARED_BITS)

    def fit(self, value: str, explicit: bool) -> str:
        if not 0 <= self.modifier < len(value):
            return value
        if not explicit:
            raise SqlError(
                SqlState.STRING_DATA_RIGHT_TRUNCATION, f"bit string too long for type {self.display}"
            )
        return value[: self.modifier]

    def parse(self, text: str, context: Context) -> str:
        hexadecimal = text[:1] in ("x", "X")
        digits = text[1:] if hexadecimal or text[:1] in ("b", "B") else text
        if stray := re.search("[^0-9a-fA-F]" if hexadecimal else "[^01]", digits):
            base = "hexadecimal" if hexadecimal else "binary"
            raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, f'"{stray[0]}" is not a valid {base} digit')
        return _bits(int(digits or "0", 16), 4 * len(digits)) if hexadecimal else digits

    def format(self, value: str, context: Context) -> str:
        return value

    def receive(self, data: bytes, context: Context) -> str:
        reader = BinaryReader(data)
        count = reader.integer()
        if count < 0:
            raise invalid_binary("invalid length in external bit string")
        packed = reader.take((count + 7) // 8)
        reader.finish()
        return _bits(int.from_bytes(packed), 8 * len(packed))[:count]

    def send(self, value: str, context: Context) -> bytes:
        return INT32.pack(len(value)) + (_number(value) << -len(value) % 8).to_bytes((len(value) + 7) // 8)


class BitType(VaryingBitType):
    def fit(self, value: str, explicit: bool) -> str:
        if self.modifier in (-1, len(value)):
            return value
        if not explicit:
            raise SqlError(
                SqlState.STRING_DATA_LENGTH_MISMATCH,
                f"bit string length {len(value)} does not match type {self.display}",
            )
        return value[: self.modifier].ljust(self.modifier, "0")


BIT = BitType(1560, 1561, "bit")
VARBIT = VaryingBitType(1562, 1563, "varbit", "bit varying")
VARBIT.preferred = True

register_type(BIT, extremes=False)
register_type(VARBIT, extremes=False)
add_cast(BIT, VARBIT, Coercion.IMPLICIT)
add_cast(VARBIT, BIT, Coercion.IMPLICIT)
add_sequence_functions(BIT)
add_operator("||", (VARBIT, VARBIT), VARBIT, concatenate)
add_operator("~", (BIT,), BIT, lambda bits: _bits(~_number(bits), len(bits)), can_fail=False)
add_function(
    "position", (BIT, BIT), INT4, lambda bits, part: bits.find(part) + 1 if bits else 0, can_fail=False
)
add_function("bit_length", (BIT,), INT4, len, can_fail=False)
add_function("octet_length", (BIT,), INT4, lambda bits: (len(bits) + 7) // 8, can_fail=False)
add_function("bit_count", (BIT,), INT8, lambda bits: bits.count("1"), can_fail=False)
add_function("get_bit", (BIT, INT4), INT4, lambda bits, index: int(bits[check_index(index, len(bits))]))


@function("set_bit", (BIT, INT4, INT4), BIT)
def _set_bit(bits: str, index: int, bit: int) -> str:
    return f"{bits[: check_index(index, len(bits))]}{check_bit(bit)}{bits[index + 1 :]}"


@operator("<<", (BIT, INT4), BIT, can_fail=False)
def _shift_left(bits: str, count: int) -> str:
    return bits[count:].ljust(len(bits), "0") if count >= 0 else bits[:count].rjust(len(bits), "0")


add_operator(">>", (BIT, INT4), BIT, lambda bits, count: _shift_left(bits, -count), can_fail=False)


def _bitwise(name: str, combine: Callable[[int, int], int]) -> Call:
    def call(left: str, right: str) -> str:
        if len(left) != len(right):
            verb = name.removeprefix("bit_").upper()
            raise SqlError(
                SqlState.STRING_DATA_LENGTH_MISMATCH, f"cannot {verb} bit strings of different sizes"
            )
        return _bits(combine(_number(left), _number(right)), len(left))

    return call


def _to_integer(type_: IntegerType) -> Call:
    def convert(bits: str) -> int:
        if len(bits) > type_.bits:
            raise type_.overflow()
        return type_.wrap(_number(bits))

    return convert


def _from_integer(source: Type, target: Type, level: Coercion) -> Cast | None:
    """The declared length says how many of the low bits are kept, so no one function serves."""
    if source not in (INT4, INT8) or target.oid != BIT.oid:
        return None
    code = make_function("bit", (source,), target, lambda number: _bits(number, max(target.modifier, 1)))
    return Cast(source, target, Coercion.EXPLICIT, code)


cast_hooks.append(_from_integer)
for _symbol, (_name, _combine) in zip("&|#", BITWISE_AGGREGATES.items(), strict=True):
    add_operator(_symbol, (BIT, BIT), BIT, _bitwise(_name, _combine))
    add_aggregate(_name, (BIT,), BIT, fold(_bitwise(_name, _combine)))
for _integer in (INT4, INT8):
    add_cast(BIT, _integer, Coercion.EXPLICIT, _to_integer(_integer))
