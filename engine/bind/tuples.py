"""TSQL2's view of a table: equal rows are one tuple, stamped with all their time.

    stored    ann [Jan, Apr)   ann [Oct, Dec)   bo [Mar, )
    tuples    ann {[Jan, Apr), [Oct, Dec)}      bo {[Mar, )}

A state's stamp is a temporal element, and an event's an instant set.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from whilom.engine.bind.scope import Entry, Level
from whilom.engine.bind.time_columns import period_value, split_period
from whilom.engine.catalog.model import ValidKind
from whilom.engine.plan.expressions import Call, Expr, Var
from whilom.engine.plan.relations import AggregateCall, Group, Plan, Unnest
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.plan.walk import free_variables
from whilom.engine.types import InstantSetType, PeriodType, element_of, instant_set_of
from whilom.engine.types.core import Aggregate, Function, Value
from whilom.engine.types.periods import GranularType
from whilom.engine.types.resolve import resolve_function

STAMPED = (ValidKind.STATE, ValidKind.EVENT)


def reads_tuples(entry: Entry, level: Level) -> bool:
    return Axis.VALID in entry.spans and (level.as_tuples or entry.valid_kind in STAMPED)


def aggregate_of(name: str, value: Expr) -> AggregateCall:
    aggregate = resolve_function(name, [value.type]).routine
    assert isinstance(aggregate, Aggregate)
    return AggregateCall(aggregate, (value,), value.type)


def stamp_type(period: PeriodType, kind: ValidKind | None) -> GranularType:
    return instant_set_of(period.element) if kind is ValidKind.EVENT else element_of(period.element)


def as_set(value: Expr, kind: ValidKind | None) -> Expr:
    """A period as the stamp of a tuple that has only that: an element, or for an event its instant."""
    period = value.type
    assert isinstance(period, PeriodType)
    stamp = stamp_type(period, kind)
    if kind is ValidKind.EVENT:
        return Call(Function("instant", (period,), stamp, lambda p: (p[0],), can_fail=False), (value,), stamp)
    return Call(Function("element", (period,), stamp, lambda p: (p,), can_fail=False), (value,), stamp)


def merged(
    plan: Plan, columns: Iterable[Var], stamps: Expr, others: Iterable[tuple[Var, AggregateCall]] = ()
) -> tuple[Plan, Var]:
    """One row for each value of the columns, with the union of its rows' stamps."""
    stamp = Var("valid", stamps.type)
    return Group(
        plan, tuple((column, column) for column in columns), ((stamp, aggregate_of("sum", stamps)), *others)
    ), stamp


def gather_tuples(plan: Plan, entry: Entry, by_version: bool) -> Plan:
    """Turn the entry's rows into tuples. Unless `by_version`, a tuple is as old as its newest row."""
    valid, system = entry.spans.pop(Axis.VALID), entry.spans.get(Axis.SYSTEM)
    read = {variable for column in entry.columns for variable in free_variables(column.value)}
    versions = []
    if system is not None and (by_version or read & set(system.bounds)):
        read.update(system.bounds)
    elif system is not None:
        entry.spans[Axis.SYSTEM] = span = Span.fresh(system.period)
        versions = [
            (span.begin, aggregate_of("max", system.begin)),
            (span.end, aggregate_of("min", system.end)),
        ]
    columns = [variable for variable in plan.output if variable in read]
    plan, entry.stamp = merged(plan, columns, as_set(period_value(valid), entry.valid_kind), versions)
    entry.valid_kind = ValidKind.EVENT if entry.valid_kind is ValidKind.EVENT else ValidKind.STATE
    entry.row_id, entry.key, entry.stored_rows, entry.unlockable = None, (), (), "a state or event table"
    return plan


def each_period(plan: Plan, stamp: Expr, ordinality: Var | None = None) -> tuple[Plan, Span]:
    """A row for each maximal period of a stamp, or for each instant as one granule. Null gives none."""
    type_ = stamp.type
    assert isinstance(type_, GranularType)
    step, period = type_.scale.step, type_.period

    def granules(instants: Value) -> Iterator[tuple[int, int]]:
        return ((instant, step(instant)) for instant in instants)

    members = granules if isinstance(type_, InstantSetType) else iter
    column = Var("period", period)
    call = Call(Function("unnest", (type_,), period, members, returns_set=True), (stamp,), period)
    return split_period(Unnest(plan, ((column, call),), ordinality), column)
