"""Keyed histories in expressions: NEXT, LAST, CURRENT and AT."""

from __future__ import annotations

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.forms import all_of, is_untyped, make_row, once
from whilom.engine.bind.names import find_entry
from whilom.engine.bind.operators import compare
from whilom.engine.bind.scope import Entry, KeyedHistory, Scope
from whilom.engine.catalog.model import Table
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.repeats import illegal_aggregation, repeating_row, require_temporal
from whilom.engine.plan.expressions import (
    And,
    Call,
    Case,
    Compare,
    Const,
    Expr,
    IsNull,
    Not,
    Or,
    Subquery,
    SubqueryKind,
    Var,
    conjunction,
)
from whilom.engine.plan.relations import Filter, Join, JoinKind, Limit, Scan, Sort, SortKey
from whilom.engine.plan.temporal import Fold
from whilom.engine.plan.walk import duplicate, walk
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, INT8, without_domain
from whilom.engine.types.core import Function, Value, Volatility

_TIME_CATEGORIES = "DTN"  # datetimes, intervals and numbers
_ONE = Const(1, INT8)


def _title(entry: Entry) -> str:
    return f'{entry.kind.capitalize()} "{entry.name}"' if entry.name else f"The {entry.kind}"


def history_of(entry: Entry) -> KeyedHistory:
    """The key of a semitemporal table."""
    if entry.history is not None:
        return entry.history
    table = entry.relation
    key = table.primary_key if isinstance(table, Table) and entry.stamp is None else None
    if key is None or key.period is not None:
        raise illegal_aggregation(f"{_title(entry)} has no primary key that ends in a time column.").at(
            entry.position
        )
    values = {column.number: column.value for column in entry.columns}
    *series, time = (value for number in key.columns if isinstance(value := values[number], Var))
    if without_domain(time.type).category not in _TIME_CATEGORIES:
        detail = f'The primary key of table "{entry.name}" ends in "{time.name}", which is no datetime, interval or number.'
        raise illegal_aggregation(detail).at(entry.position)
    return KeyedHistory(tuple(series), time)


def temporal_history_of(entry: Entry) -> KeyedHistory:
    """As `history_of`. A stored table must still be `judged`."""
    history = history_of(entry)
    if history.next is None and entry.relation is None:
        raise illegal_aggregation("The result of INTERLEAVE may repeat rows.", "Write FOLD after it.")
    return history


def judged(binder: Binder, entry: Entry) -> Expr:
    """True, or an error if the stored table repeats a row. It is evaluated once for a statement."""
    table, history = entry.relation, history_of(entry)
    assert isinstance(table, Table) and entry.rows is not None
    if entry.use is not None:
        entry.use.columns.update(column.number for column in table.columns)
    if (
        not any(
            isinstance(node, Filter) or (isinstance(node, Scan) and node.history) for node in walk(entry.rows)
        )
        and not table.valid
    ):
        binder.usage.temporal[table.oid] = table
        check = Function(
            "is temporal", (), BOOL, lambda context: require_temporal(table, context),
            volatility=Volatility.STABLE, takes_context=True,
        )  # fmt: skip
        return Call(check, (), BOOL)

    # Rows that are read at some time are no fixed set, so they are judged afresh.
    (rows, mine), (others, theirs) = duplicate(entry.rows), duplicate(entry.rows)
    key = (*history.series, history.time)
    values = tuple(theirs[c.value] for c in entry.columns if isinstance(c.value, Var) and c.value not in key)
    kept = Fold(others, tuple(theirs[column] for column in history.series), theirs[history.time], values)
    dropped = Join(
        JoinKind.ANTI, rows, kept, conjunction(Compare("=", mine[column], theirs[column]) for column in key)
    )
    found = make_row([mine[column] for column in key])
    columns = [table.numbered(c.number) for column in key for c in entry.columns if c.value is column]

    def refuse(context: Context, row: Value) -> bool:
        if row is not None:
            raise repeating_row(table, columns, row, context)
        return True

    function = Function(
        "is temporal",
        (found.type,),
        BOOL,
        refuse,
        strict=False,
        volatility=Volatility.STABLE,
        takes_context=True,
    )
    return Call(function, (Subquery(SubqueryKind.SCALAR, Limit(dropped, _ONE), found, found.type),), BOOL)


