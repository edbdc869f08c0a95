"""Sorting and merging streams of frames in bounded memory."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from whilom.storage import tasks
from whilom.storage.chunks import variable_bytes
from whilom.storage.ordering import key_at, sort_order
from whilom.storage.runs import Frame, Run, concat_frames, slice_frame, write_run
from whilom.storage.schema import Slots
from whilom.storage.space import Workspace

_THREAD_ROWS = 100_000  # a smaller sort is over before a time slice is
_MOST_RUNS = 48  # merged at once, each with one segment in memory


def sort_frames(frames: Sequence[Frame], order: Slots, *, few_runs: bool = False) -> Frame:
    """Join the frames and sort them by the columns `order`."""

    def work() -> Frame:
        frame = concat_frames(frames)
        positions = sort_order([frame[column] for column in order], few_runs=few_runs)
        return frame if positions is None else [column.take(positions) for column in frame]

    return tasks.offload(work) if sum(len(frame[0]) for frame in frames) > _THREAD_ROWS else work()


def merge_sorted(streams: Sequence[Iterator[Frame]], order: Slots) -> Iterator[Frame]:
    """Merge streams that are each sorted by the columns `order`, and have no empty frame."""
    if not order:
        yield from chain.from_iterable(streams)
        return
    heads = {stream: frame for stream in streams if (frame := next(stream, None)) is not None}
    while len(heads) > 1:
        # No stream has anything still to come below the least of the heads' last keys.
        keys = {stream: [frame[column] for column in order] for stream, frame in heads.items()}
        limit = min(key_at(columns, len(columns[0]) - 1) for columns in keys.values())
        pieces = []
        for stream, frame in list(heads.items()):
            size = len(frame[0])
            cut = bisect_right(range(size), limit, key=partial(key_at, keys[stream]))
            if cut:
                pieces.append(slice_frame(frame, 0, cut))
            rest = slice_frame(frame, cut, size) if cut < size else next(stream, None)
            if rest is None:
                del heads[stream]
            else:
                heads[stream] = rest
        yield pieces[0] if len(pieces) == 1 else sort_frames(pieces, order, few_runs=True)
        tasks.pause()
    for stream, frame in heads.items():
        yield frame
        yield from stream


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
        streams = [run.frames() for run in runs]
        if self._frames:
            streams.append(self._pieces(self._sort_memory()))
        yield from merge_sorted(streams, self._order)
        if runs:
            self._workspace.discard(chunk for run in runs for chunk in run.stored_chunks())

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
