"""A stable sort of rows that gives way to other statements while it works."""

from __future__ import annotations

from bisect import bisect_left
from operator import itemgetter
from typing import TypeAlias

from whilom.engine.execute.runtime.limits import CHUNK_ROWS, chunks
from whilom.engine.types.core import Row
from whilom.storage.tasks import pause

Order: TypeAlias = list[tuple[int, bool, bool]]  # (position of the key, descending, nulls first)

_SPLITTERS = 128


def sort_rows(rows: list[Row], order: Order) -> list[Row]:
    """Sorts by each key in turn, the last first. `rows` may be reordered too."""
    if len(rows) < 2:
        return rows
    for position, descending, nulls_first in reversed(order):
        nulls: list[Row] = []
        present: list[Row] = []
        for chunk in chunks(rows):
            if missing := [row for row in chunk if row[position] is None]:
                nulls += missing
                chunk = [row for row in chunk if row[position] is not None]
            present += chunk
        present = _sort_by(present, position, descending)
        rows = present if not nulls else nulls + present if nulls_first else present + nulls
    return rows


def _sort_by(rows: list[Row], position: int, descending: bool) -> list[Row]:
    """`list.sort` cannot be interrupted, so a long list is first dealt into short ranges of keys."""
    if len(rows) <= CHUNK_ROWS:
        rows.sort(key=itemgetter(position), reverse=descending)
        pause()
        return rows
    splitters = sorted({row[position] for row in rows[:: max(1, len(rows) // _SPLITTERS)]})
    # Even buckets hold the rows between two splitters, odd ones the rows that equal one.
    buckets: list[list[Row]] = [[] for _ in range(2 * len(splitters) + 1)]
    padded = [*splitters, None]
    for chunk in chunks(rows):
        for row in chunk:
            key = row[position]
            place = bisect_left(splitters, key)
            buckets[2 * place + (padded[place] == key)].append(row)
    result: list[Row] = []
    for number in reversed(range(len(buckets))) if descending else range(len(buckets)):
        result += buckets[number] if number % 2 else _sort_by(buckets[number], position, descending)
    return result
