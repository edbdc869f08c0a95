"""One value to and from the bytes that a client sees, in text or binary and in its encoding."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from whilom.engine.context import Context
from whilom.engine.errors import unsupported
from whilom.engine.settings.encodings import CODECS, decode, encode
from whilom.engine.types import CHAR, INT2, INT4, INT8, ArrayType, EnumType, RowType, without_domain
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.domains import parse_nullable, receive_nullable
from whilom.storage import Batch, Kind

# Some rows of a result, as either path gives them.
Rows: TypeAlias = list[Row] | Batch

VECTOR_ROWS = 1000  # from here on, it pays to write a column at a time


def count_rows(rows: Rows) -> int:
    return len(rows) if isinstance(rows, list) else rows.size


def as_rows(rows: Rows) -> list[Row]:
    if isinstance(rows, list):
        return rows
    if not rows.columns:
        return [()] * rows.size
    return list(zip(*[column.to_list() for column in rows.columns], strict=True))


def slice_rows(rows: Rows, start: int, stop: int) -> Rows:
    if isinstance(rows, list):
        return rows[start:stop]
    return Batch(min(stop, rows.size) - start, [column.slice(start, stop) for column in rows.columns])


def is_small(rows: Rows, forms: Sequence[Form]) -> bool:
    return count_rows(rows) < VECTOR_ROWS or not forms


class Form:
    """`write(value, context)` gives the bytes of a non-null value."""

    write: Callable[[Value, Context], bytes]

    def __init__(self, type_: Type, binary: bool, encoding: str) -> None:
        self.type = type_
        self.binary = binary
        self.encoding = encoding
        self.transcoded = CODECS[encoding] != "utf-8" and (not binary or _holds_text(type_))
        if self.transcoded and binary and isinstance(without_domain(type_), ArrayType | RowType):
            raise unsupported(f"the binary form of {type_.display} in the encoding {encoding}")
        self._is_integer = type_ in (INT2, INT4, INT8)
        self._safe_digits = type_.length * 2 if self._is_integer and not binary else 0  # which always fit
        format_ = type_.format
        if self.transcoded and binary:
            self.write = lambda value, context: encode(type_.send(value, context).decode(), encoding)
        elif self.transcoded:
            self.write = lambda value, context: encode(format_(value, context), encoding)
        elif binary:
            self.write = type_.send
        elif self._is_integer:
            self.write = lambda value, context: b"%d" % value
        else:
            self.write = lambda value, context: format_(value, context).encode()

    def read(self, data: bytes | None, context: Context) -> Value:
        """Read a value or a null, and hold it to the type's modifier and constraints."""
        if data is not None and len(data) <= self._safe_digits and data.isdigit():
            return int(data)
        if not self.binary:
            return parse_nullable(self.type, None if data is None else decode(data, self.encoding), context)
        if self.transcoded and data is not None:
            data = decode(data, self.encoding).encode()
        return receive_nullable(self.type, data, context)


def _holds_text(type_: Type) -> bool:
    type_ = without_domain(type_)
    if isinstance(type_, ArrayType):
        return _holds_text(type_.element)
    return isinstance(type_, EnumType | RowType) or (type_.kind is Kind.TEXT and type_ != CHAR)
