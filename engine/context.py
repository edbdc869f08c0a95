"""All that a running statement may reach. Plans are read-only, and their run state lives here."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState

if TYPE_CHECKING:
    from whilom.engine.catalog import Catalog
    from whilom.engine.session import Session
    from whilom.engine.settings import Settings
    from whilom.engine.types.core import Type, Value
    from whilom.storage import Snapshot, Transaction


class Context:
    """Times are microseconds since 2000-01-01 UTC.

    One is made for every statement, so what most statements never touch has its default on the class.
    """

    row_count = 0  # what a writing statement reports
    parent: Context | None = None  # of a nested statement
    parameter_types: Sequence[Type | None] | None = None  # for a command that binds a query of its own
    reserved_bytes = 0

    def __init__(
        self,
        session: Session,
        catalog: Catalog,
        transaction: Transaction,
        snapshot: Snapshot | None = None,
        parameters: Sequence[Value] = (),
    ) -> None:
        self.session = session
        self.settings: Settings = session.settings
        self.catalog = catalog  # as this transaction sees it
        self.transaction = transaction
        if snapshot is not None:
            self.snapshot = snapshot
        self.parameters = parameters
        self.transaction_time: int = session.transaction_time
        self.statement_time: int = session.statement_time

    @cached_property
    def snapshot(self) -> Snapshot:
        """A statement that reads tables is given its snapshot. Any other takes one on first use."""
        return self.transaction.latest()

    def release_snapshot(self) -> None:
        snapshot = self.__dict__.get("snapshot")
        if snapshot is not None:
            snapshot.release()

    @property
    def now(self) -> int:
        """CURRENT_TIMESTAMP: the `clock` setting, else the start of the transaction."""
        clock = self.settings.clock
        return self.transaction_time if clock is None else clock

    @property
    def valid_now(self) -> int:
        """Valid time's now: `clock`, else `now` but never before the last commit that the snapshot sees."""
        clock = self.settings.clock
        if clock is not None:
            return clock
        if self.parent is not None:
            return self.parent.valid_now
        return max(self.transaction_time, self.snapshot.stamp)

    @property
    def visible_now(self) -> int:
        """When open tables are read and written: at `as_of`, `clock`, or the statement's start."""
        settings = self.settings
        if settings.as_of is not None:
            return settings.as_of
        return self.statement_time if settings.clock is None else settings.clock

    def derive(self, snapshot: Snapshot, parameters: Sequence[Value] = ()) -> Context:
        """A context for a nested statement or check, with the same times."""
        nested = Context(self.session, self.catalog, self.transaction, snapshot, parameters)
        nested.transaction_time = self.transaction_time
        nested.statement_time = self.statement_time
        nested.parent = self
        return nested

    def notice(self, message: SqlError, severity: str = "NOTICE") -> None:
        self.session.notice(message, severity)

    def reserve_memory(self, size_bytes: int) -> None:
        """Count memory that the statement holds, or if negative gives back; 53200 beyond its limit."""
        if self.parent is not None:
            self.parent.reserve_memory(size_bytes)
            return
        self.reserved_bytes += size_bytes
        limit_bytes = self.session.instance.statement_memory_bytes
        if self.reserved_bytes > limit_bytes and size_bytes > 0:
            raise SqlError(
                SqlState.OUT_OF_MEMORY,
                "out of memory",
                detail=f"The statement needs more than its limit of {limit_bytes >> 20} MB.",
                hint="Make it hold fewer rows, or start the server with a larger --statement-memory-mb.",
            )
