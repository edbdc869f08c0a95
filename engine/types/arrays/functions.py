"""The functions, operators and aggregates on arrays."""

from __future__ import annotations

import random
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.types.arrays.access import slice_of, stack
from whilom.engine.types.arrays.type import ArrayType, array_of
from whilom.engine.types.arrays.values import (
    EMPTY_ARRAY,
    Array,
    element_count,
    format_bounds,
    make_array,
    subscript_error,
)
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Type, Value, Volatility
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.ordering import nullable_key
from whilom.engine.types.pseudo import ANYARRAY, ANYCOMPATIBLE, ANYCOMPATIBLEARRAY, ANYELEMENT, ANYNONARRAY
from whilom.engine.types.registry import (
    READS_SETTINGS,
    Call,
    Types,
    add_aggregate,
    add_function,
    add_operator,
    collect,
    function,
    generic_function,
    generic_operator,
)
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context

_INTEGERS = array_of(INT4)
_ARRAY_AND_ELEMENT = (ANYCOMPATIBLEARRAY, ANYCOMPATIBLE)


def _element_type(array_type: Type) -> Type:
    assert isinstance(array_type, ArrayType)
    return array_type.element


def _element_key(array_type: Type) -> Callable[[Value], Value]:
    element = _element_type(array_type)
    if not element.ordered:
        raise SqlError(
            SqlState.UNDEFINED_FUNCTION, f"could not identify an equality operator for type {element.display}"
        )
    return nullable_key(element)


# Shape


def _subscripts(array: Array, dimension: int) -> range:
    if not 1 <= dimension <= len(array[1]):
        return range(0)
    length, lower = array[1][dimension - 1]
    return range(lower, lower + length)


def _measuring(measure: Callable[[range], int]) -> Call:
    return lambda array, dimension: measure(found) if (found := _subscripts(array, dimension)) else None


add_function("cardinality", (ANYARRAY,), INT4, inline="len({0}[0])", can_fail=False)
add_function("array_ndims", (ANYARRAY,), INT4, lambda array: len(array[1]) or None, can_fail=False)
add_function("array_dims", (ANYARRAY,), TEXT, lambda array: format_bounds(array[1]) or None, can_fail=False)
add_function("array_length", (ANYARRAY, INT4), INT4, _measuring(len), can_fail=False)
add_function("array_lower", (ANYARRAY, INT4), INT4, _measuring(lambda found: found[0]), can_fail=False)
add_function("array_upper", (ANYARRAY, INT4), INT4, _measuring(lambda found: found[-1]), can_fail=False)
add_function("unnest", (ANYARRAY,), ANYELEMENT, lambda array: array[0], returns_set=True, can_fail=False)


@function("generate_subscripts", (ANYARRAY, INT4, BOOL), INT4, defaults=(False,), returns_set=True)
def _generate_subscripts(array: Array, dimension: int, backwards: bool) -> range:
    return _subscripts(array, dimension)[:: -1 if backwards else 1]


# Building


def _checked(array: Array) -> Array:
    element_count(array[1])
    return array


def _flat(array: Array | None) -> tuple[tuple[Value, ...], int]:
    """The elements and lower bound of an array that is about to get one more element."""
    elements, dimensions = array or EMPTY_ARRAY
    if len(dimensions) > 1:
        raise SqlError(SqlState.DATA_EXCEPTION, "argument must be empty or one-dimensional array")
    return elements, dimensions[0][1] if dimensions else 1


def _append(array: Array | None, value: Value) -> Array:
    elements, lower = _flat(array)
    return _checked(make_array((*elements, value), lower))


def _prepend(value: Value, array: Array | None) -> Array:
    elements, lower = _flat(array)
    return _checked(make_array((value, *elements), lower))


def _concatenate(left: Array | None, right: Array | None) -> Array | None:
    """Join along the outermost dimension. An array with one dimension fewer joins as a single member."""
    if left is None or (not left[1] and right is not None):
        return right
    if right is None or not right[1]:
        return left
    (length, lower), *inner = max(left[1], right[1], key=len)
    smaller = min(right[1], left[1], key=len)
    same_depth = len(left[1]) == len(right[1])
    if list(smaller[same_depth:]) != inner:
        raise subscript_error(
            "cannot concatenate incompatible arrays",
            "Arrays with differing dimensions are not compatible for concatenation.",
        )
    return _checked((left[0] + right[0], ((length + (smaller[0][0] if same_depth else 1), lower), *inner)))


