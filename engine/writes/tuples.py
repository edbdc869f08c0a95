"""State and event tables are sets of tuples: equal rows are one, stored by maximal period or by instant."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from whilom.engine.catalog.model import Table, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.execute.kernels.coalesce import coalesce
from whilom.engine.plan.changes import image_slots
from whilom.engine.plan.dimensions import axis_dimension
from whilom.engine.plan.temporal import Axis
from whilom.engine.types.core import Row
from whilom.engine.writes.key_locks import lock_keys
from whilom.storage import ROW_ID, SYSTEM_BEGIN, SYSTEM_END, Range, Snapshot, tasks

_SEARCHED_COLUMNS = 2


def holds_tuples(table: Table) -> bool:
    return table.valid is not None and table.valid.kind in (ValidKind.STATE, ValidKind.EVENT)


def tuple_key(table: Table, image: Row) -> Row:
    values = ((image[column.slot], column.type.key) for column in table.columns if column.stamp is None)
    key = tuple(key(value) if key and value is not None else value for value, key in values)
    return (*key, image[SYSTEM_BEGIN], image[SYSTEM_END]) if table.visibility is Visibility.OPEN else key


def merge(
    table: Table, added: list[Row], context: Context, everything: bool = False
) -> tuple[list[Row], list[Row]]:
    """The stored rows to remove and the rows to store, so that the table holds `added` too."""
    groups: dict[Row, list[Row]] = {}
    for image in added:
        groups.setdefault(tuple_key(table, image), []).append(image)
    lock_keys(context.transaction, ("tuples", table.oid), None if everything else groups, exclusive=True)
    for image in _stored(table, None if everything else added, context):
        key = tuple_key(table, image)
        if everything or key in groups:
            groups.setdefault(key, []).append(image)
    dimension = axis_dimension(table, Axis.VALID)
    tuples = list(groups.values())
    periods = [(number, *dimension.extents(image)[0]) for number, rows in enumerate(tuples) for image in rows]
    if table.valid is not None and table.valid.kind is ValidKind.STATE and periods:
        group, begin, end = np.array(periods, np.int64).T
        periods = list(
            zip(*(part.tolist() for part in coalesce(group, begin, end, distinct=True)), strict=True)
        )
    wanted = dict.fromkeys(periods, True)
    removed = [
        image
        for number, rows in enumerate(tuples)
        for image in rows
        if image[ROW_ID] is not None and not wanted.pop((number, *dimension.extents(image)[0]), False)
    ]
    return removed, [(*dimension.cut(tuples[n][0], (begin, end))[:-1], None) for n, begin, end in wanted]


def _stored(table: Table, like: list[Row] | None, context: Context) -> Iterator[Row]:
    """At least the stored rows that equal one of `like`, and meet it or come after it."""
    assert table.valid is not None
    latest, slots = context.transaction.latest(), image_slots(table)
    index = next((index for index in table.indexes if index.guard_slot is None), None)
    if like is None:
        yield from chain.from_iterable(latest.scan(table.storage_id, slots))
    elif index is None:
        yield from _search(table, like, latest)
    else:
        earliest: dict[Row, int] = {}
        for image in like:
            key, begin = tuple([image[part.slot] for part in index.keys]), image[table.valid.begin_slot]
            earliest[key] = min(begin, earliest[key]) if key in earliest else begin
        for key, begin in earliest.items():
            tasks.pause()
            yield from latest.lookup(
                table.storage_id, index.storage_id, key, slots, within=Range(begin, None)
            )
    latest.release()


def _search(table: Table, like: list[Row], latest: Snapshot) -> Iterator[Row]:
    """With no index, read the columns whose values compare as they are, and fetch the rows that agree there."""
    assert table.valid is not None
    plain = [c.slot for c in table.columns if c.stamp is None and c.type.ordered and c.type.key is None]
    slots = plain[:_SEARCHED_COLUMNS]
    wanted = {tuple([image[slot] for slot in slots]) for image in like}
    bounds = {table.valid.end_slot: Range(min(image[table.valid.begin_slot] for image in like), None)}
    for slot, values in zip(slots, zip(*wanted, strict=True), strict=True):
        if all(type(value) in (int, str) for value in values):
            bounds[slot] = Range(min(values), max(values))
    for batch in latest.scan(table.storage_id, (*slots, ROW_ID), bounds=bounds):
        for row in [row for row in batch if row[:-1] in wanted]:
            if (image := latest.fetch(table.storage_id, row[-1], image_slots(table))) is not None:
                yield image
