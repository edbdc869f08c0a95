"""PERIOD, TEMPORAL ELEMENT and INSTANT SET: three ways of holding granules of an element type.

Each has an oid of its own for every element type, and the element's modifier. Clients see the matching
range, multirange or array instead. Values hold bounds (see `scale`), so they order and hash as they are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from itertools import chain
from typing import TYPE_CHECKING, Self, TypeAlias, TypeVar

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.coercion import find_cast
from whilom.engine.types.core import Coercion, Type, Value
from whilom.engine.types.domains import without_domain
from whilom.engine.types.forms import WHITESPACE
from whilom.engine.types.numbers.integers import INT2, INT4, INT8
from whilom.engine.types.periods.literal import MalformedPeriod, read_period, read_wire_period, unbounded
from whilom.engine.types.periods.scale import (
    FAMILIES,
    Period,
    ZonedTimeScale,
    invalid_period,
    is_element,
    scale_of,
)
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.literal import split_multirange
from whilom.engine.types.ranges.type import MULTIRANGE_TYPES, Multirange, MultirangeType, Range, RangeType
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

Element: TypeAlias = tuple[Period, ...]
Instants: TypeAlias = tuple[int, ...]
BoundCast: TypeAlias = Callable[["Context", int], int]

ELEMENT_TYPES = tuple(chain.from_iterable(FAMILIES))
_RANGES = {multirange.range.subtype: multirange.range for multirange in MULTIRANGE_TYPES}


class GranularType(Type):
    """What the three have in common. `granule`, `beginning` and `forever` are in the units of the bounds."""

    category = "R"
    kind = Kind.VALUE
    first_oid: int
    word: str

    def __init__(self, element: Type) -> None:
        self.scale = scale = scale_of(element)
        self.element = scale.element
        self.granule, self.beginning, self.forever = scale.granule, scale.beginning, scale.forever
        self.oid = self.first_oid + 2 * ELEMENT_TYPES.index(element.base)
        self.array_oid = self.oid + 1
        self.name = f"{self.word.lower().replace(' ', '_')}_{element.name}"
        self.modifier = self.element.modifier

    @classmethod
    def of(cls, element: Type) -> Self:
        return _instance(cls, element)

    @property
    def base(self) -> Self:
        return self.of(self.element.base)

    @property
    def period(self) -> PeriodType:
        return PeriodType.of(self.element)

    @property
    def listed(self) -> Type:
        return self.wire.base

    @property
    def display(self) -> str:
        return f"{self.word}({self.element.display.replace(' without time zone', '').upper()})"

    def with_modifier(self, modifier: int) -> Self:
        return self.of(self.element.with_modifier(modifier))

    def to_wire(self, value: Value) -> Value:
        raise NotImplementedError

    def from_wire(self, value: Value) -> Value:
        raise NotImplementedError

    def format(self, value: Value, context: Context) -> str:
        return self.wire.format(self.to_wire(value), context)

    def receive(self, data: bytes, context: Context) -> Value:
        return self.from_wire(self.wire.receive(data, context))

    def send(self, value: Value, context: Context) -> bytes:
        return self.wire.send(self.to_wire(value), context)


_G = TypeVar("_G", bound=GranularType)
_instances: dict[tuple[type, Type], Value] = {}


def _instance(kind: type[_G], element: Type) -> _G:
    if (kind, element) not in _instances:
        _instances[kind, element] = kind(element)
    instance: _G = _instances[kind, element]
    return instance


class PeriodType(GranularType):
    first_oid = 9610
    word = "PERIOD"

    @cached_property
    def wire(self) -> RangeType:
        return _RANGES[INT4 if self.element == INT2 else self.element.base]

    @property
    def bound_type(self) -> Type:
        """The type of a raw bound taken out of the period: the element, unless that is held as a tuple."""
        return INT8 if isinstance(self.scale, ZonedTimeScale) else self.element

    def to_wire(self, value: Period) -> Range:
        begin, end = value
        scale = self.scale
        if scale.endless:
            bounded = begin != scale.beginning
            return begin if bounded else None, None if end == scale.forever else end, bounded, False
        return scale.decode(begin), scale.decode(end), True, False

    def from_wire(self, value: Range) -> Period:
        if not value:
            raise invalid_period("A period cannot be empty.")
        lower, upper, lower_included, upper_included = value
        scale = self.scale
        if not scale.endless and (lower is None or upper is None):
            raise unbounded(scale)
        begin = scale.beginning if lower is None else scale.encode(lower)
        end = scale.forever if upper is None else scale.encode(upper)
        if self.modifier >= 0:
            begin, end = scale.fit(begin), scale.fit(end)
        return scale.bracketed(begin, end, lower_included, upper_included)

    def fit(self, value: Period, explicit: bool) -> Period:
        scale = self.scale
        return value if self.modifier < 0 else scale.period(scale.fit(value[0]), scale.fit(value[1]))

    def parse(self, text: str, context: Context) -> Period:
        """The text is a literal of the type that its bounds give, which is then cast to this one."""
        if (value := read_wire_period(text, self.scale, context)) is not None:
            return value
        scale, (begin, end) = read_period(text, context, self.element)
        if scale.element.oid == self.element.oid:
            return begin, end
        cast = bound_cast(scale.element, self.element)
        if cast is None:
            raise MalformedPeriod(text, f"The bounds are not of type {self.element.base.display}.", context)
        return self.scale.period(cast(context, begin), cast(context, end))


class ElementType(GranularType):
    first_oid = 9630
    word = "TEMPORAL ELEMENT"

    @cached_property
    def wire(self) -> MultirangeType:
        return self.period.wire.multirange

    def to_wire(self, value: Element) -> Multirange:
        return tuple(map(self.period.to_wire, value))

    def from_wire(self, value: Multirange) -> Element:
        return runs.coalesce(map(self.period.from_wire, value))

    def gather(self, pairs: Iterable[Period]) -> Element:
        """The element of bounds that have been cast. A period of which nothing is left drops out."""
        return runs.coalesce(self.scale.period(begin, end) for begin, end in pairs if begin < end)

    def fit(self, value: Element, explicit: bool) -> Element:
        fit = self.scale.fit
        return value if self.modifier < 0 else self.gather((fit(begin), fit(end)) for begin, end in value)

    def parse(self, text: str, context: Context) -> Element:
        try:
            members = [text] if text.lstrip(WHITESPACE)[:1] in ("[", "(") else split_multirange(text)
        except SqlError:
            raise MalformedPeriod(
                text, "A temporal element is a list of periods in braces.", context
            ) from None
        return runs.coalesce(self.period.parse(member, context) for member in members)


class InstantSetType(GranularType):
    category = "U"
    first_oid = 9650
    word = "INSTANT SET"

    def __init__(self, element: Type) -> None:
        super().__init__(element)
        self.array_oid = 0  # on the wire it would be an array of arrays

    @cached_property
    def wire(self) -> ArrayType:
        return ArrayType(self.element.wire)

    def to_wire(self, value: Instants) -> Array:
        return make_array(value if self.scale.plain else map(self.scale.decode, value))

    def from_wire(self, value: Array) -> Instants:
        if None in value[0]:
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "an instant set cannot contain nulls")
        return self.gather(map(self.scale.encode, value[0]))

    def gather(self, bounds: Iterable[int]) -> Instants:
        return tuple(sorted(set(bounds)))

    def fit(self, value: Instants, explicit: bool) -> Instants:
        return value if self.modifier < 0 else self.gather(map(self.scale.fit, value))

    def parse(self, text: str, context: Context) -> Instants:
        return self.from_wire(self.wire.parse(text, context))


@lru_cache(maxsize=1024)
def bound_cast(source: Type, target: Type) -> BoundCast | None:
    """Cast a bound from one element type to another, leaving the target's modifier to be applied."""
    if source.oid == target.oid:
        return lambda context, bound: bound
    source_scale, target_scale = scale_of(source), scale_of(target)
    if any(source.base in family and target.base in family for family in FAMILIES[2:]):
        return lambda context, bound: target_scale.checked(bound)
    cast = find_cast(source.base, target.base, Coercion.EXPLICIT)
    if cast is None or cast.function is None:
        return None
    code = cast.function
    call = code.implementation(code.parameters, code.result)

    def convert(context: Context, bound: int) -> int:
        value = source_scale.decode(bound)
        value = call(context, value) if code.takes_context else call(value)
        if value is None:  # an infinite timestamp has no time of day
            raise unbounded(target_scale)
        return target_scale.encode(value)

    return convert


def _checked_element(element: Type) -> Type:
    element = without_domain(element)
    if not is_element(element):
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"type {element.display} cannot be the element type of a period",
            hint="Use a date, time, timestamp or integer type, or NUMERIC with a scale of zero.",
        )
    return element


def period_of(element: Type) -> PeriodType:
    return PeriodType.of(_checked_element(element))


def element_of(element: Type) -> ElementType:
    return ElementType.of(_checked_element(element))


def instant_set_of(element: Type) -> InstantSetType:
    return InstantSetType.of(_checked_element(element))


def as_granular(type_: Type) -> GranularType | None:
    """The type itself, or the period or element type that a built-in range or multirange converts to."""
    type_ = without_domain(type_)
    if isinstance(type_, MultirangeType) and type_ in MULTIRANGE_TYPES:
        return ElementType.of(type_.range.subtype)
    if isinstance(type_, RangeType) and type_.multirange in MULTIRANGE_TYPES:
        return PeriodType.of(type_.subtype)
    return type_ if isinstance(type_, GranularType) else None
