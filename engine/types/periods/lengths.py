"""How long a period is. The ends of time count as 0001-01-01 and 9999-12-31."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Function, Volatility
from whilom.engine.types.datetimes import intervals
from whilom.engine.types.datetimes.arithmetic import age
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.fields import FIELD_LENGTHS, Field, Qualifier
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.type import DATE, INTERVAL, MAX_PRECISION, TIMESTAMPTZ, DatetimeType
from whilom.engine.types.datetimes.zones import UTC, session_zone
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.periods.scale import EndlessScale, Period, Scale, ZonedTimeScale, scale_of
from whilom.engine.types.periods.type import PeriodType

if TYPE_CHECKING:
    from whilom.engine.context import Context


def _in_microseconds(scale: Scale, period: Period) -> Period:
    begin, end = map(scale.shown, period)
    if isinstance(scale, ZonedTimeScale):
        return begin >> scale.OFFSET_BITS, end >> scale.OFFSET_BITS
    unit = DAY // scale.day if isinstance(scale, EndlessScale) else 1
    return begin * unit, end * unit


def days_and_time(scale: Scale, period: Period) -> Interval:
    begin, end = _in_microseconds(scale, period)
    return intervals.justify_hours((0, 0, end - begin)) if scale.endless else (0, 0, end - begin)


def duration(period: PeriodType) -> Function:
    """End minus begin, in the type that PostgreSQL gives that subtraction."""
    scale, base = period.scale, period.element.base
    if isinstance(base, DatetimeType) and base != DATE:
        return Function("duration", (period,), INTERVAL, lambda value: days_and_time(scale, value))
    result = scale_of(INT4 if base == DATE else base)
    return Function(
        "duration",
        (period,),
        result.element,
        lambda value: result.decode(result.checked(scale.shown(value[1]) - scale.shown(value[0]))),
    )


def length_in(period: PeriodType, qualifier: Qualifier | None, precision: int | None) -> Function:
    """`INTERVAL(p qualifier)`: the length, cut to whole units of the last field or digit."""
    if isinstance(period.element, DatetimeType) != (qualifier is not None):
        rule = "needs a qualifier, such as DAY" if qualifier is None else "takes no qualifier"
        raise SqlError(SqlState.SYNTAX_ERROR, f"INTERVAL of a {period.display} {rule}")
    if qualifier is None:
        return duration(period)
    first, last = qualifier
    scale = period.scale
    local = first <= Field.MONTH and period.element.base == TIMESTAMPTZ
    unit = FIELD_LENGTHS.get(last, DAY)
    if last is Field.SECOND and precision is not None:
        unit = SECOND // 10 ** min(precision, MAX_PRECISION)

    def call(context: Context, value: Period) -> Interval:
        begin, end = _in_microseconds(scale, value)
        if first <= Field.MONTH:
            months, days, time = age(session_zone(context) if local else UTC, end, begin)
        else:
            months, (days, time) = 0, divmod(end - begin, DAY) if first is Field.DAY else (0, end - begin)
        if last <= Field.MONTH:
            return months - months % 12 if last is Field.YEAR else months, 0, 0
        return months, days, time - time % unit

    volatility = Volatility.STABLE if local else Volatility.IMMUTABLE
    return Function("interval", (period,), INTERVAL, call, takes_context=True, volatility=volatility)
