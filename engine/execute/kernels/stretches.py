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
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whilom.engine.execute.kernels.arrays import Integers, distinct_ranks
from whilom.engine.execute.kernels.line import lay_out

_CELLS_PER_ROW = 32  # a line no longer than this is marked cell by cell, in place of a sort


@dataclass(frozen=True)
class Cover:
    """Each row covers the cells `first` to `stop - 1`, of `cells` in all. `shown` picks those to answer for."""

    first: Integers
    stop: Integers
    cells: int
    shown: Integers

    def take(self, rows: Integers) -> Cover:
        return Cover(self.first.take(rows), self.stop.take(rows), self.cells, self.shown)

    @cached_property
    def counts(self) -> Integers:
        return _depths(self.first, self.stop, self.cells).take(self.shown)

    def totals(self, values: NDArray[Any]) -> NDArray[Any]:
        """Exact for integers: pass Python objects where a total could pass 63 bits."""
        change = np.zeros(self.cells + 1, dtype=values.dtype)
        np.add.at(change, self.first, values)
        np.subtract.at(change, self.stop, values)
        return np.cumsum(change, out=change).take(self.shown)

    def greatest(self, values: Integers, nothing: int) -> Integers:
        """The greatest value in each stretch, or `nothing`, which is no greater than any."""
        best = np.full(self.cells, nothing, dtype=values.dtype)
        # Two blocks of a power-of-two length cover a row's run. Blocks then halve, longest first.
        levels = np.frexp(self.stop - self.first)[1].astype(np.int8) - 1
        for level in range(int(levels.max(initial=-1)), -1, -1):
            rows = np.flatnonzero(levels == level)
            chosen = values.take(rows)
            np.maximum.at(best, self.first.take(rows), chosen)
            np.maximum.at(best, self.stop.take(rows) - (1 << level), chosen)
            if level:
                half = 1 << (level - 1)
                best[half:] = np.maximum(best[half:], best[:-half])
        return best.take(self.shown)


@dataclass(frozen=True)
class Stretches:
    """Only the stretches that some row covers, in order of group and begin."""

    group: Integers
    begin: Integers
    end: Integers
    cover: Cover


def _depths(first: Integers, stop: Integers, cells: int) -> Integers:
    change = np.bincount(first, minlength=cells + 1)
    change -= np.bincount(stop, minlength=cells + 1)
    return np.cumsum(change, out=change)


def _cells(opens: Integers, closes: Integers, line_size: int) -> tuple[Integers, Integers, Integers]:
    """The distinct points in order, and the place of each open and each close among them."""
    if line_size > _CELLS_PER_ROW * len(opens):
        points, places = distinct_ranks(np.concatenate((opens, closes)))
        return points, places[: len(opens)], places[len(opens) :]
    opens, closes = opens.astype(np.int64), closes.astype(np.int64)
    used = np.zeros(line_size, np.bool_)
    used[opens] = used[closes] = True
    points = np.flatnonzero(used)
    places = np.empty(line_size, np.int64)
    places[points] = np.arange(len(points))
    return points, places.take(opens), places.take(closes)


def stretches(group: Integers, begin: Integers, end: Integers) -> Stretches:
    line, (opens, closes) = lay_out((group, begin), (group, end))
    points, first, stop = _cells(opens, closes, line.size)
    depths = _depths(first, stop, len(points))
    shown = np.flatnonzero(depths > 0)
    cover = Cover(first, stop, len(points), shown)
    vars(cover)["counts"] = depths.take(shown)  # known already
    times = line.time(points)
    return Stretches(line.group(points).take(shown), times.take(shown), times[1:].take(shown), cover)
