"""The functions and aggregates of periods, elements and instant sets.

Their result types follow the precision of their arguments, so each is built for the types of one call.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import registry
from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.core import Accumulator, Aggregate, Function, Type, Value
from whilom.engine.types.datetimes.calendar import DAY
from whilom.engine.types.datetimes.type import DATE, TIME, DatetimeType
from whilom.engine.types.domains import without_domain
from whilom.engine.types.periods.bounds import STYLE_BRACKETS, period_constructor
from whilom.engine.types.periods.lengths import duration
from whilom.engine.types.periods.operands import unify
from whilom.engine.types.periods.operators import resolve_operation
from whilom.engine.types.periods.scale import (
    Period,
    Scale,
    ZonedTimeScale,
    common_element,
    is_element,
    scale_of,
)
from whilom.engine.types.periods.type import (
    ElementType,
    GranularType,
    InstantSetType,
    PeriodType,
    as_granular,
    period_of,
)
from whilom.engine.types.pseudo import UNKNOWN
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.operators import collecting
from whilom.engine.types.registry import Types

MAX_EXPANDED_GRANULES = 10_000_000


def _begin(scale: Scale, period: Period) -> Value:
    return scale.decode(scale.shown(period[0]))


def _end(scale: Scale, period: Period) -> Value:
    return scale.decode(scale.shown(period[1]))


def _last(scale: Scale, period: Period) -> Value:
    return scale.decode(scale.shown(scale.step(period[1], -1)))


# For each name: how it reads a period, and which period of an element it reads.
_BOUNDS: dict[str, tuple[Callable[[Scale, Period], Value], int]] = {
    "begin": (_begin, 0),
    "first": (_begin, 0),
    "end": (_end, -1),
    "last": (_last, -1),
    "end tsql2": (_last, -1),
}


def _bound(name: str, type_: GranularType) -> Function | None:
    read, index = _BOUNDS[name]
    scale = type_.scale
    if isinstance(type_, PeriodType):
        return Function(name, (type_,), type_.element, partial(read, scale), can_fail=False)
    if name not in ("first", "last"):
        if isinstance(type_, InstantSetType):
            return None
        return Function(
            name, (type_,), type_.element, lambda value: read(scale, value[index]) if value else None
        )
    if isinstance(type_, ElementType):
        return Function(name, (type_,), type_.period, lambda value: value[index] if value else None)
    return Function(
        name, (type_,), type_.element, lambda value: scale.decode(value[index]) if value else None
    )


def _expand(scale: Scale, period: Period) -> tuple[int, ...]:
    granules = scale.granules(period)
    if granules[MAX_EXPANDED_GRANULES:]:
        message = f"cannot expand a period of more than {MAX_EXPANDED_GRANULES} granules"
        raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, message)
    return tuple(granules)


def _neighbour(name: str, type_: Type) -> Function:
    scale = scale_of(type_)
    count = 1 if name == "next" else -1

    def call(value: Value) -> Value:
        moved = scale.decode(scale.checked(scale.step(scale.encode(value), count)))
        if (
            scale.element != type_ and type_.fit(moved, True) != moved
        ):  # it would change a field that is fixed
            raise scale.overflow()
        return moved

    return Function(name, (type_,), type_, call)


def _normalize(array: ArrayType) -> Function | None:
    period = as_granular(array.element)
    if not isinstance(period, PeriodType):
        return None
    result = ElementType.of(period.element)
    return Function(
        "normalize", (ArrayType(period),), result, lambda value: runs.coalesce(filter(None, value[0]))
    )


def _of_one(name: str, argument: Type) -> Function | None:
    if name in ("next", "prior"):
        return _neighbour(name, argument) if is_element(argument) else None
    if name == "normalize":
        return _normalize(argument) if isinstance(argument, ArrayType) else None
    if name == "unnest" and isinstance(argument, ElementType):
        return Function(name, (argument,), argument.period, iter, returns_set=True)
    if name == "unnest" and isinstance(argument, InstantSetType):
        return Function(
            name, (argument,), argument.element, partial(map, argument.scale.decode), returns_set=True
        )
    type_ = as_granular(argument)
    if type_ is not None and name in _BOUNDS:
        return _bound(name, type_)
    if isinstance(type_, PeriodType) and name == "duration":
        return duration(type_)
    if isinstance(type_, PeriodType) and name == "expand":
        return Function(name, (type_,), InstantSetType.of(type_.element), partial(_expand, type_.scale))
    return None


def period_between(begin: Type, end: Type) -> PeriodType:
    """The type of the period that a constructor makes. An untyped bound takes the other's type, else DATE."""
    known = [type_ for type_ in (begin, end) if type_ != UNKNOWN] or [DATE]
    element = common_element([period_of(type_).element for type_ in known])
    if element is None:
        message = f"period bounds of types {begin.base.display} and {end.base.display} cannot be matched"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message)
    return PeriodType.of(element)


def _of_two(name: str, arguments: Types) -> Function | None:
    word, _, style = name.partition(" ")
    if word == "period" and (brackets := STYLE_BRACKETS.get(style or "standard")):
        return period_constructor(period_between(*arguments), *brackets)
    if name == "intersect":
        return resolve_operation(name, arguments)
    if name in ("first", "last") and (found := unify(arguments)):
        operands, element = found
        if all(isinstance(type_, DatetimeType) for type_ in operands):
            choose = partial(min if name == "first" else max, key=element.key)
            return Function(name, (element, element), element, choose, can_fail=False)
    return None


def _mean(scale: Scale) -> Accumulator:
    """The mean of datetimes, cut to the granule. That of times with zones is given in UTC."""

    def step(state: tuple[int, int, frozenset[int]], value: Value) -> tuple[int, int, frozenset[int]]:
        count, total, infinities = state
        bound = scale.encode(value)
        if scale.endless and bound in (scale.beginning, scale.forever):
            return count, total, infinities | {bound}
        return (
            count + 1,
            total + (bound >> scale.OFFSET_BITS if isinstance(scale, ZonedTimeScale) else bound),
            infinities,
        )

    def finish(state: tuple[int, int, frozenset[int]]) -> Value:
        count, total, infinities = state
        if len(infinities) > 1:
            raise scale.overflow()
        if infinities or not count:
            return min(infinities, default=None)
        mean = total // count
        return scale.decode(
            scale.floor(scale.encode((mean % DAY, 0)) if isinstance(scale, ZonedTimeScale) else mean)
        )

    return Accumulator(lambda: (0, 0, frozenset()), step, finish)


def _aggregate(name: str, type_: Type) -> Aggregate | None:
    if name in ("min", "max") and isinstance(type_, PeriodType):
        accumulator = registry.fold(min if name == "min" else max)
    elif name == "sum" and isinstance(type_, ElementType):
        accumulator = collecting(registry.identity, runs.coalesce)
    elif name == "sum" and isinstance(type_, InstantSetType):
        accumulator = collecting(registry.identity, type_.gather)
    elif name == "avg" and isinstance(type_, DatetimeType) and type_.base != TIME:
        accumulator = _mean(scale_of(type_))  # PostgreSQL already averages times, as intervals
    else:
        return None
    return Aggregate(name, (type_,), type_, lambda *_: accumulator)


def resolve_routine(name: str, arguments: Types) -> Function | Aggregate | None:
    arguments = tuple(map(without_domain, arguments))
    if len(arguments) == 1:
        return _aggregate(name, arguments[0]) or _of_one(name, arguments[0])
    return _of_two(name, arguments) if len(arguments) == 2 else None
