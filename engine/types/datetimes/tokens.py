"""Cut the text of a date, time or interval into tokens, and name what can go wrong in reading it."""

import re
from enum import Enum, auto
from typing import NamedTuple

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes.calendar import DAY_NAMES, MONTH_NAMES

_MAX_TOKENS = 25
_MAX_CHARACTERS = 256


class Fault(Enum):
    SYNTAX = auto()
    FIELD = auto()
    MONTH_OR_DAY = auto()
    DISPLACEMENT = auto()


class InputError(Exception):
    """Raised where neither the whole text nor the type is at hand. `describe` adds them."""

    def __init__(self, fault: Fault = Fault.SYNTAX) -> None:
        self.fault = fault

    def describe(self, type_name: str, text: str) -> SqlError:
        if self.fault is Fault.SYNTAX:
            message = f'invalid input syntax for type {type_name}: "{text}"'
            return SqlError(SqlState.INVALID_DATETIME_FORMAT, message)
        if self.fault is Fault.DISPLACEMENT:
            message = f'time zone displacement out of range: "{text}"'
            return SqlError(SqlState.INVALID_TIME_ZONE_DISPLACEMENT_VALUE, message)
        if type_name == "interval":
            return SqlError(SqlState.INTERVAL_FIELD_OVERFLOW, f'interval field value out of range: "{text}"')
        hint = 'Perhaps you need a different "DateStyle" setting.'
        return SqlError(
            SqlState.DATETIME_FIELD_OVERFLOW,
            f'date/time field value out of range: "{text}"',
            hint=hint if self.fault is Fault.MONTH_OR_DAY else None,
        )


class Shape(Enum):
    NUMBER = auto()  # 19990108, 1999.008, .5
    DATE = auto()  # 1999-01-08, 8/jan/99, and zone names such as europe/rome
    TIME = auto()  # 04:05:06.789
    SIGNED = auto()  # -08:00, +5
    WORD = auto()  # january, pst, -infinity


class Token(NamedTuple):
    shape: Shape
    text: str


MONTHS = {
    spelling: number
    for number, name in enumerate(MONTH_NAMES, 1)
    for spelling in (name.lower(), name[:3].lower())
} | {"sept": 9}
WEEKDAYS = {spelling.lower() for name in DAY_NAMES for spelling in (name, name[:3])} | {
    *("tues", "weds", "thur", "thurs")
}
NOISE = {"at", "on"}
JULIAN = {"j", "jd", "julian"}
# Words that label a field. Of these, only a Julian day and ISO 8601's `T` may stand in a datetime.
LABELS = {"d", "dow", "doy", "h", "isodow", "isoyear", "m", "mm", "s", "t", "y"} | JULIAN
_KEYWORDS = {*MONTHS, *WEEKDAYS, *NOISE, *LABELS} | {
    *("ad", "bc", "am", "pm", "dst", "allballs", "epoch", "infinity"),
    *("now", "today", "tomorrow", "yesterday"),
}

_TOKEN = re.compile(
    r"""
      (?P<TIME>   \d+ : [\d:.]* )
    | (?P<DATE>   \d+ (?P<mark>[-/.]) (?: \d+ (?P=mark) (?:\d|(?P=mark))* | (?!\d) (?:[a-z\d]|(?P=mark))* )
                | \d+ [-/] \d+ )
    | (?P<NUMBER> \d+ (?:\.\d+)? | \.\d* )
    | (?P<WORD>   (?:[-+]\s*)? [a-z]+ )
    | (?P<SIGNED> [-+] \s* \d [-\d:.]* )
    | [\s!-*,/:-@\[-`{-~]+
    """,
    re.VERBOSE | re.ASCII,
)
_REST_OF_NAME = re.compile(r"[-+/_.:a-z0-9]+")


def tokenize(text: str) -> list[Token]:
    if not text.isascii():
        raise InputError
    text = text.lower()
    tokens = []
    position = 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise InputError
        position = match.end()
        if match.lastgroup is None:
            continue
        shape, word = Shape[match.lastgroup], "".join(match[0].split())
        if word.isalpha() and (rest := _REST_OF_NAME.match(text, position)):
            follower = rest[0][0]
            if follower in "-/." or (follower in "+0123456789" and word not in _KEYWORDS):
                shape, word, position = Shape.DATE, word + rest[0], rest.end()
        tokens.append(Token(shape, word))
    if len(tokens) > _MAX_TOKENS or sum(len(token.text) + 1 for token in tokens) > _MAX_CHARACTERS:
        raise InputError
    return tokens


def bounded(value: int, bits: int = 32) -> int:
    """Refuse a field that a signed integer of that width cannot hold."""
    if -(1 << bits - 1) <= value < 1 << bits - 1:
        return value
    raise InputError(Fault.FIELD)


def fraction_of(text: str) -> float:
    """The value of `.25`; a bare point and no text at all are zero."""
    if text in ("", "."):
        return 0.0
    if text[0] != "." or not text[1:].isdigit():
        raise InputError
    return float(text)


_CLOCK = re.compile(r"(\d+):(\d*)(?::(\d*))?(\.\d*)?")


def read_clock(text: str, minutes_first: bool = False) -> tuple[int, int, int, int]:
    """Hours, minutes, seconds and microseconds. Two fields with a fraction are minutes and seconds."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        raise InputError
    hour, minute, second = (int(field or 0) for field in match.groups()[:3])
    if match[3] is None and (match[4] or minutes_first):
        hour, minute, second = 0, hour, minute
    if minute > 59 or second > 60:
        raise InputError(Fault.FIELD)
    return bounded(hour, 64), minute, second, round(fraction_of(match[4] or "") * 1e6)


_OFFSET = re.compile(r"([-+])(\d*)(?::(-?\d*)(?::(-?\d*))?)?(.*)")


def read_offset(text: str) -> int:
    """Seconds east of UTC, from `-8`, `+0530` or `+05:30:15`."""
    match = _OFFSET.fullmatch(text)
    if match is None:
        raise InputError
    hours, minutes, seconds = (int(field) if field and field != "-" else 0 for field in match.groups()[1:4])
    if match[3] is None and not match[5] and len(text) > 3:
        hours, minutes = divmod(hours, 100)
    if not (hours <= 15 and 0 <= minutes < 60 and 0 <= seconds < 60):
        raise InputError(Fault.DISPLACEMENT)
    if match[5]:
        raise InputError
    size = hours * 3600 + minutes * 60 + seconds
    return -size if match[1] == "-" else size
