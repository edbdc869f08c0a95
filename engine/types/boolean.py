"""The type boolean. Its functions are in `general`, because the registry itself needs the type."""

from __future__ import annotations

import struct
from typing import TYPE_CHECKING

from whilom.engine.types.core import NamedType
from whilom.engine.types.forms import WHITESPACE, invalid_text, unpack_exactly
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_LAYOUT = struct.Struct("?")
_WORDS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
# Any prefix will do, except the one that "on" and "off" share.
_SPELLINGS = {
    word[:size]: truth
    for word, truth in _WORDS.items()
    for size in range(1, len(word) + 1)
    if word[:size] != "o"
}


def read_boolean(text: str) -> bool:
    truth = _SPELLINGS.get(text.strip(WHITESPACE).lower())
    if truth is None:
        raise invalid_text("boolean", text)
    return truth


class BooleanType(NamedType):
    category = "B"
    kind = Kind.BOOL
    length = 1
    preferred = True

    def parse(self, text: str, context: Context) -> bool:
        return read_boolean(text)

    def format(self, value: bool, context: Context) -> str:
        return "t" if value else "f"

    def receive(self, data: bytes, context: Context) -> bool:
        return bool(unpack_exactly(_LAYOUT, data))

    def send(self, value: bool, context: Context) -> bytes:
        return b"\1" if value else b"\0"


BOOL = BooleanType(16, 1000, "bool", "boolean")
