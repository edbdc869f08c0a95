"""The life of a session's transactions.

Every statement runs in a transaction. Outside a block it is implicit, and ends with the client's message
or its Sync. BEGIN turns the running one into a block:

    none --statement--> implicit --BEGIN--> block --error--> failed block
      ^                    |                  |   <--ROLLBACK TO--   |
      +---- Sync, error ---+-- COMMIT, ROLLBACK ---------------------+

An error undoes its work at once, back to the last savepoint, so that the locks are free while the client
makes up its mind.
"""

from __future__ import annotations

from asyncio import TimerHandle
from typing import TYPE_CHECKING, NamedTuple

from whilom.engine import commands
from whilom.engine.catalog import Catalog
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings import Settings, SettingsMark
from whilom.engine.syntax.tree import TableLockMode, TransactionModes
from whilom.engine.writes import PendingChecks, finish_transaction
from whilom.engine.writes.pending import Mark as PendingMark
from whilom.storage import Isolation, LockMode, LockOwner, Transaction

if TYPE_CHECKING:
    from whilom.engine.session.instance import Instance
    from whilom.engine.session.notifications import Notifications
    from whilom.engine.session.portals import Portals

_LEVELS = {level.value: level for level in Isolation} | {"read uncommitted": Isolation.READ_COMMITTED}


class Mark(NamedTuple):
    """All that a rollback to this point restores."""

    storage: int
    catalog: Catalog
    pending: PendingMark
    settings: SettingsMark
    notifications: int
    portals: int
    read_only: bool


