"""Nodes that only the optimizer makes.

Most physical choices need none. A Join hashes its right side on the equalities of its condition,
and an index nested loop is a lateral Join whose right side is an IndexScan.
"""

from __future__ import annotations

from dataclasses import dataclass

from whilom.engine.catalog.model import Index, Table
from whilom.engine.plan.expressions import Expr, Node, Var
from whilom.engine.plan.relations import Plan, Sort
from whilom.engine.types.core import Type


@dataclass(frozen=True)
class Bound(Node):
    value: Expr
    inclusive: bool


@dataclass(frozen=True, eq=False)
class IndexScan(Plan):
    """The rows whose first index slots are `equal`, and whose next lies within the bounds, in index order.

    A null value or bound matches no row. With any bound, neither does a null in that slot.
    """

    table: Table
    alias: str
    columns: tuple[tuple[Var, int], ...]
    history: bool
    index: Index
    equal: tuple[Expr, ...] = ()
    lower: Bound | None = None
    upper: Bound | None = None
    backward: bool = False
    streams: bool = True  # if not, a few rows are expected, and are fetched at once in any order
    expected_rows: float = 1
    nulls: tuple[int, ...] = ()  # the positions in `equal` at which the slot is to be null instead

    def defines(self) -> tuple[Var, ...]:
        return tuple(variable for variable, _ in self.columns)


@dataclass(frozen=True, eq=False)
class TopSort(Sort):
    """A Sort of which only the first `count` + `offset` rows will be read."""

    count: Expr
    offset: Expr | None


@dataclass(frozen=True, eq=False)
class LiteralRows(Plan):
    """A long Values of constants, parameters and calls on them. No traversal enters a list."""

    columns: tuple[Var, ...]
    rows: list[tuple[Expr, ...]]
    volatile: bool

    def defines(self) -> tuple[Var, ...]:
        return self.columns


@dataclass(frozen=True, eq=False)
class LiteralArray(Expr):
    """The items of a long IN list, kept from traversal in the same way. None is volatile."""

    items: list[Expr]
    type: Type
