"""The form of an array value, and its limits."""

import math
from collections.abc import Iterable
from typing import TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Value

Dimensions: TypeAlias = tuple[tuple[int, int], ...]  # (length, lower bound), outermost first
Array: TypeAlias = tuple[tuple[Value, ...], Dimensions]

EMPTY_ARRAY: Array = ((), ())  # an array with no elements has no dimensions
MAX_DIMENSIONS = 6
MAX_ELEMENTS = (1 << 27) - 1
_MAX_SUBSCRIPT = (1 << 31) - 2


def make_array(elements: Iterable[Value], lower: int = 1) -> Array:
    """The one-dimensional array of these elements."""
    flat = tuple(elements)
    return (flat, ((len(flat), lower),)) if flat else EMPTY_ARRAY


def check_dimension_count(count: int) -> None:
    if count > MAX_DIMENSIONS:
        raise SqlError(
            SqlState.PROGRAM_LIMIT_EXCEEDED,
            f"number of array dimensions ({count}) exceeds the maximum allowed ({MAX_DIMENSIONS})",
        )


def element_count(dimensions: Dimensions) -> int:
    """How many elements fill these dimensions, which must be within the limits."""
    check_dimension_count(len(dimensions))
    count = math.prod(length for length, _ in dimensions) if dimensions else 0
    if count > MAX_ELEMENTS or any(length < 0 for length, _ in dimensions):
        raise SqlError(
            SqlState.PROGRAM_LIMIT_EXCEEDED, f"array size exceeds the maximum allowed ({MAX_ELEMENTS})"
        )
    for length, lower in dimensions:
        if lower + length - 1 > _MAX_SUBSCRIPT:
            raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, f"array lower bound is too large: {lower}")
    return count


def subscript_error(message: str, detail: str | None = None) -> SqlError:
    return SqlError(SqlState.ARRAY_SUBSCRIPT_ERROR, message, detail=detail)


def nest(items: list[str], dimensions: Dimensions, opening: str, separator: str, closing: str) -> str:
    """Join the texts of the elements, with one level of brackets for each dimension."""
    if not dimensions:
        return opening + closing
    for length, _ in reversed(dimensions):
        items = [
            opening + separator.join(items[i : i + length]) + closing for i in range(0, len(items), length)
        ]
    return items[0]


def format_bounds(dimensions: Dimensions) -> str:
    return "".join(f"[{lower}:{lower + length - 1}]" for length, lower in dimensions)
