"""INSERT."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.assignments import values_or_defaults
from whilom.engine.bind.changes.columns import ColumnList
from whilom.engine.bind.changes.conflicts import bind_conflict
from whilom.engine.bind.changes.defaults import Bounds, new_image
from whilom.engine.bind.changes.returning import finish
from whilom.engine.bind.changes.stamps import bind_stamp, valid_period_of
from whilom.engine.bind.changes.subject import as_image
from whilom.engine.bind.changes.update import refuse_transaction_option
from whilom.engine.bind.changes.views import subject_of
from whilom.engine.bind.changes.visibility import bind_period_clause
from whilom.engine.bind.coercion import assign, coerce
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.operators import apply_function
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.reading import valid_now
from whilom.engine.bind.results import BoundChange, BoundQuery, QueryColumn
from whilom.engine.bind.scope import VALUES, AxisReading, Scope, Time
from whilom.engine.bind.sets import expand_sets
from whilom.engine.bind.time_columns import period_value, raw_bounds, split_period
from whilom.engine.bind.tuples import as_set, each_period
from whilom.engine.bind.with_queries import bind_with
from whilom.engine.catalog.model import Table, ValidKind
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.changes import Image, Insert
from whilom.engine.plan.dimensions import column_dimension
from whilom.engine.plan.expressions import Call, Compare, Const, Expr, Var
from whilom.engine.plan.relations import Filter, Numbered, Plan, Project, Values, one_row
from whilom.engine.plan.temporal import Axis, Span, slice_at
from whilom.engine.syntax import tree
from whilom.engine.types import INT8
from whilom.engine.types.core import Coercion
from whilom.engine.types.periods import period_of_bounds

_ONE_ROW = replace(VALUES, sets=True)


def bind_insert(binder: Binder, statement: tree.Insert, outer: Scope) -> BoundChange:
    refuse_transaction_option(statement.time_option)
    subject = subject_of(binder, statement.table, "insert")
    table = subject.table
    source = _source(statement)
    if statement.on_conflict is not None and source.time_option is not None:
        raise unsupported("ON CONFLICT with a time option", statement.on_conflict.position)
    # Under a time option the WITH queries inherit it, so they move into the source.
    inherited = statement.time_option is not None and source.with_clause is None
    source = replace(source, with_clause=statement.with_clause) if inherited else source
    scope, under_with = bind_with(binder, None if inherited else statement.with_clause, outer)
    columns = ColumnList(subject, statement.columns, statement.overriding)
    query, values, same = _bind_source(binder, source, columns, scope)
    given, named_period = columns.given(values, Scope(scope))

    plan, valid = with_valid_time(binder, table, query, given)
    if named_period is not None:
        if valid is not None:
            raise SqlError(
                SqlState.SYNTAX_ERROR, "the valid time is given twice, by the column list and by the source"
            )
        plan, span = split_period(*_single(as_image(plan, [named_period])))
        valid = span.bounds
    visible = None
    if statement.visibility is not None:
        plan, period = _single(
            as_image(plan, [bind_period_clause(binder, statement.visibility, table, Scope(scope))])
        )
        visible = raw_bounds(period)
    plan, row = as_image(plan, new_image(table, given, binder.context, valid, visible))
    plan, counted = subject.checked(plan, row), outer.parent is None

    def insert(carried: tuple[Var, ...], before: Image, after: Image) -> Plan:
        return Insert(plan, table, counted, carried, before, after, row, same=same)

    write = (
        insert
        if statement.on_conflict is None
        else bind_conflict(subject, statement.on_conflict, insert, scope)
    )
    change = finish(subject, statement.returning, Scope(scope), None, (), write, "INSERT 0")
    return replace(change, plan=under_with(change.plan))


def _single(found: tuple[Plan, Image]) -> tuple[Plan, Var]:
    return found[0], found[1][0]


def _source(statement: tree.Insert) -> tree.Query:
    source = statement.source or tree.Query(tree.Values(((),)))
    if statement.time_option is None:
        return source
    if source.time_option is not None:
        message = "an INSERT and its source cannot both have a time option"
        raise SqlError(SqlState.SYNTAX_ERROR, message).at(source.time_option.position)
    return replace(source, time_option=statement.time_option)


def _bind_source(
    binder: Binder, source: tree.Query, columns: ColumnList, scope: Scope
) -> tuple[BoundQuery, list[Expr], tuple[Var, ...]]:
    """The source, its values in the targets' types, and the columns that tell which of its rows count as one."""
    table = columns.subject.table
    valid = AxisReading(suggested=table.valid.period if table.valid else None)
    inner = Scope(scope, Time(valid, scope.time.system))
    if isinstance(source.body, tree.Values) and not (
        source.order_by or source.limit or source.offset or source.locks
    ):
        query = bind_query(binder, source, inner, body=partial(_bind_values, binder, columns))
        return (
            query,
            list(query.variables),
            query.plan.output[-3:-2] if source.body.stamps and not source.time_option else (),
        )
    query = bind_query(binder, source, inner, untyped=True)
    columns.take(len(query.columns))
    values = [columns.convert(n, c.untyped or c.variable, c.position) for n, c in enumerate(query.columns)]
    return query, values, query.variables if query.valid_kind in (ValidKind.STATE, ValidKind.EVENT) else ()


