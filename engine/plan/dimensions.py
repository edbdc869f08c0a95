"""The ways in which a row can extend in time, each read and cut through one interface."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from whilom.engine.catalog.model import Column, NamedPeriod, Table, ValidKind
from whilom.engine.errors import unsupported
from whilom.engine.plan.temporal import Axis
from whilom.engine.types import MultirangeType, PeriodType, RangeType, without_domain
from whilom.engine.types.core import Row, Type, Value
from whilom.storage import BEGINNING, FOREVER, SYSTEM_BEGIN, SYSTEM_END

Extent: TypeAlias = tuple[Any, Any]
SlotValues: TypeAlias = Row | Mapping[int, Value]

# A bound of a range is a place just before or just after a value, so that every range is half-open.
_BEFORE, _AFTER = 0, 1
_LOWEST, _HIGHEST = (0,), (2,)


class Dimension:
    everything: Extent
    slots: frozenset[int]  # those that hold it
    splits_always = False  # a portion splits a row even where no value changes

    def extents(self, image: SlotValues) -> list[Extent]:
        """None for a null or an empty value, and several only for a multirange."""
        raise NotImplementedError

    def cut(self, image: Row, extent: Extent) -> Row:
        """The row over `extent`. A bound that does not move keeps its stored value."""
        raise NotImplementedError

    def portion(self, begin: Value, end: Value) -> Extent:
        return begin, end


class AxisDimension(Dimension):
    """Raw bounds in two slots. Where columns declare the axis, those are cut too."""

    def __init__(
        self, begin_slot: int, end_slot: int, everything: Extent, declared: ColumnDimension | None
    ) -> None:
        self.begin_slot, self.end_slot = begin_slot, end_slot
        self.everything = everything
        self.declared = declared
        self.slots = frozenset({begin_slot, end_slot}).union(declared.slots if declared else ())
        self.splits_always = declared is not None or begin_slot == SYSTEM_BEGIN

    def extents(self, image: SlotValues) -> list[Extent]:
        begin = image[self.begin_slot]
        return [] if begin is None else [(begin, image[self.end_slot])]

    def cut(self, image: Row, extent: Extent) -> Row:
        begin, end = extent
        if self.declared is not None:
            low, high = self.declared.extents(image)[0]
            new_low, new_high = self.declared.portion(begin, end)
            moved = (
                low if begin == image[self.begin_slot] else new_low,
                high if end == image[self.end_slot] else new_high,
            )
            image = self.declared.cut(image, moved)
        values = list(image)
        values[self.begin_slot], values[self.end_slot] = extent
        return tuple(values)


@dataclass(frozen=True, order=True, slots=True)
class _Keyed:
    """A value that compares by its type's key, and can still be written back."""

    key: Value
    value: Value = field(compare=False)


class ColumnDimension(Dimension):
    """A period that the user's own columns hold, of any element type."""

    everything = (_LOWEST, _HIGHEST)
    splits_always = True

    def __init__(self, columns: tuple[Column, ...], element: Type) -> None:
        self.columns, self.element = columns, element
        self.slots = frozenset(column.slot for column in columns)

    def place(self, value: Value, side: int = _BEFORE) -> Row:
        key = self.element.key
        return 1, _Keyed(key(value), value) if key else value, side

    def value(self, place: Row) -> Value:
        value = place[1] if place[1:] else None
        return value.value if isinstance(value, _Keyed) else value

    def portion(self, begin: Value, end: Value) -> Extent:
        return _LOWEST if begin is None else self.place(begin), _HIGHEST if end is None else self.place(end)


class _TwoColumns(ColumnDimension):
    def __init__(self, table: Table, period: NamedPeriod) -> None:
        begin, end = table.numbered(period.begin), table.numbered(period.end)
        super().__init__((begin, end), begin.type)

    def extents(self, image: SlotValues) -> list[Extent]:
        begin, end = image[self.columns[0].slot], image[self.columns[1].slot]
        if begin is None or end is None:
            return []
        low, high = self.portion(begin, end)
        return [(low, high)] if low < high else []

    def cut(self, image: Row, extent: Extent) -> Row:
        values = list(image)
        for column, place in zip(self.columns, extent, strict=True):
            values[column.slot] = self.value(place)
        return tuple(values)


class _OneColumn(ColumnDimension):
    def __init__(self, column: Column, element: Type) -> None:
        super().__init__((column,), element)
        self.slot = column.slot

    def extents(self, image: SlotValues) -> list[Extent]:
        value = image[self.slot]
        return [self._extent(value)] if value else []

    def cut(self, image: Row, extent: Extent) -> Row:
        return (*image[: self.slot], self._value(*extent), *image[self.slot + 1 :])

    def _extent(self, value: Value) -> Extent:
        lower, upper, lower_included, upper_included = value
        return (
            _LOWEST if lower is None else self.place(lower, _BEFORE if lower_included else _AFTER),
            _HIGHEST if upper is None else self.place(upper, _AFTER if upper_included else _BEFORE),
        )

    def _value(self, low: Row, high: Row) -> Value:
        return self.value(low), self.value(high), low[2:] == (_BEFORE,), high[2:] == (_AFTER,)


class _PeriodColumn(_OneColumn):
    def __init__(self, column: Column, period: PeriodType) -> None:
        super().__init__(column, period.element)
        self.period = period

    def place(self, value: Value, side: int = _BEFORE) -> Row:
        return 1, value, side

    def _extent(self, value: Value) -> Extent:
        begin, end = value
        return self.portion(
            None if begin == self.period.beginning else begin, None if end == self.period.forever else end
        )

    def _value(self, low: Row, high: Row) -> Value:
        return low[1] if low[1:] else self.period.beginning, high[1] if high[1:] else self.period.forever


class _MultirangeColumn(_OneColumn):
    def extents(self, image: SlotValues) -> list[Extent]:
        return [self._extent(member) for member in image[self.slot] or ()]

    def cut(self, image: Row, extent: Extent) -> Row:
        raise unsupported("changing a portion of a multirange")


def column_dimension(table: Table, name: str) -> ColumnDimension | None:
    """The named period, or the range or period column, of this name."""
    for period in table.periods:
        if period.name == name:
            return _TwoColumns(table, period)
    column = table.column(name)
    if column is None:
        return None
    type_ = without_domain(column.type)
    if isinstance(type_, PeriodType):
        return _PeriodColumn(column, type_)
    if isinstance(type_, RangeType):
        return _OneColumn(column, type_.subtype)
    if isinstance(type_, MultirangeType):
        return _MultirangeColumn(column, type_.range.subtype)
    return None


def axis_dimension(table: Table, axis: Axis) -> AxisDimension:
    if axis is Axis.SYSTEM:
        return AxisDimension(SYSTEM_BEGIN, SYSTEM_END, (BEGINNING, FOREVER), None)
    valid = table.valid
    assert valid is not None
    declared = column_dimension(table, valid.name or "") if valid.kind is ValidKind.DECLARED else None
    return AxisDimension(
        valid.begin_slot, valid.end_slot, (valid.period.beginning, valid.period.forever), declared
    )
