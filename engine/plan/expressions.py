"""Typed expressions. Every cast is explicit, and every name has become a Var."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

from whilom.engine.types import BOOL
from whilom.engine.types.core import Function, Type, Value

if TYPE_CHECKING:
    from whilom.engine.plan.relations import Plan
    from whilom.engine.plan.summary import Reads


class Node:
    """Anything that `plan.walk` descends into. Subclasses are frozen dataclasses."""

    summary: tuple[Reads, int] | None = None  # kept by `plan.summary`

    def defines(self) -> tuple[Var, ...]:
        """The variables that this node itself introduces."""
        return ()


class Expr(Node):
    type: Type


class Predicate(Expr):
    type = BOOL


@dataclass(frozen=True, eq=False)
class Var(Expr):
    """A column of some operator, known by identity. One that no input produces is an outer reference."""

    name: str
    type: Type


@dataclass(frozen=True, eq=False)
class Const(Expr):
    value: Value
    type: Type

    # By repr, because Python holds 1.0 and 1.00, or 0.0 and -0.0, equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Const) and self.type == other.type and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash((self.type, repr(self.value)))


@dataclass(frozen=True)
class Parameter(Expr):
    """`context.parameters[index]`: a client's $n, or a literal that the statement cache lifted out."""

    index: int
    type: Type


@dataclass(frozen=True)
class Call(Expr):
    """A function, operator or cast. Constructors, subscripts and field selections are calls too."""

    function: Function
    arguments: tuple[Expr, ...]
    type: Type


@dataclass(frozen=True)
class Relabel(Expr):
    """The same value under another type, as varchar under text."""

    operand: Expr
    type: Type


@dataclass(frozen=True)
class Compare(Predicate):
    """One of = <> < <= > >= on the keys of two operands whose values Python can compare."""

    operator: str
    left: Expr
    right: Expr


@dataclass(frozen=True)
class NotDistinct(Predicate):
    """Equality under which null equals null."""

    left: Expr
    right: Expr


@dataclass(frozen=True)
class InList(Predicate):
    """`operand = item` for any item, all of one type."""

    operand: Expr
    items: tuple[Expr, ...]


@dataclass(frozen=True)
class AnyElement(Predicate):
    """`test` for any element of an array, in three-valued logic. ALL is NOT ANY NOT."""

    array: Expr
    element: Var
    test: Expr

    def defines(self) -> tuple[Var, ...]:
        return (self.element,)


@dataclass(frozen=True)
class Overlaps(Predicate):
    """Two periods, given by their raw bounds, share a granule. Null if a bound is."""

    left_begin: Expr
    left_end: Expr
    right_begin: Expr
    right_end: Expr


@dataclass(frozen=True)
class And(Predicate):
    operands: tuple[Expr, ...]


@dataclass(frozen=True)
class Or(Predicate):
    operands: tuple[Expr, ...]


@dataclass(frozen=True)
class Not(Predicate):
    operand: Expr


@dataclass(frozen=True)
class IsNull(Predicate):
    """The value itself is null. The binder spells out the test on a row's fields."""

    operand: Expr


@dataclass(frozen=True)
class Case(Expr):
    branches: tuple[tuple[Expr, Expr], ...]
    otherwise: Expr
    type: Type


@dataclass(frozen=True)
class FirstNonNull(Expr):
    """SQL's COALESCE. Here that word is kept for merging periods."""

    operands: tuple[Expr, ...]
    type: Type


@dataclass(frozen=True)
class Extreme(Expr):
    """GREATEST or LEAST: nulls are skipped."""

    greatest: bool
    operands: tuple[Expr, ...]
    type: Type


@dataclass(frozen=True)
class Let(Expr):
    """`body`, with `value` evaluated once as `variable`."""

    variable: Var
    value: Expr
    body: Expr
    type: Type

    def defines(self) -> tuple[Var, ...]:
        return (self.variable,)


class SubqueryKind(Enum):
    SCALAR = "scalar"  # `value` of the only row; null for none, 21000 for more
    EXISTS = "exists"
    ANY = "any"  # whether `value` holds for any row, in three-valued logic; ALL is NOT ANY NOT
    ARRAY = "array"  # `value` of each row, in order


@dataclass(frozen=True)
class Subquery(Expr):
    """`value` is an expression over the plan's output and outer variables."""

    kind: SubqueryKind
    plan: Plan
    value: Expr | None
    type: Type


TRUE = Const(True, BOOL)
FALSE = Const(False, BOOL)


def conjuncts(condition: Expr) -> list[Expr]:
    if isinstance(condition, And):
        return [part for operand in condition.operands for part in conjuncts(operand)]
    return [] if isinstance(condition, Const) and condition.value is True else [condition]


def conjunction(conditions: Iterable[Expr]) -> Expr:
    parts = tuple(part for condition in conditions for part in conjuncts(condition))
    return And(parts) if len(parts) > 1 else parts[0] if parts else TRUE
