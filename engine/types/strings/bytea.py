"""bytea: byte strings, their conversions and their digests."""

from __future__ import annotations

import base64
import hashlib
import re
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Coercion, NamedType
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.integers import INT4, INT8, INTEGERS, IntegerType
from whilom.engine.types.registry import Call, add_cast, add_function, function, register_type
from whilom.engine.types.strings.text import TEXT
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_ESCAPE = re.compile(rb"\\(\\|[0-3][0-7][0-7])?")
_NOT_HEX = re.compile(r"[^0-9a-fA-F \t\r\n]")
_NOT_BASE64 = re.compile(r"[^A-Za-z0-9+/=]")
_BASE64 = re.compile(r"(?:[^=]{4}|[^=]{3}=|[^=]{2}==)*+")
_OCTAL = {byte: f"\\{byte:03o}" for byte in range(256)}
# Output escapes all that does not print. encode() escapes only what text cannot hold.
_OUTPUT_ESCAPES = {byte: text for byte, text in _OCTAL.items() if not 32 <= byte < 127} | {92: "\\\\"}
_ENCODE_ESCAPES = {byte: text for byte, text in _OCTAL.items() if not 0 < byte < 128} | {92: "\\\\"}


class ByteaType(NamedType):
    category = "U"
    kind = Kind.BYTES

    def parse(self, text: str, context: Context) -> bytes:
        return _from_hex(text[2:]) if text.startswith("\\x") else _from_escapes(text)

    def format(self, value: bytes, context: Context) -> str:
        if context.settings.bytea_output == "hex":
            return "\\x" + value.hex()
        return value.decode("latin-1").translate(_OUTPUT_ESCAPES)

    def receive(self, data: bytes, context: Context) -> bytes:
        return bytes(data)

    def send(self, value: bytes, context: Context) -> bytes:
        return value


BYTEA = ByteaType(17, 1001, "bytea")
register_type(BYTEA)


def _from_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        if stray := _NOT_HEX.search(text):
            raise invalid_parameter(f'invalid hexadecimal digit: "{stray[0]}"') from None
        raise invalid_parameter("invalid hexadecimal data: odd number of digits") from None


def _unescape(match: re.Match[bytes]) -> bytes:
    if match[1] is None:
        raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, "invalid input syntax for type bytea")
    return b"\\" if match[1] == b"\\" else bytes([int(match[1], 8)])


def _from_escapes(text: str) -> bytes:
    return _ESCAPE.sub(_unescape, text.encode())


def _from_base64(text: str) -> bytes:
    text = re.sub(r"[ \t\r\n]", "", text)
    if stray := _NOT_BASE64.search(text):
        raise invalid_parameter(f'invalid symbol "{stray[0]}" found while decoding base64 sequence')
    if not _BASE64.fullmatch(text):
        raise invalid_parameter(
            "invalid base64 end sequence",
            "Input data is missing padding, is truncated, or is otherwise corrupted.",
        )
    return b"".join(map(base64.b64decode, re.findall(r"[^=]+=*", text)))


def _to_base64(data: bytes) -> str:
    """Every line of 57 bytes ends in a newline, and a shorter last one does not."""
    lines = base64.encodebytes(data).decode()
    return lines[:-1] if len(data) % 57 else lines


_FORMATS: dict[str, tuple[Callable[[bytes], str], Callable[[str], bytes]]] = {
    "hex": (bytes.hex, _from_hex),
    "base64": (_to_base64, _from_base64),
    "escape": (lambda data: data.decode("latin-1").translate(_ENCODE_ESCAPES), _from_escapes),
}


def _format_named(name: str) -> tuple[Callable[[bytes], str], Callable[[str], bytes]]:
    if name.lower() not in _FORMATS:
        raise invalid_parameter(f'unrecognized encoding: "{name}"')
    return _FORMATS[name.lower()]


add_function("encode", (BYTEA, TEXT), TEXT, lambda data, name: _format_named(name)[0](data))
add_function("decode", (TEXT, TEXT), BYTEA, lambda text, name: _format_named(name)[1](text))


def check_index(index: int, count: int) -> int:
    if not 0 <= index < count:
        raise SqlError(SqlState.ARRAY_SUBSCRIPT_ERROR, f"index {index} out of valid range, 0..{count - 1}")
    return index


def check_bit(bit: int) -> int:
    if bit not in (0, 1):
        raise invalid_parameter("new bit must be 0 or 1")
    return bit


@function("get_byte", (BYTEA, INT4), INT4)
def _get_byte(data: bytes, index: int) -> int:
    return data[check_index(index, len(data))]


@function("set_byte", (BYTEA, INT4, INT4), BYTEA)
def _set_byte(data: bytes, index: int, byte: int) -> bytes:
    return data[: check_index(index, len(data))] + bytes([byte & 0xFF]) + data[index + 1 :]


@function("get_bit", (BYTEA, INT8), INT4)
def _get_bit(data: bytes, index: int) -> int:
    return data[check_index(index, 8 * len(data)) // 8] >> index % 8 & 1


@function("set_bit", (BYTEA, INT8, INT4), BYTEA)
def _set_bit(data: bytes, index: int, bit: int) -> bytes:
    change = _get_bit(data, index) ^ check_bit(bit)
    return _set_byte(data, index // 8, data[index // 8] ^ change << index % 8)


def _digest(algorithm: str) -> Callable[[bytes], bytes]:
    return lambda data: hashlib.new(algorithm, data, usedforsecurity=False).digest()


def _to_integer(type_: IntegerType) -> Call:
    def convert(data: bytes) -> int:
        if len(data) > type_.length:
            raise type_.overflow()
        return type_.wrap(int.from_bytes(data))

    return convert


def _from_integer(type_: IntegerType) -> Call:
    return lambda value: value.to_bytes(type_.length, signed=True)


_md5 = _digest("md5")
add_function("md5", (BYTEA,), TEXT, lambda data: _md5(data).hex(), can_fail=False)
add_function("md5", (TEXT,), TEXT, lambda text: _md5(text.encode()).hex(), can_fail=False)
for _name in ("sha224", "sha256", "sha384", "sha512"):
    add_function(_name, (BYTEA,), BYTEA, _digest(_name), can_fail=False)
add_function("crc32", (BYTEA,), INT8, zlib.crc32, can_fail=False)
add_function("bit_count", (BYTEA,), INT8, lambda data: int.from_bytes(data).bit_count(), can_fail=False)
add_function("octet_length", (BYTEA,), INT4, len, inline="len({0})", can_fail=False)
add_function("bit_length", (BYTEA,), INT4, inline="8 * len({0})", can_fail=False)
for _integer in INTEGERS:
    add_cast(BYTEA, _integer, Coercion.EXPLICIT, _to_integer(_integer))
    add_cast(_integer, BYTEA, Coercion.EXPLICIT, _from_integer(_integer), can_fail=False)
