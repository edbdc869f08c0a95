"""Batches of rows, whose columns are gathered only when somebody reads them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.columns.vectors import concat, conformed, from_values, size_bytes
from whilom.engine.execute.kernels.arrays import Integers
from whilom.engine.plan.expressions import Expr, Var
from whilom.storage.columns import Column, Mask

FRAME_ROWS = 65_536  # few enough for a pass over one column to stay in the processor's cache


class Frame:
    """Some rows. `known` holds the columns at hand, computed ones too, and `fetch` gets any other."""

    __slots__ = ("_fetch", "known", "size")

    def __init__(
        self,
        size: int,
        columns: Iterable[tuple[Var, Column]] = (),
        fetch: Callable[[Var], Column] | None = None,
    ) -> None:
        self.size = size
        self.known: dict[Expr, Column] = dict(columns)
        self._fetch = fetch

    def __getitem__(self, variable: Var) -> Column:
        column = self.known.get(variable)
        if column is None:
            assert self._fetch is not None, f"no column {variable.name}"
            column = self.known[variable] = self._fetch(variable)
        return column

    def take(self, positions: Integers) -> Frame:
        return Frame(len(positions), (), lambda variable: self[variable].take(positions))

    def filter(self, keep: Mask) -> Frame:
        positions = np.flatnonzero(keep)
        return self if len(positions) == self.size else self.take(positions)

    def slice(self, start: int, stop: int) -> Frame:
        stop = min(stop, self.size)
        if (start, stop) == (0, self.size):
            return self
        return Frame(stop - start, (), lambda variable: self[variable].slice(start, stop))

    def extended(self, columns: Iterable[tuple[Var, Column]]) -> Frame:
        return Frame(self.size, columns, self.__getitem__)

    def renamed(self, old: Sequence[Var], new: Sequence[Var]) -> Frame:
        return Frame(self.size, [(b, conformed(self[a], b.type)) for a, b in zip(old, new, strict=True)])

    def only(self, variables: Iterable[Var]) -> Frame:
        """These columns, gathered now, so that the frames they came from can be freed."""
        return Frame(self.size, [(variable, self[variable]) for variable in variables])

    def size_bytes(self) -> int:
        return sum(map(size_bytes, self.known.values()))


Frames: TypeAlias = Iterator[Frame]


def stacked(frames: Sequence[Frame], variables: Sequence[Var]) -> Frame:
    """The frames end to end, with these columns."""
    if not frames:
        return Frame(0, [(variable, from_values(variable.type, ())) for variable in variables])
    if len(frames) == 1:
        return frames[0].only(variables)
    size = sum(frame.size for frame in frames)
    return Frame(size, [(v, heavy(size // 8, concat, [frame[v] for frame in frames])) for v in variables])


def taken_in_frames(frame: Frame, positions: Integers) -> Frames:
    for start in range(0, len(positions), FRAME_ROWS):
        yield frame.take(positions[start : start + FRAME_ROWS])
