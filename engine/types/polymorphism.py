"""Give the polymorphic parameters of one call their actual types.

`array_append(anycompatiblearray, anycompatible)` called with (integer[], numeric) has the element type
numeric, so it takes (numeric[], numeric) and gives numeric[].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import pseudo
from whilom.engine.types.arrays.type import ArrayType, array_of
from whilom.engine.types.coercion import common_type
from whilom.engine.types.core import Type
from whilom.engine.types.domains import without_domain
from whilom.engine.types.enums import EnumType
from whilom.engine.types.pseudo import UNKNOWN
from whilom.engine.types.strings.text import TEXT

_ARRAYS = (pseudo.ANYARRAY, pseudo.ANYCOMPATIBLEARRAY)
_NONARRAYS = (pseudo.ANYNONARRAY, pseudo.ANYCOMPATIBLENONARRAY)
_RANGES = (pseudo.ANYRANGE, pseudo.ANYCOMPATIBLERANGE)
_MULTIRANGES = (pseudo.ANYMULTIRANGE, pseudo.ANYCOMPATIBLEMULTIRANGE)


@dataclass
class _Family:
    """What the arguments have shown of one family of pseudo-types."""

    element: Type | None = None
    array: Type | None = None
    range: Type | None = None

    def actual(self, declared: Type) -> Type:
        if declared in _RANGES or declared in _MULTIRANGES:
            if self.range is None:
                raise _undetermined()
            return self.range if declared in _RANGES else _related(self.range, "multirange") or self.range
        if self.element is None:
            raise _undetermined()
        if declared not in _ARRAYS:
            return self.element
        if isinstance(self.element, ArrayType) and not self.element.array_oid:
            raise SqlError(
                SqlState.UNDEFINED_OBJECT, f"could not find array type for data type {self.element.display}"
            )
        return self.array or array_of(self.element)


@dataclass(frozen=True)
class Substitution:
    exact: _Family
    compatible: _Family

    def actual(self, declared: Type) -> Type:
        """The type that `declared` stands for in this call."""
        if declared not in pseudo.POLYMORPHIC:
            return declared
        return (self.exact if declared in pseudo.EXACT_FAMILY else self.compatible).actual(declared)


def substitute(parameters: Sequence[Type], arguments: Sequence[Type]) -> Substitution | None:
    """Match the arguments to the polymorphic parameters among `parameters`. None if they disagree."""
    pairs = list(zip(parameters, arguments, strict=True))
    exact = _match([pair for pair in pairs if pair[0] in pseudo.EXACT_FAMILY], by_casts=False)
    compatible = _match([pair for pair in pairs if pair[0] in pseudo.COMPATIBLE_FAMILY], by_casts=True)
    return None if exact is None or compatible is None else Substitution(exact, compatible)


def _undetermined() -> SqlError:
    return SqlError(
        SqlState.DATATYPE_MISMATCH, "could not determine polymorphic type because input has type unknown"
    )


def _related(type_: Type, relation: str) -> Type | None:
    """A range's "subtype" or "multirange", or a multirange's "range". Those classes are built on this module."""
    related: Type | None = getattr(type_, relation, None) if type_.category == "R" else None
    return related


def _range_of(declared: Type, argument: Type) -> Type | None:
    """The range type that an argument shows. A period stands for its range, and an element for its multirange."""
    wire = argument.wire
    member = _related(wire, "range")
    if declared in _MULTIRANGES:
        return member
    return wire if member is None and _related(wire, "subtype") is not None else None


def _match(pairs: list[tuple[Type, Type]], by_casts: bool) -> _Family | None:
    family = _Family()
    elements: list[Type] = []
    for declared, argument in pairs:
        if argument.oid == UNKNOWN.oid:
            continue
        if declared in _ARRAYS:
            array = without_domain(argument).base
            if not isinstance(array, ArrayType):
                array = array.wire.base  # an instant set stands for its array
            if not isinstance(array, ArrayType):
                return None
            elements.append(array.element)
            if not by_casts:  # a vector stays one, unless it meets a plain array
                family.array = array if family.array in (None, array) else ArrayType(array.element)
        elif declared in _RANGES or declared in _MULTIRANGES:
            range_ = _range_of(declared, argument)
            subtype = None if range_ is None else _related(range_, "subtype")
            if subtype is None or family.range not in (None, range_):
                return None
            family.range = range_
            elements.append(subtype.base)
        else:
            elements.append(argument.base)
    if elements:
        family.element = _agree(elements, by_casts)
        if family.element is None:
            return None
    elif by_casts:
        family.element = TEXT
    return family if _meets_restrictions(family, [declared for declared, _ in pairs]) else None


def _agree(elements: list[Type], by_casts: bool) -> Type | None:
    if not by_casts and any(element.oid != elements[0].oid for element in elements):
        return None
    try:
        return common_type(elements)
    except SqlError:
        return None


def _meets_restrictions(family: _Family, parameters: list[Type]) -> bool:
    element = family.element
    if pseudo.ANYENUM in parameters and not isinstance(element, EnumType):
        return False
    if element is None:
        return True
    if any(declared in _NONARRAYS for declared in parameters) and isinstance(
        without_domain(element), ArrayType
    ):
        return False
    if isinstance(family.array, ArrayType) and family.array.element != element:
        family.array = None
    subtype = None if family.range is None else _related(family.range, "subtype")
    return subtype is None or subtype.oid == element.oid
