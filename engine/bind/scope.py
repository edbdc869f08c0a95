"""What names mean at one place in a statement.

    SELECT a, (SELECT max(b) FROM u WHERE u.k = t.k) FROM t
           |                            |
           |                            Scope(clause WHERE, entries u) -- parent --+
           Scope(clause SELECT, entries t) <---------------------------------------+

A Scope never changes; each clause gets its own. The scopes of one query block share a Level, which
collects the aggregates and window calls that belong to that block.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from whilom.engine.bind.forms import Calls
from whilom.engine.catalog.model import Reading, Relation, Table, ValidKind
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import AggregateCall, Plan, SortKey, WindowCall
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.syntax import tree
from whilom.engine.types import PeriodType
from whilom.engine.types.core import Type

if TYPE_CHECKING:
    from whilom.engine.bind.recursion import WorkingTable
    from whilom.engine.bind.usage import RelationUse
    from whilom.engine.bind.with_queries import WithTable


@dataclass(frozen=True)
class Clause:
    """A place where expressions stand, named as error messages name it, and what it admits."""

    name: str
    aggregates: bool = False
    windows: bool = False
    sets: bool = False  # set-returning functions
    subqueries: bool = True
    singular: str = ""  # the name in "cannot use subquery in check constraint"


SELECT_LIST = Clause("SELECT", aggregates=True, windows=True, sets=True)
ORDER_BY = Clause("ORDER BY", aggregates=True, windows=True, sets=True)
DISTINCT_ON = Clause("DISTINCT ON", aggregates=True, windows=True, sets=True)
WINDOW_DEFINITION = Clause("window definitions", aggregates=True, sets=True)
HAVING = Clause("HAVING", aggregates=True)
GROUP_BY = Clause("GROUP BY", sets=True)
WHERE = Clause("WHERE")
FILTER = Clause("FILTER")
JOIN_CONDITION = Clause("JOIN conditions")
FROM_CLAUSE = Clause("FROM clause of their own query level")
FROM_FUNCTION = Clause("functions in FROM", sets=True)
VALUES = Clause("VALUES")
LIMIT = Clause("LIMIT")
OFFSET = Clause("OFFSET")
UPDATE = Clause("UPDATE")
RETURNING = Clause("RETURNING")
CHECK = Clause("check constraints", singular="check constraint")
DEFAULT = Clause("DEFAULT expressions", subqueries=False, singular="DEFAULT expression")
GENERATED = Clause("column generation expressions", subqueries=False, singular="column generation expression")
INDEX_EXPRESSION = Clause("index expressions", subqueries=False, singular="index expression")
INDEX_PREDICATE = Clause("index predicates", subqueries=False, singular="index predicate")
TRANSFORM = Clause("transform expressions", subqueries=False, singular="transform expression")
EXECUTE_PARAMETER = Clause("EXECUTE parameters", subqueries=False, singular="EXECUTE parameter")


@dataclass(frozen=True, eq=False)
class EntryColumn:
    """A column that a name can reach. Reading it marks column `number` of `use` as read."""

    name: str
    value: Expr
    table_oid: int = 0  # with `number`, the origin that clients are told
    number: int = 0
    use: RelationUse | None = None


@dataclass(frozen=True, eq=False)
class StoredRow:
    """A table's row behind a row of a subquery or view, for FOR UPDATE to lock."""

    table: Table
    row_id: Var
    use: RelationUse | None
    nullable: bool = False
    unlockable: str | None = None


@dataclass(frozen=True)
class KeyedHistory:
    """The key of a semitemporal table. A temporal one also has columns for NEXT and LAST."""

    series: tuple[Var, ...]
    time: Var
    next: Var | None = None
    last: Var | None = None


@dataclass(eq=False)
class Entry:
    """A table, view, subquery, function or join in FROM."""

    name: str | None
    columns: tuple[EntryColumn, ...]
    position: int = -1
    kind: str = "table"  # or "view", "subquery", "function", "join", "WITH query"
    relation: Relation | None = None
    use: RelationUse | None = None
    aliased: bool = False  # so the relation's own name does not reach it
    row_id: Var | None = None
    key: tuple[Expr, ...] = ()  # the primary key, if it holds among the rows as they are read
    spans: dict[Axis, Span] = field(default_factory=dict)
    valid_kind: ValidKind | None = None
    # Reached by name where no real column is, and never by `*`: named periods, tableoid.
    hidden: dict[str, EntryColumn] = field(default_factory=dict)
    row_type: Type | None = None  # None for an anonymous record
    # Added to the relation since a stored text was written: part of the whole row, but not of `*`.
    later_columns: tuple[EntryColumn, ...] = ()
    scalar: bool = False  # a function's single value, which is also its whole row
    # On the nullable side of an outer join: null exactly where the entry's row is missing.
    presence: Var | None = None
    stored_rows: tuple[StoredRow, ...] = ()
    unlockable: str | None = None  # the clause of a subquery or view that hides its stored rows
    parts: tuple[Entry, ...] = ()  # the two sides of a join
    rows: Plan | None = None  # of a table, as the query sees them
    history: KeyedHistory | None = None  # of a FOLD, an INTERLEAVE or a temporal join
    stamp: Var | None = None  # where the rows are TSQL2's tuples, in place of a valid span
    restructured: tuple[tree.QualifiedName, tuple[str, ...]] | None = None  # the table, and its columns here

    @cached_property
    def by_name(self) -> dict[str, list[EntryColumn]]:
        found: dict[str, list[EntryColumn]] = {}
        for column in self.columns:
            found.setdefault(column.name, []).append(column)
        return found

    def leaves(self) -> Iterator[Entry]:
        """The entries that are no joins, at or under this one, from left to right."""
        pending = [self]
        while pending:
            entry = pending.pop()
            if entry.parts:
                pending.extend(reversed(entry.parts))
            else:
                yield entry


