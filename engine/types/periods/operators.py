"""The operators that give periods or sets: shifts, unions, differences and intersections."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TYPE_CHECKING

from whilom.engine.types.core import Function, Type, Value, Volatility
from whilom.engine.types.datetimes import intervals
from whilom.engine.types.datetimes.arithmetic import add_interval
from whilom.engine.types.datetimes.calendar import DAY
from whilom.engine.types.datetimes.intervals import Interval
from whilom.engine.types.datetimes.type import DATE, INTERVAL, TIMESTAMPTZ, DatetimeType
from whilom.engine.types.datetimes.zones import UTC, session_zone
from whilom.engine.types.domains import without_domain
from whilom.engine.types.numbers.integers import INT8, INTEGERS
from whilom.engine.types.numbers.numeric import NUMERIC, divide
from whilom.engine.types.periods.bounds import converting
from whilom.engine.types.periods.operands import element_in, is_granular, run_reader, unify
from whilom.engine.types.periods.scale import EndlessScale, Period, Scale, ZonedTimeScale, invalid_period
from whilom.engine.types.periods.type import ElementType, GranularType, InstantSetType, PeriodType
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.runs import Runs
from whilom.engine.types.registry import Types

if TYPE_CHECKING:
    from whilom.engine.context import Context


def _shared(left: Period, right: Period) -> Period | None:
    begin, end = max(left[0], right[0]), min(left[1], right[1])
    return (begin, end) if begin < end else None


def _p_intersect(left: Period, right: Period) -> Period:
    shared = _shared(left, right)
    if shared is None:
        raise invalid_period("The two periods share no granule.")
    return shared


def _p_union(left: Period, right: Period) -> Period:
    _p_intersect(left, right)
    return min(left[0], right[0]), max(left[1], right[1])


def _p_except(left: Period, right: Period) -> Period:
    shared = _shared(left, right)
    if shared is None:
        return left
    if shared in (left, right):
        raise invalid_period("One of the periods contains the other.")
    return (left[0], right[0]) if left[0] < right[0] else (right[1], left[1])


_OF_TWO_PERIODS: dict[str, Callable[[Period, Period], Period | None]] = {
    "p_union": _p_union,
    "p_intersect": _p_intersect,
    "p_except": _p_except,
    "intersect": _shared,
}
_OF_SETS = {"+": runs.union, "-": runs.subtract, "intersect": runs.intersect}
_OF_INSTANTS: dict[str, Callable[[set[int], Iterable[int]], set[int]]] = {
    "+": set.union,
    "-": set.difference,
    "intersect": set.intersection,
}

# PostgreSQL reads `interval / '2'` as a division by a number, so this one must not be its rival.
_INTERVAL_RATIO = Function(
    "/",
    (INTERVAL, INTERVAL),
    NUMERIC,
    lambda left, right: divide(intervals.span_as_numeric(left), intervals.span_as_numeric(right)),
)


def resolve_operation(name: str, arguments: Types) -> Function | None:
    if len(arguments) != 2:
        return None
    left, right = map(without_domain, arguments)
    if name == "/" and left.base == right.base == INTERVAL:
        return _INTERVAL_RATIO
    if name in ("+", "-"):
        if isinstance(left, PeriodType) and (shift := _shift(name, left, right, swapped=False)):
            return shift
        if (
            name == "+"
            and isinstance(right, PeriodType)
            and (shift := _shift(name, right, left, swapped=True))
        ):
            return shift
        if not (is_granular(left) or is_granular(right)):
            return None
    if (name not in _OF_TWO_PERIODS and name not in _OF_SETS) or (found := unify(arguments)) is None:
        return None
    operands, element = found
    if name in _OF_TWO_PERIODS and all(isinstance(type_, PeriodType) for type_ in operands):
        period, combine = PeriodType.of(element), _OF_TWO_PERIODS[name]
        return Function(
            name,
            (period, period),
            period,
            lambda one, other: combine(one, period.scale.aligned((other,), (one,))[0]),
            can_fail=name != "intersect",
        )
    if name in _OF_SETS and all(isinstance(type_, GranularType) for type_ in operands):
        return _set_operation(name, operands, element)
    return None


def _set_operation(name: str, operands: Types, element: Type) -> Function:
    """The result is an instant set if it is part of one, and otherwise an element."""
    instants = InstantSetType.of(element)
    left_set, right_set = (isinstance(type_, InstantSetType) for type_ in operands)
    if left_set and right_set:
        combine = _OF_INSTANTS[name]
        return Function(
            name, (instants, instants), instants, lambda a, b: instants.gather(combine(set(a), b))
        )
    gives_instants = (left_set and name != "+") or (right_set and name == "intersect")
    result = instants if gives_instants else ElementType.of(element)
    parameters = tuple(instants if gives_instants and isinstance(t, InstantSetType) else t for t in operands)
    read_left, read_right = (run_reader(type_, element) for type_ in parameters)

    def call(context: Context, left: Value, right: Value) -> Value:
        own = read_left(context, left)
        held: Runs = _OF_SETS[name](own, result.scale.aligned(read_right(context, right), own))
        if isinstance(result, ElementType):
            return result.gather(held) if left_set or right_set else held
        return tuple(bound for run in held for bound in result.scale.granules(run))

    return converting(name, parameters, result, call, *map(element_in, parameters))


def _shift(symbol: str, period: PeriodType, amount: Type, swapped: bool) -> Function | None:
    scale, element = period.scale, period.element
    if amount.base == INTERVAL and isinstance(element, DatetimeType):
        parameter: Type = INTERVAL
    elif amount in INTEGERS and (element.base == DATE or not isinstance(element, DatetimeType)):
        parameter = INT8
    elif amount.base == NUMERIC == element.base:
        parameter = NUMERIC
    else:
        return None

    def move(context: Context, bound: int, by: Interval | Decimal | int) -> int:
        if scale.endless and bound in (scale.beginning, scale.forever):
            return bound
        if isinstance(by, tuple):
            moved = shifted_bound(context, scale, bound, intervals.negate(by) if symbol == "-" else by)
        else:
            count = scale.encode(by)
            moved = bound - count if symbol == "-" else bound + count
        return scale.floor(scale.checked(moved))

    def call(context: Context, *values: Value) -> Period:
        (begin, end), by = values[::-1] if swapped else values
        return scale.period(move(context, begin, by), move(context, end, by))

    return Function(
        symbol,
        (parameter, period) if swapped else (period, parameter),
        period,
        call,
        takes_context=True,
        volatility=Volatility.STABLE if element.base == TIMESTAMPTZ else Volatility.IMMUTABLE,
    )


def shifted_bound(context: Context, scale: Scale, bound: int, by: Interval) -> int:
    if isinstance(scale, EndlessScale):
        zone = session_zone(context) if scale.element.base == TIMESTAMPTZ else UTC
        unit = DAY // scale.day
        return add_interval(zone, bound * unit, by) // unit
    return bound + (intervals.span(by) << (scale.OFFSET_BITS if isinstance(scale, ZonedTimeScale) else 0))
