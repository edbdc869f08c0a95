"""Running one statement: its locks, its snapshot, and its second try.

A query gives its rows lazily. A statement that writes runs to its end first. If it meets a row that another
transaction has changed since its snapshot, READ COMMITTED undoes it and runs it again on a new snapshot.
Rechecking only that row would miss the leftovers of a row that was split.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable
from typing import TypeVar

from whilom.engine import commands
from whilom.engine.context import Context
from whilom.engine.copy.forms import Rows, count_rows
from whilom.engine.errors import unsupported
from whilom.engine.execute import Program
from whilom.engine.session.compiling import Compiled
from whilom.engine.session.handlers import HANDLERS
from whilom.engine.session.results import Result
from whilom.engine.session.statements import Prepared
from whilom.engine.syntax import tree
from whilom.engine.writes import finish_statement
from whilom.storage import Deadlock, Isolation, WriteConflict, tasks

T = TypeVar("T")

# They wait for snapshots to end, so they must not be given one.
_UPKEEP = (tree.Vacuum, tree.Checkpoint)
_MOST_RETREATS = 16


def execute(prepared: Prepared, context: Context) -> Result:
    compiled = lock(prepared, context)
    bound = compiled.bound
    if bound is None:
        return run_unplanned(compiled, context)
    if prepared.literals:
        context.parameters = prepared.literals
    program = compiled.program
    if program is None or program.is_stale(context):
        program = compiled.plan(context)
    if bound.usage.writes or not bound.returns_rows:
        return _write(compiled, program, context)
    context.session.has_read = True
    context.snapshot = context.transaction.snapshot(bound.usage.reads_history)
    return Result(bound.tag, context, compiled.shape, program.run_batches(context), True)


def lock(prepared: Prepared, context: Context) -> Compiled:
    """Lock the statement's tables. DDL may have committed meanwhile, and then its names are bound again."""
    session, transaction = context.session, context.transaction
    while True:
        compiled = session.statements.compiled(prepared, context)
        for oid, mode in compiled.locks:
            transaction.lock(oid, mode)
        if session.refresh_catalog() is context.catalog:
            return compiled
        context.catalog = session.catalog


def prepare(statement: tree.Statement, context: Context) -> Prepared:
    """A statement that is part of the running one, and has its parameters."""
    prepared = Prepared(context.session.query)
    prepared.statement = statement
    if context.parameter_types:
        prepared.oids = tuple(type_.oid if type_ else 0 for type_ in context.parameter_types)
    return prepared


def until_unopposed(work: Callable[[], T], context: Context, settled: bool = False) -> T:
    """Do a statement's writing and its checks, on a new snapshot for each try."""
    session, transaction = context.session, context.transaction
    retreats = 0 if session.has_written else _MOST_RETREATS
    session.has_read = session.has_written = True
    mark = session.mark()
    while True:
        keep_rows = True
        context.snapshot = transaction.snapshot(settled)
        try:
            outcome = work()
            finish_statement(context)
            session.catalog = context.catalog
            return outcome
        except WriteConflict:
            if transaction.isolation is not Isolation.READ_COMMITTED:
                raise
        except Deadlock:
            # Reruns reach rows out of order. A transaction's first write can step back and let go of them.
            if not retreats or transaction.isolation is not Isolation.READ_COMMITTED:
                raise
            retreats, keep_rows = retreats - 1, False
        finally:
            context.release_snapshot()
        session.restore(mark, rerun=keep_rows)
        if not keep_rows:
            tasks.yield_now()
        context.catalog = session.refresh_catalog()
        context.row_count = context.reserved_bytes = 0
        tasks.pause()


def hold(batches: Iterable[Rows], context: Context) -> list[Rows]:
    """Keep all of a result, within the statement's memory."""
    held = []
    for rows in batches:
        if count := count_rows(rows):
            sample = rows[0] if isinstance(rows, list) else [column.item(0) for column in rows.columns]
            context.reserve_memory(count * (sys.getsizeof(sample) + sum(map(sys.getsizeof, sample))))
            held.append(rows)
    return held


def _write(compiled: Compiled, program: Program, context: Context) -> Result:
    assert compiled.bound is not None
    if context.session.read_only and compiled.bound.usage.writes:
        compiled.check_writable(context)
    settled = compiled.bound.usage.reads_history
    batches = until_unopposed(lambda: hold(program.run(context), context), context, settled)
    tag = compiled.bound.tag
    if tag == "SELECT":
        return Result(tag, context, compiled.shape, batches, True)
    return Result(f"{tag} {context.row_count}", context, compiled.shape, batches)


def run_unplanned(compiled: Compiled, context: Context) -> Result:
    statement = compiled.statement
    assert statement is not None
    context.parameter_types = compiled.parameter_types or None
    outcome = HANDLERS.get(type(statement), run_command)(statement, context)
    if isinstance(outcome, Result):
        return outcome
    context.release_snapshot()
    return Result(outcome, context)


def run_command(statement: tree.Statement, context: Context) -> str:
    if not commands.is_command(statement):
        title = " ".join(re.findall("[A-Z][a-z]*", type(statement).__name__)).upper()
        raise unsupported(title, statement.position)
    if isinstance(statement, _UPKEEP):
        return commands.run_command(statement, context)
    return until_unopposed(lambda: commands.run_command(statement, context), context)
