"""Regions of time with any number of dimensions.

A box has one half-open extent for each dimension. With no dimension it is (), which stands for
"always": two such boxes meet, and one covers the other. So plain keys need no code of their own.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate
from operator import itemgetter
from typing import Generic, TypeAlias, TypeVar

from whilom.engine.plan.dimensions import Extent

Box: TypeAlias = tuple[Extent, ...]
Tag = TypeVar("Tag")


def common(one: Box, other: Box) -> Box | None:
    """The time that two boxes share, or None."""
    shared = []
    for (begin, end), (other_begin, other_end) in zip(one, other, strict=True):
        low, high = max(begin, other_begin), min(end, other_end)
        if low >= high:
            return None
        shared.append((low, high))
    return tuple(shared)


def leftovers(box: Box, hole: Box) -> list[Box]:
    """The parts of `box` outside `hole`. The first dimension is cut first."""
    inside = common(box, hole)
    if inside is None:
        return [box]
    parts = []
    for n, ((begin, end), (low, high)) in enumerate(zip(box, inside, strict=True)):
        for extent in ((begin, low), (high, end)):
            if extent[0] < extent[1]:
                parts.append((*inside[:n], extent, *box[n + 1 :]))
    return parts


def uncovered(box: Box, holes: Iterable[Box]) -> list[Box]:
    """The parts of `box` outside all the holes."""
    finished: list[Box] = []
    open_parts = [box]
    for hole in sorted(holes):
        if hole:
            # No later hole begins earlier, so what ends before this one is final.
            finished += [part for part in open_parts if part[0][1] <= hole[0][0]]
            open_parts = [part for part in open_parts if part[0][1] > hole[0][0]]
        open_parts = [rest for part in open_parts for rest in leftovers(part, hole)]
    return finished + open_parts


def hull(boxes: Iterable[Box]) -> Box:
    """The least box that holds them all."""
    return tuple(
        (min(begin for begin, _ in extents), max(end for _, end in extents))
        for extents in zip(*boxes, strict=True)
    )


def first_overlap(boxes: list[tuple[Box, Tag]]) -> tuple[Tag, Tag] | None:
    """The tags of two boxes that share some time."""
    active: list[tuple[Box, Tag]] = []
    for box, tag in sorted(boxes, key=itemgetter(0)):
        active = [earlier for earlier in active if not box or earlier[0][0][1] > box[0][0]]
        for other, other_tag in active:
            if common(box, other) is not None:
                return other_tag, tag
        active.append((box, tag))
    return None


class Timetable(Generic[Tag]):
    """Tagged boxes, in which those that meet a given one are found by bisection on the last dimension."""

    def __init__(self, entries: list[tuple[Box, Tag]]) -> None:
        self._entries = entries
        self._sorted = len(entries) > 1 and bool(entries[0][0])
        if self._sorted:
            entries.sort(key=lambda entry: entry[0][-1])
            self._begins = [box[-1][0] for box, _ in entries]
            self._latest_ends = list(accumulate((box[-1][1] for box, _ in entries), max))

    def meeting(self, box: Box) -> list[tuple[Box, Tag]]:
        """The entries that share some time with `box`, each cut to that time."""
        entries = self._entries
        if not box:
            return entries
        if self._sorted:
            begin, end = box[-1]
            entries = entries[bisect_right(self._latest_ends, begin) : bisect_left(self._begins, end)]
        return [(shared, tag) for own, tag in entries if (shared := common(own, box)) is not None]
