"""Joins. The left side streams, and its order is kept.

A block of left rows meets the right rows that could match it: a range of them if both sides come
sorted on a key, else all. The keys of both are encoded together, so a block is made at least as long
as the right side, and the work stays linear.
"""

from __future__ import annotations

from collections.abc import Iterator, Set
from itertools import chain
from typing import NamedTuple

import numpy as np

from whilom.engine.execute.columns.execution import Held, Run, runs
from whilom.engine.execute.columns.frame import FRAME_ROWS, Frame, Frames, taken_in_frames
from whilom.engine.execute.columns.keys import Key, comparable, encode
from whilom.engine.execute.columns.pieces import aligned, in_blocks, place_of, rows_before
from whilom.engine.execute.columns.threads import Job, heavy, in_parallel
from whilom.engine.execute.columns.vectors import (
    INTEGER_KINDS,
    concat,
    constant,
    either_null,
    filled,
    tuple_layout,
    with_nulls,
)
from whilom.engine.execute.kernels import matching
from whilom.engine.execute.kernels.arrays import Integers, expand
from whilom.engine.execute.kernels.matching import Pairs
from whilom.engine.plan.equalities import Equality, is_lateral, split_equalities
from whilom.engine.plan.expressions import Call, Compare, Expr, Overlaps, Var, conjuncts
from whilom.engine.plan.relations import Join, JoinKind, Numbered, Plan
from whilom.engine.plan.summary import FALLIBLE, has, reads
from whilom.engine.types import PeriodType
from whilom.engine.types.periods import raw_begin, raw_end
from whilom.storage import tasks
from whilom.storage.columns import Column, Mask

_FILTERING = (JoinKind.SEMI, JoinKind.ANTI)


class _Bound(NamedTuple):
    value: Expr
    included: bool = False  # of an end: the period holds this instant too


class _Condition(NamedTuple):
    equalities: list[Equality]
    periods: list[_Bound]  # the begin and end on the left and then on the right, or none
    overlap: list[Expr]  # the conditions that say that they overlap
    rest: list[Expr]


def _precedences(condition: Expr) -> list[tuple[Expr, _Bound]]:
    """The condition as tests that a begin comes before an end, if it is no more than that."""
    if isinstance(condition, Call) and condition.function.name == "overlaps":
        periods = [argument.type for argument in condition.arguments]
        bounds = [
            Call(bound(period), (argument,), period.bound_type)
            for argument, period in zip(condition.arguments, periods, strict=True)
            if isinstance(period, PeriodType) and tuple_layout(period) and condition.function.inline
            for bound in (raw_begin, raw_end)
        ]
        condition = Overlaps(*bounds) if len(bounds) == 4 else condition
    if isinstance(condition, Overlaps):
        return [
            (condition.left_begin, _Bound(condition.right_end)),
            (condition.right_begin, _Bound(condition.left_end)),
        ]
    if isinstance(condition, Compare) and condition.operator not in ("=", "<>"):
        low, high = (condition.left, condition.right)[:: 1 if condition.operator[0] == "<" else -1]
        return [(low, _Bound(high, condition.operator.endswith("=")))]
    return []


def _split(node: Join) -> _Condition:
    right, left = set(node.right.output), set(node.left.output)
    equalities, rest = split_equalities(conjuncts(node.condition), right)

    def is_right(value: Expr) -> bool | None:
        plain = value.type.kind in INTEGER_KINDS and value.type.key is None and not has(value, FALLIBLE)
        on_left, on_right = not left.isdisjoint(reads(value)), not right.isdisjoint(reads(value))
        return on_right if plain and on_left != on_right else None

    found: dict[bool | None, tuple[Expr, _Bound, Expr]] = {}  # by the side of the begin
    for condition in sorted(rest, key=lambda condition: isinstance(condition, Compare)):
        tests = _precedences(condition)
        sides = [is_right(begin) for begin, _ in tests]
        crosses = all({is_right(begin), is_right(end.value)} == {False, True} for begin, end in tests)
        if crosses and len(set(sides)) == len(sides) and found.keys().isdisjoint(sides):
            found |= {side: (*test, condition) for side, test in zip(sides, tests, strict=True)}
    if len(found) < 2:
        return _Condition(equalities, [], [], rest)
    (left_begin, right_end, one), (right_begin, left_end, other) = found[False], found[True]
    overlap = [condition for condition in rest if condition is one or condition is other]
    periods = [_Bound(left_begin), left_end, _Bound(right_begin), right_end]
    return _Condition(equalities, periods, overlap, [c for c in rest if c is not one and c is not other])


def tries_all_pairs(node: Join) -> bool:
    condition = _split(node)
    return not condition.equalities and not condition.periods