for _name, _parameters, _call in (
    ("array_append", _ARRAY_AND_ELEMENT, _append),
    ("array_prepend", _ARRAY_AND_ELEMENT[::-1], _prepend),
    ("array_cat", (ANYCOMPATIBLEARRAY, ANYCOMPATIBLEARRAY), _concatenate),
):
    add_function(_name, _parameters, ANYCOMPATIBLEARRAY, _call, strict=False)
    add_operator("||", _parameters, ANYCOMPATIBLEARRAY, _call, strict=False)


def _dimension_list(array: Array | None) -> tuple[int, ...]:
    if array is None:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "dimension array or low bound array cannot be null")
    if len(array[1]) > 1:
        raise subscript_error("wrong number of array subscripts", "Dimension array must be one dimensional.")
    if None in array[0]:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "dimension values cannot be null")
    return array[0]


@function("array_fill", (ANYELEMENT, _INTEGERS), ANYARRAY, strict=False, takes_context=True)
@function("array_fill", (ANYELEMENT, _INTEGERS, _INTEGERS), ANYARRAY, strict=False, takes_context=True)
def _fill(context: Context, value: Value, *shape: Array | None) -> Array:
    lengths = _dimension_list(shape[0])
    lowers = _dimension_list(shape[1]) if len(shape) > 1 else (1,) * len(lengths)
    if len(lowers) != len(lengths):
        raise subscript_error(
            "wrong number of array subscripts", "Low bound array has different size than dimensions array."
        )
    dimensions = tuple(zip(lengths, lowers, strict=True))
    count = element_count(dimensions)
    context.reserve_memory(8 * count)
    context.reserve_memory(-8 * count)  # only asking: whoever keeps the value counts it
    return ((value,) * count, dimensions) if count else EMPTY_ARRAY


def accumulate(arrays: Sequence[Array | None]) -> Array:
    """What `array_agg` and `ARRAY(query)` make of arrays."""
    if None in arrays:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "cannot accumulate null arrays")
    if arrays and arrays[0] == EMPTY_ARRAY:
        raise subscript_error("cannot accumulate empty arrays")
    if len({array[1] for array in arrays if array}) > 1:
        raise subscript_error("cannot accumulate arrays of different dimensionality")
    return stack(arrays)


add_aggregate(
    "array_agg",
    (ANYNONARRAY,),
    ANYARRAY,
    collect(lambda rows: make_array(chain.from_iterable(rows))),
    strict=False,
)
add_aggregate(
    "array_agg",
    (ANYARRAY,),
    ANYARRAY,
    collect(lambda rows: accumulate([row[0] for row in rows])),
    strict=False,
)

# Searching


def _keys(key: Callable[[Value], Value], array: Array) -> set[Value]:
    return {key(item) for item in array[0] if item is not None}


@generic_operator("@>", (ANYARRAY, ANYARRAY), BOOL)
def _contains(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])
    return lambda whole, part: _keys(key, whole).issuperset(map(key, part[0]))


@generic_operator("<@", (ANYARRAY, ANYARRAY), BOOL)
def _contained(arguments: Types, result: Type) -> Call:
    contains = _contains(arguments, result)
    return lambda part, whole: contains(whole, part)


@generic_operator("&&", (ANYARRAY, ANYARRAY), BOOL)
def _overlaps(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])
    return lambda left, right: not _keys(key, left).isdisjoint(map(key, right[0]))


def _positions(key: Callable[[Value], Value], array: Array, value: Value) -> Iterator[int]:
    if len(array[1]) > 1:
        raise unsupported("searching for elements in multidimensional arrays")
    wanted = key(value)
    return (index for index, item in zip(_subscripts(array, 1), array[0], strict=True) if key(item) == wanted)


@generic_function("array_position", (*_ARRAY_AND_ELEMENT, INT4), INT4, strict=False, defaults=(INT4.lowest,))
def _position(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])

    def position(array: Array | None, value: Value, start: int | None) -> int | None:
        if array is None or array == EMPTY_ARRAY:
            return None
        if start is None:
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "initial position must not be null")
        return next((index for index in _positions(key, array, value) if index >= start), None)

    return position


@generic_function("array_positions", _ARRAY_AND_ELEMENT, _INTEGERS, strict=False)
def _all_positions(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])
    return lambda array, value: array and make_array(_positions(key, array, value))


