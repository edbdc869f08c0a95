"""What the text and binary forms of all types share."""

import struct

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings import encodings
from whilom.engine.types.core import Value

WHITESPACE = " \t\n\r\v\f"  # str.strip() alone would also take Unicode's spaces
# The longest string or byte string that a function builds.
MAX_VALUE_BYTES = (1 << 30) - 5

INT32 = struct.Struct("!i")
NULL_FIELD = INT32.pack(-1)


def invalid_text(type_name: str, text: str) -> SqlError:
    return SqlError(
        SqlState.INVALID_TEXT_REPRESENTATION, f'invalid input syntax for type {type_name}: "{text}"'
    )


def invalid_binary(message: str = "incorrect binary data format") -> SqlError:
    return SqlError(SqlState.INVALID_BINARY_REPRESENTATION, message)


def invalid_parameter(message: str, hint: str | None = None) -> SqlError:
    return SqlError(SqlState.INVALID_PARAMETER_VALUE, message, hint=hint)


def check_size(size_bytes: int) -> None:
    """Refuse a result before building it."""
    if size_bytes > MAX_VALUE_BYTES:
        raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, "requested length too large")


def decode_utf8(data: bytes) -> str:
    """Read bytes from a client as text, which never holds a zero character."""
    return encodings.decode(bytes(data), "UTF8")


def quote_literal(text: str) -> str:
    quoted = "'" + text.replace("'", "''") + "'"
    return "E" + quoted.replace("\\", "\\\\") if "\\" in text else quoted


def unpack_exactly(layout: struct.Struct, data: bytes) -> Value:
    """Read a binary form that is one number."""
    if len(data) < layout.size:
        raise _too_short()
    if len(data) > layout.size:
        raise invalid_binary()
    return layout.unpack(data)[0]


def pack_field(data: bytes) -> bytes:
    return INT32.pack(len(data)) + data


def _too_short() -> SqlError:
    return SqlError(SqlState.PROTOCOL_VIOLATION, "insufficient data left in message")


class BinaryReader:
    """Reads the integers and length-prefixed fields of a container's binary form."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    def take(self, size_bytes: int) -> bytes:
        start = self._offset
        self._offset += size_bytes
        if self._offset > len(self._data):
            raise _too_short()
        return self._data[start : self._offset]

    def integer(self) -> int:
        return int.from_bytes(self.take(4), signed=True)

    def field(self) -> bytes | None:
        size_bytes = self.integer()
        if size_bytes == -1:
            return None
        if not 0 <= size_bytes <= len(self._data) - self._offset:
            raise invalid_binary("insufficient data left in message")
        return self.take(size_bytes)

    def finish(self) -> None:
        if self._offset != len(self._data):
            raise invalid_binary()
