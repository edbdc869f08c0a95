"""The writes that no statement spells out: those behind COPY FROM, CREATE TABLE AS and TRUNCATE."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.assignments import valid_period
from whilom.engine.bind.changes.defaults import Bounds, new_image
from whilom.engine.bind.changes.portions import Reach
from whilom.engine.bind.changes.subject import Rows, as_image, scan_images
from whilom.engine.bind.tables import scan_table
from whilom.engine.bind.time_columns import SYSTEM_PERIOD, raw_bounds
from whilom.engine.catalog.model import Column, Table
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Action, Change, Insert
from whilom.engine.plan.expressions import Call, Expr, Var
from whilom.engine.plan.relations import Plan
from whilom.engine.plan.temporal import Span
from whilom.engine.types.core import Function, Value


@dataclass(frozen=True)
class Load:
    """The image of a new row, over the values of one line."""

    given: tuple[Var, ...]
    image: list[Expr]


def _stamped(period: Value) -> Value:
    if period is None:
        raise SqlError(SqlState.NOT_NULL_VIOLATION, "null value as the transaction time of a row")
    return period


def bind_load(
    table: Table, columns: Sequence[Column], context: Context, valid_given: bool, history: bool, raw: bool
) -> Load:
    """With `raw`, a line has each period as its two bounds."""
    values = {column.number: Var(column.name, column.type) for column in columns}
    given = list(values.values())
    periods: list[Bounds | None] = [None, None]
    for position, period in enumerate(
        (table.valid.period if table.valid and valid_given else None, SYSTEM_PERIOD if history else None)
    ):
        if period is None:
            continue
        if raw:
            periods[position] = bounds = Span.fresh(period).bounds
            given += bounds
            continue
        given.append(value := Var("period", period))
        checked = Call(Function("not null", (period,), period, _stamped, strict=False), (value,), period)
        periods[position] = raw_bounds(
            checked if position else valid_period(Binder(context), table, value, -1)
        )
    return Load(tuple(given), new_image(table, values, context, periods[0], periods[1]))


def insert_query(table: Table, plan: Plan, valid: Span | None, context: Context) -> Plan:
    given = {column.number: value for column, value in zip(table.columns, plan.output, strict=False)}
    plan, row = as_image(plan, new_image(table, given, context, valid.bounds if valid else None, None))
    return Insert(plan, table, True, (), (), (), row)


def delete_everything(table: Table, context: Context) -> Plan | None:
    """A current DELETE of every row, or None if that would take each of them whole."""
    binder = Binder(context)
    source = scan_table(binder, table, None, -1, binder.use(table))
    plan, image = scan_images(source.plan, table)
    reach = Reach(plan)
    reach.from_now(Rows(source, image), table)
    reach.visible(Rows(source, image), table)
    if not reach.portions:
        return None
    plan, portions = reach.as_columns(reach.plan)
    return Change(plan, table, False, (), (), (), Action.DELETE, image, (), portions)
