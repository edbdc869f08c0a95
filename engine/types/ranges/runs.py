"""Sets of points, held as sorted half-open runs that neither overlap nor touch.

    left        [------)   [---)
    right           [--------)
    intersect       [--)   [-)
    subtract    [---)        [-)

The bounds may be anything ordered: a temporal element uses ints, and a multirange its cuts.
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from whilom.engine.types.core import Value

Run: TypeAlias = tuple[Value, Value]
Runs: TypeAlias = Sequence[Run]


def coalesce(runs: Iterable[Run]) -> tuple[Run, ...]:
    """The maximal runs that cover the given ones, which may come in any order."""
    merged: list[Run] = []
    for begin, end in sorted(runs):
        if not merged or merged[-1][1] < begin:
            merged.append((begin, end))
        elif merged[-1][1] < end:
            merged[-1] = (merged[-1][0], end)
    return tuple(merged)


def union(left: Runs, right: Runs) -> tuple[Run, ...]:
    return coalesce((*left, *right))


def intersect(left: Runs, right: Runs) -> tuple[Run, ...]:
    shared = []
    i = j = 0
    while i < len(left) and j < len(right):
        begin, end = max(left[i][0], right[j][0]), min(left[i][1], right[j][1])
        if begin < end:
            shared.append((begin, end))
        if left[i][1] < right[j][1]:
            i += 1
        else:
            j += 1
    return tuple(shared)


def subtract(left: Runs, right: Runs) -> tuple[Run, ...]:
    rest = []
    j = 0
    for begin, end in left:
        while j < len(right) and right[j][0] < end and begin < end:
            if begin < right[j][0]:
                rest.append((begin, right[j][0]))
            begin = max(begin, right[j][1])
            if begin <= end:  # otherwise this run of `right` may reach into the next of `left`
                j += 1
        if begin < end:
            rest.append((begin, end))
    return tuple(rest)


def overlaps(left: Runs, right: Runs) -> bool:
    return bool(intersect(left, right))


def contains(left: Runs, right: Runs) -> bool:
    return not subtract(right, left)


def precedes(left: Runs, right: Runs) -> bool:
    """Like the other tests of position, this is false if either set is empty."""
    return bool(left and right and left[-1][1] <= right[0][0])


def immediately_precedes(left: Runs, right: Runs) -> bool:
    return bool(left and right and left[-1][1] == right[0][0])


def meets(left: Runs, right: Runs) -> bool:
    return immediately_precedes(left, right) or immediately_precedes(right, left)
