"""Work out which field each token of a date or time stands for, by PostgreSQL's rules.

A token claims one or more fields, and no field may be claimed twice. A bare number is judged by its
length, by the fields claimed before it and by the date order.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Final

from whilom.engine.types.datetimes import calendar
from whilom.engine.types.datetimes.calendar import DAY, HOUR, MINUTE, SECOND
from whilom.engine.types.datetimes.tokens import (
    JULIAN,
    LABELS,
    MONTHS,
    NOISE,
    WEEKDAYS,
    Fault,
    InputError,
    Shape,
    Token,
    bounded,
    fraction_of,
    read_clock,
    read_offset,
    tokenize,
)
from whilom.engine.types.datetimes.zones import (
    Zone,
    find_abbreviation,
    find_zone,
    offset_zone,
    session_zone,
    zone_named,
)

if TYPE_CHECKING:
    from whilom.engine.context import Context

YEAR: Final = 1
MONTH: Final = 2
MONTH_DAY: Final = 4
DATE: Final = YEAR | MONTH | MONTH_DAY
TIME: Final = 8
ZONE: Final = 16
YEAR_DAY: Final = 32
MERIDIEM: Final = 64
ERA: Final = 128
WEEKDAY: Final = 256
DAYLIGHT: Final = 512

SPECIAL_VALUES = ("epoch", "infinity", "+infinity", "-infinity")
_RELATIVE_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_LEADING_DIGITS = re.compile(r"(\d*)(.*)")
_DATE_PART = re.compile(r"[^a-z0-9]*(\d+|[a-z]+).?")


def _leading_number(text: str) -> tuple[int, str]:
    match = _LEADING_DIGITS.fullmatch(text)
    if match is None or not match[1]:
        raise InputError
    return bounded(int(match[1])), match[2]


class Reader:
    """The fields of one date, time or timestamp. With `time_only` the date may be left out."""

    def __init__(self, context: Context, time_only: bool) -> None:
        self._context = context
        self._order = context.settings.date_order
        self._session = session_zone(context)
        self._time_only = time_only
        self._claimed = 0
        self._label = ""  # a word that says what the next token is
        self._year = self._month = self._day = self._year_day = 0
        self._hour = self._minute = self._second = self._fraction = 0
        self._short_year = self._named_month = self._julian = self._before_christ = self._daylight = False
        self._meridiem = ""
        self._plain_offset = self._zone_by_name = False
        self.zone = self._session
        self.special = ""  # one of SPECIAL_VALUES
        self.days = 0
        self.time = 0

    def read(self, text: str) -> Reader:
        tokens = tokenize(text)
        for index, (shape, word) in enumerate(tokens):
            may_be_date = not self._time_only or (index == 0 and _starts_with_date(tokens))
            if shape is Shape.DATE:
                claim = self._date_or_zone(word, may_be_date)
            elif shape is Shape.TIME:
                claim = self._clock(word)
            elif shape is Shape.SIGNED:
                claim = self._offset(word)
            elif shape is Shape.NUMBER:
                claim = self._labelled_number(word) if self._label else self._number(word, may_be_date)
            else:
                claim = self._word(word)
            if claim & self._claimed:
                raise InputError
            self._claimed |= claim
        if self._label:
            raise InputError
        if not self.special:
            self._finish()
        return self

    @property
    def offset(self) -> int:
        """The zone's offset at the time that was read."""
        days = self.days if self._claimed & DATE or self._plain_offset else self._today()
        return self.zone.offset_of_local(days * DAY + self.time) + (3600 if self._daylight else 0)

    @property
    def has_time(self) -> bool:
        return bool(self._claimed & TIME)

    @property
    def has_zone(self) -> bool:
        return bool(self._claimed & ZONE)

    def _today(self) -> int:
        return self._session.to_local(self._context.now) // DAY

    def _finish(self) -> None:
        self._settle_date()
        if self._meridiem:
            if self._hour > 12:
                raise InputError(Fault.FIELD)
            self._hour = self._hour % 12 + (12 if self._meridiem == "pm" else 0)
        self.time = self._time_of_day()
        if self._time_only:
            self._check_time()
        needed = TIME if self._time_only else DATE
        if self._claimed & needed != needed or (self._daylight and not self._plain_offset):
            raise InputError
        needs_date = self._claimed & DATE or (self._zone_by_name and self.zone.fixed_offset is None)
        if needs_date and self._claimed & DATE != DATE:
            raise InputError

    def _time_of_day(self) -> int:
        return self._hour * HOUR + self._minute * MINUTE + self._second * SECOND + self._fraction

    def _check_time(self) -> None:
        if self._minute > 59 or self._second > 60 or self._time_of_day() > DAY:
            raise InputError(Fault.FIELD)

    def _settle_date(self) -> None:
        if self._claimed & YEAR and not self._julian:
            if self._short_year and not self._before_christ:
                self._year += 2000 if self._year < 70 else 1900
            elif self._year <= 0:
                raise InputError(Fault.FIELD)
            elif self._before_christ:
                self._year = 1 - self._year
        if self._claimed & YEAR_DAY:
            self._set_date(calendar.from_civil(self._year, 1, self._year_day))
        if self._claimed & MONTH and not 1 <= self._month <= 12:
            raise InputError(Fault.MONTH_OR_DAY)
        if self._claimed & MONTH_DAY and not 1 <= self._day <= 31:
            raise InputError(Fault.MONTH_OR_DAY)
        if self._claimed & DATE == DATE:
            if self._day > calendar.month_length(self._year, self._month):
                raise InputError(Fault.FIELD)
            self.days = calendar.from_civil(self._year, self._month, self._day)

    def _set_date(self, days: int) -> int:
        self._year, self._month, self._day = calendar.to_civil(days)
        return DATE

    def _set_time(self, time: int) -> int:
        self._hour, self._minute, self._second, self._fraction = calendar.to_clock(time)
        return TIME

    def _set_zone(self, zone: Zone, by_name: bool = False) -> int:
        self.zone = zone
        self._zone_by_name = by_name
        self._plain_offset = not by_name and zone.fixed_offset is not None
        return ZONE

    def _offset(self, text: str) -> int:
        return self._set_zone(offset_zone(read_offset(text)))

    def _take_time_label(self) -> None:
        if self._label not in ("", "t"):
            raise InputError
        self._label = ""

    def _clock(self, text: str) -> int:
        self._take_time_label()
        self._hour, self._minute, self._second, self._fraction = read_clock(text)
        if not self._time_only:
            self._check_time()
        return TIME

    def _julian_day(self, text: str) -> tuple[int, str]:
        day, rest = _leading_number(text)
        self._label, self._julian = "", True
        return self._set_date(day - calendar.JULIAN_EPOCH), rest

    def _date_or_zone(self, text: str, may_be_date: bool) -> int:
        if self._label in JULIAN:
            claim, rest = self._julian_day(text)
            return claim | TIME | self._offset(rest)
        if may_be_date and not self._label and self._claimed & (MONTH | MONTH_DAY) != MONTH | MONTH_DAY:
            return self._date(text)
        if not text[0].isdigit() and not self._label:
            return self._set_zone(zone_named(text), by_name=True)
        # A run-together time with its offset: 040506-08
        self._take_time_label()
        digits, minus, offset = text.partition("-")
        if self._claimed & TIME or not minus:
            raise InputError
        return self._offset(minus + offset) | self._run_together(digits, self._known())

    def _known(self) -> int:
        """The fields that a number cannot stand for."""
        return self._claimed | DATE if self._time_only else self._claimed

    def _date(self, text: str) -> int:
        parts, position = [], 0
        while position < len(text):
            match = _DATE_PART.match(text, position)
            if match is None:
                raise InputError
            parts.append(match[1])
            position = match.end()
        known, named_month = self._claimed, False
        for part in sorted(parts, key=str.isdigit):  # a month's name first: it settles the numbers
            if part.isdigit():
                claim = self._single_field(part, known, named_month)
            elif part in MONTHS:
                self._month, claim, named_month = MONTHS[part], MONTH, True
            else:
                raise InputError
            if claim & known:
                raise InputError
            known |= claim
        if known & ~(YEAR_DAY | ZONE) != DATE:
            raise InputError
        return known & ~self._claimed

    def _labelled_number(self, text: str) -> int:
        if self._label in JULIAN:
            claim, fraction = self._julian_day(text)
            return claim | (self._set_time(int(fraction_of(fraction) * DAY)) if fraction else 0)
        _leading_number(text)
        self._take_time_label()
        return self._run_together(text, self._claimed | DATE)

    def _number(self, text: str, may_be_date: bool) -> int:
        point = text.find(".")
        if point >= 0 and may_be_date and not self._claimed & DATE:
            return self._date(text)
        if self._time_only:
            if 0 <= point <= 2:
                raise InputError
            run_together = len(text) > 4
        else:
            run_together = len(text) >= 6 and not (self._claimed & DATE and self._claimed & TIME)
        if point > 2 or run_together:
            return self._run_together(text, self._known())
        return self._single_field(text, self._known(), self._named_month)

    def _run_together(self, text: str, known: int) -> int:
        """Read yyyymmdd, yymmdd, hhmmss or hhmm."""
        digits, point, fraction = text.partition(".")
        if not digits.isdigit():
            raise InputError
        if point:
            self._fraction = round(fraction_of(point + fraction) * 1e6)
        elif known & DATE != DATE and len(digits) >= 6:
            self._year, self._month, self._day = (
                bounded(int(digits[:-4])),
                int(digits[-4:-2]),
                int(digits[-2:]),
            )
            self._short_year = len(digits) == 6
            return DATE
        if known & TIME or len(digits) not in (4, 6):
            raise InputError
        self._hour, self._minute, self._second = int(digits[:2]), int(digits[2:4]), int(digits[4:] or 0)
        return TIME

    def _single_field(self, text: str, known: int, named_month: bool) -> int:
        value, fraction = _leading_number(text)
        if fraction:
            self._fraction = round(fraction_of(fraction) * 1e6)
        have = known & DATE
        if have == DATE:
            return self._run_together(text, known)
        if have == YEAR and len(text) == 3 and 1 <= value <= 366:
            self._year_day = value
            return YEAR_DAY | MONTH | MONTH_DAY
        if have == YEAR | MONTH and named_month and len(text) >= 3 and self._short_year:
            # 08-Jan-1999 under YMD: what was taken for the year was the day.
            self._day, self._year, self._short_year = self._year, value, False
            return MONTH_DAY
        field = self._next_field(have, len(text) >= 3 or self._order == "YMD", named_month)
        if field == YEAR:
            self._year, self._short_year = value, len(text) <= 2
        elif field == MONTH:
            self._month = value
        else:
            self._day = value
        return field

    def _next_field(self, have: int, year_first: bool, named_month: bool) -> int:
        if have == 0:
            return YEAR if year_first else MONTH_DAY if self._order == "DMY" else MONTH
        if have == MONTH:
            return YEAR if named_month and year_first else MONTH_DAY
        if have == YEAR | MONTH_DAY:
            raise InputError
        return {YEAR: MONTH, MONTH_DAY: MONTH, YEAR | MONTH: MONTH_DAY, MONTH | MONTH_DAY: YEAR}[have]

    def _word(self, word: str) -> int:
        if (zone := find_abbreviation(word, self._session)) is not None:
            return self._set_zone(zone) | (
                DAYLIGHT if self._plain_offset and zone.reading_at(0).daylight else 0
            )
        if word in NOISE:
            return 0
        if word in LABELS:
            if self._label or (word == "t" and self._known() & DATE != DATE):
                raise InputError
            self._label = word
            return 0
        if word in ("am", "pm"):
            self._meridiem = word
            return MERIDIEM
        if word in ("ad", "bc"):
            self._before_christ = word == "bc"
            return ERA
        if word == "dst":
            self._daylight = True
            return DAYLIGHT
        if word == "allballs":
            return self._set_time(0) | self._set_zone(offset_zone(0))
        if word == "now":
            offset = self._session.reading_at(self._context.now).offset
            days, time = divmod(self._context.now + offset * SECOND, DAY)
            if self._time_only:
                return self._set_time(time)
            return self._set_date(days) | self._set_time(time) | self._set_zone(offset_zone(offset))
        if not self._time_only and (claim := self._date_word(word)):
            return claim
        if (zone := find_zone(word)) is None:
            raise InputError
        return self._set_zone(zone, by_name=True)

    def _date_word(self, word: str) -> int:
        if word in MONTHS:
            claim = MONTH
            if (
                self._claimed & (MONTH | MONTH_DAY) == MONTH
                and not self._named_month
                and 1 <= self._month <= 31
            ):
                self._day, claim = self._month, MONTH_DAY  # 8 January: the number was not the month
            self._month, self._named_month = MONTHS[word], True
            return claim
        if word in _RELATIVE_DAYS:
            return self._set_date(self._today() + _RELATIVE_DAYS[word])
        if word in SPECIAL_VALUES:
            self.special = word
            return DATE | TIME | ZONE
        return WEEKDAY if word in WEEKDAYS else 0


def _starts_with_date(tokens: list[Token]) -> bool:
    """Whether the text of a time of day opens with a date."""
    if len(tokens) < 2:
        return False
    return tokens[-1].shape is Shape.DATE or (tokens[0].shape is Shape.DATE and tokens[1].shape is Shape.TIME)
