"""From findings to decisions: each column's type, and how its values are to be read.

A flag decides first, then the column's own values, then the habits of the other columns. What is
still ambiguous after that is refused, with the flag that settles it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TypeAlias

from whilom.server.transfer import dates, numbers
from whilom.server.transfer.source import BadLine, ImportOptions
from whilom.server.transfer.survey import NULL_WORDS, DateFindings, Findings, NumberFindings
from whilom.server.transfer.terminal import note, shown

# Gives the text that the server reads. It raises ValueError with what is wrong.
Reader: TypeAlias = Callable[[str], str | None]

DATE_TYPES = ("date", "timestamp", "timestamptz")
_INTEGER_TYPES = ("smallint", "integer", "bigint", "int2", "int4", "int8")
_NUMBER_TYPES = (*_INTEGER_TYPES, "numeric", "double precision", "float4", "float8")
_REMEMBERED_DATES = 1 << 15
_OTHER_TYPES = ("boolean", "bool", "time")


def date_type(*columns: DateFindings) -> str:
    if any(column.zoned for column in columns):
        return "timestamptz"
    return "date" if all(column.granule == timedelta(days=1) for column in columns) else "timestamp"


def _value_of(name: str, text: str) -> str:
    return f"{shown(text)} in column {shown(name)}"


class Spelling:
    """The habits of one file."""

    def __init__(self, columns: Sequence[Findings], delimiter: str | None, options: ImportOptions) -> None:
        self._options = options
        self._delimiter = delimiter
        self._noted: set[str] = set()
        settled = [column.numbers for column in columns if len(column.numbers.marks) == 1]
        self._marks = {found.marks[0] for found in settled if not found.only_codes}
        self._dated = [c.dates for c in columns if c.dates.needs_order and not c.dates.misfit]

    def infer_type(self, name: str, column: Findings) -> str:
        if column.first is None:
            return "text"
        if column.booleans:
            return "boolean"
        if column.times_of_day:
            return "time"
        if not column.dates.misfit and not column.dates.only_doubtful:
            return date_type(column.dates)
        found = column.numbers
        if found.marks and not found.only_codes:
            if numbers.NUMBER_TYPES[min(found.widest[mark] for mark in found.marks)] == "text":
                return "text"
            mark = self._decimal_mark(name, found)
            if mark in found.marks:
                return numbers.NUMBER_TYPES[found.widest[mark]]
        misfits = [*found.against.values(), *filter(None, [column.dates.misfit])]
        if misfits and (last := max(misfits)).line > column.first.line and not found.marks:
            note(f"column {shown(name)} is text, because line {last.line} has {shown(last.text)}")
        return "text"

    def reader(self, name: str, column: Findings, sql_type: str) -> Reader | None:
        """None if the values go to the server as they stand."""
        read: Reader
        if sql_type in DATE_TYPES:
            read_moment = self.moment_reader(name, column, sql_type)
            return lambda text: format_moment(moment, sql_type) if (moment := read_moment(text)) else None
        if sql_type in _NUMBER_TYPES:
            found, whole = column.numbers, sql_type in _INTEGER_TYPES
            mark = self._decimal_mark(name, found)
            may_have_fractions = found.widest["."] >= numbers.NUMBER_TYPES.index("numeric")
            if found.as_in_sql and mark == "." and not (whole and may_have_fractions):
                return None
            read = _number_reader(name, mark, whole)
        elif sql_type in _OTHER_TYPES:
            read = str
        else:
            return None
        self._note_null_word(name, column)
        return lambda text: None if (text := text.strip()).lower() in NULL_WORDS else read(text)

    def moment_reader(self, name: str, column: Findings, sql_type: str) -> Callable[[str], datetime | None]:
        found = column.dates
        if found.misfit:
            raise BadLine(
                found.misfit.line, f"{_value_of(name, found.misfit.text)} {_not_a_date(found.misfit.text)}"
            )
        order = self._date_order(name, found)
        self._note_null_word(name, column)
        if found.short_year:
            self._note_once(
                f"two-digit years are read as 19{dates.CENTURY_PIVOT} to 20{dates.CENTURY_PIVOT - 1}"
            )
        if sql_type == "timestamptz" and found.unzoned:
            self._note_once("times with no offset are read in the connection's time zone, which PGTZ sets")

        @lru_cache(_REMEMBERED_DATES)
        def read(text: str) -> datetime | None:
            if (text := text.strip()).lower() in NULL_WORDS:
                return None
            spelled = dates.read_date(text)
            moment = spelled and (spelled.readings.get(None) or spelled.readings.get(order))
            if not moment:
                raise ValueError(
                    f"{_value_of(name, text)} is not a real date" + (f" when read {order}" if order else "")
                )
            if not dates.is_end_of_time(moment):
                if sql_type == "date" and dates.granule_of(moment) < timedelta(days=1):
                    raise ValueError(f"{_value_of(name, text)} has a time of day, but the table has dates")
                if sql_type == "timestamp" and moment.utcoffset():
                    raise ValueError(f"{_value_of(name, text)} has a time zone, but the table has none")
            return moment

        return read

    def _decimal_mark(self, name: str, found: NumberFindings) -> str:
        if self._options.decimal_mark:
            return self._options.decimal_mark
        if len(found.marks) == 1:
            mark = found.marks[0]
        elif not found.marks:
            mark = max(found.against, key=found.against.__getitem__)  # the fault is where the last one failed
        elif found.two_ways is None:
            mark = "."
        elif len(self._marks) == 1 and (found.has_comma or self._delimiter != ","):
            (mark,) = self._marks
        elif found.has_comma == (self._delimiter == ";"):  # semicolons go with decimal commas
            mark = "," if found.has_comma else "."
        else:
            readings = " or ".join(str(numbers.read_number(found.two_ways.text, m)) for m in numbers.MARKS)
            raise BadLine(
                found.two_ways.line,
                f"{_value_of(name, found.two_ways.text)} is ambiguous, as it may be {readings}; "
                "settle it with --decimal-point or --decimal-comma",
            )
        if mark == "," and found.marks:
            self._note_once("numbers are read with a decimal comma")
        return mark

    def _date_order(self, name: str, found: DateFindings) -> str | None:
        if self._options.date_order or found.needs_order is None:
            return self._options.date_order
        own = _orders_left([found])
        if not own:
            (_, one), (_, other) = sorted((found.against[order], order) for order in list(dates.ORDERS)[:2])
            early, late = found.against[one], found.against[other]
            raise BadLine(
                late.line,
                f"{_value_of(name, late.text)} is not {other}, though {shown(early.text)} on line {early.line} is; "
                "spell the dates one way",
            )
        left = _orders_left(self._dated) or own
        if len(left) > 1 and "day-first" in left and found.only_dotted:
            self._note_once("dates with dots are read day first")
            return "day-first"
        if len(left) > 1 and "/" in found.needs_order.text:
            left = [order for order in left if order != "year-first"]
        if len(left) > 1 and found.two_ways:
            raise BadLine(
                found.two_ways.line,
                f"{_value_of(name, found.two_ways.text)} is ambiguous, as the day or the month may come first; "
                f"settle it with {' or '.join(f'--{order}' for order in left)}",
            )
        return left[0]

    def _note_null_word(self, name: str, column: Findings) -> None:
        if column.null_word:
            note(
                f"{_value_of(name, column.null_word.text)} is read as empty, first on line {column.null_word.line}"
            )

    def _note_once(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            note(message)


def _orders_left(columns: Sequence[DateFindings]) -> list[str]:
    return [order for order in dates.ORDERS if not any(order in column.against for column in columns)]


def _not_a_date(text: str) -> str:
    if numbers.read_number(text, ".") or numbers.read_number(text, ","):
        return "is a number and not a date; format the column as dates before you save the file"
    return "is not a date; write it like 2024-03-01 or 2024-03-01 14:30:00+01"


def _number_reader(name: str, mark: str, whole: bool) -> Reader:
    def read(text: str) -> str:
        if text.isascii() and text.isdigit():
            return text
        number = numbers.read_number(text, mark)
        if number is None:
            raise ValueError(f"{_value_of(name, text)} is not a number with the decimal mark {shown(mark)}")
        integer, _, fraction = number.partition(".")
        return integer if whole and not fraction.strip("0") else number

    return read


def format_moment(moment: datetime, sql_type: str) -> str:
    if moment in (datetime.min, datetime.max):
        return "infinity" if moment == datetime.max else "-infinity"
    return str(moment.date() if sql_type == "date" else moment)
