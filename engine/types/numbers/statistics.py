"""Variance, covariance and regression.

Exact types sum their values and squares. Floats would lose their digits that way, so they keep the sums of
squared distances from the mean so far (Youngs and Cramer, 1971).
"""

import math
from collections.abc import Callable
from decimal import Decimal
from math import isfinite, isinf, nan
from typing import NamedTuple, TypeAlias

from whilom.engine.types.core import Accumulator, Value
from whilom.engine.types.numbers import numeric
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8, overflow
from whilom.engine.types.numbers.integers import INT8, INTEGERS
from whilom.engine.types.numbers.numeric import EXACT, NAN, NUMERIC, ZERO
from whilom.engine.types.numbers.numeric_math import square_root
from whilom.engine.types.registry import add_aggregate

_ExactSums: TypeAlias = tuple[int, Decimal, Decimal]  # count, sum, sum of squares


def _merge_exact(state: _ExactSums, other: _ExactSums) -> _ExactSums:
    return state[0] + other[0], EXACT.add(state[1], other[1]), EXACT.add(state[2], other[2])


def _exact_spread(sample: bool, root: bool) -> Accumulator:
    def finish(state: _ExactSums) -> Decimal | None:
        count, total, squares = state
        if count <= sample:
            return None
        if not total.is_finite():
            return NAN
        numerator = EXACT.subtract(EXACT.multiply(count, squares), EXACT.multiply(total, total))
        if not numerator:
            return ZERO
        variance = numeric.divide(numerator, Decimal(count * (count - sample)))
        return square_root(variance, numeric.scale_of(variance)) if root else variance

    return Accumulator(
        lambda: (0, ZERO, ZERO),
        lambda state, value: _merge_exact(state, (1, value, EXACT.multiply(value, value))),
        finish,
        _merge_exact,
    )


class _Moments(NamedTuple):
    """The sums of x and y, and of the products of their distances from their means."""

    n: int = 0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    yy: float = 0.0
    xy: float = 0.0


def _product_sum(total: float, addition: float, *inputs: float) -> float:
    if not all(map(isfinite, inputs)):
        return nan
    if isinf(total := total + addition):
        raise overflow()
    return total


def _add_point(state: _Moments, y: float, x: float) -> _Moments:
    n, sum_x, sum_y = state.n + 1, state.x + x, state.y + y
    distance_x, distance_y = (x * n - sum_x, y * n - sum_y) if state.n else (0.0, 0.0)
    scale = 1 / (n * (state.n or 1))
    if (isinf(sum_x) and isfinite(x + 0 * state.x)) or (isinf(sum_y) and isfinite(y + 0 * state.y)):
        raise overflow()
    return _Moments(
        n,
        sum_x,
        sum_y,
        _product_sum(state.xx, distance_x * distance_x * scale, sum_x),
        _product_sum(state.yy, distance_y * distance_y * scale, sum_y),
        _product_sum(state.xy, distance_x * distance_y * scale, sum_x, sum_y),
    )


def _float_spread(sample: bool, root: bool) -> Accumulator:
    def step(state: tuple[int, float, float], value: float) -> tuple[int, float, float]:
        count, total, squares = state
        distance = value * (count + 1) - (total + value)
        addition = distance * distance / (count * (count + 1)) if count else 0.0
        return count + 1, total + value, _product_sum(squares, addition, total, value)

    def finish(state: tuple[int, float, float]) -> float | None:
        count, _, squares = state
        if count <= sample:
            return None
        return math.sqrt(squares / (count - sample)) if root else squares / (count - sample)

    return Accumulator(lambda: (0, 0.0, 0.0), step, finish)


for _names, _sample, _root in (
    ("var_pop", False, False),
    ("var_samp variance", True, False),
    ("stddev_pop", False, True),
    ("stddev_samp stddev", True, True),
):
    for _type in (*INTEGERS, NUMERIC):
        add_aggregate(_names, (_type,), NUMERIC, _exact_spread(_sample, _root))
    for _float in (FLOAT4, FLOAT8):
        add_aggregate(_names, (_float,), FLOAT8, _float_spread(_sample, _root))


def _quotient(dividend: float, divisor: float) -> float | None:
    return dividend / divisor if divisor else None


def _regression(compute: Callable[[_Moments], Value]) -> Accumulator:
    return Accumulator(_Moments, _add_point, lambda state: compute(state) if state.n else None)


_REGRESSIONS: dict[str, Callable[[_Moments], float | None]] = {
    "regr_sxx": lambda m: m.xx,
    "regr_syy": lambda m: m.yy,
    "regr_sxy": lambda m: m.xy,
    "regr_avgx": lambda m: m.x / m.n,
    "regr_avgy": lambda m: m.y / m.n,
    "covar_pop": lambda m: m.xy / m.n,
    "covar_samp": lambda m: _quotient(m.xy, m.n - 1),
    "corr": lambda m: _quotient(m.xy, math.sqrt(m.xx * m.yy)),
    "regr_r2": lambda m: 1.0 if m.xx and not m.yy else _quotient(m.xy * m.xy, m.xx * m.yy),
    "regr_slope": lambda m: _quotient(m.xy, m.xx),
    "regr_intercept": lambda m: (m.y - m.x * m.xy / m.xx) / m.n if m.xx else None,
}
for _name, _compute in _REGRESSIONS.items():
    add_aggregate(_name, (FLOAT8, FLOAT8), FLOAT8, _regression(_compute))
add_aggregate(
    "regr_count", (FLOAT8, FLOAT8), INT8, Accumulator(int, lambda count, y, x: count + 1, int, int.__add__)
)
