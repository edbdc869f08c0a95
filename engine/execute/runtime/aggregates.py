"""Helpers for aggregates that are not inlined."""

from __future__ import annotations

from whilom.engine.execute.runtime.limits import paced
from whilom.engine.execute.runtime.sorting import Order, sort_rows
from whilom.engine.types.core import Accumulator, Aggregate, Row, Type, Value


def keeps_its_input(aggregate: Aggregate, result: Type) -> bool:
    """Whether the state grows with each row, as it does where the result is a text, an array or the like."""
    return result.length < 0 and result.category != "N" and aggregate.name not in ("min", "max", "any_value")


def aggregate_rows(accumulator: Accumulator, order: Order, width: int, rows: list[Row]) -> Value:
    """The aggregate of the first `width` values of each row, taken in order."""
    state, step = accumulator.start(), accumulator.step
    for row in paced(sort_rows(rows, order)):
        state = step(state, *row[:width])
    return accumulator.finish(state)
