"""From a bound plan to a program: lower, optimize and compile."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter
from typing import TYPE_CHECKING

from whilom.engine.execute import Program, compile_plan
from whilom.engine.execute.measure import Measurements, active_measurements
from whilom.engine.explain import Report
from whilom.engine.optimize import apply_rules
from whilom.engine.optimize.planning import Planning
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Plan
from whilom.engine.temporal import lower

if TYPE_CHECKING:
    from whilom.engine.context import Context


def plan_program(plan: Plan, context: Context, outer: Sequence[Var] = ()) -> Program:
    """A program that may be kept, and run again for as long as it is not stale."""
    planning = Planning(context)
    optimized = apply_rules(lower(plan), planning)
    return compile_plan(optimized, outer, tuple(planning.assumptions))


def explain(
    plan: Plan,
    context: Context,
    analyze: bool = False,
    verbose: bool = False,
    costs: bool = True,
    timing: bool = True,
    summary: bool | None = None,
    format: str = "text",
) -> list[str]:
    """The rows of EXPLAIN's result. With `analyze`, the plan runs."""
    start = perf_counter()
    planning = Planning(context)
    optimized = apply_rules(lower(plan), planning)
    seconds = {"Planning Time": perf_counter() - start}
    measurements: Measurements | None = {} if analyze else None
    if analyze:
        start = perf_counter()
        token = active_measurements.set(measurements)
        try:
            for _ in compile_plan(optimized, measurements=measurements).run(context):
                pass
        finally:
            active_measurements.reset(token)
        seconds["Execution Time"] = perf_counter() - start
    report = Report(optimized, context, planning.rows if costs else None, measurements, verbose, timing)
    totals = seconds if (analyze if summary is None else summary) else {}
    return [report.json(totals)] if format == "json" else report.text(totals)
