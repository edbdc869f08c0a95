"""The functions on text that need no pattern."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.arrays.type import array_of
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.forms import WHITESPACE, check_size, invalid_parameter
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import add_function, add_operator, function
from whilom.engine.types.strings.sequences import concatenate
from whilom.engine.types.strings.text import BPCHAR, TEXT

_TEXTS = array_of(TEXT)
_WORD = re.compile(r"[^\W_]+")
_UNICODE_ESCAPE = re.compile(r"\\(?:(\\)|u?([0-9a-fA-F]{4})|\+([0-9a-fA-F]{6})|U([0-9a-fA-F]{8}))?")
_IDENTIFIER = re.compile(
    r'\s*(?:"((?:[^"]|"")++)"|([A-Za-z_\x80-\U0010ffff][\w$\x80-\U0010ffff]*))\s*', re.ASCII
)
_NORMAL_FORMS: tuple[Literal["NFC", "NFD", "NFKC", "NFKD"], ...] = ("NFC", "NFD", "NFKC", "NFKD")
_MAX_CODE_POINT = 0x10FFFF

add_function("char_length character_length", (TEXT,), INT4, len, inline="len({0})", can_fail=False)
add_function(
    "length char_length character_length", (BPCHAR,), INT4, inline="len({0}.rstrip(' '))", can_fail=False
)
add_function("octet_length", (TEXT,), INT4, inline="len({0}.encode())", can_fail=False)
add_function("octet_length", (BPCHAR,), INT4, inline="len({0}.encode())", can_fail=False)
add_function("bit_length", (TEXT,), INT4, inline="8 * len({0}.encode())", can_fail=False)
add_function("strpos", (TEXT, TEXT), INT4, inline="{0}.find({1}) + 1", can_fail=False)
add_function("left", (TEXT, INT4), TEXT, inline="{0}[:{1}]", can_fail=False)
add_function("right", (TEXT, INT4), TEXT, inline="{0}[-{1}:] if {1} else ''", can_fail=False)
add_function("ascii", (TEXT,), INT4, inline="ord({0}[0]) if {0} else 0", can_fail=False)
add_function("starts_with", (TEXT, TEXT), BOOL, inline="{0}.startswith({1})", can_fail=False)
add_operator("^@", (TEXT, TEXT), BOOL, inline="{0}.startswith({1})", can_fail=False)
add_function("textcat", (TEXT, TEXT), TEXT, concatenate)
add_function("quote_ident", (TEXT,), TEXT, quote_identifier, can_fail=False)
for _symbol in ("<", "<=", ">", ">="):
    add_operator(f"~{_symbol}~", (TEXT, TEXT), BOOL, inline=f"{{0}} {_symbol} {{1}}", can_fail=False)


# Case changes one character into one character, whatever its neighbours, as the C library does.
@function("lower casefold", (TEXT,), TEXT, can_fail=False)
def lower(text: str) -> str:
    return text.lower() if text.isascii() else "".join([character.lower()[0] for character in text])


@function("upper", (TEXT,), TEXT, can_fail=False)
def _upper(text: str) -> str:
    changed = text.upper()
    if len(changed) == len(text):
        return changed
    return "".join([upper if len(upper := character.upper()) == 1 else character for character in text])


@function("initcap", (TEXT,), TEXT, can_fail=False)
def _initcap(text: str) -> str:
    return _WORD.sub(lambda word: _upper(word[0][0]) + lower(word[0][1:]), text)


def _padding(text: str, length: int, fill: str) -> str:
    check_size(4 * length)
    missing = length - len(text)
    return (fill * (missing // len(fill) + 1))[:missing] if fill and missing > 0 else ""


@function("lpad", (TEXT, INT4, TEXT), TEXT, defaults=(" ",))
def _pad_left(text: str, length: int, fill: str) -> str:
    return _padding(text, length, fill) + text[: max(length, 0)]


@function("rpad", (TEXT, INT4, TEXT), TEXT, defaults=(" ",))
def _pad_right(text: str, length: int, fill: str) -> str:
    return text[: max(length, 0)] + _padding(text, length, fill)


@function("repeat", (TEXT, INT4), TEXT)
def _repeat(text: str, count: int) -> str:
    check_size(len(text.encode()) * count)
    return text * count


@function("replace", (TEXT, TEXT, TEXT), TEXT)
def _replace(text: str, old: str, new: str) -> str:
    if not old:
        return text
    if len(new) > len(old):
        check_size(len(text) + text.count(old) * (len(new) - len(old)))
    return text.replace(old, new)


@lru_cache(64)
def _translation(sources: str, targets: str) -> dict[int, str]:
    """Of a character that is listed twice, the first mention counts."""
    return {ord(source): targets[index : index + 1] for index, source in reversed(list(enumerate(sources)))}


@function("translate", (TEXT, TEXT, TEXT), TEXT, can_fail=False)
def _translate(text: str, sources: str, targets: str) -> str:
    return text.translate(_translation(sources, targets))


@function("chr", (INT4,), TEXT)
def _character(code: int) -> str:
    if code < 0:
        raise invalid_parameter("character number must be positive")
    if code == 0:
        raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, "null character not permitted")
    if code > _MAX_CODE_POINT or 0xD800 <= code <= 0xDFFF:
        raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, f"requested character not valid for encoding: {code}")
    return chr(code)


@function("split_part", (TEXT, TEXT, INT4), TEXT)
def _split_part(text: str, separator: str, number: int) -> str:
    if not number:
        raise invalid_parameter("field position must not be zero")
    parts = text.split(separator) if separator else [text]
    return parts[number - (number > 0)] if abs(number) <= len(parts) else ""


@function("string_to_table", (TEXT, TEXT, TEXT), TEXT, strict=False, defaults=(None,), returns_set=True)
def _split(text: str | None, separator: str | None, null: str | None) -> list[str | None]:
    if not text:
        return []
    parts = list(text) if separator is None else text.split(separator) if separator else [text]
    return [None if part == null else part for part in parts]


@function("string_to_array", (TEXT, TEXT, TEXT), _TEXTS, strict=False, defaults=(None,))
def _split_to_array(text: str | None, separator: str | None, null: str | None) -> Array | None:
    return None if text is None else make_array(_split(text, separator, null))


@function("normalize", (TEXT, TEXT), TEXT, defaults=("NFC",))
def _normalize(text: str, form: str) -> str:
    for known in _NORMAL_FORMS:
        if known == form.upper():
            return unicodedata.normalize(known, text)
    raise invalid_parameter(f"invalid normalization form: {form}")


add_function(
    "is_normalized", (TEXT, TEXT), BOOL, lambda text, form: _normalize(text, form) == text, defaults=("NFC",)
)
add_function("unicode_assigned", (TEXT,), BOOL, lambda text: "Cn" not in map(unicodedata.category, text))


def _escaped_character(match: re.Match[str]) -> str:
    if match.lastindex is None:
        raise SqlError(
            SqlState.SYNTAX_ERROR,
            "invalid Unicode escape",
            hint="Unicode escapes must be \\XXXX, \\+XXXXXX, \\uXXXX, or \\UXXXXXXXX.",
        )
    if match[1]:
        return "\\"
    code = int(match[match.lastindex], 16)
    if not 0 < code <= _MAX_CODE_POINT:
        raise invalid_parameter(f"invalid Unicode code point: {code:04X}")
    return chr(code)


@function("unistr", (TEXT,), TEXT)
def _unistr(text: str) -> str:
    try:
        # The trip through UTF-16 joins the surrogate pairs.
        return (
            _UNICODE_ESCAPE.sub(_escaped_character, text).encode("utf-16", "surrogatepass").decode("utf-16")
        )
    except UnicodeDecodeError:
        raise SqlError(SqlState.SYNTAX_ERROR, "invalid Unicode surrogate pair") from None


@function("parse_ident", (TEXT, BOOL), _TEXTS, defaults=(True,), parameter_names=("str", "strict"))
def _parse_identifier(text: str, strict: bool) -> Array:
    parts = []
    position = 0
    while match := _IDENTIFIER.match(text, position):
        parts.append(match[1].replace('""', '"') if match[1] else match[2].encode().lower().decode())
        position = match.end() + 1
        if not text.startswith(".", match.end()):
            if strict and text[match.end() :].strip(WHITESPACE):
                break
            return make_array(parts)
    raise invalid_parameter(f'string is not a valid identifier: "{text}"')