def _supports(node: Join) -> bool:
    def alike(equality: Equality) -> bool:
        one, other = equality.probe.type, equality.build.type
        same_form = one.kind is other.kind and tuple_layout(one) == tuple_layout(other)
        return one.key == other.key and (same_form or {one.kind, other.kind} <= set(INTEGER_KINDS))

    equalities = split_equalities(conjuncts(node.condition), set(node.right.output))[0]
    return not is_lateral(node) and all(map(alike, equalities))


def _column_pairs(node: Join) -> list[tuple[Var, Var]]:
    equalities = split_equalities(conjuncts(node.condition), set(node.right.output))[0]
    return [
        (left, right) for left, right, _ in equalities if isinstance(left, Var) and isinstance(right, Var)
    ]


def _orders(run: Run, node: Join) -> Set[Var]:
    offered = set() if node.kind is JoinKind.FULL else run.orders(node.left)
    equal = _column_pairs(node) if node.kind is JoinKind.INNER else []
    return offered | {right for left, right in equal if left in offered}


def _merged_blocks(run: Run, node: Join, left_key: Var, right_key: Var) -> Iterator[tuple[Frame, Frame]]:
    rights = run.frames(node.right, right_key)
    ahead: Frame | None = None
    with Held(run, node.right.output) as held:
        for left in aligned(run, node.left, left_key):
            first, last = (place_of(left[left_key], position) for position in (0, left.size - 1))
            while (frame := ahead or next(rights, None)) is not None:
                stop = rows_before(frame[right_key], last, or_at=True)
                held.add(frame.slice(rows_before(frame[right_key], first), stop))
                ahead = frame.slice(stop, frame.size) if stop < frame.size else None
                if ahead is not None:
                    break
            yield left, held.whole()
            held.clear()


