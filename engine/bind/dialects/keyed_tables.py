"""Keyed histories in FROM: FOLD, INTERLEAVE and TEMPORAL JOIN."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.dialects.keyed_columns import history_of, judged, temporal_history_of
from whilom.engine.bind.forms import is_untyped
from whilom.engine.bind.operators import compare
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.scope import Entry, EntryColumn, KeyedHistory, Scope, Source
from whilom.engine.bind.sources import enter
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import (
    Call,
    Compare,
    Expr,
    Extreme,
    IsNull,
    Not,
    Or,
    Subquery,
    SubqueryKind,
    Var,
    conjunction,
)
from whilom.engine.plan.relations import (
    Distinct,
    Filter,
    Frame,
    FrameBound,
    Join,
    JoinKind,
    Plan,
    Project,
    Sort,
    SortKey,
    Unnest,
    Window,
    WindowCall,
)
from whilom.engine.plan.temporal import Fold
from whilom.engine.syntax import tree
from whilom.engine.types import ArrayType, DatetimeType, without_domain
from whilom.engine.types.core import Coercion, Function, Type, Value

_WHOLE_SERIES = Frame("rows", FrameBound(-1), FrameBound(1))


def _operand(binder: Binder, node: tree.FromItem, scope: Scope) -> tuple[Plan, Entry]:
    """A table that a form works on. All its columns count, whichever the query names."""
    source = binder.from_item(node, scope)
    entry = source.entries[0]
    history_of(entry)
    scope.level.entries.remove(entry)
    for column in entry.columns:
        binder.read(column, scope.level, node.position)
    columns = tuple(
        replace(c, value=c.value if isinstance(c.value, Var) else Var(c.name, c.value.type))
        for c in entry.columns
    )
    computed = [
        (new.value, old.value)
        for new, old in zip(columns, entry.columns, strict=True)
        if isinstance(new.value, Var)
    ]
    history = history_of(entry)
    derived = [(column, column) for column in (history.next, history.last) if column]
    return Project(source.plan, (*computed, *derived)), replace(entry, columns=columns, history=history)


def _variables(entry: Entry) -> list[Var]:
    return [column.value for column in entry.columns if isinstance(column.value, Var)]


def _with_neighbours(plan: Plan, history: KeyedHistory) -> tuple[Plan, KeyedHistory]:
    time = history.time
    following, last = Var("next", time.type), Var("last", time.type)
    calls = (
        (following, WindowCall("lead", (time,), time.type)),
        (last, WindowCall("last_value", (time,), time.type, _WHOLE_SERIES)),
    )
    return Window(plan, history.series, (SortKey(time),), calls), replace(history, next=following, last=last)


def _result(
    plan: Plan,
    name: str | None,
    columns: Sequence[EntryColumn],
    history: KeyedHistory,
    node: tree.Fold | tree.Interleave | tree.TemporalJoin,
    scope: Scope,
) -> Source:
    entry = Entry(name, tuple(columns), node.position, history=history, unlockable="a keyed history")
    return enter(plan, entry, node.alias, scope)


def _folded(plan: Plan, columns: Sequence[Var], history: KeyedHistory) -> tuple[Plan, KeyedHistory]:
    values = tuple(
        column for column in columns if column is not history.time and column not in history.series
    )
    return _with_neighbours(Fold(plan, history.series, history.time, values), history)


@handlers.from_item(tree.Fold)
def _fold(binder: Binder, node: tree.Fold, scope: Scope) -> Source:
    plan, entry = _operand(binder, node.source, scope)
    plan, history = _folded(plan, _variables(entry), history_of(entry))
    return _result(plan, entry.name, entry.columns, history, node, scope)


@handlers.from_item(tree.Interleave)
def _interleave(binder: Binder, node: tree.Interleave, scope: Scope) -> Source:
    plan, entry = _operand(binder, node.source, scope)
    plan, history = _with_neighbours(plan, history_of(entry))
    assert history.next is not None
    type_ = history.time.type
    query = bind_query(binder, node.times, scope.without_entries(), untyped=True)
    value = query.columns[0].value if len(query.columns) == 1 else None
    if value is None or not (
        is_untyped(value) or without_domain(value.type).base == without_domain(type_).base
    ):
        message = f"the query of INTERLEAVE must give one column of type {type_.base.display}"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(node.times.position)
    time = Var("time", type_)
    listed: Plan = Project(query.plan, ((time, coerce(binder, value, type_, Coercion.ASSIGNMENT)),))
    listed = Sort(Distinct(Filter(listed, Not(IsNull(time))), (time,)), (SortKey(time),))
    key = type_.key

    def in_force_at(times: Value, since: Value, until: Value) -> Value:
        members = times[0]
        start = bisect_right(members, key(since) if key else since, key=key)
        stop = len(members) if until is None else bisect_left(members, key(until) if key else until, key=key)
        return (since, *members[start:stop])

    times = Subquery(SubqueryKind.ARRAY, listed, time, ArrayType(type_))
    function = Function(
        "interleave", (times.type, type_, type_), type_, in_force_at, strict=False, returns_set=True
    )
    copy = Var(history.time.name, type_)
    plan = Unnest(plan, ((copy, Call(function, (times, history.time, history.next), type_)),))
    columns = [
        replace(column, value=copy) if column.value is history.time else column for column in entry.columns
    ]
    return _result(plan, entry.name, columns, KeyedHistory(history.series, copy), node, scope)


def _time_kind(type_: Type) -> object:
    """Precision never makes two time columns differ."""
    type_ = without_domain(type_)
    return type_.base, type_.qualifier if isinstance(type_, DatetimeType) else None


@handlers.from_item(tree.TemporalJoin)
def _temporal_join(binder: Binder, node: tree.TemporalJoin, scope: Scope) -> Source:
    """Rows that are in force together, from the later of their two times: what the formula gives."""
    sides = []
    for item in (node.left, node.right):
        plan, entry = _operand(binder, item, scope)
        history = temporal_history_of(entry)
        if history.next is None:
            plan, history = _with_neighbours(Filter(plan, judged(binder, entry)), history)
        sides.append((plan, entry, history))
    (left_plan, left, first), (right_plan, right, second) = sides
    if _time_kind(first.time.type) != _time_kind(second.time.type):
        message = (
            f"time columns of types {first.time.type.display} and {second.time.type.display} cannot be joined"
        )
        raise SqlError(SqlState.DATATYPE_MISMATCH, message)
    name = next(column.name for column in left.columns if column.value is first.time)
    theirs = {name if column.value is second.time else column.name: column for column in right.columns}
    if len(theirs) < len(right.columns):
        raise SqlError(
            SqlState.AMBIGUOUS_COLUMN, f'common column name "{name}" appears more than once in right table'
        )
    shared = [column for column in left.columns if column.name in theirs]
    tests: list[Expr] = [
        compare(binder, "=", c.value, theirs[c.name].value) for c in shared if c.name != name
    ]
    for one, other in ((first, second), (second, first)):
        assert other.next is not None
        tests.append(Or((IsNull(other.next), Compare("<", one.time, other.next))))
    type_ = first.time.type if first.time.type == second.time.type else without_domain(first.time.type).base
    time = Var(name, type_)
    ordered = (
        shared
        + [c for c in left.columns if c not in shared]
        + [c for n, c in theirs.items() if n not in left.by_name]
    )
    columns = [EntryColumn(name, time) if column.value is first.time else column for column in ordered]
    variables = [column.value for column in columns if isinstance(column.value, Var)]
    joined = Join(JoinKind.INNER, left_plan, right_plan, conjunction(tests))
    plan = Project(
        joined,
        tuple((v, Extreme(True, (first.time, second.time), type_) if v is time else v) for v in variables),
    )
    keys = {
        c.name
        for entry, history in ((left, first), (right, second))
        for c in entry.columns
        if c.value in history.series
    }
    series = tuple(
        variable for column, variable in zip(columns, variables, strict=True) if column.name in keys
    )
    folded, history = _folded(plan, variables, KeyedHistory(series, time))
    return _result(folded, None, columns, history, node, scope)
