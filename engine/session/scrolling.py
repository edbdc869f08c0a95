"""A cursor's position among its rows.

Rows count from 1. Position 0 is before the first, and one more than their number is after the last.
"""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.copy.forms import as_rows
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.results import Result
from whilom.engine.session.running import hold
from whilom.engine.types.core import Row

# A cursor declared with neither SCROLL nor NO SCROLL goes backward only until it has read so many rows.
# After that it forgets them, so that reading a huge table through a cursor takes bounded memory.
CASUAL_SCROLL_ROWS = 100_000
_STEP_ROWS = 10_000


class Scroller:
    def __init__(self, result: Result, scrolls: bool | None) -> None:
        self.scrolls = scrolls
        self.position = 0
        self._result = result
        self._rows: list[Row] = []
        self._forgotten = 0  # the number of rows before `_rows`

    @property
    def _known(self) -> int:
        return self._forgotten + len(self._rows)

    def read_ahead(self) -> None:
        """Compute all the remaining rows, for a cursor that outlives its snapshot."""
        for rows in hold(self._result.take(), self._result.context):
            self._rows += as_rows(rows)

    def forward(self, count: int | None) -> Iterator[list[Row]]:
        """None is all that are left."""
        while count is None or count > 0:
            step = _STEP_ROWS if count is None else min(count, _STEP_ROWS)
            self._read_to(self.position + step)
            start = self.position - self._forgotten
            rows = self._rows[start : start + step]
            self.position = self.position + step if len(rows) == step else self._known + 1
            if rows:
                yield rows
            if len(rows) < step:
                return
            count = None if count is None else count - step

    def backward(self, count: int | None) -> Iterator[list[Row]]:
        self._require_scroll()
        stop = max(self.position - 1, 0)
        self.position = 0 if count is None else max(self.position - count, 0)
        return iter([self._rows[max(self.position - 1, 0) : stop][::-1]])

    def absolute(self, number: int) -> Iterator[list[Row]]:
        """A negative number counts from the end."""
        if number < 0:
            self._require_scroll()
            self.read_ahead()
            number = max(self._known + 1 + number, 0)
        if number == 0:
            if self.position:
                self._require_scroll()
            self.position = 0
            return iter(())
        if number <= self.position:
            self._require_scroll()
            self.position = number - 1
        for _ in self.forward(number - 1 - self.position):
            pass
        return self.forward(1)

    def relative(self, offset: int) -> Iterator[list[Row]]:
        return self.absolute(max(self.position + offset, 0))

    def _read_to(self, number: int) -> None:
        if self.scrolls is None and self.position > CASUAL_SCROLL_ROWS:
            self.scrolls = False
        if self._known >= number or self._result.finished:
            return
        if self.scrolls is False:
            del self._rows[: self.position - self._forgotten]
            self._forgotten = self.position
        batches = self._result.take(number - self._known)
        for rows in hold(batches, self._result.context) if self.scrolls else batches:
            self._rows += as_rows(rows)

    def _require_scroll(self) -> None:
        if self.scrolls is False:
            raise SqlError(
                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                "cursor can only scan forward",
                hint="Declare it with SCROLL option to enable backward scan.",
            )
