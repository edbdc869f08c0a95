"""Build arrays from arrays, and read and write them by subscript."""

from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.values import EMPTY_ARRAY, Array, Dimensions, element_count, subscript_error
from whilom.engine.types.core import Function, Value
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.strings.text import CHAR, NAME

Bounds: TypeAlias = Sequence[tuple[int | None, int | None]]  # (lower, upper); None where one is left out


def stack(arrays: Sequence[Array | None]) -> Array:
    """`ARRAY[a, b]` of arrays: one more dimension. A null counts as empty."""
    present = [array or EMPTY_ARRAY for array in arrays]
    if len({dimensions for _, dimensions in present}) > 1:
        raise subscript_error("multidimensional arrays must have array expressions with matching dimensions")
    if not present or present[0] == EMPTY_ARRAY:
        return EMPTY_ARRAY
    dimensions = ((len(present), 1), *present[0][1])
    element_count(dimensions)
    return tuple(chain.from_iterable(elements for elements, _ in present)), dimensions


def _offset(dimensions: Dimensions, subscripts: Sequence[int]) -> int | None:
    offset = 0
    for (length, lower), subscript in zip(dimensions, subscripts, strict=True):
        if not 0 <= subscript - lower < length:
            return None
        offset = offset * length + subscript - lower
    return offset


def _offsets(dimensions: Dimensions, part: Dimensions) -> Iterator[int]:
    """Where the elements of a block within the array lie."""
    for subscripts in product(*(range(lower, lower + length) for length, lower in part)):
        offset = _offset(dimensions, subscripts)
        assert offset is not None
        yield offset


def element(array: Array, *subscripts: int) -> Value:
    """Null where there is no such element."""
    elements, dimensions = array
    offset = _offset(dimensions, subscripts) if len(subscripts) == len(dimensions) else None
    return None if offset is None else elements[offset]


def _block(dimensions: Dimensions, bounds: Bounds) -> Dimensions:
    """The block that the bounds name. Whatever they leave out is as in the array."""
    block = []
    for index, (length, first) in enumerate(dimensions):
        lower, upper = bounds[index] if index < len(bounds) else (None, None)
        lower = first if lower is None else lower
        block.append(((first + length if upper is None else upper + 1) - lower, lower))
    return tuple(block)


def slice_of(array: Array, bounds: Bounds) -> Array:
    """The part of the array within the bounds, counted from 1 again."""
    elements, dimensions = array
    if len(bounds) > len(dimensions):
        return EMPTY_ARRAY
    part = tuple(
        (min(lower + length, first + size) - max(lower, first), max(lower, first))
        for (length, lower), (size, first) in zip(_block(dimensions, bounds), dimensions, strict=True)
    )
    if any(length <= 0 for length, _ in part):
        return EMPTY_ARRAY
    return tuple([elements[offset] for offset in _offsets(dimensions, part)]), tuple((n, 1) for n, _ in part)


def assign_element(array: Array | None, subscripts: Sequence[int | None], value: Value) -> Array:
    """The array with one element set. One of a single dimension grows to hold it."""
    if None in subscripts:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "array subscript in assignment must not be null")
    if array is not None and len(array[1]) not in (0, len(subscripts)):
        raise subscript_error("wrong number of array subscripts")
    return assign_slice(array, [(subscript, subscript) for subscript in subscripts], ((value,), ((1, 1),)))


def assign_slice(array: Array | None, bounds: Bounds, source: Array | None) -> Array:
    """The array with the block within the bounds filled from `source`. A null source changes nothing."""
    elements, dimensions = array = array or EMPTY_ARRAY
    if source is None:
        return array
    if not dimensions and any(None in pair for pair in bounds):
        raise subscript_error(
            "array slice subscript must provide both boundaries",
            "When assigning to a slice of an empty array value, slice boundaries must be fully specified.",
        )
    if dimensions and len(bounds) > len(dimensions):
        raise subscript_error("wrong number of array subscripts")
    part = _block(dimensions or ((0, 1),) * len(bounds), bounds)
    if dimensions and any(length <= 0 for length, _ in part):
        raise subscript_error("upper bound cannot be less than lower bound")
    count = element_count(part)
    if len(source[0]) < count:
        raise subscript_error("source array too small")
    if not dimensions:
        return (source[0][:count], part) if count else EMPTY_ARRAY
    changed, dimensions = _grown(list(elements), dimensions, part)
    for offset, value in zip(_offsets(dimensions, part), source[0], strict=False):
        changed[offset] = value
    return tuple(changed), dimensions


def _grown(elements: list[Value], dimensions: Dimensions, part: Dimensions) -> tuple[list[Value], Dimensions]:
    """Pad an array with nulls until it holds the block."""
    grown = tuple(
        (max(lower + length, first + size) - min(lower, first), min(lower, first))
        for (length, lower), (size, first) in zip(part, dimensions, strict=True)
    )
    if grown == dimensions:
        return elements, dimensions
    if len(dimensions) > 1:
        raise subscript_error("array subscript out of range")
    before = dimensions[0][1] - grown[0][1]
    after = element_count(grown) - before - len(elements)
    return [None] * before + elements + [None] * after, grown


def _name_byte(name: str, index: int) -> str | None:
    """As in PostgreSQL, a name is also an array of 64 bytes, counted from zero and padded with zeros."""
    return name.encode()[index : index + 1].decode("latin-1") if 0 <= index < NAME.length else None


NAME_BYTE = Function("name byte", (NAME, INT4), CHAR, _name_byte, can_fail=False)
