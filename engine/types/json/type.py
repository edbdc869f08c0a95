"""json keeps the text as it was written. jsonb keeps the canonical text of its document."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING

from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Coercion, Type, Value
from whilom.engine.types.forms import invalid_binary, invalid_parameter
from whilom.engine.types.json.documents import check, dump, kind_of, order_key, read
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INTEGERS
from whilom.engine.types.numbers.numeric import NUMERIC
from whilom.engine.types.registry import add_cast, cast, identity, register_type, registered_cast
from whilom.engine.types.strings.text import TextType

if TYPE_CHECKING:
    from whilom.engine.context import Context

_VERSION = b"\1"


class JsonType(TextType):
    category = "U"
    ordered = False

    def parse(self, text: str, context: Context) -> str:
        return check(text)


class VersionedJsonType(JsonType):
    """Its binary form is a version number before the text."""

    def receive(self, data: bytes, context: Context) -> str:
        if data[:1] != _VERSION:
            raise invalid_binary(f"unsupported {self.name} version number")
        return super().receive(data[1:], context)

    def send(self, value: str, context: Context) -> bytes:
        return _VERSION + value.encode()


class JsonbType(VersionedJsonType):
    ordered = True
    key = staticmethod(order_key)

    def parse(self, text: str, context: Context) -> str:
        return to_jsonb(text)


JSON = JsonType(114, 199, "json")
JSONB = JsonbType(3802, 3807, "jsonb")

register_type(JSON)
register_type(JSONB, extremes=False)
add_cast(JSONB, JSON, Coercion.ASSIGNMENT)


@cast(JSON, JSONB, Coercion.ASSIGNMENT)
def to_jsonb(text: str) -> str:
    return dump(read(text))


def _add_scalar_cast(target: Type) -> None:
    numeric_cast = registered_cast(NUMERIC, target)
    code = numeric_cast.function if numeric_cast else None
    from_numeric = code.implementation((NUMERIC,), target) if code else identity

    @cast(JSONB, target, Coercion.EXPLICIT)
    def convert(jsonb: str) -> Value:
        kind = kind_of(jsonb)
        if kind == "null":
            return None
        if kind != ("boolean" if target == BOOL else "number"):
            noun = "numeric" if kind == "number" else kind
            raise invalid_parameter(f"cannot cast jsonb {noun} to type {target.display}")
        return jsonb == "true" if kind == "boolean" else from_numeric(Decimal(jsonb))


for _type in (BOOL, NUMERIC, FLOAT4, FLOAT8, *INTEGERS):
    _add_scalar_cast(_type)
