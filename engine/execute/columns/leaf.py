"""How a subtree on the column path looks from outside: to the row path, the session and EXPLAIN."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from whilom.engine.execute.columns.bridge import RowPrograms, as_rows
from whilom.engine.execute.columns.execution import Run
from whilom.engine.execute.columns.frame import Frames
from whilom.engine.execute.columns.nodes import OnColumns, OnRows
from whilom.engine.execute.columns.vectors import spelled_out
from whilom.engine.execute.measure import active_measurements
from whilom.engine.execute.operators import (
    ColumnSourceRun,
    Description,
    SourceRun,
    column_source,
    describes,
    source,
)
from whilom.engine.plan.walk import outer_variables
from whilom.engine.types.core import Value
from whilom.storage import Batch

if TYPE_CHECKING:
    from whilom.engine.context import Context


def _starter(node: OnColumns) -> Callable[..., Frames]:
    measurements, variables = active_measurements.get(), outer_variables(node)
    programs = RowPrograms(measurements)

    def start(context: Context, *values: Value) -> Frames:
        outer = dict(zip(variables, values, strict=True))
        return Run(context, outer, programs, measurements).frames(node.input)

    return start


@source(OnColumns)
def _rows(node: OnColumns) -> SourceRun:
    start = _starter(node)
    return lambda context, *values: as_rows(start(context, *values), node.output)


@column_source(OnColumns)
def _batches(node: OnColumns) -> ColumnSourceRun:
    start = _starter(node)

    def run(context: Context, *values: Value) -> Iterator[Batch]:
        for frame in start(context, *values):
            yield Batch(frame.size, [spelled_out(frame[column]) for column in node.output])

    return run


@describes(OnColumns, OnRows)
def _describe(node: OnColumns | OnRows) -> Description:
    if isinstance(node, OnColumns):
        return Description("Column Path", path="columns")
    return Description("Row Path", path="rows")
