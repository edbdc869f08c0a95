"""`to_char` of timestamps and intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes import calendar, intervals
from whilom.engine.types.datetimes.calendar import DAY, SECOND, split_toward_zero
from whilom.engine.types.datetimes.conversions import STABLE, in_session_zone
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.templates import ROMAN_MONTHS, Item, parse_template
from whilom.engine.types.datetimes.type import INTERVAL, TIMESTAMP, TIMESTAMPTZ
from whilom.engine.types.datetimes.zones import Reading, Zone
from whilom.engine.types.registry import add_function
from whilom.engine.types.strings.text import TEXT

_NO_ZONE = Reading(0, False, "")


@dataclass(slots=True)
class _Fields:
    """Those of an interval may be negative or large, and it has no `reading`."""

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int
    fraction: int
    days: int
    reading: Reading | None

    @property
    def year_day(self) -> int:
        if self.reading is None:
            return (self.year * 12 + self.month) * intervals.MONTH_DAYS + self.day
        return calendar.day_of_year(self.days)

    @property
    def century(self) -> int:
        if self.reading is None:
            return _quotient(self.year, 100)
        return (self.year + 99) // 100 if self.year > 0 else _quotient(self.year, 100) - 1

    def written_year(self, iso: bool = False) -> int:
        year = calendar.to_iso_week(self.days)[0] if iso else self.year
        return year if year > 0 or self.reading is None else 1 - year

    @property
    def iso_year_day(self) -> int:
        _, week, day = calendar.to_iso_week(self.days)
        return (week - 1) * 7 + day


def _quotient(value: int, unit: int) -> int:
    return split_toward_zero(value, unit)[0]


def _remainder(value: int, unit: int) -> int:
    return split_toward_zero(value, unit)[1]


# For each numeric field: its width, and its value.
_NUMBERS: dict[str, tuple[int, Callable[[_Fields], int]]] = {
    "HH": (2, lambda fields: _remainder(fields.hour, 12) or 12),
    "HH24": (2, lambda fields: fields.hour),
    "MI": (2, lambda fields: fields.minute),
    "SS": (2, lambda fields: fields.second),
    "SSSS": (1, lambda fields: fields.hour * 3600 + fields.minute * 60 + fields.second),
    "MM": (2, lambda fields: fields.month),
    "DD": (2, lambda fields: fields.day),
    "DDD": (3, lambda fields: fields.year_day),
    "IDDD": (3, lambda fields: fields.iso_year_day),
    "D": (1, lambda fields: calendar.weekday(fields.days) + 1),
    "ID": (1, lambda fields: calendar.weekday(fields.days) or 7),
    "W": (1, lambda fields: _quotient(fields.day - 1, 7) + 1),
    "WW": (2, lambda fields: _quotient(fields.year_day - 1, 7) + 1),
    "IW": (2, lambda fields: calendar.to_iso_week(fields.days)[1]),
    "Q": (1, lambda fields: _quotient(fields.month - 1, 3) + 1),
    "CC": (2, lambda fields: fields.century),
    "J": (1, lambda fields: fields.days + calendar.JULIAN_EPOCH),
}
_SYNONYMS = {"HH12": "HH", "SSSSS": "SSSS", "MS": "FF3", "US": "FF6"}
_YEARS = ("YYYY", "YYY", "YY", "Y", "IYYY", "IYY", "IY", "I")
_SIGN_TAKES_A_DIGIT = ("DD", "DDD", "WW")
_CALENDAR_ONLY = {
    "D",
    "ID",
    "AD",
    "BC",
    "A.D.",
    "B.C.",
    "MONTH",
    "MON",
    "DAY",
    "DY",
    "TZ",
    "TZH",
    "TZM",
    "OF",
}


def _number(item: Item, fields: _Fields) -> str | None:
    code = _SYNONYMS.get(item.code, item.code)
    if code.startswith("FF"):
        return f"{_quotient(fields.fraction, 10 ** (6 - int(code[2]))):0{code[2]}d}"
    if code == "Y,YYY":
        return "{},{:03d}".format(*split_toward_zero(fields.written_year(), 1000))
    if code in _YEARS:
        width, value = len(code), fields.written_year(iso=code[0] == "I")
        negative, value = value < 0, value if width == 4 else _remainder(value, 10**width)
    elif code in _NUMBERS:
        width, read = _NUMBERS[code]
        value = read(fields)
        negative = fields.hour < 0 if code == "HH" else value < 0 and code not in _SIGN_TAKES_A_DIGIT
    else:
        return None
    if code == "Q" and not fields.month:
        return ""
    return str(value) if item.prefix == "FM" or width == 1 else f"{value:0{width + negative}d}"


def _ordinal_suffix(digits: str) -> str:
    return "th" if digits[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}.get(digits[-1], "th")


def _name(item: Item, fields: _Fields) -> str:
    """The text of a field that is no number, in upper case or as a proper noun."""
    code = item.code
    if code in ("MONTH", "MON", "DAY", "DY"):
        month = calendar.MONTH_NAMES[fields.month - 1]
        name = month if code[0] == "M" else calendar.DAY_NAMES[calendar.weekday(fields.days)]
        return name[:3] if code in ("MON", "DY") else name if item.prefix else name.ljust(9)
    if code == "RM":
        if not (fields.month or fields.year):
            return ""
        index = fields.month - (fields.month > 0) if fields.month else -1 if fields.year > 0 else 0
        return ROMAN_MONTHS[index].ljust(0 if item.prefix == "FM" else 4)
    if code.replace(".", "") in ("AM", "PM", "AD", "BC"):
        meridiem = "PM" if _remainder(fields.hour, 24) >= 12 else "AM"
        word = meridiem if "M" in code else "AD" if fields.year > 0 else "BC"
        return f"{word[0]}.{word[1]}." if "." in code else word
    if code == "FX":
        return ""
    offset, _, abbreviation = fields.reading or _NO_ZONE
    sign, hours, minutes = "-" if offset < 0 else "+", *divmod(abs(offset) // 60, 60)
    if code == "OF":
        return f"{sign}{hours:0{1 if item.prefix == 'FM' else 2}d}" + (f":{minutes:02d}" if minutes else "")
    return {"TZ": abbreviation, "TZH": f"{sign}{hours:02d}", "TZM": f"{minutes:02d}"}[code]


def _render(item: Item, fields: _Fields) -> str:
    if not item.code:
        return item.text
    if fields.reading is None and item.code in _CALENDAR_ONLY:
        raise SqlError(
            SqlState.INVALID_DATETIME_FORMAT,
            "invalid format specification for an interval value",
            hint="Intervals are not tied to specific calendar dates.",
        )
    digits = _number(item, fields)
    if digits is None:
        name = _name(item, fields)
        return name.upper() if item.text.isupper() else name.lower() if item.text.islower() else name
    if digits and item.ordinal:
        suffix = _ordinal_suffix(digits)
        return digits + (suffix.upper() if item.ordinal == "TH" else suffix)
    return digits


def _fill(template: str, fields: _Fields) -> str | None:
    return "".join([_render(item, fields) for item in parse_template(template)]) if template else None


def _timestamp_to_char(zone: Zone | None, value: int, template: str) -> str | None:
    if not calendar.is_finite_timestamp(value):
        return None
    reading = _NO_ZONE if zone is None else zone.reading_at(value)
    days, time = divmod(value + reading.offset * SECOND, DAY)
    return _fill(template, _Fields(*calendar.to_civil(days), *calendar.to_clock(time), days, reading))


def _interval_to_char(interval: Interval, template: str) -> str | None:
    if intervals.infinite_sign(interval):
        return None
    months, day, time = interval
    year, month = split_toward_zero(months, 12)
    hour, minute, second, fraction = (-part if time < 0 else part for part in calendar.to_clock(abs(time)))
    days = calendar.add_months(0, months - 2000 * 12 - 1) + day - 1
    return _fill(template, _Fields(year, month, day, hour, minute, second, fraction, days, None))


add_function(
    "to_char", (TIMESTAMP, TEXT), TEXT, lambda value, template: _timestamp_to_char(None, value, template)
)
add_function("to_char", (TIMESTAMPTZ, TEXT), TEXT, in_session_zone(_timestamp_to_char), **STABLE)
add_function("to_char", (INTERVAL, TEXT), TEXT, _interval_to_char)
