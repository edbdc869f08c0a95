"""Small steps on integer arrays, each in the form that numpy runs fastest."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from whilom.storage.columns import Mask

Integers: TypeAlias = NDArray[np.signedinteger[Any]]

USABLE_BITS = 62
_MOST_RUNS_MERGED = 8  # with more sorted runs than this, sorting afresh is quicker
_RADIX_BITS = 16  # numpy sorts integers up to this width by counting


def extent(values: Integers) -> tuple[int, int]:
    """The least and the greatest value, or zeros if there is none."""
    return (int(values.min()), int(values.max())) if len(values) else (0, 0)


def magnitude(values: Integers) -> int:
    least, greatest = extent(values)
    return max(-least, greatest)


def is_ascending(*columns: Integers) -> bool:
    """Whether the rows are sorted by the first column, then by the next, and so on."""
    falls = columns[-1][1:] < columns[-1][:-1]
    for values in reversed(columns[:-1]):
        falls &= values[1:] == values[:-1]
        falls |= values[1:] < values[:-1]
    return not falls.any()


def changes(values: Integers, *others: Integers) -> Mask:
    """Where a run of equal rows starts."""
    starts = np.empty(len(values), np.bool_)
    starts[:1] = True
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    for other in others:
        starts[1:] |= other[1:] != other[:-1]
    return starts


def running_count(flags: Mask) -> Integers:
    counts = flags.astype(np.int64)
    return np.cumsum(counts, out=counts)


def run_numbers(starts: Mask) -> Integers:
    """For each position, which run it lies in."""
    numbers = running_count(starts)
    numbers -= 1
    return numbers


def run_lasts(firsts: Integers, size: int) -> Integers:
    """The last position of each run, from the first ones."""
    lasts = np.empty_like(firsts)
    np.subtract(firsts[1:], 1, out=lasts[:-1])
    lasts[-1:] = size - 1
    return lasts


def expand(starts: Integers, lengths: Integers) -> tuple[Integers, Integers]:
    """`start, start + 1, …` for each length, one run after the other, and first the run that each is of."""
    ends = np.cumsum(lengths, dtype=np.int64)
    total = int(ends[-1]) if len(ends) else 0
    owners = np.bincount(ends, minlength=1)[:total]
    owners.cumsum(out=owners)
    ends -= lengths
    members = (starts - ends).take(owners)
    members += np.arange(total)
    return owners, members


def first_rows(group: Integers, size: int) -> Integers:
    """The first position of each group below `size`, or `len(group)` for one that has none."""
    first = np.full(size, len(group), np.int64)
    np.minimum.at(first, group, np.arange(len(group)))
    return first


def _descents(values: Integers) -> int:
    return int(np.count_nonzero(values[1:] < values[:-1]))


def in_order(values: Integers) -> Integers:
    descents = _descents(values)
    return np.sort(values, kind="stable" if descents < _MOST_RUNS_MERGED else None) if descents else values


def sort_order(values: Integers) -> Integers:
    """The positions that sort the values, equal ones staying in their order."""
    descents = _descents(values)
    if not descents:
        return np.arange(len(values))
    least, greatest = extent(values)
    bits = (greatest - least).bit_length()
    if bits <= _RADIX_BITS:
        return np.argsort((values - least).astype(np.uint8 if bits <= 8 else np.uint16), kind="stable")
    if descents < _MOST_RUNS_MERGED:
        return np.argsort(values, kind="stable")
    # Sorting values is three times as fast as sorting positions, so each value carries its position.
    position_bits = len(values).bit_length()
    dropped_bits = max(bits + position_bits - 64, 0)
    packed = np.subtract(values, least, dtype=np.int64).view(np.uint64)
    packed >>= dropped_bits
    packed <<= position_bits
    packed |= np.arange(len(values), dtype=np.uint64)
    packed.sort()
    packed &= (1 << position_bits) - 1
    order: Integers = packed.view(np.int64)
    # What the dropped low bits leave out of place is seldom much, and then a merge sort is quick.
    if dropped_bits and not is_ascending(nearly := values.take(order)):
        return order.take(np.argsort(nearly, kind="stable"))
    return order


def distinct_ranks(values: Integers) -> tuple[Integers, Integers]:
    """The distinct values in order, and the place of each value among them."""
    order = sort_order(values)
    ordered = values.take(order)
    starts = changes(ordered)
    ranks = np.empty(len(values), np.int64)
    ranks[order] = run_numbers(starts)
    return ordered.take(np.flatnonzero(starts)), ranks
