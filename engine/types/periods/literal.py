"""Read the text of a period, whose bounds decide its element type."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Type
from whilom.engine.types.datetimes.input import read_fields
from whilom.engine.types.datetimes.type import DATE, MAX_PRECISION, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ
from whilom.engine.types.forms import WHITESPACE
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.periods.scale import (
    MAX_NUMERIC_DIGITS,
    Period,
    Scale,
    invalid_period,
    numeric_of,
    scale_of,
)

if TYPE_CHECKING:
    from whilom.engine.context import Context

_SEPARATOR = re.compile(r"(?<=\s)-(?=\s)")
_INTEGER = re.compile(r"[-+]?[0-9]+")
_DECIMAL = re.compile(r"[-+]?[0-9]*\.[0-9]*")
_ISO = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(?:\.\d+)?([-+][\d:]+)?)?", re.ASCII)
_CLOCK = re.compile(r"[0-9]+:")
_FRACTION = re.compile(r":[0-9]+\.([0-9]+)")
_EARLIEST = ("beginning", "-infinity")
_LATEST = ("forever", "infinity", "+infinity")
_ZONED: dict[Type, Type] = {TIME: TIMETZ, TIMESTAMP: TIMESTAMPTZ}


class MalformedPeriod(SqlError):
    """Text without the shape of a period. An explicit cast reports this under another SQLSTATE."""

    def __init__(self, text: str, detail: str, context: Context) -> None:
        tsql2 = context.settings.period_style == "tsql2"
        state = SqlState.INVALID_DATETIME_FORMAT if tsql2 else SqlState.INVALID_PERIOD_FORMAT
        super().__init__(state, f'invalid period format: "{text}"', detail=detail)


class _Bound(NamedTuple):
    text: str
    kind: Type | None  # INT4, DATE, TIME or TIMESTAMP; None for an end of time
    zoned: bool = False


def _wire_form(bound: str) -> re.Pattern[str]:
    return re.compile(rf'\["?({bound})"?,(?:"?({bound})"?)?\)', re.ASCII)


_WIRE_DATE = r"\d{4}-\d\d-\d\d"
_WIRE_TIMESTAMP = _WIRE_DATE + r" \d\d:\d\d:\d\d(?:\.\d{1,6})?"
_WIRE_FORMS = {
    DATE.oid: _wire_form(_WIRE_DATE),
    TIMESTAMP.oid: _wire_form(_WIRE_TIMESTAMP),
    TIMESTAMPTZ.oid: _wire_form(_WIRE_TIMESTAMP + r"[-+]\d\d(?::\d\d)?"),
}


def read_wire_period(text: str, scale: Scale, context: Context) -> Period | None:
    """The short cut for bulk loads: `[a,b)` in ISO form. None if `read_period` must decide."""
    form = _WIRE_FORMS.get(scale.element.oid)
    if form is None or (match := form.fullmatch(text)) is None:
        return None
    parse = scale.element.parse
    try:
        return scale.period(parse(match[1], context), parse(match[2], context) if match[2] else scale.forever)
    except SqlError:
        return None


def read_period(text: str, context: Context, default: Type = DATE) -> tuple[Scale, Period]:
    """`default` is the element type where neither bound gives one."""
    body = text.strip(WHITESPACE)
    if body.lower() == "empty":
        raise invalid_period("A period cannot be empty.")
    if len(body) < 2 or body[0] not in "[(" or body[-1] not in "])":
        raise MalformedPeriod(
            text, "A period is written in brackets, as in [2020-01-01 - 2020-02-01).", context
        )
    inside = body[1:-1]
    parts = _SEPARATOR.split(inside)
    if len(parts) != 2:
        parts = inside.split(",")
    if len(parts) != 2:
        raise MalformedPeriod(text, 'A period has two bounds, with " - " or a comma between them.', context)
    try:
        lower, upper = _classify(parts[0], "beginning", context), _classify(parts[1], "forever", context)
        if lower.kind and upper.kind and lower.kind != upper.kind:
            raise MalformedPeriod(text, "The bounds are of different kinds.", context)
        scale = scale_of(_element(lower, upper) or default)
        begin, end = _read_bounds(scale, lower, upper, context)
    except SqlError as error:
        if error.state in (SqlState.DATETIME_FIELD_OVERFLOW, SqlState.INVALID_TIME_ZONE_DISPLACEMENT_VALUE):
            error.state = SqlState.INVALID_DATETIME_FORMAT
        raise
    return scale, scale.bracketed(begin, end, body[0] == "[", body[-1] == "]")


def _classify(text: str, omitted: str, context: Context) -> _Bound:
    text = text.strip(WHITESPACE) or omitted
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1].strip(WHITESPACE)
    if match := _ISO.fullmatch(text):
        return _Bound(text, TIMESTAMP if match[1] else DATE, bool(match[2]))
    if text.lower() in _EARLIEST + _LATEST:
        return _Bound(text.lower(), None)
    if _INTEGER.fullmatch(text) and len(text) < MAX_NUMERIC_DIGITS:
        return _Bound(text, INT4)
    if _DECIMAL.fullmatch(text):
        raise MalformedPeriod(text, "A number in a period must be whole.", context)
    if _CLOCK.match(text):
        return _Bound(text, TIME, read_fields(text, "time", context, time_only=True).has_zone)
    fields = read_fields(text, "timestamp", context)
    timed = fields.has_time or fields.has_zone
    return _Bound(text, TIMESTAMP if timed else DATE, fields.has_zone)


def _element(*bounds: _Bound) -> Type | None:
    written = [bound for bound in bounds if bound.kind is not None]
    kind = written[0].kind if written else None
    if kind == INT4:
        size = max(abs(int(bound.text)) for bound in written) + 1  # room for a closed end
        return INT4 if size < 2**31 else INT8 if size < 2**63 else numeric_of(len(str(size)))
    if kind is None or kind == DATE:
        return kind
    digits = max((len(match[1]) for bound in written if (match := _FRACTION.search(bound.text))), default=0)
    base = _ZONED[kind] if any(bound.zoned for bound in written) else kind
    return base.with_modifier(min(digits, MAX_PRECISION))


def _read_bounds(scale: Scale, lower: _Bound, upper: _Bound, context: Context) -> Period:
    begin, end = (_read_bound(scale, bound, context) for bound in (lower, upper))
    if upper.zoned and lower.kind and not lower.zoned:  # an offset on the last bound applies to both
        zone = read_fields(upper.text, "timestamp", context, time_only=lower.kind == TIME).zone
        local = lower.kind.parse(lower.text, context)
        begin = scale.encode(
            (local, -zone.offset_of_local(local)) if lower.kind == TIME else zone.to_instant(local)
        )
    return begin, end


def _read_bound(scale: Scale, bound: _Bound, context: Context) -> int:
    if bound.kind is not None:
        return scale.encode(scale.element.parse(bound.text, context))
    if not scale.endless:
        raise unbounded(scale)
    return scale.beginning if bound.text in _EARLIEST else scale.forever


def unbounded(scale: Scale) -> SqlError:
    return invalid_period(f"A period of type {scale.element.base.display} cannot be unbounded.")
