"""Pair the rows of a join: by group, and within a group by overlapping periods.

    right, one group, by begin    [---)  [----)[--)    [---)
    left row                               [------------)
    its matches                          first ........ stop

With the right side in order of group and begin, a left row's matches end before the first right row
that begins too late. If the ends ascend too, they start at the first that ends late enough, and are
one range. Long periods that enclose short ones spoil that; `_enclosing_pairs` then takes over.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from whilom.engine.execute.kernels.arrays import (
    Integers,
    expand,
    first_rows,
    in_order,
    is_ascending,
    sort_order,
)
from whilom.engine.execute.kernels.line import lay_out

MOST_PAIRS = 1 << 18  # in one chunk, unless a single left row has more
_SHORT_SEARCH = 7  # the rows with a longer range to search take their first steps apart from the others
_WASTE = 4  # how many candidates may be tested for each row and each true pair


class Pairs(NamedTuple):
    """All the matches of the left rows `start` to `stop - 1`, in the left side's order."""

    start: int
    stop: int
    left: Integers
    right: Integers

    def take(self, positions: Integers) -> Pairs:
        return Pairs(self.start, self.stop, self.left.take(positions), self.right.take(positions))


Bounds: TypeAlias = tuple[Integers, Integers]


def _group_ranges(left: Integers, right: Integers, groups: int) -> tuple[Integers, Integers]:
    """Where each left row's group starts in the sorted right side, and how many rows it has there."""
    counts = np.bincount(right, minlength=groups)
    return (np.cumsum(counts) - counts).take(left), counts.take(left)


def _chunks(counts: Integers, most: int) -> Iterator[tuple[int, int]]:
    if (total := int(counts.sum())) <= most:
        return iter([(0, len(counts))])
    cuts = np.searchsorted(np.cumsum(counts), np.arange(most, total, most), "right")
    return pairwise(dict.fromkeys([0, *cuts.tolist(), len(counts)]))


def _range_pairs(first: Integers, counts: Integers, order: Integers | None) -> Iterator[Pairs]:
    for start, stop in _chunks(counts, MOST_PAIRS):
        if counts[start:stop].max() <= 1:
            left = np.flatnonzero(counts[start:stop] > 0)
            right = first[start:stop].take(left)
        else:
            left, right = expand(first[start:stop], counts[start:stop])
        yield Pairs(
            start, stop, left + start if start else left, right if order is None else order.take(right)
        )


def equal_pairs(left: Integers, right: Integers, groups: int) -> Iterator[Pairs]:
    """The pairs of rows that are in the same one of `groups` groups. There is at least one left row."""
    order = None if is_ascending(right) else sort_order(right)
    return _range_pairs(*_group_ranges(left, right, groups), order)


def witnesses(left: Integers, right: Integers, groups: int) -> Iterator[Pairs]:
    """As `equal_pairs`, with only one match for each left row."""
    found = first_rows(right, groups).take(left)
    matched = np.flatnonzero(found < len(right))
    yield Pairs(0, len(left), matched, found.take(matched))


def _count_below(
    values: Integers, first: Integers, counts: Integers, limit: Integers, equal: bool
) -> Integers:
    """How many values of each ascending range are below its limit, or `equal` to it: bisection in step."""
    precedes = np.less_equal if equal else np.less
    longest = int(counts.max())
    found = np.zeros(len(first), np.int32)
    lengths, before = counts.astype(np.int32), first - 1

    def advance(rows: Integers | slice, longest_step: int, shortest_step: int) -> None:
        here, base, room, limits = found[rows], before[rows], lengths[rows], limit[rows]
        step = longest_step
        while step >= shortest_step:
            probe = here + step
            taken = precedes(values.take(base + probe, mode="clip"), limits)
            taken &= probe <= room
            here += taken * np.int32(step)
            step >>= 1
        found[rows] = here

    top = 1 << longest.bit_length() >> 1
    if longest > _SHORT_SEARCH:
        advance(np.flatnonzero(lengths > _SHORT_SEARCH), top, _SHORT_SEARCH + 1)
    advance(slice(None), min(top, (_SHORT_SEARCH + 1) // 2), 1)
    return found


def overlapping_pairs(
    left: Integers, right: Integers, groups: int, left_bounds: Bounds, right_bounds: Bounds
) -> Iterator[Pairs]:
    """As `equal_pairs`, for the rows whose periods overlap too. No period is empty."""
    (left_begin, left_end), (begin, end) = left_bounds, right_bounds
    order = None
    if not is_ascending(right, begin):
        order = sort_order(lay_out((right, begin))[1][0])
        right, begin, end = right.take(order), begin.take(order), end.take(order)
    first, counts = _group_ranges(left, right, groups)
    begun = _count_below(begin, first, counts, left_end, False)
    if is_ascending(right, end):
        ended = _count_below(end, first, counts, left_begin, True)
        yield from _range_pairs(first + ended, begun - ended, order)
        return
    line, (closes,) = lay_out((right, end))
    all_ended = _count_below(line.time(np.maximum.accumulate(closes)), first, counts, left_begin, True)
    matches = begun - _count_below(line.time(in_order(closes)), first, counts, left_begin, True)
    candidates = begun - all_ended
    found: Iterator[Pairs]
    if candidates.sum() <= _WASTE * (matches.sum() + len(left) + len(right)):
        found = (
            pairs.take(np.flatnonzero(end.take(pairs.right) > left_begin.take(pairs.left)))
            for pairs in _range_pairs(first + all_ended, candidates, None)
        )
    else:
        found = _enclosing_pairs(left, right, left_bounds, (begin, end), matches)
    for pairs in found:
        yield pairs if order is None else pairs._replace(right=order.take(pairs.right))


def _enclosing_pairs(
    left: Integers, right: Integers, left_bounds: Bounds, right_bounds: Bounds, matches: Integers
) -> Iterator[Pairs]:
    """Of two periods that overlap, one begins inside the other, and those are a range either way."""
    sides = [(left, bound) for bound in left_bounds] + [(right, bound) for bound in right_bounds]
    _, (left_opens, left_closes, opens, closes) = lay_out(*sides)
    for start, stop in _chunks(matches, max(MOST_PAIRS, len(right))):
        by_begin = sort_order(left_opens[start:stop]) + start
        own_opens = left_opens.take(by_begin)
        low = np.searchsorted(opens, own_opens)
        earlier_left, later_right = expand(low, np.searchsorted(opens, left_closes.take(by_begin)) - low)
        low = np.searchsorted(own_opens, opens, "right")
        earlier_right, later_left = expand(low, np.searchsorted(own_opens, closes) - low)
        lefts = by_begin.take(np.concatenate((later_left, earlier_left)))
        yield Pairs(start, stop, lefts, np.concatenate((earlier_right, later_right))).take(sort_order(lefts))
