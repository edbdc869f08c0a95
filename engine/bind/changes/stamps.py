"""The v of TSQL2's `VALID v` in a change, as periods of the table's own type."""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.forms import is_untyped, start_of
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.stamps import time_operand
from whilom.engine.catalog.model import Table, ValidKind
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr
from whilom.engine.syntax import tree
from whilom.engine.types import (
    DATE,
    TIMESTAMP,
    TIMESTAMPTZ,
    ElementType,
    InstantSetType,
    PeriodType,
    element_of,
    without_domain,
)
from whilom.engine.types.core import Function, Value, Volatility
from whilom.engine.types.periods import as_granular
from whilom.engine.types.periods.binding import operand_type
from whilom.engine.types.periods.operands import element_in, run_reader
from whilom.engine.types.periods.type import bound_cast


def valid_period_of(table: Table, position: int) -> PeriodType:
    if table.valid is None:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'table "{table.name}" has no valid time').at(position)
    return table.valid.period


def bind_stamp(binder: Binder, node: tree.Expression, table: Table, scope: Scope) -> Expr:
    """Periods of the table's type, in order. An instant is one granule: its own or the table's, the coarser."""
    period = valid_period_of(table, start_of(node))
    value = time_operand(binder, node, scope)
    if is_untyped(value) and isinstance(value, Const) and value.value is not None:
        value = coerce(binder, value, operand_type(binder.literals.text_of(value), period))
    elif is_untyped(value):
        events = table.valid is not None and table.valid.kind is ValidKind.EVENT
        value = coerce(binder, value, period.element if events else period)
    type_ = as_granular(value.type) or without_domain(value.type)
    own = element_in(type_)
    cast = bound_cast(own, period.element)
    if cast is None or own.base not in (DATE, TIMESTAMP, TIMESTAMPTZ):
        message = (
            f"argument of VALID must be a datetime, a period or a set of them, not type {value.type.display}"
        )
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(start_of(node))
    read, scale, instants = (
        run_reader(type_, own),
        period.scale,
        not isinstance(type_, PeriodType | ElementType),
    )

    def periods(context: Context, stamp: Value) -> Iterator[tuple[int, int]]:
        members = stamp if isinstance(type_, InstantSetType) else ()
        for low, high in [read(context, (member,))[0] for member in members] or read(context, stamp):
            begin, end = cast(context, low), cast(context, high)
            if instants:
                begin = scale.floor(begin)
                yield scale.period(begin, max(scale.floor(end), scale.step(begin)))
            else:
                yield scale.period(
                    *(b if b in (scale.beginning, scale.forever) else scale.fit(b) for b in (begin, end))
                )

    def convert(context: Context, stamp: Value) -> Value:
        return tuple(periods(context, stamp))

    result = element_of(period.element)
    function = Function("stamp", (type_,), result, convert, volatility=Volatility.STABLE, takes_context=True)
    return Call(function, (coerce(binder, value, type_),), result)
