"""Aggregates over frames, without reading each frame anew."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate

from whilom.engine.execute.runtime.frames import Ranges
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.types.core import Accumulator, Row, Value
from whilom.storage.tasks import pause

_BLOCK_ROWS = 8  # under each leaf of a tree of states
_SHORT_ROWS = 256  # fewer than this are folded with no pause


def count_frames(inputs: Sequence[Row | None], frames: list[Ranges]) -> list[Value]:
    before = [0, *accumulate(row is not None for row in inputs)]
    return [sum([before[end] - before[start] for start, end in frame]) for frame in paced(frames)]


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
    accumulator: Accumulator, inputs: Sequence[Row | None], frames: list[Ranges]
) -> list[Value]:
    """A frame that extends the one before it goes on from that one's state. Any other is put together."""
    folder = _Folder(accumulator, inputs)
    results: list[Value] = []
    previous: Ranges | None = None
    state = result = None
    for frame in frames:
        if frame != previous:
            pause()
            if previous and len(previous) == len(frame) == 1 and _extends(frame[0], previous[0]):
                state = folder.step_through(state, previous[0][1], frame[0][1])
            else:
                state = accumulator.start()
                for start, end in frame:
                    state = folder.fold(state, start, end)
            previous, result = frame, accumulator.finish(state)
        results.append(result)
    return results


def _extends(span: tuple[int, int], other: tuple[int, int]) -> bool:
    return span[0] == other[0] and span[1] >= other[1]
