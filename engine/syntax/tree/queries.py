"""Queries and the items of FROM.

As with expressions, the binder decides where a real object may win over a temporal reading:

- `TableRef`: `sys` and `whilom_commits`.
- `FunctionRef`: `changes(t, x, y)`, and the restructurings `emp(name)`, `emp(*)` and `emp(PERIOD)`, for
  which see `FunctionRef.as_restructuring`.
"""

from __future__ import annotations

from enum import StrEnum

from whilom.engine.syntax.tree.base import Expression, FromItem, Node, QualifiedName, Statement, node
from whilom.engine.syntax.tree.expressions import ColumnRef, FunctionCall, SortKey, TypeName, Window
from whilom.engine.syntax.tree.temporal import StampKind, TimeClause, TimeOption, ValidClause


@node
class Alias(Node):
    name: str
    columns: tuple[str, ...] = ()


@node
class Identifier(Node):
    """A name in a list, with a position to point at."""

    name: str


@node
class TypedName(Node):
    """`name type`: a field of a composite type, or a column of a function's result."""

    name: str
    type: TypeName
    collation: QualifiedName | None = None


@node
class TableRef(FromItem):
    """A table, view or WITH query. ONLY is dropped, since no table has children."""

    name: QualifiedName
    alias: Alias | None = None
    time_clauses: tuple[TimeClause, ...] = ()


@node
class Sample(FromItem):
    """`table TABLESAMPLE method (arguments) REPEATABLE (seed)`."""

    table: FromItem
    method: QualifiedName
    arguments: tuple[Expression, ...]
    seed: Expression | None = None


@node
class QueryRef(FromItem):
    query: Query
    alias: Alias | None = None
    lateral: bool = False


@node
class TableFunction(Node):
    """One call in FROM, with the columns of `AS (a int, b text)`.

    `call` may also be a `Coalesce` or the like.
    """

    call: Expression
    columns: tuple[TypedName, ...] = ()


_STAMP_UNITS = {"period": StampKind.STATE, "instant": StampKind.EVENT, "event": StampKind.EVENT}


@node
class FunctionRef(FromItem):
    """A function, or several under ROWS FROM. `TABLE(s)` is `pg_catalog.unnest(s)`."""

    functions: tuple[TableFunction, ...]
    alias: Alias | None = None
    with_ordinality: bool = False
    lateral: bool = False
    rows_from: bool = False

    def as_restructuring(self) -> Restructuring | None:
        """The reading of this item if its name is a table's and no function's, or None if it has none."""
        call = self.functions[0].call
        if self.rows_from or self.with_ordinality or self.functions[0].columns:
            return None
        if not isinstance(call, FunctionCall) or call != FunctionCall(call.name, call.arguments, call.star):
            return None
        if call.star:
            return Restructuring(call.name, None, None, self.alias, position=self.position)
        columns = tuple(
            Identifier(argument.parts[0], position=argument.position)
            for argument in call.arguments
            if isinstance(argument, ColumnRef) and len(argument.parts) == 1
        )
        if not columns or len(columns) != len(call.arguments):
            return None
        unit = _STAMP_UNITS.get(columns[0].name) if len(columns) == 1 else None
        return Restructuring(call.name, None if unit else columns, unit, self.alias, position=self.position)


@node
class Restructuring(FromItem):
    """`emp(name, salary)(PERIOD)`.

    `source` is a table or an earlier alias. `columns` is None for all. `unit` is STATE for `(PERIOD)`, and
    EVENT for `(INSTANT)` or `(EVENT)`. `emp AS a b` arrives as two items of FROM.
    """

    source: QualifiedName
    columns: tuple[Identifier, ...] | None
    unit: StampKind | None
    alias: Alias | None = None


class JoinKind(StrEnum):
    INNER = "inner"
    LEFT = "left"
    RIGHT = "right"
    FULL = "full"


@node
class Join(FromItem):
    """A CROSS JOIN is an inner join with no condition."""

    kind: JoinKind
    left: FromItem
    right: FromItem
    condition: Expression | None = None
    using: tuple[str, ...] = ()
    natural: bool = False
    using_alias: str | None = None
    alias: Alias | None = None


