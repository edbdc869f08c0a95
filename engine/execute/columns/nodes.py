"""The plan nodes at which one execution path hands over to the other."""

from __future__ import annotations

from dataclasses import dataclass

from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Plan, Unary


@dataclass(frozen=True, eq=False)
class OnColumns(Unary):
    """Its input runs on the column path. To the row path it is a leaf."""


@dataclass(frozen=True, eq=False)
class OnRows(Unary):
    """Its input runs on the row path, inside a subtree on the column path."""


@dataclass(frozen=True, eq=False)
class Feed(Plan):
    """The lists of rows that the outer variable `batches` iterates over."""

    columns: tuple[Var, ...]
    batches: Var

    def defines(self) -> tuple[Var, ...]:
        return self.columns
