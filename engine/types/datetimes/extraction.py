"""EXTRACT, date_part, date_trunc and date_bin."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, partial
from typing import TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Type, Value
from whilom.engine.types.datetimes import calendar, intervals
from whilom.engine.types.datetimes.calendar import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    checked_timestamp,
    is_finite_timestamp,
    split_toward_zero,
    to_civil,
)
from whilom.engine.types.datetimes.conversions import STABLE, date_to_timestamp, in_session_zone, named_zone
from whilom.engine.types.datetimes.fields import UNIT_LENGTHS, UNIT_YEARS, find_unit
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.type import DATE, INTERVAL, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ, ZonedTime
from whilom.engine.types.datetimes.zones import UTC, Zone
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.numbers.numeric import NUMERIC, divide
from whilom.engine.types.registry import Call, Options, add_function
from whilom.engine.types.strings.text import TEXT
from whilom.storage.columns import EXACT

Part: TypeAlias = int | Decimal

# What can be extracted, though no interval is written in it.
_DERIVED_UNITS = {unit: unit for unit in ("dow", "isodow", "doy", "isoyear", "epoch", "julian")} | {
    "j": "julian",
    "jd": "julian",
    "mm": "minute",
}
# The parts that grow with their value, and so are infinite when it is. The others are then null.
_GROWING = {*UNIT_YEARS, "isoyear", "julian", "epoch"}


@lru_cache(maxsize=256)
def _unit(word: str, type_: Type, derived: bool = True) -> str:
    word = word.lower()
    unit = find_unit(word) or (_DERIVED_UNITS.get(word) if derived else None)
    if unit is None:
        raise invalid_parameter(f'unit "{word}" not recognized for type {type_.display}')
    return unit


def _unsupported_unit(word: str, type_: Type) -> SqlError:
    message = f'unit "{word.lower()}" not supported for type {type_.display}'
    return SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)


def _scaled(value: int, digits: int) -> Decimal:
    return Decimal(value).scaleb(-digits, EXACT)


def _without_year_zero(year: int) -> int:
    return year if year > 0 else year - 1


def _era_count(days: int, years: int) -> int:
    """Which century or millennium a date is in. The first ones begin with the year 1."""
    return _without_year_zero((to_civil(days)[0] - 1) // years + 1)


_DATE_PARTS: dict[str, Callable[[int], int]] = {
    "day": lambda days: to_civil(days)[2],
    "month": lambda days: to_civil(days)[1],
    "quarter": lambda days: (to_civil(days)[1] + 2) // 3,
    "year": lambda days: _without_year_zero(to_civil(days)[0]),
    "decade": lambda days: to_civil(days)[0] // 10,
    "century": lambda days: _era_count(days, 100),
    "millennium": lambda days: _era_count(days, 1000),
    "week": lambda days: calendar.to_iso_week(days)[1],
    "isoyear": lambda days: _without_year_zero(calendar.to_iso_week(days)[0]),
    "dow": calendar.weekday,
    "isodow": lambda days: calendar.weekday(days) or 7,
    "doy": calendar.day_of_year,
    "julian": lambda days: days + calendar.JULIAN_EPOCH,
    "epoch": lambda days: (days - calendar.UNIX_EPOCH_DAYS) * 86400,
}
_TIME_PARTS: dict[str, Callable[[int], Part]] = {
    "hour": lambda time: time // HOUR,
    "minute": lambda time: time // MINUTE % 60,
    "second": lambda time: _scaled(time % MINUTE, 6),
    "millisecond": lambda time: _scaled(time % MINUTE, 3),
    "microsecond": lambda time: time % MINUTE,
}
_ZONE_PARTS: dict[str, Callable[[int], int]] = {
    "timezone": lambda offset: offset,
    "timezone_hour": lambda offset: int(offset / 3600),
    "timezone_minute": lambda offset: split_toward_zero(int(offset / 60), 60)[1],
}


def _infinite_part(grows: bool, sign: int) -> Decimal | None:
    return Decimal("Infinity" if sign > 0 else "-Infinity") if grows else None


def _date_part(word: str, days: int) -> Part | None:
    unit = _unit(word, DATE)
    if unit not in _DATE_PARTS:
        raise _unsupported_unit(word, DATE)
    return (
        _DATE_PARTS[unit](days) if calendar.is_finite_date(days) else _infinite_part(unit in _GROWING, days)
    )


def _timestamp_part(zone: Zone | None, word: str, value: int) -> Part | None:
    unit = _unit(word, TIMESTAMP if zone is None else TIMESTAMPTZ)
    if not is_finite_timestamp(value):
        return _infinite_part(unit in _GROWING, value)
    if unit == "epoch":
        return _scaled(value - calendar.UNIX_EPOCH, 6)
    if unit in _ZONE_PARTS:
        if zone is None:
            raise _unsupported_unit(word, TIMESTAMP)
        return _ZONE_PARTS[unit](zone.reading_at(value).offset)
    days, time = divmod(value if zone is None else zone.to_local(value), DAY)
    if unit == "julian":
        return EXACT.add(Decimal(days + calendar.JULIAN_EPOCH), divide(Decimal(time), Decimal(DAY)))
    return _TIME_PARTS[unit](time) if unit in _TIME_PARTS else _DATE_PARTS[unit](days)


def _time_part(word: str, time: int, type_: Type = TIME) -> Part:
    unit = _unit(word, type_)
    if unit == "epoch":
        return _scaled(time, 6)
    if unit not in _TIME_PARTS:
        raise _unsupported_unit(word, type_)
    return _TIME_PARTS[unit](time)


def _zoned_time_part(word: str, zoned: ZonedTime) -> Part:
    time, west = zoned
    unit = _unit(word, TIMETZ)
    if unit in _ZONE_PARTS:
        return _ZONE_PARTS[unit](-west)
    return _time_part(word, time + west * SECOND if unit == "epoch" else time, TIMETZ)


def _interval_part(word: str, interval: Interval) -> Part | None:
    unit = _unit(word, INTERVAL)
    months, days, time = interval
    years, month = split_toward_zero(months, 12)
    part: Part
    if unit in _TIME_PARTS:
        part = _TIME_PARTS[unit](abs(time))
        part = -part if time < 0 else part
    elif unit in UNIT_YEARS:
        part = split_toward_zero(years, UNIT_YEARS[unit])[0]
    elif unit == "epoch":
        part = _scaled(years * (1461 * DAY // 4) + intervals.span((month, days, time)), 6)
    elif unit == "quarter":
        part = (abs(month) // 3 + 1) * (-1 if months < 0 else 1)
    elif unit in ("day", "week", "month"):
        part = month if unit == "month" else days if unit == "day" else split_toward_zero(days, 7)[0]
    else:
        raise _unsupported_unit(word, INTERVAL)
    sign = intervals.infinite_sign(interval)
    return _infinite_part(unit in _GROWING or unit in ("hour", "day"), sign) if sign else part


def _giving(convert: Callable[[Part], Value], call: Call) -> Call:
    return lambda *values: None if (part := call(*values)) is None else convert(part)


def _add_extraction(type_: Type, call: Call, options: Options | None = None) -> None:
    add_function("extract", (TEXT, type_), NUMERIC, _giving(Decimal, call), **options or {})
    add_function("date_part", (TEXT, type_), FLOAT8, _giving(float, call), **options or {})


_add_extraction(TIMESTAMP, partial(_timestamp_part, None))
_add_extraction(TIMESTAMPTZ, in_session_zone(_timestamp_part), STABLE)
_add_extraction(TIME, _time_part)
_add_extraction(TIMETZ, _zoned_time_part)
_add_extraction(INTERVAL, _interval_part)
add_function("extract", (TEXT, DATE), NUMERIC, _giving(Decimal, _date_part))
add_function(
    "date_part",
    (TEXT, DATE),
    FLOAT8,
    _giving(float, lambda word, days: _timestamp_part(None, word, date_to_timestamp(days))),
)


def _truncate_date(unit: str, days: int) -> int:
    if unit in ("day", "week"):
        return days if unit == "day" else calendar.monday_of(days)
    year, month, _ = to_civil(days)
    if unit in ("month", "quarter"):
        return calendar.from_civil(year, month if unit == "month" else month - (month - 1) % 3, 1)
    return calendar.from_civil(year - (year if unit == "decade" else year - 1) % UNIT_YEARS[unit], 1, 1)


def _truncate(type_: Type, zone: Zone, word: str, value: int) -> int:
    unit = _unit(word, type_, derived=False)
    if unit in _ZONE_PARTS:
        raise _unsupported_unit(word, type_)
    if not is_finite_timestamp(value):
        return value
    local = zone.to_local(value)
    if unit in UNIT_LENGTHS:  # within a day the offset is kept, so that a repeated hour stays itself
        return checked_timestamp(value - local % UNIT_LENGTHS[unit])
    return checked_timestamp(zone.to_instant(_truncate_date(unit, local // DAY) * DAY))


def _truncate_interval(word: str, interval: Interval) -> Interval:
    unit = _unit(word, INTERVAL, derived=False)
    if unit in _ZONE_PARTS or unit == "week":
        raise _unsupported_unit(word, INTERVAL)
    if intervals.infinite_sign(interval):
        return interval
    months, days, time = interval
    if unit in UNIT_LENGTHS:
        return months, days, time - split_toward_zero(time, UNIT_LENGTHS[unit])[1]
    if unit == "day":
        return months, days, 0
    size = {"month": 1, "quarter": 3}.get(unit) or UNIT_YEARS[unit] * 12
    return months - split_toward_zero(months, size)[1], 0, 0


def _bin(stride: Interval, value: int, origin: int) -> int:
    if not is_finite_timestamp(value):
        return value
    if not is_finite_timestamp(origin):
        raise calendar.out_of_range("origin")
    if intervals.infinite_sign(stride):
        raise SqlError(
            SqlState.DATETIME_FIELD_OVERFLOW, "timestamps cannot be binned into infinite intervals"
        )
    if stride[0]:
        message = "timestamps cannot be binned into intervals containing months or years"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
    length = intervals.checked(0, 0, intervals.span(stride))[2]
    if length <= 0:
        raise SqlError(SqlState.DATETIME_FIELD_OVERFLOW, "stride must be greater than zero")
    return checked_timestamp(value - intervals.checked(0, 0, value - origin)[2] % length)


add_function("date_trunc", (TEXT, TIMESTAMP), TIMESTAMP, partial(_truncate, TIMESTAMP, UTC))
add_function(
    "date_trunc", (TEXT, TIMESTAMPTZ), TIMESTAMPTZ, in_session_zone(partial(_truncate, TIMESTAMPTZ)), **STABLE
)
add_function(
    "date_trunc",
    (TEXT, TIMESTAMPTZ, TEXT),
    TIMESTAMPTZ,
    lambda context, word, value, zone: _truncate(TIMESTAMPTZ, named_zone(context, zone), word, value),
    takes_context=True,
)
add_function("date_trunc", (TEXT, INTERVAL), INTERVAL, _truncate_interval)
add_function("date_bin", (INTERVAL, TIMESTAMP, TIMESTAMP), TIMESTAMP, _bin)
add_function("date_bin", (INTERVAL, TIMESTAMPTZ, TIMESTAMPTZ), TIMESTAMPTZ, _bin)
