"""Read any operand of a period operator as granules of a common element type."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.types.core import Type, Value
from whilom.engine.types.domains import without_domain
from whilom.engine.types.periods.scale import Scale, common_element, is_element, scale_of
from whilom.engine.types.periods.type import ElementType, GranularType, PeriodType, as_granular, bound_cast
from whilom.engine.types.pseudo import UNKNOWN
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.runs import Run, Runs
from whilom.engine.types.registry import Types

if TYPE_CHECKING:
    from whilom.engine.context import Context

RunReader: TypeAlias = Callable[["Context", Value], Runs]


def is_granular(type_: Type) -> bool:
    return isinstance(without_domain(type_), GranularType)


def element_in(type_: Type) -> Type:
    """The element type of a period, element or instant set. A single value is its own."""
    return type_.element if isinstance(type_, GranularType) else type_


def unify(arguments: Types) -> tuple[Types, Type] | None:
    """The types that operands are taken as, and their common element type. None if they have none.

    A range is taken as a period, and an untyped operand as the other one.
    """
    known = [as_granular(type_) or without_domain(type_) for type_ in arguments if type_ != UNKNOWN]
    if not known or not all(isinstance(type_, GranularType) or is_element(type_) for type_ in known):
        return None
    element = common_element([element_in(type_) for type_ in known])
    if element is None:
        return None
    return tuple(known * (len(arguments) // len(known))), element


def granule_at(scale: Scale, bound: int) -> Run:
    """The one granule of a single value. An infinity counts as the granule next to it."""
    if scale.endless and bound in (scale.beginning, scale.forever):
        return (bound, scale.lowest) if bound < 0 else (scale.highest, bound)
    return bound, scale.step(bound)


def run_reader(type_: Type, element: Type) -> RunReader:
    """Read values of `type_` as runs on the line of `element`, which must hold them exactly."""
    own = element_in(type_)
    scale = scale_of(own)

    def read(context: Context, value: Value) -> Runs:
        if isinstance(type_, PeriodType):
            return (value,)
        if isinstance(type_, ElementType):
            held: Runs = value
            return held
        if isinstance(type_, GranularType):
            return runs.coalesce([granule_at(scale, bound) for bound in value])
        return (granule_at(scale, scale.encode(value)),)

    if own.oid == element.oid:
        return read
    cast = bound_cast(own, element)
    assert cast is not None
    return lambda context, value: [(cast(context, a), cast(context, b)) for a, b in read(context, value)]
