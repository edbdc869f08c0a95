"""COPY's input as rows of values, one line at a time. This is the reference for `vector_reading`."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from whilom.engine.context import Context
from whilom.engine.copy.forms import Form
from whilom.engine.copy.lines import (
    MAX_LINE_BYTES,
    CsvLines,
    DefaultMarker,
    Field,
    Lines,
    TextLines,
    bad_format,
)
from whilom.engine.copy.options import CopyOptions
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings.encodings import decode
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.domains import parse_nullable
from whilom.storage import tasks

BINARY_SIGNATURE = b"PGCOPY\n\xff\r\n\0"
BATCH_ROWS = 256
_SHOWN_CHARACTERS = 100
_INT16 = struct.Struct("!h")
_INT32 = struct.Struct("!i")
# What ON_ERROR ignore skips: data exceptions, and a domain's constraints.
_SKIPPABLE_CLASSES = ("22", "23")


@dataclass(frozen=True)
class InputColumn:
    name: str
    type: Type
    default: Callable[[Context], Value] | None = None  # for the DEFAULT option


def _shown(text: str) -> str:
    return f'"{text[:_SHOWN_CHARACTERS]}..."' if len(text) > _SHOWN_CHARACTERS else f'"{text}"'


def _in_batches(rows: Iterator[Row]) -> Iterator[list[Row]]:
    while batch := list(islice(rows, BATCH_ROWS)):
        yield batch
        tasks.pause()


class Reader:
    def __init__(
        self, table: str, columns: Sequence[InputColumn], options: CopyOptions, context: Context
    ) -> None:
        self.columns = columns
        self.options = options
        self.context = context
        self.line_number = 0  # of the last line read
        self._table = table

    def _locate(self, error: SqlError, place: str = "") -> SqlError:
        if error.context is None:
            error.context = f"COPY {self._table}, line {self.line_number}{place}"
            error.position = None
        return error


class TextReader(Reader):
    """Reads the text format and CSV."""

    def __init__(
        self, table: str, columns: Sequence[InputColumn], options: CopyOptions, context: Context
    ) -> None:
        super().__init__(table, columns, options, context)
        names = [column.name for column in columns]
        forced = options.flags("force_not_null", names), options.flags("force_null", names)
        self.lines: Lines = CsvLines(options, *forced) if options.csv else TextLines(options)
        self.skipped = 0

    def skip_header(self, block: bytes) -> bytes:
        """Return the block without the header line, if it begins with one."""
        if self.line_number or not self.options.header:
            return block
        self.line_number = 1
        try:
            line, start = self.lines.take_line(block, 0)
            text = decode(line, "UTF8")
        except SqlError as error:
            raise self._locate(error) from None
        if self.options.header_must_match:
            try:
                self._match_header(self.lines.split(text) or [])
            except SqlError as error:
                raise self._locate(error, f": {_shown(text)}") from None
        self.line_number += self._inner_line_ends(line)
        return block[start:]

    def rows(self, block: bytes) -> Iterator[list[Row]]:
        return _in_batches(self._each_row(block))

    def _each_row(self, block: bytes) -> Iterator[Row]:
        start = 0
        while start < len(block) and not self.lines.ended:
            self.line_number += 1
            try:
                line, start = self.lines.take_line(block, start)
                self.line_number += self._inner_line_ends(line)
                text = decode(line, "UTF8")
            except SqlError as error:
                raise self._locate(error) from None
            row = self._read_line(text)
            if row is None:
                tasks.pause()
            else:
                yield row

    def report_skipped(self) -> None:
        if self.skipped and self.options.log_verbosity != "silent":
            rows = "1 row was" if self.skipped == 1 else f"{self.skipped} rows were"
            self._notice(f"{rows} skipped due to data type incompatibility")

    def _inner_line_ends(self, line: bytes) -> int:
        return line.count((self.lines.line_end or b"\n")[-1:]) if self.options.csv else 0

    def _match_header(self, fields: list[Field]) -> None:
        if len(fields) != len(self.columns):
            raise bad_format(
                f"wrong number of fields in header line: got {len(fields)}, expected {len(self.columns)}"
            )
        for number, (field, column) in enumerate(zip(fields, self.columns, strict=True), 1):
            if field != column.name:
                got = f'"{field}"' if isinstance(field, str) else f'null value ("{self.options.null}")'
                raise bad_format(
                    f'column name mismatch in header line field {number}: got {got}, expected "{column.name}"'
                )

    def _read_line(self, text: str) -> Row | None:
        columns, context = self.columns, self.context
        try:
            fields = self.lines.split(text) if text or columns else []
            if fields is None:
                return None
            if len(fields) > len(columns):
                raise bad_format("extra data after last expected column")
        except SqlError as error:
            raise self._locate(error, f": {_shown(text)}") from None
        values: list[Value] = []
        try:
            for column, field in zip(columns, fields, strict=False):
                if isinstance(field, DefaultMarker):
                    values.append(column.default(context) if column.default else None)
                else:
                    values.append(parse_nullable(column.type, field, context))
        except SqlError as error:
            self._reject(error, columns[len(values)], fields[len(values)])
            return None
        if len(values) < len(columns):
            missing = bad_format(f'missing data for column "{columns[len(values)].name}"')
            raise self._locate(missing, f": {_shown(text)}")
        return tuple(values)

    def _reject(self, error: SqlError, column: InputColumn, field: Field) -> None:
        """Raise the error with its place, or under ON_ERROR ignore, count the line as skipped."""
        shown = _shown(field) if isinstance(field, str) else "null input"
        options = self.options
        if options.skips_errors and error.state.startswith(_SKIPPABLE_CLASSES):
            self.skipped += 1
            if options.log_verbosity == "verbose":
                self._notice(
                    "skipping row due to data type incompatibility "
                    f'at line {self.line_number} for column "{column.name}": {shown}'
                )
            if options.reject_limit is None or self.skipped <= options.reject_limit:
                return
            error = SqlError(
                SqlState.INVALID_TEXT_REPRESENTATION,
                f"skipped more than REJECT_LIMIT ({options.reject_limit}) rows due to data type incompatibility",
            )
        raise self._locate(error, f", column {column.name}: {shown}") from None

    def _notice(self, message: str) -> None:
        self.context.notice(SqlError(SqlState.SUCCESSFUL_COMPLETION, message))


class _Stream:
    """Chunks, read as one run of bytes."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self.position = 0
        self._chunks = iter(chunks)
        self._data = b""
        self._data_position = 0

    def peek(self, size_bytes: int) -> bytes:
        """Return the next so many bytes, or fewer at the end of the input."""
        start = self.position - self._data_position
        if start + size_bytes > len(self._data):
            held = [self._data[start:]]
            held_bytes = len(held[0])
            while held_bytes < size_bytes and (chunk := next(self._chunks, None)) is not None:
                held.append(chunk)
                held_bytes += len(chunk)
            self._data, self._data_position, start = b"".join(held), self.position, 0
        return self._data[start : start + size_bytes]

    def take(self, size_bytes: int) -> bytes:
        data = self.peek(size_bytes)
        self.position += len(data)
        return data


