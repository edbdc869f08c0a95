"""LIKE and ILIKE, and the translation of SIMILAR TO into a regular expression."""

import re
from collections.abc import Callable
from functools import lru_cache

import regex

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Type
from whilom.engine.types.registry import Call, add_function, add_operator, function
from whilom.engine.types.strings.bytea import BYTEA
from whilom.engine.types.strings.functions import lower
from whilom.engine.types.strings.regex_matching import run_match
from whilom.engine.types.strings.text import BPCHAR, NAME, TEXT

_MAX_QUICK_STEPS = 10_000_000  # a match that may take more must be one that can be cancelled
_PIECE = re.compile(r"\\?.", re.DOTALL)
_SIMPLE = re.compile(r"(%*+)([^%_\\]*)(%*)")
_BRACKET = r"\[\^?\]?(?:\[[^\]]*\]|{escaped}[^\]])*+\]?"


@lru_cache(512)
def like_test(pattern: str) -> Callable[[str], bool]:
    """The test that a LIKE pattern stands for. Its time is bounded by the product of the two lengths."""
    if simple := _SIMPLE.fullmatch(pattern):
        before, core, after = simple.groups()
        if before and (after or not core):
            return lambda text: core in text
        if before:
            return lambda text: text.endswith(core)
        return (lambda text: text.startswith(core)) if after else core.__eq__
    pieces = _PIECE.findall(pattern)
    if pieces[-1] == "\\":
        return _refusing(like_test(pattern[:-1] + "_%"))
    runs = [""]
    for piece in pieces:
        if piece == "%":
            runs.append("")
        else:
            runs[-1] += "." if piece == "_" else re.escape(piece[-1])
    # Taking the first place where each inner run fits is always right, so the match never goes back.
    source = runs[0] + "".join(f"(?>.*?{run})" for run in runs[1:-1]) + (f".*{runs[-1]}" if runs[1:] else "")
    match = re.compile(source, re.DOTALL).fullmatch
    longest_quick = _MAX_QUICK_STEPS // len(pattern)

    def test(text: str) -> bool:
        if len(text) <= longest_quick:
            return match(text) is not None
        return run_match(regex.compile(source, regex.DOTALL).fullmatch, text, 0, len(text)) is not None

    return test


def _refusing(reaches_end: Callable[[str], bool]) -> Callable[[str], bool]:
    """A pattern that ends in its escape character is an error only for text that gets that far."""

    def test(text: str) -> bool:
        if reaches_end(text):
            raise SqlError(
                SqlState.INVALID_ESCAPE_SEQUENCE, "LIKE pattern must not end with escape character"
            )
        return False

    return test


def _like(text: str, pattern: str) -> bool:
    return like_test(pattern)(text)


def _like_ignoring_case(text: str, pattern: str) -> bool:
    return like_test(lower(pattern))(lower(text))


def _like_bytes(data: bytes, pattern: bytes) -> bool:
    return _like(data.decode("latin-1"), pattern.decode("latin-1"))


def add_match_operators(symbol: str, subject: Type, pattern: Type, test: Call) -> None:
    """Add a pattern operator and its negation."""
    add_operator(symbol, (subject, pattern), BOOL, test)
    add_operator("!" + symbol, (subject, pattern), BOOL, lambda value, pattern: not test(value, pattern))


for _type in (TEXT, BPCHAR, NAME):
    add_match_operators("~~", _type, TEXT, _like)
    add_match_operators("~~*", _type, TEXT, _like_ignoring_case)
add_match_operators("~~", BYTEA, BYTEA, _like_bytes)
add_function("like", (TEXT, TEXT), BOOL, _like)


def _check_escape(escape: str) -> None:
    if len(escape) > 1:
        raise SqlError(
            SqlState.INVALID_ESCAPE_SEQUENCE,
            "invalid escape string",
            hint="Escape string must be empty or one character.",
        )


@function("like_escape", (TEXT, TEXT), TEXT)
def _with_backslashes(pattern: str, escape: str) -> str:
    """The pattern as it would be written with the backslash as its escape character."""
    _check_escape(escape)
    if not escape:
        return pattern.replace("\\", "\\\\")
    return re.sub(
        rf"(?s){re.escape(escape)}(.?)|\\", lambda m: "\\" + ("\\" if m[1] is None else m[1]), pattern
    )


@function("like_escape", (BYTEA, BYTEA), BYTEA)
def _bytes_with_backslashes(pattern: bytes, escape: bytes) -> bytes:
    return _with_backslashes(pattern.decode("latin-1"), escape.decode("latin-1")).encode("latin-1")


_SIMILAR = {"%": ".*", "_": ".", "(": "(?:", "\\": "\\\\", ".": "\\.", "^": "\\^", "$": "\\$"}
# Escaped double quotes mark the part that substring() returns. The part before it takes as little as it can.
_SEPARATORS = ("){1,1}?(", "){1,1}(?:")


@function("similar_to_escape", (TEXT, TEXT), TEXT, defaults=("\\",))
@lru_cache(128)
def similar_to_regex(pattern: str, escape: str) -> str:
    _check_escape(escape)
    escaped = f"{re.escape(escape)}.?|" if escape else ""
    separators = list(_SEPARATORS)
    parts = []
    for piece in re.findall(escaped + _BRACKET.format(escaped=escaped) + "|.", pattern, re.DOTALL):
        if piece == escape + '"' and escape:
            if not separators:
                raise SqlError(
                    SqlState.INVALID_USE_OF_ESCAPE_CHARACTER,
                    "SQL regular expression may not contain more than two escape-double-quote separators",
                )
            parts.append(separators.pop(0))
        elif piece != escape:
            parts.append(_with_backslashes(piece, escape) if len(piece) > 1 else _SIMILAR.get(piece, piece))
    return "^(?:" + "".join(parts) + ")$"
