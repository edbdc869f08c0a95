"""Regions of time with any number of dimensions.

A box has one half-open extent for each dimension. With no dimension it is (), which stands for
"always": two such boxes meet, and one covers the other. So plain keys need no code of their own.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from whilom.engine.plan.dimensions import Extent

Box: TypeAlias = tuple[Extent, ...]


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


def first_overlap(boxes: list[tuple[Box, Any]]) -> tuple[Any, Any] | None:
    """The tags of two boxes that share some time."""
    active: list[tuple[Box, Any]] = []
    for box, tag in sorted(boxes, key=lambda tagged: tagged[0]):
        active = [earlier for earlier in active if not box or earlier[0][0][1] > box[0][0]]
        for other, other_tag in active:
            if common(box, other) is not None:
                return other_tag, tag
        active.append((box, tag))
    return None
