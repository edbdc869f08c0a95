"""Window frames. A RANGE offset becomes the sort value at which the frame ends, worked out from the row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, try_coerce
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.ordering import bind_count, refuse_own_columns
from whilom.engine.bind.scope import Clause, Scope
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call
from whilom.engine.plan.relations import Frame, FrameBound, SortKey
from whilom.engine.plan.walk import duplicate
from whilom.engine.syntax import tree
from whilom.engine.types import (
    DATE,
    FLOAT4,
    FLOAT8,
    INT2,
    INT4,
    INT8,
    INTERVAL,
    NUMERIC,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    TIMETZ,
    without_domain,
)
from whilom.engine.types.core import Coercion, Function, Type, Value, Volatility
from whilom.engine.types.resolve import resolve_operator

_DIRECTIONS = {
    tree.FrameBoundKind.UNBOUNDED_PRECEDING: -1,
    tree.FrameBoundKind.PRECEDING: -1,
    tree.FrameBoundKind.CURRENT_ROW: 0,
    tree.FrameBoundKind.FOLLOWING: 1,
    tree.FrameBoundKind.UNBOUNDED_FOLLOWING: 1,
}
# For each type of sort value: the type in which it is moved, and that of the offset.
_RANGE_TYPES: dict[Type, tuple[Type, Type]] = {
    INT2: (INT8, INT8),
    INT4: (INT8, INT8),
    INT8: (INT8, INT8),
    FLOAT4: (FLOAT8, FLOAT8),
    FLOAT8: (FLOAT8, FLOAT8),
    NUMERIC: (NUMERIC, NUMERIC),
    DATE: (TIMESTAMP, INTERVAL),
    TIMESTAMP: (TIMESTAMP, INTERVAL),
    TIMESTAMPTZ: (TIMESTAMPTZ, INTERVAL),
    TIME: (TIME, INTERVAL),
    TIMETZ: (TIMETZ, INTERVAL),
    INTERVAL: (INTERVAL, INTERVAL),
}


def bind_frame(
    binder: Binder, frame: tree.Frame, order: tuple[SortKey, ...], scope: Scope
) -> tuple[tuple[SortKey, ...], Frame]:
    """The frame, and the window's order in the type in which the frame measures it."""
    unit = frame.unit
    scope = scope.within(Clause(f"window {unit.upper()}"))
    if unit is tree.FrameUnit.GROUPS and not order:
        raise SqlError(SqlState.WINDOWING_ERROR, "GROUPS mode requires an ORDER BY clause")
    if unit is tree.FrameUnit.RANGE and (offset := frame.start.offset or frame.end.offset):
        if len(order) != 1:
            message = "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column"
            raise SqlError(SqlState.WINDOWING_ERROR, message)
        sorted_type = without_domain(order[0].value.type).base
        if sorted_type not in _RANGE_TYPES:
            raise _unmeasured(f"column type {sorted_type.display}").at(start_of(offset))
        start, end = (
            _range_bound(binder, bound, side, order[0], sorted_type, scope)
            for bound, side in ((frame.start, -1), (frame.end, 1))
        )
        order = (replace(order[0], value=coerce(binder, order[0].value, _RANGE_TYPES[sorted_type][0])),)
    else:
        start, end = (
            FrameBound(
                _DIRECTIONS[bound.kind],
                bind_count(binder, bound.offset, scope, unit.upper()),
            )
            for bound in (frame.start, frame.end)
        )
    exclude = None if frame.exclusion is tree.FrameExclusion.NO_OTHERS else frame.exclusion.value
    return order, Frame(unit.value, start, end, exclude)


def _range_bound(
    binder: Binder, bound: tree.FrameBound, side: int, key: SortKey, sorted_type: Type, scope: Scope
) -> FrameBound:
    """`side` is -1 for the start of the frame and 1 for its end."""
    direction = _DIRECTIONS[bound.kind]
    if bound.offset is None:
        return FrameBound(direction)
    moved_type, offset_type = _RANGE_TYPES[sorted_type]
    since = len(binder.mentions)
    written = binder.expression(bound.offset, scope)
    refuse_own_columns(binder, scope, since, "RANGE")
    offset = try_coerce(binder, written, offset_type, Coercion.IMPLICIT)
    if offset is None:
        error = _unmeasured(f"column type {sorted_type.display} and offset type {written.type.base.display}")
        error.hint = "Cast the offset value to an appropriate type."
        raise error.at(start_of(bound.offset))
    value = coerce(binder, duplicate(key.value)[0], moved_type)
    sign = -direction if key.descending else direction
    function = Function(
        "after" if sign > 0 else "before",
        (moved_type, offset_type),
        moved_type,
        _mover(moved_type, offset_type, sign, -side if key.descending else side),
        takes_context=True,
        volatility=Volatility.STABLE,
    )
    return FrameBound(direction, offset, Call(function, (value, duplicate(offset)[0]), moved_type))


def _mover(
    moved_type: Type, offset_type: Type, sign: int, outward: int
) -> Callable[[Context, Value, Value], Value]:
    """Move a sort value by an offset. Unlike `+`, this neither overflows nor wraps around.

    One infinity against the other leaves every value in the frame, so it gives the infinity on the `outward` side.
    """
    symbol = "+" if sign > 0 else "-"
    routine = resolve_operator(symbol, (moved_type, offset_type)).routine
    add = routine.implementation((moved_type, offset_type), moved_type)
    size = offset_type.key or (lambda value: value)
    zero = size((0, 0, 0) if offset_type == INTERVAL else Decimal(0) if offset_type == NUMERIC else 0)

    def move(context: Context, value: Value, offset: Value) -> Value:
        if moved_type in (TIME, TIMETZ):
            offset = (0, 0, offset[2])
        if offset != offset or size(offset) < zero:
            raise SqlError(
                SqlState.INVALID_PRECEDING_OR_FOLLOWING_SIZE,
                "invalid preceding or following size in window function",
            )
        if moved_type == INT8:
            return value + sign * offset
        if moved_type == TIME:
            return value + sign * offset[2]
        if moved_type == TIMETZ:
            return value[0] + sign * offset[2], value[1]
        try:
            moved = add(context, value, offset) if routine.takes_context else add(value, offset)
            if moved == moved or value != value:
                return moved
        except SqlError as error:
            if error.state not in (SqlState.NUMERIC_VALUE_OUT_OF_RANGE, SqlState.DATETIME_FIELD_OVERFLOW):
                raise
        opposed = value == moved_type.parse("-infinity" if sign > 0 else "infinity", context)
        return moved_type.parse("infinity" if (outward if opposed else sign) > 0 else "-infinity", context)

    return move


def _unmeasured(what: str) -> SqlError:
    return SqlError(
        SqlState.FEATURE_NOT_SUPPORTED, f"RANGE with offset PRECEDING/FOLLOWING is not supported for {what}"
    )