@node
class Fold(FromItem):
    source: FromItem
    alias: Alias | None = None


@node
class Interleave(FromItem):
    source: FromItem
    times: Query
    alias: Alias | None = None


@node
class TemporalJoin(FromItem):
    left: FromItem
    right: FromItem
    alias: Alias | None = None


@node
class SelectItem(Node):
    expression: Expression
    alias: str | None = None


class GroupingKind(StrEnum):
    EMPTY = "()"
    ROLLUP = "rollup"
    CUBE = "cube"
    SETS = "grouping sets"


@node
class GroupingSet(Node):
    """`(a, b)` among the items, or directly in GROUP BY, is a `RowConstructor` that is not `explicit`."""

    kind: GroupingKind
    items: tuple[Expression | GroupingSet, ...] = ()


@node
class NamedWindow(Node):
    name: str
    window: Window


@node
class Select(Node):
    """One query block. `TABLE t` is `SELECT * FROM t`. `distinct` is not set by DISTINCT ON."""

    items: tuple[SelectItem, ...]
    from_items: tuple[FromItem, ...] = ()
    where: Expression | None = None
    group_by: tuple[Expression | GroupingSet, ...] = ()
    group_distinct: bool = False
    having: Expression | None = None
    windows: tuple[NamedWindow, ...] = ()
    distinct: bool = False
    distinct_on: tuple[Expression, ...] = ()
    snapshot: bool = False
    valid: ValidClause | None = None
    normalize_on: tuple[QualifiedName, ...] = ()


@node
class Values(Node):
    """`stamps` is empty, or holds for each row the v of its `VALID v`, or None."""

    rows: tuple[tuple[Expression, ...], ...]
    stamps: tuple[Expression | None, ...] = ()


class SetOperator(StrEnum):
    UNION = "union"
    INTERSECT = "intersect"
    EXCEPT = "except"


@node
class SetOperation(Node):
    operator: SetOperator
    left: Query
    right: Query
    all: bool = False
    expanding: tuple[Identifier, ...] = ()


@node
class SearchClause(Node):
    """`SEARCH BREADTH | DEPTH FIRST BY columns SET sequence_column`."""

    breadth_first: bool
    columns: tuple[str, ...]
    sequence_column: str


@node
class CycleClause(Node):
    """`CYCLE columns SET mark_column TO mark DEFAULT no_mark USING path_column`."""

    columns: tuple[str, ...]
    mark_column: str
    mark: Expression
    no_mark: Expression
    path_column: str


@node
class WithQuery(Node):
    """`statement` is a `Query`, `Insert`, `Update`, `Delete` or `Merge`.

    `materialized` is None if not written.
    """

    name: str
    statement: Statement
    columns: tuple[str, ...] = ()
    materialized: bool | None = None
    search: SearchClause | None = None
    cycle: CycleClause | None = None


@node
class With(Node):
    queries: tuple[WithQuery, ...]
    recursive: bool = False


class LockStrength(StrEnum):
    KEY_SHARE = "key share"
    SHARE = "share"
    NO_KEY_UPDATE = "no key update"
    UPDATE = "update"


class LockWait(StrEnum):
    WAIT = "wait"
    SKIP_LOCKED = "skip locked"
    NOWAIT = "nowait"


@node
class RowLock(Node):
    """`FOR UPDATE [OF tables]` and its like."""

    strength: LockStrength
    tables: tuple[QualifiedName, ...] = ()
    wait: LockWait = LockWait.WAIT


@node
class Query(Statement):
    """A body, with what stands before and after it. `LIMIT ALL` is a null literal."""

    body: Select | Values | SetOperation
    with_clause: With | None = None
    order_by: tuple[SortKey, ...] = ()
    limit: Expression | None = None
    offset: Expression | None = None
    with_ties: bool = False
    locks: tuple[RowLock, ...] = ()
    time_option: TimeOption | None = None


@node
class SingleRowSelect(Statement):
    """`SELECT … INTO :a, :b FROM …`. The targets name the columns sent back."""

    query: Query
    targets: tuple[Identifier, ...]
