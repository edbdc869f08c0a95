"""The offline check."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from whilom.storage import chunk_format
from whilom.storage.columns import Column
from whilom.storage.errors import Damaged
from whilom.storage.indexes import RunIndex, is_in_order
from whilom.storage.ordering import key_at, key_maker
from whilom.storage.parts import BY_ROW_ID, Part
from whilom.storage.runs import Run
from whilom.storage.schema import ROW_ID, Slots
from whilom.storage.store import Store
from whilom.storage.table import Table


def check(directory: str | os.PathLike[str]) -> list[str]:
    """Verify a stopped store's checksums, sort orders and indexes, changing nothing; return the faults found.

    Raises CannotOpen if the directory is in use or is no store.
    """
    try:
        store = Store.open(directory, cache_mb=256, read_only=True)
    except Damaged as error:
        return [str(error)]
    try:
        return check_store(store)
    finally:
        store.close()


def check_store(store: Store) -> list[str]:
    """As `check`, on a store that has just been opened; opening it verified the manifest and the log."""
    pages = store.space.pages
    faults = [
        f'invalid meta page {number} in file "{pages.file.path}"'
        for number, meta in enumerate(pages.read_metas())
        if meta is None
    ]
    for (first, count), (following, _) in pairwise(sorted(pages.allocated.items())):
        if first + count > following:
            faults.append(f'page {following} of file "{pages.file.path}" has two uses')
    for table in store.tables.values():
        faults += (f"table {table.id}: {fault}" for fault in _table_faults(table, store.next_row_id))
    return faults


def _table_faults(table: Table, next_row_id: int) -> Iterator[str]:
    row_ids = [np.fromiter(shelf.tail.versions, np.int64) for shelf in (table.current, table.past)]
    for part in table.all_parts():
        damage = list(_checksum_faults(part))
        yield from damage
        if not damage:
            yield from _part_faults(table, part)
            row_ids += (column.values for (column,) in part.run.frames((ROW_ID,)))
    ordered = np.sort(np.concatenate(row_ids))
    if len(ordered) and (ordered[-1] >= next_row_id or (ordered[1:] == ordered[:-1]).any()):
        yield "row ids are not unique"


def _checksum_faults(part: Part) -> Iterator[str]:
    for chunk in part.stored_chunks():
        try:
            column = chunk.column()
        except Damaged as error:
            yield str(error)
        else:
            if chunk_format.bounds(column) != (chunk.minimum, chunk.maximum):
                yield f"the bounds of the chunk at page {chunk.extent.page} are wrong"


def _part_faults(table: Table, part: Part) -> Iterator[str]:
    if not is_in_order(part.run, table.order):
        yield "a part is out of order"
    if any(not 0 <= position < part.run.count for position in part.endings):
        yield "an ending lies outside its part"
    for slots in dict.fromkeys((BY_ROW_ID, *table.index_slots().values())):
        if slots not in part.indexes or not _index_matches(part.indexes[slots], part.run, slots):
            yield f"the index on slots {slots} does not match its rows"


def _index_matches(index: RunIndex, rows: Run, slots: Slots) -> bool:
    if index.run.count != rows.count or not is_in_order(index.run, index.columns):
        return False
    for frame, last_row in zip(index.run.frames(index.columns), index.last_rows, strict=True):
        if key_at(frame, len(frame[0]) - 1) != key_maker(tuple(column.kind for column in frame))(last_row):
            return False
    if not index.separate:
        return True
    indexed = np.zeros(rows.count, np.bool_)
    for *keys, positions in index.run.frames():
        if positions.values.min() < 0 or positions.values.max() >= rows.count:
            return False
        indexed[positions.values] = True
        for slot, key in zip(slots, keys, strict=True):
            ranks = Column.concat([key, rows.gather(slot, positions.values)]).ranks()
            if (ranks[: len(key)] != ranks[len(key) :]).any():
                return False
    return bool(indexed.all())
