"""Between the two forms of a row's time: a Span of raw bounds, and a column that holds a period."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.forms import is_untyped
from whilom.engine.bind.results import BoundQuery, QueryColumn
from whilom.engine.catalog.model import ValidKind
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr, Var
from whilom.engine.plan.relations import Plan, extend, keep
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.types import DATE, TIMESTAMP, TIMESTAMPTZ, PeriodType, period_of, without_domain
from whilom.engine.types.core import Coercion, Function, Type, Value
from whilom.engine.types.periods import as_granular, period_of_bounds, raw_begin, raw_end
from whilom.engine.types.periods.binding import period_literal

SYSTEM_PERIOD = period_of(TIMESTAMPTZ)
DEFAULT_PERIOD = period_of(DATE)
_DATETIMES = (DATE, TIMESTAMP, TIMESTAMPTZ)
_ENDS_OF_TIME = {"beginning": "-infinity", "forever": "infinity"}
AXIS_NAMES = {Axis.VALID: "valid time", Axis.SYSTEM: "transaction time"}

# How a result whose valid time is not plain periods shows it: as a result with no valid span, and one more column.
STAMP_COLUMNS: dict[ValidKind, Callable[[BoundQuery], BoundQuery]] = {}


def period_value(span: Span) -> Expr:
    return Call(period_of_bounds(span.period), span.bounds, span.period)


def raw_bounds(value: Expr) -> tuple[Expr, Expr]:
    period = value.type
    assert isinstance(period, PeriodType)
    begin, end = (Call(bound(period), (value,), period.bound_type) for bound in (raw_begin, raw_end))
    return begin, end


def before_forever(time: Expr) -> Expr:
    """An instant to read at. Forever is an excluded end, so a time beyond 9999-12-31 counts as that day."""
    type_ = without_domain(time.type).base
    if type_ not in _DATETIMES:
        return time
    last = period_of(type_).scale.highest
    return Call(Function("finite", (type_,), type_, partial(min, last), can_fail=False), (time,), type_)


def as_bound(binder: Binder, value: Expr, element: Type) -> Expr:
    """A bare string as a bound of a period of dates or timestamps, where it may name an end of time."""
    if not (is_untyped(value) and isinstance(value, Const) and value.value and element.base in _DATETIMES):
        return value

    def read(text: str, context: Context) -> Value:
        return element.base.parse(_ENDS_OF_TIME.get(text.strip().lower(), text), context)

    return binder.literals.settle(value, element.base, read, binder.context)


def split_period(plan: Plan, value: Expr) -> tuple[Plan, Span]:
    """`plan` with the bounds of `value`, a period that is never null, as two more columns."""
    assert isinstance(value.type, PeriodType)
    span = Span.fresh(value.type)
    return extend(plan, tuple(zip(span.bounds, raw_bounds(value), strict=True))), span


def with_time_columns(query: BoundQuery) -> BoundQuery:
    """The result as clients see it, with a last column for each of its axes."""
    if query.valid_kind in STAMP_COLUMNS:
        assert query.valid_kind is not None
        query = STAMP_COLUMNS[query.valid_kind](query)
    if not query.spans:
        return query
    spans = [(axis, query.spans[axis]) for axis in Axis if axis in query.spans]
    added = tuple((Var(axis.value, span.period), period_value(span)) for axis, span in spans)
    columns = query.columns + tuple(QueryColumn(variable.name, variable) for variable, _ in added)
    return replace(query, plan=extend(query.plan, added), columns=columns, spans={}, valid_kind=None)


def exact_plan(query: BoundQuery) -> Plan:
    """A plan that gives the query's columns, then the bounds of its spans, and nothing else."""
    wanted = query.variables + tuple(bound for span in query.spans.values() for bound in span.bounds)
    return query.plan if query.plan.output == wanted else keep(query.plan, wanted)


def as_period(
    binder: Binder, value: Expr, axis: Axis, period: PeriodType | None, default: PeriodType
) -> Expr:
    """`value` as a period of `axis`: in the type `period` if that is given, else in its own."""
    own = as_granular(value.type)
    if is_untyped(value):
        own = period or default
        if period is None and isinstance(value, Const) and value.value is not None:
            own = period_literal(binder.literals.text_of(value), binder.context, default.element)[0]
    if not isinstance(own, PeriodType) or own.element.base not in _DATETIMES:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"argument of {axis.value.upper()} must be a period of dates or timestamps,"
            f" not type {value.type.base.display}",
        )
    return coerce(binder, coerce(binder, value, own), period or own, Coercion.EXPLICIT)
