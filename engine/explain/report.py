"""The tree of operators, as indented text or as JSON in PostgreSQL's layout."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from whilom.engine.execute.measure import Measurement, Measurements
from whilom.engine.explain.expressions import Printer
from whilom.engine.explain.operators import describe
from whilom.engine.plan.expressions import Node, Subquery
from whilom.engine.plan.relations import Plan
from whilom.engine.plan.walk import children, inputs

if TYPE_CHECKING:
    from whilom.engine.context import Context


@dataclass
class _Entry:
    title: str
    path: str
    details: list[tuple[str, str]]
    expected_rows: float | None
    measurement: Measurement | None
    subplan: str | None
    entries: list[_Entry] = field(default_factory=list)


def _subplans(node: Node) -> Iterator[Plan]:
    for child in children(node):
        if isinstance(child, Subquery):
            yield child.plan
        if not isinstance(child, Plan):
            yield from _subplans(child)


class Report:
    """As in PostgreSQL, actual rows and times are those of an average loop."""

    def __init__(
        self,
        plan: Plan,
        context: Context,
        estimate: Callable[[Plan], float] | None,
        measurements: Measurements | None,
        verbose: bool,
        timing: bool,
    ) -> None:
        self._printer = Printer(plan, context)
        self._estimate = estimate
        self._measurements = measurements
        self._verbose = verbose
        self._timing = timing
        self._root = self._entry(plan, "rows")

    def _entry(self, plan: Plan, path: str, subplan: str | None = None) -> _Entry:
        """Whatever stands inside a node of another path is on that path, unless it says otherwise."""
        printer, measurements = self._printer, self._measurements
        description = describe(plan, printer)
        path = description.path or path
        details = [("Output", printer.all(plan.output))] if self._verbose and plan.output else []
        measurement = None if measurements is None else measurements.get(plan, Measurement())
        expected_rows = None if self._estimate is None else self._estimate(plan)
        entry = _Entry(
            description.title, path, details + list(description.details), expected_rows, measurement, subplan
        )
        entry.entries = [
            self._entry(part, path)
            for part in (inputs(plan) if description.inputs is None else description.inputs)
        ]
        for part in dict.fromkeys(_subplans(plan)):
            number = printer.subplans.setdefault(part, len(printer.subplans) + 1)
            entry.entries.append(self._entry(part, "rows", f"SubPlan {number}"))
        return entry

    def text(self, seconds: Mapping[str, float]) -> list[str]:
        totals = [f"{label}: {value * 1000:.3f} ms" for label, value in seconds.items()]
        return [*self._lines(self._root, 0), *totals]

    def _lines(self, entry: _Entry, indent: int) -> Iterator[str]:
        if entry.subplan is not None:
            yield " " * indent + entry.subplan
            indent += 2
        head = " " * indent + "->  " if indent else ""
        estimate = "" if entry.expected_rows is None else f" rows={entry.expected_rows:.0f}"
        yield f"{head}{entry.title}  (path={entry.path}{estimate}){self._actual(entry.measurement)}"
        for label, text in entry.details:
            yield f"{' ' * (len(head) + 2)}{label}: {text}"
        for part in entry.entries:
            yield from self._lines(part, len(head) + 2)

    def _actual(self, measurement: Measurement | None) -> str:
        if measurement is None:
            return ""
        if not (loops := measurement.loops):
            return " (never executed)"
        time = f" time={measurement.seconds * 1000 / loops:.3f} ms" if self._timing else ""
        return f" (actual{time} rows={measurement.row_count / loops:.2f} loops={loops})"

    def json(self, seconds: Mapping[str, float]) -> str:
        totals = {label: round(value * 1000, 3) for label, value in seconds.items()}
        return json.dumps([{"Plan": self._document(self._root), **totals}], indent=2, ensure_ascii=False)

    def _document(self, entry: _Entry) -> dict[str, object]:
        document: dict[str, object] = {"Node Type": entry.title, "Path": entry.path}
        if entry.subplan is not None:
            document["Subplan Name"] = entry.subplan
        if entry.expected_rows is not None:
            document["Plan Rows"] = round(entry.expected_rows)
        if (measurement := entry.measurement) is not None:
            loops = max(measurement.loops, 1)
            if self._timing:
                document["Actual Total Time"] = round(measurement.seconds * 1000 / loops, 3)
            document["Actual Rows"] = round(measurement.row_count / loops, 2)
            document["Actual Loops"] = measurement.loops
        document.update(entry.details)
        if entry.entries:
            document["Plans"] = [self._document(part) for part in entry.entries]
        return document
