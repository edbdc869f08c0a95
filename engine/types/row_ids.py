"""tid, the type of `ctid`. It holds the id of a row's version, and is written as a block and an offset."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from whilom.engine.types.core import NamedType
from whilom.engine.types.forms import BinaryReader, invalid_text
from whilom.engine.types.registry import register_type
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_TID = re.compile(r"\s*\(\s*([0-9]{1,10}),\s*([0-9]{1,5})\)\s*")
_BLOCKS = 1 << 32
_OFFSETS = 1 << 16


class RowIdType(NamedType):
    category = "U"
    kind = Kind.INT64
    length = 6

    def parse(self, text: str, context: Context) -> int:
        match = _TID.fullmatch(text)
        if match is None or int(match[1]) >= _BLOCKS or int(match[2]) >= _OFFSETS:
            raise invalid_text("tid", text)
        return int(match[1]) * _OFFSETS + int(match[2])

    def format(self, value: int, context: Context) -> str:
        return "({},{})".format(*divmod(value, _OFFSETS))

    def receive(self, data: bytes, context: Context) -> int:
        reader = BinaryReader(data)
        value = int.from_bytes(reader.take(self.length))
        reader.finish()
        return value

    def send(self, value: int, context: Context) -> bytes:
        return value.to_bytes(self.length)


TID = RowIdType(27, 1010, "tid")
register_type(TID)
