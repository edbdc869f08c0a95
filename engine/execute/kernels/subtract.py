"""Take periods away from a period: the kernel behind sequenced anti, semi and outer joins.

source   [------------------)
holes  [----)    [--)[-)
cover    [--)    [-----)
gaps        [----)     [----)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whilom.engine.execute.kernels.arrays import Integers, changes
from whilom.engine.execute.kernels.coalesce import coalesce, merge_neighbours


class Parts(NamedTuple):
    row: Integers
    begin: Integers
    end: Integers

    def take(self, positions: Integers) -> Parts:
        return Parts(*(array.take(positions) for array in self))


def cover_of(holes: Parts) -> Parts:
    """The union of each row's holes, in order of row and begin."""
    row, begin, end = holes
    fresh = changes(row)
    if ((row[1:] < row[:-1]) | (~fresh[1:] & (begin[1:] < end[:-1]))).any():
        return Parts(*coalesce(row, begin, end, distinct=True))
    firsts, lasts = merge_neighbours(fresh, begin, end)
    return holes if len(firsts) == len(row) else Parts(row.take(firsts), begin.take(firsts), end.take(lasts))


def gaps_of(begin: Integers, end: Integers, cover: Parts) -> Parts:
    """What `cover`, which lies inside the rows' periods, leaves of them. In order of row and begin."""
    # A row with n covered periods has n + 1 gaps around them, of which the first and last may be empty.
    rows = np.arange(len(begin))
    before = np.arange(len(cover.row)) + cover.row
    last = np.cumsum(np.bincount(cover.row, minlength=len(begin))) + rows
    size = len(begin) + len(cover.row)
    row, opens, closes = np.empty(size, np.int64), np.empty(size, begin.dtype), np.empty(size, end.dtype)
    row[before], closes[before], opens[before + 1] = cover.row, cover.begin, cover.end
    row[last], closes[last], opens[:1], opens[last[:-1] + 1] = rows, end, begin[:1], begin[1:]
    return Parts(row, opens, closes).take(np.flatnonzero(opens < closes))
