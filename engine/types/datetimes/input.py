"""The values that the text of a date, time or timestamp stands for. ISO 8601 takes a short cut."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes import calendar
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.reader import Reader
from whilom.engine.types.datetimes.tokens import InputError
from whilom.engine.types.datetimes.zones import session_zone

if TYPE_CHECKING:
    from whilom.engine.context import Context

_EPOCH = datetime(2000, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_ISO_TIME = re.compile(r"([01][0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")
_ISO_TIMESTAMP = re.compile(
    r"(\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?|\Z))"
    r"(?:(Z)|([-+])(0\d|1[0-5])(?::([0-5]\d))?)?",
    re.ASCII,
)


def read_fields(text: str, type_name: str, context: Context, time_only: bool = False) -> Reader:
    try:
        return Reader(context, time_only).read(text)
    except InputError as error:
        raise error.describe(type_name, text) from None


def _beyond_range(type_name: str, text: str) -> SqlError:
    return SqlError(SqlState.DATETIME_FIELD_OVERFLOW, f'{type_name} out of range: "{text}"')


def parse_date(text: str, context: Context) -> int:
    if len(text) == 10 and text[4] == text[7] == "-":
        try:
            return date.fromisoformat(text).toordinal() - calendar.ORDINAL_EPOCH
        except ValueError:
            pass  # the full reader says what is wrong
    fields = read_fields(text, "date", context)
    if fields.special == "epoch":
        return calendar.UNIX_EPOCH_DAYS
    if fields.special:
        return calendar.DATE_NEGATIVE_INFINITY if fields.special[0] == "-" else calendar.DATE_INFINITY
    if not calendar.DATE_FIRST <= fields.days < calendar.DATE_END:
        raise _beyond_range("date", text)
    return fields.days


def parse_time(text: str, context: Context) -> int:
    if match := _ISO_TIME.fullmatch(text):
        return (int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)) * SECOND
    return read_fields(text, "time", context, time_only=True).time


def parse_timetz(text: str, context: Context) -> tuple[int, int]:
    fields = read_fields(text, "time with time zone", context, time_only=True)
    return fields.time, -fields.offset


def _parse_iso_timestamp(text: str, context: Context, zoned: bool) -> int | None:
    match = _ISO_TIMESTAMP.fullmatch(text)
    if match is None:
        return None
    written, zulu, sign, hours, minutes = match.groups()
    try:
        local = (datetime.fromisoformat(written) - _EPOCH) // _MICROSECOND
    except ValueError:
        return None
    if not zoned or zulu:
        return local
    if sign is None:
        return session_zone(context).to_instant(local)
    offset = (int(hours) * 60 + int(minutes or 0)) * calendar.MINUTE
    return local + offset if sign == "-" else local - offset


def parse_timestamp(text: str, context: Context, zoned: bool) -> int:
    if (value := _parse_iso_timestamp(text, context, zoned)) is not None:
        return value
    fields = read_fields(text, "timestamp with time zone" if zoned else "timestamp", context)
    if fields.special == "epoch":
        return calendar.UNIX_EPOCH
    if fields.special:
        return (
            calendar.TIMESTAMP_NEGATIVE_INFINITY if fields.special[0] == "-" else calendar.TIMESTAMP_INFINITY
        )
    value = fields.days * DAY + fields.time - (fields.offset * SECOND if zoned else 0)
    if not calendar.TIMESTAMP_FIRST <= value < calendar.TIMESTAMP_END:
        raise _beyond_range("timestamp", text)
    return value