class BinaryReader(Reader):
    ended = False

    def open(self, chunks: Iterable[bytes]) -> None:
        self.forms = [Form(column.type, True, self.options.encoding) for column in self.columns]
        self.stream = _Stream(chunks)
        _skip_binary_header(self.stream)

    def rows(self, size_bytes: int) -> Iterator[list[Row]]:
        """Read the rows that start within the next so many bytes, and at least one if there is one."""
        stop = self.stream.position + max(size_bytes, 1)
        return _in_batches(iter(lambda: self._read_row() if self.stream.position < stop else None, None))

    def _read_row(self) -> Row | None:
        stream, forms = self.stream, self.forms
        self.line_number += 1
        head = stream.take(2)
        count = _INT16.unpack(head)[0] if len(head) == 2 else -1
        if count == -1:
            self.ended = True
            if stream.take(1):
                raise self._locate(bad_format("received copy data after EOF marker"))
            return None
        if count != len(forms):
            raise self._locate(bad_format(f"row field count is {count}, expected {len(forms)}"))
        values: list[Value] = []
        try:
            for form in forms:
                values.append(form.read(_take_field(stream), self.context))
        except SqlError as error:
            raise self._locate(error, f", column {self.columns[len(values)].name}") from None
        return tuple(values)


def _skip_binary_header(stream: _Stream) -> None:
    if stream.take(len(BINARY_SIGNATURE)) != BINARY_SIGNATURE:
        raise bad_format("COPY file signature not recognized")
    header = stream.take(8)
    if len(header) < 8:
        raise bad_format("invalid COPY file header (missing flags)")
    flags, extension_bytes = struct.unpack("!Ii", header)
    if flags >> 16:
        raise bad_format("unrecognized critical flags in COPY file header")
    if not 0 <= extension_bytes <= MAX_LINE_BYTES or len(stream.take(extension_bytes)) < extension_bytes:
        raise bad_format("invalid COPY file header (wrong length)")


def _take_field(stream: _Stream) -> bytes | None:
    head = stream.take(4)
    if len(head) == 4:
        (size_bytes,) = _INT32.unpack(head)
        if size_bytes == -1:
            return None
        if not 0 <= size_bytes <= MAX_LINE_BYTES:
            raise bad_format("invalid field size")
        data = stream.take(size_bytes)
        if len(data) == size_bytes:
            return data
    raise bad_format("unexpected EOF in COPY data")
