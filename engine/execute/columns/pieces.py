"""Cuts a stream into pieces of about a frame's size that each hold all the rows of their keys.

A kernel then works within the processor's cache, its time grows with the rows and no faster, and
pieces can go to several threads. Sorted rows are cut as they come. Others must be gathered first.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from whilom.engine.execute.columns.execution import Held, Run
from whilom.engine.execute.columns.frame import FRAME_ROWS, Frame, Frames
from whilom.engine.execute.columns.keys import Key, encode, keys_of
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.columns.vectors import INTEGER_KINDS
from whilom.engine.execute.kernels.arrays import Integers, sort_order
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Row
from whilom.storage.columns import Column, Kind

_RANGE_BITS = 16  # of a code, by which its row is dealt to a piece


def is_sortable(value: Expr) -> bool:
    """Whether the store's order of its values is SQL's, and a stream may be said to be sorted on it."""
    return value.type.key is None and value.type.kind in (*INTEGER_KINDS, Kind.TEXT)


def place_of(column: Column, position: int) -> Row:
    """The value at a position, in a form that orders with nulls last."""
    value = column.item(position)
    return (1,) if value is None else (0, value)


def rows_before(column: Column, place: Row, or_at: bool = False) -> int:
    search = bisect_right if or_at else bisect_left
    return search(range(len(column)), place, key=lambda position: place_of(column, position))


def key_ranges(frames: Frames, key: Var) -> Iterator[Iterator[Frame]]:
    """Frames that are sorted on `key`, as stretches of them that have no value of it in common."""

    def numbered() -> Iterator[tuple[int, Frame]]:
        number = rows = 0
        for frame in frames:
            enough = rows + frame.size >= FRAME_ROWS // 2
            cut = rows_before(frame[key], place_of(frame[key], frame.size - 1)) if enough else 0
            if cut:
                yield number, frame.slice(0, cut)
                number, rows = number + 1, 0
            yield number, frame.slice(cut, frame.size)
            rows += frame.size - cut

    for _, stretch in groupby(numbered(), itemgetter(0)):
        yield map(itemgetter(1), stretch)


def aligned(run: Run, plan: Plan, key: Var) -> Frames:
    """The rows of `plan` in the order of `key`, which it offers, with no value of it in two frames."""
    for stretch in key_ranges(run.frames(plan, key), key):
        with Held(run, plan.output) as held:
            yield held.gather(stretch)


def in_blocks(run: Run, frames: Iterable[Frame], variables: Sequence[Var], rows: int) -> Frames:
    """The same rows, in frames of which all but the last have at least so many."""
    with Held(run, variables) as held:
        for frame in frames:
            if not held.size and frame.size >= rows:
                yield frame
                continue
            held.add(frame)
            if held.size >= rows:
                yield held.whole()
                held.clear()
        if held.size:
            yield held.whole()


def _deal(keys: Sequence[Key], rows: int) -> list[Integers]:
    """The positions of the rows in each of some ascending ranges of keys."""
    codes = encode(keys, rows)
    ranges = codes.values >> max(codes.size.bit_length() - _RANGE_BITS, 0)
    counts = np.bincount(ranges)
    starts = np.cumsum(counts) - counts
    pieces = starts // FRAME_ROWS
    order = sort_order(pieces.astype(np.int32).take(ranges))
    cuts = starts.take(np.flatnonzero(np.diff(pieces, prepend=-1)))
    return [order[start:stop] for start, stop in pairwise([*cuts.tolist(), rows]) if start < stop]


def leading(run: Run, plan: Plan, keys: Sequence[Var], sorted_on: Var | None) -> list[Var]:
    """The keys, with first the one that the pieces will ascend in."""
    lead = sorted_on or next((key for key in keys if key in run.orders(plan)), None)
    return sorted(keys, key=lambda key: key is not lead)


def pieces(run: Run, plan: Plan, keys: Sequence[Var], sorted_on: Var | None) -> Frames:
    """`keys` come from `leading`. With `sorted_on`, no piece has a value of it above one of the next."""
    if keys and keys[0] in run.orders(plan):
        yield from aligned(run, plan, keys[0])
        return
    with Held(run, plan.output) as held:
        whole: Frame = held.gather(run.frames(plan))
        if whole.size > 2 * FRAME_ROWS and keys:
            yield from map(whole.take, heavy(whole.size, _deal, keys_of(whole, keys, sorted_on), whole.size))
        elif whole.size:
            yield whole
