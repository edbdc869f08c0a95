"""Merge the periods of equal rows: the one kernel behind DISTINCT, NORMALIZE, FOLD and sequenced results.

rows of one group    [-------)
                         [-------)[---)     [--)
distinct             [----------------)     [--)
first copy           [----------------)     [--)
second copy              [---)
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from whilom.engine.execute.kernels.arrays import Integers, changes, expand, in_order, run_lasts, sort_order
from whilom.engine.execute.kernels.line import lay_out
from whilom.storage.columns import Mask


def coalesce(
    group: Integers, begin: Integers, end: Integers, *, distinct: bool, weight: Integers | None = None
) -> tuple[Integers, Integers, Integers]:
    """The (group, begin, end) of the maximal periods in which a group's count is at least 1, 2, …

    They come in order of group and then of begin.
    """
    line, (opens, closes) = lay_out((group, begin), (group, end))
    if weight is None:
        opens, closes = in_order(opens), in_order(closes)
    if weight is None and (distinct or bool((opens[1:] >= closes[:-1]).all())):
        opens, closes = islands(opens, closes)
    else:
        opens, closes = _layers(opens, closes, np.ones_like(opens) if weight is None else weight, distinct)
    return line.group(opens), line.time(opens), line.time(closes)


def last_begun(group: Integers, begin: Integers, merged_group: Integers, merged_begin: Integers) -> Integers:
    """For each merged period, the row of its group that began last by then.

    Its values stand for the period's, which matters where equal values differ, as 1.0 and 1.00 do.
    """
    _, (opens, merged_opens) = lay_out((group, begin), (merged_group, merged_begin))
    order = sort_order(opens)
    return order.take(np.searchsorted(opens.take(order), merged_opens, "right") - 1)


def merge_neighbours(fresh: Mask, begin: Integers, end: Integers) -> tuple[Integers, Integers]:
    """The first and last row of each maximal period, where a row can only continue the one before it.

    `fresh` is true where a row's values are not those of the row before.
    """
    starts = fresh.copy()
    starts[1:] |= begin[1:] != end[:-1]
    firsts = np.flatnonzero(starts)
    return firsts, run_lasts(firsts, len(starts))


def islands(opens: Integers, closes: Integers) -> tuple[Integers, Integers]:
    """The union of periods on one line, from their begins and their ends, each sorted by itself."""
    # With i periods begun, none is open any more exactly when the i-th end has passed.
    apart = np.ones(len(opens), np.bool_)
    np.greater(opens[1:], closes[:-1], out=apart[1:])
    firsts = np.flatnonzero(apart)
    return opens.take(firsts), closes.take(run_lasts(firsts, len(opens)))


def _layers(opens: Integers, closes: Integers, weight: Integers, distinct: bool) -> tuple[Integers, Integers]:
    points = np.concatenate((opens, closes))
    order = sort_order(points)
    points = points.take(order)
    counts = np.cumsum(np.concatenate((weight, -weight), dtype=np.int64).take(order))
    settled = run_lasts(np.flatnonzero(changes(points)), len(points))
    points, after = points.take(settled), counts.take(settled).clip(0, 1 if distinct else None)
    before = np.roll(after, 1)  # the last count is zero

    def crossings(low: Integers, high: Integers) -> tuple[Integers, Integers]:
        moved = np.flatnonzero(high > low)
        low = low.take(moved)
        owners, levels = expand(low, high.take(moved) - low)
        return points.take(moved).take(owners), sort_order(levels)

    # At each level, rises and falls alternate, so the two lists pair off once ordered by level.
    (rises, rise_order), (falls, fall_order) = crossings(before, after), crossings(after, before)
    paired = np.empty_like(falls)
    paired[rise_order] = falls.take(fall_order)
    return rises, paired


def follow_in_time(keys: Iterable[Integers], begin: Integers, end: Integers) -> bool:
    """Whether the rows are sorted by some of their keys and then by time, with no overlap under those keys.

    Rows that are equal in all the keys and touch are then neighbours. A stored history is like that.
    """
    apart = begin[1:] >= end[:-1]
    boundary = np.zeros(len(apart), np.bool_)
    for values in keys:
        if not ((values[1:] < values[:-1]) & ~boundary).any():
            boundary |= values[1:] != values[:-1]
            if (boundary | apart).all():
                return True
    return bool(apart.all())


def unrepeated(*columns: Integers) -> Integers:
    """Where a row differs from the one before. That is FOLD: there a row lasts until the next, so all touch."""
    return np.flatnonzero(changes(*columns))
