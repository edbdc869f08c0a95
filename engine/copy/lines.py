"""The input of a text or CSV COPY, cut into blocks of whole lines, then into lines and fields.

A line may hold line ends: in CSV inside quotes, and in text after a backslash. The first line decides
whether lines end in LF, CRLF or CR, and all others must agree.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import Final, TypeAlias

from whilom.engine.copy.options import CopyOptions
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings.encodings import CODECS, decode, invalid_bytes

BLOCK_BYTES = 4 << 20
MAX_LINE_BYTES = 256 << 20


class DefaultMarker:
    """The field that the DEFAULT option names."""


USE_DEFAULT: Final = DefaultMarker()
Field: TypeAlias = str | DefaultMarker | None

_BACKSLASH_SEQUENCE = re.compile(rb"\\(?:([0-7]{1,3})|x([0-9a-fA-F]{1,2})|(.?))", re.DOTALL)
_CONTROLS = {b"b": b"\b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"v": b"\v"}


def bad_format(message: str, hint: str | None = None) -> SqlError:
    return SqlError(SqlState.BAD_COPY_FILE_FORMAT, message, hint=hint)


def as_utf8(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    if CODECS[encoding] == "utf-8":
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(CODECS[encoding])()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeDecodeError as error:
        raise invalid_bytes(error.object[error.start : error.end], encoding) from None


class Lines:
    """The syntax of one input. Subclasses know a format."""

    line_end: bytes | None = None  # known once the first line is complete
    ended = False  # by the end-of-data marker

    def __init__(self, options: CopyOptions, line_pattern: str) -> None:
        self.options = options
        self._line = re.compile(line_pattern.encode(), re.DOTALL)

    def blocks(self, chunks: Iterable[bytes], block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Regroup the input into blocks of whole lines. Only the last may lack its line end."""
        held: list[bytes] = []
        held_bytes, wanted_bytes = 0, block_bytes
        for chunk in chunks:
            for start in range(0, 0 if self.ended else len(chunk), block_bytes):
                held.append(chunk[start : start + block_bytes])
                held_bytes += len(held[-1])
                if held_bytes < wanted_bytes:
                    continue
                data = b"".join(held)
                cut = self._end_of_whole_lines(data)
                held, held_bytes = [data[cut:]], len(data) - cut
                if held_bytes > MAX_LINE_BYTES:
                    message = f"a COPY line is over the limit of {MAX_LINE_BYTES >> 20} MB"
                    raise SqlError(SqlState.PROGRAM_LIMIT_EXCEEDED, message)
                wanted_bytes = max(block_bytes, 2 * held_bytes)
                if cut and not self.ended:
                    yield data[:cut]
        if held_bytes and not self.ended:
            data = b"".join(held)
            self._learn_line_end(data + b" ")
            # Many clients end with the marker. In a block of its own, it leaves the others plain.
            marked = self.line_end is not None and data.endswith(b"\\." + self.line_end)
            cut = self._end_of_whole_lines(data[:-2]) if marked else 0
            yield from filter(None, (data[:cut], data[cut:]))

    def take_line(self, block: bytes, start: int) -> tuple[bytes, int]:
        """Return the line at `start` without its end, and where the next begins."""
        match = self._line.match(block, start)
        assert match is not None
        end = match.end()
        if end == len(block):
            return match[0], end
        if self.line_end is not None and block.startswith(self.line_end, end):
            return match[0], end + len(self.line_end)
        what, sequence = ("newline", "n") if block[end] == ord("\n") else ("carriage return", "r")
        if self.options.csv:
            raise bad_format(f"unquoted {what} found in data", f"Use quoted CSV field to represent {what}.")
        raise bad_format(f"literal {what} found in data", f'Use "\\{sequence}" to represent {what}.')

    def split(self, line: str) -> list[Field] | None:
        """Return a line's fields, or None for the end-of-data marker."""
        raise NotImplementedError

    def _learn_line_end(self, data: bytes) -> None:
        if self.line_end is None and (match := self._line.match(data)) and match.end() + 1 < len(data):
            after = data[match.end() : match.end() + 2]
            self.line_end = after if after == b"\r\n" else after[:1]

    def _end_of_whole_lines(self, data: bytes) -> int:
        self._learn_line_end(data)
        return 0 if self.line_end is None else self._after_last(data, self.line_end[-1:])

    def _after_last(self, data: bytes, terminator: bytes) -> int:
        """The offset after the last `terminator` that ends a line, or 0."""
        raise NotImplementedError

    def _marker(self, raw: str) -> Field:
        return None if raw == self.options.null else USE_DEFAULT if raw == self.options.default else raw


