"""inet and cidr. A value is (the address as 4 or 16 bytes, the length of its prefix)."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Coercion, NamedType, Value
from whilom.engine.types.forms import BinaryReader, invalid_binary, invalid_parameter, invalid_text
from whilom.engine.types.numbers.errors import out_of_range
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.registry import (
    Call,
    add_cast,
    add_function,
    add_operator,
    function,
    operator,
    register_type,
)
from whilom.engine.types.strings.text import BPCHAR, TEXT, VARCHAR
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

Network: TypeAlias = tuple[bytes, int]

_SHAPE = re.compile(
    r"(?:(\d{1,3}(?:\.\d{1,3}){0,3})|([0-9a-fA-F.]*:[0-9a-fA-F:.]*))(?:/(\d{1,3}))?", re.ASCII
)
_WIRE_FAMILIES = {4: 2, 16: 3}  # by the address's length in bytes


def _width(value: Network) -> int:
    return 8 * len(value[0])


def _number(value: Network) -> int:
    return int.from_bytes(value[0])


def _host_bits(value: Network) -> int:
    return (1 << _width(value) - value[1]) - 1


def _like(value: Network, number: int, prefix: int | None = None) -> Network:
    """Another address of the same family."""
    return (number % (1 << _width(value))).to_bytes(len(value[0])), value[1] if prefix is None else prefix


def _network(value: Network) -> Network:
    return _like(value, _number(value) & ~_host_bits(value))


def _host(value: Network) -> str:
    address = value[0]
    if address[:10] == bytes(10) and (
        address[10:12] == b"\xff\xff" or (address[10:12] == bytes(2) and any(address[12:14]))
    ):
        return f"::{'ffff:' if address[10] else ''}{ipaddress.IPv4Address(address[12:])}"
    return str(ipaddress.ip_address(address))


def _with_prefix(value: Network) -> str:
    return f"{_host(value)}/{value[1]}"


def _short(value: Network) -> str:
    return _host(value) if value[1] == _width(value) else _with_prefix(value)


def _order_key(value: Network) -> Value:
    return len(value[0]), _network(value)[0], value[1], value[0]


class InetType(NamedType):
    category = "I"
    kind = Kind.VALUE
    key = staticmethod(_order_key)

    def parse(self, text: str, context: Context) -> Network:
        try:
            match = _SHAPE.fullmatch(text)
            if match is None:
                raise ValueError(text)
            prefix = int(match[3]) if match[3] else None
            if match[1]:
                value = self._complete(bytes(map(int, match[1].split("."))), prefix)
            else:
                value = ipaddress.IPv6Address(match[2]).packed, 128 if prefix is None else prefix
            if value[1] > _width(value):
                raise ValueError(text)
        except ValueError:
            raise invalid_text(self.name, text) from None
        return value

    def _complete(self, octets: bytes, prefix: int | None) -> Network:
        """An IPv4 address may leave out the octets that its prefix does not reach."""
        prefix = 32 if prefix is None else prefix
        if prefix // 8 > len(octets):
            raise ValueError(octets)
        return octets.ljust(4, b"\0"), prefix

    def format(self, value: Network, context: Context) -> str:
        return _short(value)

    def receive(self, data: bytes, context: Context) -> Network:
        reader = BinaryReader(data)
        family, prefix, _, size_bytes = reader.take(4)
        address = bytes(reader.take(size_bytes))
        reader.finish()
        if _WIRE_FAMILIES.get(size_bytes) != family or prefix > 8 * size_bytes:
            raise invalid_binary(f'invalid external "{self.name}" value')
        return address, prefix

    def send(self, value: Network, context: Context) -> bytes:
        address, prefix = value
        return bytes([_WIRE_FAMILIES[len(address)], prefix, self == CIDR, len(address)]) + address


class CidrType(InetType):
    def parse(self, text: str, context: Context) -> Network:
        value = super().parse(text, context)
        if value != _network(value):
            raise SqlError(
                SqlState.INVALID_TEXT_REPRESENTATION,
                f'invalid cidr value: "{text}"',
                detail="Value has bits set to right of mask.",
            )
        return value

    def _complete(self, octets: bytes, prefix: int | None) -> Network:
        """With no prefix, the network's class gives one, unless more octets were written."""
        if prefix is None:
            by_class = (
                32
                if octets[0] >= 240
                else 8
                if octets[0] >= 224 or octets[0] < 128
                else 16 + 8 * (octets[0] >= 192)
            )
            prefix = 4 if octets == b"\xe0" else max(by_class, 8 * len(octets))
        return octets.ljust(4, b"\0"), prefix

    def format(self, value: Network, context: Context) -> str:
        return _with_prefix(value)

    def receive(self, data: bytes, context: Context) -> Network:
        value = super().receive(data, context)
        if value != _network(value):
            raise invalid_binary('invalid external "cidr" value')
        return value


