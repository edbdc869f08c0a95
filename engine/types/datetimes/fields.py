"""The units of time: their spellings, and the qualifiers (`DAY TO SECOND`) made of them."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes.calendar import DAY, HOUR, MINUTE, SECOND

_SPELLINGS = {
    "microsecond": "us usec usecs usecond useconds microsecon",
    "millisecond": "ms msec msecs msecond mseconds millisecon",
    "second": "s sec secs seconds",
    "minute": "m min mins minutes",
    "hour": "h hr hrs hours",
    "day": "d days",
    "week": "w weeks",
    "month": "mon mons months",
    "quarter": "qtr",
    "year": "y yr yrs years",
    "decade": "dec decs decades",
    "century": "c cent centuries",
    "millennium": "mil mils millennia",
    "timezone": "",
    "timezone_hour": "",
    "timezone_minute": "",
}
_SIGNIFICANT_LETTERS = 10
_UNITS = {
    spelling[:_SIGNIFICANT_LETTERS]: unit
    for unit, spellings in _SPELLINGS.items()
    for spelling in (unit, *spellings.split())
}

# Microseconds in the units whose length never varies.
UNIT_LENGTHS = {"microsecond": 1, "millisecond": 1000, "second": SECOND, "minute": MINUTE, "hour": HOUR}
UNIT_YEARS = {"year": 1, "decade": 10, "century": 100, "millennium": 1000}


def find_unit(word: str) -> str | None:
    """The unit that a lower-case word spells, in the singular."""
    return _UNITS.get(word[:_SIGNIFICANT_LETTERS])


class Field(IntEnum):
    """The fields that a qualifier can name, coarsest first."""

    YEAR = 1
    MONTH = 2
    DAY = 3
    HOUR = 4
    MINUTE = 5
    SECOND = 6


FIELD_LENGTHS = {Field.DAY: DAY, Field.HOUR: HOUR, Field.MINUTE: MINUTE, Field.SECOND: SECOND}

# The bits with which PostgreSQL's grammar and type modifiers name the fields.
_FIELD_BITS = {
    Field.YEAR: 2,
    Field.MONTH: 1,
    Field.DAY: 3,
    Field.HOUR: 10,
    Field.MINUTE: 11,
    Field.SECOND: 12,
}
ALL_FIELDS_MASK = 0x7FFF


class Qualifier(NamedTuple):
    first: Field
    last: Field

    @staticmethod
    def named(first: str, last: str | None = None) -> Qualifier:
        qualifier = Qualifier(Field[first.upper()], Field[(last or first).upper()])
        if qualifier.first > qualifier.last:
            raise SqlError(SqlState.SYNTAX_ERROR, f"fields of qualifier {qualifier} are in the wrong order")
        return qualifier

    @staticmethod
    def of_mask(mask: int) -> Qualifier | None:
        """The qualifier that a set of field bits stands for, if it stands for one."""
        fields = [field for field, bit in _FIELD_BITS.items() if mask >> bit & 1]
        qualifier = Qualifier(fields[0], fields[-1]) if fields else None
        return qualifier if qualifier and qualifier.mask == mask else None

    @property
    def mask(self) -> int:
        return sum(1 << bit for field, bit in _FIELD_BITS.items() if self.first <= field <= self.last)

    def __str__(self) -> str:
        words = self.first.name if self.first == self.last else f"{self.first.name} to {self.last.name}"
        return words.lower()
