"""The clock, the `make_*` constructors, `isfinite` and OVERLAPS."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Type, Value, Volatility
from whilom.engine.types.datetimes import calendar, intervals
from whilom.engine.types.datetimes.calendar import DAY, SECOND, checked_timestamp
from whilom.engine.types.datetimes.conversions import (
    STABLE,
    in_session_zone,
    instant_to_date,
    instant_to_zoned_time,
    named_zone,
    to_instant,
    to_local,
)
from whilom.engine.types.datetimes.output import format_timestamp
from whilom.engine.types.datetimes.tokens import Fault, InputError, read_offset
from whilom.engine.types.datetimes.type import DATE, INTERVAL, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ
from whilom.engine.types.datetimes.zones import Zone, offset_zone, session_zone
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import Call, add_function, function, identity, operators_named
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context


def _add_now(names: str, result: Type, convert: Callable[[Zone, int], Value]) -> None:
    add_function(names, (), result, lambda context: convert(session_zone(context), context.now), **STABLE)


# The binder calls the keywords CURRENT_DATE and so on as functions of the same name.
add_function(
    "now transaction_timestamp current_timestamp", (), TIMESTAMPTZ, lambda context: context.now, **STABLE
)
add_function("statement_timestamp", (), TIMESTAMPTZ, lambda context: context.statement_time, **STABLE)
_add_now("current_date", DATE, instant_to_date)
_add_now("current_time", TIMETZ, instant_to_zoned_time)
_add_now("localtimestamp", TIMESTAMP, to_local)
_add_now("localtime", TIME, lambda zone, now: zone.to_local(now) % DAY)


@function("clock_timestamp", (), TIMESTAMPTZ, volatility=Volatility.VOLATILE)
def _system_clock() -> int:
    return time.time_ns() // 1000 + calendar.UNIX_EPOCH


@function("timeofday", (), TEXT, volatility=Volatility.VOLATILE, takes_context=True)
def _time_of_day(context: Context) -> str:
    now = _system_clock()
    words = format_timestamp(now - now % SECOND, "Postgres", "MDY", session_zone(context).reading_at(now))
    weekday, month, day, clock, rest = words.split(" ", 4)
    return f"{weekday} {month} {day} {clock}.{now % SECOND:06d} {rest}"


_DATE_NAMES = ("year", "month", "mday")
_TIME_NAMES = ("hour", "min", "sec")
_TIMESTAMP_FIELDS = (INT4, INT4, INT4, INT4, INT4, FLOAT8)


@function("make_date", (INT4, INT4, INT4), DATE, parameter_names=("year", "month", "day"))
def _make_date(year: int, month: int, day: int) -> int:
    astronomical = year + 1 if year < 0 else year
    if year == 0 or not 1 <= month <= 12 or not 1 <= day <= calendar.month_length(astronomical, month):
        message = f"date field value out of range: {year}-{month:02d}-{day:02d}"
        raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, message)
    return calendar.checked_date(calendar.from_civil(astronomical, month, day))


@function("make_time", (INT4, INT4, FLOAT8), TIME, parameter_names=_TIME_NAMES)
def _make_time(hour: int, minute: int, second: float) -> int:
    if hour >= 0 and 0 <= minute < 60 and 0 <= second <= 60:
        value = (hour * 60 + minute) * calendar.MINUTE + round(second * SECOND)
        if value <= DAY:
            return value
    message = f"time field value out of range: {hour}:{minute:02d}:{second:02g}"
    raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, message)


@function("make_timestamp", _TIMESTAMP_FIELDS, TIMESTAMP, parameter_names=_DATE_NAMES + _TIME_NAMES)
def _make_timestamp(year: int, month: int, day: int, hour: int, minute: int, second: float) -> int:
    return checked_timestamp(_make_date(year, month, day) * DAY + _make_time(hour, minute, second))


def _zone_or_offset(context: Context, name: str) -> Zone:
    """Here a signed number is an offset east, not a POSIX rule."""
    if name[:1].isdigit():
        hint = 'Numeric time zones must have "-" or "+" as first character.'
        raise invalid_parameter(f'invalid input syntax for type numeric time zone: "{name}"', hint)
    try:
        return offset_zone(read_offset(name))
    except InputError as error:
        if error.fault is Fault.DISPLACEMENT:
            raise invalid_parameter(f'numeric time zone "{name}" out of range') from None
        return named_zone(context, name)


add_function(
    "make_timestamptz",
    _TIMESTAMP_FIELDS,
    TIMESTAMPTZ,
    in_session_zone(lambda zone, *fields: to_instant(zone, _make_timestamp(*fields))),
    parameter_names=_DATE_NAMES + _TIME_NAMES,
    takes_context=True,
    volatility=Volatility.STABLE,
)
add_function(
    "make_timestamptz",
    (*_TIMESTAMP_FIELDS, TEXT),
    TIMESTAMPTZ,
    lambda context, *fields: to_instant(_zone_or_offset(context, fields[-1]), _make_timestamp(*fields[:-1])),
    parameter_names=(*_DATE_NAMES, *_TIME_NAMES, "timezone"),
    takes_context=True,
    volatility=Volatility.STABLE,
)
add_function(
    "make_interval",
    (INT4, *_TIMESTAMP_FIELDS),
    INTERVAL,
    intervals.make,
    parameter_names=("years", "months", "weeks", "days", "hours", "mins", "secs"),
    defaults=(0, 0, 0, 0, 0, 0, 0.0),
)


@function("to_timestamp", (FLOAT8,), TIMESTAMPTZ)
def _from_unix_time(seconds: float) -> int:
    if math.isinf(seconds):
        return calendar.TIMESTAMP_INFINITY if seconds > 0 else calendar.TIMESTAMP_NEGATIVE_INFINITY
    if not abs(seconds) < 1e14:
        raise calendar.out_of_range("timestamp")
    return checked_timestamp(round((seconds + calendar.UNIX_EPOCH // SECOND) * SECOND))


add_function("isfinite", (DATE,), BOOL, calendar.is_finite_date)
add_function("isfinite", (TIMESTAMP,), BOOL, calendar.is_finite_timestamp)
add_function("isfinite", (TIMESTAMPTZ,), BOOL, calendar.is_finite_timestamp)
add_function("isfinite", (INTERVAL,), BOOL, lambda interval: not intervals.infinite_sign(interval))


def _start_and_end(start: Value, end: Value) -> tuple[Value, Value]:
    return (end, start) if start is None or (end is not None and end < start) else (start, end)


def _rows_overlap(*bounds: Value) -> bool | None:
    """SQL's `(a, b) OVERLAPS (c, d)`, which can often answer in spite of one null."""
    one, other = _start_and_end(*bounds[:2]), _start_and_end(*bounds[2:])
    if one[0] is None or other[0] is None:
        return None
    (early_start, early_end), (late_start, late_end) = (one, other) if one[0] <= other[0] else (other, one)
    if early_end is None:
        return None
    if early_start < late_start < early_end:
        return True
    return None if late_end is None else bool(early_start == late_start)


