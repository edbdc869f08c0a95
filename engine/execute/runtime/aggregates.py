"""Helpers for aggregates that are not inlined."""

from __future__ import annotations

from whilom.engine.execute.runtime.limits import paced
from whilom.engine.execute.runtime.sorting import Order, sort_rows
from whilom.engine.types import INT2, INT4, INT8
from whilom.engine.types.core import Accumulator, Aggregate, Row, Type, Value


def keeps_its_input(aggregate: Aggregate, result: Type) -> bool:
    """Whether the state grows with each row, as it does where the result is a text, an array or the like."""
    return result.length < 0 and result.category != "N" and aggregate.name not in ("min", "max", "any_value")


def sums_integers(aggregate: Aggregate, arguments: tuple[Type, ...]) -> bool:
    return aggregate.name == "sum" and arguments[0] in (INT2, INT4, INT8)


def aggregate_rows(accumulator: Accumulator, order: Order, width: int, rows: list[Row]) -> Value:
    """The aggregate of the first `width` values of each row, taken in order."""
    state, step = accumulator.start(), accumulator.step
    for row in paced(sort_rows(rows, order)):
        state = step(state, *row[:width])
    return accumulator.finish(state)
