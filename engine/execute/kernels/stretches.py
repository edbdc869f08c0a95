"""Aggregate over time, without splitting any row.

    rows       [-------)            value 5
                   [-------)        value 2
    stretches  [---)[--)[--)
    total        5    7   2

A stretch runs from one bound of a group's rows to the next. A row covers a run of stretches, so a
total is a running sum of what enters and leaves, and an extreme is a range update.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whilom.engine.execute.kernels.line import Integers, lay_out


@dataclass(frozen=True)
class Cover:
    """Each row covers the stretches `first` to `stop - 1`, of `size` in all."""

    first: Integers
    stop: Integers
    size: int

    def take(self, rows: NDArray[Any]) -> Cover:
        return Cover(self.first[rows], self.stop[rows], self.size)

    def counts(self) -> Integers:
        entering = np.bincount(self.first, minlength=self.size + 1)
        return np.cumsum(entering - np.bincount(self.stop, minlength=self.size + 1))[:-1]

    def totals(self, values: NDArray[Any]) -> NDArray[Any]:
        """Exact for integers: pass Python objects where a total could pass 63 bits."""
        change = np.zeros(self.size + 1, dtype=values.dtype)
        np.add.at(change, self.first, values)
        np.subtract.at(change, self.stop, values)
        return np.cumsum(change)[:-1]

    def greatest(self, values: Integers, nothing: int) -> Integers:
        """The greatest value in each stretch, or `nothing`, which is no greater than any."""
        best = np.full(self.size, nothing, dtype=np.int64)
        if not len(values):
            return best
        # Two blocks of a power-of-two length cover a row's run. Blocks then halve, longest first.
        levels = np.frexp(self.stop - self.first)[1] - 1
        for level in range(int(levels.max()), -1, -1):
            rows = np.flatnonzero(levels == level)
            np.maximum.at(best, self.first[rows], values[rows])
            np.maximum.at(best, self.stop[rows] - (1 << level), values[rows])
            if level:
                half = 1 << (level - 1)
                best[half:] = np.maximum(best[half:], best[:-half])
        return best


@dataclass(frozen=True)
class Stretches:
    """Only the stretches that some row covers."""

    group: Integers
    begin: Integers
    end: Integers
    cover: Cover


def stretches(group: Integers, begin: Integers, end: Integers) -> Stretches:
    line, (opens, closes) = lay_out((group, begin), (group, end))
    points, position = np.unique(np.concatenate((opens, closes)), return_inverse=True)
    first, stop = position[: len(opens)], position[len(opens) :]
    covered = Cover(first, stop, len(points)).counts() > 0
    kept = np.flatnonzero(covered)
    renumbered = np.cumsum(covered) - covered
    return Stretches(
        line.group(points[kept]),
        line.time(points[kept]),
        line.time(points[kept + 1]),
        Cover(renumbered[first], renumbered[stop], len(kept)),
    )
