"""Runs: immutable sequences of rows on pages, cut into segments of one chunk for each column."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from whilom.storage import tasks
from whilom.storage.chunks import Chunk, StoredChunk, variable_bytes
from whilom.storage.columns import Array, Column
from whilom.storage.space import Workspace

Frame = list[Column]  # one or more columns of equal length
Segment = list[Chunk]


def concat_frames(frames: Sequence[Frame]) -> Frame:
    return [Column.concat(columns) for columns in zip(*frames, strict=True)]


def slice_frame(frame: Frame, start: int, stop: int) -> Frame:
    return [column.slice(start, stop) for column in frame]


class Run:
    """A row's *position* counts from the run's start; `starts` has each segment's first, then the end."""

    __slots__ = ("count", "segments", "starts")

    def __init__(self, segments: list[Segment]) -> None:
        self.segments = segments
        self.starts = [0, *accumulate(segment[0].count for segment in segments)]
        self.count = self.starts[-1]

    def frames(self, columns: Sequence[int] | None = None) -> Iterator[Frame]:
        for segment in self.segments:
            chunks = segment if columns is None else [segment[column] for column in columns]
            yield [chunk.column() for chunk in chunks]

    def stored_chunks(self) -> Iterator[StoredChunk]:
        return (chunk for segment in self.segments for chunk in segment if isinstance(chunk, StoredChunk))

    def read(self, column: int, start: int, stop: int) -> Column:
        """Return one column's values at the positions [start, stop), which is not empty."""
        pieces = []
        number = bisect_right(self.starts, start) - 1
        while (first := self.starts[number]) < stop:
            pieces.append(self.segments[number][column].column().slice(max(start - first, 0), stop - first))
            number += 1
        return Column.concat(pieces)

    def gather(self, column: int, positions: Array) -> Column:
        """Return one column's values at one or more positions, in their order."""
        order = None if (positions[1:] > positions[:-1]).all() else np.argsort(positions)
        ascending = positions if order is None else positions[order]
        cuts = np.searchsorted(ascending, self.starts)
        pieces = [
            self.segments[number][column].take(
                ascending[cuts[number] : cuts[number + 1]] - self.starts[number]
            )
            for number in np.flatnonzero(np.diff(cuts)).tolist()
        ]
        values = Column.concat(pieces)
        return values if order is None else values.take(np.argsort(order))


class RunWriter:
    """Cuts frames of any size into segments of even size, and writes them."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._tuning = workspace.space.tuning
        self._segments: list[Segment] = []
        self._waiting: list[Frame] = []
        self._rows = 0
        self._bytes = 0

    def add(self, frame: Frame) -> None:
        size = len(frame[0])
        for start in range(0, size, self._tuning.segment_rows):
            self._add_piece(slice_frame(frame, start, start + self._tuning.segment_rows))

    def _add_piece(self, frame: Frame) -> None:
        size = len(frame[0])
        widths = sum(variable_bytes(column.trimmed()) for column in frame)
        totals = None if isinstance(widths, int) else np.concatenate(([0], np.cumsum(widths)))
        start = 0
        while start < size:
            stop = min(size, start + self._tuning.segment_rows - self._rows)
            if totals is not None:
                stop = min(
                    stop,
                    int(np.searchsorted(totals, totals[start] + self._tuning.segment_bytes - self._bytes)),
                )
                self._bytes += int(totals[stop] - totals[start])
            self._waiting.append(slice_frame(frame, start, stop))
            self._rows += stop - start
            start = stop
            if self._rows >= self._tuning.segment_rows or self._bytes >= self._tuning.segment_bytes:
                self._write_segment()

    def _write_segment(self) -> None:
        segment = []
        for pieces in zip(*self._waiting, strict=True):
            segment.append(self._workspace.write(Column.concat(pieces)))
            tasks.pause()
        self._segments.append(segment)
        self._waiting, self._rows, self._bytes = [], 0, 0

    def finish(self) -> Run:
        if self._rows:
            self._write_segment()
        return Run(self._segments)


def write_run(workspace: Workspace, frames: Iterable[Frame]) -> Run:
    writer = RunWriter(workspace)
    for frame in frames:
        writer.add(frame)
    return writer.finish()
