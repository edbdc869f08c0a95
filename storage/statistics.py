"""Estimates for the optimizer. They are worked out on demand from bounds and a sample, and never stored."""

from __future__ import annotations

from random import Random

import numpy as np

from whilom.storage.columns import Column
from whilom.storage.ordering import key_part
from whilom.storage.schema import FOREVER, SlotStatistics
from whilom.storage.table import Table
from whilom.storage.versions import ENDED

_SAMPLE_ROWS = 2048  # from each of the segments below, and from the tail
_SAMPLE_SEGMENTS = 4
_DRIFT = 0.2  # the share of a table that may change before its estimates are made anew


def slot_statistics(table: Table, slot: int) -> SlotStatistics:
    rows = table.row_count()
    if slot in table.statistics:
        changes_then, rows_then, known = table.statistics[slot]
        if max(table.change_count - changes_then, abs(rows - rows_then)) <= _DRIFT * rows_then:
            return known
    estimate = _estimate(table, slot, rows)
    table.statistics[slot] = table.change_count, rows, estimate
    return estimate


def _estimate(table: Table, slot: int, rows: int) -> SlotStatistics:
    kind = table.spec.kind(slot)
    chunks = [segment[slot] for part in table.current.parts for segment in part.run.segments]
    sampled = chunks[:: -(-len(chunks) // _SAMPLE_SEGMENTS) or 1]
    tail = list(table.current.tail.versions.values())
    drawn = Random(0).sample(tail, _SAMPLE_ROWS) if len(tail) > _SAMPLE_ROWS else tail
    recent = [version[slot] for version in drawn if version[ENDED] == FOREVER]

    bounds = [value for chunk in chunks for value in (chunk.minimum, chunk.maximum)] + recent
    bounds = [value for value in bounds if value is not None and value == value]
    low, high = (pick(bounds, key=key_part(kind), default=None) for pick in (min, max))
    if not chunks:  # a small table should not cost the import of Arrow
        present = [key_part(kind)(value) for value in recent if value is not None]
        counts = np.unique(np.array(list(map(hash, present))), return_counts=True)[1]
        size = len(recent)
    else:
        random = np.random.default_rng(0)
        pieces = [
            each.take(random.choice(each.count, min(each.count, _SAMPLE_ROWS), False)) for each in sampled
        ]
        # The tail's sample counts for no more than its share of the table.
        share = sum(map(len, pieces)) * len(tail) // sum(chunk.count for chunk in chunks)
        sample = Column.concat([*pieces, Column.from_list(kind, recent[:share])])
        counts = np.unique(sample.filter(~sample.null_mask()).ranks(), return_counts=True)[1]
        size = len(sample)
    seen = int(counts.sum())
    if not seen:
        return SlotStatistics(low, high, 0.0, 1.0 if size else 0.0)
    population = max(rows * seen / size, seen)
    if chunks and slot == table.order[0]:
        distinct = _distinct_when_sorted([chunk.column() for chunk in sampled], population)
    else:  # Haas and Stokes's estimator
        once = int(np.count_nonzero(counts == 1))
        distinct = seen * len(counts) / (seen - once + once * seen / population)
    if type(low) is int and type(high) is int:
        distinct = min(distinct, high - low + 1)
    return SlotStatistics(low, high, float(min(max(distinct, len(counts)), population)), 1 - seen / size)


def _distinct_when_sorted(columns: list[Column], population: float) -> float:
    """Equal values lie together, so a sample of segments shows how often the value changes."""
    changes = sum(int(np.count_nonzero(np.diff(column.ranks()))) for column in columns)
    return 1 + changes * population / max(1, sum(map(len, columns)) - len(columns))
