"""The objects of a database, as immutable values. DDL replaces them whole.

A stored row is a tuple of slots. Each column has one. So have the two bounds of valid time, whichever
dialect declared it, and each value that an index needs and no column holds. A dropped column's slot
stays, unused. The visibility axis, sealed or open, is the store's SYSTEM_BEGIN and SYSTEM_END.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

from whilom.engine.types.core import Row, Type, Value, Volatility

if TYPE_CHECKING:
    from whilom.engine.context import Context
    from whilom.engine.types import PeriodType

PUBLIC_ROLE = 0  # stands for every role in a grant
BOOTSTRAP_ROLE = 10
DATABASE_OWNER_ROLE = 6171  # its one member is the owner of the current database
READ_ALL_ROLE = 6181
WRITE_ALL_ROLE = 6182
PG_CATALOG = 11
PUBLIC_SCHEMA = 2200
INFORMATION_SCHEMA = 13000
COMMITS_TABLE = 9900
FIRST_USER_OID = 16384
FIRST_TEMPORARY_SCHEMA = 2**31  # a session's temporary schema has this oid plus its process id

EXTENSIONS = ("btree_gist",)  # what these add to PostgreSQL, Whilom has without them


def is_temporary_schema(oid: int) -> bool:
    return oid >= FIRST_TEMPORARY_SCHEMA


class Privilege(StrEnum):
    """In the order in which PostgreSQL prints them."""

    INSERT = "insert"
    SELECT = "select"
    UPDATE = "update"
    DELETE = "delete"
    TRUNCATE = "truncate"
    REFERENCES = "references"
    TRIGGER = "trigger"
    EXECUTE = "execute"
    USAGE = "usage"
    CREATE = "create"
    TEMPORARY = "temporary"
    CONNECT = "connect"
    MAINTAIN = "maintain"


@dataclass(frozen=True)
class Grant:
    grantee: int
    grantor: int
    privilege: Privilege
    grantable: bool = False


@dataclass(frozen=True)
class Entry:
    """An object that the catalog stores as one row."""

    oid: int
    name: str
    comment: str | None = field(default=None, kw_only=True)
    grants: tuple[Grant, ...] | None = field(default=None, kw_only=True)  # None means its kind's defaults

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """Whatever others compute from this version of the entry. It outlives changes to other entries."""
        return {}


@dataclass(frozen=True)
class SchemaObject(Entry):
    schema: int
    owner: int

    @property
    def is_builtin(self) -> bool:
        return self.oid < FIRST_USER_OID


@dataclass(frozen=True)
class Reference:
    """A relation as a definition saw it when it was made."""

    written: tuple[str, ...]  # its name in the text; empty for the table that the definition is part of
    oid: int
    columns: tuple[tuple[int, str], ...]  # the number and the name of each column that it had
    used: tuple[int, ...] = ()  # the numbers of those that the definition reads

    @property
    def is_scanned(self) -> bool:
        """Whether its rows are read. A name of three parts stands for a use of its row type alone."""
        return 0 < len(self.written) < 3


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
    names: tuple[
        tuple[str, tuple[str, ...], int], ...
    ] = ()  # of those: the kind, the name as written, the oid
    # Strings whose value depends on settings, the clock or an enum's labels: the text, its type's oid and
    # modifier, and the value that it had.
    constants: tuple[tuple[str, int, int, Value], ...] = ()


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
    virtual: bool = False  # declared GENERATED … VIRTUAL; it is stored all the same
    collation: str | None = None
    comment: str | None = None
    grants: tuple[Grant, ...] = ()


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
    label: str = "expr"  # an expression's name among the columns of its index
    collation: str | None = None  # this and the class are as declared; they change nothing
    operator_class: str | None = None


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
    include: tuple[int, ...] = ()  # column numbers; a hint, since rows are fetched anyway
    method: str = "btree"  # as declared; every index is ordered
    options: tuple[str, ...] = ()  # hints, such as "fillfactor=70"
    comment: str | None = None


class ConstraintKind(Enum):
    PRIMARY_KEY = "p"
    UNIQUE = "u"
    FOREIGN_KEY = "f"
    CHECK = "c"
    NOT_NULL = "n"
    EXCLUSION = "x"  # equal columns and an overlapping `period`, which unlike a key's may be empty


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
    comment: str | None = None


@dataclass(frozen=True)
class Relation(SchemaObject):
    """A user's table or view also owns the next two oids, for its row type and the array of that."""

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
    on_commit: str | None = None  # "delete rows" or "drop", for a temporary table
    last_column_number: int = 0  # dropped columns count
    options: tuple[str, ...] = ()  # hints, such as "fillfactor=70"

    @property
    def primary_key(self) -> Constraint | None:
        return next((c for c in self.constraints if c.kind is ConstraintKind.PRIMARY_KEY), None)

    def constraint(self, name: str) -> Constraint | None:
        return next((c for c in self.constraints if c.name == name), None)

    def index(self, oid: int) -> Index:
        return next(index for index in self.indexes if index.oid == oid)


@dataclass(frozen=True)
class View(Relation):
    """`columns` names the query's own columns. A time axis that the query has is not among them."""

    query: Definition
    check_option: str | None = None  # "local" or "cascaded"
    security_invoker: bool = False  # else its tables are read with the owner's rights
    security_barrier: bool = False  # no outer condition that could fail may see the rows that it hides
    options: tuple[str, ...] = ()  # those two, as they were written

    @property
    def all_options(self) -> tuple[str, ...]:
        return (*self.options, f"check_option={self.check_option}") if self.check_option else self.options


