"""Rows as the lines of a COPY TO."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.context import Context
from whilom.engine.copy.forms import Form, Rows, as_rows, is_small
from whilom.engine.copy.options import CopyOptions
from whilom.engine.copy.reading import BINARY_SIGNATURE
from whilom.engine.plan.relations import ResultColumn
from whilom.engine.settings.encodings import CODECS, encode
from whilom.engine.types.core import Row
from whilom.engine.types.forms import NULL_FIELD, pack_field

if TYPE_CHECKING:
    from whilom.engine.copy.vectors import Strings

# Whole lines: a list of bytes, or an Arrow array.
CopyLines: TypeAlias = "list[bytes] | Strings"

_ESCAPES = {b"\b": b"\\b", b"\f": b"\\f", b"\n": b"\\n", b"\r": b"\\r", b"\t": b"\\t", b"\v": b"\\v"}
_END_MARKER = b"\\."


def write_lines(
    batches: Iterable[Rows], columns: Sequence[ResultColumn], options: CopyOptions, context: Context
) -> Iterator[CopyLines]:
    """What is wrong with the options is raised at once, before any line is asked for."""
    if options.binary:
        return _binary_lines(
            batches, [Form(column.type, True, options.encoding) for column in columns], context
        )
    return _TextWriter(columns, options, context).lines(batches)


def _binary_lines(batches: Iterable[Rows], forms: list[Form], context: Context) -> Iterator[CopyLines]:
    # Clients that read row by row expect the file's header in the same message as the first row.
    header = BINARY_SIGNATURE + bytes(8)
    count = struct.pack("!h", len(forms))

    def line(row: Row) -> bytes:
        pairs = zip(forms, row, strict=True)
        return count + b"".join(
            [NULL_FIELD if value is None else pack_field(form.write(value, context)) for form, value in pairs]
        )

    for rows in batches:
        if is_small(rows, forms):
            lines = [line(row) for row in as_rows(rows)]
        else:
            from whilom.engine.copy import vector_writing, vectors

            columns = vector_writing.write_columns(rows, forms, context)
            lines = vectors.join([count, *vector_writing.with_lengths(columns)])
        if header and len(lines):
            yield [header + (lines[0] if isinstance(lines, list) else lines[0].as_py())]
            header, lines = b"", lines[1:]
        yield lines
    yield [header + struct.pack("!h", -1)]


class _TextWriter:
    """Writes text and CSV. It escapes in UTF-8, where no byte of a letter looks like a delimiter."""

    def __init__(self, columns: Sequence[ResultColumn], options: CopyOptions, context: Context) -> None:
        self._options = options
        self._context = context
        self._names = [column.name for column in columns]
        self._forms = [Form(column.type, False, "UTF8") for column in columns]
        self._forced = options.flags("force_quote", self._names)
        self._delimiter, self._null = options.delimiter.encode(), options.null.encode()
        self._quote, self._escape = options.quote.encode(), options.escape.encode()
        if options.csv:
            self._special = b"\r\n" + self._delimiter + self._quote
            self._escapes = {character: self._escape + character for character in (self._escape, self._quote)}
        else:
            self._escapes = {b"\\": b"\\\\", self._delimiter: b"\\" + self._delimiter, **_ESCAPES}
            self._special = b"".join(self._escapes)
        self._is_special = re.compile(b"[%b]" % re.escape(self._special)).search
        self._escapable = re.compile(b"[%b]" % re.escape(b"".join(self._escapes)))
        # In CSV, these would be mistaken for a null or for the end of the data.
        self._ambiguous = (self._null, _END_MARKER) if len(columns) == 1 else (self._null,)

    def lines(self, batches: Iterable[Rows]) -> Iterator[CopyLines]:
        transcoded = CODECS[self._options.encoding] != "utf-8"
        if self._options.header:
            fields = [self._field(name.encode(), False) for name in self._names]
            yield [encode(self._delimiter.join(fields).decode() + "\n", self._options.encoding)]
        for rows in batches:
            if transcoded:
                yield [encode(self._line(row).decode(), self._options.encoding) for row in as_rows(rows)]
            elif is_small(rows, self._forms):
                yield [self._line(row) for row in as_rows(rows)]
            else:
                yield self._vector_lines(rows)

    def _line(self, row: Row) -> bytes:
        fields = [
            self._null if value is None else self._field(form.write(value, self._context), forced)
            for form, value, forced in zip(self._forms, row, self._forced, strict=True)
        ]
        return self._delimiter.join(fields) + b"\n"

    def _field(self, data: bytes, forced: bool) -> bytes:
        if not self._options.csv:
            return self._escapable.sub(self._escaped, data)
        if forced or data in self._ambiguous or self._is_special(data):
            return self._quote + self._escapable.sub(self._escaped, data) + self._quote
        return data

    def _escaped(self, match: re.Match[bytes]) -> bytes:
        return self._escapes[match[0]]

    def _vector_lines(self, rows: Rows) -> Strings:
        from whilom.engine.copy import vector_writing, vectors

        pieces: list[Strings | bytes] = []
        columns = vector_writing.write_columns(rows, self._forms, self._context)
        for column, forced in zip(columns, self._forced, strict=True):
            fields = vectors.substitute(column, self._escapes)
            if self._options.csv:
                quoted = True if forced else vectors.holds_any(column, self._special, self._ambiguous)
                fields = vectors.enclose(quoted, fields, self._quote, column)
            pieces += [fields.fill_null(self._null) if fields.null_count else fields, self._delimiter]
        return vectors.join([*pieces[:-1], b"\n"])
