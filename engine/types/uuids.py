"""uuid, held as its 16 bytes."""

from __future__ import annotations

import os
import re
import time
import uuid
from typing import TYPE_CHECKING

from whilom.engine.types.core import NamedType, Volatility
from whilom.engine.types.datetimes import TIMESTAMPTZ
from whilom.engine.types.forms import BinaryReader, invalid_text
from whilom.engine.types.numbers.integers import INT2
from whilom.engine.types.registry import function, register_type
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_UUID = re.compile(r"(\{)?((?:[0-9a-fA-F]{4}-?){7}[0-9a-fA-F]{4})(?(1)\})")
_STANDARD_VARIANT = 0b10
# The seconds before 2000 at which the clocks of versions 1 and 7 start: in 1582, and in 1970.
_GREGORIAN_EPOCH_SECONDS = 13_165_977_600
_UNIX_EPOCH_SECONDS = 946_684_800


class UuidType(NamedType):
    category = "U"
    kind = Kind.BYTES
    length = 16

    def parse(self, text: str, context: Context) -> bytes:
        match = _UUID.fullmatch(text)
        if match is None:
            raise invalid_text("uuid", text)
        return bytes.fromhex(match[2].replace("-", ""))

    def format(self, value: bytes, context: Context) -> str:
        digits = value.hex()
        return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"

    def receive(self, data: bytes, context: Context) -> bytes:
        reader = BinaryReader(data)
        value = bytes(reader.take(self.length))
        reader.finish()
        return value

    def send(self, value: bytes, context: Context) -> bytes:
        return value


UUID = UuidType(2950, 2951, "uuid")
register_type(UUID, extremes=False)


def _with_version(data: bytes, version: int) -> bytes:
    marked = bytearray(data)
    marked[6] = version << 4 | marked[6] & 0x0F
    marked[8] = _STANDARD_VARIANT << 6 | marked[8] & 0x3F
    return bytes(marked)


@function("gen_random_uuid uuidv4", (), UUID, volatility=Volatility.VOLATILE)
def _random() -> bytes:
    return _with_version(os.urandom(16), 4)


class _AscendingClock:
    """Milliseconds since 1970 with 12 bits of fraction, never the same twice."""

    def __init__(self) -> None:
        self._last = 0

    def tick(self) -> int:
        self._last = max(self._last + 1, (time.time_ns() << 12) // 1_000_000)
        return self._last


_clock = _AscendingClock()


@function("uuidv7", (), UUID, volatility=Volatility.VOLATILE)
def _time_ordered() -> bytes:
    milliseconds, fraction = divmod(_clock.tick(), 1 << 12)
    return _with_version(milliseconds.to_bytes(6) + fraction.to_bytes(2) + os.urandom(8), 7)


@function("uuid_extract_version", (UUID,), INT2, can_fail=False)
def _version(value: bytes) -> int | None:
    return value[6] >> 4 if value[8] >> 6 == _STANDARD_VARIANT else None


@function("uuid_extract_timestamp", (UUID,), TIMESTAMPTZ, can_fail=False)
def _timestamp(value: bytes) -> int | None:
    version = _version(value)
    if version == 1:
        return uuid.UUID(bytes=value).time // 10 - _GREGORIAN_EPOCH_SECONDS * 10**6
    return int.from_bytes(value[:6]) * 1000 - _UNIX_EPOCH_SECONDS * 10**6 if version == 7 else None