class _Joiner:
    def __init__(self, run: Run, node: Join) -> None:
        self.run = run
        self.node = node
        self.condition = _split(node)
        self.right_columns = set(node.right.output)
        self.right_matched: Mask | None = None  # of a full join

    def values(self, value: Expr, frame: Frame) -> Column:
        """Evaluated a frame's length at a time, as a block may be long."""
        if isinstance(value, Var) and value not in self.run.outer:
            return frame[value]
        parts = []
        for start in range(0, frame.size, FRAME_ROWS):
            parts.append(self.run.column(value, frame.slice(start, start + FRAME_ROWS)))
            tasks.pause()
        return concat(parts)

    def job(self, left: Frame, right: Frame) -> Job[tuple[Frame, Frame, list[Expr], Iterator[Pairs]]]:
        """Finds the first candidates of a block. Gives also the conditions that they have yet to meet."""
        if not right.size:
            nothing = np.zeros(0, np.int64)
            return Job(0, lambda: (left, right, [], iter([Pairs(0, left.size, nothing, nothing)])))
        equalities, periods, overlap, rest = self.condition
        rows = left.size + right.size
        keys: list[Key] = []
        nulls: tuple[list[Mask | None], list[Mask | None]] = [], []
        for equality in equalities:
            sides = [self.values(equality.probe, left), self.values(equality.build, right)]
            keys += comparable(heavy(rows // 8, concat, sides), equality.probe.type)
            nulls[1].append(None if equality.nulls_match else sides[1].nulls)
        bounds = [
            self.values(b.value, side) for b, side in zip(periods, (left, left, right, right), strict=False)
        ]
        for number, bound in enumerate(bounds):
            nulls[number // 2].append(bound.nulls)
        left_nulls, right_nulls = (either_null(*masks) for masks in nulls)

        def work() -> tuple[Frame, Frame, list[Expr], Iterator[Pairs]]:
            codes, size = encode(keys, rows).dense()
            # Rows that can match nothing get a group to themselves, on either side.
            one, other = (
                filled(codes[: left.size], left_nulls, size),
                filled(codes[left.size :], right_nulls, size + 1),
            )
            arrays = _half_open(periods, bounds)
            if arrays is not None:
                chunks = matching.overlapping_pairs(one, other, size + 2, *arrays)
            elif self.node.kind in _FILTERING and not rest and not overlap:
                chunks = matching.witnesses(one, other, size + 2)
            else:
                chunks = matching.equal_pairs(one, other, size + 2)
            unmet = rest if arrays is not None else overlap + rest
            return left, right, unmet, chain([next(chunks)], chunks)

        return Job(rows, work)

    def side_by_side(self, left: Frame, right: Frame, missing: Mask | None = None) -> Frame:
        return Frame(
            left.size, (), lambda v: with_nulls(right[v], missing) if v in self.right_columns else left[v]
        )

    def frames(self, left: Frame, right: Frame, unmet: list[Expr], chunks: Iterator[Pairs]) -> Frames:
        pairs = next(chunks)
        while True:
            if unmet and len(pairs.left):
                pairs = self._meeting(unmet, left, right, pairs)
            yield from self._rows(left, right, pairs)
            if pairs.stop == left.size:
                return
            pairs = heavy(matching.MOST_PAIRS, next, chunks)

    def _meeting(self, conditions: list[Expr], left: Frame, right: Frame, pairs: Pairs) -> Pairs:
        masks = []
        for sides in zip(taken_in_frames(left, pairs.left), taken_in_frames(right, pairs.right), strict=True):
            masks.append(self.run.mask(conditions, self.side_by_side(*sides)))
            tasks.pause()
        return pairs.take(np.flatnonzero(np.concatenate(masks)))

    def _rows(self, left: Frame, right: Frame, pairs: Pairs) -> Frames:
        kind, missing = self.node.kind, None
        lefts, rights = pairs.left, pairs.right
        if kind in _FILTERING:
            matched = np.zeros(pairs.stop - pairs.start, np.bool_)
            matched[lefts - pairs.start] = True
            yield from taken_in_frames(left, np.flatnonzero(matched == (kind is JoinKind.SEMI)) + pairs.start)
            return
        if self.right_matched is not None:
            self.right_matched[rights] = True
        if kind is not JoinKind.INNER:
            if not len(rights):
                yield _padded(left.slice(pairs.start, pairs.stop), self.node.right)
                return
            lefts, rights, missing = heavy(len(lefts) + pairs.stop - pairs.start, _with_unmatched, pairs)
        step = 2 * FRAME_ROWS
        for start in range(0, len(lefts), step):
            here = slice(start, start + step)
            absent = None if missing is None else missing[here]
            yield self.side_by_side(left.take(lefts[here]), right.take(rights[here]), absent)


def _half_open(
    periods: list[_Bound], columns: list[Column]
) -> tuple[matching.Bounds, matching.Bounds] | None:
    """The bounds as the kernel takes them. None if there are none, or they do not all make periods."""
    arrays: list[Integers] = []
    for bound, column in zip(periods, columns, strict=True):
        values = filled(column.values, column.nulls, 0)
        arrays.append(values.astype(np.int64) + 1 if bound.included else values)  # an overflow shows as empty
    for number in range(0, len(arrays), 2):
        empty = arrays[number] >= arrays[number + 1]
        if filled(empty, either_null(columns[number].nulls, columns[number + 1].nulls), False).any():
            return None
    return ((arrays[0], arrays[1]), (arrays[2], arrays[3])) if arrays else None


def _with_unmatched(pairs: Pairs) -> tuple[Integers, Integers, Mask | None]:
    """The pairs, and in its place each left row that has none, with a mask of those."""
    counts = np.bincount(pairs.left - pairs.start, minlength=pairs.stop - pairs.start)
    unmatched = counts == 0
    if not unmatched.any():
        return pairs.left, pairs.right, None
    owners, members = expand(np.cumsum(counts) - counts, counts + unmatched)
    return owners + pairs.start, pairs.right.take(members, mode="clip"), unmatched.take(owners)


def _padded(frame: Frame, absent: Plan) -> Frame:
    return frame.extended((column, constant(column.type, None, frame.size)) for column in absent.output)


@runs(Join, supports=_supports, orders=_orders)
def _join(run: Run, node: Join, sorted_on: Var | None) -> Frames:
    joiner, pairs = _Joiner(run, node), _column_pairs(node)
    if isinstance(node.left, Numbered) and sorted_on is node.left.number:
        sorted_on = None  # the numbers ascend in whatever order the rows come
    if sorted_on in node.right.output:
        sorted_on = next(
            left for left, right in pairs if right is sorted_on and left in run.orders(node.left)
        )

    def joined(blocks: Iterator[tuple[Frame, Frame]]) -> Frames:
        for found in in_parallel(joiner.job(*block) for block in blocks):
            yield from joiner.frames(*found)

    for left_key, right_key in pairs if node.kind is not JoinKind.FULL else ():
        if (
            sorted_on in (None, left_key)
            and left_key in run.orders(node.left)
            and right_key in run.orders(node.right)
        ):
            yield from joined(_merged_blocks(run, node, left_key, right_key))
            return
    lefts = run.frames(node.left, sorted_on)
    first = next(lefts, None)
    if first is None and node.kind is not JoinKind.FULL:
        return
    with Held(run, node.right.output) as held:
        right = held.gather(run.frames(node.right))
        if node.kind is JoinKind.FULL:
            joiner.right_matched = np.zeros(right.size, np.bool_)
        frames = chain([first] if first else [], lefts)
        yield from joined((left, right) for left in in_blocks(run, frames, node.left.output, right.size))
        if joiner.right_matched is not None:
            for frame in taken_in_frames(right, np.flatnonzero(~joiner.right_matched)):
                yield _padded(frame, node.left)
