"""What DDL asks about the rows that a table already has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from whilom.engine.bind.changes.loads import delete_everything
from whilom.engine.catalog.model import Assertion, Constraint, Index, Reading, Table, View
from whilom.engine.context import Context
from whilom.engine.plan.changes import image_slots
from whilom.engine.planner import plan_program
from whilom.engine.types.core import Row
from whilom.engine.writes.assertions import Condition, Touch, conditions_on
from whilom.engine.writes.foreign_keys import ForeignKeyCheck
from whilom.engine.writes.keys import UniqueKey
from whilom.engine.writes.row_checks import RowCheck, constraint_check, period_checks, reads_tables
from whilom.engine.writes.writer import TableWriter, refuse_write_to_the_past


def _images(table: Table, context: Context, history: bool = False) -> Iterator[Row]:
    latest = context.transaction.latest()
    for batch in latest.scan(table.storage_id, image_slots(table), history=history):
        yield from batch
    latest.release()


def _check_rows(table: Table, checks: Sequence[RowCheck], context: Context, history: bool = False) -> None:
    for image in _images(table, context, history) if checks else ():
        for check in checks:
            check(context, image)


def validate_constraint(table: Table, constraint: Constraint, context: Context) -> None:
    if check := constraint_check(table, constraint, context, existing=True):
        _check_rows(table, [check], context, history=constraint.scope.system is not Reading.CURRENT)
    if constraint.references is not None:
        ForeignKeyCheck(table, constraint, context, existing=True).verify_table(context)
    elif constraint.index is not None:
        if constraint.period is not None:
            validate_periods(table, context)
        UniqueKey(table, table.index(constraint.index), constraint, existing=True).verify_table(context)
    elif reads_tables(constraint):
        Condition(table, constraint, context).verify([Touch(table.oid)], context)


def validate_index(table: Table, index: Index, context: Context) -> None:
    if index.unique:
        UniqueKey(table, index, None, existing=True).verify_table(context)


def validate_assertion(assertion: Assertion, context: Context) -> None:
    Condition(None, assertion, context).verify([Touch(0)], context)


def validate_readers(relation: Table | View, context: Context) -> None:
    """Check again the assertions and CHECKs that read a relation whose meaning has changed."""
    readers = context.catalog.readers_of(relation)
    for assertion in readers.assertions:
        validate_assertion(assertion, context)
    for holder, constraint in readers.checks:
        validate_constraint(holder, constraint, context)


def validate_periods(table: Table, context: Context) -> None:
    _check_rows(table, period_checks(table, existing=True), context)


def merge_tuples(table: Table, context: Context) -> None:
    """Make equal rows one, in a table that has just become a state or an event table."""
    TableWriter(table, context).finish(merge_everything=True)


def truncate_rows(table: Table, context: Context) -> None:
    """TRUNCATE acts as DELETE does where that keeps a past."""
    refuse_write_to_the_past(table, context)
    plan = delete_everything(table, context)
    if plan is None:
        context.transaction.truncate(table.storage_id)
        for condition in conditions_on(table, context):
            context.session.pending.note(condition, Touch(table.oid))
        return
    latest = context.transaction.snapshot()
    list(plan_program(plan, context).run(context.derive(latest)))
    latest.release()
