"""The expressions and clauses that the temporal dialects add."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING

from whilom.engine.syntax.tree.base import Expression, Node, QualifiedName, Written, node
from whilom.engine.syntax.tree.expressions import Literal, Qualifier, TypeName

if TYPE_CHECKING:
    from whilom.engine.syntax.tree.queries import Query


@node
class PeriodLiteral(Expression):
    """`PERIOD '[a - b)'`. If the user has a type named `period`, this is a cast to it."""

    text: Literal


@node
class PeriodConstructor(Expression):
    """`PERIOD[a, b)`, `PERIOD[a, b]` or `PERIOD(a, b]`. `PERIOD(a, b)` is a `FunctionCall`."""

    begin: Expression
    end: Expression
    includes_begin: bool
    includes_end: bool


@node
class PeriodLength(Expression):
    """`INTERVAL(p DAY TO SECOND(3))`, or `INTERVAL(p)`."""

    period: Expression
    qualifier: Qualifier | None = None
    precision: int | None = None


@node
class GranuleStep(Expression):
    """`NEXT x` if `forward`, else `PRIOR x`. With parentheses they are a `FunctionCall`."""

    operand: Expression
    forward: bool


class PeriodOperator(StrEnum):
    P_UNION = "p_union"
    P_EXCEPT = "p_except"
    P_INTERSECT = "p_intersect"
    PRECEDES = "precedes"
    SUCCEEDS = "succeeds"
    IMMEDIATELY_PRECEDES = "immediately precedes"
    IMMEDIATELY_SUCCEEDS = "immediately succeeds"
    MEETS = "meets"
    CONTAINS = "contains"
    OVERLAPS = "overlaps"  # also spelled INTERSECTS; one operand may be a RowConstructor
    EQUALS = "equals"


@node
class PeriodOperation(Expression):
    """A period operator or predicate that is spelled as a word."""

    operator: PeriodOperator
    left: Expression
    right: Expression


@node
class IsCurrent(Expression):
    """`CURRENT d`. `CURRENT(d, …)` is a `FunctionCall`.

    A select item that is only `CURRENT d` reads as the column `current` with the alias d.
    """

    column: Expression


@node
class InForceAt(Expression):
    """`column AT time`."""

    column: Expression
    time: Expression


@node
class TillSpan(Node):
    """`begin TILL end`."""

    begin: Expression
    end: Expression


@node
class ValueSpan(Node):
    """A period value. In a `VisibilityPredicate`, a bare name may instead be a table."""

    value: Expression


@node
class QuerySpan(Node):
    """A query that gives two datetimes or one period. COMBINE, CROSS and REJECT are its set operations."""

    query: Query


Span = TillSpan | ValueSpan | QuerySpan


class VisibilityOperator(StrEnum):
    BEFORE = "<"
    ENDS_BEFORE = "<="
    EQUAL = "="
    DIFFERENT = "<>"
    BEGINS_AFTER = ">="
    AFTER = ">"
    INSIDE = "inside"
    INCLUDE = "include"


@node
class VisibilityPredicate(Expression):
    """`PERIOD table op other`. One that follows or replaces WHERE is ANDed into that condition."""

    table: QualifiedName
    operator: VisibilityOperator
    other: Span


@node
class AxisOption(Node):
    """`[NONSEQUENCED] VALIDTIME [period]`, or the same for TRANSACTIONTIME."""

    sequenced: bool
    period: Written[Expression] | None = None


@node
class TimeOption(Node):
    """The prefix of a query, change, constraint or assertion. An axis with no option is read as current."""

    valid: AxisOption | None = None
    transaction: AxisOption | None = None


@node
class ValidClause(Node):
    """`VALID [INTERSECT] v` after a select list."""

    value: Expression
    intersect: bool = False


class TimeClauseKind(StrEnum):
    AS_OF = "as of"  # start only
    FROM_TO = "from"  # end excluded
    BETWEEN = "between"  # end included
    ALL = "all"  # neither


@node
class TimeClause(Node):
    """`FOR axis AS OF x` and its like.

    `axis` is "system_time", "validtime", or a period's or column's name.
    """

    axis: str
    kind: TimeClauseKind
    start: Expression | None = None
    end: Expression | None = None


@node
class Portion(Node):
    """`FOR PORTION OF period FROM start TO end`. `period` is "validtime", or a period's or column's name."""

    period: str
    start: Expression
    end: Expression


@node
class ValidTimeAxis(Node):
    """`VALIDTIME PERIOD(DATE)`. `type` is the period type as written, not its element."""

    type: TypeName


class StampKind(StrEnum):
    STATE = "state"
    EVENT = "event"


@node
class StampAxis(Node):
    """`VALID [STATE | EVENT] [precision]`.

    `element` is `pg_catalog.date` for DAY, else `pg_catalog.timestamp(p)`. Either field is None only after
    REPLACE, which keeps what it omits; elsewhere the defaults are filled in.
    """

    kind: StampKind | None
    element: TypeName | None


@node
class VisibilityAxis(Node):
    """`VISIBILITY`, or if `sealed`, `TRANSACTIONTIME`, `TRANSACTION` or `SYSTEM VERSIONING`."""

    sealed: bool


Axis = ValidTimeAxis | StampAxis | VisibilityAxis
