"""The time over which a constraint binds a row, given the constraint's reading of each axis."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

from whilom.engine.catalog.model import Reading, Table, TimeScope, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.plan.dimensions import Dimension, Extent, axis_dimension, column_dimension
from whilom.engine.plan.temporal import Axis
from whilom.engine.types import PeriodType
from whilom.engine.types.core import Row
from whilom.engine.writes.boxes import Box, common
from whilom.engine.writes.images import valid_now
from whilom.storage import Range


@dataclass(frozen=True)
class Reach:
    """One dimension of a constraint on one table. A plain one reaches `from_now`, in that period type."""

    dimension: Dimension
    window: Extent
    from_now: PeriodType | None = None

    def at(self, context: Context) -> Extent:
        return self.window if self.from_now is None else (valid_now(self.from_now, context), self.window[1])


def reaches(
    table: Table, scope: TimeScope, period: str | None, past: bool = False
) -> dict[Axis | None, Reach]:
    """By axis, with None for the constraint's own period. `past` says that ended versions are read too."""
    found: dict[Axis | None, Reach] = {}
    sealed = table.visibility is Visibility.SEALED
    if (table.visibility is Visibility.OPEN and scope.system is not Reading.NONSEQUENCED) or (
        sealed and scope.system is Reading.SEQUENCED and (past or scope.system_window is not None)
    ):
        dimension: Dimension = axis_dimension(table, Axis.SYSTEM)
        found[Axis.SYSTEM] = Reach(dimension, scope.system_window or dimension.everything)
    valid = table.valid
    if valid is not None and scope.valid is not Reading.NONSEQUENCED:
        dimension = axis_dimension(table, Axis.VALID)
        if scope.valid is Reading.SEQUENCED:
            found[Axis.VALID] = Reach(dimension, scope.valid_window or dimension.everything)
        elif valid.kind is not ValidKind.DECLARED:
            from_now = valid.period if valid.kind is ValidKind.HIDDEN else None
            found[Axis.VALID] = Reach(dimension, dimension.everything, from_now)
    if period is not None:
        own = column_dimension(table, period) or axis_dimension(table, Axis.VALID)
        found[None] = Reach(own, own.everything)
    return found


class Region:
    """The boxes of a table's rows in some dimensions."""

    def __init__(self, table: Table, by_axis: dict[Axis | None, Reach]) -> None:
        self.axes = tuple(by_axis)
        self.reaches = tuple(by_axis.values())
        self._valid = table.valid
        self._open = table.visibility is Visibility.OPEN

    def window(self, context: Context) -> Box:
        return tuple(reach.at(context) for reach in self.reaches)

    def boxes(self, image: Row, window: Box) -> list[Box]:
        if not window:
            return [()]
        whole = product(*(reach.dimension.extents(image) for reach in self.reaches))
        return [box for extents in whole if (box := common(extents, window)) is not None]

    def closing_range(self, box: Box) -> Range | None:
        """A bound on the slot that closes the table's indexes, which skips the rows that end before `box`."""
        extents = dict(zip(self.axes, box, strict=True))
        closing = Axis.VALID if self._valid else Axis.SYSTEM if self._open else None
        if closing is not None and closing in extents:
            return Range(extents[closing][0], None, low_inclusive=False)
        return None
