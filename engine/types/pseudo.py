"""The types that no column has: polymorphic parameters, `unknown` and `void`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import NamedType, Value
from whilom.engine.types.forms import decode_utf8
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context


class PseudoType(NamedType):
    category = "P"
    kind = Kind.VALUE
    length = 4
    ordered = False

    def parse(self, text: str, context: Context) -> Value:
        raise self._refusal("accept")

    def format(self, value: Value, context: Context) -> str:
        raise self._refusal("display")

    def receive(self, data: bytes, context: Context) -> Value:
        raise self._refusal("accept")

    def send(self, value: Value, context: Context) -> bytes:
        raise self._refusal("display")

    def _refusal(self, verb: str) -> SqlError:
        return SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"cannot {verb} a value of type {self.name}")


class RawTextType(NamedType):
    """Text that has not been given a type yet."""

    kind = Kind.TEXT
    length = -2
    ordered = False

    def __init__(self, oid: int, array_oid: int, name: str, category: str) -> None:
        super().__init__(oid, array_oid, name)
        self.category = category

    def parse(self, text: str, context: Context) -> str:
        return text

    def format(self, value: str, context: Context) -> str:
        return value

    def receive(self, data: bytes, context: Context) -> str:
        return decode_utf8(data)

    def send(self, value: str, context: Context) -> bytes:
        return value.encode()


class VoidType(PseudoType):
    """The result of a function that is called for its effect. Its one value is the empty string."""

    kind = Kind.TEXT

    def parse(self, text: str, context: Context) -> str:
        return ""

    def format(self, value: Value, context: Context) -> str:
        return ""

    def receive(self, data: bytes, context: Context) -> str:
        return ""

    def send(self, value: Value, context: Context) -> bytes:
        return b""


UNKNOWN = RawTextType(705, 0, "unknown", "X")
CSTRING = RawTextType(2275, 1263, "cstring", "P")
VOID = VoidType(2278, 0, "void")
INTERNAL = PseudoType(2281, 0, "internal")
TRIGGER = PseudoType(2279, 0, "trigger")
ANY = PseudoType(2276, 0, "any", '"any"')
ANYELEMENT = PseudoType(2283, 0, "anyelement")
ANYARRAY = PseudoType(2277, 0, "anyarray")
ANYNONARRAY = PseudoType(2776, 0, "anynonarray")
ANYENUM = PseudoType(3500, 0, "anyenum")
ANYRANGE = PseudoType(3831, 0, "anyrange")
ANYMULTIRANGE = PseudoType(4537, 0, "anymultirange")
ANYCOMPATIBLE = PseudoType(5077, 0, "anycompatible")
ANYCOMPATIBLEARRAY = PseudoType(5078, 0, "anycompatiblearray")
ANYCOMPATIBLENONARRAY = PseudoType(5079, 0, "anycompatiblenonarray")
ANYCOMPATIBLERANGE = PseudoType(5080, 0, "anycompatiblerange")
ANYCOMPATIBLEMULTIRANGE = PseudoType(4538, 0, "anycompatiblemultirange")

# Within one call, the parameters of the first family agree exactly, and those of the second after casts.
EXACT_FAMILY = (ANYELEMENT, ANYARRAY, ANYNONARRAY, ANYENUM, ANYRANGE, ANYMULTIRANGE)
COMPATIBLE_FAMILY = (
    ANYCOMPATIBLE,
    ANYCOMPATIBLEARRAY,
    ANYCOMPATIBLENONARRAY,
    ANYCOMPATIBLERANGE,
    ANYCOMPATIBLEMULTIRANGE,
)
POLYMORPHIC = frozenset(EXACT_FAMILY + COMPATIBLE_FAMILY)
PSEUDO_TYPES = (UNKNOWN, CSTRING, VOID, INTERNAL, TRIGGER, ANY, *EXACT_FAMILY, *COMPATIBLE_FAMILY)
