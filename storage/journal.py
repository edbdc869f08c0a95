"""What one transaction has written: enough to undo it, to log it and to make it visible.

Rows are changed in place, under the transaction's pending mark. A change of definition instead makes a
private copy of the table, a *draft*, which takes the later writes too and replaces the table at commit.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from whilom.storage import codec, images, records
from whilom.storage.changes import Change, Ended, Inserted, Removed, RowLocked, Undo, row_id_of
from whilom.storage.ordering import picker
from whilom.storage.parts import BY_ROW_ID
from whilom.storage.schema import FOREVER, ROW_ID, SYSTEM_BEGIN, Row, RowLock
from whilom.storage.serializable import MOST_KEYS, WriteSet
from whilom.storage.space import Workspace
from whilom.storage.table import Table, Tables
from whilom.storage.versions import ENDED, PENDING, STEP_BITS, AnyVersion

if TYPE_CHECKING:
    from whilom.storage.store import Store

T = TypeVar("T")

_logger = logging.getLogger("whilom.storage")


class Drafts(Tables):
    """The tables as a transaction with drafts has them."""

    def __init__(self, committed: Tables) -> None:
        super().__init__()
        self.dropped: set[int] = set()
        self._committed = committed

    def __missing__(self, table_id: int) -> Table:
        return super().__missing__(table_id) if table_id in self.dropped else self._committed[table_id]


class Journal:
    def __init__(self, store: Store, number: int) -> None:
        self.first_mark = self.mark = PENDING + (number << STEP_BITS)
        self.began = store.clock()
        self.space = store.space
        self.tables = store.tables
        self.entries: list[Change | Undo] = []
        self.written: dict[int, int] = {}  # table id -> the place of its first entry
        self.drafted: list[int] = []
        self.erased: list[int] = []
        self.locked_rows: list[int] = []
        self.contested: tuple[int, int, RowLock] | None = None  # the table, lineage and mode last waited for
        self.before_stamp: list[Callable[[], object]] = []
        self.on_visible: list[Callable[[int], object]] = []
        # For sealed tables: a version's id -> its table, the committed version that it replaces, and
        # whether other versions came between the two.
        self.origins: dict[int, tuple[int, int, bool]] = {}
        self._store = store
        self._workspace: Workspace | None = None

    def owns(self, mark: int) -> bool:
        return self.first_mark <= mark <= self.mark

    def workspace(self) -> Workspace:
        if self._workspace is None:
            self._workspace = Workspace(self.space)
        return self._workspace

    def reserve_row_ids(self, count: int) -> int:
        """Return the first of `count` new row ids."""
        self._store.next_row_id += count
        return self._store.next_row_id - count

    def add(self, change: Change) -> None:
        if change.table.id not in self.written:
            self.written[change.table.id] = len(self.entries)
        self.entries.append(change)

    def push(self, items: list[T], item: T) -> None:
        """Append to one of the journal's lists, until a rollback."""
        items.append(item)
        self.entries.append(Undo(items.pop))

    def insert(self, table: Table, row: Row, period: tuple[int, int] | None, lineage: int = 0) -> int:
        encoded = table.encode_row(row)
        begin, end = period or (self.mark, FOREVER)
        if period and not begin < min(end, PENDING):
            raise ValueError(f"[{begin}, {end}) is not a visibility period")
        row_id = self.reserve_row_ids(1)
        record = records.insert(table.id, row_id, begin, end, encoded)
        version = [*row, lineage or row_id, FOREVER, self.mark, end, begin, row_id]
        table.shelf_for(end).tail.add(version)
        self.add(Inserted(table, version, record))
        return row_id

    def end(self, table: Table, version: AnyVersion, row_id: int) -> None:
        version[ENDED] = self.mark
        self.add(Ended(table, version, row_id))

    def remove(self, table: Table, row_ids: list[int]) -> None:
        table.removed.update(dict.fromkeys(row_ids, self.mark))
        self.add(Removed(table, row_ids))

    def define(self, table_id: int, draft: Table | None) -> None:
        """Put a draft in the table's place, or with None drop the table."""
        if not isinstance(self.tables, Drafts):
            self.tables = Drafts(self.tables)
        self.written.setdefault(table_id, len(self.entries))
        previous = self.tables.pop(table_id, None)
        self.entries.append(Undo(partial(self._restore, self.tables, table_id, previous)))
        self.drafted.append(table_id)
        if draft is None:
            self.tables.dropped.add(table_id)
        else:
            self.tables[table_id] = draft

    def _restore(self, drafts: Drafts, table_id: int, previous: Table | None) -> None:
        self.drafted.pop()
        drafts.dropped.discard(table_id)
        drafts.pop(table_id, None)
        if previous is not None:
            drafts[table_id] = previous

    def rows_reached(self, place: int) -> dict[int, RowLock]:
        """Return the versions ended or locked since a place, each with the lock that stands for that."""
        reached = {}
        for entry in self.entries[place:]:
            if isinstance(entry, RowLocked):
                reached[entry.row_id] = entry.mode
            elif isinstance(entry, Ended):
                reached[entry.row_id] = RowLock.UPDATE
        return reached

    def undo_to(self, place: int) -> None:
        while len(self.entries) > place:
            self.entries.pop().undo()
        self.written = {table_id: first for table_id, first in self.written.items() if first < place}

    def _table(self, table_id: int) -> Table | None:
        dropped = isinstance(self.tables, Drafts) and table_id in self.tables.dropped
        return None if dropped else self.tables.get(table_id) or self._store.tables.get(table_id)

    def _reverted(self) -> Iterator[tuple[Table, AnyVersion, AnyVersion]]:
        """Yield each version that has come back to the values of its origin, with that origin."""
        for row_id, (table_id, origin_id, indirect) in self.origins.items():
            table = self._table(table_id) if indirect else None
            if table is None or not table.sealed or origin_id in table.removed:
                continue
            version, origin = table.current.find(row_id), table.current.find(origin_id)
            if version is None or origin is None or version[ENDED] != FOREVER:
                continue
            if origin[SYSTEM_BEGIN] < PENDING and table.holds(origin, table.values_of(version)):
                yield table, version, origin

    def cancel_reverted(self) -> None:
        """Leave no trace in history of a row that was changed and changed back."""
        revived = set()
        for table, version, origin in list(self._reverted()):
            self.end(table, version, version[ROW_ID])
            origin[ENDED] = FOREVER
            revived.add(origin[ROW_ID])
        if revived:
            self.entries = [
                each for each in self.entries if not isinstance(each, Ended) or each.row_id not in revived
            ]

    def changed_sealed_tables(self) -> set[int]:
        sealed = {table.id: table for table in map(self._table, self.written) if table and table.sealed}
        if not sealed:
            return set()
        cancelled = {each[ROW_ID] for _, *pair in self._reverted() for each in pair}
        changed = {
            table_id for table_id in sealed if table_id in self.drafted and self._newly_sealed(table_id)
        }
        for entry in self.entries:
            if isinstance(entry, Change) and entry.table.id in sealed and entry.table.id not in changed:
                if isinstance(entry, Inserted | Ended):
                    row_id = row_id_of(entry)
                    version = sealed[entry.table.id].find(row_id)
                    if row_id in cancelled or version is None:
                        continue
                    if self.owns(version[SYSTEM_BEGIN]) and self.owns(version[ENDED]):
                        continue
                changed.add(entry.table.id)
        return changed

    def _newly_sealed(self, table_id: int) -> bool:
        before = self._store.tables.get(table_id)
        return before is not None and not before.sealed and self.tables[table_id].row_count() > 0

    def has_written_pages(self) -> bool:
        """Tell whether the commit's records lead to pages, which must then be synced first."""
        workspace = self._workspace
        return workspace is not None and bool(workspace.written or workspace.pins)

    def _row_changes(self) -> list[Change]:
        """Return the changes to tables without a draft. A draft is logged and published whole."""
        drafted = set(self.drafted)
        return [each for each in self.entries if isinstance(each, Change) and each.table.id not in drafted]

    def records(self) -> bytes:
        pieces = [change.record() for change in self._row_changes() if not change.table.spec.temporary]
        for table_id in dict.fromkeys(self.drafted):
            draft, before = self._table(table_id), self._store.tables.get(table_id)
            if draft is not None and not draft.spec.temporary:
                pieces.append(codec.encode((records.DEFINE, images.capture_table(draft)())))
            elif before is not None and not before.spec.temporary:
                pieces.append(codec.encode((records.DROP, table_id)))
        for table_id in self.erased:
            pieces.append(codec.encode((records.ERASE, table_id)))
        return b"".join(pieces)

    def write_set(self) -> WriteSet:
        writes: WriteSet = dict.fromkeys(self.drafted)
        changes = self._row_changes()
        for change in changes:
            table = change.table
            if len(changes) > MOST_KEYS or not isinstance(change, Inserted | Ended):
                writes[table.id] = None
            elif (keys := writes.setdefault(table.id, {})) is not None:
                version: Any = change.version if isinstance(change, Inserted) else change.version()
                keys.setdefault(BY_ROW_ID, []).append((version[ROW_ID],))
                for slots, _, make_key in table.indexes.values():
                    keys.setdefault(slots, []).append(make_key(picker(slots)(version)))
        return writes

    def publish(self, stamp: int) -> None:
        """Make the commit visible, all in one step."""
        store = self._store
        for change in self._row_changes():
            change.publish(stamp)
        for table_id in dict.fromkeys(self.drafted):
            draft = self._table(table_id)
            if draft is None:
                store.tables.pop(table_id, None)
            else:
                draft.settle(stamp)
                store.tables[table_id] = draft
        for table_id in self.erased:
            store.erased[table_id] = stamp
        for table_id in self.written:
            if (table := store.tables.get(table_id)) is not None:
                table.changed = stamp
                store.maintenance.changed[table_id] = table
        store.stamp = stamp

    def announce(self, stamp: int) -> None:
        for hook in self.on_visible:
            try:
                hook(stamp)
            except Exception:  # the commit is durable, and the others in its group must still be told
                _logger.exception("a commit hook failed")

    def close(self, *, keep_pages: bool) -> None:
        if self._workspace is not None:
            if keep_pages:
                self._workspace.close()
            else:
                self._workspace.abandon()
        self.entries.clear()
