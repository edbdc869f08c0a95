"""Read intervals: PostgreSQL's `1 year 2 days ago`, SQL's `1-2 3 4:05:06` and ISO 8601's `P1Y2M3DT4H`."""

import re
from functools import lru_cache

from whilom.engine.types.datetimes import intervals
from whilom.engine.types.datetimes.calendar import DAY, HOUR, MINUTE, SECOND, split_toward_zero
from whilom.engine.types.datetimes.fields import UNIT_LENGTHS, UNIT_YEARS, Field, Qualifier, find_unit
from whilom.engine.types.datetimes.intervals import MONTH_DAYS, Interval
from whilom.engine.types.datetimes.tokens import (
    NOISE,
    Fault,
    InputError,
    Shape,
    Token,
    bounded,
    fraction_of,
    read_clock,
    tokenize,
)

_SECOND_UNITS = {"second", "millisecond", "microsecond"}
_CLOCK_UNITS = {"hour", "minute"} | _SECOND_UNITS
_QUANTITY = re.compile(r"([-+]?\d+|(?=\.))(?:-(-?\d+)(.*)|(\..*))?")


class _Sum:
    """The parts of an interval as they add up. A fraction spills into the finer parts."""

    def __init__(self) -> None:
        self.years = self.months = self.days = self.microseconds = 0

    def add(self, unit: str, whole: int, fraction: float = 0.0) -> None:
        if unit in UNIT_LENGTHS:
            self._add_time(whole, fraction, UNIT_LENGTHS[unit])
        elif unit in ("day", "week"):
            length = 7 if unit == "week" else 1
            self._add_days(bounded(whole) * length, fraction * length)
        elif unit == "month":
            self.months = bounded(self.months + bounded(whole))
            self._add_days(0, fraction * MONTH_DAYS)
        elif unit in UNIT_YEARS:
            self.years = bounded(self.years + bounded(whole * UNIT_YEARS[unit]))
            self.months = bounded(self.months + round(fraction * UNIT_YEARS[unit] * 12))
        else:
            raise InputError

    def _add_days(self, whole: int, more: float) -> None:
        self.days = bounded(bounded(self.days + bounded(whole)) + int(more))
        self._add_time(0, more - int(more), DAY)

    def _add_time(self, whole: int, fraction: float, length: int) -> None:
        more = fraction * length
        rounded = int(more) + round(more - int(more))
        self.microseconds = bounded(
            bounded(self.microseconds + bounded(whole * length, 64), 64) + rounded, 64
        )

    def negate(self) -> None:
        self.years, self.months, self.days = bounded(-self.years), bounded(-self.months), bounded(-self.days)
        self.microseconds = bounded(-self.microseconds, 64)

    def total(self) -> Interval:
        months = self.years * 12 + self.months
        intervals.checked(months, 0, 0)
        return months, self.days, self.microseconds


@lru_cache(maxsize=1024)
def parse_interval(text: str, qualifier: Qualifier | None, sql_standard: bool) -> Interval:
    """The qualifier gives a bare number its unit. Under `sql_standard` a leading minus covers every field."""
    try:
        try:
            return _read_words(tokenize(text), qualifier, sql_standard)
        except InputError as error:
            if error.fault is not Fault.SYNTAX:
                raise
            return _read_iso(text)
    except InputError as error:
        raise error.describe("interval", text) from None


