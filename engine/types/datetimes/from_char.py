"""`to_date` and `to_timestamp`: read text by a template.

As in PostgreSQL, a field that is zero counts as not given. Unless the template says FX, spaces around
fields are skipped, and any separator of the template matches any separator of the text, or none.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes import calendar
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.conversions import STABLE, in_session_zone
from whilom.engine.types.datetimes.templates import NUMBER_CODES, ROMAN_MONTHS, Item, parse_template
from whilom.engine.types.datetimes.tokens import Fault, InputError
from whilom.engine.types.datetimes.type import DATE, TIMESTAMPTZ
from whilom.engine.types.datetimes.zones import Zone, find_abbreviation, offset_zone
from whilom.engine.types.forms import WHITESPACE
from whilom.engine.types.registry import add_function
from whilom.engine.types.strings.text import TEXT

# For each plain numeric field: the part that it sets, and its width.
_NUMBERS = {
    **dict.fromkeys(("HH", "HH12", "HH24"), ("hour", 2)),
    **dict.fromkeys(("DDD", "IDDD"), ("year day", 3)),
    **dict.fromkeys(("WW", "IW"), ("week", 2)),
    **dict.fromkeys(("YYYY", "IYYY"), ("year", 4)),
    "MI": ("minute", 2),
    "SS": ("second", 2),
    "SSSS": ("seconds of day", 4),
    "SSSSS": ("seconds of day", 5),
    "MM": ("month", 2),
    "DD": ("day", 2),
    "D": ("weekday", 1),
    "W": ("week of month", 1),
    "Q": ("", 1),
    "CC": ("century", 2),
    "J": ("julian", 1),
    "TZM": ("zone minutes", 2),
}
# For each field that is a word: the part that it sets, its spellings, and the value of the first of them.
_WORDS: dict[str, tuple[str, Sequence[str], int]] = {
    **dict.fromkeys(("AM", "PM"), ("afternoon", ("AM", "PM"), 0)),
    **dict.fromkeys(("A.M.", "P.M."), ("afternoon", ("A.M.", "P.M."), 0)),
    **dict.fromkeys(("AD", "BC"), ("bc", ("AD", "BC"), 0)),
    **dict.fromkeys(("A.D.", "B.C."), ("bc", ("A.D.", "B.C."), 0)),
    "MONTH": ("month", calendar.MONTH_NAMES, 1),
    "MON": ("month", [name[:3] for name in calendar.MONTH_NAMES], 1),
    "RM": ("month", ROMAN_MONTHS, 1),
    "DAY": ("weekday", calendar.DAY_NAMES, 1),
    "DY": ("weekday", [name[:3] for name in calendar.DAY_NAMES], 1),
}
_SHORT_YEARS = ("YYY", "YY", "Y", "IYY", "IY", "I")
_GREGORIAN = {"DDD", "DD", "D", "MM", "MONTH", "MON", "RM", "WW", "W", "Y,YYY", "YYYY", "YYY", "YY", "Y"}
_TWELVE_HOURS = {"HH", "HH12", "AM", "PM", "A.M.", "P.M."}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_THOUSANDS = re.compile(r"\s*([-+]?[0-9]{1,30}),\s*([0-9]{1,3})")
_LETTERS = re.compile(r"[A-Za-z]{1,10}")


def _invalid(message: str, detail: str | None = None, hint: str | None = None) -> SqlError:
    return SqlError(SqlState.INVALID_DATETIME_FORMAT, message, detail=detail, hint=hint)


def _is_separator(character: str) -> bool:
    return character in WHITESPACE or ("!" <= character <= "~" and not character.isalnum())


def _nearest_to_2020(year: int) -> int:
    return year + (
        2000 if year < 70 else 1900 if year < 100 else 2000 if year < 520 else 1000 if year < 1000 else 0
    )


class _Scanner:
    def __init__(self, text: str, session: Zone) -> None:
        self._text = text
        self._session = session
        self._position = 0
        self._skipped = 0  # characters passed over that the template has yet to account for
        self.codes: set[str] = set()
        self.parts: dict[str, int] = defaultdict(int)
        self.zone: Zone | None = None

    def scan(self, items: Sequence[Item]) -> None:
        for index, item in enumerate(items):
            if self._position >= len(self._text):
                break
            loose = "FX" not in self.codes and item.code != "FX"
            if loose and (item.code or index == 0):
                self._skipped += self._skip_spaces()
            if not item.code:
                self._plain_text(item, loose)
                continue
            self.codes.add(item.code)
            if self.codes & _GREGORIAN and self.iso:
                hint = "Do not mix Gregorian and ISO week date conventions in a formatting template."
                raise _invalid("invalid combination of date conventions", hint=hint)
            following = items[index + 1] if index + 1 < len(items) else Item("")
            runs_on = following.code in NUMBER_CODES if following.code else following.text.isdigit()
            self._field(item, fixed=runs_on and item.prefix != "FM" and not item.ordinal)
            if item.ordinal and item.code in NUMBER_CODES:
                self._position += 2
            if loose:
                self._skipped = self._skip_spaces()

    @property
    def iso(self) -> bool:
        return any(code[0] == "I" for code in self.codes)

    def _peek(self) -> str:
        return self._text[self._position : self._position + 1]

    def _skip_spaces(self) -> int:
        start = self._position
        while self._peek() and self._peek() in WHITESPACE:
            self._position += 1
        return self._position - start

    def _plain_text(self, item: Item, loose: bool) -> None:
        if loose and not item.quoted and _is_separator(item.text):
            if self._peek() and _is_separator(self._peek()):
                self._position += 1
            else:
                self._skipped -= 1
        elif loose and self._skipped > 0:
            self._skipped -= 1
        else:
            self._position += 1

    def _set(self, part: str, value: int, item: Item) -> None:
        if part and self.parts[part] not in (0, value):
            detail = "This value contradicts a previous setting for the same field type."
            raise _invalid(f'conflicting values for "{item.text}" field in formatting string', detail)
        self.parts[part] = value

    def _integer(self, item: Item, width: int, fixed: bool) -> tuple[int, int]:
        """A number and the characters that it took. Only one that runs on into another has a fixed width."""
        spaces = self._skip_spaces()
        start = self._position
        match = _INTEGER.match(self._text, start, start + width if fixed else len(self._text))
        if fixed and start + width > len(self._text):
            raise _invalid(f'source string too short for "{item.text}" formatting field')
        if match is None or (fixed and len(match[0]) < width):
            detail = f"Field requires {width} characters." if match else "Value must be an integer."
            raise _invalid(f'invalid value "{self._text[start : start + width]}" for "{item.text}"', detail)
        if not -(2**31) <= int(match[0]) < 2**31:
            raise SqlError(
                SqlState.DATETIME_FIELD_OVERFLOW, f'value for "{item.text}" in source string is out of range'
            )
        self._position = match.end()
        return int(match[0]), spaces + len(match[0])

    def _field(self, item: Item, fixed: bool) -> None:
        code = item.code
        if code in _NUMBERS:
            part, width = _NUMBERS[code]
            self._set(part, self._integer(item, width, fixed)[0], item)
        elif code in _WORDS:
            self._word(item)
        elif code in _SHORT_YEARS:
            year, length = self._integer(item, len(code), fixed)
            self._set("year", _nearest_to_2020(year) if length < 4 else year, item)
        elif code == "Y,YYY":
            match = _THOUSANDS.match(self._text, self._position)
            if match is None:
                raise _invalid(f'invalid value "{self._text[self._position :]}" for "Y,YYY"')
            self._set("year", int(match[1]) * 1000 + int(match[2]), item)
            self._position = match.end()
        elif code == "ID":
            day = self._integer(item, 1, fixed)[0]
            self._set("weekday", day + 1 if day < 7 else 1, item)
        elif code in ("TZ", "TZH", "OF"):
            self._zone(item, fixed)
        elif code != "FX":
            digits = 3 if code == "MS" else 6 if code == "US" else int(code[2])
            value, length = self._integer(item, digits, fixed)
            scaled = value * 10 ** max((3 if code == "MS" else 6) - length, 0)
            self._set("milliseconds" if code == "MS" else "microseconds", scaled, item)

    def _word(self, item: Item) -> None:
        part, spellings, first = _WORDS[item.code]
        rest = self._text[self._position :]
        found = [spelling for spelling in spellings if rest[: len(spelling)].upper() == spelling.upper()]
        if not found:
            detail = "The given value did not match any of the allowed values for this field."
            raise _invalid(f'invalid value "{rest.partition(" ")[0]}" for "{item.text}"', detail)
        spelling = max(found, key=len)
        self._set(part, spellings.index(spelling) + first, item)
        self._position += len(spelling)

    def _zone(self, item: Item, fixed: bool) -> None:
        if item.code == "TZ" and (letters := _LETTERS.match(self._text, self._position)):
            for length in range(len(letters[0]), 0, -1):
                self.zone = find_abbreviation(letters[0][:length], self._session)
                if self.zone is not None:
                    self._position += length
                    return
            detail = "Time zone abbreviation is not recognized."
            raise _invalid(f'invalid value "{self._text[self._position :]}" for "{item.text}"', detail)
        if self._peek() in ("+", "-", " "):
            self.parts["west"] = self._peek() == "-"
            self._position += 1
        else:  # a minus sign may have been taken for a separator
            self.parts["west"] = self._skipped > 0 and self._text[self._position - 1] == "-"
        self._set("zone hours", self._integer(item, 2, fixed)[0], item)
        if item.code != "TZH" and self._peek() == ":":
            self._position += 1
            self._set("zone minutes", self._integer(item, 2, fixed)[0], item)


def _year(scanner: _Scanner) -> int:
    parts = scanner.parts
    sign = -1 if parts["bc"] else 1
    year, century = parts["year"], parts["century"] * sign
    if year and not (century and scanner.codes & {"YY", "Y", "IY", "I"}):
        return year * sign + (year * sign < 0)
    if not century:
        return 0
    within = year % 100 or 100 if year else 1 if century > 0 else 100
    return (century - 1) * 100 + within if century > 0 else (century + 1) * 100 - within + 1


def _date(scanner: _Scanner) -> int:
    parts = scanner.parts
    year, month, day, year_day = _year(scanner), 1, 1, parts["year day"]
    if parts["julian"]:
        year, month, day = calendar.to_civil(parts["julian"] - calendar.JULIAN_EPOCH)
    if parts["week"] and scanner.iso:
        weekday = parts["weekday"] - 1 or 7 if parts["weekday"] else 1
        year, month, day = calendar.to_civil(calendar.from_iso_week(year, parts["week"], weekday))
    elif parts["week"]:
        year_day = (parts["week"] - 1) * 7 + 1
    day = (parts["week of month"] - 1) * 7 + 1 if parts["week of month"] else parts["day"] or day
    month = parts["month"] or month
    if year_day and (month <= 1 or day <= 1):
        if not year and not parts["bc"]:
            raise _invalid("cannot calculate day of year without year information")
        if scanner.iso:
            return calendar.from_iso_week(year, 1, year_day)
        if not 1 <= year_day <= 365 + calendar.is_leap(year):
            raise InputError(Fault.FIELD)
        _, its_month, its_day = calendar.to_civil(calendar.from_civil(year, 1, year_day))
        month, day = month if month > 1 else its_month, day if day > 1 else its_day
    if not (1 <= month <= 12 and 1 <= day <= calendar.month_length(year, month)):
        raise InputError(Fault.FIELD)
    return calendar.from_civil(year, month, day)


def _time(scanner: _Scanner) -> int:
    parts = scanner.parts
    if parts["seconds of day"] < 0:
        raise InputError(Fault.FIELD)
    hour, minute, second, _ = calendar.to_clock(parts["seconds of day"] * SECOND)
    hour, minute, second = parts["hour"] or hour, parts["minute"] or minute, parts["second"] or second
    if scanner.codes & _TWELVE_HOURS:
        if not 1 <= hour <= 12:
            hint = "Use the 24-hour clock, or give an hour between 1 and 12."
            raise _invalid(f'hour "{hour}" is invalid for the 12-hour clock', hint=hint)
        hour = hour % 12 + 12 * parts["afternoon"]
    fraction = parts["milliseconds"] * 1000 + parts["microseconds"]
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60 and 0 <= fraction < SECOND):
        raise InputError(Fault.FIELD)
    return (hour * 3600 + minute * 60 + second) * SECOND + fraction


def _written_zone(scanner: _Scanner) -> Zone | None:
    if scanner.zone is not None or not scanner.codes & {"TZ", "TZH", "TZM", "OF"}:
        return scanner.zone
    hours, minutes = scanner.parts["zone hours"], scanner.parts["zone minutes"]
    if not (0 <= hours <= 15 and 0 <= minutes < 60):
        raise InputError(Fault.DISPLACEMENT)
    return offset_zone((hours * 3600 + minutes * 60) * (-1 if scanner.parts["west"] else 1))


def _read(session: Zone, text: str, template: str) -> tuple[int, int]:
    """The date that the text gives, and the instant."""
    scanner = _Scanner(text, session)
    scanner.scan(parse_template(template))
    try:
        time, days = _time(scanner), _date(scanner)
        instant = (_written_zone(scanner) or session).to_instant(days * DAY + time)
    except InputError as error:
        raise error.describe("timestamp", text) from None
    digits = max((int(code[2]) for code in scanner.codes if code.startswith("FF")), default=6)
    return days, calendar.round_to(instant, 10 ** (6 - digits))


add_function(
    "to_date",
    (TEXT, TEXT),
    DATE,
    in_session_zone(lambda *arguments: calendar.checked_date(_read(*arguments)[0])),
    **STABLE,
)
add_function(
    "to_timestamp",
    (TEXT, TEXT),
    TIMESTAMPTZ,
    in_session_zone(lambda *arguments: calendar.checked_timestamp(_read(*arguments)[1])),
    **STABLE,
)
