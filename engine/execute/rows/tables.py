"""The operators that read and lock stored rows."""

from __future__ import annotations

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.rows.compiler import Compiler, Consumer, Scope, gives_batches, produces
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.plan.expressions import Expr
from whilom.engine.plan.physical import IndexScan
from whilom.engine.plan.relations import Lock, Scan
from whilom.storage import LockNotAvailable, Range, RowLock, Transaction, WhenLocked

_WHEN_LOCKED = {"wait": WhenLocked.WAIT, "nowait": WhenLocked.FAIL, "skip locked": WhenLocked.SKIP}


def _snapshot(compiler: Compiler) -> str:
    return compiler.declare("snapshot", "context.snapshot")


def _slots(compiler: Compiler, node: Scan | IndexScan) -> str:
    return compiler.constant(tuple(slot for _, slot in node.columns))


@gives_batches(Scan)
def _scan_batches(compiler: Compiler, node: Scan, scope: Scope) -> str:
    table = compiler.constant(node.table.storage_id)
    return f"{_snapshot(compiler)}.scan({table}, {_slots(compiler, node)}{', history=True' * node.history})"


@produces(Scan)
def _scan(compiler: Compiler, node: Scan, scope: Scope, consume: Consumer, blocks: int) -> None:
    batch = compiler.name("batch")
    with (
        compiler.block(f"for {batch} in {_scan_batches(compiler, node, scope)}"),
        compiler.loop(batch, node.output, scope) as inner,
    ):
        consume(inner)


@produces(IndexScan)
def _index_scan(compiler: Compiler, node: IndexScan, scope: Scope, consume: Consumer, blocks: int) -> None:
    guards: list[str] = []

    # The store itself orders the values of a column's own slot. Any other slot holds keys.
    own_slots = {column.slot for column in node.table.columns}

    def probe(value: Expr, position: int) -> str:
        if position in node.nulls:
            return "None"
        translate = compiler.code if node.index.slots[position] in own_slots else compiler.key
        code = compiler.present(translate(value, scope))
        guards.extend(code.guards)
        return code.text

    key, within = tuple_of([probe(value, position) for position, value in enumerate(node.equal)]), "None"
    if node.lower or node.upper:
        bounds = (node.lower, node.upper)
        parts = ["None" if bound is None else probe(bound.value, len(node.equal)) for bound in bounds]
        parts += [str(bound is None or bound.inclusive) for bound in bounds]
        within = f"{compiler.runtime(Range)}({', '.join(parts)})"
    index = f"{compiler.constant(node.table.storage_id)}, {compiler.constant(node.index.storage_id)}"
    slots = _slots(compiler, node)
    if node.streams:
        options = f"key={key}, within={within}, descending={node.backward}, history={node.history}"
        rows = f"{_snapshot(compiler)}.scan_index({index}, {slots}, {options})"
    else:
        rows = f"{_snapshot(compiler)}.lookup({index}, {key}, {slots}, {node.history}, {within})"
    if guards:
        rows = f"({rows} if {' and '.join(guards)} else ())"
    with compiler.loop(rows, node.output, scope) as inner:
        consume(inner)


@produces(Lock)
def _lock(compiler: Compiler, node: Lock, scope: Scope, consume: Consumer, blocks: int) -> None:
    mode, when_locked = RowLock.UPDATE if node.exclusive else RowLock.SHARE, _WHEN_LOCKED[node.wait]

    def lock(transaction: Transaction, row_id: int | None) -> bool:
        try:
            return row_id is None or transaction.lock_row(node.table.storage_id, row_id, mode, when_locked)
        except LockNotAvailable:
            message = f'could not obtain lock on row in relation "{node.table.name}"'
            raise SqlError(SqlState.LOCK_NOT_AVAILABLE, message) from None

    def each(inner: Scope) -> None:
        compiler.line(
            f"if not {compiler.constant(lock)}(context.transaction, {inner[node.row_id]}): continue"
        )
        consume(inner)

    compiler.produce(node.input, scope, each, blocks)
