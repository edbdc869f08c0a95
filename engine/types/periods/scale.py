"""The line of granules on which the periods of one element type lie.

A *bound* is a point on that line, held as an int. For integers, dates, times and timestamps it is the
element's own value. The lines of dates and timestamps are *endless*: what lies at or beyond 0001-01-01
and 9999-12-31 is held as the element's infinities, which are called beginning and forever.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Type, Value
from whilom.engine.types.datetimes import calendar
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.fields import Field, Qualifier
from whilom.engine.types.datetimes.type import (
    DATE,
    MAX_OFFSET_SECONDS,
    MAX_PRECISION,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    TIMETZ,
    DatetimeType,
    ZonedTime,
)
from whilom.engine.types.domains import without_domain
from whilom.engine.types.numbers.integers import INT2, INT4, INT8
from whilom.engine.types.numbers.numeric import NUMERIC

Period = tuple[int, int]

# Within a family, each element type converts implicitly to those after it.
FAMILIES: tuple[tuple[Type, ...], ...] = (
    (DATE, TIMESTAMP, TIMESTAMPTZ),
    (TIME, TIMETZ),
    (INT2, INT4, INT8, NUMERIC),
)

FIRST_DAY = calendar.from_civil(1, 1, 1)
LAST_DAY = calendar.from_civil(9999, 12, 31)
MAX_NUMERIC_DIGITS = 1000
_INTEGER_DIGITS: dict[Type, int] = {INT2: 5, INT4: 10, INT8: 19}


def invalid_period(detail: str = "Its begin is not before its end.") -> SqlError:
    return SqlError(SqlState.INVALID_PERIOD, "invalid period", detail=detail)


class Scale:
    """The line of an integer type or of TIME, and the interface of the others."""

    endless = False
    plain = True  # bounds are the element's own values

    def __init__(self, element: Type, granule: int, lowest: int, highest: int) -> None:
        self.element = element
        self.granule = granule
        self.lowest = self.beginning = lowest
        self.highest = self.forever = highest

    def encode(self, value: Value) -> int:
        """The bound at a value of the element type."""
        bound: int = value
        return bound

    def decode(self, bound: int) -> Value:
        return bound

    def shown(self, bound: int) -> int:
        """The finite bound that stands for an end of time."""
        return bound

    def step(self, bound: int, count: int = 1) -> int:
        """Move by whole granules. The result may be off the line."""
        return bound + count * self.granule

    def floor(self, bound: int) -> int:
        """The start of the granule that holds a point."""
        return bound - bound % self.granule

    def fit(self, bound: int) -> int:
        """Apply the element's modifier as a cast does."""
        return self.encode(self.element.fit(self.decode(bound), True))

    def aligned(self, periods: Sequence[Period], others: Sequence[Period]) -> Sequence[Period]:
        """The periods, with each bound spelled as `others` spell the same point."""
        return periods

    def granules(self, period: Period) -> Sequence[int]:
        return range(self.shown(period[0]), self.shown(period[1]), self.granule)

    def checked(self, bound: int) -> int:
        if self.lowest <= bound <= self.highest:
            return bound
        raise self.overflow()

    def overflow(self) -> SqlError:
        return calendar.out_of_range(self.element.display)

    def period(self, begin: int, end: int) -> Period:
        """The period [begin, end), if there is such a one."""
        if begin >= end:
            raise invalid_period()
        return self.checked(begin), self.checked(end)

    def bracketed(self, begin: int, end: int, includes_begin: bool, includes_end: bool) -> Period:
        return self.period(
            begin if includes_begin else self.step(begin), self.step(end) if includes_end else end
        )


class NumericScale(Scale):
    plain = False

    def encode(self, value: Decimal) -> int:
        if not value.is_finite() or value.adjusted() >= MAX_NUMERIC_DIGITS:
            raise self.overflow()
        return int(value.to_integral_value(ROUND_HALF_UP))

    def decode(self, bound: int) -> Decimal:
        return Decimal(bound)

    def fit(self, bound: int) -> int:
        return self.checked(bound)


class ZonedTimeScale(Scale):
    """A bound is the time in UTC with the offset in its low bits, so bounds order as their values do."""

    plain = False
    OFFSET_BITS = 17

    def __init__(self, element: DatetimeType) -> None:
        super().__init__(element, element.granule << self.OFFSET_BITS, -(2**63), 2**63 - 1)

    def encode(self, value: ZonedTime) -> int:
        time, west = value
        if abs(west) > MAX_OFFSET_SECONDS:
            raise self.overflow()
        return time + west * SECOND << self.OFFSET_BITS | west + MAX_OFFSET_SECONDS

    def decode(self, bound: int) -> ZonedTime:
        utc, low_bits = divmod(bound, 1 << self.OFFSET_BITS)
        west = low_bits - MAX_OFFSET_SECONDS
        return utc - west * SECOND, west

    def aligned(self, periods: Sequence[Period], others: Sequence[Period]) -> Sequence[Period]:
        bits = self.OFFSET_BITS
        spelled = {bound >> bits: bound for period in others for bound in period}
        return [(spelled.get(begin >> bits, begin), spelled.get(end >> bits, end)) for begin, end in periods]

    def floor(self, bound: int) -> int:
        return super().floor(bound) + bound % (1 << self.OFFSET_BITS)

    def checked(self, bound: int) -> int:
        if 0 <= self.decode(bound)[0] <= DAY:
            return bound
        raise self.overflow()

    def period(self, begin: int, end: int) -> Period:
        if begin >> self.OFFSET_BITS >= end >> self.OFFSET_BITS:
            raise invalid_period()
        return super().period(begin, end)


