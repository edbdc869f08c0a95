"""CREATE TABLE and ALTER TABLE, with their columns and constraints.

A constraint written on a column arrives as the table constraint that it stands for.
"""

from __future__ import annotations

from enum import StrEnum

from whilom.engine.syntax.tree.base import Expression, Node, QualifiedName, Statement, Written, node
from whilom.engine.syntax.tree.changes import IndexKey
from whilom.engine.syntax.tree.expressions import TypeName
from whilom.engine.syntax.tree.objects import ObjectKind, RoleName
from whilom.engine.syntax.tree.queries import Query
from whilom.engine.syntax.tree.temporal import Axis, StampAxis, TimeOption
from whilom.engine.syntax.tree.utility import Execute, Option


@node
class NotNull(Node):
    """`column` is empty in a domain."""

    column: str


@node
class Check(Node):
    condition: Written[Expression]


@node
class Key(Node):
    """PRIMARY KEY or UNIQUE. `without_overlaps` is about the last column. USING INDEX has no columns."""

    primary: bool
    columns: tuple[str, ...]
    without_overlaps: bool = False
    nulls_distinct: bool = True
    include: tuple[str, ...] = ()
    using_index: str | None = None
    storage_options: tuple[Option, ...] = ()


class ReferentialAction(StrEnum):
    NO_ACTION = "no action"
    RESTRICT = "restrict"
    CASCADE = "cascade"
    SET_NULL = "set null"
    SET_DEFAULT = "set default"


@node
class ForeignKey(Node):
    """`with_period` and `parent_with_period` tell that the last column of that list has PERIOD before it."""

    columns: tuple[str, ...]
    parent: QualifiedName
    parent_columns: tuple[str, ...] = ()
    with_period: bool = False
    parent_with_period: bool = False
    match_full: bool = False
    on_update: ReferentialAction = ReferentialAction.NO_ACTION
    on_delete: ReferentialAction = ReferentialAction.NO_ACTION
    on_delete_columns: tuple[str, ...] = ()


@node
class Exclusion(Node):
    """`EXCLUDE USING method (key WITH operator, …) WHERE (predicate)`."""

    method: str
    keys: tuple[IndexKey, ...]
    operators: tuple[str, ...]
    predicate: Written[Expression] | None = None
    include: tuple[str, ...] = ()


@node
class Constraint(Node):
    """A rule with its name and timing. `not_valid` skips the check of existing rows."""

    rule: NotNull | Check | Key | ForeignKey | Exclusion
    name: str | None = None
    time_option: TimeOption | None = None
    deferrable: bool = False
    initially_deferred: bool = False
    not_valid: bool = False


@node
class SequenceOption(Node):
    """One option of a sequence or identity column.

    By name: "as" is a `TypeName`; "increment", "start" and "cache" an int; "minvalue", "maxvalue" and
    "restart" an int, or None for NO MINVALUE, NO MAXVALUE and a bare RESTART; "cycle" a bool; "owned_by" the
    parts of a column's name, or None for NONE; "sequence_name" a `QualifiedName`. No name comes twice.
    """

    name: str
    value: int | bool | TypeName | QualifiedName | tuple[str, ...] | None


@node
class Identity(Node):
    """`GENERATED ALWAYS | BY DEFAULT AS IDENTITY (options)`."""

    always: bool
    options: tuple[SequenceOption, ...] = ()


@node
class Generated(Node):
    """`GENERATED ALWAYS AS (expression) STORED | VIRTUAL`."""

    expression: Written[Expression]
    stored: bool


class RowStamp(StrEnum):
    """`GENERATED ALWAYS AS ROW START | END`."""

    START = "start"
    END = "end"


@node
class ColumnDefinition(Node):
    """At most one of `default`, `identity`, `generated` and `row_stamp` is set.

    `serial` is a plain type name.
    """

    name: str
    type: TypeName
    constraints: tuple[Constraint, ...] = ()
    default: Written[Expression] | None = None
    identity: Identity | None = None
    generated: Generated | None = None
    row_stamp: RowStamp | None = None
    collation: QualifiedName | None = None


@node
class PeriodDefinition(Node):
    """`PERIOD FOR name (begin_column, end_column)`. The name may be "system_time"."""

    name: str
    begin_column: str
    end_column: str


@node
class LikeTable(Node):
    """`including` holds some of: comments, constraints, defaults, generated, identity, indexes."""

    table: QualifiedName
    including: frozenset[str] = frozenset()


class Persistence(StrEnum):
    PERMANENT = "permanent"
    UNLOGGED = "unlogged"
    TEMPORARY = "temporary"


