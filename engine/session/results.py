"""What running a statement gives."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from whilom.engine.context import Context
from whilom.engine.copy.forms import Rows, slice_rows
from whilom.engine.plan.relations import ResultColumn

# Encoding more rows than this at once would keep other connections waiting.
MAX_BATCH_ROWS = 16384


class Shape:
    """A result's columns. The server keeps in `encoders` what it has worked out for them."""

    __slots__ = ("columns", "encoders")

    def __init__(self, columns: Iterable[ResultColumn]) -> None:
        self.columns = tuple(columns)
        self.encoders: dict[Hashable, Any] = {}


class Result:
    """A command tag, and with a `shape`, rows. A query's rows are computed as they are taken.

    If `counted`, the tag ends in the number of rows that the last `take` gave.
    """

    binary = False  # the rows of a BINARY cursor
    count = 0
    finished = False
    _held: Rows | None = None  # the rest of a batch that was cut

    def __init__(
        self,
        command: str,
        context: Context,
        shape: Shape | None = None,
        batches: Iterable[Rows] = (),
        counted: bool = False,
    ) -> None:
        self.command = command
        self.context = context
        self.shape = shape
        self.counted = counted
        self._batches = iter(batches)

    def tag(self) -> str:
        return f"{self.command} {self.count}" if self.counted else self.command

    def take(self, limit: int = 0) -> Iterator[Rows]:
        """Give the next `limit` rows, or with 0 all that are left."""
        self.count = 0
        while not limit or self.count < limit:
            rows = self._held
            if rows is None:
                rows = next(self._batches, None)
                if rows is None:
                    self.close()
                    return
            else:
                self._held = None
            size = len(rows) if isinstance(rows, list) else rows.size
            room = min(limit - self.count, MAX_BATCH_ROWS) if limit else MAX_BATCH_ROWS
            if size > room:
                rows, self._held, size = slice_rows(rows, 0, room), slice_rows(rows, room, size), room
            if size:
                self.count += size
                yield rows

    def close(self) -> None:
        if not self.finished:
            self.finished = True
            self._held, self._batches = None, _NOTHING
            self.context.release_snapshot()


_NOTHING: Iterator[Rows] = iter(())
