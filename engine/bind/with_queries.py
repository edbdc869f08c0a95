"""WITH: its queries, and the references to them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.reading import clauses_by_axis, read_axes, read_inheriting, sequence, time_of
from whilom.engine.bind.recursion import (
    WorkingTable,
    bind_recursion,
    check_recursion,
    name_columns,
    references_to,
)
from whilom.engine.bind.results import BoundQuery
from whilom.engine.bind.scope import Scope, Source, Time
from whilom.engine.bind.sources import enter, entry_for
from whilom.engine.bind.time_columns import exact_plan
from whilom.engine.catalog.model import Reading
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Plan, Shared, SharedScan, With
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.syntax import tree


@dataclass(eq=False)
class WithTable:
    """A WITH query. Under RECURSIVE it is bound when it is first needed, since a later one may come first."""

    node: tree.WithQuery
    scope: Scope  # in which its query stands
    recursive: bool
    finished: list[WithTable]  # of its clause, each after those that it reads
    result: BoundQuery | None = None
    returns_rows: bool = True
    binding: bool = False
    shared: Shared = field(init=False)

    def __post_init__(self) -> None:
        self.shared = Shared(self.node.name, self.node.materialized)


def bind_with(binder: Binder, clause: tree.With | None, scope: Scope) -> tuple[Scope, Callable[[Plan], Plan]]:
    """The scope for the statement under the clause, and what puts that statement's plan under its queries."""
    if clause is None:
        return scope, lambda plan: plan
    finished: list[WithTable] = []
    tables: dict[str, WithTable] = {}
    for node in clause.queries:
        if node.name in tables:
            message = f'WITH query name "{node.name}" specified more than once'
            raise SqlError(SqlState.DUPLICATE_ALIAS, message).at(node.position)
        if not isinstance(node.statement, tree.Query):
            _admit_change(binder, node, scope)
        tables[node.name] = WithTable(node, Scope(scope.defining(tables)), clause.recursive, finished)
    if clause.recursive:
        for table in tables.values():
            table.scope = table.scope.defining(tables)
    for table in tables.values():
        _result(binder, table)

    def wrap(plan: Plan) -> Plan:
        for table in reversed(finished):
            assert table.result is not None
            plan = With(table.shared, exact_plan(table.result), plan)
        return plan

    return scope.defining(tables), wrap


def _admit_change(binder: Binder, node: tree.WithQuery, scope: Scope) -> None:
    if scope.parent is not None:
        message = "WITH clause containing a data-modifying statement must be at the top level"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message).at(node.position)
    if scope.time.sequenced:
        raise unsupported("a data-modifying statement in the WITH of a sequenced query", node.position)


def _result(binder: Binder, table: WithTable) -> BoundQuery:
    if table.result is None:
        if table.binding:
            raise SqlError(
                SqlState.FEATURE_NOT_SUPPORTED, "mutual recursion between WITH items is not implemented"
            ).at(table.node.position)
        table.binding = True
        table.result = _bind_statement(binder, table, table.scope)
        table.finished.append(table)
    return table.result


def _bind_statement(binder: Binder, table: WithTable, scope: Scope) -> BoundQuery:
    from whilom.engine.bind.queries import bind_query  # which imports this module

    node, statement = table.node, table.node.statement
    recursive = table.recursive and any(references_to(node.name, statement))
    if recursive:
        check_recursion(node)
    elif node.search or node.cycle:
        raise SqlError(SqlState.SYNTAX_ERROR, "WITH query is not recursive").at(node.position)
    if not isinstance(statement, tree.Query):
        change = handlers.bind_change(binder, statement, scope)
        table.returns_rows = change.returning is not None
        return name_columns(node, BoundQuery(change.plan, change.returning or ()))
    if not recursive:
        return name_columns(node, bind_query(binder, statement, scope))
    return bind_query(
        binder,
        statement,
        scope,
        body=lambda query, inner: bind_recursion(binder, node, query, inner, bind_query),
    )


def read_with_table(
    binder: Binder, table: WithTable | WorkingTable, node: tree.TableRef, scope: Scope
) -> Source:
    """A query that inherits its time is read as part of the statement, and any other like a table."""
    if isinstance(table, WorkingTable):
        table.readers.append(scope.level)
        query, inherits = _scan(table.shared, table.result), True
    else:
        query = _scan(table.shared, _result(binder, table))
        if not table.returns_rows:
            message = f'WITH query "{node.name}" does not have a RETURNING clause'
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message).at(node.position)
        has_option = getattr(table.node.statement, "time_option", None) is not None
        inherits = not has_option and _same_sequence(table.scope.time, scope.time)
        if not has_option and not inherits and table.scope.time.sequenced:
            query = _on_its_own(binder, table)
    entry = entry_for(query, node.name.name, node.position, "WITH query")
    if isinstance(table, WorkingTable):
        entry.columns, added = entry.columns[: table.width], entry.columns[table.width :]
        entry.hidden.update((column.name, column) for column in added)
    source = enter(query.plan, entry, node.alias, scope)
    if inherits and not node.time_clauses:
        return read_inheriting(source, scope)
    return replace(
        source, plan=read_axes(binder, query.plan, entry, scope, clauses_by_axis(node.time_clauses, None))
    )


def _same_sequence(one: Time, other: Time) -> bool:
    return all(
        one[axis] is other[axis] or Reading.SEQUENCED not in (one[axis].mode, other[axis].mode)
        for axis in Axis
    )


def _on_its_own(binder: Binder, table: WithTable) -> BoundQuery:
    """A query that inherits a sequenced option, for a reader outside that sequence: it has that option's axes."""
    modes = [table.scope.time[axis].mode for axis in Axis]
    option = tree.TimeOption(
        *(None if mode is Reading.CURRENT else tree.AxisOption(mode is Reading.SEQUENCED) for mode in modes)
    )
    time = time_of(option, table.scope.time)
    result = _bind_statement(binder, table, table.scope.reading(time))
    plan, spans = sequence(binder, exact_plan(result), option, time, table.scope)
    return BoundQuery(plan, result.columns, spans)


def _scan(shared: Shared, result: BoundQuery) -> BoundQuery:
    """The rows of `shared`, which are laid out as `exact_plan` lays out `result`, under new variables."""
    columns = tuple(replace(column, variable=Var(column.name, column.type)) for column in result.columns)
    spans = {axis: Span.fresh(span.period) for axis, span in result.spans.items()}
    variables = (
        *(column.variable for column in columns),
        *(b for span in spans.values() for b in span.bounds),
    )
    return BoundQuery(SharedScan(shared, variables), columns, spans, result.valid_kind)
