"""The text forms of ranges and multiranges, apart from what their bounds mean."""

import re

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.forms import WHITESPACE

# Possessive, so that text which does not match fails in linear time.
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_BOUND = rf'(?:[^"\\,)\]]|\\.|{_QUOTED})*+'
_RANGE = re.compile(rf"([\[(])({_BOUND}),({_BOUND})([\])])", re.DOTALL)
_MEMBER = re.compile(
    rf'\s*(empty|[\[(](?:[^"\\)\]]|\\\s*.|{_QUOTED})*+[\])])\s*([,}}])', re.DOTALL | re.IGNORECASE | re.ASCII
)
_PIECE = re.compile(rf"\\(.)|((?:{_QUOTED})+)", re.DOTALL)
_ESCAPE = re.compile(r'\\(.)|"(")', re.DOTALL)
_NEEDS_QUOTES = re.compile(r'["\\()\[\], \t\n\r\v\f]|\A\Z')


def _malformed(kind: str, text: str) -> SqlError:
    return SqlError(SqlState.INVALID_TEXT_REPRESENTATION, f'malformed {kind} literal: "{text}"')


def _unquote(bound: str) -> str | None:
    def piece(match: re.Match[str]) -> str:
        return match[1] or _ESCAPE.sub(lambda escape: escape[1] or escape[2], match[2][1:-1])

    return _PIECE.sub(piece, bound) if bound else None


def split_range(text: str) -> tuple[str | None, str | None, bool, bool] | None:
    """The texts of the bounds, and whether each is included. None for the empty range."""
    stripped = text.strip(WHITESPACE)
    if stripped.lower() == "empty":
        return None
    match = _RANGE.fullmatch(stripped)
    if match is None:
        raise _malformed("range", text)
    return _unquote(match[2]), _unquote(match[3]), match[1] == "[", match[4] == "]"


def split_multirange(text: str) -> list[str]:
    """The texts of the ranges."""
    stripped = text.strip(WHITESPACE)
    if stripped[:1] == "{" and stripped[1:].lstrip(WHITESPACE) == "}":
        return []
    members = []
    position = 1
    while stripped[:1] == "{" and (match := _MEMBER.match(stripped, position)):
        members.append(match[1])
        position = match.end()
        if match[2] == "}":
            if position == len(stripped):
                return members
            break
    raise _malformed("multirange", text)


def quote_bound(text: str) -> str:
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace("\\", "\\\\").replace('"', '""') + '"'
    return text
