"""The messages of PostgreSQL's protocol, version 3.0, to and from bytes.

A message is a type byte, an int32 length that counts itself, and a body. Integers are big-endian, and
strings end in a zero byte. The first message of a connection has no type byte.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings.encodings import CODECS

PROTOCOL_VERSION = 3 << 16
CANCEL_REQUEST = 80877102
SSL_REQUEST = 80877103
GSS_REQUEST = 80877104

# A code for each value, 0 for text and 1 for binary. One code serves all, and none means text.
Formats: TypeAlias = tuple[int, ...]

HEADER = struct.Struct("!BI")
UINT16 = struct.Struct("!H")
INT32 = struct.Struct("!i")
UINT32 = struct.Struct("!I")
BACKEND_KEY = struct.Struct("!I4s")


def message(kind: bytes, body: bytes = b"") -> bytes:
    return kind + UINT32.pack(len(body) + 4) + body


PARSE_COMPLETE = message(b"1")
BIND_COMPLETE = message(b"2")
CLOSE_COMPLETE = message(b"3")
NO_DATA = message(b"n")
PORTAL_SUSPENDED = message(b"s")
EMPTY_QUERY = message(b"I")
COPY_DONE = message(b"c")
READY_IDLE = message(b"Z", b"I")
READY_IN_BLOCK = message(b"Z", b"T")
READY_FAILED = message(b"Z", b"E")
AUTHENTICATION_OK = message(b"R", UINT32.pack(0))

# What drivers send to describe the unnamed portal, to run it to its end, and to finish.
DESCRIBE_UNNAMED = message(b"D", b"P\0")
EXECUTE_UNNAMED = message(b"E", bytes(5))
SYNC = message(b"S")

SASL_START, SASL_CONTINUE, SASL_FINAL = 10, 11, 12


def string(text: str, encoding: str = "UTF8") -> bytes:
    """A message's own text must always get through, so what the encoding lacks becomes a question mark."""
    return text.replace("\0", "").encode(CODECS[encoding], "replace") + b"\0"


def authentication(step: int, data: bytes) -> bytes:
    return message(b"R", UINT32.pack(step) + data)


def negotiate_version(unknown_options: Sequence[str]) -> bytes:
    body = UINT32.pack(PROTOCOL_VERSION) + UINT32.pack(len(unknown_options))
    return message(b"v", body + b"".join(map(string, unknown_options)))


def backend_key(pid: int, secret: bytes) -> bytes:
    return message(b"K", BACKEND_KEY.pack(pid, secret))


def parameter_status(name: str, value: str, encoding: str) -> bytes:
    return message(b"S", string(name) + string(value, encoding))


def parameter_description(oids: Sequence[int]) -> bytes:
    return message(b"t", struct.pack(f"!H{len(oids)}I", len(oids), *oids))


@lru_cache(maxsize=256)
def command_complete(tag: str) -> bytes:
    return message(b"C", string(tag))


def copy_response(kind: bytes, binary: bool, column_count: int) -> bytes:
    return message(kind, bytes([binary]) + UINT16.pack(column_count) + UINT16.pack(binary) * column_count)


def notification(pid: int, channel: str, payload: str, encoding: str) -> bytes:
    return message(b"A", UINT32.pack(pid) + string(channel, encoding) + string(payload, encoding))


def report(error: SqlError, severity: str, encoding: str = "UTF8") -> bytes:
    """An ErrorResponse, or for a milder severity, a NoticeResponse."""
    fields = (
        (b"S", severity),
        (b"V", severity),
        (b"C", error.state),
        (b"M", error.message),
        (b"D", error.detail),
        (b"H", error.hint),
        (b"P", None if error.position is None else str(error.position + 1)),
        (b"W", error.context),
        (b"s", error.schema),
        (b"t", error.table),
        (b"c", error.column),
        (b"n", error.constraint),
        (b"R", getattr(error, "routine", None)),
    )
    body = b"".join(code + string(text, encoding) for code, text in fields if text is not None)
    return message(b"E" if severity in ("ERROR", "FATAL") else b"N", body + b"\0")


def violation(text: str) -> SqlError:
    return SqlError(SqlState.PROTOCOL_VIOLATION, text)


def _malformed() -> SqlError:
    return violation("invalid message format")


def read_strings(body: bytes, count: int) -> list[bytes]:
    """Return `count` strings, and then the rest of the body."""
    parts = body.split(b"\0", count)
    if len(parts) <= count:
        raise violation("invalid string in message")
    return parts


def read_parse(body: bytes) -> tuple[bytes, bytes, tuple[int, ...]]:
    """Return the statement's name, its text and the oids of its parameters."""
    name, text, rest = read_strings(body, 2)
    count = int.from_bytes(rest[:2])
    if len(rest) != 2 + 4 * count:
        raise _malformed()
    return name, text, struct.unpack_from(f"!{count}I", rest, 2) if count else ()


def read_bind(body: bytes) -> tuple[bytes, bytes, Formats, list[bytes | None], Formats]:
    """Return the portal, the statement, the parameters' formats and values, and the result's formats."""
    values: list[bytes | None] = []
    try:
        portal, statement, rest = body.split(b"\0", 2)
        offset = 2 * (rest[0] << 8 | rest[1]) + 4
        formats = _read_formats(rest[: offset - 2])
        for _ in range(rest[offset - 2] << 8 | rest[offset - 1]):
            (size_bytes,) = INT32.unpack_from(rest, offset)
            offset += 4
            if size_bytes >= 0:
                values.append(rest[offset : offset + size_bytes])
                offset += size_bytes
            elif size_bytes == -1:
                values.append(None)
            else:
                raise _malformed()
    except (ValueError, IndexError, struct.error):
        raise violation("insufficient data left in message") from None
    return portal, statement, formats, values, _read_formats(rest[offset:])


@lru_cache(maxsize=64)
def _read_formats(data: bytes) -> Formats:
    count = int.from_bytes(data[:2])
    if len(data) != 2 + 2 * count:
        raise _malformed()
    formats = struct.unpack_from(f"!{count}h", data, 2)
    for code in formats:
        if code not in (0, 1):
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, f"unsupported format code: {code}")
    return () if formats == (0,) else formats


def read_execute(body: bytes) -> tuple[bytes, int]:
    """Return the portal's name and the most rows to send, 0 for all."""
    name, rest = read_strings(body, 1)
    if len(rest) != 4:
        raise _malformed()
    return name, max(INT32.unpack(rest)[0], 0)


def read_target(body: bytes, action: str) -> tuple[bool, bytes]:
    """Of a Describe or a Close: whether it is about a portal, and the name."""
    if len(body) < 2 or body.find(0, 1) != len(body) - 1:
        raise _malformed()
    if body[0] not in b"PS":
        raise violation(f"invalid {action} message subtype {body[0]}")
    return body[0] == ord("P"), body[1:-1]
