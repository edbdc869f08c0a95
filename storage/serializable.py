"""SERIALIZABLE: a writer commits only if what it read is still true.

Such a transaction is as if it ran whole at its commit, and one that only reads as if at its snapshot.
That is a serial order, so write skew fails at the second commit and readers never fail. As in
PostgreSQL, only SERIALIZABLE transactions are compared with each other.
"""

from __future__ import annotations

from collections import deque

from whilom.storage.errors import SerializationFailure
from whilom.storage.ordering import Key, Span
from whilom.storage.schema import Slots

MOST_KEYS = 50_000  # beyond this, a table counts as read or written whole

# For each table, the keys written in each index; None for the whole table.
WriteSet = dict[int, dict[Slots, list[Key]] | None]


class ReadSet:
    """The tables that a transaction scanned, and the index keys and ranges that it looked up."""

    def __init__(self) -> None:
        self.whole_tables: set[int] = set()
        self._spans: dict[int, dict[Slots, dict[Key, set[Span]]]] = {}  # by table, index and key prefix
        self._count = 0

    def add(self, table: int, slots: Slots, prefix: Key, span: Span) -> None:
        if self._count >= MOST_KEYS:
            self.whole_tables.add(table)
        elif table not in self.whole_tables:
            spans = self._spans.setdefault(table, {}).setdefault(slots, {}).setdefault(prefix, set())
            self._count += span not in spans
            spans.add(span)

    def meets(self, writes: WriteSet) -> bool:
        for table, written in writes.items():
            if table in self.whole_tables:
                return True
            for slots, by_prefix in self._spans.get(table, {}).items():
                if written is None or slots not in written:
                    return True
                for key in written[slots]:
                    for length in range(len(key) + 1):
                        if any(span.low <= key < span.high for span in by_prefix.get(key[:length], ())):
                            return True
        return False


class RecentWrites:
    """The write sets of the SERIALIZABLE commits that some snapshot does not see."""

    def __init__(self) -> None:
        self.commits: deque[tuple[int, WriteSet]] = deque()

    def validate(self, reads: ReadSet, snapshot_stamp: int) -> None:
        for stamp, writes in reversed(self.commits):
            if stamp <= snapshot_stamp:
                return
            if reads.meets(writes):
                raise SerializationFailure(
                    "could not serialize access due to read/write dependencies among transactions"
                )

    def forget_through(self, horizon: int) -> None:
        while self.commits and self.commits[0][0] <= horizon:
            self.commits.popleft()
