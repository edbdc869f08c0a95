"""How a table's time is read: now, instant by instant, whole, or as a FOR clause says.

    rows of t      a |-------|        b |------------->
    now                                       ^               current: b
    VALIDTIME p         [---- p ----------)                   sequenced: a, then b, each cut to p
    NONSEQUENCED                                              a and b, whatever their periods
    FOR … AS OF x       ^                                     a, with its whole period

A sequenced query marks each of its tables with Timed and its body with Sequenced. The temporal stage
does the rest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import try_coerce
from whilom.engine.bind.forms import once_each, start_of
from whilom.engine.bind.names import require_entry
from whilom.engine.bind.operators import compare
from whilom.engine.bind.scope import AxisReading, Clause, Entry, Scope, Source, Time
from whilom.engine.bind.time_columns import (
    AXIS_NAMES,
    DEFAULT_PERIOD,
    SYSTEM_PERIOD,
    as_period,
    before_forever,
    period_value,
)
from whilom.engine.bind.tuples import gather_tuples, reads_tuples
from whilom.engine.catalog.model import Reading, Table, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import And, Call, Compare, Const, Expr
from whilom.engine.plan.relations import Filter, Plan
from whilom.engine.plan.temporal import Axis, Sequenced, Span, Timed, slice_at
from whilom.engine.syntax import tree
from whilom.engine.types import TIMESTAMPTZ, PeriodType
from whilom.engine.types.core import Coercion, Function, Type, Value, Volatility
from whilom.engine.types.periods import instant_of
from whilom.engine.types.resolve import find_cast

_TIME_CLAUSE = Clause("FOR clauses")
AXIS_FUNCTIONS = {"validtime": Axis.VALID, "transactiontime": Axis.SYSTEM, "visibility": Axis.SYSTEM}


def _clock(name: str) -> Call:
    def read(context: Context) -> Value:
        return getattr(context, name)

    function = Function(
        name, (), TIMESTAMPTZ, read, volatility=Volatility.STABLE, takes_context=True, can_fail=False
    )
    return Call(function, (), TIMESTAMPTZ)


VALID_NOW = _clock("valid_now")
VISIBLE_NOW = _clock("visible_now")


def valid_now(period: PeriodType) -> Expr:
    """Valid time's now, cut to the granule."""
    return Call(instant_of(period, TIMESTAMPTZ), (VALID_NOW,), period.element)


def axis_option(option: tree.TimeOption | None, axis: Axis) -> tree.AxisOption | None:
    if option is None:
        return None
    return option.valid if axis is Axis.VALID else option.transaction


def time_of(option: tree.TimeOption | None, around: Time | None = None) -> Time:
    """How a query with this option reads time. Of the query around it, only a view's AS OF carries over."""

    def reading(axis: Axis) -> AxisReading:
        own = axis_option(option, axis)
        if own is not None:
            return AxisReading(Reading.SEQUENCED if own.sequenced else Reading.NONSEQUENCED)
        return around[axis] if around and around[axis].mode is Reading.CURRENT else AxisReading()

    return Time(reading(Axis.VALID), reading(Axis.SYSTEM))


def sequence(
    binder: Binder, plan: Plan, option: tree.TimeOption, time: Time, scope: Scope, merge: bool = True
) -> tuple[Plan, dict[Axis, Span]]:
    """Wrap a body that was bound under `time`. `scope` is the one around the query."""
    spans = {}
    for axis in Axis:
        own = axis_option(option, axis)
        if own is not None and own.sequenced:
            window, period = bind_window(binder, own, axis, time[axis].period, scope)
            spans[axis] = Span.fresh(period)
            plan = Sequenced(plan, axis, spans[axis], window, merge)
    return plan, spans


def bind_window(
    binder: Binder, option: tree.AxisOption, axis: Axis, period: PeriodType | None, scope: Scope
) -> tuple[Expr | None, PeriodType]:
    """The p of a sequenced option, and the type of the axis. `period` is that of the tables, if there are any."""
    if axis is Axis.SYSTEM:
        period = period or SYSTEM_PERIOD
    default = scope.time[axis].period or scope.time[axis].suggested or DEFAULT_PERIOD
    if option.period is None:
        return None, period or default
    node = option.period.tree
    word = axis.value.upper()
    clause = Clause(f"the period of {word}", subqueries=False, singular=f"the period of {word}")
    try:
        window = as_period(binder, binder.expression(node, Scope().within(clause)), axis, period, default)
    except SqlError as error:
        raise error.at(start_of(node)) from None
    assert isinstance(window.type, PeriodType)

    def present(value: Value) -> Value:
        if value is None:
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, f"the period of {word} must not be null")
        return value

    if isinstance(window, Const):
        return Const(present(window.value), window.type), window.type
    check = Function("not null", (window.type,), window.type, present, strict=False)
    return Call(check, (window,), window.type), window.type


