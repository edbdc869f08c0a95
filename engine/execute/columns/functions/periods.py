"""Functions of periods, on the two arrays of their bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from whilom.engine.execute.columns.functions.datetimes import days_and_time
from whilom.engine.execute.columns.functions.numbers import bounds, exactly, integer_result
from whilom.engine.execute.columns.functions.table import INTEGER, kernel
from whilom.engine.execute.columns.vectors import Tuples, conformed, parts_of
from whilom.engine.plan.expressions import Call
from whilom.engine.types import PeriodType
from whilom.engine.types.core import Type
from whilom.engine.types.periods.scale import Scale
from whilom.storage.columns import DTYPES, Array, Column, Kind, Mask

_BOUND = f"{INTEGER} date time timestamp timestamptz"
# Over the begin and end of one period, and then those of the other.
_PREDICATES: dict[str, Callable[[Array, Array, Array, Array], Mask]] = {
    "overlaps": lambda begin, end, other_begin, other_end: (begin < other_end) & (other_begin < end),
    "contains": lambda begin, end, other_begin, other_end: (begin <= other_begin) & (other_end <= end),
    "precedes": lambda begin, end, other_begin, other_end: end <= other_begin,
    "succeeds": lambda begin, end, other_begin, other_end: other_end <= begin,
    "immediately precedes": lambda begin, end, other_begin, other_end: end == other_begin,
    "immediately succeeds": lambda begin, end, other_begin, other_end: other_end == begin,
    "meets": lambda begin, end, other_begin, other_end: (end == other_begin) | (other_end == begin),
    "equals": lambda begin, end, other_begin, other_end: (begin == other_begin) & (end == other_end),
}


def _scale(period: Type) -> Scale:
    assert isinstance(period, PeriodType)
    return period.scale


def _shown(scale: Scale, values: Array) -> Array:
    """The ends of time as finite bounds."""
    for infinity in (scale.beginning, scale.forever) if scale.endless else ():
        if infinity in bounds(values):
            values = np.where(values == infinity, scale.shown(infinity), values)
    return values


@kernel("period_of_bounds", (_BOUND, _BOUND), "period")
def _of_bounds(call: Call, begin: Column, end: Column) -> Column:
    element = _scale(call.function.result).element
    return Tuples(conformed(bound, element).values for bound in (begin, end))


@kernel("period[)", (_BOUND, _BOUND), "period")
def _construct(call: Call, begin: Column, end: Column) -> Column | None:
    scale = _scale(call.function.result)
    inside = scale.lowest < bounds(begin.values)[0] and bounds(end.values)[1] < scale.highest
    return _of_bounds(call, begin, end) if inside and (begin.values < end.values).all() else None


@kernel("raw_begin raw_end", ("period",), _BOUND)
def _raw_bound(call: Call, period: Column) -> Column:
    return Column(call.type.kind, parts_of(period)[call.function.name == "raw_end"])


@kernel("begin first end", ("period",), _BOUND)
def _bound(call: Call, period: Column) -> Column:
    values = parts_of(period)[call.function.name == "end"]
    return Column(call.type.kind, _shown(_scale(call.function.parameters[0]), values))


@kernel("duration", ("period",), f"{INTEGER} interval")
def _duration(call: Call, period: Column) -> Column | None:
    scale = _scale(call.function.parameters[0])
    begin, end = (_shown(scale, part) for part in parts_of(period))
    if call.type.kind in DTYPES:  # the days of 9999 years fit in any integer that they are given as
        return integer_result(call, end - begin if scale.endless else exactly("-", end, begin))
    zeros = np.zeros(len(begin), np.int64)
    return days_and_time(end - begin) if scale.endless else Tuples((zeros, zeros, end - begin))


@kernel(" ".join(name.replace(" ", "_") for name in _PREDICATES), ("period", "period"), "bool")
def _predicate(call: Call, left: Column, right: Column) -> Column:
    return Column(Kind.BOOL, _PREDICATES[call.function.name](*parts_of(left), *parts_of(right)))


@kernel("contains overlaps", ("period", _BOUND), "bool")
def _holds_instant(call: Call, period: Column, instant: Column) -> Column:
    scale, (begin, end) = _scale(call.function.parameters[0]), parts_of(period)
    holds = (begin <= instant.values) & (instant.values < end)
    if scale.endless:
        holds |= (instant.values == scale.forever) & (end == scale.forever)
    return Column(Kind.BOOL, holds)
