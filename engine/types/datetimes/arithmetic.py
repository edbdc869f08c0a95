"""Sums and differences of dates, times and intervals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import registry
from whilom.engine.types.core import Accumulator, Type
from whilom.engine.types.datetimes import calendar, intervals
from whilom.engine.types.datetimes.calendar import DAY, SECOND, checked_timestamp, is_finite_timestamp
from whilom.engine.types.datetimes.conversions import (
    STABLE,
    date_to_timestamp,
    in_session_zone,
    named_zone,
    to_instant,
)
from whilom.engine.types.datetimes.intervals import Interval, infinite_sign, negate
from whilom.engine.types.datetimes.type import DATE, INTERVAL, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ, ZonedTime
from whilom.engine.types.datetimes.zones import UTC, Zone, session_zone
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import Call, add_function, add_operator
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context


def _timestamp_sign(value: int) -> int:
    """1 or -1 for an infinite timestamp, else 0."""
    return 0 if is_finite_timestamp(value) else 1 if value > 0 else -1


def add_days(days: int, count: int) -> int:
    return calendar.checked_date(days + count) if calendar.is_finite_date(days) else days


def subtract_dates(left: int, right: int) -> int:
    if calendar.is_finite_date(left) and calendar.is_finite_date(right):
        return left - right
    raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, "cannot subtract infinite dates")


def add_interval(zone: Zone, value: int, interval: Interval) -> int:
    """Months and days are counted on the zone's wall clock, and the rest is elapsed time."""
    months, days, time = interval
    if infinite_sign(interval) or not is_finite_timestamp(value):
        sign = infinite_sign(interval) + _timestamp_sign(value)
        if sign == 0:
            raise calendar.out_of_range("timestamp")
        return calendar.TIMESTAMP_INFINITY if sign > 0 else calendar.TIMESTAMP_NEGATIVE_INFINITY
    if months:
        date, clock = divmod(zone.to_local(value), DAY)
        value = checked_timestamp(zone.to_instant(calendar.add_months(date, months) * DAY + clock))
    if days:
        value = checked_timestamp(zone.to_instant(zone.to_local(value) + days * DAY))
    return checked_timestamp(value + time)


def subtract_interval(zone: Zone, value: int, interval: Interval) -> int:
    return add_interval(zone, value, negate(interval))


def subtract_timestamps(left: int, right: int) -> Interval:
    if not (is_finite_timestamp(left) and is_finite_timestamp(right)):
        return intervals.infinity(_timestamp_sign(left) - _timestamp_sign(right))
    return intervals.justify_hours(intervals.checked(0, 0, left - right))


def age(zone: Zone, left: int, right: int) -> Interval:
    """Subtract field by field. A borrowed month is as long as the month of the earlier time."""
    if not (is_finite_timestamp(left) and is_finite_timestamp(right)):
        return subtract_timestamps(left, right)
    if left < right:
        return negate(age(zone, right, left))
    (late_date, late_time), (early_date, early_time) = (divmod(zone.to_local(v), DAY) for v in (left, right))
    late, early = calendar.to_civil(late_date), calendar.to_civil(early_date)
    borrowed, time = divmod(late_time - early_time, DAY)
    months, days = (late[0] - early[0]) * 12 + late[1] - early[1], late[2] - early[2] + borrowed
    while days < 0:
        months, days = months - 1, days + calendar.month_length(early[0], early[1])
    return months, days, time


def _turn_clock(time: int, interval: Interval, sign: int = 1) -> int:
    if infinite_sign(interval):
        action = "add infinite interval to" if sign > 0 else "subtract infinite interval from"
        raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, f"cannot {action} time")
    return (time + sign * interval[2]) % DAY


def _date_at_time(days: int, time: int) -> int:
    midnight = date_to_timestamp(days)
    return checked_timestamp(midnight + time) if is_finite_timestamp(midnight) else midnight


def _date_at_zoned_time(days: int, zoned: ZonedTime) -> int:
    return _date_at_time(days, zoned[0] + zoned[1] * SECOND)


def _add_both_ways(symbol: str, left: Type, right: Type, result: Type, call: Call) -> None:
    add_operator(symbol, (left, right), result, call)
    add_operator(symbol, (right, left), result, lambda one, other: call(other, one))


_add_both_ways("+", DATE, INT4, DATE, add_days)
_add_both_ways("+", DATE, TIME, TIMESTAMP, _date_at_time)
_add_both_ways("+", DATE, TIMETZ, TIMESTAMPTZ, _date_at_zoned_time)
_add_both_ways(
    "+", DATE, INTERVAL, TIMESTAMP, lambda days, by: add_interval(UTC, date_to_timestamp(days), by)
)
_add_both_ways("+", TIME, INTERVAL, TIME, _turn_clock)
_add_both_ways("+", TIMETZ, INTERVAL, TIMETZ, lambda zoned, by: (_turn_clock(zoned[0], by), zoned[1]))
_add_both_ways("+", TIMESTAMP, INTERVAL, TIMESTAMP, lambda value, by: add_interval(UTC, value, by))
_add_both_ways("*", INTERVAL, FLOAT8, INTERVAL, intervals.multiply)
add_operator("+", (TIMESTAMPTZ, INTERVAL), TIMESTAMPTZ, in_session_zone(add_interval), **STABLE)
add_operator(
    "+",
    (INTERVAL, TIMESTAMPTZ),
    TIMESTAMPTZ,
    lambda context, by, value: add_interval(session_zone(context), value, by),
    **STABLE,
)
add_operator("+", (INTERVAL, INTERVAL), INTERVAL, intervals.add)

