"""Subqueries whose answer varies with time. The outer row is cut wherever the answer changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import (
    FALSE,
    TRUE,
    And,
    AnyElement,
    Call,
    Case,
    Compare,
    Const,
    Expr,
    FirstNonNull,
    IsNull,
    Let,
    Node,
    Not,
    Or,
    Subquery,
    SubqueryKind,
    Var,
    conjunction,
)
from whilom.engine.plan.relations import AggregateCall, Filter, Group, Plan, Project, extend, one_row
from whilom.engine.plan.temporal import Note, Remainder
from whilom.engine.plan.walk import duplicate, free_variables, map_children, substitute, walk
from whilom.engine.temporal.aggregation import aggregate, operands
from whilom.engine.temporal.correlation import detach, equated, rows_exist
from whilom.engine.temporal.overlap import inner_join, subtracting_join
from whilom.engine.temporal.sequencer import Sequencer
from whilom.engine.temporal.timeline import Timeline, count_rows, spanned
from whilom.engine.types import BOOL, INT8
from whilom.engine.types.core import Function, Value, Volatility
from whilom.engine.types.registry import aggregates_named

_COUNTS = {"count", "regr_count"}  # of no rows these give 0, and every other aggregate null


def restrict(sequencer: Sequencer, timeline: Timeline, condition: Expr) -> Timeline:
    """The rows of `timeline` while `condition` holds."""
    if isinstance(condition, Subquery) and condition.kind is not SubqueryKind.SCALAR:
        return _Outer(sequencer, timeline).joined(_witnesses(condition), Remainder.COVER)
    denied = condition.operand if isinstance(condition, Not) else None
    if isinstance(denied, Subquery) and denied.kind is SubqueryKind.EXISTS:
        return _Outer(sequencer, timeline).joined(_witnesses(denied), Remainder.GAPS)
    timeline, (value,) = evaluate(sequencer, timeline, [condition])
    return timeline.over(Filter(timeline.plan, value))


def evaluate(sequencer: Sequencer, timeline: Timeline, values: Sequence[Expr]) -> tuple[Timeline, list[Expr]]:
    """A timeline with more columns and finer periods, over which `values` need no varying subquery."""
    outer = _Outer(sequencer, timeline)
    values = [outer.value(value) for value in values]
    return outer.timeline, values


def _witnesses(subquery: Subquery) -> Plan:
    return rows_exist(subquery.plan) if subquery.value is None else Filter(subquery.plan, subquery.value)


def _only_row(count: int, value: Value) -> Value:
    if count > 1:
        message = "more than one row returned by a subquery used as an expression"
        raise SqlError(SqlState.CARDINALITY_VIOLATION, message)
    return value


def _for_outer_rows(value: Expr, subquery: Plan) -> Expr:
    """Keep a value that can fail above the join, so that it does not fail where no outer row asks for it."""
    if free_variables(subquery) or not any(isinstance(n, Call) and n.function.can_fail for n in walk(value)):
        return value
    fence = Function("when asked", (value.type,), value.type, lambda v: v, volatility=Volatility.VOLATILE)
    return Call(fence, (value,), value.type)


class _Outer:
    """The outer rows, which gain a column for each subquery."""

    def __init__(self, sequencer: Sequencer, timeline: Timeline) -> None:
        self.sequencer = sequencer
        self.timeline = timeline

    def value(self, expression: Expr) -> Expr:
        if not self.sequencer.varies(expression):
            return expression
        if isinstance(expression, Subquery):
            return self._subquery(expression)
        if self._must_stay_whole(expression):
            return self._interval_by_interval(expression)
        return map_children(expression, self._child)

    def _child(self, node: Node) -> Node:
        assert isinstance(node, Expr)
        return self.value(node)

    def _must_stay_whole(self, expression: Expr) -> bool:
        """Whether a subquery in it needs one of its variables, or could fail in a branch not taken."""
        if isinstance(expression, Let | AnyElement):
            bound = set(expression.defines())
            return any(free_variables(subquery) & bound for subquery in self._varying(expression))
        guarded: list[Expr] = []
        if isinstance(expression, Case):
            guarded = [*chain.from_iterable(expression.branches), expression.otherwise][1:]
        elif isinstance(expression, FirstNonNull):
            guarded = list(expression.operands[1:])
        inside = (node for part in guarded for subquery in self._varying(part) for node in walk(subquery))
        return any(isinstance(node, Call) and node.function.can_fail for node in inside)

    def _varying(self, expression: Expr) -> list[Subquery]:
        return [n for n in walk(expression) if isinstance(n, Subquery) and self.sequencer.varies(n)]

    def _subquery(self, subquery: Subquery) -> Expr:
        if subquery.kind is SubqueryKind.EXISTS:
            return self._exists(_witnesses(subquery))
        assert subquery.value is not None
        if not self.sequencer.varies(subquery.plan) and not self._varying_over(subquery):
            return replace(subquery, value=self.value(subquery.value))
        if subquery.kind is SubqueryKind.ANY:
            return self._any(subquery.plan, subquery.value)
        if subquery.kind is SubqueryKind.SCALAR:
            return self._scalar(subquery.plan, subquery.value)
        return self._interval_by_interval(subquery)

    def _varying_over(self, subquery: Subquery) -> bool:
        assert subquery.value is not None
        columns = set(subquery.plan.output)
        return any(free_variables(inner) & columns for inner in self._varying(subquery.value))

    def _exists(self, plan: Plan) -> Expr:
        mark = Var("exists", BOOL)
        self.timeline = self.joined(plan, Remainder.MARK, mark)
        return mark

    def _any(self, plan: Plan, test: Expr) -> Expr:
        """True if the test holds for some row, else null if it is null for some."""
        sides = equated(test, set(self.timeline.plan.output), set(plan.output))
        if sides is None or self.sequencer.varies(test):
            held, unknown = Var("held", INT8), Var("unknown", INT8)
            self._aggregated(Group(plan, (), ((held, count_rows(test)), (unknown, count_rows(IsNull(test))))))
            found: Expr = Compare(">", held, Const(0, INT8))
            doubt: Expr = Compare(">", unknown, Const(0, INT8))
        else:
            found = self._exists(duplicate(Filter(plan, test))[0])
            rows, nulls = Var("rows", INT8), Var("nulls", INT8)
            self._aggregated(Group(plan, (), ((rows, count_rows()), (nulls, count_rows(IsNull(sides[1]))))))
            some_row, some_null = (Compare(">", count, Const(0, INT8)) for count in (rows, nulls))
            doubt = Or((some_null, And((IsNull(sides[0]), some_row))))
        return Case(((found, TRUE), (doubt, Const(None, BOOL))), FALSE, BOOL)

    def _scalar(self, plan: Plan, value: Expr) -> Expr:
        inner, result = plan, value
        while isinstance(inner, Project):
            result = substitute(result, dict(inner.columns))
            inner = inner.input
        if isinstance(inner, Group) and not inner.keys:
            self._aggregated(inner)
            return _for_outer_rows(self.value(result), inner)
        count, some = Var("rows", INT8), Var("value", value.type)
        any_value = AggregateCall(aggregates_named("any_value")[0], (value,), value.type)
        self._aggregated(Group(plan, (), ((count, count_rows()), (some, any_value))))
        only = Function("only_row", (INT8, value.type), value.type, _only_row, strict=False)
        return _for_outer_rows(Call(only, (count, some), value.type), plan)

    def _aggregated(self, group: Group) -> None:
        """Add the columns of an ungrouped aggregate, which may refer to the outer row."""
        sequencer, outer = self.sequencer, set(self.timeline.plan.output)
        if not free_variables(group) & outer:
            self.timeline = inner_join(self.timeline, sequencer.rewrite(group), TRUE)
            return
        found = detach(group.input, outer)
        pairs = [equated(tie, outer, set(found[0].output)) for tie in found[1]] if found else []
        parts = [*(found[1] if found else ()), *(v for _, call in group.aggregates for v in operands(call))]
        if (
            found is None
            or not all(pairs)
            or any(sequencer.varies(part) for part in parts)
            or any(
                free_variables(call) & outer or call.aggregate.direct_parameters
                for _, call in group.aggregates
            )
        ):
            self._lateral(group, direct=True)
            return
        keys = [(Var("key", pair[1].type), pair) for pair in pairs if pair]
        calls = tuple((Var(column.name, column.type), call) for column, call in group.aggregates)
        inner = sequencer.rewrite(found[0])
        grouped = aggregate(sequencer, inner, tuple((key, pair[1]) for key, pair in keys), calls, fill=False)
        condition = conjunction(Compare("=", pair[0], key) for key, pair in keys)
        joined = subtracting_join(sequencer, self.timeline, grouped, condition, Remainder.MATCHES)
        results = [
            (column, FirstNonNull((raw, Const(0, INT8)), INT8) if call.aggregate.name in _COUNTS else raw)
            for column, (raw, call) in zip(group.output, calls, strict=True)
        ]
        self.timeline = joined.over(extend(joined.plan, tuple(results)))

    def _interval_by_interval(self, expression: Expr) -> Expr:
        column = Var("value", expression.type)
        self._lateral(Project(one_row(), ((column, expression),)), direct=False)
        return column

    def _lateral(self, plan: Plan, direct: bool) -> None:
        """Join a plan that has one row at every instant."""
        sequencer = self._narrowed(plan)
        inner = sequencer.rewrite(plan) if direct else sequencer.fallback(sequencer, plan)
        self.timeline = inner_join(self.timeline, inner, TRUE)

    def joined(self, plan: Plan, remainder: Remainder, mark: Var | None = None) -> Timeline:
        sequencer = self.sequencer
        found = detach(plan, set(self.timeline.plan.output))
        if found is None or any(sequencer.varies(tie) for tie in found[1]):
            sequencer, found = self._narrowed(plan), (plan, [])
        right = sequencer.rewrite(found[0])
        return subtracting_join(sequencer, self.timeline, right, conjunction(found[1]), remainder, mark)

    def _narrowed(self, plan: Plan) -> Sequencer:
        """The rewrite for `plan`: if it runs for each outer row, then only over that row's period."""
        if not free_variables(plan) & set(self.timeline.plan.output):
            return self.sequencer
        rows, span = self.sequencer.settle(self.timeline)
        self.timeline = replace(spanned(Note(rows, "subquery for each row"), span), order=self.timeline.order)
        return self.sequencer.within(span)
