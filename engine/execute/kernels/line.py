"""Lay the time axes of many groups end to end on one integer line.

    group 0:  [---)  [-----)            group 1:  [--)   [-)
    line:     [---)  [-----)      |               [--)   [-)

A point is the group's number in the high bits and the time in the low bits, so the periods of two
groups never touch. A kernel then needs no grouping and sorts one array of plain integers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]

_USABLE_BITS = 62


@dataclass(frozen=True)
class Line:
    """Times are offsets from `origin`, or ranks among `times` where offsets would need too many bits.

    The least and the greatest time take the first and the last offset, however far out they lie:
    they are often the infinities.
    """

    time_bits: int
    least: int = 0
    greatest: int = 0
    origin: int = 0
    last_offset: int = 0
    times: Integers | None = None

    def group(self, points: Integers) -> Integers:
        return points >> self.time_bits

    def time(self, points: Integers) -> Integers:
        offsets = points & ((1 << self.time_bits) - 1)
        if self.times is not None:
            return self.times[offsets]
        times = offsets + self.origin
        times[offsets == 0] = self.least
        times[offsets == self.last_offset] = self.greatest
        return times


def lay_out(*columns: tuple[Integers, Integers]) -> tuple[Line, list[Integers]]:
    """The line for some (group, time) arrays, and the points of each. Groups are not negative."""
    filled = [(group, time) for group, time in columns if len(time)]
    if not filled:
        return Line(0), [time for _, time in columns]
    group_bits = max(int(group.max()) for group, _ in filled).bit_length()
    least = min(int(time.min()) for _, time in filled)
    greatest = max(int(time.max()) for _, time in filled)
    origin, top = least, greatest
    if group_bits + (top - origin).bit_length() > _USABLE_BITS:
        origin = min(int(time.min(initial=greatest, where=time > least)) for _, time in filled) - 1
        top = max(int(time.max(initial=origin, where=time < greatest)) for _, time in filled) + 1
    time_bits = (top - origin).bit_length()
    if group_bits + time_bits <= _USABLE_BITS:
        line = Line(time_bits, least, greatest, origin, top - origin)
        return line, [(group << time_bits) | (time.clip(origin, top) - origin) for group, time in columns]
    times, ranks = np.unique(np.concatenate([time for _, time in columns]), return_inverse=True)
    line = Line(len(times).bit_length(), times=times)
    parts = np.split(ranks, np.cumsum([len(time) for _, time in columns[:-1]]))
    return line, [(group << line.time_bits) | part for (group, _), part in zip(columns, parts, strict=True)]


def runs(starts: Integers, lengths: Integers) -> Integers:
    """`start, start + 1, …` for each length, one run after the other."""
    ends = np.cumsum(lengths)
    total = int(ends[-1]) if len(ends) else 0
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(total)
