"""Read and write the text of an array, such as `[0:1]={a,"b c"}`, apart from what its elements mean."""

import re

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.values import (
    Dimensions,
    check_dimension_count,
    element_count,
    subscript_error,
)
from whilom.engine.types.forms import WHITESPACE
from whilom.storage import tasks

_NEEDS_QUOTES = re.compile(r'["\\{}, \t\n\r\v\f]|\A(?i:null)?\Z')
_PLAIN = re.compile(r'\{[^"\\{},\s]++(?:,[^"\\{},\s]++)*+\}')
_BOUNDS = re.compile(r"\s*\[(?:([+-]?\d+):)?([+-]?\d+)\]", re.ASCII)
_TOKEN = re.compile(
    r"""\s*+(?: (?P<mark>[{},])
              | "(?P<quoted>(?:[^"\\]++|\\.)*+)"
              | (?P<bare>(?:\s*+(?:[^"\\{},\s]++|\\.))++) )""",
    re.ASCII | re.DOTALL | re.VERBOSE,
)
_ESCAPED = re.compile(r"\\(.)", re.DOTALL)


def quote_element(text: str) -> str:
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return text


def split_array(text: str) -> tuple[list[str | None], Dimensions]:
    """The elements' texts, flat, and the dimensions that they fill."""
    items: list[str | None]
    if _PLAIN.fullmatch(text):  # the usual array of numbers, which may be long
        items = [None if item.upper() == "NULL" else item for item in text[1:-1].split(",")]
        return items, ((len(items), 1),)
    declared, position = _read_bounds(text)
    items, lengths = _read_contents(text, position)
    if declared and [length for length, _ in declared] != lengths:
        raise _malformed(text, "Specified array dimensions do not match array contents.")
    if not items:
        return [], ()
    dimensions = declared or tuple((length, 1) for length in lengths)
    element_count(dimensions)
    return items, dimensions


def _malformed(text: str, detail: str) -> SqlError:
    return SqlError(SqlState.INVALID_TEXT_REPRESENTATION, f'malformed array literal: "{text}"', detail=detail)


def _bound(digits: str) -> int:
    if len(digits) > 20 or not -(1 << 31) <= int(digits) < (1 << 31):
        raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, "array bound is out of integer range")
    return int(digits)


def _read_bounds(text: str) -> tuple[Dimensions, int]:
    """The dimensions written before the braces, and where the first brace is."""
    dimensions: list[tuple[int, int]] = []
    position = 0
    while match := _BOUNDS.match(text, position):
        lower, upper = _bound(match[1] or "1"), _bound(match[2])
        if upper < lower:
            raise subscript_error("upper bound cannot be less than lower bound")
        dimensions.append((upper - lower + 1, lower))
        element_count(tuple(dimensions))
        position = match.end()
    rest = text[position:].lstrip(WHITESPACE)
    if dimensions:
        if not rest.startswith("="):
            raise _malformed(text, 'Missing "=" after array dimensions.')
        rest = rest[1:].lstrip(WHITESPACE)
    if not rest.startswith("{"):
        raise _malformed(text, 'Array value must start with "{" or dimension information.')
    return tuple(dimensions), len(text) - len(rest)


def _read_contents(text: str, position: int) -> tuple[list[str | None], list[int]]:
    ragged = "Multidimensional arrays must have sub-arrays with matching dimensions."
    items: list[str | None] = []
    lengths: dict[int, int] = {}  # by depth, from the first sub-array that closes there
    counts: list[int] = []  # how many members each open brace has so far
    deepest = element_depth = 0
    after_member = False
    while True:
        token = _TOKEN.match(text, position)
        if token is None:
            raise _malformed(text, "Unexpected end of input.")
        position = token.end()
        mark = token["mark"]
        if mark == ",":
            if not after_member:
                raise _malformed(text, 'Unexpected "," character.')
            after_member = False
            tasks.pause()
        elif mark == "}":
            if counts[-1] and not after_member:
                raise _malformed(text, 'Unexpected "}" character.')
            if lengths.setdefault(len(counts), counts[-1]) != counts.pop():
                raise _malformed(text, ragged)
            if not counts:
                break
            counts[-1] += 1
            after_member = True
        elif after_member:
            raise _malformed(
                text, 'Unexpected "{" character.' if mark else "Incorrectly quoted array element."
            )
        elif mark:
            counts.append(0)
            check_dimension_count(len(counts))
            deepest = max(deepest, len(counts))
            if element_depth and deepest > element_depth:
                raise _malformed(text, ragged)
        else:
            element_depth = len(counts)
            if element_depth != deepest:
                raise _malformed(text, ragged)
            items.append(_element(token))
            counts[-1] += 1
            after_member = True
    if text[position:].strip(WHITESPACE):
        raise _malformed(text, "Junk after closing right brace.")
    return items, [lengths[depth] for depth in sorted(lengths)]


def _element(token: re.Match[str]) -> str | None:
    text = token["bare"]
    if text is None:
        text = token["quoted"]
    elif text.upper() == "NULL":
        return None
    return _ESCAPED.sub(r"\1", text) if "\\" in text else text
