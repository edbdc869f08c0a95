"""DISTINCT and the set operations. All keep the first of equal rows, in the order of their input."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from whilom.engine.execute.columns.execution import Held, Run, runs
from whilom.engine.execute.columns.frame import Frame, Frames, stacked, taken_in_frames
from whilom.engine.execute.columns.keys import Groups, group_rows, keys_of
from whilom.engine.execute.columns.pieces import aligned
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.kernels.arrays import Integers, in_order, sort_order
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Distinct, Plan, SetKind, SetOperation

_SORT_COST = 4  # in passes over the rows


def _first_rows(frame: Frame, keys: Sequence[Var]) -> Integers:
    first = group_rows(keys_of(frame, keys), frame.size).first
    return heavy(len(first) * _SORT_COST, in_order, first)


def _unseen(run: Run, frames: Iterable[Frame], keys: Sequence[Var], variables: Sequence[Var]) -> Frames:
    """New rows wait until they are as many as the keys seen so far, which are encoded again with them."""
    with Held(run, keys) as seen, Held(run, variables) as waiting:

        def release() -> Frames:
            block, known = waiting.whole(), seen.size
            fresh = _first_rows(stacked([*seen.frames, block], keys), keys)[known:] - known
            waiting.clear()
            for frame in taken_in_frames(block, fresh):
                seen.add(frame)
                yield frame

        for frame in frames:
            waiting.add(frame)
            if waiting.size >= seen.size:
                yield from release()
        if waiting.size:
            yield from release()


@runs(Distinct, orders=lambda run, node: run.orders(node.input) & set(node.keys))
def _distinct(run: Run, node: Distinct, sorted_on: Var | None) -> Frames:
    lead = sorted_on or next((key for key in node.keys if key in run.orders(node.input)), None)
    if lead is None:
        yield from _unseen(run, run.frames(node.input), node.keys, node.output)
        return
    for piece in aligned(run, node.input, lead):
        yield from taken_in_frames(piece, _first_rows(piece, node.keys))


def _surviving(node: SetOperation, groups: Groups, left_rows: int) -> Integers:
    """The left rows that stay. Under ALL, each right row pairs off with one of the first on the left."""
    left, size = groups.numbers[:left_rows], len(groups.first)
    partners = np.bincount(groups.numbers[left_rows:], minlength=size).take(left)
    if not node.all:
        is_first = groups.first.take(left) == np.arange(left_rows)
        return np.flatnonzero(is_first & ((partners > 0) == (node.kind is SetKind.INTERSECT)))
    order, counts = sort_order(left), np.bincount(left, minlength=size)
    earlier = np.empty(left_rows, np.int64)
    earlier[order] = np.arange(left_rows) - (np.cumsum(counts) - counts).take(left.take(order))
    return np.flatnonzero((earlier < partners) == (node.kind is SetKind.INTERSECT))


@runs(SetOperation)
def _set_operation(run: Run, node: SetOperation, sorted_on: Var | None) -> Frames:
    def side(plan: Plan) -> Frames:
        return (frame.renamed(plan.output, node.columns) for frame in run.frames(plan))

    if node.kind is SetKind.UNION:
        frames = (frame for plan in node.inputs for frame in side(plan))
        yield from frames if node.all else _unseen(run, frames, node.columns, node.columns)
        return
    with Held(run, node.columns) as held:
        left_rows = held.gather(side(node.inputs[0])).size
        both = held.gather(side(node.inputs[1]))
        if left_rows:
            groups = group_rows(keys_of(both, node.columns), both.size)
            yield from taken_in_frames(
                both, heavy(both.size * _SORT_COST, _surviving, node, groups, left_rows)
            )
