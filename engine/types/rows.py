"""Rows: composite types, the row types of tables, and anonymous records."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.domains import parse_nullable, receive_nullable
from whilom.engine.types.forms import INT32, NULL_FIELD, WHITESPACE, BinaryReader, pack_field
from whilom.engine.types.ordering import nullable_key
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

_RECORD_OID = 2249
_NEEDS_QUOTES = re.compile(r'["\\(), \t\n\r\v\f]')
_FIELD = re.compile(r'(?:[^"\\,)]++|\\.|"(?:[^"\\]++|\\.|"")*+")*+', re.DOTALL)
_QUOTED_OR_ESCAPED = re.compile(r'\\(.)|"((?:[^"\\]++|\\.|"")*+)"', re.DOTALL)
_ESCAPED = re.compile(r'\\(.)|"(")', re.DOTALL)


class RowType(Type):
    """`fields` holds a (name, type) for each field. Anonymous records are equal if their fields are."""

    kind = Kind.VALUE

    def __init__(
        self,
        oid: int,
        array_oid: int,
        name: str,
        fields: Iterable[tuple[str, Type]],
        title: str | None = None,
    ) -> None:
        self.oid = oid
        self.array_oid = array_oid
        self.name = name
        self.fields = tuple(fields)
        self.title = title or quote_identifier(name)
        self.field_types = tuple(type_ for _, type_ in self.fields)
        self.anonymous = oid == _RECORD_OID
        self.category = "P" if self.anonymous else "C"
        self.ordered = all(type_.ordered for type_ in self.field_types)
        self.key = _row_key(self.field_types)

    @property
    def display(self) -> str:
        return self.title

    def parse(self, text: str, context: Context) -> Row:
        self._require_name()
        texts = _split_fields(text, len(self.fields))
        return tuple(
            parse_nullable(t, field, context) for t, field in zip(self.field_types, texts, strict=True)
        )

    def format(self, value: Row, context: Context) -> str:
        texts = (
            "" if field is None else _quote(type_.format(field, context))
            for type_, field in zip(self.field_types, value, strict=True)
        )
        return "(" + ",".join(texts) + ")"

    def receive(self, data: bytes, context: Context) -> Row:
        self._require_name()
        reader = BinaryReader(data)
        count = reader.integer()
        if count != len(self.fields):
            raise SqlError(
                SqlState.DATATYPE_MISMATCH, f"wrong number of columns: {count}, expected {len(self.fields)}"
            )
        values = []
        for number, type_ in enumerate(self.field_types, 1):
            check_member_oid(reader.integer(), type_, f"record column {number}")
            values.append(receive_nullable(type_, reader.field(), context))
        reader.finish()
        return tuple(values)

    def send(self, value: Row, context: Context) -> bytes:
        parts = [INT32.pack(len(value))]
        for type_, field in zip(self.field_types, value, strict=True):
            parts.append(type_.listed.oid.to_bytes(4))
            parts.append(NULL_FIELD if field is None else pack_field(type_.send(field, context)))
        return b"".join(parts)

    def _require_name(self) -> None:
        if self.anonymous:
            raise SqlError(
                SqlState.FEATURE_NOT_SUPPORTED, "input of anonymous composite types is not implemented"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RowType) or other.oid != self.oid:
            return False
        return not self.anonymous or self.fields == other.fields

    __hash__ = Type.__hash__


def row_of(fields: Iterable[tuple[str, Type]]) -> RowType:
    """The anonymous record with these (name, type) fields."""
    return RowType(_RECORD_OID, 2287, "record", fields)


def check_member_oid(oid: int, expected: Type, place: str) -> None:
    """Refuse binary data that was written for another type."""
    if oid not in (expected.oid, expected.wire.oid):
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"binary data has type {oid} instead of expected {expected.oid} ({expected.display}) in {place}",
        )


def _row_key(types: tuple[Type, ...]) -> Callable[[Value], Value]:
    keys = [nullable_key(type_) for type_ in types]
    return lambda row: tuple([key(field) for key, field in zip(keys, row, strict=True)])


def _quote(text: str) -> str:
    if text and not _NEEDS_QUOTES.search(text):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '""') + '"'


def _unquote(match: re.Match[str]) -> str:
    return match[1] or _ESCAPED.sub(lambda escape: escape[1] or escape[2], match[2])


def _split_fields(text: str, count: int) -> list[str | None]:
    def malformed(detail: str) -> SqlError:
        return SqlError(
            SqlState.INVALID_TEXT_REPRESENTATION, f'malformed record literal: "{text}"', detail=detail
        )

    body = text.lstrip(WHITESPACE)
    if not body.startswith("("):
        raise malformed("Missing left parenthesis.")
    fields: list[str | None] = []
    position = 1
    for index in range(count):
        if index:
            if body[position] != ",":
                raise malformed("Too few columns.")
            position += 1
        match = _FIELD.match(body, position)
        assert match is not None
        position = match.end()
        if body[position : position + 1] not in (",", ")"):
            raise malformed("Unexpected end of input.")
        fields.append(_QUOTED_OR_ESCAPED.sub(_unquote, match[0]) if match[0] else None)
    if not body.startswith(")", position):
        raise malformed("Too many columns.")
    if body[position + 1 :].strip(WHITESPACE):
        raise malformed("Junk after right parenthesis.")
    return fields


RECORD = row_of(())  # as a parameter, any row
