"""Lay the time axes of many groups end to end on one integer line.

    group 0:  [---)  [-----)            group 1:  [--)   [-)
    line:     [---)  [-----)      |               [--)   [-)

A point is the group's number in the high bits and the time in the low bits, so the periods of two
groups never touch. A kernel then needs no grouping and sorts one array of plain integers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whilom.engine.execute.kernels.arrays import USABLE_BITS, Integers, distinct_ranks, extent

_NARROW_BITS = 31


@dataclass(frozen=True)
class Line:
    """Times are offsets from `origin`, or ranks among `times` where offsets would need too many bits.

    The least and the greatest time take the first and the last offset, however far out they lie:
    they are often the infinities.
    """

    time_bits: int
    size: int = 0  # all points are below it
    least: int = 0
    greatest: int = 0
    origin: int = 0
    top: int = 0
    times: Integers | None = None

    def group(self, points: Integers) -> Integers:
        return points >> self.time_bits

    def time(self, points: Integers) -> Integers:
        offsets = points & ((1 << self.time_bits) - 1)
        if self.times is not None:
            return self.times.take(offsets)
        times: Integers = np.add(offsets, self.origin, dtype=np.int64)
        for shown, meant in ((self.origin, self.least), (self.top, self.greatest)):
            if shown != meant:
                times[np.flatnonzero(times == shown)] = meant
        return times


def _inner_extent(times: list[Integers], least: int, greatest: int) -> tuple[int, int]:
    """Just outside the second least and the second greatest time. Unsigned, an excluded end wraps around."""
    above, below = [], []
    for time in times:
        distance = np.subtract(time, least, dtype=np.int64).view(np.uint64)
        above.append(int((distance - np.uint64(1)).min()))
        below.append(int((np.uint64(greatest - least - 1) - distance).min()))
    origin, top = least + min(above), greatest - min(below)
    return (origin, top) if origin < top else (origin, origin + 1)


def lay_out(*columns: tuple[Integers, Integers]) -> tuple[Line, list[Integers]]:
    """The line for some (group, time) arrays, and the points of each. Groups are not negative."""
    filled = [(group, time) for group, time in columns if len(time)]
    if not filled:
        return Line(0), [time for _, time in columns]
    groups = max(int(group.max()) for group, _ in filled) + 1
    extents = [extent(time) for _, time in filled]
    least = origin = min(low for low, _ in extents)
    greatest = top = max(high for _, high in extents)
    limits = np.iinfo(filled[0][1].dtype)
    is_endless = least == limits.min or greatest == limits.max
    if least < greatest and (is_endless or groups.bit_length() + (top - origin).bit_length() > USABLE_BITS):
        origin, top = _inner_extent([time for _, time in filled], least, greatest)
    time_bits = (top - origin).bit_length()
    bits = groups.bit_length() + time_bits
    if bits > USABLE_BITS:
        times, ranks = distinct_ranks(np.concatenate([time for _, time in columns]))
        time_bits = len(times).bit_length()
        parts = np.split(ranks, np.cumsum([len(time) for _, time in columns[:-1]]))
        points = [
            (g.astype(np.int64) << time_bits) | part for (g, _), part in zip(columns, parts, strict=True)
        ]
        return Line(time_bits, groups << time_bits, times=times), points
    dtype = np.int32 if bits <= _NARROW_BITS else np.int64

    def place(group: Integers, time: Integers) -> Integers:
        if (origin, top) != (least, greatest):
            time = time.astype(np.int64, copy=False).clip(origin, top)
        points: Integers = np.subtract(time, origin, dtype=np.int64).astype(dtype, copy=False)
        points |= np.left_shift(group, time_bits, dtype=dtype, casting="unsafe")
        return points

    return Line(time_bits, groups << time_bits, least, greatest, origin, top), [place(*c) for c in columns]