add_operator("-", (DATE, INT4), DATE, lambda days, count: add_days(days, -count))
add_operator("-", (DATE, DATE), INT4, subtract_dates)
add_operator(
    "-", (DATE, INTERVAL), TIMESTAMP, lambda days, by: subtract_interval(UTC, date_to_timestamp(days), by)
)
add_operator("-", (TIME, TIME), INTERVAL, inline="(0, 0, {0} - {1})", can_fail=False)
add_operator("-", (TIME, INTERVAL), TIME, lambda time, by: _turn_clock(time, by, -1))
add_operator("-", (TIMETZ, INTERVAL), TIMETZ, lambda zoned, by: (_turn_clock(zoned[0], by, -1), zoned[1]))
add_operator("-", (TIMESTAMP, TIMESTAMP), INTERVAL, subtract_timestamps)
add_operator("-", (TIMESTAMP, INTERVAL), TIMESTAMP, lambda value, by: subtract_interval(UTC, value, by))
add_operator("-", (TIMESTAMPTZ, TIMESTAMPTZ), INTERVAL, subtract_timestamps)
add_operator("-", (TIMESTAMPTZ, INTERVAL), TIMESTAMPTZ, in_session_zone(subtract_interval), **STABLE)
add_operator("-", (INTERVAL, INTERVAL), INTERVAL, intervals.subtract)
add_operator("-", (INTERVAL,), INTERVAL, negate)
add_operator("/", (INTERVAL, FLOAT8), INTERVAL, intervals.divide)

add_function("timestamp", (DATE, TIME), TIMESTAMP, _date_at_time)
add_function("timestamptz", (DATE, TIMETZ), TIMESTAMPTZ, _date_at_zoned_time)
add_function(
    "timestamptz",
    (DATE, TIME),
    TIMESTAMPTZ,
    in_session_zone(lambda zone, days, time: to_instant(zone, _date_at_time(days, time))),
    **STABLE,
)
add_function("justify_hours", (INTERVAL,), INTERVAL, intervals.justify_hours)
add_function("justify_days", (INTERVAL,), INTERVAL, intervals.justify_days)
add_function("justify_interval", (INTERVAL,), INTERVAL, intervals.justify)


def _midnight(context: Context) -> int:
    return session_zone(context).to_local(context.now) // DAY * DAY


def _age_today(context: Context, instant: int) -> Interval:
    zone = session_zone(context)
    return age(zone, zone.to_instant(_midnight(context)), instant)


add_function("age", (TIMESTAMP, TIMESTAMP), INTERVAL, lambda left, right: age(UTC, left, right))
add_function("age", (TIMESTAMPTZ, TIMESTAMPTZ), INTERVAL, in_session_zone(age), **STABLE)
add_function(
    "age", (TIMESTAMP,), INTERVAL, lambda context, value: age(UTC, _midnight(context), value), **STABLE
)
add_function("age", (TIMESTAMPTZ,), INTERVAL, _age_today, **STABLE)


def _series(zone: Zone, start: int, stop: int, step: Interval) -> Iterator[int]:
    direction = intervals.span(step)
    if direction == 0:
        raise invalid_parameter("step size cannot equal zero")
    if infinite_sign(step):
        raise invalid_parameter("step size cannot be infinite")
    while start <= stop if direction > 0 else start >= stop:
        yield start
        start = add_interval(zone, start, step)


def _add_zoned(name: str, parameters: tuple[Type, ...], call: Call, returns_set: bool = False) -> None:
    """Add a function that works in the session's zone, or in one named by a last argument."""
    options = STABLE | {"returns_set": returns_set}
    add_function(name, parameters, TIMESTAMPTZ, in_session_zone(call), **options)
    add_function(
        name,
        (*parameters, TEXT),
        TIMESTAMPTZ,
        lambda context, *values: call(named_zone(context, values[-1]), *values[:-1]),
        takes_context=True,
        returns_set=returns_set,
    )


_add_zoned("date_add", (TIMESTAMPTZ, INTERVAL), add_interval)
_add_zoned("date_subtract", (TIMESTAMPTZ, INTERVAL), subtract_interval)
_add_zoned("generate_series", (TIMESTAMPTZ, TIMESTAMPTZ, INTERVAL), _series, returns_set=True)
add_function(
    "generate_series",
    (TIMESTAMP, TIMESTAMP, INTERVAL),
    TIMESTAMP,
    lambda start, stop, step: _series(UTC, start, stop, step),
    returns_set=True,
)

# How many intervals there were, the sum of the finite ones, and the signs of the infinite ones.
_Total: TypeAlias = tuple[int, Interval, frozenset[int]]


def _total_step(total: _Total, interval: Interval) -> _Total:
    count, finite, signs = total
    if sign := infinite_sign(interval):
        return count + 1, finite, signs | {sign}
    return count + 1, intervals.add(finite, interval), signs


def _sum(total: _Total) -> Interval | None:
    count, finite, signs = total
    return intervals.infinity(sum(signs)) if signs else finite if count else None


def _mean(total: _Total) -> Interval | None:
    whole = _sum(total)
    return None if whole is None else intervals.divide(whole, float(total[0]))


for _name, _finish in (("sum", _sum), ("avg", _mean)):
    _accumulator = Accumulator(lambda: (0, intervals.ZERO, frozenset()), _total_step, _finish)
    registry.add_aggregate(_name, (INTERVAL,), INTERVAL, _accumulator)