def clauses_by_axis(
    clauses: Sequence[tree.TimeClause], table: Table | None
) -> dict[Axis | str, tree.TimeClause]:
    """A named period that is not the table's valid time stays under its name."""
    axes: dict[str | None, Axis] = {"system_time": Axis.SYSTEM, "validtime": Axis.VALID}
    if table is not None and table.valid is not None:
        axes[table.valid.name] = Axis.VALID
    found: dict[Axis | str, tree.TimeClause] = {}
    for clause in clauses:
        if found.setdefault(axes.get(clause.axis, clause.axis), clause) is not clause:
            raise SqlError(SqlState.SYNTAX_ERROR, "a table takes one FOR clause for each axis").at(
                clause.position
            )
    return found


def reads_history(
    binder: Binder, table: Table, scope: Scope, clauses: Mapping[Axis | str, tree.TimeClause]
) -> bool:
    """Whether a scan of the table needs its ended versions."""
    reading = scope.time.system
    return table.visibility is Visibility.SEALED and (
        Axis.SYSTEM in clauses
        or reading.mode is not Reading.CURRENT
        or reading.as_of is not None
        or binder.context.settings.as_of is not None
    )


def read_axes(
    binder: Binder,
    plan: Plan,
    entry: Entry,
    scope: Scope,
    clauses: Mapping[Axis | str, tree.TimeClause] | None = None,
) -> Plan:
    """The rows of `entry` that the query sees. `plan` gives all that are stored."""
    clauses = clauses or {}
    tuples = scope.time.valid.mode is Reading.CURRENT and reads_tuples(entry, scope.level)
    for name, clause in clauses.items():
        bounds = _bounds(entry, name, clause)
        if clause.kind is not tree.TimeClauseKind.ALL:
            plan = Filter(plan, clause_test(binder, clause, scope, *bounds))
    for axis in (Axis.SYSTEM, Axis.VALID):
        reading, span = scope.time[axis], entry.spans.get(axis)
        if span is not None and reading.mode is Reading.CURRENT and axis not in clauses:
            whole = tuples and axis is Axis.VALID and reading.as_of is None
            plan = plan if whole else _current(binder, plan, entry, axis, reading)
    if scope.time.sequenced:
        for axis in (Axis.SYSTEM, Axis.VALID):
            if scope.time[axis].mode is Reading.SEQUENCED:
                plan = Timed(plan, axis, join_sequence(entry, axis, scope.time[axis]))
    if tuples:
        system = clauses.get(Axis.SYSTEM)
        several = (
            system.kind is not tree.TimeClauseKind.AS_OF
            if system
            else scope.time.system.mode is Reading.NONSEQUENCED
        )
        plan = gather_tuples(plan, entry, by_version=several)
    return plan


def read_inheriting(source: Source, scope: Scope) -> Source:
    """A query that read time as the one around it does has no axis left to read, but it may have a stamp."""
    entry = source.entries[0]
    if not reads_tuples(entry, scope.level):
        return source
    return replace(source, plan=gather_tuples(source.plan, entry, by_version=False))


def named_by_period_predicates(
    binder: Binder, where: tree.Expression | None, from_items: Sequence[tree.FromItem] = ()
) -> frozenset[str]:
    """The tables that are read with all their versions because a PERIOD predicate names them."""
    names: set[str] = set()
    for root in (where, *(item for item in from_items if isinstance(item, tree.Join))):
        for node in tree.walk(root, stop_at=(tree.Query, tree.InList)) if root else ():
            if isinstance(node, tree.VisibilityPredicate):
                names.update(_named_by(node))
            elif isinstance(node, tree.Query):
                named, own = _names_within(binder, node)
                names.update(named - own)
    return frozenset(names)


def _named_by(predicate: tree.VisibilityPredicate) -> tuple[str, ...]:
    other = predicate.other.value if isinstance(predicate.other, tree.ValueSpan) else None
    return predicate.table.name, *(other.parts[-1:] if isinstance(other, tree.ColumnRef) else ())


def _names_within(binder: Binder, subquery: tree.Query) -> tuple[set[str], set[str]]:
    """The tables that a subquery's predicates name, and its own. Every level around it asks."""
    if id(subquery) in binder.names_within:
        return binder.names_within[id(subquery)][1:]
    named, own = set[str](), set[str]()
    for node in tree.walk(subquery, stop_at=(tree.Query, tree.InList)):
        if isinstance(node, tree.VisibilityPredicate):
            named.update(_named_by(node))
        elif isinstance(node, tree.Query) and node is not subquery:
            inner_named, inner_own = _names_within(binder, node)
            named |= inner_named
            own |= inner_own
        elif isinstance(node, tree.Alias):
            own.add(node.name)
        elif isinstance(node, tree.TableRef) and node.alias is None:
            own.add(node.name.name)
    binder.names_within[id(subquery)] = subquery, named, own  # held, so that its id stays its own
    return named, own


