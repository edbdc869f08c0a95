"""PostgreSQL's ranges and multiranges.

A user's range type is a `RangeType`, a `MultirangeType` over it, and their `range_constructors`.
Every operator is polymorphic, so it needs nothing more.
"""

from whilom.engine.types import registry
from whilom.engine.types.ranges import operators
from whilom.engine.types.ranges.constructors import range_constructors
from whilom.engine.types.ranges.type import MULTIRANGE_TYPES, MultirangeType, RangeType

__all__ = ["MultirangeType", "RangeType", "operators", "range_constructors"]

for _multirange in MULTIRANGE_TYPES:
    registry.register_type(_multirange.range, comparisons=False)
    registry.register_type(_multirange, comparisons=False)
    for _code in range_constructors(_multirange.range):
        registry.add_function(
            _code.name,
            _code.parameters,
            _code.result,
            _code.call,
            strict=_code.strict,
            variadic=_code.variadic,
        )
