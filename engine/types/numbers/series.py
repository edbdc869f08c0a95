"""Evenly spaced numbers: series, and the buckets of a histogram."""

import math
from collections.abc import Iterator
from decimal import Decimal

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.numbers.numeric import EXACT, NUMERIC, ONE
from whilom.engine.types.registry import add_function, function


def _check_step(step: int | Decimal) -> None:
    if not step:
        raise invalid_parameter("step size cannot equal zero")


def _integers(start: int, stop: int, step: int = 1) -> range:
    _check_step(step)
    return range(start, stop + (1 if step > 0 else -1), step)


def _numerics(start: Decimal, stop: Decimal, step: Decimal = ONE) -> Iterator[Decimal]:
    for name, value in (("start value", start), ("stop value", stop), ("step size", step)):
        if not value.is_finite():
            raise invalid_parameter(f"{name} cannot be {'NaN' if value.is_nan() else 'infinity'}")
    _check_step(step)
    while start <= stop if step > 0 else start >= stop:
        yield start
        start = EXACT.add(start, step)


for _type, _series in ((INT4, _integers), (INT8, _integers), (NUMERIC, _numerics)):
    add_function("generate_series", (_type, _type), _type, _series, returns_set=True)
    add_function("generate_series", (_type, _type, _type), _type, _series, returns_set=True)


def _invalid_bucket(message: str) -> SqlError:
    return SqlError(SqlState.INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION, message)


def _outer_bucket(value: Decimal, first: Decimal, last: Decimal, count: int) -> int | None:
    """The bucket of a value that is outside the bounds, which may be in either order."""
    if count <= 0:
        raise _invalid_bucket("count must be greater than zero")
    if value.is_nan() or first.is_nan() or last.is_nan():
        raise _invalid_bucket("operand, lower bound, and upper bound cannot be NaN")
    if first.is_infinite() or last.is_infinite():
        raise _invalid_bucket("lower and upper bounds must be finite")
    if first == last:
        raise _invalid_bucket("lower bound cannot equal upper bound")
    if value < first if first < last else value > first:
        return 0
    return INT4.check(count + 1) if (value >= last if first < last else value <= last) else None


@function("width_bucket", (NUMERIC, NUMERIC, NUMERIC, INT4), INT4)
def _numeric_bucket(value: Decimal, first: Decimal, last: Decimal, count: int) -> int:
    if (outer := _outer_bucket(value, first, last, count)) is not None:
        return outer
    return (
        int(
            EXACT.divide_int(EXACT.multiply(EXACT.subtract(value, first), count), EXACT.subtract(last, first))
        )
        + 1
    )


@function("width_bucket", (FLOAT8, FLOAT8, FLOAT8, INT4), INT4)
def _float_bucket(value: float, first: float, last: float, count: int) -> int:
    exact = Decimal.from_float
    if (outer := _outer_bucket(exact(value), exact(first), exact(last), count)) is not None:
        return outer
    if math.isinf(last - first):
        value, first, last = value / 2, first / 2, last / 2
    return min(int(count * ((value - first) / (last - first))), count - 1) + 1
