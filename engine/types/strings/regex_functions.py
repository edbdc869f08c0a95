"""The operators and functions that take a regular expression."""

import re
from collections.abc import Iterator
from itertools import islice

from whilom.engine.types.arrays.type import array_of
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Type
from whilom.engine.types.forms import check_size, invalid_parameter
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import Call, add_function
from whilom.engine.types.strings.like import add_match_operators, similar_to_regex
from whilom.engine.types.strings.regex_matching import Match, Regex, compiled
from whilom.engine.types.strings.text import BPCHAR, NAME, TEXT

_TEXTS = array_of(TEXT)
_REFERENCE = re.compile(r"\\([1-9&\\])")
_TEXT_PARAMETERS = ("string", "pattern", "replacement", "flags")


def _without_global(name: str, pattern: str, flags: str) -> Regex:
    if "g" in flags:
        raise invalid_parameter(f'{name}() does not support the "global" option')
    return compiled(pattern, flags)


def _at_least(lowest: int, **parameters: int) -> None:
    for name, value in parameters.items():
        if value < lowest:
            raise invalid_parameter(f'invalid value for parameter "{name}": {value}')


def _groups(match: Match) -> Array:
    return make_array(match.groups() or (match[0],))


def _like(text: str, pattern: str, flags: str = "") -> bool:
    return _without_global("regexp_like", pattern, flags).test(text)


def _match(text: str, pattern: str, flags: str = "") -> Array | None:
    match = _without_global("regexp_match", pattern, flags).search(text)
    return None if match is None else _groups(match)


def _matches(text: str, pattern: str, flags: str = "") -> Iterator[Array]:
    return map(_groups, islice(compiled(pattern, flags).matches(text), None if "g" in flags else 1))


def _count(text: str, pattern: str, start: int = 1, flags: str = "") -> int:
    _at_least(1, start=start)
    return sum(1 for _ in _without_global("regexp_count", pattern, flags).matches(text, start - 1))


def _span(expression: Regex, text: str, start: int, number: int, group: int) -> tuple[int, int] | None:
    """Where a group of the numbered match lies. With no groups, the whole match also counts as the first."""
    _at_least(1, start=start, n=number)
    _at_least(0, subexpr=group)
    match = next(islice(expression.matches(text, start - 1), number - 1, None), None)
    if match is None or group > max(expression.group_count, 1):
        return None
    span = match.span(min(group, expression.group_count))
    return None if span[0] < 0 else span


def _position(
    text: str, pattern: str, start: int = 1, number: int = 1, end: int = 0, flags: str = "", group: int = 0
) -> int:
    if end not in (0, 1):
        raise invalid_parameter(f'invalid value for parameter "endoption": {end}')
    span = _span(_without_global("regexp_instr", pattern, flags), text, start, number, group)
    return 0 if span is None else span[end] + 1


def _part(
    text: str, pattern: str, start: int = 1, number: int = 1, flags: str = "", group: int = 0
) -> str | None:
    span = _span(_without_global("regexp_substr", pattern, flags), text, start, number, group)
    return None if span is None else text[span[0] : span[1]]


def _expand(replacement: str, match: Match) -> str:
    def referenced(reference: re.Match[str]) -> str:
        if reference[1] == "\\":
            return "\\"
        group = 0 if reference[1] == "&" else int(reference[1])
        return (match[group] or "") if group <= match.re.groups else ""

    return _REFERENCE.sub(referenced, replacement) if "\\" in replacement else replacement


def _replace_from(
    text: str, pattern: str, replacement: str, start: int, number: int = 1, flags: str = ""
) -> str:
    """Replace the numbered match, or all of them for 0."""
    _at_least(1, start=start)
    _at_least(0, n=number)
    matches = compiled(pattern, flags).matches(text, start - 1)
    parts: list[str] = []
    copied = size = 0
    for match in islice(matches, number - 1, number) if number else matches:
        parts += text[copied : match.start()], _expand(replacement, match)
        copied = match.end()
        check_size(size := size + len(parts[-1]))
    return "".join(parts) + text[copied:]


def _replace(text: str, pattern: str, replacement: str, flags: str = "") -> str:
    return _replace_from(text, pattern, replacement, 1, 0 if "g" in flags else 1, flags)


def _split(text: str, pattern: str, flags: str = "") -> Iterator[str]:
    """An empty match splits nothing at either end, or right after another match."""
    done = 0
    for match in _without_global("regexp_split_to_table", pattern, flags).matches(text):
        if match.start() < len(text) and match.end() > done:
            yield text[done : match.start()]
            done = match.end()
    yield text[done:]


def _split_to_array(text: str, pattern: str, flags: str = "") -> Array:
    _without_global("regexp_split_to_array", pattern, flags)
    return make_array(_split(text, pattern, flags))


def _add(
    name: str, required: str, optional: str, result: Type, call: Call, returns_set: bool = False
) -> None:
    """Add one signature for each number of optional parameters."""
    names = ("string", "pattern", *required.split(), *optional.split())
    types = tuple(TEXT if parameter in _TEXT_PARAMETERS else INT4 for parameter in names)
    for count in range(2 + len(required.split()), len(names) + 1):
        add_function(
            name, types[:count], result, call, parameter_names=names[:count], returns_set=returns_set
        )


_add("regexp_like", "", "flags", BOOL, _like)
_add("regexp_match", "", "flags", _TEXTS, _match)
_add("regexp_matches", "", "flags", _TEXTS, _matches, returns_set=True)
_add("regexp_count", "", "start flags", INT4, _count)
_add("regexp_instr", "", "start N endoption flags subexpr", INT4, _position)
_add("regexp_substr", "", "start N flags subexpr", TEXT, _part)
_add("regexp_replace", "replacement", "flags", TEXT, _replace)
_add("regexp_replace", "replacement start", "N flags", TEXT, _replace_from)
_add("regexp_split_to_table", "", "flags", TEXT, _split, returns_set=True)
_add("regexp_split_to_array", "", "flags", _TEXTS, _split_to_array)
add_function("substring", (TEXT, TEXT), TEXT, lambda text, pattern: _part(text, pattern, group=1))
add_function(
    "substring",
    (TEXT, TEXT, TEXT),
    TEXT,
    lambda text, pattern, escape: _part(text, similar_to_regex(pattern, escape), group=1),
)
for _type in (TEXT, BPCHAR, NAME):
    add_match_operators("~", _type, TEXT, lambda text, pattern: compiled(pattern).test(text))
    add_match_operators("~*", _type, TEXT, lambda text, pattern: compiled(pattern, "i").test(text))
