"""Sorting and merging streams of frames in bounded memory."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from whilom.storage import tasks
from whilom.storage.chunks import StoredChunk, variable_bytes
from whilom.storage.ordering import Key, key_at, sort_order
from whilom.storage.runs import Frame, Run, concat_frames, slice_frame, write_run
from whilom.storage.schema import Slots
from whilom.storage.space import Workspace

_QUICK_NUMBERS = 50_000  # rows that sort in about a time slice, so need no thread
_QUICK_OTHERS = 5_000
_MOST_RUNS = 48  # merged at once, each with one segment in memory


def sort_frames(frames: Sequence[Frame], order: Slots, *, few_runs: bool = False) -> Frame:
    """Join the frames and sort them by the columns `order`."""

    def work() -> Frame:
        frame = concat_frames(frames)
        positions = sort_order([frame[column] for column in order], few_runs=few_runs)
        return frame if positions is None else [column.take(positions) for column in frame]

    keys = [frames[0][column] for column in order]
    numeric = all(key.dictionary is None and key.values.dtype != object for key in keys)
    quick = sum(len(frame[0]) for frame in frames) <= (_QUICK_NUMBERS if numeric else _QUICK_OTHERS)
    return work() if quick else tasks.offload(work)


def merge_sorted(streams: Sequence[Iterator[Frame]], order: Slots) -> Iterator[Frame]:
    """Merge streams that are each sorted by the columns `order`, and have no empty frame."""
    if not order:
        yield from chain.from_iterable(streams)
        return
    heads = [head for head in map(_Head, streams) if head.frames]
    while len(heads) > 1:
        # No stream has anything still to come below the least of the heads' last keys.
        limit = min(_key(head.frames[-1], order, len(head.frames[-1][0]) - 1) for head in heads)
        taken = [frames for head in heads if (frames := head.take_through(limit, order))]
        if len(taken) == 1:
            yield from taken[0]
        else:
            yield sort_frames([*chain.from_iterable(taken)], order, few_runs=True)
        heads = [head for head in heads if head.frames]
        tasks.pause()
    for head in heads:
        yield from head.frames
        yield from head.stream


def _key(frame: Frame, order: Slots, position: int) -> Key:
    return key_at([frame[column] for column in order], position)


class _Head:
    """The next rows of a stream. Keeping half a frame or more makes each step of a merge a long one."""

    def __init__(self, stream: Iterator[Frame]) -> None:
        self.stream = stream
        self.frames: list[Frame] = []
        self._frame_rows = 0
        self._refill()

    def take_through(self, limit: Key, order: Slots) -> list[Frame]:
        taken = []
        while self.frames:
            frame = self.frames[0]
            size = len(frame[0])
            cut = bisect_right(range(size), limit, key=partial(_key, frame, order))
            if cut:
                taken.append(slice_frame(frame, 0, cut))
            if cut < size:
                self.frames[0] = slice_frame(frame, cut, size)
                break
            del self.frames[0]
        self._refill()
        return taken

    def _refill(self) -> None:
        low = 2 * sum(len(frame[0]) for frame in self.frames) <= self._frame_rows
        if low and (frame := next(self.stream, None)) is not None:
            self.frames.append(frame)
            self._frame_rows = len(frame[0])


class Sorter:
    """An external sort: what outgrows memory waits on pages as sorted runs."""

    def __init__(self, workspace: Workspace, order: Slots) -> None:
        self.count = 0
        self._workspace = workspace
        self._order = order
        self._frames: list[Frame] = []
        self._bytes = 0
        self._runs: list[Run] = []

    def add(self, frame: Frame) -> None:
        if not len(frame[0]):
            return
        frame = [column.trimmed() for column in frame]
        self._frames.append(frame)
        self.count += len(frame[0])
        self._bytes += sum(column.values.nbytes + int(np.sum(variable_bytes(column))) for column in frame)
        if self._bytes >= self._workspace.space.tuning.sort_bytes:
            self._runs.append(write_run(self._workspace, [self._sort_memory()]))
            if len(self._runs) >= _MOST_RUNS:
                self._runs = [write_run(self._workspace, self.finish())]
        tasks.pause()

    def finish(self) -> Iterator[Frame]:
        """Yield everything that was added, in order."""
        runs, self._runs = self._runs, []
        streams = [self._consume(run) for run in runs]
        if self._frames:
            streams.append(self._pieces(self._sort_memory()))
        return merge_sorted(streams, self._order)

    def _consume(self, run: Run) -> Iterator[Frame]:
        """Read a run, freeing each segment for the output to reuse."""
        for segment in run.segments:
            frame = [chunk.column() for chunk in segment]
            self._workspace.discard([chunk for chunk in segment if isinstance(chunk, StoredChunk)])
            yield frame

    def _sort_memory(self) -> Frame:
        frames, self._frames, self._bytes = self._frames, [], 0
        return sort_frames(frames, self._order)

    def _pieces(self, frame: Frame) -> Iterator[Frame]:
        step = self._workspace.space.tuning.segment_rows
        return (slice_frame(frame, start, start + step) for start in range(0, len(frame[0]), step))


def sort_stream(workspace: Workspace, frames: Iterable[Frame], order: Slots) -> Iterator[Frame]:
    sorter = Sorter(workspace, order)
    for frame in frames:
        sorter.add(frame)
    return sorter.finish()