class EndlessScale(Scale):
    """The line of dates or timestamps. `lowest` and `highest` are the ends of time."""

    endless = True

    def __init__(self, element: DatetimeType) -> None:
        self.day = 1 if element.base == DATE else DAY
        super().__init__(
            element, element.granule * self.day // DAY, FIRST_DAY * self.day, LAST_DAY * self.day
        )
        self.forever = calendar.DATE_INFINITY if element.base == DATE else calendar.TIMESTAMP_INFINITY
        self.beginning = -self.forever - 1

    def shown(self, bound: int) -> int:
        return self.lowest if bound == self.beginning else self.highest if bound == self.forever else bound

    def step(self, bound: int, count: int = 1) -> int:
        return bound + count * self.granule if self.beginning < bound < self.forever else bound

    def floor(self, bound: int) -> int:
        return bound - bound % self.granule if self.beginning < bound < self.forever else bound

    def checked(self, bound: int) -> int:
        if self.lowest <= bound < self.highest + self.day:
            return bound
        raise self.overflow()

    def period(self, begin: int, end: int) -> Period:
        if begin >= end:
            raise invalid_period()
        if end <= self.lowest or begin >= self.highest + self.day:
            raise invalid_period("It lies wholly outside the years 1 to 9999.")
        return self.beginning if begin <= self.lowest else begin, self.forever if end >= self.highest else end


class MonthScale(EndlessScale):
    """The line of a type whose last field is the month or the year, so that granules differ in length."""

    def __init__(self, element: DatetimeType) -> None:
        super().__init__(element)
        self._months = 12 if element.last_field is Field.YEAR else 1

    def step(self, bound: int, count: int = 1) -> int:
        if not self.beginning < bound < self.forever:
            return bound
        return calendar.add_months(bound // self.day, count * self._months) * self.day

    def floor(self, bound: int) -> int:
        return self.fit(bound)

    def granules(self, period: Period) -> Sequence[int]:
        bounds = [self.shown(period[0])]
        while (following := self.step(bounds[-1])) < self.shown(period[1]):
            bounds.append(following)
        return bounds


def _numeric_digits(element: Type) -> int | None:
    """The p of NUMERIC(p,0). None for every other type."""
    digits, scale = divmod(element.modifier - 4, 1 << 16)
    return digits if element.base == NUMERIC and element.modifier >= 0 and scale == 0 else None


def numeric_of(digits: int) -> Type:
    return NUMERIC.with_modifier(NUMERIC.encode_modifier([min(digits, MAX_NUMERIC_DIGITS), 0]))


def is_element(type_: Type) -> bool:
    """Whether periods can be made of a type."""
    return isinstance(type_, DatetimeType) or type_ in _INTEGER_DIGITS or _numeric_digits(type_) is not None


@lru_cache(maxsize=1024)
def scale_of(element: Type) -> Scale:
    if isinstance(element, DatetimeType):
        # A period may end in the year after its begin, so its bounds keep their coarser fields.
        element = element.qualified(Qualifier(element.fields.first, element.last_field))
        if element.base == TIME:
            return Scale(element, element.granule, 0, DAY)
        if element.base == TIMETZ:
            return ZonedTimeScale(element)
        return MonthScale(element) if element.last_field < Field.DAY else EndlessScale(element)
    if element.base == NUMERIC:
        highest = 10 ** (_numeric_digits(element) or MAX_NUMERIC_DIGITS) - 1
        return NumericScale(element, 1, -highest, highest)
    half = 1 << 8 * element.length - 1
    return Scale(element, 1, -half, half - 1)


def common_element(elements: Sequence[Type]) -> Type | None:
    """The coarsest element type that holds all of these exactly. None if their families differ."""
    elements = [without_domain(element) for element in elements]
    family = next((family for family in FAMILIES if all(e.base in family for e in elements)), None)
    if family is None:
        return None
    if all(element == elements[0] for element in elements):
        return elements[0]
    base = max((element.base for element in elements), key=family.index)
    if isinstance(base, DatetimeType):
        digits = [_fraction_digits(element) for element in elements if isinstance(element, DatetimeType)]
        return base if base == DATE or max(digits) == MAX_PRECISION else base.with_precision(max(digits))
    if base != NUMERIC:
        return base
    return numeric_of(
        max(_INTEGER_DIGITS.get(e) or _numeric_digits(e) or MAX_NUMERIC_DIGITS for e in elements)
    )


def _fraction_digits(element: DatetimeType) -> int:
    if element.last_field is not Field.SECOND:
        return 0
    return MAX_PRECISION if element.precision is None else element.precision