class OnCommit(StrEnum):
    PRESERVE_ROWS = "preserve rows"
    DELETE_ROWS = "delete rows"
    DROP = "drop"


@node
class CreateTable(Statement):
    """`axes` holds at most one valid-time axis and one visibility axis, in that order."""

    name: QualifiedName
    elements: tuple[ColumnDefinition | Constraint | PeriodDefinition | LikeTable, ...]
    axes: tuple[Axis, ...] = ()
    persistence: Persistence = Persistence.PERMANENT
    if_not_exists: bool = False
    on_commit: OnCommit | None = None
    storage_options: tuple[Option, ...] = ()


@node
class CreateTableAs(Statement):
    """Also `SELECT … INTO name`."""

    name: QualifiedName
    source: Query | Execute
    columns: tuple[str, ...] = ()
    with_data: bool = True
    persistence: Persistence = Persistence.PERMANENT
    if_not_exists: bool = False
    on_commit: OnCommit | None = None
    storage_options: tuple[Option, ...] = ()


@node
class CreateMaterializedView(Statement):
    """`query` is the source of `table`, with its text."""

    table: CreateTableAs
    query: Written[Query]


@node
class RefreshMaterializedView(Statement):
    name: QualifiedName
    concurrently: bool = False
    with_data: bool = True


@node
class TableAction(Node):
    """One of the changes in an ALTER TABLE."""


@node
class AddColumn(TableAction):
    column: ColumnDefinition
    if_not_exists: bool = False


@node
class DropColumn(TableAction):
    """`may_be_axis` is set for a bare `DROP VALID`, `VALIDTIME`, `TRANSACTIONTIME` or `VISIBILITY`.

    That drops the axis, unless the table has a real column of the name.
    """

    column: str
    if_exists: bool = False
    cascade: bool = False
    may_be_axis: bool = False


@node
class SetColumnType(TableAction):
    column: str
    type: TypeName
    using: Written[Expression] | None = None
    collation: QualifiedName | None = None


@node
class SetDefault(TableAction):
    """DROP DEFAULT if `default` is None. `column` is empty in ALTER DOMAIN."""

    column: str
    default: Written[Expression] | None


@node
class SetNotNull(TableAction):
    """SET NOT NULL, or DROP NOT NULL. `column` is empty in ALTER DOMAIN."""

    column: str
    not_null: bool


@node
class SetExpression(TableAction):
    """SET EXPRESSION AS, or DROP EXPRESSION if `expression` is None."""

    column: str
    expression: Written[Expression] | None
    if_exists: bool = False


@node
class AddIdentity(TableAction):
    column: str
    identity: Identity


@node
class SetIdentity(TableAction):
    """`always` is None if there is no SET GENERATED."""

    column: str
    always: bool | None
    options: tuple[SequenceOption, ...] = ()


@node
class DropIdentity(TableAction):
    column: str
    if_exists: bool = False


@node
class AddConstraint(TableAction):
    constraint: Constraint


@node
class DropConstraint(TableAction):
    name: str
    if_exists: bool = False
    cascade: bool = False


@node
class ValidateConstraint(TableAction):
    name: str


@node
class SetConstraintTiming(TableAction):
    """`ALTER CONSTRAINT name [NOT] DEFERRABLE …`."""

    name: str
    deferrable: bool
    initially_deferred: bool


@node
class SetOwner(TableAction):
    role: RoleName


@node
class SetStorageOptions(TableAction):
    """`SET (fillfactor = 70)`, or `RESET (fillfactor)`."""

    options: tuple[Option, ...]
    reset: bool = False


@node
class TuningHint(TableAction):
    """A setting that changes no answer: statistics, storage, compression, CLUSTER ON, LOGGED and their like."""

    name: str
    column: str | None = None


@node
class AddPeriod(TableAction):
    period: PeriodDefinition


@node
class DropPeriod(TableAction):
    """`DROP PERIOD FOR name`."""

    name: str
    cascade: bool = False


@node
class AddAxis(TableAction):
    axis: Axis


@node
class DropSystemVersioning(TableAction):
    """The other axes are dropped by a `DropColumn`."""


@node
class ReplaceStamps(TableAction):
    """`REPLACE [VALID] [STATE | EVENT] [precision]`."""

    axis: StampAxis


@node
class AlterTable(Statement):
    """Also ALTER INDEX, VIEW and SEQUENCE with these actions, as `kind` tells.

    See also `Rename` and `SetSchema`.
    """

    name: QualifiedName
    actions: tuple[TableAction, ...]
    kind: ObjectKind = ObjectKind.TABLE
    if_exists: bool = False
