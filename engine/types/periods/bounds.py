"""Functions that put a period together from its bounds, and take it apart.

The raw ones check nothing and keep the infinities. They are for plans, which carry a period as two columns.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Function, Type, Value, Volatility
from whilom.engine.types.datetimes.type import DatetimeType
from whilom.engine.types.domains import without_domain
from whilom.engine.types.numbers.numeric import NUMERIC
from whilom.engine.types.periods.scale import Period, scale_of
from whilom.engine.types.periods.type import ELEMENT_TYPES, PeriodType, bound_cast
from whilom.engine.types.registry import Call, Types, make_function

if TYPE_CHECKING:
    from whilom.engine.context import Context

# Which bounds `PERIOD(a, b)` includes under each period_style.
STYLE_BRACKETS = {"standard": (True, False), "iso2001": (False, False), "tsql2": (True, True)}


def converting(name: str, parameters: Types, result: Type, call: Call, *elements: Type) -> Function:
    """A function that takes the Context to cast between `elements`. Only a zone makes it depend on that."""
    zoned = {isinstance(element, DatetimeType) and element.zoned for element in elements}
    fixed = True not in zoned or len({element.oid for element in elements}) == 1
    volatility = Volatility.IMMUTABLE if fixed else Volatility.STABLE
    return Function(name, parameters, result, call, takes_context=True, volatility=volatility)


@lru_cache(maxsize=256)
def period_of_bounds(period: PeriodType) -> Function:
    source = "(int({0}), int({1}))" if period.element.base == NUMERIC else "({0}, {1})"
    return make_function("period_of_bounds", (period.bound_type,) * 2, period, inline=source, can_fail=False)


def _raw_bound(name: str, index: int, period: PeriodType) -> Function:
    if period.element.base == NUMERIC:
        decode = period.scale.decode
        return Function(name, (period,), period.element, lambda value: decode(value[index]), can_fail=False)
    return make_function(name, (period,), period.bound_type, inline=f"{{0}}[{index}]", can_fail=False)


@lru_cache(maxsize=256)
def raw_begin(period: PeriodType) -> Function:
    return _raw_bound("raw_begin", 0, period)


@lru_cache(maxsize=256)
def raw_end(period: PeriodType) -> Function:
    return _raw_bound("raw_end", 1, period)


@lru_cache(maxsize=256)
def period_constructor(
    period: PeriodType, includes_begin: bool = True, includes_end: bool = False
) -> Function:
    """The checked constructor, from two values of the element type. Its name shows its brackets."""
    scale = period.scale

    def construct(begin: Value, end: Value) -> Period:
        return scale.bracketed(scale.encode(begin), scale.encode(end), includes_begin, includes_end)

    name = f"period{'[' if includes_begin else '('}{']' if includes_end else ')'}"
    call = scale.period if scale.plain and name == "period[)" else construct
    return Function(name, (period.element,) * 2, period, call)


def instant_of(period: PeriodType, source: Type) -> Function:
    """Cut a value of type `source` to the granule of the period's element that holds it.

    What lies beyond the ends of time becomes 0001-01-01 or 9999-12-31, so `begin <= instant < end`
    is the whole test of whether a period holds it, and the constructor reads it as an end of time.
    """
    source = without_domain(source)
    cast = bound_cast(source, period.element) if source.base in ELEMENT_TYPES else None
    if cast is None:
        message = f"cannot use a value of type {source.display} as an instant of {period.display}"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message)
    encode, scale = scale_of(source).encode, period.scale

    def cut(context: Context, value: Value) -> Value:
        bound = scale.floor(cast(context, encode(value)))
        return max(scale.lowest, min(bound, scale.highest)) if scale.endless else scale.decode(bound)

    return converting("instant_of", (source,), period.element, cut, source, period.element)