@dataclass(frozen=True, eq=False)
class Source:
    """Bound FROM items. `named` answer to qualified names; `entries` give bare names and `*` their columns."""

    plan: Plan
    entries: tuple[Entry, ...]
    named: tuple[Entry, ...]

    @staticmethod
    def of(plan: Plan, entry: Entry) -> Source:
        return Source(plan, (entry,), (entry,) if entry.name is not None else ())


@dataclass(eq=False)
class AxisReading:
    """How one axis of the tables in a query is read."""

    mode: Reading = Reading.CURRENT
    # Sequenced: the type that all its tables must share, once the first is met.
    period: PeriodType | None = None
    # The type for a query within that has neither a table nor a period to give it one.
    suggested: PeriodType | None = None
    # Current, under a view with FOR … AS OF: the test on a row's bounds, and whether any table took it.
    as_of: Callable[[Expr, Expr], Expr] | None = None
    as_of_used: bool = False


@dataclass(frozen=True, eq=False)
class Time:
    valid: AxisReading = field(default_factory=AxisReading)
    system: AxisReading = field(default_factory=AxisReading)

    def __getitem__(self, axis: Axis) -> AxisReading:
        return self.valid if axis is Axis.VALID else self.system

    @property
    def sequenced(self) -> bool:
        return Reading.SEQUENCED in (self.valid.mode, self.system.mode)


@dataclass(frozen=True, eq=False)
class WindowUse:
    result: Var
    partition: tuple[Expr, ...]
    order: tuple[SortKey, ...]
    call: WindowCall
    position: int


@dataclass(frozen=True, eq=False)
class GroupingUse:
    """A call of GROUPING."""

    result: Var
    operands: tuple[Expr, ...]
    position: int


class Level:
    """What the clauses of one query block have in common. Each call stands in its expression as a Var."""

    def __init__(self, depth: int) -> None:
        self.depth = depth
        self.entries: list[Entry] = []  # in reach or not, so that an error can say which
        self.as_tuples = False  # every table with valid time is read as a state table
        self.all_versions: frozenset[str] = frozenset()  # the tables that a PERIOD predicate names
        self.calls = Calls()
        self.aggregates: list[tuple[Var, AggregateCall]] = []
        self.direct_arguments: list[tuple[Var, Expr]] = []  # of ordered-set aggregates
        self.groupings: list[GroupingUse] = []
        self.windows: list[WindowUse] = []
        self.named_windows: dict[str, tree.Window] = {}
        # Where calls were met, in order. A clause that forbids one inside it compares the lengths.
        self.window_positions: list[int] = []
        self.set_positions: list[int] = []
        self.aggregate_position = -1  # of the first


class Scope:
    __slots__ = ("barred", "clause", "entries", "level", "lifts", "named", "parent", "time", "with_tables")

    def __init__(self, parent: Scope | None = None, time: Time | None = None) -> None:
        """The scope of a new query block, which reads time as its parent does unless told otherwise."""
        self.parent = parent
        self.level: Level = Level(parent.level.depth + 1 if parent else 0)
        self.time: Time = time or (parent.time if parent else Time())
        self.with_tables: Mapping[str, WithTable | WorkingTable] = parent.with_tables if parent else {}
        self.lifts: bool = parent.lifts if parent else True  # whether literals may become parameters
        self.clause = FROM_CLAUSE
        self.entries: tuple[Entry, ...] = ()
        self.named: tuple[Entry, ...] = ()
        self.barred: tuple[Entry, ...] = ()  # in sight, but a lateral reference to them is an error

    def _copy(self) -> Scope:
        copy = object.__new__(Scope)
        copy.parent, copy.level, copy.time = self.parent, self.level, self.time
        copy.with_tables, copy.lifts, copy.clause = self.with_tables, self.lifts, self.clause
        copy.entries, copy.named, copy.barred = self.entries, self.named, self.barred
        return copy

    def within(self, clause: Clause) -> Scope:
        copy = self._copy()
        copy.clause = clause
        return copy

    def seeing(self, source: Source, barred: bool = False) -> Scope:
        """This scope with the entries of `source` added."""
        copy = self._copy()
        copy.entries += source.entries
        copy.named += source.named
        if barred:
            copy.barred += source.entries + source.named
        return copy

    def without_entries(self) -> Scope:
        copy = self._copy()
        copy.entries = copy.named = copy.barred = ()
        return copy

    def reading(self, time: Time) -> Scope:
        copy = self._copy()
        copy.time = time
        return copy

    def defining(self, tables: Mapping[str, WithTable | WorkingTable]) -> Scope:
        copy = self._copy()
        copy.with_tables = {**self.with_tables, **tables}
        return copy

    def keeping_literals(self) -> Scope:
        """For expressions whose literals decide something, such as a match with GROUP BY."""
        copy = self._copy()
        copy.lifts = False
        return copy

    def outward(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent
