"""The functions that write values of any type into text: concat, format, quote_literal and ||."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.coercion import converter
from whilom.engine.types.core import Coercion, Specializer, Type, Value
from whilom.engine.types.forms import check_size, invalid_parameter, quote_literal
from whilom.engine.types.numbers.errors import out_of_range
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.pseudo import ANY, ANYELEMENT, ANYNONARRAY
from whilom.engine.types.registry import READS_SETTINGS, Call, Types, add_function, add_operator
from whilom.engine.types.strings.sequences import concatenate
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context

_SPECIFIER = re.compile(
    r"%(?:%|(?:(?P<position>\d+)\$)?(?P<left>-*)(?:(?P<width>\d+)|(?P<star>\*)(?:(?P<source>\d+)\$)?)?(?P<type>.?))",
    re.ASCII | re.DOTALL,
)
_FORMAT_HINT = 'For a single "%" use "%%".'


def _on_outputs(call: Call) -> Specializer:
    """Give `call` the text forms of the arguments."""

    def specialize(arguments: Types, result: Type) -> Call:
        def run(context: Context, *values: Value) -> Value:
            pairs = zip(arguments, values, strict=True)
            return call(*[None if value is None else type_.format(value, context) for type_, value in pairs])

        return run

    return specialize


def _on_casts(call: Call) -> Specializer:
    """Give `call` the arguments cast to text, which differs from their output for booleans and padding."""

    def specialize(arguments: Types, result: Type) -> Call:
        casts = [cast for type_ in arguments if (cast := converter(type_, TEXT, Coercion.EXPLICIT))]
        return lambda context, *values: call(
            *[cast(context, v) for cast, v in zip(casts, values, strict=True)]
        )

    return specialize


def _concat_with(separator: str | None, *texts: str | None) -> str | None:
    return None if separator is None else separator.join([text for text in texts if text is not None])


def _quote_nullable(text: str | None) -> str:
    return "NULL" if text is None else quote_literal(text)


def _quote_name(text: str | None) -> str:
    if text is None:
        raise SqlError(
            SqlState.NULL_VALUE_NOT_ALLOWED, "null values cannot be formatted as an SQL identifier"
        )
    return quote_identifier(text)


_CONVERSIONS: dict[str, Callable[[str | None], str]] = {
    "s": lambda text: text or "",
    "I": _quote_name,
    "L": _quote_nullable,
}


def _number(digits: str) -> int:
    if len(digits) > 10 or int(digits) > INT4.highest:
        raise out_of_range("number is out of range")
    return int(digits)


class _Formatter:
    """Expands the specifiers of one call of format(), each of which takes the argument after the last one used."""

    def __init__(self, texts: Sequence[str | None]) -> None:
        self._texts = texts
        self._last = 0

    def _take(self, position: str | None) -> str | None:
        self._last = _number(position) if position else self._last + 1
        if not self._last:
            raise invalid_parameter("format specifies argument 0, but arguments are numbered from 1")
        if self._last > len(self._texts):
            raise invalid_parameter("too few arguments for format()")
        return self._texts[self._last - 1]

    def expand(self, match: re.Match[str]) -> str:
        if match[0] == "%%":
            return "%"
        if not match["type"]:
            raise invalid_parameter("unterminated format() type specifier", _FORMAT_HINT)
        if match["type"] not in _CONVERSIONS:
            raise invalid_parameter(f'unrecognized format() type specifier "{match["type"]}"', _FORMAT_HINT)
        width = (
            INT4.read(self._take(match["source"]) or "0") if match["star"] else _number(match["width"] or "0")
        )
        check_size(abs(width))
        text = _CONVERSIONS[match["type"]](self._take(match["position"]))
        return text.ljust(abs(width)) if match["left"] or width < 0 else text.rjust(width)


def _format(template: str | None, *texts: str | None) -> str | None:
    return template and _SPECIFIER.sub(_Formatter(texts).expand, template)


for _name, _parameters, _call in (
    ("concat", (ANY,), lambda *texts: _concat_with("", *texts)),
    ("concat_ws", (TEXT, ANY), _concat_with),
    ("format", (TEXT, ANY), _format),
):
    add_function(
        _name, _parameters, TEXT, specialize=_on_outputs(_call), variadic=True, strict=False, **READS_SETTINGS
    )
add_function("format", (TEXT,), TEXT, _format)
add_function("quote_literal", (TEXT,), TEXT, quote_literal, can_fail=False)
add_function("quote_literal", (ANYELEMENT,), TEXT, specialize=_on_casts(quote_literal), **READS_SETTINGS)
add_function("quote_nullable", (TEXT,), TEXT, _quote_nullable, strict=False, can_fail=False)
add_function(
    "quote_nullable",
    (ANYELEMENT,),
    TEXT,
    specialize=_on_casts(_quote_nullable),
    strict=False,
    **READS_SETTINGS,
)
for _pair in ((TEXT, ANYNONARRAY), (ANYNONARRAY, TEXT)):
    add_operator("||", _pair, TEXT, specialize=_on_casts(concatenate), **READS_SETTINGS)
