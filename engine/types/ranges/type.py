"""Range and multirange types.

To be compared, a bound becomes a *cut*: a place between the subtype's values, just before or just after
one of them, or beyond them all. Whatever its brackets, a range is then the half-open run between two cuts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import NamedType, Type, Value
from whilom.engine.types.datetimes import calendar
from whilom.engine.types.datetimes.type import DATE, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ
from whilom.engine.types.domains import parse_nullable, receive_nullable
from whilom.engine.types.forms import INT32, BinaryReader, invalid_binary, pack_field
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.numbers.numeric import NUMERIC
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.literal import quote_bound, split_multirange, split_range
from whilom.engine.types.ranges.runs import Run, Runs
from whilom.engine.types.registry import identity
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

Range: TypeAlias = tuple[Value, ...]  # (lower, upper, lower included, upper included), or EMPTY
Multirange: TypeAlias = tuple[Range, ...]

EMPTY: Range = ()
_BELOW_ALL, _ABOVE_ALL = (-1,), (1,)

# The flags of the binary form.
_IS_EMPTY, _LOWER_INCLUDED, _UPPER_INCLUDED, _NO_LOWER, _NO_UPPER = 1, 2, 4, 8, 16


class RangeType(NamedType):
    """`successor` makes the type discrete. It gives the next value, or None where there is no such thing."""

    category = "R"
    kind = Kind.VALUE
    multirange: MultirangeType  # set when that type is made

    def __init__(
        self,
        oid: int,
        array_oid: int,
        name: str,
        subtype: Type,
        title: str | None = None,
        successor: Callable[[int], int | None] | None = None,
    ) -> None:
        super().__init__(oid, array_oid, name, title)
        self.subtype = subtype
        self._successor = successor
        self._subtype_key = subtype.key or identity
        self.key = self.cuts

    def cuts(self, value: Range) -> tuple[Value, ...]:
        """The range as a run, or () if it is empty. Ranges order as these do."""
        if not value:
            return ()
        lower, upper, lower_included, upper_included = value
        key = self._subtype_key
        return (
            _BELOW_ALL if lower is None else (0, key(lower), not lower_included),
            _ABOVE_ALL if upper is None else (0, key(upper), upper_included),
        )

    def runs_of(self, ranges: Iterable[Range]) -> list[Run]:
        return [self.cuts(value) for value in ranges if value]

    def point(self, value: Value) -> Run:
        """The run that holds one value of the subtype."""
        return self.cuts((value, value, True, True))

    def ranges_of(self, result: Runs, operands: Iterable[Range]) -> Multirange:
        """Turn runs back into ranges. A cut holds only a key, so the values come from the operands."""
        values: dict[Value, Value] = {}
        for value in operands:
            values.update(zip(self.cuts(value), value, strict=False))
        return tuple(
            (values[begin], values[end], begin[2:] == (False,), end[2:] == (True,)) for begin, end in result
        )

    def make(self, lower: Value, upper: Value, lower_included: bool, upper_included: bool) -> Range:
        """The range with these bounds, in its one canonical form."""
        lower_included, upper_included = (
            lower_included and lower is not None,
            upper_included and upper is not None,
        )
        if lower is not None and upper is not None:
            low, high = self._subtype_key(lower), self._subtype_key(upper)
            if low > high:
                message = "range lower bound must be less than or equal to range upper bound"
                raise SqlError(SqlState.DATA_EXCEPTION, message)
            if low == high and not (lower_included and upper_included):
                return EMPTY
        if self._successor is not None:
            if lower is not None and not lower_included and (after := self._successor(lower)) is not None:
                lower, lower_included = after, True
            if upper_included and (after := self._successor(upper)) is not None:
                upper, upper_included = after, False
            if lower is not None and lower == upper and not upper_included:
                return EMPTY
        return lower, upper, lower_included, upper_included

    def parse(self, text: str, context: Context) -> Range:
        parts = split_range(text)
        if parts is None:
            return EMPTY
        lower, upper = (
            part if part is None else parse_nullable(self.subtype, part, context) for part in parts[:2]
        )
        return self.make(lower, upper, parts[2], parts[3])

    def format(self, value: Range, context: Context) -> str:
        if not value:
            return "empty"
        lower, upper, lower_included, upper_included = value
        low = "" if lower is None else quote_bound(self.subtype.format(lower, context))
        high = "" if upper is None else quote_bound(self.subtype.format(upper, context))
        return f"{'[' if lower_included else '('}{low},{high}{']' if upper_included else ')'}"

    def receive(self, data: bytes, context: Context) -> Range:
        reader = BinaryReader(data)
        flags = reader.take(1)[0]
        lower, upper = (
            None if flags & (_IS_EMPTY | absent) else receive_nullable(self.subtype, _field(reader), context)
            for absent in (_NO_LOWER, _NO_UPPER)
        )
        reader.finish()
        if flags & _IS_EMPTY:
            return EMPTY
        return self.make(lower, upper, bool(flags & _LOWER_INCLUDED), bool(flags & _UPPER_INCLUDED))

    def send(self, value: Range, context: Context) -> bytes:
        if not value:
            return bytes([_IS_EMPTY])
        lower, upper, lower_included, upper_included = value
        flags = _NO_LOWER if lower is None else _LOWER_INCLUDED * lower_included
        flags |= _NO_UPPER if upper is None else _UPPER_INCLUDED * upper_included
        fields = [
            pack_field(self.subtype.send(bound, context)) for bound in (lower, upper) if bound is not None
        ]
        return bytes([flags]) + b"".join(fields)


class MultirangeType(NamedType):
    category = "R"
    kind = Kind.VALUE

    def __init__(
        self, oid: int, array_oid: int, name: str, range_: RangeType, title: str | None = None
    ) -> None:
        super().__init__(oid, array_oid, name, title)
        self.range = range_
        self.key = lambda value: tuple(map(range_.cuts, value))
        range_.multirange = self

    def make(self, ranges: Sequence[Range]) -> Multirange:
        """The multirange that covers these ranges."""
        return self.range.ranges_of(runs.coalesce(self.range.runs_of(ranges)), ranges)

    def parse(self, text: str, context: Context) -> Multirange:
        return self.make([self.range.parse(member, context) for member in split_multirange(text)])

    def format(self, value: Multirange, context: Context) -> str:
        return "{" + ",".join(self.range.format(member, context) for member in value) + "}"

    def receive(self, data: bytes, context: Context) -> Multirange:
        reader = BinaryReader(data)
        members = [self.range.receive(_field(reader), context) for _ in range(reader.integer())]
        reader.finish()
        return self.make(members)

    def send(self, value: Multirange, context: Context) -> bytes:
        return INT32.pack(len(value)) + b"".join(
            pack_field(self.range.send(member, context)) for member in value
        )


def _field(reader: BinaryReader) -> bytes:
    data = reader.field()
    if data is None:
        raise invalid_binary()
    return data


def _integer_successor(type_: Type) -> Callable[[int], int]:
    def successor(value: int) -> int:
        if value + 1 >= 1 << 8 * type_.length - 1:
            raise SqlError(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, f"{type_.display} out of range")
        return value + 1

    return successor


def _date_successor(days: int) -> int | None:
    return calendar.checked_date(days + 1) if calendar.is_finite_date(days) else None


INT4RANGE = RangeType(3904, 3905, "int4range", INT4, successor=_integer_successor(INT4))
INT8RANGE = RangeType(3926, 3927, "int8range", INT8, successor=_integer_successor(INT8))
NUMRANGE = RangeType(3906, 3907, "numrange", NUMERIC)
DATERANGE = RangeType(3912, 3913, "daterange", DATE, successor=_date_successor)
TSRANGE = RangeType(3908, 3909, "tsrange", TIMESTAMP)
TSTZRANGE = RangeType(3910, 3911, "tstzrange", TIMESTAMPTZ)
# PostgreSQL has no ranges of times. These take oids that it leaves unused.
TIMERANGE = RangeType(9600, 9601, "timerange", TIME)
TIMETZRANGE = RangeType(9604, 9605, "timetzrange", TIMETZ)

MULTIRANGE_TYPES = (
    MultirangeType(4451, 6150, "int4multirange", INT4RANGE),
    MultirangeType(4536, 6157, "int8multirange", INT8RANGE),
    MultirangeType(4532, 6151, "nummultirange", NUMRANGE),
    MultirangeType(4535, 6155, "datemultirange", DATERANGE),
    MultirangeType(4533, 6152, "tsmultirange", TSRANGE),
    MultirangeType(4534, 6153, "tstzmultirange", TSTZRANGE),
    MultirangeType(9602, 9603, "timemultirange", TIMERANGE),
    MultirangeType(9606, 9607, "timetzmultirange", TIMETZRANGE),
)
