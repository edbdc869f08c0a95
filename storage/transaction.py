"""Transactions: snapshots, writes, definitions, locks and commit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from whilom.storage.columns import Kind
from whilom.storage.loading import Loader
from whilom.storage.locks import LockMode
from whilom.storage.schema import (
    BEGINNING,
    FOREVER,
    History,
    Isolation,
    Range,
    Row,
    RowLock,
    Slots,
    SlotStatistics,
    TableSpec,
    WhenLocked,
)
from whilom.storage.snapshot import Snapshot


class Transaction:
    """One transaction, from `Store.begin`. Tables and indexes are named by the ids that their creation gave.

    Changes of definition are private until commit and wait for the table's other writers. They are
    not versioned: everyone meets the new shape from that commit on, so keep readers out with `lock`.
    """

    isolation: Isolation  # may be assigned until the first snapshot
    active: bool  # until commit or rollback

    def snapshot(self, settled: bool = False) -> Snapshot:
        """Take a statement's snapshot: of now under READ COMMITTED, else of the first one's commits.

        Pass `settled` for a statement that reads history: it first waits for the commits already stamped.
        Without it, the first history read does that wait and sees those commits, while other reads do not.
        """
        raise NotImplementedError

    def latest(self) -> Snapshot:
        """Take a snapshot of all that is committed or own, at any level. SERIALIZABLE does not track it."""
        raise NotImplementedError

    def savepoint(self) -> int:
        """Name this point, for `rollback_to`. It costs nothing and needs no release."""
        raise NotImplementedError

    def rollback_to(self, savepoint: int) -> None:
        """Undo the writes, definitions, hooks and locks since `savepoint`, which stays usable."""
        raise NotImplementedError

    def before_stamp(self, hook: Callable[[], object]) -> None:
        """Call `hook` in `commit`, just before the stamp is taken. It may write, or raise to roll back."""
        raise NotImplementedError

    def on_visible(self, hook: Callable[[int], object]) -> None:
        """Call `hook(stamp)` at the instant the commit becomes visible. It must not wait or raise."""
        raise NotImplementedError

    def commit(self) -> int | None:
        """Make the writes durable, then visible; return their stamp, or None if there were none.

        It cannot be interrupted. If it raises, the transaction has been rolled back.
        """
        raise NotImplementedError

    def rollback(self) -> None:
        """Undo everything. It never waits, and does nothing if the transaction has ended."""
        raise NotImplementedError

    def lock(self, key: Hashable, mode: LockMode, wait: bool = True) -> bool:
        """Hold a lock until the transaction ends. False if it is taken and not `wait`."""
        raise NotImplementedError

    def wait_for(self, other: Transaction) -> None:
        """Wait until `other` ends or rolls back to a savepoint; then probe again."""
        raise NotImplementedError

    def create_table(self, spec: TableSpec) -> int:
        """Create an empty table and return its id."""
        raise NotImplementedError

    def drop_table(self, table: int) -> None:
        """Drop a table with its indexes and history."""
        raise NotImplementedError

    def truncate(self, table: int) -> None:
        """Remove all rows; in a sealed table, end them as `delete` does."""
        raise NotImplementedError

    def add_slot(self, table: int, kind: Kind, default: Any = None) -> int:
        """Append a slot that holds `default` in every version, and return its number. No page is rewritten."""
        raise NotImplementedError

    def rewrite(
        self,
        table: int,
        spec: TableSpec,
        convert: Callable[[Row], Row | None],
        indexes: Mapping[int, Slots] | None = None,
    ) -> None:
        """Pass every current and historical version's stored slots through `convert` (None drops it).

        Row ids and periods stay. `indexes` gives the slots of each index to keep; by default all stay as
        they are. A new history mode in `spec` is applied afterwards, as by `set_history`.
        """
        raise NotImplementedError

    def set_history(self, table: int, history: History) -> None:
        """Change the mode. Any history is dropped. Rows then begin at this commit, or if OPEN hold for all time."""
        raise NotImplementedError

    def set_sort_slots(self, table: int, slots: Slots) -> None:
        """Keep the table's segments sorted by other slots."""
        raise NotImplementedError

    def create_index(self, table: int, slots: Slots) -> int:
        """Build an index and return its id. In an open table the slots may include its period's."""
        raise NotImplementedError

    def drop_index(self, table: int, index: int) -> None:
        """Drop an index."""
        raise NotImplementedError

    def spec(self, table: int) -> TableSpec:
        """Return the table's shape as this transaction has it."""
        raise NotImplementedError

    def insert(self, table: int, row: Row, period: tuple[int, int] | None = None) -> int:
        """Insert a value for each stored slot, and return the row id.

        `period` is the visibility period: always given for an open table, and for a sealed one only to
        load history, where a finite end makes the version historical.
        """
        raise NotImplementedError

    def insert_many(
        self, table: int, rows: Iterable[Row], periods: Iterable[tuple[int, int]] | None = None
    ) -> list[int]:
        """Insert each row and return the ids. They are held in memory until commit; `load` is for bulk."""
        raise NotImplementedError

    def update(self, table: int, row_id: int, row: Row, period: tuple[int, int] | None = None) -> int | None:
        """Replace a version by `row`, and return the new id; None if this transaction already ended it.

        It waits for a conflicting writer or locker, and raises WriteConflict if the version was ended by
        a commit. An open table's row keeps its period unless one is given. In a sealed table, an update
        that changes nothing only locks the row and returns `row_id`.
        """
        raise NotImplementedError

    def delete(self, table: int, row_id: int) -> bool:
        """End a version, with `update`'s waits and conflicts. False if this transaction already ended it."""
        raise NotImplementedError

    def lock_row(
        self,
        table: int,
        row_id: int,
        mode: RowLock = RowLock.UPDATE,
        when_locked: WhenLocked = WhenLocked.WAIT,
    ) -> bool:
        """Lock a version, with `update`'s waits and conflicts. False if skipped, or already ended here."""
        raise NotImplementedError

    def load(self, table: int) -> Loader:
        """Begin a bulk load."""
        raise NotImplementedError

    def delete_history(self, table: int, before: int = FOREVER) -> int:
        """Remove a sealed table's versions that ended at or before `before`, and count them."""
        raise NotImplementedError

    def erase(self, table: int, row_id: int) -> bool:
        """Remove a current or historical version; the next `Store.checkpoint` leaves its bytes in no file.

        False if this transaction already removed it.
        """
        raise NotImplementedError

    def probe(
        self, table: int, index: int, key: Row, slots: Slots, within: Range | None = None
    ) -> list[tuple[Row, Transaction | None]]:
        """As `lookup`, but of every live or pending version, whatever the snapshot.

        Each comes with the other open transaction, if any, that inserted or ended it. Versions that this
        transaction has ended are left out, and those that it inserted are there. It never waits.
        """
        raise NotImplementedError

    def find_clash(
        self,
        table: int,
        index: int,
        key_length: int,
        slots: Slots,
        *,
        period: tuple[int, int] | None = None,
        during: tuple[int, int] = (BEGINNING, FOREVER),
        nulls_distinct: bool = True,
        loaded: Loader | None = None,
    ) -> tuple[Row, Row] | None:
        """Return `slots` of two live versions that agree on the first `key_length` index slots, or None.

        With `period` (the slots of a begin and an end) they must also overlap, somewhere in `during`.
        It is vectorised, for use after a load or a new key, and waits for the writers of versions that
        clash with this transaction's. `loaded` says that only that load's keys need checking.
        """
        raise NotImplementedError

    def has_written(self, table: int | None = None) -> bool:
        """Tell whether this transaction has changed the table, or any table."""
        raise NotImplementedError

    def changed_sealed_tables(self) -> set[int]:
        """Return the sealed tables in which a commit would begin or end a version. For `before_stamp` hooks."""
        raise NotImplementedError

    def has_had_rows(self, table: int) -> bool:
        """Tell whether the table holds, or ever held, a version."""
        raise NotImplementedError

    def row_count(self, table: int, history: bool = False) -> int:
        """Estimate the number of current versions, or of all versions."""
        raise NotImplementedError

    def slot_statistics(self, table: int, slot: int) -> SlotStatistics:
        """Estimate a slot's bounds and distinct values from a sample, which is kept until the table drifts."""
        raise NotImplementedError
