"""Take periods away from a period: the kernel behind sequenced anti, semi and outer joins.

source   [------------------)
holes  [----)    [--)[-)
cover    [--)    [-----)
gaps        [----)     [----)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whilom.engine.execute.kernels.coalesce import islands
from whilom.engine.execute.kernels.line import Integers, lay_out


class Parts(NamedTuple):
    row: Integers
    begin: Integers
    end: Integers


def subtract(begin: Integers, end: Integers, holes: Parts) -> tuple[Parts, Parts]:
    """The gaps and the cover of each row's period. Every hole lies inside the period of its row."""
    row = np.arange(len(begin), dtype=np.int64)
    line, (starts, stops, opens, closes) = lay_out(
        (row, begin), (row, end), (holes.row, holes.begin), (holes.row, holes.end)
    )
    opens, closes = islands(np.sort(opens), np.sort(closes))
    # A gap begins where a row begins or a hole ends, and ends at the next row's end or hole's begin.
    gap_opens = np.sort(np.concatenate((starts, closes)))
    gap_closes = np.sort(np.concatenate((stops, opens)))
    real = gap_opens < gap_closes

    def parts(low: Integers, high: Integers) -> Parts:
        return Parts(line.group(low), line.time(low), line.time(high))

    return parts(gap_opens[real], gap_closes[real]), parts(opens, closes)