INET = InetType(869, 1041, "inet")
INET.preferred = True
CIDR = CidrType(650, 651, "cidr")
_ONE, _TWO = (INET,), (INET, INET)

register_type(INET)
register_type(CIDR, comparisons=False)
add_cast(CIDR, INET, Coercion.IMPLICIT)
add_cast(INET, CIDR, Coercion.ASSIGNMENT, _network, can_fail=False)
for _text in (TEXT, VARCHAR, BPCHAR):
    add_cast(INET, _text, Coercion.ASSIGNMENT, _with_prefix, can_fail=False)

add_function("host", _ONE, TEXT, _host)
add_function("abbrev", _ONE, TEXT, _short)
add_function("family", _ONE, INT4, lambda value: 4 if len(value[0]) == 4 else 6)
add_function("masklen", _ONE, INT4, lambda value: value[1])
add_function("network", _ONE, CIDR, _network)
add_function("broadcast", _ONE, INET, lambda value: _like(value, _number(value) | _host_bits(value)))
add_function("netmask", _ONE, INET, lambda value: _like(value, ~_host_bits(value), _width(value)))
add_function("hostmask", _ONE, INET, lambda value: _like(value, _host_bits(value), _width(value)))
add_function("inet_same_family", _TWO, BOOL, lambda left, right: _width(left) == _width(right))
add_operator("~", _ONE, INET, lambda value: _like(value, ~_number(value)))


@function("abbrev", (CIDR,), TEXT)
def _abbreviate(value: Network) -> str:
    address, prefix = value
    if len(address) > 4:
        return _with_prefix(value)
    return ".".join(map(str, address[: max((prefix + 7) // 8, 1)])) + f"/{prefix}"


@function("set_masklen", (INET, INT4), INET)
def _set_prefix(value: Network, prefix: int) -> Network:
    if not -1 <= prefix <= _width(value):
        raise invalid_parameter(f"invalid mask length: {prefix}")
    return value[0], _width(value) if prefix < 0 else prefix


add_function("set_masklen", (CIDR, INT4), CIDR, lambda value, prefix: _network(_set_prefix(value, prefix)))


def _covers(outer: Network, inner: Network) -> bool:
    return (
        _width(outer) == _width(inner)
        and outer[1] <= inner[1]
        and _network((inner[0], outer[1])) == _network(outer)
    )


add_operator(">>=", _TWO, BOOL, _covers, can_fail=False)
add_operator("<<=", _TWO, BOOL, lambda left, right: _covers(right, left), can_fail=False)
add_operator(
    ">>", _TWO, BOOL, lambda left, right: left[1] < right[1] and _covers(left, right), can_fail=False
)
add_operator(
    "<<", _TWO, BOOL, lambda left, right: right[1] < left[1] and _covers(right, left), can_fail=False
)
add_operator(
    "&&", _TWO, BOOL, lambda left, right: _covers(left, right) or _covers(right, left), can_fail=False
)


def _numbers(left: Network, right: Network, verb: str) -> tuple[int, int]:
    if _width(left) != _width(right):
        raise invalid_parameter(f"cannot {verb} inet values of different sizes")
    return _number(left), _number(right)


def _bitwise(verb: str, combine: Callable[[int, int], int]) -> Call:
    return lambda left, right: _like(left, combine(*_numbers(left, right, verb)), max(left[1], right[1]))


add_operator("&", _TWO, INET, _bitwise("AND", int.__and__))
add_operator("|", _TWO, INET, _bitwise("OR", int.__or__))


@function("inet_merge", _TWO, CIDR)
def _merge(left: Network, right: Network) -> Network:
    shared = _width(left) - int.__xor__(*_numbers(left, right, "merge")).bit_length()
    return _network((left[0], min(shared, left[1], right[1])))


@operator("+", (INET, INT8), INET)
def _advance(value: Network, count: int) -> Network:
    if not 0 <= _number(value) + count < 1 << _width(value):
        raise out_of_range("result is out of range")
    return _like(value, _number(value) + count)


add_operator("+", (INT8, INET), INET, lambda count, value: _advance(value, count))
add_operator("-", (INET, INT8), INET, lambda value, count: _advance(value, -count))
add_operator("-", _TWO, INT8, lambda left, right: INT8.check(int.__sub__(*_numbers(left, right, "subtract"))))