class Transactions:
    """The half of a Session that knows its transaction."""

    instance: Instance
    database: int
    settings: Settings
    portals: Portals
    notifications: Notifications
    lock_owner: LockOwner
    catalog: Catalog  # as the transaction last saw it
    statement_time: int

    transaction: Transaction | None = None
    transaction_time = 0
    transaction_id: int | None = None  # given out only when asked for
    in_block = False
    in_script = False  # of several statements in one message, which share a transaction
    failed = False
    has_read = False  # so the isolation level is settled
    has_written = False
    isolation = "read committed"
    read_only = False
    deferrable = False
    _transaction_timer: TimerHandle | None = None

    def __init__(self) -> None:
        self.pending = PendingChecks()
        self._savepoints: list[tuple[str, Mark]] = []

    def context(self) -> Context:
        raise NotImplementedError

    def refresh_catalog(self) -> Catalog:
        """Take in the DDL that others have committed."""
        catalog, cluster = self.catalog, self.instance.cluster
        catalog = cluster.catalog(self.database) if catalog.base is None else cluster.refreshed(catalog)
        self.catalog = catalog
        return catalog

    def begin(self) -> Transaction:
        settings = self.settings
        if not self.in_block:  # a failed block keeps its modes, for AND CHAIN
            self.isolation = settings.default_isolation
            self.read_only = settings.default_read_only
            self.deferrable = settings.default_deferrable
        self.transaction_time = self.statement_time
        self.has_read = False
        transaction = self.transaction = self.instance.store.begin(_LEVELS[self.isolation], self.lock_owner)
        return transaction

    def commit(self) -> None:
        transaction = self.transaction
        if transaction is None:
            return
        committed = False
        try:
            if self.portals.open:
                self.portals.before_commit()
            if self.has_written or transaction.has_written():
                context = self.context()
                finish_transaction(context)
                commands.before_commit(context)
            transaction.commit()
            committed = True
        finally:
            if not committed:
                transaction.rollback()
            self._end(committed)

    def rollback(self) -> None:
        if self.transaction is not None:
            self.transaction.rollback()
        self._end(False)

    def fail(self) -> None:
        """Undo what an error spoils."""
        if self._savepoints:
            self.restore(self._savepoints[-1][1], closes_portals=False)
            self.failed = True
        else:
            in_block = self.in_block
            self.rollback()
            self.in_block = self.failed = in_block

    def _end(self, committed: bool) -> None:
        self.transaction = self.transaction_id = None
        self.in_block = self.failed = False
        if self.has_written or not committed:
            self.has_written = False
            self.pending = PendingChecks()
        if self._savepoints:
            self._savepoints.clear()
        if self._transaction_timer is not None:
            self._transaction_timer.cancel()
            self._transaction_timer = None
        if self.catalog.base is not None:
            self.catalog = self.instance.cluster.catalog(self.database)
        if self.settings.changed:
            self.settings.end_transaction(committed)
        if self.portals.open:
            self.portals.end_transaction(committed)
        if self.notifications.requests:
            self.notifications.end_transaction(committed)

    def mark(self) -> Mark:
        assert self.transaction is not None
        return Mark(
            self.transaction.savepoint(),
            self.catalog,
            self.pending.mark(),
            self.settings.mark(),
            len(self.notifications.requests),
            self.portals.opened,
            self.read_only,
        )

    def restore(self, mark: Mark, closes_portals: bool = True, rerun: bool = False) -> None:
        """For a `rerun`, the rows already reached stay locked, so short writers cannot starve it."""
        assert self.transaction is not None
        if closes_portals:
            self.portals.close_since(mark.portals)
        self.transaction.rollback_to(mark.storage, rerun)
        self.catalog = mark.catalog
        self.pending.rollback_to(mark.pending)
        self.settings.restore(mark.settings)
        del self.notifications.requests[mark.notifications :]
        self.read_only = mark.read_only

    def savepoint(self, name: str) -> None:
        self.require_block("SAVEPOINT")
        self._savepoints.append((name, self.mark()))

    def release(self, name: str) -> None:
        self.require_block("RELEASE SAVEPOINT")
        index = self._find_savepoint(name)
        self.read_only = self._savepoints[index][1].read_only
        del self._savepoints[index:]

    def rollback_to(self, name: str) -> None:
        self.require_block("ROLLBACK TO SAVEPOINT")
        del self._savepoints[self._find_savepoint(name) + 1 :]
        self.restore(self._savepoints[-1][1])
        self.failed = False

    def _find_savepoint(self, name: str) -> int:
        for index in reversed(range(len(self._savepoints))):
            if self._savepoints[index][0] == name:
                return index
        raise SqlError(SqlState.INVALID_SAVEPOINT_SPECIFICATION, f'savepoint "{name}" does not exist')

    def require_block(self, command: str) -> None:
        if not self.in_block:
            raise outside_block(command)

    def forbid_in_block(self, command: str) -> None:
        if self.in_block or self.in_script:
            raise SqlError(
                SqlState.ACTIVE_SQL_TRANSACTION, f"{command} cannot run inside a transaction block"
            )

    def require_writable(self, command: str) -> None:
        if self.read_only:
            raise SqlError(
                SqlState.READ_ONLY_SQL_TRANSACTION, f"cannot execute {command} in a read-only transaction"
            )

    def set_modes(self, modes: TransactionModes) -> None:
        if modes.isolation is not None:
            self.set_isolation(modes.isolation.value)
        if modes.read_only is not None:
            self.set_read_only(modes.read_only)
        if modes.deferrable is not None:
            self.set_deferrable(modes.deferrable)

    def set_isolation(self, level: str) -> None:
        assert self.transaction is not None
        if level != self.isolation:
            self._require_fresh("SET TRANSACTION ISOLATION LEVEL must be called")
            self.isolation = level
            self.transaction.isolation = _LEVELS[level]

    def set_read_only(self, read_only: bool) -> None:
        if self.read_only and not read_only:
            self._require_fresh("transaction read-write mode must be set")
        self.read_only = read_only

    def set_deferrable(self, deferrable: bool) -> None:
        self._require_fresh("SET TRANSACTION [NOT] DEFERRABLE must be called")
        self.deferrable = deferrable

    def _require_fresh(self, demand: str) -> None:
        if self.has_read or self._savepoints:
            limit = "any query" if self.has_read else "any savepoint"
            raise SqlError(SqlState.ACTIVE_SQL_TRANSACTION, f"{demand} before {limit}")

    def lock_table(self, oid: int, mode: TableLockMode, nowait: bool = False, reshapes: bool = True) -> None:
        """Hold a lock until the transaction ends. The catalog may have changed by the time it is granted."""
        assert self.transaction is not None
        if reshapes and mode is TableLockMode.ACCESS_EXCLUSIVE:
            self.portals.require_unread(oid)
        if not self.transaction.lock(oid, LockMode[mode.name], not nowait):
            relation = self.catalog.find(oid)
            name = oid if relation is None else relation.name
            raise SqlError(SqlState.LOCK_NOT_AVAILABLE, f'could not obtain lock on relation "{name}"')


def outside_block(command: str) -> SqlError:
    return SqlError(SqlState.NO_ACTIVE_SQL_TRANSACTION, f"{command} can only be used in transaction blocks")
