"""Array types."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.literal import quote_element, split_array
from whilom.engine.types.arrays.values import (
    EMPTY_ARRAY,
    Array,
    check_dimension_count,
    element_count,
    format_bounds,
    nest,
)
from whilom.engine.types.core import Type, Value
from whilom.engine.types.domains import parse_nullable, receive_nullable
from whilom.engine.types.forms import INT32, NULL_FIELD, BinaryReader, invalid_binary, pack_field
from whilom.engine.types.ordering import nullable_key
from whilom.engine.types.rows import check_member_oid
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context


class ArrayType(Type):
    """The array of `element`. The element's modifier is the array's."""

    category = "A"
    kind = Kind.VALUE

    def __init__(self, element: Type) -> None:
        self.element = element
        self.oid = element.array_oid
        self.name = "_" + element.name
        self.modifier = element.modifier
        self.ordered = element.ordered
        self.key = _array_key(element)

    @property
    def base(self) -> ArrayType:
        element = self.element.base
        return self if element is self.element else ArrayType(element)

    @property
    def wire(self) -> ArrayType:
        element = self.element.wire
        return self if element is self.element or not element.array_oid else ArrayType(element)

    @property
    def listed(self) -> Type:
        return self if self.element.listed == self.element else ArrayType(self.element.listed)

    @property
    def display(self) -> str:
        return self.element.display + "[]"

    def with_modifier(self, modifier: int) -> ArrayType:
        element = self.element.with_modifier(modifier)
        return self if element is self.element else ArrayType(element)

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        return self.element.encode_modifier(numbers)

    def fit(self, value: Array, explicit: bool) -> Array:
        if self.modifier < 0:
            return value
        fit = self.element.fit
        return tuple([None if item is None else fit(item, explicit) for item in value[0]]), value[1]

    def parse(self, text: str, context: Context) -> Array:
        items, dimensions = split_array(text)
        element = self.element.base
        return tuple([parse_nullable(element, item, context) for item in items]), dimensions

    def format(self, value: Array, context: Context) -> str:
        elements, dimensions = value
        format_ = self.element.format
        items = ["NULL" if item is None else quote_element(format_(item, context)) for item in elements]
        body = nest(items, dimensions, "{", ",", "}")
        return f"{format_bounds(dimensions)}={body}" if any(lower != 1 for _, lower in dimensions) else body

    def receive(self, data: bytes, context: Context) -> Array:
        reader = BinaryReader(data)
        count, flags, oid = reader.integer(), reader.integer(), reader.integer()
        if count < 0:
            raise invalid_binary(f"invalid number of dimensions: {count}")
        check_dimension_count(count)
        if flags not in (0, 1):
            raise invalid_binary("invalid array flags")
        element = self.element.base
        check_member_oid(oid, element, "array")
        dimensions = tuple([(reader.integer(), reader.integer()) for _ in range(count)])
        elements = [
            receive_nullable(element, reader.field(), context) for _ in range(element_count(dimensions))
        ]
        reader.finish()
        return (tuple(elements), dimensions) if elements else EMPTY_ARRAY

    def send(self, value: Array, context: Context) -> bytes:
        elements, dimensions = value
        header = [len(dimensions), None in elements, self.wire.element.oid]
        for dimension in dimensions:
            header += dimension
        send = self.element.send
        fields = [NULL_FIELD if item is None else pack_field(send(item, context)) for item in elements]
        return b"".join([*map(INT32.pack, header), *fields])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArrayType) and self.oid == other.oid and self.element == other.element

    __hash__ = Type.__hash__


def array_of(element: Type) -> ArrayType:
    """The array type of `element`. An array of arrays has the type of its members."""
    if isinstance(element, ArrayType) and not element.array_oid:
        return element
    if not element.array_oid:
        raise SqlError(
            SqlState.UNDEFINED_OBJECT, f"could not find array type for data type {element.display}"
        )
    return ArrayType(element)


def _array_key(element: Type) -> Callable[[Value], Value]:
    """Arrays order by their elements, and only then by their shape."""
    key = nullable_key(element)

    def array_key(value: Array) -> Value:
        elements, dimensions = value
        return tuple(map(key, elements)), len(dimensions), tuple(zip(*dimensions, strict=True))

    return array_key
