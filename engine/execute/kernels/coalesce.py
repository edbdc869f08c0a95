"""Merge the periods of equal rows: the one kernel behind DISTINCT, NORMALIZE, FOLD and sequenced results.

rows of one group    [-------)
                         [-------)[---)     [--)
distinct             [----------------)     [--)
first copy           [----------------)     [--)
second copy              [---)
"""

from __future__ import annotations

import numpy as np

from whilom.engine.execute.kernels.line import Integers, lay_out, runs


def coalesce(
    group: Integers, begin: Integers, end: Integers, *, distinct: bool, weight: Integers | None = None
) -> tuple[Integers, Integers, Integers]:
    """The (group, begin, end) of the maximal periods in which a group's count is at least 1, 2, …"""
    line, (opens, closes) = lay_out((group, begin), (group, end))
    if weight is None:
        opens.sort()
        closes.sort()
    if weight is None and (distinct or bool((opens[1:] >= closes[:-1]).all())):
        opens, closes = islands(opens, closes)
    else:
        opens, closes = _layers(opens, closes, np.ones_like(opens) if weight is None else weight, distinct)
    return line.group(opens), line.time(opens), line.time(closes)


def islands(opens: Integers, closes: Integers) -> tuple[Integers, Integers]:
    """The union of periods on one line, from their begins and their ends, each sorted by itself."""
    if not len(opens):
        return opens, closes
    # With i periods begun, none is open any more exactly when the i-th end has passed.
    apart = opens[1:] > closes[:-1]
    return opens[np.concatenate(([True], apart))], closes[np.concatenate((apart, [True]))]


def _layers(opens: Integers, closes: Integers, weight: Integers, distinct: bool) -> tuple[Integers, Integers]:
    if not len(opens):
        return opens, closes
    points = np.concatenate((opens, closes))
    order = np.argsort(points, kind="stable")
    points = points[order]
    counts = np.cumsum(np.concatenate((weight, -weight))[order])
    settled = np.concatenate((points[1:] != points[:-1], [True]))
    points, after = points[settled], counts[settled].clip(0, 1 if distinct else None)
    before = np.concatenate(([0], after[:-1]))

    def crossings(low: Integers, high: Integers) -> Integers:
        moved = np.flatnonzero(high > low)
        steps = high[moved] - low[moved]
        return np.repeat(points[moved], steps)[np.argsort(runs(low[moved], steps), kind="stable")]

    # At each level, rises and falls alternate, so the two lists pair off once ordered by level.
    return crossings(before, after), crossings(after, before)


def unrepeated(group: Integers) -> Integers:
    """The positions at which a run of one group starts: each row holds until the next, as in FOLD."""
    position = np.arange(len(group), dtype=np.int64)
    return np.sort(coalesce(group, position, position + 1, distinct=True)[1])
