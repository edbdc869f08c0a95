"""Arithmetic, casts and fields of finite dates, timestamps and intervals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from whilom.engine.execute.columns.functions.numbers import (
    bounds,
    decimal_result,
    exactly,
    integer_result,
    numeric_as_float,
)
from whilom.engine.execute.columns.functions.table import fixed_text, kernel
from whilom.engine.execute.columns.vectors import Tuples, parts_of
from whilom.engine.plan.expressions import Call
from whilom.engine.types.datetimes.calendar import DAY, HOUR, MINUTE, SECOND, UNIX_EPOCH, UNIX_EPOCH_DAYS
from whilom.engine.types.periods.scale import FIRST_DAY, LAST_DAY
from whilom.storage.columns import Array, Column, Kind

_MICROSECOND_DIGITS = 6
_CLOCK_UNITS = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": SECOND}


def _are_ordinary(day: int, *arrays: Array) -> bool:
    """Whether all lie in the years 1 to 9999. `day` is a day in their unit."""
    return all(FIRST_DAY * day <= bound <= LAST_DAY * day for values in arrays for bound in bounds(values))


def _since_1970(days: Array, unit: str) -> Array:
    """Whole months or years."""
    return (days.astype(np.int64) - UNIX_EPOCH_DAYS).view("M8[D]").astype(f"M8[{unit}]").view(np.int64)


def _start_of(days: Array, unit: str) -> Array:
    return _since_1970(days, unit).view(f"M8[{unit}]").astype("M8[D]").view(np.int64) + UNIX_EPOCH_DAYS


_DATE_FIELDS: dict[str, Callable[[Array], Array]] = {
    "year": lambda days: _since_1970(days, "Y") + 1970,
    "quarter": lambda days: _since_1970(days, "M") % 12 // 3 + 1,
    "month": lambda days: _since_1970(days, "M") % 12 + 1,
    "day": lambda days: days - _start_of(days, "M") + 1,
    "doy": lambda days: days - _start_of(days, "Y") + 1,
    "dow": lambda days: (days + 6) % 7,
}


def _for_each_day(compute: Callable[[Array], Array], days: Array) -> Array:
    """The calendar is slow, so it is asked once for each day where there are fewer days than rows."""
    least, greatest = bounds(days)
    if greatest - least >= len(days):
        return compute(days)
    return compute(np.arange(least, greatest + 1)).take(days - least)


def days_and_time(microseconds: Array) -> Tuples:
    """Intervals with their whole days taken out, as a difference of timestamps has them."""
    days = np.abs(microseconds) // DAY * np.sign(microseconds)
    return Tuples((np.zeros(len(days), np.int64), days, microseconds - days * DAY))


def _elapsed(interval: Column) -> Array | None:
    """The microseconds of intervals without months."""
    months, days, time = parts_of(interval)
    whole_days = None if months.any() else exactly("*", days, np.array([DAY]))
    return None if whole_days is None else exactly("+", whole_days, time)


@kernel("+ -", ("date", "int4"), "date")
@kernel("+", ("int4", "date"), "date")
def _add_days(call: Call, left: Column, right: Column) -> Column | None:
    dates = left if call.function.parameters[0].name == "date" else right
    result = exactly(call.function.name, left.values, right.values)
    return (
        integer_result(call, result)
        if result is not None and _are_ordinary(1, dates.values, result)
        else None
    )


@kernel("-", ("date", "date"), "int4")
def _subtract_dates(call: Call, left: Column, right: Column) -> Column | None:
    return (
        Column(Kind.INT32, left.values - right.values)
        if _are_ordinary(1, left.values, right.values)
        else None
    )


@kernel("-", ("timestamp", "timestamp"), "interval")
@kernel("-", ("timestamptz", "timestamptz"), "interval")
def _subtract_timestamps(call: Call, left: Column, right: Column) -> Column | None:
    return (
        days_and_time(left.values - right.values) if _are_ordinary(DAY, left.values, right.values) else None
    )


@kernel("+ -", ("timestamp", "interval"), "timestamp")
def _add_interval(call: Call, time: Column, interval: Column) -> Column | None:
    elapsed = _elapsed(interval)
    if elapsed is None or not _are_ordinary(DAY, time.values, parts_of(interval)[2]):
        return None
    result = exactly(call.function.name, time.values, elapsed)
    return Column(Kind.INT64, result) if result is not None and _are_ordinary(DAY, result) else None


@kernel("timestamp", ("date",), "timestamp")
def _date_as_timestamp(call: Call, date: Column) -> Column | None:
    return Column(Kind.INT64, date.values.astype(np.int64) * DAY) if _are_ordinary(1, date.values) else None


@kernel("date", ("timestamp",), "date")
def _timestamp_as_date(call: Call, time: Column) -> Column | None:
    return integer_result(call, time.values // DAY) if _are_ordinary(DAY, time.values) else None


@kernel("date_trunc", ("text", "timestamp"), "timestamp")
def _truncate(call: Call, units: Column, time: Column) -> Column | None:
    unit = fixed_text(units)
    if not _are_ordinary(DAY, time.values):
        return None
    if unit in _CLOCK_UNITS:
        return Column(Kind.INT64, time.values // _CLOCK_UNITS[unit] * _CLOCK_UNITS[unit])
    if unit not in ("month", "year"):
        return None
    code = unit[0].upper()
    return Column(Kind.INT64, _for_each_day(lambda days: _start_of(days, code), time.values // DAY) * DAY)


def _field(unit: str | None, operand: Column, type_name: str) -> Column | None:
    if type_name == "interval":
        return decimal_result(_elapsed(operand), _MICROSECOND_DIGITS) if unit == "epoch" else None
    day, values = 1 if type_name == "date" else DAY, operand.values
    if not _are_ordinary(day, values):
        return None
    if unit in _DATE_FIELDS:
        return decimal_result(_for_each_day(_DATE_FIELDS[unit], values // day), 0)
    if type_name == "date":
        return None
    if unit == "epoch":
        return decimal_result(values - UNIX_EPOCH, _MICROSECOND_DIGITS)
    if unit == "hour":
        return decimal_result(values // HOUR % 24, 0)
    return decimal_result(values // MINUTE % 60, 0) if unit == "minute" else None


@kernel("extract", ("text", "date timestamp interval"), "numeric")
@kernel("date_part", ("text", "date timestamp interval"), "float8")
def _extract(call: Call, units: Column, operand: Column) -> Column | None:
    field = _field(fixed_text(units), operand, call.function.parameters[1].name)
    return field if field is None or call.function.name == "extract" else numeric_as_float(call, field)
