"""What binding gives: a query for another query to build on, or a statement ready to plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from whilom.engine.bind.scope import StoredRow
from whilom.engine.bind.usage import RelationUse, Usage
from whilom.engine.catalog.model import ValidKind
from whilom.engine.context import Context
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Plan, ResultColumn
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.types.core import Type, Value


@dataclass(frozen=True, eq=False)
class Target:
    """An item of a select list or of RETURNING."""

    name: str
    value: Expr
    position: int = -1
    table_oid: int = 0
    column_number: int = 0


@dataclass(frozen=True, eq=False)
class QueryColumn:
    name: str
    variable: Var
    position: int = -1
    table_oid: int = 0
    column_number: int = 0
    # The bare string, null or parameter that fills the column, if the caller asked to give it its type.
    untyped: Expr | None = None

    @property
    def value(self) -> Expr:
        return self.untyped or self.variable

    @property
    def type(self) -> Type:
        return self.variable.type

    def describe(self) -> ResultColumn:
        return ResultColumn(self.name, self.variable.type, self.table_oid, self.column_number)


@dataclass(frozen=True, eq=False)
class BoundQuery:
    """`plan` gives the variables of `columns` and the bounds of `spans`, in no set order and maybe others.

    The result's time is not among `columns`; `time_columns.with_time_columns` puts it there.
    """

    plan: Plan
    columns: tuple[QueryColumn, ...]
    spans: dict[Axis, Span] = field(default_factory=dict)
    valid_kind: ValidKind | None = None  # STATE or EVENT for a stamped result
    # Of a stamped result in order: each row's whole stamp, and which period of that stamp the row is.
    ordered_stamp: tuple[Var, Var] | None = None
    timeless: bool = False  # sequenced with no table and no period, so its rows hold for all valid time
    # Under FOR UPDATE: the stored rows that each result row came from, or the clause that hides them.
    stored_rows: tuple[StoredRow, ...] = ()
    unlockable: str | None = None

    @property
    def variables(self) -> tuple[Var, ...]:
        return tuple(column.variable for column in self.columns)


@dataclass(frozen=True)
class BoundChange:
    """An INSERT, UPDATE, DELETE or MERGE. `returning` is None without that clause."""

    plan: Plan
    returning: tuple[QueryColumn, ...] | None
    tag: str  # the command tag before its count: "INSERT 0"


class LiteralMismatch(Exception):
    """The new literal would have had another type than the lifted one, so the plan does not serve."""


@dataclass(frozen=True)
class LiftedLiteral:
    """`convert` takes a string's content or a number's text, and raises LiteralMismatch or a SqlError."""

    position: int
    convert: Callable[[str, Context], Value]
    value: Value  # in the statement that was bound


@dataclass(frozen=True)
class BoundStatement:
    """`plan.output` matches `columns`. The values of `lifted` follow the client's parameters, in order."""

    plan: Plan
    columns: tuple[ResultColumn, ...]
    parameter_types: tuple[Type, ...]
    tag: str
    returns_rows: bool
    usage: Usage
    lifted: tuple[LiftedLiteral, ...] = ()
    kept: frozenset[int] = frozenset()  # the liftable positions whose text belongs to the cache key

    @property
    def writes(self) -> bool:
        return self.usage.writes

    @property
    def relations(self) -> list[RelationUse]:
        return self.usage.relations
