"""The operators that write.

They see a row as an image: its stored slots, followed by its visibility end, its visibility begin and
its row id. So `image[slot]` reads any slot, since the pseudo-slots are -3, -2 and -1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from whilom.engine.catalog.model import Table
from whilom.engine.context import Context
from whilom.engine.plan.expressions import Expr, Node, Var
from whilom.engine.plan.relations import Operator, Plan
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.types import INT8, TIMESTAMPTZ, UNKNOWN
from whilom.storage import ROW_ID, SYSTEM_BEGIN, SYSTEM_END

Image = tuple[Var, ...]


def image_slots(table: Table) -> tuple[int, ...]:
    return (*range(table.width), SYSTEM_END, SYSTEM_BEGIN, ROW_ID)


def image_variables(table: Table) -> Image:
    """New variables for an image. A slot that is no column's has the type `unknown`, or that of its bound."""
    variables = [Var("slot", UNKNOWN) for _ in range(table.width)]
    variables += [Var("end", TIMESTAMPTZ), Var("begin", TIMESTAMPTZ), Var("row", INT8)]
    if (valid := table.valid) is not None:
        variables[valid.begin_slot], variables[valid.end_slot] = Span.fresh(valid.period).bounds
    for column in table.columns:
        if column.stamp is None:
            variables[column.slot] = Var(column.name, column.type)
    return tuple(variables)


class Action(StrEnum):
    INSERT = "insert"
    UPDATE = "update"
    DELETE = "delete"
    ERASE = "erase"
    INSERTED = "inserted"  # by the Insert below, and only passing through on its way to RETURNING


@dataclass(frozen=True)
class Portion(Node):
    """The part of a row that changes, along an axis or along the named period or range column `name`.

    On an axis the bounds are raw. Otherwise they are values of the period's element, null for unbounded.
    """

    axis: Axis | None
    begin: Var
    end: Var
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Write(Operator):
    """It has effects, so it runs once and to its end, whoever reads it.

    For each row or part that it writes, it gives the `carried` columns of its input and the image
    `before` and `after`, all null where there is none. With no images, it gives nothing.
    """

    writes = True

    table: Table
    counted: bool  # its rows are the statement's count
    carried: tuple[Var, ...]
    before: Image
    after: Image

    def passes(self) -> tuple[Var, ...]:
        return self.carried

    def defines(self) -> tuple[Var, ...]:
        return self.before + self.after


@dataclass(frozen=True, eq=False)
class Insert(Write):
    """A row that clashes on one of the `arbiters`, which are indexes, is not inserted.

    With `reports_clashes`, each stored row that it clashes with is locked and given as `before`, with
    the proposed row as `after`, for the Change above.
    """

    row: Image
    arbiters: tuple[int, ...] = ()
    reports_clashes: bool = False
    same: tuple[Var, ...] = ()  # rows that agree in these are periods of one tuple, and count once


@dataclass(frozen=True, eq=False)
class Change(Write):
    """Change a portion of each `old` row to `new`: with no `portions`, the whole row.

    `action` is a column where it differs from row to row. A row that comes twice for the same time
    changes once, unless `once` names the statement for which that is an error.
    """

    action: Action | Var
    old: Image
    new: Image
    portions: tuple[Portion, ...] = ()
    once: str | None = None
    checks: tuple[Expr, ...] = ()  # evaluated for their errors, even if no row comes


@dataclass(frozen=True, eq=False)
class DeleteHistory(Write):
    """Its one input row holds the time by which a version must have ended."""

    until: Var


@dataclass(frozen=True, eq=False)
class FirstOpenWrite(Write):
    """A statement that first makes its table an open one, and so is bound again when it runs.

    It gives that plan's rows as `after`.
    """

    plan_again: Callable[[Context], Plan]
