"""The first pass of an import: what the values of each column could be.

Nothing is decided from a sample, since the value that settles a column may be its last. Each finding
keeps the first value that showed it, so that a message can name the line.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from whilom.server.transfer import dates, numbers
from whilom.server.transfer.source import Cells

# These mean null among numbers or dates. Among words they are words.
NULL_WORDS = frozenset({"", "null", "none", "na", "n/a", "#n/a", "nat", "\\n", "-", "–", "—"})

_BOOLEAN = re.compile("[tf]|(?i:true|false)")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,6})?", re.ASCII)
_PLAIN_LINES = re.compile(
    r"(?:(?:-?\d{1,9}(?:\.\d+)?|[12]\d{3}-\d\d-\d\d(?:[ T](?!24)[\d:.+Z-]+)?)\n)*+", re.ASCII
)
_SHAPE = str.maketrans("23456789", "11111111")
PERIOD = re.compile(r'([\[(])\s*"?([^",]*?)"?\s*(?:,| - )\s*"?([^",]*?)"?\s*([\])])')


class Sighting(NamedTuple):
    line: int
    text: str


class NumberFindings:
    def __init__(self) -> None:
        self.widest = dict.fromkeys(numbers.MARKS, 0)  # a place in NUMBER_TYPES, for each decimal mark
        self.against: dict[str, Sighting] = {}  # the marks that are ruled out
        self.two_ways: Sighting | None = None  # such as 1.234
        self.only_codes = True
        self.has_comma = False
        self.as_in_sql = True  # every value is spelled as the server reads it

    @property
    def marks(self) -> list[str]:
        return [mark for mark in numbers.MARKS if mark not in self.against]

    def see(self, value: Sighting) -> None:
        text = value.text
        self.only_codes = self.only_codes and bool(numbers.CODE.fullmatch(text) or text.isalpha())
        if numbers.PLAIN_INTEGER.fullmatch(text):
            return
        self.has_comma |= "," in text
        self.as_in_sql = self.as_in_sql and numbers.read_number(text, ".") == text
        readings = set()
        for mark in self.marks:
            if (number := numbers.read_number(text, mark)) is None:
                self.against[mark] = value
            else:
                readings.add(number)
                needed = numbers.NUMBER_TYPES.index(numbers.type_needed(number))
                self.widest[mark] = max(self.widest[mark], needed)
        if len(readings) > 1:
            self.two_ways = self.two_ways or value


class DateFindings:
    def __init__(self) -> None:
        self.misfit: Sighting | None = None  # not shaped like a date
        self.against: dict[str, Sighting] = {}  # the orders that are ruled out
        self.needs_order: Sighting | None = None
        self.two_ways: Sighting | None = None  # such as 01/02/2024
        self.short_year: Sighting | None = None
        self.zoned: Sighting | None = None
        self.unzoned: Sighting | None = None
        self.granule = timedelta(days=1)
        self.only_dotted = True
        self.only_doubtful = True

    def see(self, value: Sighting) -> None:
        spelled = dates.read_date(value.text)
        if spelled is None:
            self.misfit = value
            return
        readings = spelled.readings
        if not readings:
            return  # such as 2023-02-30, which is refused if the column turns out to hold dates
        if self.only_doubtful and value.text.lower() not in dates.ENDS_OF_TIME:
            self.only_doubtful = bool(dates.DOUBTFUL.fullmatch(value.text))
        if spelled.short_year:
            self.short_year = self.short_year or value
        if None not in readings:
            self.needs_order = self.needs_order or value
            self.only_dotted &= spelled.dotted
            for order in dates.ORDERS.keys() - readings.keys():
                self.against.setdefault(order, value)
            if len(set(readings.values())) > 1:
                self.two_ways = self.two_ways or value
        moment = next(iter(readings.values()))
        if not dates.is_end_of_time(moment):
            self.granule = min(self.granule, dates.granule_of(moment))
            if moment.tzinfo is None:
                self.unzoned = self.unzoned or value
            else:
                self.zoned = self.zoned or value


class Findings:
    """Of one column. With `periods`, each value is a period and the findings are about its bounds."""

    def __init__(self, periods: bool = False) -> None:
        self.periods = periods
        self.first: Sighting | None = None
        self.null_word: Sighting | None = None
        self.empty_line: int | None = None
        self.booleans = self.times_of_day = True
        self.numbers = NumberFindings()
        self.dates = DateFindings()

    def see(self, lines: Sequence[int], cells: Cells) -> None:
        if self.empty_line is None and None in cells:
            self.empty_line = lines[cells.index(None)]
        for value in () if self._is_text else self._values(lines, cells):
            if self._is_text:
                return
            if value.text.lower() in NULL_WORDS:
                self.null_word = self.null_word or (value if value.text else None)
                self.numbers.as_in_sql = False
                continue
            self.first = self.first or value
            self.booleans = self.booleans and bool(_BOOLEAN.fullmatch(value.text))
            self.times_of_day = self.times_of_day and bool(_TIME_OF_DAY.fullmatch(value.text))
            if self.numbers.marks:
                self.numbers.see(value)
            if self.dates.misfit is None:
                self.dates.see(value)

    @property
    def _is_text(self) -> bool:
        return bool(self.dates.misfit) and not (self.numbers.marks or self.booleans or self.times_of_day)

    def _values(self, lines: Sequence[int], cells: Cells) -> Iterator[Sighting]:
        """Each distinct value, in the order of the file."""
        first_lines = dict(zip(reversed(cells), reversed(lines), strict=True))
        for cell in _one_of_each_shape([cell for cell in dict.fromkeys(cells) if cell is not None]):
            period = PERIOD.fullmatch(cell) if self.periods else None
            for text in period.group(2, 3) if period else (cell.strip(),):
                yield Sighting(first_lines[cell], text)


def _one_of_each_shape(values: list[str]) -> list[str]:
    """Among short plain numbers and ISO dates, 17.5 shows nothing that 42.3 has not, so one stands for all."""
    joined = "\n".join([*values, ""])
    if joined.count("\n") != len(values) or not _PLAIN_LINES.fullmatch(joined):
        return values
    shapes = joined.translate(_SHAPE).splitlines()
    firsts = dict(zip(reversed(shapes), reversed(values), strict=True))
    return [firsts[shape] for shape in dict.fromkeys(shapes)]
