"""Rows that come from outside a statement's plan: COPY FROM, and CREATE TABLE AS."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain

from whilom.engine.bind.changes.loads import Load, bind_load, insert_query
from whilom.engine.catalog.model import Column, Table, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute import compile_function
from whilom.engine.plan.changes import image_slots
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Plan
from whilom.engine.plan.temporal import Span
from whilom.engine.plan.walk import free_variables, is_volatile
from whilom.engine.planner import plan_program
from whilom.engine.types.core import Row
from whilom.engine.writes.bulk import BULK_ROWS, BulkLoad
from whilom.engine.writes.writer import TableWriter, refuse_write_to_the_past
from whilom.storage import Batch, tasks
from whilom.storage import Column as Vector


def check_load(table: Table, context: Context, history: bool = False) -> None:
    """Refuse a load before its data is asked for."""
    refuse_write_to_the_past(table, context)
    if history and context.transaction.has_had_rows(table.storage_id):
        raise SqlError(
            SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
            f'cannot load history into table "{table.name}", which has had rows',
            hint="Load it into a new table.",
        )


def load_rows(
    table: Table,
    columns: Sequence[Column],
    batches: Iterable[list[Row] | Batch],
    context: Context,
    valid_given: bool = False,
    history: bool = False,
) -> int:
    """Store rows that hold `columns`, then the valid period if given, then with `history` the transaction time.

    In a Batch of vectors, each of those periods is two columns: the begins, then the ends.
    """
    check_load(table, context, history)
    if context.settings.as_of is not None and table.visibility is Visibility.NONE and not table.temporary:
        from whilom.engine.commands import make_open  # which imports this package

        make_open(table, context)
        table = context.catalog.table(table.oid)
    by_row, load = (bind_load(table, columns, context, valid_given, history, raw) for raw in (False, True))
    writer = TableWriter(table, context)
    from_periods = compile_function(by_row.given, by_row.image)
    from_bounds = compile_function(load.given, load.image)
    bulk = BulkLoad(writer, history) if history else None
    count = 0
    for batch in batches:
        size = batch.size if isinstance(batch, Batch) else len(batch)
        if bulk is None and count + size >= BULK_ROWS and BulkLoad.suits(writer):
            bulk = BulkLoad(writer)
        count += size
        if not isinstance(batch, Batch):
            images = (from_periods(context, *row) for row in batch)
        elif bulk is not None and (vectors := _as_vectors(table, load, batch, context)) is not None:
            bulk.add_columns(vectors)
            continue
        else:
            images = (
                from_bounds(context, *row) for row in zip(*(c.to_list() for c in batch.columns), strict=True)
            )
        if bulk is not None:
            bulk.add_rows(images)
            continue
        for image in images:
            writer.insert(writer.prepare(image))
        tasks.pause()
    if bulk is not None:
        bulk.finish()
    writer.finish()
    return count


def load_tuples(
    table: Table, columns: Sequence[Column], batches: Iterable[Iterable[Row]], context: Context
) -> int:
    """Store and count the rows of a state or event table that hold `columns`, then a whole stamp."""
    assert table.valid is not None
    step, events = table.valid.period.scale.step, table.valid.kind is ValidKind.EVENT
    count = 0

    def by_period(batch: Iterable[Row]) -> list[Row]:
        nonlocal count
        rows = list(batch)
        count += len(rows)
        return [
            (*row[:-1], (part, step(part)) if events and part is not None else part)
            for row in rows
            for part in ((None,) if row[-1] is None else row[-1])
        ]

    load_rows(table, columns, map(by_period, batches), context, valid_given=True)
    return count


def _as_vectors(table: Table, load: Load, batch: Batch, context: Context) -> list[Vector] | None:
    """The images of a batch as a vector for each slot, unless some slot has to be computed for each row."""
    given = dict(zip(load.given, batch.columns, strict=True))
    spec = context.transaction.spec(table.storage_id)
    vectors = []
    for slot, value in zip(image_slots(table), load.image, strict=True):
        if isinstance(value, Var):
            vectors.append(given[value])
        elif free_variables(value):
            return None
        else:
            compute = compile_function((), [value])
            if is_volatile(value):
                vectors.append(
                    Vector.from_list(spec.kind(slot), [compute(context)[0] for _ in range(batch.size)])
                )
            else:
                vectors.append(Vector.constant(spec.kind(slot), compute(context)[0], batch.size))
    return vectors


def insert_plan(table: Table, plan: Plan, context: Context, valid: Span | None = None) -> int:
    """Store the rows of a plan whose output is the table's columns, and then the bounds of `valid`."""
    nested = context.derive(context.snapshot, context.parameters)
    for _ in chain.from_iterable(
        plan_program(insert_query(table, plan, valid, context), context).run(nested)
    ):
        pass
    return nested.row_count
