"""The state of one sequenced rewrite, and the table of its rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from whilom.engine.plan.expressions import Node
from whilom.engine.plan.relations import Filter, Plan, Shared, SharedScan, extend
from whilom.engine.plan.temporal import Axis, Span, Timed
from whilom.engine.plan.walk import walk
from whilom.engine.temporal.timeline import Bounds, Timeline, intersection, overlaps
from whilom.engine.types import PeriodType

# A rule answers None where it does not apply.
Rule = Callable[["Sequencer", Any], Timeline | None]
R = TypeVar("R", bound=Rule)
_RULES: dict[type, Rule] = {}


def rule(*kinds: type[Plan]) -> Callable[[R], R]:
    def register(function: R) -> R:
        _RULES.update(dict.fromkeys(kinds, function))
        return function

    return register


@dataclass(frozen=True)
class Sequencer:
    axis: Axis | int
    period: PeriodType
    window: Bounds | None
    fallback: Callable[[Sequencer, Plan], Timeline]
    # For each WITH query that varies with time, the one that has its period as two more columns.
    timed: dict[Shared, Shared] = field(default_factory=dict)

    def rewrite(self, plan: Plan) -> Timeline:
        if not self.varies(plan):
            return Timeline(plan)
        direct = _RULES.get(type(plan))
        return (direct and direct(self, plan)) or self.fallback(self, plan)

    def varies(self, root: Node) -> bool:
        return any(self.is_source(node) for node in walk(root))

    def is_source(self, node: Node) -> bool:
        if isinstance(node, SharedScan):
            return node.shared in self.timed
        return isinstance(node, Timed) and node.axis == self.axis

    def source(self, node: Node) -> tuple[Plan, Span]:
        """All the rows of a relation that varies, with their whole periods."""
        if isinstance(node, Timed):
            return node.input, node.span
        assert isinstance(node, SharedScan)
        span = Span.fresh(self.period)
        return SharedScan(self.timed[node.shared], node.columns + span.bounds), span

    def in_window(self, plan: Plan, span: Span) -> Timeline:
        if self.window is None:
            return Timeline(plan, (span,))
        return Timeline(Filter(plan, overlaps(span.bounds, self.window)), (span,))

    def within(self, span: Span) -> Sequencer:
        """The rewrite of a plan that runs once for each outer row, over that row's period."""
        return replace(self, window=span.bounds)

    def whole_window(self) -> Bounds:
        return self.window or intersection([], self.period)

    def settle(self, timeline: Timeline) -> tuple[Plan, Span]:
        """The timeline's plan with each row's period, cut to the window, as one span."""
        periods: list[Bounds] = [span.bounds for span in timeline.periods]
        if self.window is not None and not timeline.clipped:
            periods.append(self.window)
        elif len(periods) == 1:
            return timeline.plan, timeline.periods[0]
        span = Span.fresh(self.period)
        bounds = intersection(periods, self.period)
        return extend(timeline.plan, tuple(zip(span.bounds, bounds, strict=True))), span
