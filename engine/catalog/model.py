"""The objects of a database, as immutable values. DDL replaces them whole.

A stored row is a tuple of slots. Each column has one. So have the two bounds of valid time, whichever
dialect declared it, and each value that an index needs and no column holds. A dropped column's slot
stays, unused. The visibility axis, sealed or open, is the store's SYSTEM_BEGIN and SYSTEM_END.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

from whilom.engine.types import PeriodType
from whilom.engine.types.core import Row, Type

if TYPE_CHECKING:
    from whilom.engine.context import Context


@dataclass(frozen=True)
class Reference:
    """A relation as a definition saw it when it was made."""

    written: tuple[str, ...]  # its name in the text; empty for the table that the definition is part of
    oid: int
    columns: tuple[tuple[int, str], ...]  # the number and the name of each column that it had
    used: tuple[int, ...] = ()  # the numbers of those that the definition reads


@dataclass(frozen=True)
class Definition:
    """A stored query or expression: the user's text, with all that decides its meaning.

    The text is bound again when needed. Its names resolve through `references`, so a later rename,
    a new column or another search path changes nothing.
    """

    text: str
    period_style: str = "standard"
    search_path: tuple[str, ...] = ()
    references: tuple[Reference, ...] = ()
    objects: tuple[int, ...] = ()  # the types, functions and sequences that it uses


@dataclass(frozen=True)
class Column:
    number: int  # attnum, never reused
    name: str
    type: Type
    slot: int = -1  # in a stored table
    not_null: bool = False
    default: Definition | None = None
    generated: Definition | None = None
    identity: str | None = None  # "always" or "by default"
    sequence: int | None = None  # behind an identity column
    stamp: str | None = None  # "start" or "end": shows the transaction time, and `slot` is that pseudo-slot


class ValidKind(Enum):
    HIDDEN = "validtime"  # AS VALIDTIME
    STATE = "state"  # stored as one row for each maximal period of a tuple
    EVENT = "event"  # stored as one row for each instant, one granule long
    DECLARED = "declared"  # SQL:2011: the bounds are derived from a NamedPeriod or a range column


@dataclass(frozen=True)
class ValidTime:
    kind: ValidKind
    period: PeriodType
    begin_slot: int
    end_slot: int
    name: str | None = None  # of the named period or the range column, if declared


@dataclass(frozen=True)
class NamedPeriod:
    """PERIOD FOR name (begin, end), by column numbers."""

    name: str
    begin: int
    end: int


class Visibility(Enum):
    NONE = "none"
    SEALED = "sealed"
    OPEN = "open"


class Reading(Enum):
    CURRENT = "current"
    SEQUENCED = "sequenced"
    NONSEQUENCED = "nonsequenced"


@dataclass(frozen=True)
class TimeScope:
    """How a constraint or an assertion reads each axis, and over which period if it is sequenced."""

    valid: Reading = Reading.CURRENT
    system: Reading = Reading.CURRENT
    valid_window: tuple[int, int] | None = None
    system_window: tuple[int, int] | None = None


@dataclass(frozen=True)
class IndexKey:
    """A column or an expression. `slot` holds `type.key` of its value.

    That is the column's own slot if the store orders it as SQL does, and else a slot of its own.
    """

    slot: int
    type: Type
    column: int | None = None
    expression: Definition | None = None
    descending: bool = False  # recorded for the catalog; an index is read in either direction
    nulls_first: bool = False


@dataclass(frozen=True)
class Index:
    """The store's index is over `slots`: the guard, the keys, then the valid end if the table has one."""

    oid: int
    name: str
    storage_id: int
    keys: tuple[IndexKey, ...]
    slots: tuple[int, ...]
    unique: bool = False
    nulls_distinct: bool = True
    predicate: Definition | None = None
    guard_slot: int | None = None  # true where the predicate holds, else false


class ConstraintKind(Enum):
    PRIMARY_KEY = "p"
    UNIQUE = "u"
    FOREIGN_KEY = "f"
    CHECK = "c"
    NOT_NULL = "n"


@dataclass(frozen=True)
class ForeignKey:
    table: int
    columns: tuple[int, ...]
    index: int  # the parent's index on those columns
    period: str | None = None  # the parent's side of PERIOD p
    match_full: bool = False
    on_update: str = "no action"  # or "restrict", "cascade", "set null", "set default"
    on_delete: str = "no action"
    set_columns: tuple[int, ...] = ()  # ON DELETE SET NULL (these only)


@dataclass(frozen=True)
class Constraint:
    oid: int
    name: str
    kind: ConstraintKind
    columns: tuple[int, ...] = ()  # without the period
    period: str | None = None  # the named period or range column under WITHOUT OVERLAPS or PERIOD
    scope: TimeScope = TimeScope()
    index: int | None = None
    check: Definition | None = None
    references: ForeignKey | None = None
    deferrable: bool = False
    initially_deferred: bool = False
    validated: bool = True


@dataclass(frozen=True)
class Relation:
    oid: int
    name: str
    schema: int
    owner: int
    columns: tuple[Column, ...]

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def numbered(self, number: int) -> Column:
        return next(column for column in self.columns if column.number == number)


@dataclass(frozen=True)
class Table(Relation):
    storage_id: int
    width: int  # the number of slots
    valid: ValidTime | None = None
    visibility: Visibility = Visibility.NONE
    periods: tuple[NamedPeriod, ...] = ()
    indexes: tuple[Index, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    temporary: bool = False

    @property
    def primary_key(self) -> Constraint | None:
        return next((c for c in self.constraints if c.kind is ConstraintKind.PRIMARY_KEY), None)

    def index(self, oid: int) -> Index:
        return next(index for index in self.indexes if index.oid == oid)


@dataclass(frozen=True)
class View(Relation):
    query: Definition


@dataclass(frozen=True)
class SystemTable(Relation):
    """A relation of pg_catalog or information_schema, computed when it is read."""

    rows: Callable[[Context], Iterable[Row]]


@dataclass(frozen=True)
class Assertion:
    oid: int
    name: str
    schema: int
    owner: int
    check: Definition
    scope: TimeScope = TimeScope()
    deferrable: bool = False
    initially_deferred: bool = False
