"""What the binder needs for the period forms that ordinary resolution does not cover.

Functions (`begin`, `first`, `next`, `expand`, `intersect`, `period`…), operators, word operators
(`contains`, `p_union`, `immediately precedes`…), aggregates and casts all resolve through
`resolve_function`, `resolve_operator` and `find_cast`. Pass a name through `styled` first.
Cast each argument implicitly to the parameter of the Function that comes back, here as there.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Function, Type, Value, Volatility
from whilom.engine.types.datetimes.fields import Qualifier
from whilom.engine.types.datetimes.type import DATE, INTERVAL, TIMESTAMP, DatetimeType
from whilom.engine.types.domains import without_domain
from whilom.engine.types.forms import WHITESPACE
from whilom.engine.types.periods.bounds import period_constructor
from whilom.engine.types.periods.functions import period_between
from whilom.engine.types.periods.lengths import length_in
from whilom.engine.types.periods.literal import read_period
from whilom.engine.types.periods.operands import element_in, granule_at
from whilom.engine.types.periods.operators import shifted_bound
from whilom.engine.types.periods.scale import Period
from whilom.engine.types.periods.type import ELEMENT_TYPES, ElementType, PeriodType, as_granular, bound_cast
from whilom.engine.types.pseudo import UNKNOWN

if TYPE_CHECKING:
    from whilom.engine.context import Context

_STYLED = {
    ("period", "iso2001"): "period iso2001",
    ("period", "tsql2"): "period tsql2",
    ("end", "tsql2"): "end tsql2",
    ("meets", "tsql2"): "immediately precedes",
}


def styled(name: str, period_style: str) -> str:
    """The name under which a built-in function or word operator has the meaning of a period_style."""
    return _STYLED.get((name, period_style), name)


def period_literal(text: str, context: Context, default: Type = DATE) -> tuple[PeriodType, Period]:
    """`PERIOD '…'`. `default` is the element type where no bound gives one."""
    scale, value = read_period(text, context, default)
    return PeriodType.of(scale.element), value


def operand_type(text: str, beside: Type) -> Type:
    """What a bare string is, by its looks, as the operand of a predicate whose other operand is `beside`."""
    element = element_in(as_granular(beside) or without_domain(beside))
    if element.base not in ELEMENT_TYPES:
        return UNKNOWN  # there is no such operator, and resolution will say so
    opening = text.lstrip(WHITESPACE)[:1]
    return (
        ElementType.of(element)
        if opening == "{"
        else PeriodType.of(element)
        if opening in ("[", "(")
        else element
    )


def constructor(begin: Type, end: Type, includes_begin: bool, includes_end: bool) -> Function:
    """`PERIOD[a, b)` and its kin, for bounds of these types."""
    return period_constructor(period_between(begin, end), includes_begin, includes_end)


def period_length(
    type_: Type, first: str | None = None, last: str | None = None, precision: int | None = None
) -> Function:
    """`INTERVAL(p [first [TO last]] [(precision)])`."""
    period = as_granular(type_)
    if not isinstance(period, PeriodType):
        raise SqlError(
            SqlState.DATATYPE_MISMATCH, f"argument of INTERVAL must be a period, not type {type_.display}"
        )
    return length_in(period, None if first is None else Qualifier.named(first, last), precision)


def row_period(start: Type, end: Type) -> Function:
    """The period that a row `(x, y)` stands for beside a period. y may be an interval."""
    start = without_domain(start)
    by_length = without_domain(end).base == INTERVAL and isinstance(start, DatetimeType)
    own = period_between(start, start if by_length else end)
    period = PeriodType.of(TIMESTAMP if own.element.base == DATE else own.element.base) if by_length else own
    scale, cast = period.scale, bound_cast(own.element, period.element)
    assert cast is not None

    def call(context: Context, x: Value, y: Value) -> Period:
        bound = own.scale.encode(x)
        begin = cast(context, bound)
        other = shifted_bound(context, scale, begin, y) if by_length else scale.encode(y)
        if begin == other:
            return scale.period(*(cast(context, point) for point in granule_at(own.scale, bound)))
        return scale.period(min(begin, other), max(begin, other))

    volatility = Volatility.STABLE if by_length else Volatility.IMMUTABLE
    parameters = (own.element, INTERVAL if by_length else own.element)
    return Function("period", parameters, period, call, takes_context=True, volatility=volatility)
