"""Bounds on a column that follow from a condition which does not compare the column itself.

    name LIKE 'ab%'                    name >= 'ab' AND name < 'ac'
    created::timestamptz >= now()      created >= now() on the session's clocks

They may let too many rows through, so the condition is still tested.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Set
from functools import partial

from whilom.engine.context import Context
from whilom.engine.optimize.comparisons import Restriction, restrictions
from whilom.engine.optimize.estimates import peek
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import unlabeled
from whilom.engine.plan.expressions import Call, Const, Expr, Var
from whilom.engine.plan.relations import Shared
from whilom.engine.plan.summary import VOLATILE, has
from whilom.engine.types import DATE, TEXT, TIMESTAMP, TIMESTAMPTZ, registry
from whilom.engine.types.core import Function, Type, Value, Volatility
from whilom.engine.types.datetimes.calendar import (
    DATE_INFINITY,
    DATE_NEGATIVE_INFINITY,
    TIMESTAMP_INFINITY,
    TIMESTAMP_NEGATIVE_INFINITY,
)
from whilom.engine.types.datetimes.zones import session_zone

_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_NEARBY = (-2 * _DAY, 0, 2 * _DAY)  # the clocks never move by as much as this
_INSTANT_CASTS = ((TIMESTAMP, TIMESTAMPTZ), (DATE, TIMESTAMPTZ), (DATE, TIMESTAMP))
_SURROGATES = range(0xD800, 0xE000)
_FIXED_START = re.compile(r"[^%_\\]*")
_PREFIXES: dict[str, Callable[[str], str]] = {
    "~~": lambda pattern: _FIXED_START.findall(pattern)[0],
    "starts_with": str,
}


def derived_bounds(condition: Expr, columns: Set[Var | Shared], planning: Planning) -> list[Restriction]:
    if isinstance(condition, Call):
        return _prefix_bounds(condition, planning)
    return [bound for found in restrictions(condition, columns) for bound in _instant_bounds(found)]


def _bound(
    subject: Expr, operator: str, convert: Callable[[Context, Value], Value], value: Expr, condition: Expr
) -> Restriction:
    function = Function(
        "index_bound", (value.type,), subject.type, convert, volatility=Volatility.STABLE, takes_context=True
    )
    return Restriction(subject, operator, Call(function, (value,), subject.type), condition, exact=False)


def _successor(prefix: str) -> str | None:
    """The least text that is greater than all that start with `prefix`."""
    prefix = prefix.rstrip(chr(sys.maxunicode))
    if not prefix:
        return None
    code = ord(prefix[-1]) + 1
    return prefix[:-1] + chr(_SURROGATES.stop if code in _SURROGATES else code)


def _prefix_bounds(condition: Call, planning: Planning) -> list[Restriction]:
    function = condition.function
    prefix_of = _PREFIXES.get(function.name)
    if prefix_of is None or function.parameters != (TEXT, TEXT) or has(condition, VOLATILE):
        return []
    if function not in (*registry.operators_named(function.name), *registry.functions_named(function.name)):
        return []
    subject, pattern = unlabeled(condition.arguments[0]), condition.arguments[1]

    def beyond(text: str | None) -> str | None:
        return None if text is None else _successor(prefix_of(text))

    has_prefix = beyond(peek(pattern, planning.context)) is not None
    if not isinstance(pattern, Const):
        planning.assumptions.append(lambda later: (beyond(peek(pattern, later)) is not None) == has_prefix)
    if not has_prefix or subject.type.key is not None:
        return []
    return [
        _bound(subject, ">=", lambda _, text: prefix_of(text), pattern, condition),
        _bound(subject, "<", lambda _, text: beyond(text), pattern, condition),
    ]


def _local(source: Type, target: Type, pick: Callable[..., int], context: Context, instant: int) -> int:
    """The earliest or the latest value of `source` that may be cast to this instant of `target`."""
    if instant in (TIMESTAMP_NEGATIVE_INFINITY, TIMESTAMP_INFINITY):
        return (DATE_INFINITY if instant > 0 else DATE_NEGATIVE_INFINITY) if source == DATE else instant
    if target == TIMESTAMPTZ:
        zone = session_zone(context)
        instant += pick(zone.reading_at(instant + shift).offset for shift in _NEARBY) * _SECOND
    return instant // _DAY if source == DATE else instant


def _instant_bounds(found: Restriction) -> list[Restriction]:
    cast = found.subject
    if not isinstance(cast, Call) or len(cast.arguments) != 1 or found.operator in ("<>", "in"):
        return []
    subject = unlabeled(cast.arguments[0])
    source, target = subject.type.base, cast.type.base
    known = registry.registered_cast(source, target) if (source, target) in _INSTANT_CASTS else None
    if known is None or cast.function is not known.function:
        return []
    return [
        _bound(subject, operator, partial(_local, source, target, pick), found.value, found.condition)
        for operator, pick in ((">=", min), ("<=", max))
        if found.operator[0] in ("=", operator[0])
    ]
