"""The query for the violations of an assertion, or of a CHECK that holds a subquery."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.definitions import BoundExpression, bind_definition
from whilom.engine.bind.reading import VALID_NOW
from whilom.engine.bind.scope import AxisReading, Time
from whilom.engine.bind.time_columns import SYSTEM_PERIOD, period_value, split_period
from whilom.engine.catalog.model import (
    Assertion,
    Constraint,
    Reading,
    Table,
    TimeScope,
    ValidKind,
    Visibility,
)
from whilom.engine.context import Context
from whilom.engine.plan.expressions import And, Call, Compare, Node, Not, Subquery, SubqueryKind, Var
from whilom.engine.plan.relations import Filter, Plan, Project, Scan, one_row
from whilom.engine.plan.temporal import Axis, Span, Timed
from whilom.engine.plan.walk import transform, walk
from whilom.engine.types import BOOL, PeriodType, period_of
from whilom.engine.types.core import Coercion
from whilom.storage import SYSTEM_BEGIN, SYSTEM_END


@dataclass(frozen=True)
class Violations:
    """`plan` is to be read instant by instant, on each axis that has a type here."""

    plan: Plan
    period: PeriodType | None
    system_period: PeriodType | None
    from_now: bool
    timed: frozenset[int]  # the tables whose rows matter only during their own valid time
    opaque: bool  # it calls functions, which may read any row of any table


def bind_violations(holder: Table | None, rule: Assertion | Constraint, context: Context) -> Violations:
    assert rule.check is not None
    scope = rule.scope
    time = Time(AxisReading(scope.valid), AxisReading(scope.system))
    bound = bind_definition(rule.check, context, holder, target=BOOL, time=time)
    test = bound.expression
    plan: Plan
    if holder is not None:
        plan = Filter(_rows_of(holder, bound, scope), Not(test))
    elif (
        isinstance(test, Not)
        and isinstance(test.operand, Subquery)
        and test.operand.kind is SubqueryKind.EXISTS
    ):
        plan = test.operand.plan
        while isinstance(plan, Project):
            plan = plan.input
    else:
        plan = Filter(one_row(), Not(test))
    if scope.valid is Reading.CURRENT:
        plan = transform(plan, _at_every_instant)
    marks = [node for node in walk(plan) if isinstance(node, Timed)]
    periods = {mark.span.period for mark in marks if mark.axis is Axis.VALID}
    if len(periods) > 1:
        plan, periods = transform(plan, lambda node: _in_one_type(node, context)), {SYSTEM_PERIOD}
    system = SYSTEM_PERIOD if any(mark.axis is Axis.SYSTEM for mark in marks) else None
    whole_history = (
        holder is not None
        and holder.valid is not None
        and holder.valid.kind in (ValidKind.STATE, ValidKind.EVENT)
    )
    from_now = scope.valid is Reading.CURRENT and not whole_history
    opaque = bool(bound.usage.functions)
    timed = frozenset() if opaque else _timed_tables(plan)
    return Violations(plan, next(iter(periods), None), system, from_now, timed, opaque)


def _rows_of(table: Table, bound: BoundExpression, scope: TimeScope) -> Plan:
    columns = [(variable, table.numbered(number).slot) for number, variable in bound.columns.items()]
    valid, system = bound.spans.get(Axis.VALID), bound.spans.get(Axis.SYSTEM)
    if valid and table.valid:
        columns += zip(valid.bounds, (table.valid.begin_slot, table.valid.end_slot), strict=True)
    if system:
        columns += zip(system.bounds, (SYSTEM_BEGIN, SYSTEM_END), strict=True)
    history = table.visibility is Visibility.SEALED and scope.system is not Reading.CURRENT
    plan: Plan = Scan(table, table.name, tuple(columns), history)
    if system and scope.system is Reading.SEQUENCED:
        plan = Timed(plan, Axis.SYSTEM, system)
    plain = (
        scope.valid is Reading.CURRENT
        and table.valid is not None
        and table.valid.kind is not ValidKind.DECLARED
    )
    return Timed(plan, Axis.VALID, valid) if valid and (plain or scope.valid is Reading.SEQUENCED) else plan


def _at_every_instant(node: Node) -> Node:
    """A plain condition holds from now on, so where it would read the rows valid now, it reads each instant's."""
    match node:
        case Filter(
            input=rows,
            condition=And((Compare("<=", Var() as begin, Call(_, (now,))), Compare(">", Var() as end))),
        ):
            if now is VALID_NOW:
                return Timed(rows, Axis.VALID, Span(begin, end, period_of(begin.type)))
    return node


def _in_one_type(node: Node, context: Context) -> Node:
    if not isinstance(node, Timed) or node.axis is not Axis.VALID:
        return node
    period = coerce(Binder(context), period_value(node.span), SYSTEM_PERIOD, Coercion.EXPLICIT)
    plan, span = split_period(node.input, period)
    return Timed(plan, Axis.VALID, span)


def _timed_tables(plan: Plan) -> frozenset[int]:
    """A table qualifies if each scan of it has its bounds read by a Timed, and by nothing else."""
    mentions = Counter(node for node in walk(plan) if isinstance(node, Var))
    marked = {
        v
        for node in walk(plan)
        if isinstance(node, Timed) and node.axis is Axis.VALID
        for v in node.span.bounds
    }
    verdicts: dict[int, bool] = {}
    for scan in walk(plan):
        if isinstance(scan, Scan) and (valid := scan.table.valid) is not None:
            bounds = [
                variable for variable, slot in scan.columns if slot in (valid.begin_slot, valid.end_slot)
            ]
            fits = all(variable in marked and mentions[variable] == 2 for variable in bounds)
            verdicts[scan.table.oid] = verdicts.get(scan.table.oid, True) and fits
    return frozenset(oid for oid, fits in verdicts.items() if fits)