def _read_words(tokens: list[Token], qualifier: Qualifier | None, sql_standard: bool) -> Interval:
    words = [token.text for token in tokens]
    if words in (["infinity"], ["+infinity"], ["-infinity"]):
        return intervals.infinity(-1 if words[0][0] == "-" else 1)
    ago = words[-1:] == ["ago"]
    all_negative = sql_standard and [word[0] for word in words[:1]] == ["-"]
    all_negative = all_negative and not any(word[0] in "+-" for word in words[1:])
    total = _Sum()
    claimed: set[str] = set()
    unit = "" if ago else qualifier.last.name.lower() if qualifier else "second"
    awaits_number = False
    # Read backwards, so that a unit is known before its number.
    for shape, word in reversed(tokens[:-1] if ago else tokens):
        if shape is Shape.WORD:
            if word not in NOISE:
                unit = find_unit(word) or ""
                if awaits_number or not unit:
                    raise InputError
                awaits_number = True
            continue
        negative = all_negative or word[0] == "-"
        if shape is Shape.TIME or (shape is Shape.SIGNED and ":" in word):
            length = _clock_length(word, qualifier)
            total.add("microsecond", -length if negative else length)
            claims, unit = _CLOCK_UNITS, "day"
        else:
            unit, whole, fraction = _quantity(word, unit)
            total.add(unit, -whole if negative else whole, -fraction if negative else fraction)
            claims = _SECOND_UNITS if unit == "second" and fraction else {unit}
            unit = "day" if unit == "hour" else unit
        if claims & claimed:
            raise InputError
        claimed |= claims
        awaits_number = False
    if awaits_number or not claimed:
        raise InputError
    if ago:
        total.negate()
    return total.total()


def _clock_length(word: str, qualifier: Qualifier | None) -> int:
    try:
        hours, minutes, seconds, fraction = read_clock(
            word.lstrip("+-"), qualifier == (Field.MINUTE, Field.SECOND)
        )
        return bounded(hours * HOUR + minutes * MINUTE + seconds * SECOND + fraction, 64)
    except InputError:
        if word[0] in "+-":  # PostgreSQL goes on to try a signed token as a number, and reports that failure
            raise InputError from None
        raise


def _quantity(word: str, unit: str) -> tuple[str, int, float]:
    """The unit and size, without its sign, of `12`, `1.5` or the years and months `1-6`."""
    match = _QUANTITY.fullmatch(word)
    if match is None:
        raise InputError
    whole = abs(bounded(int(match[1] or 0), 64))
    if match[2] is None:
        return unit, whole, fraction_of(match[4] or "")
    if not 0 <= int(match[2]) < 12:
        raise InputError(Fault.FIELD)
    if match[3]:
        raise InputError
    return "month", whole * 12 + int(match[2]), 0.0


_ISO_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_ISO_DATE_UNITS = {"Y": "year", "M": "month", "W": "week", "D": "day"}
_ISO_TIME_UNITS = {"H": "hour", "M": "minute", "S": "second"}


def _read_iso(text: str) -> Interval:
    if len(text) < 2 or text[0] != "P":
        raise InputError
    date, _, time = text[1:].partition("T")
    total = _Sum()
    _read_iso_part(total, date, _ISO_DATE_UNITS, ("year", "month", "day"), "-", 8)
    _read_iso_part(total, time, _ISO_TIME_UNITS, ("hour", "minute", "second"), ":", 6)
    return total.total()


def _iso_number(text: str) -> tuple[int, float, str]:
    match = _ISO_NUMBER.match(text)
    if match is None:
        raise InputError
    value = float(match[0])
    if abs(value) > 1e15:
        raise InputError(Fault.FIELD)
    return int(value), value - int(value), text[match.end() :]


def _read_iso_part(
    total: _Sum, text: str, letters: dict[str, str], units: tuple[str, str, str], separator: str, width: int
) -> None:
    """Read one side of the `T`: `1Y2M3D`, `0001-02-03` or `00010203`."""
    if not text:
        return
    whole, fraction, rest = _iso_number(text)
    if rest[:1] in letters:
        while text:
            whole, fraction, rest = _iso_number(text)
            total.add(letters.get(rest[:1], ""), whole, fraction)
            text = rest[1:]
    elif not rest and len(text.lstrip("-").partition(".")[0]) == width:
        first, others = split_toward_zero(whole, 10_000)
        for unit, value in zip(units, (first, *split_toward_zero(others, 100)), strict=True):
            total.add(unit, value)
        total.add("day" if units[-1] == "day" else "microsecond", 0, fraction)
    else:
        for unit in units:
            whole, fraction, rest = _iso_number(text)
            total.add(unit, whole, fraction)
            if not rest:
                return
            if rest[0] != separator:
                break
            text = rest[1:]
        raise InputError
