"""Cuts a stream into pieces of about a frame's size that each hold all the rows of their keys.

A kernel then works within the processor's cache, its time grows with the rows and no faster, and
pieces can go to several threads. Sorted rows are cut as they come. Others must be gathered first.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, pairwise
from operator import itemgetter

import numpy as np

from whilom.engine.execute.columns.execution import Held, Run
from whilom.engine.execute.columns.frame import FRAME_ROWS, Frame, Frames, stacked
from whilom.engine.execute.columns.keys import Key, encode, keys_of
from whilom.engine.execute.columns.threads import Job, heavy, in_parallel
from whilom.engine.execute.columns.vectors import INTEGER_KINDS
from whilom.engine.execute.kernels.arrays import Integers, changes, run_numbers
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Row
from whilom.storage.columns import Column, Kind

_FRAMES_DEALT_AT_ONCE = 4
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
        for frame, following in pairwise(chain(frames, [None])):
            assert frame is not None
            cut = 0
            if following is not None and rows + frame.size >= FRAME_ROWS // 2:
                cut = rows_before(frame[key], place_of(following[key], 0))
            if cut:
                yield number, frame.slice(0, cut)
                number, rows = number + 1, 0
            if cut < frame.size:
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


def _piece_numbers(keys: Sequence[Key], rows: int) -> tuple[Integers, int]:
    """For each row, which of some ascending ranges of keys it is in, and how many there are."""
    codes = encode(keys, rows)
    shift = codes.size.bit_length() - _RANGE_BITS
    ranges = codes.values >> shift if shift > 0 else codes.values
    counts = np.bincount(ranges)
    numbers = run_numbers(changes((np.cumsum(counts) - counts) // FRAME_ROWS))
    count = int(numbers[-1]) + 1
    return numbers.astype(np.min_scalar_type(count)).take(ranges), count


def _dealt(block: Frame, variables: Sequence[Var], numbers: Integers, count: int) -> list[Frame]:
    ordered = block.take(np.argsort(numbers, kind="stable")).only(variables)
    stops = np.cumsum(np.bincount(numbers, minlength=count)).tolist()
    return [ordered.slice(start, stop) for start, stop in pairwise([0, *stops])]


def _deal(whole: Frame, variables: Sequence[Var], keys: Sequence[Key]) -> Frames:
    """Rows move within short blocks first. Gathering a piece from all over memory would miss the cache."""
    numbers, count = heavy(whole.size, _piece_numbers, keys, whole.size)
    step = _FRAMES_DEALT_AT_ONCE * FRAME_ROWS
    jobs = (
        Job(
            step,
            partial(
                _dealt, whole.slice(start, start + step), variables, numbers[start : start + step], count
            ),
        )
        for start in range(0, whole.size, step)
    )
    for parts in zip(*in_parallel(jobs), strict=True):
        if filled := [part for part in parts if part.size]:
            yield stacked(filled, variables)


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
            yield from _deal(whole, plan.output, keys_of(whole, keys, sorted_on))
        elif whole.size:
            yield whole
