"""`CHANGES(t, x, y)`: the rows that a sealed table lost and gained between two system times."""

from __future__ import annotations

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import require
from whilom.engine.bind.scope import FROM_FUNCTION, Entry, EntryColumn, Scope, Source
from whilom.engine.bind.sources import enter
from whilom.engine.bind.tables import scan_table
from whilom.engine.bind.time_columns import before_forever, period_value
from whilom.engine.catalog.model import Table, ValidKind, Visibility
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Compare, Const, Expr, Or, Var
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, Project, SetKind, SetOperation, one_row
from whilom.engine.plan.temporal import Axis, slice_at
from whilom.engine.syntax import tree
from whilom.engine.types import TEXT, TIMESTAMPTZ


def _changes(binder: Binder, node: tree.FunctionRef, scope: Scope) -> Source | None:
    call = node.functions[0].call
    if (
        not isinstance(call, tree.FunctionCall)
        or call.name != tree.QualifiedName("changes")
        or len(call.arguments) != 3
    ):
        return None
    written = call.arguments[0]
    if (
        not isinstance(written, tree.ColumnRef)
        or node.rows_from
        or node.with_ordinality
        or node.functions[0].columns
    ):
        return None
    name = tree.QualifiedName(written.parts[-1], *written.parts[-2:-1], position=written.position)
    table = binder.lookup.require_relation(name)
    if not isinstance(table, Table) or table.visibility is not Visibility.SEALED:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'"{table.name}" is not a table with transaction time').at(
            name.position
        )
    use = binder.use(table, "select")
    x, y = times = Var("x", TIMESTAMPTZ), Var("y", TIMESTAMPTZ)
    values = [
        before_forever(require(binder, time, scope.within(FROM_FUNCTION), TIMESTAMPTZ, "CHANGES"))
        for time in call.arguments[1:]
    ]

    def only_at(time: Var, other: Var, change: str) -> Plan:
        """A version that is there at both times would cancel out, so it is not read."""
        source = scan_table(binder, table, None, node.position, use, history=True, name=name)
        entry = source.entries[0]
        span = entry.spans[Axis.SYSTEM]
        plan = Filter(
            slice_at(source.plan, span, time),
            Or((Compare(">", span.begin, other), Compare("<=", span.end, other))),
        )
        columns: list[tuple[str, Expr]] = [("change", Const(change, TEXT))]
        columns += [(column.name, binder.read(column, Scope().level, -1)) for column in entry.columns]
        if table.valid is not None and table.valid.kind is not ValidKind.DECLARED:
            columns.append(("validtime", period_value(entry.spans[Axis.VALID])))
        return Project(plan, tuple((Var(name, value.type), value) for name, value in columns))

    def combined(kind: SetKind, *sides: Plan) -> Plan:
        return SetOperation(
            kind, True, sides, tuple(Var(column.name, column.type) for column in sides[0].output)
        )

    removed = combined(SetKind.EXCEPT, only_at(x, y, "removed"), only_at(y, x, "removed"))
    added = combined(SetKind.EXCEPT, only_at(y, x, "added"), only_at(x, y, "added"))
    changes = combined(SetKind.UNION, removed, added)
    entry = Entry(
        "changes",
        tuple(EntryColumn(column.name, column) for column in changes.output),
        node.position,
        "function",
    )
    plan = Join(JoinKind.INNER, Project(one_row(), tuple(zip(times, values, strict=True))), changes)
    return enter(plan, entry, node.alias, scope)


handlers.TABLE_FUNCTION_FALLBACKS.append(_changes)