@dataclass(frozen=True, kw_only=True)
class MaterializedView(Table):
    """A table that holds what `query` gave when it was last refreshed."""

    query: Definition
    populated: bool = True

    @property
    def as_view(self) -> View:
        return View(self.oid, self.name, self.schema, self.owner, self.columns, self.query)


@dataclass(frozen=True)
class SystemTable(Relation):
    """A relation of pg_catalog or information_schema, computed when it is read."""

    rows: Callable[[Context], Iterable[Row]]


@dataclass(frozen=True)
class Assertion(SchemaObject):
    check: Definition
    scope: TimeScope = TimeScope()
    deferrable: bool = False
    initially_deferred: bool = False


@dataclass(frozen=True)
class IndexRelation(Relation):
    """An index under its own name. It is stored with its table."""

    table: int
    index: Index


@dataclass(frozen=True)
class Sequence(Relation):
    """Its position is a counter of the store, which no rollback turns back. A restart takes a new counter."""

    counter: int
    first: int  # what that counter gives first
    type: Type
    start: int
    increment: int
    minimum: int
    maximum: int
    cycle: bool = False
    cache: int = 1  # a hint
    owned_by: tuple[int, int] | None = None  # a table and a column's number
    identity: bool = False  # it cannot outlive that column's identity


@dataclass(frozen=True)
class Composite(Relation):
    """CREATE TYPE … AS (…). As for a table, the next two oids are those of the type and its array."""


@dataclass(frozen=True)
class UserType(SchemaObject):
    """`oid` is that of the type, and the next one that of its array."""


@dataclass(frozen=True)
class EnumLabel:
    oid: int
    name: str
    position: float


@dataclass(frozen=True)
class Enumeration(UserType):
    labels: tuple[EnumLabel, ...]  # in order


@dataclass(frozen=True)
class Domain(UserType):
    """The constraints are NOT NULL and CHECK, whose text reads the column `value`."""

    underlying: Type
    default: Definition | None = None
    constraints: tuple[Constraint, ...] = ()

    @property
    def not_null(self) -> bool:
        return any(constraint.kind is ConstraintKind.NOT_NULL for constraint in self.constraints)


@dataclass(frozen=True)
class Range(UserType):
    """After the oid of its array come those of its multirange and the array of that."""

    subtype: Type
    multirange_name: str


@dataclass(frozen=True)
class FunctionParameter:
    name: str | None
    type: Type
    mode: str = "in"  # or "out", "inout", "variadic", "table"
    default: Definition | None = None


@dataclass(frozen=True)
class SqlFunction(SchemaObject):
    """A `LANGUAGE sql` function. `body` is a text of statements, of which the last gives the result."""

    parameters: tuple[FunctionParameter, ...]
    result: Type  # `record` if it has several output parameters
    body: Definition
    body_form: str = "string"  # bound anew under the caller's search path; "return" and "atomic" are not
    returns_set: bool = False
    volatility: Volatility = Volatility.VOLATILE
    strict: bool = False
    security_definer: bool = False
    settings: tuple[tuple[str, str], ...] = ()

    @property
    def inputs(self) -> tuple[FunctionParameter, ...]:
        return tuple(p for p in self.parameters if p.mode in ("in", "inout", "variadic"))

    @property
    def outputs(self) -> tuple[FunctionParameter, ...]:
        return tuple(p for p in self.parameters if p.mode in ("out", "inout", "table"))

    @property
    def signature(self) -> tuple[int, ...]:
        return tuple(parameter.type.oid for parameter in self.inputs)


@dataclass(frozen=True)
class Schema(Entry):
    owner: int

    @property
    def temporary(self) -> bool:
        return is_temporary_schema(self.oid)


@dataclass(frozen=True)
class Extension(SchemaObject):
    """A name that scripts ask for, whose features are built in."""


@dataclass(frozen=True)
class Membership:
    role: int
    grantor: int
    admin: bool = False
    inherit: bool = True
    set: bool = True


@dataclass(frozen=True)
class DefaultSetting:
    """ALTER ROLE … SET or ALTER DATABASE … SET. `values` are as in a SET statement."""

    name: str
    values: tuple[str, ...]
    database: int | None = None  # a role's setting may hold in one database only


@dataclass(frozen=True)
class Role(Entry):
    superuser: bool = False
    login: bool = False
    inherit: bool = True
    createdb: bool = False
    createrole: bool = False
    replication: bool = False
    bypassrls: bool = False
    connection_limit: int = -1
    verifier: str | None = field(default=None, repr=False)  # SCRAM-SHA-256$iterations:salt$stored:server
    valid_until: int | None = None  # a timestamp with time zone
    memberships: tuple[Membership, ...] = ()  # the roles that this one is a member of
    settings: tuple[DefaultSetting, ...] = ()


@dataclass(frozen=True)
class Database(Entry):
    owner: int
    commits_id: int  # the store's table behind whilom_commits
    connection_limit: int = -1
    allow_connections: bool = True
    is_template: bool = False
    settings: tuple[DefaultSetting, ...] = ()


def is_temporary(entry: Entry) -> bool:
    """Whether it ends with its session."""
    return is_temporary_schema(entry.schema if isinstance(entry, SchemaObject) else entry.oid)
