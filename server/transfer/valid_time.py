"""The valid time of imported rows, from two columns of bounds or one of periods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeAlias

from whilom.server.transfer.dates import is_end_of_time
from whilom.server.transfer.spelling import format_moment
from whilom.server.transfer.survey import PERIOD
from whilom.server.transfer.terminal import shown

MomentReader: TypeAlias = Callable[[str], datetime | None]


@dataclass(frozen=True)
class Bounds:
    """Reads the two bounds of a row. None is the beginning of time, or forever."""

    read_begin: MomentReader
    read_end: MomentReader
    sql_type: str
    granule: timedelta  # the finest that the file uses
    inclusive_end: bool

    def period(self, begin: str | None, end: str | None = None) -> str:
        return self._format(*self._read(begin, end, False, self.inclusive_end))

    def begin(self, begin: str | None, end: str | None = None) -> str:
        return format_moment(
            self._read(begin, end, False, self.inclusive_end)[0] or datetime.min, self.sql_type
        )

    def end(self, begin: str | None, end: str | None = None) -> str:
        return format_moment(
            self._read(begin, end, False, self.inclusive_end)[1] or datetime.max, self.sql_type
        )

    def literal(self, text: str | None) -> str:
        found = PERIOD.fullmatch(text or "")
        if found is None:
            raise ValueError(f"{shown(text or '')} is not a period such as [2024-01-01,2024-07-01)")
        opening, begin, end, closing = found.groups()
        return self._format(*self._read(begin, end, opening == "(", closing == "]"))

    def _read(
        self, begin_text: str | None, end_text: str | None, open_begin: bool, closed_end: bool
    ) -> tuple[datetime | None, datetime | None]:
        begin = self.read_begin(begin_text) if begin_text else None
        end = self.read_end(end_text) if end_text else None
        if begin and open_begin and not is_end_of_time(begin):
            begin += self.granule
        if end and closed_end and not is_end_of_time(end):
            # A bare date includes its whole day, even among timestamps.
            end += self.granule if ":" in (end_text or "") else timedelta(days=1)
        if begin and end and (begin.tzinfo is None) == (end.tzinfo is None) and begin >= end:
            period = f"the period from {shown(begin_text or '')} to {shown(end_text or '')}"
            if begin == end and not closed_end:
                raise ValueError(f"{period} is empty; if a period includes its end, use --inclusive-end")
            raise ValueError(f"{period} ends before it begins")
        return begin, end

    def _format(self, begin: datetime | None, end: datetime | None) -> str:
        # The ends of time are dates, wherever the connection is. Left to the server they would be instants.
        lower = (
            ""
            if begin is None or begin.date() == datetime.min.date()
            else format_moment(begin, self.sql_type)
        )
        upper = "" if end is None or end.date() == datetime.max.date() else format_moment(end, self.sql_type)
        return f"[{lower},{upper})"
