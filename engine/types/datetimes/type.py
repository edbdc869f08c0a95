"""The date, time, timestamp and interval types, with their precisions and qualifiers.

The modifier of a datetime type is its precision, as in PostgreSQL. A qualifier (`DATE YEAR TO MONTH`)
adds its first and last field in the next two groups of four bits. Clients are told the precision only.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import ModifiableType, Type, Value
from whilom.engine.types.datetimes import calendar, intervals, output
from whilom.engine.types.datetimes.calendar import DAY, SECOND, out_of_range, round_to, split_toward_zero
from whilom.engine.types.datetimes.fields import ALL_FIELDS_MASK, FIELD_LENGTHS, Field, Qualifier
from whilom.engine.types.datetimes.input import parse_date, parse_time, parse_timestamp, parse_timetz
from whilom.engine.types.datetimes.interval_input import parse_interval
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.zones import offset_text, session_zone
from whilom.engine.types.forms import INT32, BinaryReader, invalid_parameter, unpack_exactly
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

ZonedTime: TypeAlias = tuple[int, int]  # microseconds since midnight, seconds west of UTC

MAX_PRECISION = 6
MAX_OFFSET_SECONDS = 16 * 3600 - 1
_NO_PRECISION = 0xF
_NO_INTERVAL_PRECISION = 0xFFFF
_INT64 = struct.Struct("!q")


def _precision_of(numbers: Sequence[int], name: str) -> int:
    if len(numbers) != 1:
        raise invalid_parameter("invalid type modifier")
    if numbers[0] < 0:
        raise invalid_parameter(f"{name.upper()}({numbers[0]}) precision must not be negative")
    return min(numbers[0], MAX_PRECISION)


def _precision_unit(precision: int | None) -> int:
    return 1 if precision is None else int(10 ** (MAX_PRECISION - precision))


class DatetimeType(ModifiableType):
    """A date, a time or a timestamp."""

    category = "D"
    kind = Kind.INT64
    length = 8
    fields: Qualifier  # all that the type has
    zoned = False

    @property
    def precision(self) -> int | None:
        digits = self.modifier & 0xF
        return None if digits == _NO_PRECISION else digits

    @property
    def qualifier(self) -> Qualifier | None:
        """The fields that the type is narrowed to, or None if it has them all."""
        if self.modifier <= 0xF:
            return None
        return Qualifier(Field(self.modifier >> 4 & 0xF), Field(self.modifier >> 8))

    @property
    def last_field(self) -> Field:
        return (self.qualifier or self.fields).last

    @property
    def granule(self) -> int:
        """Microseconds in the last field or digit. A day for a month or a year, whose lengths vary."""
        field = self.last_field
        return _precision_unit(self.precision) if field is Field.SECOND else FIELD_LENGTHS.get(field, DAY)

    @property
    def wire(self) -> Self:
        return self if self.qualifier is None else self.with_precision(self.precision)

    @property
    def display(self) -> str:
        word, space, zone = self.title.partition(" ")
        fields = "" if self.qualifier is None else f" {self.qualifier}"
        digits = "" if self.precision is None else f"({self.precision})"
        return word + fields + digits + space + zone

    def with_precision(self, precision: int | None) -> Self:
        return self.with_modifier(-1 if precision is None else precision)

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        return _precision_of(numbers, self.name)

    def qualified(self, qualifier: Qualifier) -> Self:
        if qualifier.first < self.fields.first or qualifier.last > self.fields.last:
            raise SqlError(SqlState.SYNTAX_ERROR, f"type {self.title} does not have the fields {qualifier}")
        if qualifier == self.fields:
            return self.with_precision(self.precision)
        return self.with_modifier(qualifier.last << 8 | qualifier.first << 4 | self.modifier & 0xF)

    def _narrow(self, value: int) -> int:
        """Apply the modifier to microseconds: round digits, cut finer fields, and fix coarser ones."""
        qualifier = self.qualifier
        if qualifier is None or qualifier.last is Field.SECOND:
            value = round_to(value, self.granule)
        if qualifier is None:
            return value
        days, time = divmod(value, DAY)
        fields = (*calendar.to_civil(days), *calendar.to_clock(time)[:2], time % calendar.MINUTE)
        year, month, day, hour, minute, rest = (
            field if qualifier.first <= position <= qualifier.last else lowest
            for position, field, lowest in zip(Field, fields, (2000, 1, 1, 0, 0, 0), strict=True)
        )
        return calendar.from_civil(year, month, day) * DAY + (hour * 60 + minute) * calendar.MINUTE + rest


class DateType(DatetimeType):
    kind = Kind.INT32
    length = 4
    fields = Qualifier(Field.YEAR, Field.DAY)

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        return Type.encode_modifier(self, numbers)

    def fit(self, value: int, explicit: bool) -> int:
        if self.modifier < 0 or not calendar.is_finite_date(value):
            return value
        return calendar.checked_date(self._narrow(value * DAY) // DAY)

    def parse(self, text: str, context: Context) -> int:
        return parse_date(text, context)

    def format(self, value: int, context: Context) -> str:
        settings = context.settings
        return output.format_date(value, settings.date_style, settings.date_order)

    def receive(self, data: bytes, context: Context) -> int:
        days: int = unpack_exactly(INT32, data)
        return calendar.checked_date(days) if calendar.is_finite_date(days) else days

    def send(self, value: int, context: Context) -> bytes:
        return INT32.pack(value)


def _checked_time(time: int) -> int:
    if 0 <= time <= DAY:
        return time
    raise out_of_range("time")


class TimeType(DatetimeType):
    fields = Qualifier(Field.HOUR, Field.SECOND)

    def fit(self, value: int, explicit: bool) -> int:
        if self.modifier < 0 or (value == DAY and (self.qualifier or self.fields).first is Field.HOUR):
            return value
        return self._narrow(value)

    def parse(self, text: str, context: Context) -> int:
        return parse_time(text, context)

    def format(self, value: int, context: Context) -> str:
        return output.format_time(value)

    def receive(self, data: bytes, context: Context) -> int:
        return _checked_time(unpack_exactly(_INT64, data))

    def send(self, value: int, context: Context) -> bytes:
        return _INT64.pack(value)


def _zoned_time_key(value: ZonedTime) -> Value:
    return value[0] + value[1] * SECOND, value[1]


class ZonedTimeType(DatetimeType):
    kind = Kind.VALUE
    length = 12
    fields = Qualifier(Field.HOUR, Field.SECOND)
    zoned = True
    key = staticmethod(_zoned_time_key)

    def fit(self, value: ZonedTime, explicit: bool) -> ZonedTime:
        time, west = value
        if self.qualifier is None:
            return round_to(time, self.granule), west
        return (self._narrow((time + west * SECOND) % DAY) - west * SECOND) % DAY, west

    def parse(self, text: str, context: Context) -> ZonedTime:
        return parse_timetz(text, context)

    def format(self, value: ZonedTime, context: Context) -> str:
        return output.format_time(value[0]) + offset_text(-value[1])

    def receive(self, data: bytes, context: Context) -> ZonedTime:
        reader = BinaryReader(data)
        time, west = _checked_time(int.from_bytes(reader.take(8), signed=True)), reader.integer()
        if abs(west) > MAX_OFFSET_SECONDS:
            raise SqlError(
                SqlState.INVALID_TIME_ZONE_DISPLACEMENT_VALUE, "time zone displacement out of range"
            )
        reader.finish()
        return time, west

    def send(self, value: ZonedTime, context: Context) -> bytes:
        return struct.pack("!qi", *value)


class TimestampType(DatetimeType):
    fields = Qualifier(Field.YEAR, Field.SECOND)

    def fit(self, value: int, explicit: bool) -> int:
        return self._narrow(value) if self.modifier >= 0 and calendar.is_finite_timestamp(value) else value

    def parse(self, text: str, context: Context) -> int:
        return parse_timestamp(text, context, self.zoned)

    def format(self, value: int, context: Context) -> str:
        settings = context.settings
        reading = session_zone(context).reading_at(value) if self.zoned else None
        return output.format_timestamp(value, settings.date_style, settings.date_order, reading)

    def receive(self, data: bytes, context: Context) -> int:
        value: int = unpack_exactly(_INT64, data)
        return calendar.checked_timestamp(value) if calendar.is_finite_timestamp(value) else value

    def send(self, value: int, context: Context) -> bytes:
        return _INT64.pack(value)


class ZonedTimestampType(TimestampType):
    zoned = True
    preferred = True


class IntervalType(ModifiableType):
    """Its modifier is PostgreSQL's: the bits of the fields, above sixteen bits of precision."""

    category = "T"
    kind = Kind.VALUE
    length = 16
    preferred = True
    key = staticmethod(intervals.span)

    @property
    def precision(self) -> int | None:
        digits = self.modifier & 0xFFFF
        return None if digits == _NO_INTERVAL_PRECISION else digits

    @property
    def qualifier(self) -> Qualifier | None:
        return None if self.modifier < 0 else Qualifier.of_mask(self.modifier >> 16)

    @property
    def display(self) -> str:
        fields = "" if self.qualifier is None else f" {self.qualifier}"
        return "interval" + fields + ("" if self.precision is None else f"({self.precision})")

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        return ALL_FIELDS_MASK << 16 | _precision_of(numbers, self.name)

    def qualified(self, qualifier: Qualifier) -> Self:
        return self.with_modifier(qualifier.mask << 16 | self.modifier & 0xFFFF)

    def fit(self, value: Interval, explicit: bool) -> Interval:
        if self.modifier < 0 or intervals.infinite_sign(value):
            return value
        months, days, time = value
        last = self.qualifier.last if self.qualifier else Field.SECOND
        if last is Field.SECOND:
            return intervals.checked(months, days, round_to(time, _precision_unit(self.precision)))
        if last <= Field.MONTH:
            return months - (split_toward_zero(months, 12)[1] if last is Field.YEAR else 0), 0, 0
        return (
            months,
            days,
            0 if last is Field.DAY else time - split_toward_zero(time, FIELD_LENGTHS[last])[1],
        )

    def parse(self, text: str, context: Context) -> Interval:
        return parse_interval(text, self.qualifier, context.settings.interval_style == "sql_standard")

    def format(self, value: Interval, context: Context) -> str:
        return output.format_interval(value, context.settings.interval_style)

    def receive(self, data: bytes, context: Context) -> Interval:
        reader = BinaryReader(data)
        time, days, months = int.from_bytes(reader.take(8), signed=True), reader.integer(), reader.integer()
        reader.finish()
        return months, days, time

    def send(self, value: Interval, context: Context) -> bytes:
        return struct.pack("!qii", value[2], value[1], value[0])


DATE = DateType(1082, 1182, "date")
TIME = TimeType(1083, 1183, "time", "time without time zone")
TIMETZ = ZonedTimeType(1266, 1270, "timetz", "time with time zone")
TIMESTAMP = TimestampType(1114, 1115, "timestamp", "timestamp without time zone")
TIMESTAMPTZ = ZonedTimestampType(1184, 1185, "timestamptz", "timestamp with time zone")
INTERVAL = IntervalType(1186, 1187, "interval")


def with_qualifier(type_: Type, first: str, last: str) -> Type:
    """A datetime or interval type, with its precision already applied, narrowed to the named fields."""
    if not isinstance(type_, DatetimeType | IntervalType):
        raise SqlError(SqlState.SYNTAX_ERROR, f"type {type_.display} takes no qualifier")
    return type_.qualified(Qualifier.named(first, last))