@generic_function("array_remove", _ARRAY_AND_ELEMENT, ANYCOMPATIBLEARRAY, strict=False)
def _remove(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])

    def remove(array: Array | None, value: Value) -> Array | None:
        if array is None:
            return None
        if len(array[1]) > 1:
            raise unsupported("removing elements from multidimensional arrays")
        elements, lower = _flat(array)
        unwanted = key(value)
        return make_array([item for item in elements if key(item) != unwanted], lower)

    return remove


@generic_function("array_replace", (*_ARRAY_AND_ELEMENT, ANYCOMPATIBLE), ANYCOMPATIBLEARRAY, strict=False)
def _replace(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])

    def replace(array: Array | None, old: Value, new: Value) -> Array | None:
        unwanted = key(old)
        return array and (tuple([new if key(item) == unwanted else item for item in array[0]]), array[1])

    return replace


@generic_function("width_bucket", _ARRAY_AND_ELEMENT[::-1], INT4)
def _bucket(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[1])

    def bucket(value: Value, thresholds: Array) -> int:
        if len(thresholds[1]) > 1:
            raise subscript_error("thresholds must be one-dimensional array")
        if None in thresholds[0]:
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "thresholds array must not contain NULLs")
        return bisect_right(thresholds[0], key(value), key=key)

    return bucket


# Rearranging along the outermost dimension


def _members(array: Array) -> list[tuple[Value, ...]]:
    elements, dimensions = array
    if not dimensions:
        return []
    size = len(elements) // dimensions[0][0]
    return [elements[start : start + size] for start in range(0, len(elements), size)]


def _rearranged(array: Array, members: Iterable[tuple[Value, ...]]) -> Array:
    return tuple(chain.from_iterable(members)), array[1]


@function("array_reverse", (ANYARRAY,), ANYARRAY, can_fail=False)
def _reverse(array: Array) -> Array:
    return _rearranged(array, reversed(_members(array)))


@function("array_shuffle", (ANYARRAY,), ANYARRAY, volatility=Volatility.VOLATILE)
def _shuffle(array: Array) -> Array:
    members = _members(array)
    return _rearranged(array, random.sample(members, len(members)))


@function("array_sample", (ANYARRAY, INT4), ANYARRAY, volatility=Volatility.VOLATILE)
def _sample(array: Array, count: int) -> Array:
    subscripts = _subscripts(array, 1)
    if not 0 <= count <= len(subscripts):
        raise invalid_parameter(f"sample size must be between 0 and {len(subscripts)}")
    chosen = tuple(chain.from_iterable(random.sample(_members(array), count)))
    return (chosen, ((count, 1), *array[1][1:])) if count else EMPTY_ARRAY


@function("trim_array", (ANYARRAY, INT4), ANYARRAY)
def _trim(array: Array, count: int) -> Array:
    subscripts = _subscripts(array, 1)
    if not 0 <= count <= len(subscripts):
        raise subscript_error(f"number of elements to trim must be between 0 and {len(subscripts)}")
    return slice_of(array, [(None, subscripts.stop - count - 1)])


@generic_function("array_sort", (ANYARRAY,), ANYARRAY)
@generic_function("array_sort", (ANYARRAY, BOOL), ANYARRAY, parameter_names=("array", "descending"))
@generic_function(
    "array_sort", (ANYARRAY, BOOL, BOOL), ANYARRAY, parameter_names=("array", "descending", "nulls_first")
)
def _sort(arguments: Types, result: Type) -> Call:
    key = _element_key(arguments[0])

    def sort(array: Array, descending: bool = False, nulls_first: bool | None = None) -> Array:
        members = sorted(_members(array), key=lambda member: tuple(map(key, member)), reverse=descending)
        if nulls_first is not None and len(array[1]) == 1:
            members.sort(key=lambda member: (member[0] is None) != nulls_first)
        return _rearranged(array, members)

    return sort


@generic_function("array_to_string", (ANYARRAY, TEXT), TEXT, **READS_SETTINGS)
@generic_function(
    "array_to_string",
    (ANYARRAY, TEXT, TEXT),
    TEXT,
    strict=False,
    **READS_SETTINGS,
)
def _to_string(arguments: Types, result: Type) -> Call:
    format_ = _element_type(arguments[0]).format

    def to_string(
        context: Context, array: Array | None, separator: str | None, null: str | None = None
    ) -> Value:
        if array is None or separator is None:
            return None
        texts = (null if item is None else format_(item, context) for item in array[0])
        return separator.join([text for text in texts if text is not None])

    return to_string
