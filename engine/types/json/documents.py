"""JSON text, and the tree that it stands for.

A document is None, a bool, a Decimal, a str, a list or a dict. The text of a jsonb value is canonical:
one spacing, and each key once, shorter ones first.
"""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from json.encoder import encode_basestring
from typing import Any, NoReturn, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Value
from whilom.engine.types.numbers.numeric import read_numeric

Document: TypeAlias = Any

quote = encode_basestring

SPACE = " \t\n\r"
MAX_DEPTH = 500

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_BRACKETS = re.compile(rf"{_STRING}|([\[{{])|([\]}}])")
_SPACES = re.compile(r"[ \t\n\r]*")
_ESCAPES = re.compile(r"\\(?:u[dD][89abAB]..\\u[dD][c-fC-F]..|(u0000)|(u[dD][89a-fA-F])|.)")
_SUBSCRIPT = re.compile(r"\s*[+-]?[0-9]{1,20}", re.ASCII)
_KINDS = {"{": "object", "[": "array", '"': "string", "t": "boolean", "f": "boolean", "n": "null"}


def _invalid(detail: str) -> SqlError:
    return SqlError(SqlState.INVALID_TEXT_REPRESENTATION, "invalid input syntax for type json", detail=detail)


def _refuse_word(word: str) -> NoReturn:
    raise _invalid(f'Token "{word}" is invalid.')


_scanner = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=_refuse_word)
_reader = json.JSONDecoder(parse_float=read_numeric, parse_int=read_numeric, parse_constant=_refuse_word)
_loader = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal)


def check_depth(text: str) -> str:
    """Refuse nesting that the functions on documents, which are recursive, could not follow."""
    if text.count("[") + text.count("{") > MAX_DEPTH:
        depth = 0
        for match in _BRACKETS.finditer(text):
            depth += bool(match[1]) - bool(match[2])
            if depth > MAX_DEPTH:
                raise SqlError(
                    SqlState.STATEMENT_TOO_COMPLEX, f"JSON is nested more than {MAX_DEPTH} levels deep"
                )
    return text


def _decode(decoder: json.JSONDecoder, text: str) -> Document:
    try:
        return decoder.decode(check_depth(text))
    except json.JSONDecodeError as error:
        if error.pos >= len(text):
            raise _invalid("The input string ended unexpectedly.") from None
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        raise _invalid(f"{problem} at line {error.lineno}, column {error.colno}.") from None


def check(text: str) -> str:
    """The text, if it is JSON."""
    _decode(_scanner, text)
    return text


def check_escapes(text: str) -> None:
    """Refuse the escapes that JSON allows but that stand for no character of ours."""
    if "\\u" not in text:
        return
    for match in _ESCAPES.finditer(text):
        if match[1]:
            raise SqlError(
                SqlState.UNTRANSLATABLE_CHARACTER,
                "unsupported Unicode escape sequence",
                detail="\\u0000 cannot be converted to text.",
            )
        if match[2]:
            raise _invalid("Unicode surrogates must come in pairs, the high one first.")


def read(text: str) -> Document:
    """The document that any text stands for, if it is JSON."""
    document = _decode(_reader, text)
    check_escapes(text)
    return document


def load(jsonb: str) -> Document:
    """The document of a jsonb value."""
    return _loader.raw_decode(jsonb)[0]


def _key_order(key: str) -> tuple[int, str]:
    return len(key.encode()), key


def sorted_keys(document: dict[str, Document]) -> list[str]:
    return sorted(document, key=_key_order)


def dump(document: Document) -> str:
    """The jsonb value of a document."""
    if isinstance(document, str):
        return quote(document)
    if isinstance(document, Decimal):
        return f"{document:f}"
    if isinstance(document, list):
        return "[" + ", ".join(map(dump, document)) + "]"
    if isinstance(document, dict):
        keys = sorted_keys(document)
        return (
            "{" + ", ".join(map("{}: {}".format, map(quote, keys), map(dump, map(document.get, keys)))) + "}"
        )
    return "null" if document is None else "true" if document else "false"


def kind_of(text: str) -> str:
    """What `json_typeof` says of valid JSON."""
    return _KINDS.get(text.lstrip(SPACE)[0], "number")


def as_text(text: str) -> str | None:
    """What `->>` gives for a member: a string's contents, SQL's null for JSON's, and other text as it is."""
    if text[0] == '"':
        return str(load(text)) if "\\" in text else text[1:-1]
    return None if text == "null" else text


def _skip_spaces(text: str, position: int) -> int:
    match = _SPACES.match(text, position)
    assert match is not None
    return match.end()


def elements(text: str) -> Iterator[str]:
    """The texts between the punctuation of a valid array or object, exactly as they were written."""
    position = _skip_spaces(text, _skip_spaces(text, 0) + 1)
    if text[position] in "]}":
        return
    while True:
        end = _scanner.raw_decode(text, position)[1]
        yield text[position:end]
        position = _skip_spaces(text, end)
        if text[position] in "]}":
            return
        position = _skip_spaces(text, position + 1)


def members(text: str) -> Iterator[tuple[str, str]]:
    """The keys of a valid object with the texts of their values, repeats included."""
    parts = elements(text)
    return ((as_text(key) or "", value) for key, value in zip(parts, parts, strict=True))


def _node_key(document: Document) -> Value:
    if isinstance(document, str):
        return 1, document
    if isinstance(document, Decimal):
        return 2, document
    if isinstance(document, list):
        return 4, len(document), *map(_node_key, document)
    if isinstance(document, dict):
        key: list[Value] = [5, len(document)]
        for name, value in document.items():
            key += name, _node_key(value)
        return tuple(key)
    return (0,) if document is None else (3, document)


def order_key(jsonb: str) -> Value:
    """Nulls, strings, numbers, booleans, arrays, then objects; containers by their size first.

    As in PostgreSQL, an empty array at the top comes before them all.
    """
    return (-1,) if jsonb == "[]" else _node_key(load(jsonb))


def subscript_of(step: str) -> int | None:
    """The array index that a step of a path spells, if any."""
    return int(step) if _SUBSCRIPT.fullmatch(step) and -(1 << 31) <= int(step) < 1 << 31 else None
