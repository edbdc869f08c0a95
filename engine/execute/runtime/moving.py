"""Aggregates over frames, without reading each frame anew."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from whilom.engine.execute.runtime.frames import Piece
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.types.core import Accumulator, Row, Value
from whilom.storage.tasks import pause

_BLOCK_ROWS = 8  # under each leaf of a tree of states
_SHORT_ROWS = 256  # fewer than this are folded with no pause


def total_frames(numbers: Sequence[int], frames: list[Piece]) -> list[int]:
    """The sum of the integers in each frame, as a difference of running totals."""
    largest = max(max(numbers), -min(numbers))
    before = np.zeros(len(numbers) + 1, np.int64 if largest * len(numbers) < 2**63 else object)
    before[1:] = numbers
    before = before.cumsum()
    totals: list[int] = np.sum([before[ends] - before[starts] for starts, ends in frames], axis=0).tolist()
    return totals


class _Folder:
    """Folds ranges of inputs into states. An input of None is one that the aggregate skips."""

    def __init__(self, accumulator: Accumulator, inputs: Sequence[Row | None]) -> None:
        self._accumulator = accumulator
        self._inputs = inputs
        self._levels: list[list[Value]] = []

    def fold(self, state: Value, start: int, end: int) -> Value:
        merge = self._accumulator.merge
        if merge is None or end - start < 4 * _BLOCK_ROWS:
            return self.step_through(state, start, end)
        block, last = -(-start // _BLOCK_ROWS), end // _BLOCK_ROWS
        state = self.step_through(state, start, block * _BLOCK_ROWS)
        levels = self._levels or self._build_levels(merge)
        while block < last:
            # The longest aligned run of blocks that starts here and stays inside the range.
            level = (last - block).bit_length() - 1
            if block:
                level = min(level, (block & -block).bit_length() - 1)
            state = merge(state, levels[level][block >> level])
            block += 1 << level
        return self.step_through(state, last * _BLOCK_ROWS, end)

    def step_through(self, state: Value, start: int, end: int) -> Value:
        step, rows = self._accumulator.step, self._inputs[start:end]
        for row in rows if len(rows) < _SHORT_ROWS else paced(rows):
            if row is not None:
                state = step(state, *row)
        return state

    def _build_levels(self, merge: Callable[[Value, Value], Value]) -> list[list[Value]]:
        """Level k holds the state of each aligned run of 2**k blocks."""
        start = self._accumulator.start
        firsts = range(0, len(self._inputs), _BLOCK_ROWS)
        self._levels.append(
            [self.step_through(start(), first, first + _BLOCK_ROWS) for first in paced(firsts)]
        )
        while len(below := self._levels[-1]) > 1:
            pairs = zip(below[::2], below[1::2], strict=False)
            self._levels.append([merge(merge(start(), left), right) for left, right in paced(pairs)])
        return self._levels


def aggregate_frames(
    accumulator: Accumulator, inputs: Sequence[Row | None], frames: list[Piece]
) -> Iterator[Value]:
    """A frame that extends the one before it goes on from that one's state. Any other is put together."""
    folder = _Folder(accumulator, inputs)
    previous: tuple[int, ...] = (-1, -1)
    state = result = None
    # The start and the end of each piece in turn.
    for frame in zip(*[edges.tolist() for piece in frames for edges in piece], strict=True):
        if frame != previous:
            pause()
            if len(frame) == 2 and frame[0] == previous[0] and frame[1] > previous[1]:
                state = folder.step_through(state, previous[1], frame[1])
            else:
                state = accumulator.start()
                for piece in range(0, len(frame), 2):
                    state = folder.fold(state, frame[piece], frame[piece + 1])
            previous, result = frame, accumulator.finish(state)
        yield result
