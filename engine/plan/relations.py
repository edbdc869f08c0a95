"""The ordinary relational operators.

Each lists its columns as `output`. Order survives Filter, Project, Limit, Distinct, Unnest and Lock.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.plan.expressions import TRUE, Expr, Node, Var
from whilom.engine.types.core import Aggregate, Type

if TYPE_CHECKING:
    from whilom.engine.catalog.model import SystemTable, Table

Assignments: TypeAlias = tuple[tuple[Var, Expr], ...]


class Plan(Node):
    @cached_property
    def output(self) -> tuple[Var, ...]:
        return self.passes() + self.defines()

    def passes(self) -> tuple[Var, ...]:
        """The columns of its inputs that this operator hands on."""
        return ()


@dataclass(frozen=True, eq=False)
class Unary(Plan):
    input: Plan

    def passes(self) -> tuple[Var, ...]:
        return self.input.output


@dataclass(frozen=True, eq=False)
class Operator(Unary):
    """An operator that runs as a function from its input's rows to its own, outside generated code.

    It reads its input through Var fields only, and the optimizer keeps those columns and moves no
    filter past it, other than one on `partition()`.
    """

    def partition(self) -> tuple[Var, ...]:
        """Columns that it hands on, such that rows which differ in them never affect each other."""
        return ()


@dataclass(frozen=True, eq=False)
class Scan(Plan):
    """Stored slots of a table, pseudo-slots too. `history` adds a sealed table's ended versions."""

    table: Table
    alias: str
    columns: tuple[tuple[Var, int], ...]
    history: bool = False

    def defines(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.columns)


@dataclass(frozen=True, eq=False)
class SystemScan(Plan):
    """Columns, by position, of a relation whose rows are computed from the catalog."""

    table: SystemTable
    columns: tuple[tuple[Var, int], ...]

    def defines(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.columns)


@dataclass(frozen=True, eq=False)
class Values(Plan):
    columns: tuple[Var, ...]
    rows: tuple[tuple[Expr, ...], ...]

    def defines(self) -> tuple[Var, ...]:
        return self.columns


def one_row() -> Values:
    return Values((), ((),))


@dataclass(frozen=True, eq=False)
class Filter(Unary):
    condition: Expr


@dataclass(frozen=True, eq=False)
class Project(Unary):
    """Exactly these columns. `(v, v)` hands v on."""

    columns: Assignments

    @cached_property
    def output(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.columns)

    def defines(self) -> tuple[Var, ...]:
        return tuple(variable for variable, value in self.columns if value is not variable)


def keep(plan: Plan, columns: tuple[Var, ...]) -> Project:
    return Project(plan, tuple((column, column) for column in columns))


def extend(plan: Plan, columns: Assignments) -> Project:
    return Project(plan, tuple((column, column) for column in plan.output) + columns)


@dataclass(frozen=True, eq=False)
class Unnest(Unary):
    """Each input row with the results of set-returning calls, side by side and padded with nulls.

    Any other expression counts as a set of one. A function in FROM is an Unnest of `one_row()`.
    """

    calls: Assignments
    ordinality: Var | None = None

    def defines(self) -> tuple[Var, ...]:
        counter = (self.ordinality,) if self.ordinality else ()
        return tuple(variable for variable, _ in self.calls) + counter


@dataclass(frozen=True, eq=False)
class Numbered(Unary):
    """Adds a bigint that differs for each row."""

    number: Var

    def defines(self) -> tuple[Var, ...]:
        return (self.number,)


class JoinKind(Enum):
    INNER = "inner"
    LEFT = "left"  # a right join is a left join with its sides swapped
    FULL = "full"
    SEMI = "semi"
    ANTI = "anti"


@dataclass(frozen=True, eq=False)
class Join(Plan):
    """Lateral if `right` refers to columns of `left`."""

    kind: JoinKind
    left: Plan
    right: Plan
    condition: Expr = TRUE

    def passes(self) -> tuple[Var, ...]:
        filters = self.kind in (JoinKind.SEMI, JoinKind.ANTI)
        return self.left.output if filters else self.left.output + self.right.output


@dataclass(frozen=True)
class SortKey(Node):
    value: Expr
    descending: bool = False
    nulls_first: bool = False