def join_sequence(entry: Entry, axis: Axis, reading: AxisReading) -> Span:
    """The entry's span, once it is found fit to be read by a sequenced query."""
    span = entry.spans.get(axis)
    if span is None:
        error = lacks_axis(entry, axis).at(entry.position)
        if entry.kind != "table":
            error.hint = f"Write {axis.value.upper()} inside the {entry.kind} too."
        raise error
    if reading.period is not None and reading.period != span.period:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"{AXIS_NAMES[axis]} types {reading.period.display} and {span.period.display} cannot be matched",
            detail="The tables of a sequenced statement must have one element type and precision.",
        ).at(entry.position)
    reading.period = span.period
    return span


def lacks_axis(entry: Entry, axis: Axis) -> SqlError:
    return SqlError(SqlState.WRONG_OBJECT_TYPE, f"{_title(entry)} has no {AXIS_NAMES[axis]}")


def _title(entry: Entry) -> str:
    name = entry.relation.name if entry.relation else entry.name
    return f'{entry.kind} "{name}"' if name else entry.kind


def _current(binder: Binder, plan: Plan, entry: Entry, axis: Axis, reading: AxisReading) -> Plan:
    span = entry.spans[axis]
    if reading.as_of is not None:
        reading.as_of_used = True
        begin, end = span.bounds
        return Filter(plan, reading.as_of(begin, end))
    if axis is Axis.VALID:
        whole = entry.valid_kind in (ValidKind.STATE, ValidKind.EVENT, ValidKind.DECLARED)
        return plan if whole else slice_at(plan, span, valid_now(span.period))
    table = entry.relation if isinstance(entry.relation, Table) else None
    if binder.context.settings.as_of is not None or (table and table.visibility is Visibility.OPEN):
        return slice_at(plan, span, VISIBLE_NOW)
    if table is not None:
        return plan  # the store gives only the current versions
    return Filter(plan, Compare("=", span.end, Const(span.period.forever, span.period.element)))


def _bounds(entry: Entry, axis: Axis | str, clause: tree.TimeClause) -> tuple[Expr, Expr]:
    if isinstance(axis, Axis):
        if axis not in entry.spans:
            raise lacks_axis(entry, axis).at(clause.position)
        return entry.spans[axis].bounds
    named = entry.hidden.get(axis)
    if named is None or not isinstance(named.value, Call):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'{_title(entry)} has no period "{axis}"').at(
            clause.position
        )
    return named.value.arguments[0], named.value.arguments[1]


def clause_test(binder: Binder, clause: tree.TimeClause, scope: Scope, begin: Expr, end: Expr) -> Expr:
    nodes = [node for node in (clause.start, clause.end) if node is not None]
    times = [
        _comparable(binder, binder.expression(node, scope.within(_TIME_CLAUSE)), begin.type, node)
        for node in nodes
    ]
    symbol = "<" if clause.kind is tree.TimeClauseKind.FROM_TO else "<="

    def build(values: Sequence[Expr]) -> Expr:
        first, last = values[0], values[-1]
        tests = [compare(binder, symbol, begin, last), compare(binder, ">", end, before_forever(first))]
        return And(tuple(tests if first is last else [*tests, compare(binder, symbol, first, last)]))

    return once_each(times, build)


def _comparable(binder: Binder, value: Expr, element: Type, node: tree.Expression) -> Expr:
    """A time in the type of the bounds, or in its own if that is the finer one."""
    converted = try_coerce(binder, value, element.base, Coercion.IMPLICIT)
    if converted is None and find_cast(element, value.type.base, Coercion.IMPLICIT) is None:
        message = (
            f"time in a FOR clause must be type {element.base.display}, not type {value.type.base.display}"
        )
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(start_of(node))
    return converted or value


def _axis_function(binder: Binder, node: tree.FunctionCall, scope: Scope) -> Expr | None:
    """VALIDTIME(t), TRANSACTIONTIME(t) and VISIBILITY(t): the row's own whole period."""
    axis = AXIS_FUNCTIONS.get(node.name.name)
    if axis is None or node != tree.FunctionCall(tree.QualifiedName(node.name.name), node.arguments[:1]):
        return None
    if not node.arguments or not isinstance(table := node.arguments[0], tree.ColumnRef):
        return None
    try:
        entry, owner = require_entry(binder, table.parts, scope)
    except SqlError as error:
        raise error.at(table.position) from None
    return period_of_entry(binder, entry, owner, axis, node.position)


def period_of_entry(binder: Binder, entry: Entry, owner: Scope, axis: Axis, position: int) -> Expr:
    span = entry.spans.get(axis)
    value = period_value(span) if span else entry.stamp if axis is Axis.VALID else None
    if value is None:
        raise lacks_axis(entry, axis)
    if entry.use is not None:
        entry.use.privileges.add("select")
    return binder.mention(value, owner.level, position)


handlers.FUNCTION_FALLBACKS.append(_axis_function)
