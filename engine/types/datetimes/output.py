"""The text forms of dates, times and intervals, in each DateStyle and IntervalStyle."""

from datetime import date, datetime, timedelta

from whilom.engine.types.datetimes import calendar, intervals
from whilom.engine.types.datetimes.calendar import DAY, HOUR, MINUTE, ORDINAL_EPOCH, SECOND, split_toward_zero
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.zones import Reading, offset_text

_EPOCH = datetime(2000, 1, 1)
# The years 1 to 9999, which Python's `datetime` prints faster than we can.
_FIRST_DAY = calendar.from_civil(1, 1, 1)
_END_DAY = calendar.from_civil(10000, 1, 1)


def _seconds(microseconds: int, width: int = 2) -> str:
    """Seconds without a sign, with as many fraction digits as they need."""
    whole, fraction = divmod(abs(microseconds), SECOND)
    return f"{whole:0{width}d}.{fraction:06d}".rstrip("0") if fraction else f"{whole:0{width}d}"


def format_time(time: int, hour_width: int = 2) -> str:
    minutes, rest = divmod(time, MINUTE)
    return f"{minutes // 60:0{hour_width}d}:{minutes % 60:02d}:{_seconds(rest)}"


def _date_and_era(days: int, style: str, order: str) -> tuple[str, str]:
    year, month, day = calendar.to_civil(days)
    year, era = (year, "") if year > 0 else (1 - year, " BC")
    if style == "ISO":
        return f"{year:04d}-{month:02d}-{day:02d}", era
    mark = {"SQL": "/", "German": ".", "Postgres": "-"}[style]
    first, second = (day, month) if order == "DMY" or style == "German" else (month, day)
    return f"{first:02d}{mark}{second:02d}{mark}{year:04d}", era


def format_date(days: int, style: str = "ISO", order: str = "MDY") -> str:
    if _FIRST_DAY <= days < _END_DAY and style == "ISO":
        return date.fromordinal(days + ORDINAL_EPOCH).isoformat()
    if not calendar.is_finite_date(days):
        return "infinity" if days > 0 else "-infinity"
    return "".join(_date_and_era(days, style, order))


def format_timestamp(
    value: int, style: str = "ISO", order: str = "MDY", reading: Reading | None = None
) -> str:
    """With a `reading`, the value is an instant, shown on that clock."""
    if not calendar.is_finite_timestamp(value):
        return "infinity" if value > 0 else "-infinity"
    zone = ""
    if reading is not None:
        value += reading.offset * SECOND
        zone = offset_text(reading.offset) if style == "ISO" else " " + reading.abbreviation
    days, time = divmod(value, DAY)
    if style == "ISO" and _FIRST_DAY <= days < _END_DAY:
        text = (_EPOCH + timedelta(days, 0, time)).isoformat(" ")
        return (text.rstrip("0") if time % SECOND else text) + zone
    text, era = _date_and_era(days, style, order)
    if style != "Postgres":
        return f"{text} {format_time(time)}{zone}{era}"
    year, month, day = calendar.to_civil(days)
    name = calendar.MONTH_NAMES[month - 1][:3]
    text = f"{day:02d} {name}" if order == "DMY" else f"{name} {day:02d}"
    weekday = calendar.DAY_NAMES[calendar.weekday(days)][:3]
    return f"{weekday} {text} {format_time(time)} {year if year > 0 else 1 - year:04d}{zone}{era}"


def format_interval(interval: Interval, style: str = "postgres") -> str:
    if sign := intervals.infinite_sign(interval):
        return "infinity" if sign > 0 else "-infinity"
    return _INTERVAL_STYLES[style](*interval)


def _postgres(months: int, days: int, time: int) -> str:
    parts = []
    after_negative = False
    for value, unit in zip((*split_toward_zero(months, 12), days), ("year", "mon", "day"), strict=True):
        if value:
            parts.append(f"{'+' if after_negative and value > 0 else ''}{value} {unit}{'s' * (value != 1)}")
            after_negative = value < 0
    if time or not parts:
        parts.append(("-" if time < 0 else "+" if after_negative else "") + format_time(abs(time)))
    return " ".join(parts)


def _all_fields(months: int, days: int, time: int) -> tuple[int, ...]:
    """Years, months, days, hours, minutes and microseconds."""
    hours, rest = split_toward_zero(time, HOUR)
    return *split_toward_zero(months, 12), days, hours, *split_toward_zero(rest, MINUTE)


def _postgres_verbose(months: int, days: int, time: int) -> str:
    fields = _all_fields(months, days, time)
    ago = next(filter(None, fields), 0) < 0
    *wholes, seconds = (-field if ago else field for field in fields)
    units = ("year", "mon", "day", "hour", "min")
    parts = [
        f"{value} {unit}{'s' * (value != 1)}" for value, unit in zip(wholes, units, strict=True) if value
    ]
    if seconds:
        parts.append(f"{'-' * (seconds < 0)}{_seconds(seconds, 1)} sec{'s' * (abs(seconds) != SECOND)}")
    return f"@ {' '.join(parts) or '0'}{' ago' * ago}"


def _sql_standard(months: int, days: int, time: int) -> str:
    year_month = "{}-{}".format(*divmod(abs(months), 12))
    clock = format_time(abs(time), 1)
    if (months and (days or time)) or days * time < 0:  # beyond the standard, so every sign is written
        signs = ["-" if field < 0 else "+" for field in (months, days, time)]
        return f"{signs[0]}{year_month} {signs[1]}{abs(days)} {signs[2]}{clock}"
    sign = "-" * (min(months, days, time) < 0)
    return sign + (year_month if months else f"{abs(days)} {clock}" if days else clock if time else "0")


def _iso_8601(months: int, days: int, time: int) -> str:
    *wholes, seconds = _all_fields(months, days, time)
    parts = [f"{value}{letter}" if value else "" for value, letter in zip(wholes, "YMDHM", strict=True)]
    parts.insert(3, "T" if time else "")
    if seconds:
        parts.append(f"{'-' * (seconds < 0)}{_seconds(seconds, 1)}S")
    return "P" + ("".join(parts) or "T0S")


_INTERVAL_STYLES = {
    "postgres": _postgres,
    "postgres_verbose": _postgres_verbose,
    "sql_standard": _sql_standard,
    "iso_8601": _iso_8601,
}