def _bind_values(binder: Binder, columns: ColumnList, query: tree.Query, outer: Scope) -> BoundQuery:
    """Each value goes straight to its column's type, so the rows need have no type in common."""
    body, table = query.body, columns.subject.table
    assert isinstance(body, tree.Values)
    scope = Scope(outer).within(VALUES if body.rows[1:] or body.stamps else _ONE_ROW)
    rows: list[tuple[Expr, ...]] = []
    for nodes in body.rows:
        values = values_or_defaults(binder, nodes, scope)
        if not rows:
            columns.take(len(values), nodes)
        elif len(values) != len(rows[0]):
            raise SqlError(SqlState.SYNTAX_ERROR, "VALUES lists must all be the same length").at(
                start_of(nodes[0])
            )
        last = len(nodes) - 1
        rows.append(
            tuple([columns.convert(n, value, nodes[min(n, last)].position) for n, value in enumerate(values)])
        )
    variables = tuple(
        Var(target.column, value.type) for target, value in zip(columns.targets, rows[0], strict=True)
    )
    result = tuple(QueryColumn(variable.name, variable) for variable in variables)
    if scope.level.set_positions:
        plan, expanded = expand_sets(one_row(), rows[0])
        return BoundQuery(Project(plan, tuple(zip(variables, expanded, strict=True))), result)
    if not body.stamps:
        return BoundQuery(Values(variables, tuple(rows)), result)
    if outer.time.sequenced:
        raise SqlError(SqlState.SYNTAX_ERROR, "VALID cannot stand under a VALIDTIME option").at(body.position)
    stamps = [
        _from_now(table, body.position) if node is None else bind_stamp(binder, node, table, scope)
        for node in body.stamps
    ]
    stamp, number = Var("valid", stamps[0].type), Var("number", INT8)
    stamped = Values(
        (*variables, stamp), tuple((*row, value) for row, value in zip(rows, stamps, strict=True))
    )
    plan, span = each_period(Numbered(stamped, number), stamp)
    kept = (*variables, number, *span.bounds)
    return BoundQuery(Project(plan, tuple(zip(kept, kept, strict=True))), result, {Axis.VALID: span})


def _from_now(table: Table, position: int) -> Expr:
    period = valid_period_of(table, position)
    bounds = valid_now(period), Const(period.forever, period.element)
    return as_set(Call(period_of_bounds(period), bounds, period), ValidKind.STATE)


def with_valid_time(
    binder: Binder, table: Table, source: BoundQuery, given: dict[int, Expr]
) -> tuple[Plan, Bounds | None]:
    """The source's rows that the table takes, and their valid time in its type. Columns that declare it get it."""
    plan = source.plan
    if (system := source.spans.get(Axis.SYSTEM)) is not None:
        plan = Filter(plan, Compare("=", system.end, Const(system.period.forever, system.period.element)))
    span: Span | None = source.spans.get(Axis.VALID)
    if span is None:
        return plan, None
    if table.valid is None:
        return slice_at(plan, span, valid_now(span.period)), None
    if span.period != table.valid.period:
        converted = coerce(binder, period_value(span), table.valid.period, Coercion.EXPLICIT)
        plan, span = split_period(*_single(as_image(plan, [converted])))
    declared = table.valid.name and column_dimension(table, table.valid.name)
    if declared:
        period = period_value(span)
        parts = (
            [apply_function(binder, name, [period]) for name in ("begin", "end")]
            if declared.columns[1:]
            else [period]
        )
        for column, value in zip(declared.columns, parts, strict=True):
            if column.number in given:
                message = f'the valid time is given twice, by column "{column.name}" and by the source'
                raise SqlError(
                    SqlState.SYNTAX_ERROR, message, hint="Leave the column out of the column list."
                )
            given[column.number] = assign(binder, value, column.type, column.name)
    return plan, span.bounds
