"""Judge whether a keyed history is temporal: that no row repeats the one before it in its series.

The whole table is read once. After that its writers note each key that they touch, and only the
rows around those keys are read again.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from whilom.engine.catalog.model import Column, Table
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.operators import Batches, Description, OperatorRun, describes, operator
from whilom.engine.keywords import quote_identifier
from whilom.engine.plan.temporal import RequireTemporal
from whilom.engine.types.core import Row
from whilom.storage import LockMode, Range, Transaction, tasks

if TYPE_CHECKING:
    from whilom.engine.context import Context

_MOST_DOUBTS = 10_000
_ROWS_BETWEEN_PAUSES = 4096


def illegal_aggregation(detail: str, hint: str | None = None) -> SqlError:
    return SqlError(
        SqlState.ILLEGAL_AGGREGATION_OPERATION, "Illegal aggregation operation", detail=detail, hint=hint
    )


def repeating_row(table: Table, key: Sequence[Column], values: Row, context: Context) -> SqlError:
    names = ", ".join(quote_identifier(column.name) for column in key)
    shown = ", ".join(column.type.format(value, context) for column, value in zip(key, values, strict=True))
    return illegal_aggregation(
        f'Row ({names})=({shown}) of table "{table.name}" repeats the row before it.',
        f"Write {quote_identifier(table.name)} FOLD to read the table without such rows.",
    )


class Verdict:
    """The table had no repeat at `stamp`, and since then has changed only at the `doubts`."""

    def __init__(self, table: Table) -> None:
        assert table.primary_key is not None and table.primary_key.index is not None
        self.table = table
        self.index = table.index(table.primary_key.index)
        self.stamp: int | None = None
        self.doubts: dict[Row, set[Transaction]] = {}
        self.lost = False  # there were too many doubts to keep

    def doubt(self, images: Iterable[Row], writer: Transaction) -> None:
        self.lost |= len(self.doubts) > _MOST_DOUBTS
        for image in () if self.lost else images:
            self.doubts.setdefault(tuple(image[key.slot] for key in self.index.keys), set()).add(writer)

    def settle(self, keys: Iterable[tuple[Row, set[Transaction]]], stamp: int) -> None:
        self.stamp = max(stamp, self.stamp or stamp)
        for key, writers in keys:
            if self.doubts.get(key, writers) <= writers:
                self.doubts.pop(key, None)


_verdicts: WeakKeyDictionary[object, dict[int, Verdict]] = WeakKeyDictionary()


def verdict_to_keep_up(table: Table, context: Context) -> Verdict | None:
    verdict = (
        _verdicts[context.session.instance].get(table.oid)
        if _verdicts and context.session.instance in _verdicts
        else None
    )
    if verdict is not None and verdict.table is not table:
        verdict.lost = True
        return None
    return verdict


def forget_verdict(table: Table, context: Context) -> None:
    if (verdict := verdict_to_keep_up(table, context)) is not None:
        verdict.lost = True


def require_temporal(table: Table, context: Context) -> bool:
    known = _verdicts.setdefault(context.session.instance, {})
    verdict = known.get(table.oid)
    if verdict is None or verdict.lost or verdict.table is not table:
        verdict = Verdict(table)
        if _is_quiet(table, context):
            known[table.oid] = verdict
    snapshot, index = context.snapshot, verdict.index
    up_to_date = snapshot.table_stamp(table.storage_id) is not None
    finished = [
        (key, set(writers)) for key, writers in verdict.doubts.items() if not any(w.active for w in writers)
    ]
    key = [table.numbered(part.column or 0) for part in index.keys]
    values = [column for column in table.columns if column not in key]
    slots = tuple(column.slot for column in (*key, *values))

    def rows(series: Row = (), within: Range | None = None, descending: bool = False) -> Iterator[Row]:
        return snapshot.scan_index(
            table.storage_id, index.storage_id, slots, key=series, within=within, descending=descending
        )

    runs: Iterable[Iterable[Row]] = [rows()]
    if verdict.stamp is not None and verdict.stamp <= snapshot.stamp:
        runs = (
            chain(
                islice(rows(doubt[:-1], Range(None, doubt[-1], high_inclusive=False), descending=True), 1),
                islice(rows(doubt[:-1], Range(doubt[-1], None)), 2),
            )
            for doubt in list(verdict.doubts)
        )
    for run in runs:
        if (row := _first_repeat(run, key, values)) is not None:
            raise repeating_row(table, key, row[: len(key)], context)
    if up_to_date:
        verdict.settle(finished, snapshot.stamp)
    return True


def _is_quiet(table: Table, context: Context) -> bool:
    """Whether no open transaction has written the table, so that every later write will be noted."""
    transaction = context.transaction
    before = transaction.savepoint()
    alone = transaction.lock(table.oid, LockMode.SHARE, wait=False)
    transaction.rollback_to(before)
    return alone and not transaction.has_written(table.storage_id)


def _first_repeat(rows: Iterable[Row], key: Sequence[Column], values: Sequence[Column]) -> Row | None:
    time = len(key) - 1
    keys = [column.type.key for column in (*key, *values)]
    plain = not any(keys)

    def state(row: Row) -> Row:
        if not plain:
            row = tuple(
                value if k is None or value is None else k(value) for k, value in zip(keys, row, strict=True)
            )
        return row[:time] + row[time + 1 :]

    for count, ((earlier, _), (later, row)) in enumerate(pairwise((state(row), row) for row in rows)):
        if earlier == later:
            return row
        if not count % _ROWS_BETWEEN_PAUSES:
            tasks.pause()
    return None


@operator(RequireTemporal)
def _require(node: RequireTemporal) -> OperatorRun:
    def run(context: Context, batches: Batches) -> Batches:
        require_temporal(node.table, context)
        return iter(())

    return run


@describes(RequireTemporal)
def _describe(node: RequireTemporal) -> Description:
    return Description(f"Check for Repeating Rows on {node.table.name}", inputs=())
