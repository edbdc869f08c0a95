"""All that a running statement may reach. Plans are read-only, and their run state lives here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from whilom.engine.catalog import Catalog
    from whilom.engine.errors import SqlError
    from whilom.engine.session import Session
    from whilom.engine.settings import Settings
    from whilom.engine.types.core import Value
    from whilom.storage import Snapshot, Transaction


class Context:
    """Times are microseconds since 2000-01-01 UTC."""

    session: Session
    settings: Settings
    catalog: Catalog  # as this transaction sees it
    transaction: Transaction
    snapshot: Snapshot
    parameters: Sequence[Value]
    transaction_time: int
    statement_time: int
    row_count: int  # what a writing statement reports

    @property
    def now(self) -> int:
        """CURRENT_TIMESTAMP: the `clock` setting, else the start of the transaction."""
        raise NotImplementedError

    @property
    def valid_now(self) -> int:
        """Valid time's now: `clock`, else `now` but never before the last commit that the snapshot sees."""
        raise NotImplementedError

    @property
    def visible_now(self) -> int:
        """The instant at which open tables are read and written: `as_of`, `clock`, or the statement's start."""
        raise NotImplementedError

    def derive(self, snapshot: Snapshot, parameters: Sequence[Value] = ()) -> Context:
        """A context for a nested statement or check, with the same times."""
        raise NotImplementedError

    def notice(self, message: SqlError, severity: str = "NOTICE") -> None:
        raise NotImplementedError

    def reserve_memory(self, size_bytes: int) -> None:
        """Count memory that the statement holds; 53200 beyond its limit."""
        raise NotImplementedError
