"""The casts among dates, times and timestamps, and AT TIME ZONE."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import registry
from whilom.engine.types.core import Coercion, Type, Value, Volatility
from whilom.engine.types.datetimes import calendar, intervals
from whilom.engine.types.datetimes.calendar import DAY, SECOND, checked_timestamp, is_finite_timestamp
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.output import format_interval
from whilom.engine.types.datetimes.type import DATE, INTERVAL, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ, ZonedTime
from whilom.engine.types.datetimes.zones import Zone, offset_zone, session_zone, zone_argument
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.registry import Call, Options
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context

# For a routine whose result depends on the session's settings or clock.
STABLE: Options = {"takes_context": True, "volatility": Volatility.STABLE}


def in_session_zone(call: Call) -> Call:
    """Turn a function that takes a zone first into one that takes the Context."""
    return lambda context, *values: call(session_zone(context), *values)


def date_to_timestamp(days: int) -> int:
    if days * DAY < calendar.TIMESTAMP_END and days != calendar.DATE_NEGATIVE_INFINITY:
        return days * DAY
    if calendar.is_finite_date(days):
        raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, "date out of range for timestamp")
    return calendar.TIMESTAMP_INFINITY if days > 0 else calendar.TIMESTAMP_NEGATIVE_INFINITY


def timestamp_to_date(value: int) -> int:
    if is_finite_timestamp(value):
        return value // DAY
    return calendar.DATE_INFINITY if value > 0 else calendar.DATE_NEGATIVE_INFINITY


def to_instant(zone: Zone, local: int) -> int:
    return checked_timestamp(zone.to_instant(local)) if is_finite_timestamp(local) else local


def to_local(zone: Zone, instant: int) -> int:
    return checked_timestamp(zone.to_local(instant)) if is_finite_timestamp(instant) else instant


def date_to_instant(zone: Zone, days: int) -> int:
    return to_instant(zone, date_to_timestamp(days))


def instant_to_date(zone: Zone, instant: int) -> int:
    return timestamp_to_date(zone.to_local(instant) if is_finite_timestamp(instant) else instant)


def instant_to_zoned_time(zone: Zone, instant: int) -> ZonedTime | None:
    if not is_finite_timestamp(instant):
        return None
    return zone.to_local(instant) % DAY, -zone.reading_at(instant).offset


def _instant_to_time(zone: Zone, instant: int) -> int | None:
    return zone.to_local(instant) % DAY if is_finite_timestamp(instant) else None


def _timestamp_to_time(value: int) -> int | None:
    return value % DAY if is_finite_timestamp(value) else None


def _time_to_zoned(context: Context, time: int) -> ZonedTime:
    zone = session_zone(context)
    return time, -zone.offset_of_local(zone.to_local(context.now) // DAY * DAY + time)


def _interval_to_time(interval: Interval) -> int:
    if intervals.infinite_sign(interval):
        raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, "cannot convert infinite interval to time")
    return interval[2] % DAY


def _add_cast(
    source: Type, target: Type, level: Coercion, call: Call, options: Options | None = None
) -> None:
    """A cast is also a function named after its target, as in `date(x)`."""
    registry.add_cast(source, target, level, call, **options or {})
    registry.add_function(target.name, (source,), target, call, **options or {})


_add_cast(DATE, TIMESTAMP, Coercion.IMPLICIT, date_to_timestamp)
_add_cast(DATE, TIMESTAMPTZ, Coercion.IMPLICIT, in_session_zone(date_to_instant), STABLE)
_add_cast(TIMESTAMP, TIMESTAMPTZ, Coercion.IMPLICIT, in_session_zone(to_instant), STABLE)
_add_cast(TIMESTAMP, DATE, Coercion.ASSIGNMENT, timestamp_to_date, {"can_fail": False})
_add_cast(TIMESTAMP, TIME, Coercion.ASSIGNMENT, _timestamp_to_time)
_add_cast(TIMESTAMPTZ, TIMESTAMP, Coercion.ASSIGNMENT, in_session_zone(to_local), STABLE)
_add_cast(TIMESTAMPTZ, DATE, Coercion.ASSIGNMENT, in_session_zone(instant_to_date), STABLE)
_add_cast(TIMESTAMPTZ, TIME, Coercion.ASSIGNMENT, in_session_zone(_instant_to_time), STABLE)
_add_cast(TIMESTAMPTZ, TIMETZ, Coercion.ASSIGNMENT, in_session_zone(instant_to_zoned_time), STABLE)
_add_cast(TIME, TIMETZ, Coercion.IMPLICIT, _time_to_zoned, STABLE)
_add_cast(TIME, INTERVAL, Coercion.IMPLICIT, lambda time: (0, 0, time))
_add_cast(TIMETZ, TIME, Coercion.ASSIGNMENT, lambda zoned: zoned[0])
_add_cast(INTERVAL, TIME, Coercion.ASSIGNMENT, _interval_to_time)


def named_zone(context: Context, name: str) -> Zone:
    return zone_argument(name, session_zone(context))


def _interval_zone(context: Context, interval: Interval) -> Zone:
    if interval[0] or interval[1]:
        rule = "be finite" if intervals.infinite_sign(interval) else "not include months or days"
        text = format_interval(interval, context.settings.interval_style)
        raise invalid_parameter(f'interval time zone "{text}" must {rule}')
    return offset_zone(calendar.split_toward_zero(interval[2], SECOND)[0])


def _move_zoned_time(context: Context, zone: Zone, zoned: ZonedTime) -> ZonedTime:
    offset = zone.reading_at(context.now).offset
    return (zoned[0] + (zoned[1] + offset) * SECOND) % DAY, -offset


def _timestamp_at_zone(
    find: Callable[[Context, Value], Zone], convert: Call, context: Context, zone: Value, value: int
) -> Value:
    return convert(find(context, zone), value) if is_finite_timestamp(value) else value


def _add_at_time_zone(zone_type: Type, find: Callable[[Context, Value], Zone]) -> None:
    for source, target, convert in ((TIMESTAMP, TIMESTAMPTZ, to_instant), (TIMESTAMPTZ, TIMESTAMP, to_local)):
        call = partial(_timestamp_at_zone, find, convert)
        registry.add_function("timezone", (zone_type, source), target, call, takes_context=True)
    registry.add_function(
        "timezone",
        (zone_type, TIMETZ),
        TIMETZ,
        lambda context, zone, zoned: _move_zoned_time(context, find(context, zone), zoned),
        **STABLE,
    )


_add_at_time_zone(TEXT, named_zone)
_add_at_time_zone(INTERVAL, _interval_zone)

# AT LOCAL
registry.add_function("timezone", (TIMESTAMP,), TIMESTAMPTZ, in_session_zone(to_instant), **STABLE)
registry.add_function("timezone", (TIMESTAMPTZ,), TIMESTAMP, in_session_zone(to_local), **STABLE)
registry.add_function(
    "timezone",
    (TIMETZ,),
    TIMETZ,
    lambda context, zoned: _move_zoned_time(context, session_zone(context), zoned),
    **STABLE,
)
