"""Random numbers. A connection that has called setseed() draws from a generator of its own."""

from __future__ import annotations

from decimal import Decimal
from random import Random
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.numbers.numeric import EXACT, NUMERIC, scale_of
from whilom.engine.types.pseudo import VOID
from whilom.engine.types.registry import VOLATILE, function

if TYPE_CHECKING:
    from whilom.engine.context import Context

_shared = Random()
_seeded: WeakKeyDictionary[object, Random] = WeakKeyDictionary()


def _generator(context: Context) -> Random:
    return _seeded.get(context.session, _shared) if _seeded else _shared


@function("setseed", (FLOAT8,), VOID, **VOLATILE)
def _set_seed(context: Context, seed: float) -> str:
    if not -1 <= seed <= 1:
        raise invalid_parameter(f"setseed parameter {seed:g} is out of allowed range [-1,1]")
    _seeded[context.session] = Random(seed.hex())
    return ""


@function("random", (), FLOAT8, **VOLATILE)
def _fraction(context: Context) -> float:
    return _generator(context).random()


@function(
    "random_normal",
    (FLOAT8, FLOAT8),
    FLOAT8,
    defaults=(0.0, 1.0),
    parameter_names=("mean", "stddev"),
    **VOLATILE,
)
def _normal(context: Context, mean: float, deviation: float) -> float:
    return _generator(context).normalvariate(mean, deviation)


@function("random", (INT4, INT4), INT4, parameter_names=("min", "max"), **VOLATILE)
@function("random", (INT8, INT8), INT8, parameter_names=("min", "max"), **VOLATILE)
def _integer(context: Context, lowest: int, highest: int) -> int:
    if lowest > highest:
        raise invalid_parameter("lower bound must be less than or equal to upper bound")
    return _generator(context).randint(lowest, highest)


@function("random", (NUMERIC, NUMERIC), NUMERIC, parameter_names=("min", "max"), **VOLATILE)
def _numeric(context: Context, lowest: Decimal, highest: Decimal) -> Decimal:
    if not (lowest.is_finite() and highest.is_finite()):
        raise invalid_parameter("lower and upper bounds must be finite")
    scale = max(scale_of(lowest), scale_of(highest))
    return EXACT.scaleb(
        _integer(context, int(EXACT.scaleb(lowest, scale)), int(EXACT.scaleb(highest, scale))), -scale
    )
