"""The ordered-set aggregates. Each gets its direct argument with every row, and the rows in order."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.types.arrays.type import array_of
from whilom.engine.types.core import Accumulator, Row, Type, Value
from whilom.engine.types.datetimes import INTERVAL, intervals
from whilom.engine.types.numbers.errors import out_of_range
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.pseudo import ANYARRAY, ANYELEMENT
from whilom.engine.types.registry import Types, add_aggregate, aggregate, collect

if TYPE_CHECKING:
    from whilom.engine.context import Context

_Percentile: TypeAlias = Callable[[Sequence[Value], float], Value]


def _discrete(values: Sequence[Value], fraction: float) -> Value:
    return values[max(math.ceil(fraction * len(values)), 1) - 1]


def _continuous(between: Callable[[Value, Value, float], Value]) -> _Percentile:
    def percentile(values: Sequence[Value], fraction: float) -> Value:
        share, whole = math.modf(fraction * (len(values) - 1))
        index = int(whole)
        return between(values[index], values[index + 1], share) if share else values[index]

    return percentile


def _between_intervals(low: Value, high: Value, share: float) -> Value:
    return intervals.add(intervals.multiply(intervals.subtract(high, low), share), low)


def _add_percentile(name: str, type_: Type, array_type: Type, percentile: _Percentile) -> None:
    def compute(rows: list[Row], fractions: Sequence[float | None]) -> tuple[Value, ...]:
        for fraction in fractions:
            if fraction is not None and not 0 <= fraction <= 1:
                raise out_of_range(f"percentile value {fraction:g} is not between 0 and 1")
        values = [value for _, value in rows]
        return tuple([None if fraction is None else percentile(values, fraction) for fraction in fractions])

    one = collect(lambda rows: compute(rows, [rows[0][0]])[0])
    several = collect(lambda rows: (compute(rows, rows[0][0][0]), rows[0][0][1]))
    add_aggregate(name, (FLOAT8, type_), type_, one, direct_parameters=1)
    add_aggregate(name, (array_of(FLOAT8), type_), array_type, several, direct_parameters=1)


_add_percentile("percentile_disc", ANYELEMENT, ANYARRAY, _discrete)
_add_percentile(
    "percentile_cont", FLOAT8, array_of(FLOAT8), _continuous(lambda a, b, share: a + share * (b - a))
)
_add_percentile("percentile_cont", INTERVAL, array_of(INTERVAL), _continuous(_between_intervals))


@aggregate("mode", (ANYELEMENT,), ANYELEMENT, direct_parameters=0)
def _mode(arguments: Types, result: Type, context: Context) -> Accumulator:
    def finish(rows: list[Row]) -> Value:
        runs = groupby((value for (value,) in rows), arguments[0].key)
        return max((list(run) for _, run in runs), key=len)[0]

    return collect(finish)
