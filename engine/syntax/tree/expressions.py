"""Expressions and type names of plain SQL.

Some temporal forms are spelled like plain SQL, and a real column, table, function or type of that name
wins. They stay ordinary nodes, and the binder tries the temporal reading when the name is not found:

- `ColumnRef`: `[t.]next`, `[t.]last`, `valid`, `validtime`, `transactiontime`, a named period, and a table's
  name where a time is expected.
- `FunctionCall`: `period(a, b)`, `begin`, `end`, `first`, `last`, `next`, `prior`, `duration`, `expand`,
  `intersect`, `current`, `valid`, `validtime`, `transactiontime`, `visibility`, `timeline`, and
  `pg_catalog.normalize` of an array.
- `TypeName`: a bare `period`, which is `PERIOD(TIMESTAMP)`.
"""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING

from whilom.engine.syntax.tree.base import Expression, Node, QualifiedName, node

if TYPE_CHECKING:
    from whilom.engine.syntax.tree.queries import Query


class DatetimeField(StrEnum):
    """From coarsest to finest."""

    YEAR = "year"
    MONTH = "month"
    DAY = "day"
    HOUR = "hour"
    MINUTE = "minute"
    SECOND = "second"


@node
class Qualifier(Node):
    """`DAY TO HOUR`. A single field is both first and last."""

    first: DatetimeField
    last: DatetimeField


@node
class TypeName(Node):
    """A type as written.

    SQL's keyword types arrive under their catalog names: `INTEGER` is `pg_catalog.int4`, and `CHAR` is
    `pg_catalog.bpchar` with the modifier 1. An interval's or datetime's only modifier is its precision; its
    fields are in `qualifier`. `element` is set for the types named `period`, `temporal element` and `instant
    set`.
    """

    name: QualifiedName
    modifiers: tuple[int, ...] = ()
    array_dimensions: int = 0
    qualifier: Qualifier | None = None
    element: TypeName | None = None


class LiteralKind(StrEnum):
    NULL = "null"  # None
    BOOLEAN = "boolean"  # bool
    INTEGER = "integer"  # int, within bigint's range
    DECIMAL = "decimal"  # str that Decimal reads: any other number
    STRING = "string"  # str, with quotes and escapes resolved
    BITS = "bits"  # str: "b0101" or "x1F"


@node
class Literal(Expression):
    """A constant. A minus sign before a number is part of it."""

    kind: LiteralKind
    value: int | str | bool | None


@node
class Parameter(Expression):
    """`$1` has the number 1."""

    number: int


@node
class ColumnRef(Expression):
    """`a`, `t.a` or `s.t.a`. `marked` is set for `@a`, as in `SELECT @datatime FROM sys`."""

    parts: tuple[str, ...]
    marked: bool = False


@node
class Star(Expression):
    """`*` or `t.*`."""

    qualifier: tuple[str, ...] = ()


@node
class FieldAccess(Expression):
    """`(row).name`, or `(row).*` if `name` is None."""

    operand: Expression
    name: str | None


@node
class Index(Node):
    """`[upper]`, or the slice `[lower:upper]`, whose bounds may be omitted."""

    lower: Expression | None
    upper: Expression | None
    is_slice: bool = False


@node
class Subscript(Expression):
    """`a[1][2:3]`: adjacent brackets belong to one node."""

    operand: Expression
    indexes: tuple[Index, ...]


@node
class Cast(Expression):
    """`CAST(x AS type)`, `x::type`, `type 'text'`, or an unquoted date, which is text cast to timestamptz."""

    operand: Expression
    type: TypeName


@node
class Collate(Expression):
    operand: Expression
    collation: QualifiedName


@node
class OperatorCall(Expression):
    """A binary operator, or a prefix one if `left` is None.

    `!=` is `<>`. LIKE and ILIKE are `~~` and `~~*` (negated: `!~~`, `!~~*`), with ESCAPE as a call of
    `like_escape` on the right. SIMILAR TO is `~` on a call of `similar_to_escape`.
    """

    operator: str
    left: Expression | None
    right: Expression
    schema: str | None = None


@node
class And(Expression):
    operands: tuple[Expression, ...]


@node
class Or(Expression):
    operands: tuple[Expression, ...]


@node
class Not(Expression):
    operand: Expression


@node
class IsNull(Expression):
    operand: Expression
    negated: bool = False


@node
class IsTruth(Expression):
    """`IS [NOT] TRUE`, `FALSE`, or `UNKNOWN` if `value` is None."""

    operand: Expression
    value: bool | None
    negated: bool = False


@node
class IsDistinct(Expression):
    left: Expression
    right: Expression
    negated: bool = False


@node
class Between(Expression):
    operand: Expression
    low: Expression
    high: Expression
    negated: bool = False
    symmetric: bool = False