@dataclass(frozen=True)
class AggregateCall(Node):
    aggregate: Aggregate
    arguments: tuple[Expr, ...]
    type: Type
    distinct: bool = False
    filter: Expr | None = None
    order: tuple[SortKey, ...] = ()


@dataclass(frozen=True, eq=False)
class Group(Unary):
    """One row for each value of the keys, or exactly one if there are no keys. A key `(v, v)` hands v on."""

    keys: Assignments
    aggregates: tuple[tuple[Var, AggregateCall], ...]

    @cached_property
    def output(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.keys) + tuple(v for v, _ in self.aggregates)

    def defines(self) -> tuple[Var, ...]:
        computed = tuple(variable for variable, value in self.keys if value is not variable)
        return computed + tuple(variable for variable, _ in self.aggregates)


@dataclass(frozen=True)
class FrameBound(Node):
    """UNBOUNDED has a direction and no offset; CURRENT ROW has direction 0."""

    direction: int  # -1 preceding, 1 following
    offset: Expr | None = None
    # For RANGE with an offset: the sort value at this bound, as an expression over the current row.
    limit: Expr | None = None


@dataclass(frozen=True)
class Frame(Node):
    unit: str = "range"  # or "rows", "groups"
    start: FrameBound = FrameBound(-1)
    end: FrameBound = FrameBound(0)
    exclude: str | None = None  # "current row", "group", "ties"


@dataclass(frozen=True)
class WindowCall(Node):
    """An aggregate over a frame, or a window function by its name: "rank", "lag", "timeline"."""

    function: Aggregate | str
    arguments: tuple[Expr, ...]
    type: Type
    frame: Frame = Frame()
    filter: Expr | None = None


@dataclass(frozen=True, eq=False)
class Window(Unary):
    partition: tuple[Expr, ...]
    order: tuple[SortKey, ...]
    calls: tuple[tuple[Var, WindowCall], ...]

    def defines(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.calls)


@dataclass(frozen=True, eq=False)
class Sort(Unary):
    keys: tuple[SortKey, ...]


@dataclass(frozen=True, eq=False)
class Limit(Unary):
    """`ties` holds the sort values under FETCH … WITH TIES."""

    count: Expr | None
    offset: Expr | None = None
    ties: tuple[Expr, ...] = ()


@dataclass(frozen=True, eq=False)
class Distinct(Unary):
    """The first row for each value of the keys."""

    keys: tuple[Var, ...]


class SetKind(Enum):
    UNION = "union"
    INTERSECT = "intersect"
    EXCEPT = "except"


@dataclass(frozen=True, eq=False)
class SetOperation(Plan):
    """Each input's output matches `columns` by position. Only UNION takes more than two inputs."""

    kind: SetKind
    all: bool
    inputs: tuple[Plan, ...]
    columns: tuple[Var, ...]

    def defines(self) -> tuple[Var, ...]:
        return self.columns


@dataclass(frozen=True, eq=False)
class Shared:
    """The identity of rows that several places read: a WITH query, or a recursion's working table."""

    name: str
    materialized: bool | None = None  # as the user asked, if they did


@dataclass(frozen=True, eq=False)
class With(Plan):
    """`body`, in which `shared` stands for the rows of `query`. A query that writes runs, read or not."""

    shared: Shared
    query: Plan
    body: Plan

    def passes(self) -> tuple[Var, ...]:
        return self.body.output


@dataclass(frozen=True, eq=False)
class SharedScan(Plan):
    """All the columns of `shared`, by position."""

    shared: Shared
    columns: tuple[Var, ...]

    def defines(self) -> tuple[Var, ...]:
        return self.columns


@dataclass(frozen=True, eq=False)
class Recursion(Plan):
    """`initial`, then `step` again and again, with `working` standing for the rows last added."""

    working: Shared
    initial: Plan
    step: Plan
    all: bool
    columns: tuple[Var, ...]

    def defines(self) -> tuple[Var, ...]:
        return self.columns


@dataclass(frozen=True, eq=False)
class Lock(Operator):
    """FOR UPDATE and its kin, on the row of `table` that each input row came from."""

    table: Table
    row_id: Var
    exclusive: bool
    wait: str = "wait"  # or "nowait", "skip locked"


@dataclass(frozen=True)
class ResultColumn:
    """What a client is told about a column of a result."""

    name: str
    type: Type
    table_oid: int = 0
    column_number: int = 0
