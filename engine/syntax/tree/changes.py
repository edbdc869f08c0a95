"""Statements that change rows.

`UPDATE sys SET @datatime = t` is an ordinary `Update`, and `validtime` an ordinary `Target`: a real table or
column of that name wins, which only the binder knows.
"""

from __future__ import annotations

from enum import StrEnum

from whilom.engine.syntax.tree.base import Expression, FromItem, Node, QualifiedName, Statement, Written, node
from whilom.engine.syntax.tree.expressions import Index
from whilom.engine.syntax.tree.queries import Query, SelectItem, TableRef, With
from whilom.engine.syntax.tree.temporal import Portion, Span, TimeOption


@node
class Target(Node):
    """A column that is written, or with a `path` of subscripts and field names, a part of it."""

    column: str
    path: tuple[Index | str, ...] = ()


@node
class Assignment(Node):
    target: Target
    value: Expression


@node
class RowAssignment(Node):
    """`(a, b) = source`. Only a `RowConstructor` or a `ScalarQuery` is a valid source."""

    targets: tuple[Target, ...]
    source: Expression


@node
class Returning(Node):
    """The aliases are those of `WITH (OLD AS o, NEW AS n)`."""

    items: tuple[SelectItem, ...]
    old_alias: str | None = None
    new_alias: str | None = None


@node
class IndexKey(Node):
    """A column or an expression, in an index or in ON CONFLICT. Exactly one of the two is set."""

    column: str | None
    expression: Written[Expression] | None = None
    descending: bool = False
    nulls_first: bool | None = None
    collation: QualifiedName | None = None
    operator_class: QualifiedName | None = None


@node
class OnConflict(Node):
    """DO NOTHING if there are no `assignments`. `key_predicate` picks a partial index."""

    keys: tuple[IndexKey, ...] = ()
    key_predicate: Expression | None = None
    constraint: str | None = None
    assignments: tuple[Assignment | RowAssignment, ...] = ()
    where: Expression | None = None


class Overriding(StrEnum):
    SYSTEM_VALUE = "system value"
    USER_VALUE = "user value"


@node
class Insert(Statement):
    """`source` is None for DEFAULT VALUES.

    `time_option` is one written before INSERT; one written before the source is the source's own.
    `visibility` is the span of a PERIOD clause.
    """

    table: TableRef
    columns: tuple[Target, ...]
    source: Query | None
    overriding: Overriding | None = None
    on_conflict: OnConflict | None = None
    returning: Returning | None = None
    with_clause: With | None = None
    time_option: TimeOption | None = None
    visibility: Span | None = None


@node
class Update(Statement):
    """`valid` is the v of `VALID v`. With a `visibility` span there may be no assignments."""

    table: TableRef
    assignments: tuple[Assignment | RowAssignment, ...]
    from_items: tuple[FromItem, ...] = ()
    where: Expression | None = None
    returning: Returning | None = None
    with_clause: With | None = None
    time_option: TimeOption | None = None
    portion: Portion | None = None
    valid: Expression | None = None
    visibility: Span | None = None


@node
class Delete(Statement):
    """`from_items` are those of USING. `valid` is the v of `VALID v`."""

    table: TableRef
    from_items: tuple[FromItem, ...] = ()
    where: Expression | None = None
    returning: Returning | None = None
    with_clause: With | None = None
    time_option: TimeOption | None = None
    portion: Portion | None = None
    valid: Expression | None = None


class MergeMatch(StrEnum):
    MATCHED = "matched"
    NOT_MATCHED_BY_SOURCE = "not matched by source"
    NOT_MATCHED_BY_TARGET = "not matched by target"


class MergeAction(StrEnum):
    INSERT = "insert"
    UPDATE = "update"
    DELETE = "delete"
    NOTHING = "nothing"


@node
class MergeClause(Node):
    """One WHEN. UPDATE has `assignments`. INSERT has `columns` and `values`, none for DEFAULT VALUES."""

    match: MergeMatch
    action: MergeAction
    condition: Expression | None = None
    assignments: tuple[Assignment | RowAssignment, ...] = ()
    columns: tuple[Target, ...] = ()
    values: tuple[Expression, ...] = ()
    overriding: Overriding | None = None


@node
class Merge(Statement):
    table: TableRef
    source: FromItem
    condition: Expression
    clauses: tuple[MergeClause, ...]
    returning: Returning | None = None
    with_clause: With | None = None


@node
class Truncate(Statement):
    tables: tuple[QualifiedName, ...]
    restart_identity: bool = False
    cascade: bool = False


@node
class DeleteHistory(Statement):
    """`DELETE HISTORY FROM table [BEFORE SYSTEM_TIME before]`."""

    table: TableRef
    before: Expression | None = None


@node
class Erase(Statement):
    table: TableRef
    where: Expression | None = None
