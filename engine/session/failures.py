"""What a client is told when something goes wrong, whatever was raised."""

from __future__ import annotations

import logging

from whilom.engine.errors import SqlError, SqlState
from whilom.storage import Damaged, Deadlock, DiskFull, LockTimeout, StorageError, WriteConflict

_logger = logging.getLogger("whilom.engine")

_STORAGE_MESSAGES: dict[type[StorageError], str] = {
    WriteConflict: "could not serialize access due to concurrent update",
    Deadlock: "deadlock detected",
    LockTimeout: "canceling statement due to lock timeout",
}


class Fatal(Exception):
    """Ends the session. It is no SqlError, so nothing that handles a statement's errors can swallow it."""

    def __init__(self, state: SqlState, message: str, *, hint: str | None = None) -> None:
        super().__init__(message)
        self.error = SqlError(state, message, hint=hint)


class ResultTypeChanged(SqlError):
    """Drivers know this error by PostgreSQL's name for the routine, and then prepare the statement again."""

    routine = "RevalidateCachedQuery"

    def __init__(self) -> None:
        super().__init__(SqlState.FEATURE_NOT_SUPPORTED, "cached plan must not change result type")


def terminated() -> Fatal:
    return Fatal(SqlState.ADMIN_SHUTDOWN, "terminating connection due to administrator command")


def aborted_transaction() -> SqlError:
    return SqlError(
        SqlState.IN_FAILED_SQL_TRANSACTION,
        "current transaction is aborted, commands ignored until end of transaction block",
    )


def as_sql_error(error: Exception) -> SqlError:
    if isinstance(error, SqlError):
        return error
    if isinstance(error, StorageError):
        if isinstance(error, Damaged | DiskFull):
            _logger.error("%s", error)
        return SqlError(SqlState(error.sqlstate), _STORAGE_MESSAGES.get(type(error), str(error)))
    if isinstance(error, RecursionError):
        return SqlError(
            SqlState.STATEMENT_TOO_COMPLEX,
            "stack depth limit exceeded",
            hint="Nest the statement less deeply.",
        )
    if isinstance(error, MemoryError):
        return SqlError(SqlState.OUT_OF_MEMORY, "out of memory")
    # The statement's text is not logged: it may hold a password.
    _logger.error("internal error", exc_info=error)
    return SqlError(
        SqlState.INTERNAL_ERROR,
        f"internal error: {type(error).__name__}: {error}",
        hint="This is a bug in Whilom. The server's log has the traceback.",
    )
