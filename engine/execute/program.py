"""Compiled plans and expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.execute.measure import Measurements
from whilom.engine.execute.operators import Batches, column_source
from whilom.engine.execute.rows.compiler import Compiler
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Row
from whilom.storage import Batch

if TYPE_CHECKING:
    from whilom.engine.context import Context


# Whether something that made a plan a good one, or a right one, still holds.
Assumption: TypeAlias = Callable[["Context"], bool]


@dataclass(frozen=True, slots=True)
class Program:
    """`run(context, *outer values)` gives the rows of `plan`, and computes none until it is read."""

    plan: Plan
    run: Callable[..., Batches]
    source: str
    run_batches: Callable[
        ..., Iterator[list[Row] | Batch]
    ]  # as `run`, but in columns where the plan has them
    assumptions: tuple[Assumption, ...] = ()

    def is_stale(self, context: Context) -> bool:
        """Whether the statement must be planned again, for its tables' sizes or for these parameters."""
        for holds in self.assumptions:  # noqa: SIM110  (a generator would cost every short statement a call)
            if not holds(context):
                return True
        return False


def compile_plan(
    plan: Plan,
    outer: Sequence[Var] = (),
    assumptions: tuple[Assumption, ...] = (),
    measurements: Measurements | None = None,
) -> Program:
    compiler = Compiler(outer, measurements)
    names, scope = compiler.fresh(outer, {})
    compiler.yield_batches(plan, scope)
    run, source = compiler.finish(names)
    in_columns = None if outer else column_source.find(plan)
    return Program(plan, run, source, run if in_columns is None else in_columns(plan), assumptions)


def compile_function(parameters: Sequence[Var], expressions: Iterable[Expr]) -> Callable[..., Row]:
    """`f(context, *values)`, which gives the tuple of the expressions' values."""
    compiler = Compiler(parameters)
    compiler.repeats = False
    names, scope = compiler.fresh(parameters, {})
    compiler.line(f"return {tuple_of([compiler.value(expression, scope) for expression in expressions])}")
    return compiler.finish(names)[0]
