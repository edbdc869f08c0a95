"""int2vector and oidvector: the catalogs' arrays that count from zero and are written with spaces."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.core import Type
from whilom.engine.types.forms import invalid_binary
from whilom.engine.types.numbers.integers import INT2, OID
from whilom.engine.types.registry import register_type

if TYPE_CHECKING:
    from whilom.engine.context import Context


class VectorType(ArrayType):
    def __init__(self, oid: int, array_oid: int, element: Type) -> None:
        super().__init__(element)
        self.oid = oid
        self.array_oid = array_oid
        self.name = element.name + "vector"

    @property
    def display(self) -> str:
        return self.name

    def parse(self, text: str, context: Context) -> Array:
        return make_array([self.element.parse(word, context) for word in text.split()], 0)

    def format(self, value: Array, context: Context) -> str:
        return " ".join(map(str, value[0]))

    def receive(self, data: bytes, context: Context) -> Array:
        elements, _ = value = super().receive(data, context)
        if None in elements or value != make_array(elements, 0):
            raise invalid_binary(f"invalid {self.name} data")
        return value


INT2VECTOR = VectorType(22, 1006, INT2)
OIDVECTOR = VectorType(30, 1013, OID)

register_type(INT2VECTOR, comparisons=False)
register_type(OIDVECTOR, extremes=False)
