"""Arithmetic on intervals, held as (months, days, microseconds)."""

import math
from decimal import Decimal
from typing import TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes.calendar import DAY, SECOND, out_of_range, split_toward_zero

Interval: TypeAlias = tuple[int, int, int]

ZERO: Interval = (0, 0, 0)
INFINITY: Interval = (2**31 - 1, 2**31 - 1, 2**63 - 1)
NEGATIVE_INFINITY: Interval = (-(2**31), -(2**31), -(2**63))
MONTH_DAYS = 30


def span(interval: Interval) -> int:
    """The length by which intervals compare: a month counts as 30 days, and a day as 24 hours."""
    return (interval[0] * MONTH_DAYS + interval[1]) * DAY + interval[2]


def infinite_sign(interval: Interval) -> int:
    """1 or -1 for an infinite interval, else 0."""
    return 1 if interval == INFINITY else -1 if interval == NEGATIVE_INFINITY else 0


def infinity(sign: float) -> Interval:
    """The infinity of that sign. A sign of zero stands for a result that has no meaning."""
    if sign == 0:
        raise out_of_range("interval")
    return INFINITY if sign > 0 else NEGATIVE_INFINITY


def checked(months: int, days: int, microseconds: int) -> Interval:
    interval = (months, days, microseconds)
    fits = -(2**31) <= months < 2**31 and -(2**31) <= days < 2**31 and -(2**63) <= microseconds < 2**63
    if not fits or infinite_sign(interval):
        raise out_of_range("interval")
    return interval


def negate(interval: Interval) -> Interval:
    if sign := infinite_sign(interval):
        return infinity(-sign)
    return checked(-interval[0], -interval[1], -interval[2])


def add(left: Interval, right: Interval) -> Interval:
    if infinite_sign(left) or infinite_sign(right):
        return infinity(infinite_sign(left) + infinite_sign(right))
    return checked(left[0] + right[0], left[1] + right[1], left[2] + right[2])


def subtract(left: Interval, right: Interval) -> Interval:
    if infinite_sign(left) or infinite_sign(right):
        return infinity(infinite_sign(left) - infinite_sign(right))
    return checked(left[0] - right[0], left[1] - right[1], left[2] - right[2])


def _to_microsecond(value: float) -> float:
    return round(value * 1e6) / 1e6


def _cascade(months: float, days: float, microseconds: float) -> Interval:
    """Pass the fraction of the months down to the days, and that of the days down to the time."""
    if not (abs(months) < 2**32 and abs(days) < 2**32 and abs(microseconds) < 2**64):
        raise out_of_range("interval")
    spilled_days = _to_microsecond((months - int(months)) * MONTH_DAYS)
    seconds = _to_microsecond((days - int(days) + spilled_days - int(spilled_days)) * 86400)
    carried_days = int(seconds / 86400)
    seconds -= carried_days * 86400
    whole_days = int(days) + carried_days + int(spilled_days)
    return checked(int(months), whole_days, round(microseconds + seconds * SECOND))


def multiply(interval: Interval, factor: float) -> Interval:
    if math.isnan(factor):
        raise out_of_range("interval")
    if infinite_sign(interval) or math.isinf(factor):
        length = span(interval)
        return infinity(0 if length == 0 else factor if length > 0 else -factor)
    return _cascade(interval[0] * factor, interval[1] * factor, interval[2] * factor)


def _division_by_zero() -> SqlError:
    return SqlError(SqlState.DIVISION_BY_ZERO, "division by zero")


def divide(interval: Interval, divisor: float) -> Interval:
    if divisor == 0:
        raise _division_by_zero()
    if math.isnan(divisor):
        raise out_of_range("interval")
    if sign := infinite_sign(interval):
        return infinity(0 if math.isinf(divisor) else sign * divisor)
    return _cascade(interval[0] / divisor, interval[1] / divisor, interval[2] / divisor)


def span_as_numeric(interval: Interval) -> Decimal:
    sign = infinite_sign(interval)
    return Decimal("Infinity") * sign if sign else Decimal(span(interval))


def _borrow(coarse: int, fine: int, unit: int) -> tuple[int, int]:
    """Carry whole units up, and leave both fields with one sign."""
    return split_toward_zero(coarse * unit + fine, unit)


def justify_hours(interval: Interval) -> Interval:
    if infinite_sign(interval):
        return interval
    return checked(interval[0], *_borrow(interval[1], interval[2], DAY))


def justify_days(interval: Interval) -> Interval:
    if infinite_sign(interval):
        return interval
    return checked(*_borrow(interval[0], interval[1], MONTH_DAYS), interval[2])


def justify(interval: Interval) -> Interval:
    if infinite_sign(interval):
        return interval
    days, microseconds = split_toward_zero(span(interval), DAY)
    return checked(*split_toward_zero(days, MONTH_DAYS), microseconds)


def make(
    years: int, months: int, weeks: int, days: int, hours: int, minutes: int, seconds: float
) -> Interval:
    if not math.isfinite(seconds):
        raise out_of_range("interval")
    if math.isinf(seconds * SECOND):
        raise SqlError(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, "value out of range: overflow")
    checked(years * 12, weeks * 7, round(seconds * SECOND))
    microseconds = (hours * 60 + minutes) * 60 * SECOND + round(seconds * SECOND)
    return checked(years * 12 + months, weeks * 7 + days, microseconds)