def _overlaps(type_: Type, add: Call, lengths: tuple[int, ...], context: Context, *values: Value) -> Value:
    """`lengths` are the positions of the arguments that are intervals, not ends."""
    bounds = list(values)
    for index in lengths:
        start, length = bounds[index - 1 : index + 1]
        bounds[index] = None if start is None or length is None else add(context, start, length)
    key = type_.key or identity
    return _rows_overlap(*(None if bound is None else key(bound) for bound in bounds))


def _add_overlaps(type_: Type, lengths: tuple[int, ...]) -> None:
    plus = next(found for found in operators_named("+") if found.parameters == (type_, INTERVAL))
    call = plus.implementation(plus.parameters, plus.result)
    add = call if plus.takes_context else lambda context, start, length: call(start, length)
    add_function(
        "overlaps",
        tuple(INTERVAL if index in lengths else type_ for index in range(4)),
        BOOL,
        partial(_overlaps, type_, add, lengths),
        strict=False,
        takes_context=True,
        volatility=plus.volatility if lengths else Volatility.IMMUTABLE,
    )


_add_overlaps(TIMETZ, ())
for _type in (TIME, TIMESTAMP, TIMESTAMPTZ):
    for _lengths in ((), (1,), (3,), (1, 3)):
        _add_overlaps(_type, _lengths)
