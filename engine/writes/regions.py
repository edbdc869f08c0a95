"""The time over which a constraint binds a row, given the constraint's reading of each axis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from whilom.engine.catalog.model import Index, Reading, Table, TimeScope, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.plan.dimensions import (
    AxisDimension,
    Dimension,
    Extent,
    axis_dimension,
    column_dimension,
)
from whilom.engine.plan.temporal import Axis
from whilom.engine.types import PeriodType
from whilom.engine.types.core import Row
from whilom.engine.writes.boxes import Box, common
from whilom.engine.writes.images import valid_now
from whilom.storage import FOREVER, SYSTEM_END, Range

# From this many rows of one key on, it pays not to read them all for each write.
LONG_HISTORY = 16
_WIDENINGS = (4, 256, 65536)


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
    """The boxes of a table's rows. Along a dimension that it lacks, which is None, it is always the same."""

    def __init__(self, reaches: Sequence[Reach | None]) -> None:
        self.reaches = tuple(reach for reach in reaches if reach is not None)
        self._dimensions = [reach.dimension if reach else None for reach in reaches]
        self.slots = frozenset(slot for reach in self.reaches for slot in reach.dimension.slots)
        self._only = self._dimensions[0] if len(reaches) == 1 else None

    def window(self, context: Context) -> Box:
        return tuple([reach.at(context) for reach in self.reaches])

    def extents(self, image: Row, window: Box) -> list[list[Extent]]:
        pairs = zip(self._dimensions, window, strict=True)
        return [dimension.extents(image) if dimension else [always] for dimension, always in pairs]

    def boxes(self, image: Row, window: Box) -> list[Box]:
        if not window:
            return [()]
        if self._only is None:
            return boxes_within(self.extents(image, window), window)
        ((low, high),) = window
        return [
            ((begin if begin > low else low, end if end < high else high),)
            for begin, end in self._only.extents(image)
            if begin < high and low < end and low < high
        ]


def boxes_within(extents: list[list[Extent]], window: Box) -> list[Box]:
    return [box for whole in product(*extents) if (box := common(whole, window)) is not None]


@dataclass(frozen=True)
class Closing:
    """The last slot of a temporal table's index: each row's end on the dimension at `position` of a box.

    So the rows of one key stand in the order of their ends, and those that end before a box are skipped.
    """

    position: int
    slot: int
    period: PeriodType | None = None  # of the raw bounds, if the dimension is the columns that declare them

    @staticmethod
    def of(table: Table, index: Index, dimensions: Sequence[Reach | None]) -> Closing | None:
        valid = table.valid
        slot = valid.end_slot if valid else SYSTEM_END
        closing = axis_dimension(table, Axis.VALID if valid else Axis.SYSTEM)
        for position, reach in enumerate(dimensions if index.slots[-1:] == (slot,) else ()):
            if reach is not None and reach.dimension.slots <= closing.slots:
                raw = isinstance(reach.dimension, AxisDimension)
                return Closing(position, slot, valid.period if valid and not raw else None)
        return None

    def _raw(self, box: Box) -> tuple[int | None, int | None]:
        """The box's extent in the slot's terms. None is an end of time."""
        begin, end = box[self.position]
        if self.period is None:
            return begin, end
        scale = self.period.scale
        low, high = (p[1] if p[1:] and scale.lowest < p[1] < scale.highest else None for p in (begin, end))
        return low and scale.floor(low), high

    def onward(self, box: Box) -> Range | None:
        """Holds the end of every row that meets the box."""
        begin = self._raw(box)[0]
        return None if begin is None else Range(begin, None)

    def nearby(self, box: Box) -> Iterator[tuple[Range, int]]:
        """Ever longer first parts of `onward`, each with the box's end."""
        begin, end = self._raw(box)
        if begin is not None and end is not None:
            for factor in _WIDENINGS:
                if (until := end + (end - begin) * factor) < FOREVER:
                    yield Range(begin, until), end
