"""A table: its shape, and its versions on two shelves.

    current   tail + parts    live versions, and ended ones that some snapshot may still see
    past      tail + parts    a sealed table's history, each version with its end in SYSTEM_END

The *horizon* is the stamp of the oldest snapshot. A version that ended by then leaves the current shelf,
at once if it is in the tail and else at the next merge: for the past if the table is sealed, or for good.
So reads of current versions never meet history.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import NamedTuple, NoReturn

from whilom.storage import codec, tasks
from whilom.storage.columns import Kind
from whilom.storage.errors import MissingTable
from whilom.storage.ordering import Key, key_maker
from whilom.storage.parts import BY_ROW_ID, Part, StoredVersion
from whilom.storage.schema import (
    BEGINNING,
    FOREVER,
    SYSTEM_BEGIN,
    SYSTEM_END,
    History,
    Row,
    Slots,
    SlotStatistics,
    TableSpec,
)
from whilom.storage.tail import Tail
from whilom.storage.versions import CREATED, ENDED, PENDING, AnyVersion, Version


class Index(NamedTuple):
    slots: Slots
    kinds: tuple[Kind, ...]
    make_key: Callable[[Row], Key]


class Indexes(dict[int, Index]):
    def __missing__(self, index: int) -> NoReturn:
        raise MissingTable(f"index {index} has been dropped")


class Shelf:
    """A merge replaces `tail` and `parts` and leaves the old ones whole, for the reads under way."""

    __slots__ = ("parts", "tail")

    def __init__(self, tail: Tail, parts: Iterable[Part] = ()) -> None:
        self.tail = tail
        self.parts = tuple(parts)

    def find(self, row_id: int) -> AnyVersion | None:
        version = self.tail.versions.get(row_id)
        if version is not None:
            return version
        for part in self.parts:
            position = part.position_of(row_id)
            if position is not None:
                return StoredVersion(part, position)
        return None

    def count(self) -> int:
        """Count the versions, ended ones too."""
        return len(self.tail.versions) + sum(part.run.count for part in self.parts)


class Table:
    """The shape never changes: a change of definition makes a new Table, private until it commits."""

    def __init__(self, table_id: int, spec: TableSpec, indexes: Iterable[tuple[int, Slots]] = ()) -> None:
        self.id = table_id
        self.spec = spec
        self.sealed = spec.history is History.SEALED
        self.order = spec.sort_slots or BY_ROW_ID
        self.encode_row = codec.row_encoder(spec.kinds)
        self.indexes = Indexes()
        for index, slots in indexes:
            kinds = tuple(map(spec.kind, slots))
            self.indexes[index] = Index(slots, kinds, key_maker(kinds))
        self.current = Shelf(Tail(spec))
        self.past = Shelf(Tail(spec))
        self.removed: dict[int, int] = {}  # row id -> mark, of history that is deleted but still stored
        self.expiring: deque[Version] = deque()  # the current tail's ended versions, by their stamps
        self.changed = BEGINNING  # the stamp of the last commit to it
        self.has_had_rows = False

        # What merging goes by. None of it is stored.
        self.merging = tasks.Mutex()
        self.last_removal = BEGINNING
        self.purged_through = BEGINNING  # nothing removed by this stamp is still stored
        self.unflushed_rows = 0
        self.unflushed_bytes = 0
        self.change_count = 0
        self.tidy_at = 0  # the change count at the last merge of all current parts
        self.next_look = 0  # the change count at which to think about merging again
        self.scan_debt = 0.0
        self.statistics: dict[int, tuple[int, int, SlotStatistics]] = {}

    def index_slots(self) -> dict[int, Slots]:
        return {number: index.slots for number, index in self.indexes.items()}

    def all_parts(self) -> tuple[Part, ...]:
        return self.current.parts + self.past.parts

    def shelf_for(self, end: int) -> Shelf:
        """Return where a new version belongs whose period has this end."""
        return self.past if self.sealed and end != FOREVER else self.current

    def find(self, row_id: int) -> AnyVersion | None:
        return self.current.find(row_id) or self.past.find(row_id)

    def values_of(self, version: AnyVersion) -> Row:
        return tuple([version[slot] for slot in range(len(self.spec.kinds))])

    def holds(self, version: AnyVersion, row: Row) -> bool:
        """Tell whether the version has exactly these values: 1.0 is not 1.00, and NaN is NaN."""
        return self.encode_row(self.values_of(version)) == self.encode_row(row)

    def row_count(self) -> int:
        """Count the current versions; changes that are pending count in part."""
        count = len(self.current.tail.versions) - len(self.expiring)
        for part in self.current.parts:
            count += part.run.count - len(part.endings)
        return count

    def is_tidy(self) -> bool:
        parts = self.current.parts
        return not self.current.tail.versions and len(parts) <= 1 and not any(part.endings for part in parts)

    def has_tail_over(self, rows: int, size_bytes: int) -> bool:
        """Tell whether the tails' committed versions reach either size."""
        count = min(self.unflushed_rows, len(self.current.tail.versions) + len(self.past.tail.versions))
        return count >= rows or (
            count > 0 and self.unflushed_bytes * count >= size_bytes * self.unflushed_rows
        )

    def expire(self, horizon: int) -> None:
        """Take the versions that ended by `horizon` out of the current tail."""
        expiring = self.expiring
        while expiring and expiring[0][ENDED] <= horizon:
            version = expiring.popleft()
            self.current.tail.remove(version)
            if self.sealed and version[SYSTEM_BEGIN] < version[ENDED]:
                historical = version.copy()
                historical[SYSTEM_END], historical[ENDED] = version[ENDED], FOREVER
                self.past.tail.add(historical)

    def collect_expiring(self) -> None:
        ended = (version for version in self.current.tail.versions.values() if version[ENDED] < PENDING)
        self.expiring = deque(sorted(ended, key=itemgetter(ENDED)))

    def settle(self, stamp: int) -> None:
        """Replace every pending mark by `stamp`, in a table that has had a single writer."""
        for shelf in (self.current, self.past):
            versions = shelf.tail.versions.values()
            for version in versions:
                for slot in (CREATED, SYSTEM_BEGIN, ENDED):
                    if PENDING <= version[slot] < FOREVER:
                        version[slot] = stamp
            shelf.tail = Tail(self.spec, versions)
            for part in shelf.parts:
                part.settle(stamp)
        self.removed = {row_id: min(mark, stamp) for row_id, mark in self.removed.items()}
        self.last_removal = max(self.removed.values(), default=BEGINNING)
        self.collect_expiring()
        self.unflushed_rows = len(self.current.tail.versions) + len(self.past.tail.versions)
        self.change_count = self.current.count() - max(map(Part.live_count, self.current.parts), default=0)
        self.has_had_rows = self.has_had_rows or self.current.count() + self.past.count() > 0


class Tables(dict[int, Table]):
    """The committed tables by id."""

    def __missing__(self, table_id: int) -> Table:
        raise MissingTable(f"table {table_id} has been dropped")
