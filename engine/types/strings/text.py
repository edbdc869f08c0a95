"""The character types. They order by code point, as in the C.UTF-8 locale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Coercion, ModifiableType, NamedType
from whilom.engine.types.forms import decode_utf8, invalid_binary, invalid_parameter
from whilom.engine.types.registry import add_cast, add_comparisons, register_type
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

MAX_NAME_BYTES = 63
_MAX_DECLARED_LENGTH = 10485760
_MODIFIER_OFFSET = 4  # clients expect the declared length plus this


class TextType(NamedType):
    category = "S"
    kind = Kind.TEXT

    def parse(self, text: str, context: Context) -> str:
        return text

    def format(self, value: str, context: Context) -> str:
        return value

    def receive(self, data: bytes, context: Context) -> str:
        return self.parse(decode_utf8(data), context)

    def send(self, value: str, context: Context) -> bytes:
        return value.encode()


class VarcharType(TextType, ModifiableType):
    @property
    def limit(self) -> int | None:
        """The declared length in characters."""
        return None if self.modifier < 0 else self.modifier - _MODIFIER_OFFSET

    @property
    def display(self) -> str:
        return self.title if self.modifier < 0 else f"{self.title}({self.limit})"

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        return declared_length(numbers, self.name.removeprefix("bp"), _MAX_DECLARED_LENGTH) + _MODIFIER_OFFSET

    def fit(self, value: str, explicit: bool) -> str:
        limit = self.modifier - _MODIFIER_OFFSET
        if len(value) <= limit or limit < 0:
            return value
        if not explicit and value[limit:].strip(" "):
            raise SqlError(SqlState.STRING_DATA_RIGHT_TRUNCATION, f"value too long for type {self.display}")
        return value[:limit]


def without_padding(value: str) -> str:
    return value.rstrip(" ")


class PaddedType(VarcharType):
    """`character(n)`: kept with its padding, which comparisons ignore."""

    key = staticmethod(without_padding)

    def fit(self, value: str, explicit: bool) -> str:
        return super().fit(value, explicit).ljust(self.modifier - _MODIFIER_OFFSET)


class NameType(TextType):
    length = MAX_NAME_BYTES + 1

    def parse(self, text: str, context: Context) -> str:
        return truncate_name(text)


class ByteCharType(TextType):
    """`"char"`: one byte, held as the character with that code, and zero as the empty string."""

    category = "Z"
    length = 1

    def parse(self, text: str, context: Context) -> str:
        return _first_byte(text)

    def format(self, value: str, context: Context) -> str:
        return _byte_text(value)

    def receive(self, data: bytes, context: Context) -> str:
        if len(data) != 1:
            raise invalid_binary()
        return data.decode("latin-1").strip("\0")

    def send(self, value: str, context: Context) -> bytes:
        return value.encode("latin-1") or b"\0"


def declared_length(numbers: Sequence[int], type_name: str, maximum: int) -> int:
    if len(numbers) != 1:
        raise invalid_parameter("invalid type modifier")
    if numbers[0] < 1:
        raise invalid_parameter(f"length for type {type_name} must be at least 1")
    if numbers[0] > maximum:
        raise invalid_parameter(f"length for type {type_name} cannot exceed {maximum}")
    return numbers[0]


def truncate_name(text: str) -> str:
    return text[:MAX_NAME_BYTES].encode()[:MAX_NAME_BYTES].decode(errors="ignore")


def _first_byte(text: str) -> str:
    if len(text) == 4 and text[0] == "\\" and not text[1:].strip("01234567"):
        return chr(int(text[1:], 8) & 0xFF).strip("\0")
    return text[:1].encode()[:1].decode("latin-1")


def _byte_text(value: str) -> str:
    return value if value.isascii() else f"\\{ord(value):03o}"


TEXT = TextType(25, 1009, "text")
TEXT.preferred = True
VARCHAR = VarcharType(1043, 1015, "varchar", "character varying")
BPCHAR = PaddedType(1042, 1014, "bpchar", "character")
NAME = NameType(19, 1003, "name")
CHAR = ByteCharType(18, 1002, "char", '"char"')

register_type(TEXT)
register_type(BPCHAR)
register_type(VARCHAR, comparisons=False)
register_type(NAME, extremes=False)
register_type(CHAR, extremes=False)
add_comparisons(NAME, TEXT)
add_comparisons(TEXT, NAME)

for _source, _target in ((TEXT, VARCHAR), (TEXT, BPCHAR), (VARCHAR, TEXT), (VARCHAR, BPCHAR), (NAME, TEXT)):
    add_cast(_source, _target, Coercion.IMPLICIT)
for _type in (TEXT, VARCHAR):
    add_cast(BPCHAR, _type, Coercion.IMPLICIT, inline="{0}.rstrip(' ')", can_fail=False)
    add_cast(_type, NAME, Coercion.IMPLICIT, truncate_name, can_fail=False)
for _type in (VARCHAR, BPCHAR):
    add_cast(NAME, _type, Coercion.ASSIGNMENT)
    add_cast(CHAR, _type, Coercion.ASSIGNMENT, _byte_text, can_fail=False)
for _type in (TEXT, VARCHAR, BPCHAR):
    add_cast(_type, CHAR, Coercion.ASSIGNMENT, _first_byte, can_fail=False)
add_cast(BPCHAR, NAME, Coercion.IMPLICIT, lambda value: without_padding(truncate_name(value)), can_fail=False)
add_cast(CHAR, TEXT, Coercion.IMPLICIT, _byte_text, can_fail=False)
