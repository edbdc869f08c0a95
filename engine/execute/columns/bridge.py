"""Calls from the column path to the row path: for a subtree, an operator or an expression."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from whilom.engine.execute.columns.frame import Frame, Frames, stacked
from whilom.engine.execute.columns.nodes import Feed
from whilom.engine.execute.columns.vectors import from_values
from whilom.engine.execute.measure import Measurements
from whilom.engine.execute.operators import BATCH_ROWS, Batches, SourceRun, source
from whilom.engine.execute.program import Program, compile_plan
from whilom.engine.plan.expressions import Expr, Node, Var
from whilom.engine.plan.relations import Plan, Project, Unary
from whilom.engine.plan.walk import outer_variables
from whilom.engine.types import VOID
from whilom.engine.types.core import Row, Value
from whilom.storage import tasks
from whilom.storage.columns import Column

if TYPE_CHECKING:
    from whilom.engine.context import Context

_GATHERED_ROWS = 16_384
_BATCHES = Var("batches", VOID)


@source(Feed)
def _feed(node: Feed) -> SourceRun:
    return lambda context, batches: batches


def as_rows(frames: Iterable[Frame], variables: Sequence[Var]) -> Batches:
    for frame in frames:
        for start in range(0, frame.size, BATCH_ROWS):
            columns = [frame[variable].slice(start, start + BATCH_ROWS).to_list() for variable in variables]
            yield list(zip(*columns, strict=True)) if columns else [()] * min(BATCH_ROWS, frame.size - start)
            tasks.pause()


def as_frames(batches: Iterable[list[Row]], variables: Sequence[Var]) -> Frames:
    pending: list[Frame] = []
    size = 0
    for rows in filter(None, batches):
        columns = zip(variables, zip(*rows, strict=True), strict=True)
        pending.append(Frame(len(rows), [(v, from_values(v.type, values)) for v, values in columns]))
        size += len(rows)
        if size >= _GATHERED_ROWS:
            yield stacked(pending, variables)
            pending, size = [], 0
    if pending:
        yield stacked(pending, variables)


class RowPrograms:
    """The row programs of one subtree, each compiled when it is first needed."""

    def __init__(self, measurements: Measurements | None) -> None:
        self._measurements = measurements
        self._programs: dict[int, tuple[Node, Program, tuple[Var, ...]]] = {}

    def _run(
        self,
        node: Node,
        plan: Callable[[], Plan],
        context: Context,
        outer: Mapping[Var, Value],
        measured: bool = False,
    ) -> Batches:
        # By identity, as comparing expressions is slow. The entry keeps its node alive.
        if id(node) not in self._programs:
            made = plan()
            variables = outer_variables(made)
            program = compile_plan(made, variables, measurements=self._measurements if measured else None)
            self._programs[id(node)] = node, program, variables
        _, program, variables = self._programs[id(node)]
        return program.run(context, *[outer[variable] for variable in variables])

    def subtree(self, plan: Plan, context: Context, outer: Mapping[Var, Value]) -> Frames:
        return as_frames(self._run(plan, lambda: plan, context, outer, measured=True), plan.output)

    def operator(self, node: Unary, frame: Frame, context: Context, outer: Mapping[Var, Value]) -> Frames:
        """What `node` makes of the rows of `frame`."""
        columns = node.input.output
        fed = {**outer, _BATCHES: as_rows([frame], columns)}
        rows = self._run(node, lambda: replace(node, input=Feed(columns, _BATCHES)), context, fed)
        return as_frames(rows, node.output)

    def expression(
        self,
        value: Expr,
        columns: tuple[Var, ...],
        frame: Frame,
        context: Context,
        outer: Mapping[Var, Value],
    ) -> Column:
        """`columns` are those of `frame` that the expression reads, in the same order on every call."""

        def plan() -> Plan:
            return Project(Feed(columns, _BATCHES), ((Var("value", value.type), value),))

        batches = self._run(value, plan, context, {**outer, _BATCHES: as_rows([frame], columns)})
        return from_values(value.type, (result for rows in batches for (result,) in rows))