@node
class InList(Expression):
    operand: Expression
    items: tuple[Expression, ...]
    negated: bool = False


class Quantifier(StrEnum):
    ANY = "any"
    ALL = "all"


@node
class QuantifiedArray(Expression):
    """`left op ANY (array)`."""

    operator: str
    quantifier: Quantifier
    left: Expression
    array: Expression
    schema: str | None = None


@node
class QuantifiedQuery(Expression):
    """`left op ANY (query)`. `IN (query)` is `= ANY`, and `NOT IN` is `Not` of that."""

    operator: str
    quantifier: Quantifier
    left: Expression
    query: Query
    schema: str | None = None


@node
class Exists(Expression):
    query: Query


@node
class ScalarQuery(Expression):
    query: Query


@node
class ArrayQuery(Expression):
    query: Query


@node
class ArrayConstructor(Expression):
    items: tuple[Expression, ...]


@node
class RowConstructor(Expression):
    """`ROW(a, b)` if `explicit`, else `(a, b)`."""

    items: tuple[Expression, ...]
    explicit: bool = False


@node
class When(Node):
    condition: Expression
    result: Expression


@node
class Case(Expression):
    """With an `operand`, each branch's condition is a value to compare it with."""

    operand: Expression | None
    branches: tuple[When, ...]
    otherwise: Expression | None = None


@node
class Coalesce(Expression):
    operands: tuple[Expression, ...]


@node
class NullIf(Expression):
    left: Expression
    right: Expression


@node
class Extremum(Expression):
    """GREATEST or LEAST."""

    greatest: bool
    operands: tuple[Expression, ...]


@node
class Grouping(Expression):
    operands: tuple[Expression, ...]


@node
class ContextValue(Expression):
    """A keyword that reads the connection's state; `name` is that keyword in lower case.

    It is one of current_date, current_time, current_timestamp, localtime, localtimestamp, current_user,
    current_role, user, session_user, current_catalog and current_schema.
    """

    name: str
    precision: int | None = None


@node
class Default(Expression):
    """The keyword DEFAULT. The grammar accepts it as any expression; only VALUES and SET allow it."""


@node
class MergeActionName(Expression):
    """`merge_action()`."""


@node
class CurrentOf(Expression):
    """The whole condition of `WHERE CURRENT OF cursor`."""

    cursor: str


@node
class SortKey(Node):
    """`nulls_first` is None if not written. `operator` is that of `USING op`."""

    expression: Expression
    descending: bool = False
    nulls_first: bool | None = None
    operator: str | None = None


class FrameUnit(StrEnum):
    RANGE = "range"
    ROWS = "rows"
    GROUPS = "groups"


class FrameBoundKind(StrEnum):
    UNBOUNDED_PRECEDING = "unbounded preceding"
    PRECEDING = "preceding"
    CURRENT_ROW = "current row"
    FOLLOWING = "following"
    UNBOUNDED_FOLLOWING = "unbounded following"


class FrameExclusion(StrEnum):
    NO_OTHERS = "no others"
    CURRENT_ROW = "current row"
    GROUP = "group"
    TIES = "ties"


@node
class FrameBound(Node):
    kind: FrameBoundKind
    offset: Expression | None = None


@node
class Frame(Node):
    unit: FrameUnit
    start: FrameBound
    end: FrameBound
    exclusion: FrameExclusion = FrameExclusion.NO_OTHERS


@node
class Window(Node):
    """`([base] PARTITION BY … ORDER BY … frame)`. `frame` is None if not written."""

    base: str | None = None
    partition_by: tuple[Expression, ...] = ()
    order_by: tuple[SortKey, ...] = ()
    frame: Frame | None = None


@node
class WindowName(Node):
    """`OVER w`, which unlike `OVER (w)` takes the frame too."""

    name: str


@node
class NamedArgument(Expression):
    """`name => value`, among a call's arguments."""

    name: str
    value: Expression


@node
class FunctionCall(Expression):
    """A call of a function, an aggregate or a window function.

    Keyword syntax arrives as PostgreSQL's equivalent call in `pg_catalog`, with `keyword_syntax` set:
    `extract('year', x)`, `timezone(zone, x)`, `substring`, `position(text, part)`, `overlay`, `btrim`,
    `ltrim`, `rtrim`, `normalize`, `is_normalized`, and `overlaps(a, b, c, d)` for two rows. With
    `within_group`, `order_by` is the WITHIN GROUP clause. `variadic` marks the last argument.
    """

    name: QualifiedName
    arguments: tuple[Expression, ...] = ()
    star: bool = False
    distinct: bool = False
    variadic: bool = False
    order_by: tuple[SortKey, ...] = ()
    within_group: bool = False
    filter: Expression | None = None
    over: Window | WindowName | None = None
    keyword_syntax: bool = False
