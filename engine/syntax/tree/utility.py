"""Statements about the connection: transactions, settings, cursors, COPY, EXPLAIN and upkeep."""

from __future__ import annotations

from enum import StrEnum

from whilom.engine.syntax.tree.base import Expression, Node, QualifiedName, Statement, node
from whilom.engine.syntax.tree.expressions import TypeName
from whilom.engine.syntax.tree.queries import Identifier, Query


@node
class Option(Node):
    """`name [value]`, in the list of a COPY, EXPLAIN, VACUUM, CREATE DATABASE or `WITH (…)`.

    A single value is text, whether it was a word, a string, a number or `*`. A list in parentheses is a
    tuple. COPY's old syntax arrives as the new: `CSV HEADER` is ("format", "csv") and ("header", "true").
    """

    name: str
    value: str | tuple[str, ...] | None = None


class Isolation(StrEnum):
    READ_UNCOMMITTED = "read uncommitted"
    READ_COMMITTED = "read committed"
    REPEATABLE_READ = "repeatable read"
    SERIALIZABLE = "serializable"


@node
class TransactionModes(Node):
    """Each is None if not written."""

    isolation: Isolation | None = None
    read_only: bool | None = None
    deferrable: bool | None = None


@node
class Begin(Statement):
    """`start` is set for START TRANSACTION, which has its own command tag."""

    modes: TransactionModes
    start: bool = False


@node
class Commit(Statement):
    chain: bool = False


@node
class Rollback(Statement):
    chain: bool = False


@node
class Savepoint(Statement):
    name: str


@node
class ReleaseSavepoint(Statement):
    name: str


@node
class RollbackToSavepoint(Statement):
    name: str


@node
class SetTransaction(Statement):
    """SET TRANSACTION, or with `session`, SET SESSION CHARACTERISTICS AS TRANSACTION."""

    modes: TransactionModes
    session: bool = False


@node
class SetConstraints(Statement):
    """No names means ALL."""

    names: tuple[QualifiedName, ...]
    deferred: bool


@node
class Set(Statement):
    """`SET [LOCAL] name = values`, each value as text. No values means DEFAULT.

    The keyword forms arrive under their settings' names: timezone, role, session_authorization, search_path
    and client_encoding. `SET TIME ZONE INTERVAL '2:00'` has the value `INTERVAL '2:00'`.
    """

    name: str
    values: tuple[str, ...]
    local: bool = False
    from_current: bool = False


@node
class Reset(Statement):
    """`name` is None for ALL."""

    name: str | None


@node
class Show(Statement):
    """`name` is None for ALL."""

    name: str | None


class DiscardTarget(StrEnum):
    ALL = "all"
    PLANS = "plans"
    SEQUENCES = "sequences"
    TEMP = "temp"


@node
class Discard(Statement):
    target: DiscardTarget


@node
class Prepare(Statement):
    name: str
    parameter_types: tuple[TypeName, ...]
    statement: Statement


@node
class Execute(Statement):
    name: str
    arguments: tuple[Expression, ...] = ()


@node
class Deallocate(Statement):
    """`name` is None for ALL."""

    name: str | None


@node
class DeclareCursor(Statement):
    """`scroll` is None if neither SCROLL nor NO SCROLL was written."""

    name: str
    query: Query
    scroll: bool | None = None
    hold: bool = False
    binary: bool = False


class FetchDirection(StrEnum):
    FORWARD = "forward"
    BACKWARD = "backward"
    ABSOLUTE = "absolute"
    RELATIVE = "relative"


@node
class Fetch(Statement):
    """FETCH or MOVE.

    `count` is None for ALL, and may be negative. FIRST is ABSOLUTE 1, and LAST is ABSOLUTE -1.

    `targets` are those of INTO, and `valid_targets` those of `INTO VALID`, or with `valid_period`,
    of `INTO VALID PERIOD`.
    """

    cursor: str
    direction: FetchDirection = FetchDirection.FORWARD
    count: int | None = 1
    move: bool = False
    targets: tuple[Identifier, ...] = ()
    valid_targets: tuple[Identifier, ...] = ()
    valid_period: bool = False


@node
class CloseCursor(Statement):
    """`name` is None for ALL."""

    name: str | None


@node
class Listen(Statement):
    channel: str


@node
class Unlisten(Statement):
    """`channel` is None for `*`."""

    channel: str | None


@node
class Notify(Statement):
    channel: str
    payload: str = ""


class TableLockMode(StrEnum):
    """From weakest to strongest."""

    ACCESS_SHARE = "access share"
    ROW_SHARE = "row share"
    ROW_EXCLUSIVE = "row exclusive"
    SHARE_UPDATE_EXCLUSIVE = "share update exclusive"
    SHARE = "share"
    SHARE_ROW_EXCLUSIVE = "share row exclusive"
    EXCLUSIVE = "exclusive"
    ACCESS_EXCLUSIVE = "access exclusive"


@node
class LockTables(Statement):
    tables: tuple[QualifiedName, ...]
    mode: TableLockMode = TableLockMode.ACCESS_EXCLUSIVE
    nowait: bool = False


@node
class CopyFrom(Statement):
    """`COPY table FROM STDIN`. Files and PROGRAM are refused by the parser. HISTORY is among the options."""

    table: QualifiedName
    columns: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()
    where: Expression | None = None


@node
class CopyTo(Statement):
    """`COPY source TO STDOUT`, where the source is a table, a query, or a change with RETURNING."""

    source: QualifiedName | Statement
    columns: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()


@node
class Explain(Statement):
    statement: Statement
    options: tuple[Option, ...] = ()


@node
class VacuumTarget(Node):
    table: QualifiedName
    columns: tuple[str, ...] = ()


@node
class Vacuum(Statement):
    """VACUUM, or with `analyze_only`, ANALYZE. No targets means every table."""

    targets: tuple[VacuumTarget, ...] = ()
    options: tuple[Option, ...] = ()
    analyze_only: bool = False


@node
class Reindex(Statement):
    """`scope` is "index", "table", "schema", "database" or "system"."""

    scope: str
    name: QualifiedName | None
    options: tuple[Option, ...] = ()


@node
class Checkpoint(Statement):
    """CHECKPOINT."""
