"""Dates, times, timestamps and intervals."""

from whilom.engine.types import registry
from whilom.engine.types.datetimes import arithmetic, conversions, extraction, from_char, functions, to_char
from whilom.engine.types.datetimes.setting import zone_setting
from whilom.engine.types.datetimes.type import (
    DATE,
    INTERVAL,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    TIMETZ,
    DatetimeType,
    IntervalType,
    with_qualifier,
)

__all__ = [
    "DATE",
    "INTERVAL",
    "TIME",
    "TIMESTAMP",
    "TIMESTAMPTZ",
    "TIMETZ",
    "DatetimeType",
    "IntervalType",
    "arithmetic",
    "conversions",
    "extraction",
    "from_char",
    "functions",
    "to_char",
    "with_qualifier",
    "zone_setting",
]

for _type in (DATE, TIME, TIMETZ, TIMESTAMP, TIMESTAMPTZ, INTERVAL):
    registry.register_type(_type)