class TextLines(Lines):
    def __init__(self, options: CopyOptions) -> None:
        super().__init__(options, r"(?:[^\\\r\n]++|\\.?)*+")
        self._field = re.compile(rf"(?:[^\\{re.escape(options.delimiter)}]++|\\.?)*+", re.DOTALL)

    def split(self, line: str) -> list[Field] | None:
        if "\\" not in line:
            return list(map(self._marker, line.split(self.options.delimiter)))
        if line == "\\.":
            self.ended = True
            return None
        fields: list[Field] = []
        position = 0
        while match := self._field.match(line, position) if position <= len(line) else None:
            field = self._marker(match[0])
            if isinstance(field, str) and "\\" in field:
                field = unescape(field)
            fields.append(field)
            position = match.end() + 1
        return fields

    def _after_last(self, data: bytes, terminator: bytes) -> int:
        end = len(data)
        while (end := data.rfind(terminator, 0, end)) >= 0:
            start = end
            while start and data[start - 1] == ord("\\"):
                start -= 1
            if (end - start) % 2 == 0:
                break
        return end + 1


def unescape(field: str) -> str:
    return decode(_BACKSLASH_SEQUENCE.sub(_unescape, field.encode()), "UTF8")


def _unescape(match: re.Match[bytes]) -> bytes:
    octal, hexadecimal, other = match.groups()
    if other == b".":
        raise bad_format("end-of-copy marker is not alone on its line")
    if other is not None:
        return _CONTROLS.get(other, other)
    return bytes([int(octal, 8) & 0xFF if octal else int(hexadecimal, 16)])


class CsvLines(Lines):
    """`literal` marks the columns under FORCE_NOT_NULL, and `nullable` those under FORCE_NULL."""

    def __init__(self, options: CopyOptions, literal: list[bool], nullable: list[bool]) -> None:
        quote, escape, delimiter = map(re.escape, (options.quote, options.escape, options.delimiter))
        if options.quote == options.escape:
            inside = f"(?:[^{quote}]++|{quote}{quote})*+"
        else:
            inside = f"(?:[^{quote}{escape}]++|{escape}[{quote}{escape}]?)*+"
        super().__init__(options, rf"(?:[^{quote}\r\n]++|{quote}{inside}{quote}?)*+")
        self._field = re.compile(f"(?:[^{quote}{delimiter}]++|{quote}{inside}{quote})*+", re.DOTALL)
        self._quoted = re.compile(f"{quote}({inside}){quote}", re.DOTALL)
        self._escaped = re.compile(f"{escape}([{quote}{escape}])")
        self._literal = [index for index, flag in enumerate(literal) if flag]
        self._nullable = {index for index, flag in enumerate(nullable) if flag}

    def split(self, line: str) -> list[Field]:
        options = self.options
        if options.quote in line:
            fields = self._split_quoted(line)
        else:
            fields = list(map(self._marker, line.split(options.delimiter)))
        for index in self._literal:
            if index < len(fields) and fields[index] is None:
                fields[index] = options.null
        return fields if not self._nullable else self._force_nulls(fields, line)

    def _force_nulls(self, fields: list[Field], line: str) -> list[Field]:
        for index, raw in enumerate(self._raw_fields(line)):
            if index in self._nullable and self.options.quote in raw and fields[index] == self.options.null:
                fields[index] = None
        return fields

    def _raw_fields(self, line: str) -> Iterator[str]:
        position = 0
        while match := self._field.match(line, position) if position <= len(line) else None:
            position = match.end() + 1
            if line.startswith(self.options.quote, match.end()):
                raise bad_format("unterminated CSV quoted field")
            yield match[0]

    def _split_quoted(self, line: str) -> list[Field]:
        quote = self.options.quote
        return [
            self._quoted.sub(self._unquote, raw) if quote in raw else self._marker(raw)
            for raw in self._raw_fields(line)
        ]

    def _unquote(self, match: re.Match[str]) -> str:
        inside = match[1]
        return self._escaped.sub(r"\1", inside) if self.options.escape in inside else inside

    def _after_last(self, data: bytes, terminator: bytes) -> int:
        if self.options.quote != self.options.escape:
            return self._scan_to_last(data, terminator)
        quote = self.options.quote.encode()
        end = data.rfind(terminator)
        quotes = data.count(quote, 0, max(end, 0))
        while quotes % 2:
            earlier = data.rfind(terminator, 0, end)
            quotes -= data.count(quote, max(earlier, 0), end)
            end = earlier
        return end + 1

    def _scan_to_last(self, data: bytes, terminator: bytes) -> int:
        cut = position = 0
        while (match := self._line.match(data, position)) and match.end() < len(data):
            position = match.end() + 1
            if data.startswith(terminator, match.end()):
                cut = position
        return cut
