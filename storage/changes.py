"""The entries of a transaction's journal. Each knows how to undo itself, log itself and become visible."""

from __future__ import annotations

from collections.abc import Callable

from whilom.storage import codec, images, records
from whilom.storage.parts import Part
from whilom.storage.schema import FOREVER, ROW_ID, SYSTEM_BEGIN, SYSTEM_END, RowLock
from whilom.storage.table import Shelf, Table
from whilom.storage.versions import CREATED, ENDED, PENDING, AnyVersion, Version


class Change:
    """A change to one table's rows, already made there under a pending mark."""

    __slots__ = ("table",)
    table: Table

    def undo(self) -> None:
        raise NotImplementedError

    def record(self) -> bytes:
        raise NotImplementedError

    def publish(self, stamp: int) -> None:
        raise NotImplementedError


class Inserted(Change):
    __slots__ = ("_record", "version")

    def __init__(self, table: Table, version: Version, record: bytes) -> None:
        self.table = table
        self.version = version
        self._record = record

    def undo(self) -> None:
        self.table.shelf_for(self.version[SYSTEM_END]).tail.remove(self.version)

    def record(self) -> bytes:
        return self._record

    def publish(self, stamp: int) -> None:
        version, table = self.version, self.table
        version[CREATED] = stamp
        if version[SYSTEM_BEGIN] >= PENDING:
            version[SYSTEM_BEGIN] = stamp
        table.has_had_rows = True
        table.change_count += 1
        table.unflushed_rows += 1
        table.unflushed_bytes += len(self._record)


class Ended(Change):
    __slots__ = ("_tail", "_version", "row_id")

    def __init__(self, table: Table, version: AnyVersion, row_id: int) -> None:
        self.table = table
        self.row_id = row_id
        self._version = version
        self._tail = table.current.tail

    def version(self) -> AnyVersion:
        """Return the version where it is now: a merge, which always brings a new tail, may have moved it."""
        current = self.table.current
        if current.tail is not self._tail:
            moved = current.find(self.row_id)
            assert moved is not None
            self._version, self._tail = moved, current.tail
        return self._version

    def undo(self) -> None:
        self.version()[ENDED] = FOREVER

    def record(self) -> bytes:
        return records.end(self.table.id, self.row_id)

    def publish(self, stamp: int) -> None:
        version = self.version()
        version[ENDED] = stamp
        if type(version) is list:
            self.table.expiring.append(version)
        self.table.change_count += 1


class Removed(Change):
    __slots__ = ("_row_ids",)

    def __init__(self, table: Table, row_ids: list[int]) -> None:
        self.table = table
        self._row_ids = row_ids

    def undo(self) -> None:
        for row_id in self._row_ids:
            del self.table.removed[row_id]

    def record(self) -> bytes:
        return codec.encode((records.REMOVE, self.table.id, tuple(self._row_ids)))

    def publish(self, stamp: int) -> None:
        self.table.removed.update(dict.fromkeys(self._row_ids, stamp))
        self.table.last_removal = stamp


class Loaded(Change):
    __slots__ = ("_part", "_shelf")

    def __init__(self, table: Table, shelf: Shelf, part: Part) -> None:
        self.table = table
        self._shelf = shelf
        self._part = part

    def undo(self) -> None:
        self._shelf.parts = tuple(part for part in self._shelf.parts if part is not self._part)

    def record(self) -> bytes:
        past = self._shelf is self.table.past
        return codec.encode((records.LOAD, self.table.id, past, images.part_image(self._part)))

    def publish(self, stamp: int) -> None:
        self._part.settle(stamp)
        self.table.has_had_rows = True
        self.table.change_count += self._part.run.count


class Undo:
    """Any other step that a rollback must take back."""

    __slots__ = ("undo",)

    def __init__(self, undo: Callable[[], object]) -> None:
        self.undo = undo


class RowLocked(Undo):
    __slots__ = ("mode", "row_id")

    def __init__(self, row_id: int, mode: RowLock, undo: Callable[[], object]) -> None:
        self.row_id = row_id
        self.mode = mode
        self.undo = undo


def row_id_of(change: Inserted | Ended) -> int:
    row_id: int = change.version[ROW_ID] if isinstance(change, Inserted) else change.row_id
    return row_id
