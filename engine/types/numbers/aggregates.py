"""Sums, means and bitwise aggregates."""

import operator
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from whilom.engine.types.core import Accumulator, Value
from whilom.engine.types.numbers import floats, numeric
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INT2, INT4, INT8, INTEGERS
from whilom.engine.types.numbers.numeric import EXACT, NUMERIC, ZERO
from whilom.engine.types.registry import add_aggregate, fold

BITWISE_AGGREGATES = {"bit_and": operator.and_, "bit_or": operator.or_, "bit_xor": operator.xor}


def _sum(add: Callable[[Value, Value], Value], finish: Callable[[Value], Value]) -> Accumulator:
    return replace(fold(add), finish=lambda total: None if total is None else finish(total))


def _mean(
    zero: Value, add: Callable[[Value, Value], Value], divide: Callable[[Value, int], Value]
) -> Accumulator:
    return Accumulator(
        lambda: (zero, 0),
        lambda state, value: (add(state[0], value), state[1] + 1),
        lambda state: divide(*state) if state[1] else None,
        lambda state, other: (add(state[0], other[0]), state[1] + other[1]),
    )


def exact_mean(total: Decimal | int, count: int) -> Decimal:
    """The value of `avg` for integers and numerics."""
    return numeric.divide(Decimal(total), Decimal(count))


for _type in (INT2, INT4):
    add_aggregate("sum", (_type,), INT8, _sum(operator.add, INT8.check))
add_aggregate("sum", (INT8,), NUMERIC, _sum(operator.add, Decimal))
add_aggregate("sum", (NUMERIC,), NUMERIC, fold(EXACT.add))
add_aggregate("sum", (FLOAT4,), FLOAT4, fold(lambda total, value: floats.to_single(total + value)))
add_aggregate("sum", (FLOAT8,), FLOAT8, fold(floats.add))

for _type in INTEGERS:
    add_aggregate("avg", (_type,), NUMERIC, _mean(0, operator.add, exact_mean))
    for _name, _combine in BITWISE_AGGREGATES.items():
        add_aggregate(_name, (_type,), _type, fold(_combine))
add_aggregate("avg", (NUMERIC,), NUMERIC, _mean(ZERO, EXACT.add, exact_mean))
for _float in (FLOAT4, FLOAT8):
    add_aggregate("avg", (_float,), FLOAT8, _mean(0.0, floats.add, operator.truediv))
