"""Dates and timestamps as people write them: 2024-03-01, 1.3.2024, 3/1/24 2:30 PM, Friday 1st March 2024."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

# The orders in which three bare numbers may stand, by their flags: the places of year, month and day.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
CENTURY_PIVOT = 70  # a two-digit year below it is 20xx, as everywhere in Whilom

ENDS_OF_TIME = {
    "infinity": datetime.max,
    "forever": datetime.max,
    "-infinity": datetime.min,
    "beginning": datetime.min,
}

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|[-+]\d\d(?::\d\d)?)?)?", re.ASCII)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = (
    r"(?:(?:t|,? |,? at )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?(?P<offset>[-+]\d\d?(?::?\d\d){0,2})?)?"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_SHAPES = [
    re.compile(_WEEKDAY + date + _TIME, re.ASCII)
    for date in (
        r"(?P<year>\d{4})(?P<gap>[-/.]) ?(?P<month>\d\d?|[a-z]{3,9})(?P=gap) ?(?P<day>\d\d?)\.?",
        r"(?P<first>\d\d?)(?P<gap>[-/.]) ?(?P<middle>\d\d?)(?P=gap) ?(?P<last>\d{4}|\d\d)",
        rf"{_DAY}(?:\.? |[-/.]| of )?{_NAME}(?:,? |[-/])?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    )
]
# These are dates only where a date is expected. Elsewhere they are as likely a number or a version.
DOUBTFUL = re.compile(r"\d{8}|\d\d?\.\d\d?\.\d\d|\d\d?-\d\d?-\d\d")


class Spelled(NamedTuple):
    """What a text says, under each order that makes it a real date. The key is None if it needs no order."""

    readings: dict[str | None, datetime]
    short_year: bool = False
    dotted: bool = False


def read_date(text: str) -> Spelled | None:
    """None if the text is not shaped like a date."""
    if _ISO.fullmatch(text):
        try:
            return Spelled({None: datetime.fromisoformat(text)})
        except ValueError:
            pass  # 24:00:00 is read below
    text = " ".join(text.lower().split())
    if text in ENDS_OF_TIME:
        return Spelled({None: ENDS_OF_TIME[text]})
    found = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    if found is None:
        return None
    parts = found.groupdict("")
    candidates: dict[str | None, tuple[str, ...]]
    if "first" in parts:
        numbers = parts["first"], parts["middle"], parts["last"]
        candidates = {order: tuple(numbers[place] for place in places) for order, places in ORDERS.items()}
    elif parts["month"].isdigit() or parts["month"] in _MONTH_NUMBERS:
        candidates = {None: (parts["year"], parts["month"], parts["day"])}
    else:
        return None
    readings = {order: moment for order, date in candidates.items() if (moment := _moment(date, parts))}
    return Spelled(readings, len(parts.get("year") or parts["last"]) == 2, parts.get("gap") == ".")


def _moment(date: tuple[str, ...], time: dict[str, str]) -> datetime | None:
    year, month, day = (_MONTH_NUMBERS.get(part) or int(part) for part in date)
    if len(date[0]) <= 2:
        year += 2000 if year < CENTURY_PIVOT else 1900
    hour, minute, second = (int(time[field] or 0) for field in ("hour", "minute", "second"))
    if len(date[0]) == 1 or minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        return None
    if time["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    elapsed = timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{time['fraction']}"))
    try:
        zone = _zone(time["offset"]) if time["utc"] or time["offset"] else None
        return datetime(year, month, day, tzinfo=zone) + elapsed
    except (ValueError, OverflowError):
        return None


def _zone(offset: str) -> timezone:
    digits = offset[1:].replace(":", "")
    digits = digits.zfill(len(digits) + len(digits) % 2).ljust(6, "0")
    size = timedelta(hours=int(digits[:2]), minutes=int(digits[2:4]), seconds=int(digits[4:]))
    return timezone(-size if offset.startswith("-") else size)


def is_end_of_time(moment: datetime) -> bool:
    return (moment.year, moment.month, moment.day) in ((1, 1, 1), (9999, 12, 31))


def granule_of(moment: datetime) -> timedelta:
    """The coarsest of a day, a second, a millisecond and a microsecond that `moment` is a whole number of."""
    if moment.microsecond:
        return timedelta(microseconds=1 if moment.microsecond % 1000 else 1000)
    if moment.hour or moment.minute or moment.second:
        return timedelta(seconds=1)
    return timedelta(days=1)
