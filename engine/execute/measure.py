"""The counts and times behind EXPLAIN ANALYZE."""

from __future__ import annotations

from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from time import perf_counter
from typing import TypeAlias

from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Row


@dataclass
class Measurement:
    """Totals over all the runs of one operator. The time includes that of its inputs."""

    row_count: int = 0
    loops: int = 0
    seconds: float = 0.0

    def rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        self.loops += 1
        while True:
            start = perf_counter()
            row = next(rows, None)
            self.seconds += perf_counter() - start
            if row is None:
                return
            self.row_count += 1
            yield row


Measurements: TypeAlias = dict[Plan, Measurement]

# Set while EXPLAIN ANALYZE compiles and runs, so that a source can record the operators inside it.
active_measurements: ContextVar[Measurements | None] = ContextVar("active_measurements", default=None)