def _neighbour(binder: Binder, entry: Entry, owner: Scope, last: bool, position: int) -> Expr:
    """NEXT or LAST. Of a stored table it is a lookup in the row's own series."""
    history = temporal_history_of(entry)
    if (derived := history.last if last else history.next) is not None:
        return binder.mention(derived, owner.level, position)
    if entry.rows is None:
        raise illegal_aggregation(f"{_title(entry)} has only the one row here.")
    rows, theirs = duplicate(entry.rows)
    time = theirs[history.time]
    tests = [Compare("=", theirs[column], column) for column in history.series]
    tests += [] if last else [Compare(">", time, history.time)]
    first = Limit(Sort(Filter(rows, conjunction(tests)), (SortKey(time, last, last),)), _ONE)
    found = Subquery(SubqueryKind.SCALAR, first, time, time.type)
    present = And((judged(binder, entry), Not(IsNull(history.time))))
    return binder.mention(Case(((present, found),), Const(None, time.type), time.type), owner.level, position)


def _derived_column(binder: Binder, node: tree.ColumnRef, scope: Scope) -> Expr | None:
    name = node.parts[-1]
    if name not in ("next", "last"):
        return None
    if node.parts[:-1]:
        found = find_entry(binder, node.parts[:-1], scope)
        return found and _neighbour(binder, *found, name == "last", node.position)
    for owner in scope.outward():
        tables = [leaf for entry in owner.entries for leaf in entry.leaves()]
        if len(tables) > 1:
            raise SqlError(SqlState.AMBIGUOUS_COLUMN, f'column reference "{name}" is ambiguous')
        if tables:
            return _neighbour(binder, tables[0], owner, name == "last", node.position)
    return None


def _time_column(binder: Binder, node: tree.Expression, scope: Scope) -> tuple[Expr, Entry, Scope]:
    value = binder.expression(node, scope)
    for owner in scope.outward():
        for entry in (leaf for joined in owner.entries for leaf in joined.leaves()):
            if any(column.value is value for column in entry.columns) and history_of(entry).time is value:
                return value, entry, owner
    raise illegal_aggregation(
        "CURRENT and AT take the time column of a table, the last of its primary key."
    ).at(node.position)


def _is_current(binder: Binder, column: tree.Expression, scope: Scope) -> Expr:
    time, entry, owner = _time_column(binder, column, scope)
    return Compare("=", time, _neighbour(binder, entry, owner, True, column.position))


@handlers.expression(tree.IsCurrent)
def _current(binder: Binder, node: tree.IsCurrent, scope: Scope) -> Expr:
    return _is_current(binder, node.column, scope)


def _current_call(binder: Binder, node: tree.FunctionCall, scope: Scope) -> Expr | None:
    if not node.arguments or node != tree.FunctionCall(tree.QualifiedName("current"), node.arguments):
        return None
    return all_of([_is_current(binder, column, scope) for column in node.arguments])


@handlers.expression(tree.InForceAt)
def _at(binder: Binder, node: tree.InForceAt, scope: Scope) -> Expr:
    time, entry, owner = _time_column(binder, node.column, scope)
    following = _neighbour(binder, entry, owner, False, node.position)
    instant = binder.expression(node.time, scope)
    instant = coerce(binder, instant, without_domain(time.type).base) if is_untyped(instant) else instant

    def in_force(at: Expr) -> Expr:
        still = once(
            following, lambda until: Or((IsNull(until), compare(binder, "<", at, until, node.position)))
        )
        return And((compare(binder, "<=", time, at, node.position), still))

    return once(instant, in_force)


handlers.COLUMN_FALLBACKS.append(_derived_column)
handlers.FUNCTION_FALLBACKS.append(_current_call)
