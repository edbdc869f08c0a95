"""Periods, temporal elements and instant sets."""

from whilom.engine.types import registry
from whilom.engine.types.periods.bounds import (
    STYLE_BRACKETS,
    instant_of,
    period_constructor,
    period_of_bounds,
    raw_begin,
    raw_end,
)
from whilom.engine.types.periods.casts import resolve_cast, resolve_common_type
from whilom.engine.types.periods.functions import resolve_routine
from whilom.engine.types.periods.operators import resolve_operation
from whilom.engine.types.periods.predicates import resolve_predicate
from whilom.engine.types.periods.type import (
    ELEMENT_TYPES,
    ElementType,
    GranularType,
    InstantSetType,
    PeriodType,
    as_granular,
    element_of,
    instant_set_of,
    period_of,
)

__all__ = [
    "STYLE_BRACKETS",
    "ElementType",
    "GranularType",
    "InstantSetType",
    "PeriodType",
    "as_granular",
    "element_of",
    "instant_of",
    "instant_set_of",
    "period_constructor",
    "period_of",
    "period_of_bounds",
    "raw_begin",
    "raw_end",
]

for _element in ELEMENT_TYPES:
    for _kind in (PeriodType, ElementType, InstantSetType):
        registry.register_type(_kind.of(_element), comparisons=False)

registry.function_hooks.append(resolve_routine)
registry.operator_hooks.extend((resolve_predicate, resolve_operation))
registry.cast_hooks.append(resolve_cast)
registry.common_type_hooks.append(resolve_common_type)
