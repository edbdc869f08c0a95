"""Split delimited text into records.

The csv module does not say which fields were quoted, and that matters here: spaces around a bare field
are padding and an empty one is null, while a quoted field is exactly what it holds.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TypeAlias

from whilom.server.transfer.source import BadLine

Record: TypeAlias = tuple[int, list[str | None]]  # the line where it starts, and its fields

_LINE_END = "\r\n"
_INSIDE_QUOTES = re.compile(r'(?:[^"]++|"")*+')


def read_records(lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Record]:
    """`lines` are numbered and keep their ends."""
    mark = re.escape(delimiter)
    # A spreadsheet's ="007" is its way to keep leading zeros.
    opening = re.compile(f'(?:(?!{mark})[ \t])*+=?"')
    closing = re.compile(f'"(?:(?!{mark})[ \t])*+(?:({mark})|[\r\n]*+\\Z)')
    for number, line in lines:
        if '"' not in line:
            yield number, [field.strip() or None for field in line.rstrip(_LINE_END).split(delimiter)]
            continue
        fields: list[str | None] = []
        position, more = 0, True
        while more:
            if opened := opening.match(line, position):
                text, last_line, end = _quoted(line, opened.end(), lines, number)
                if closed := closing.match(last_line, end):
                    fields.append(text)
                    line, position, more = last_line, closed.end(), bool(closed[1])
                    continue
                # Tab-separated files seldom quote, so there a quote may be plain text.
                if last_line is not line or delimiter in text or (delimiter != "\t" and "=" not in opened[0]):
                    raise BadLine(number, 'text follows a closing quote; inside quotes, write a quote as ""')
            end = line.find(delimiter, position)
            more = end >= 0
            fields.append(line[position : end if more else None].strip() or None)
            position = end + 1
        yield number, fields


def _quoted(line: str, start: int, lines: Iterator[tuple[int, str]], number: int) -> tuple[str, str, int]:
    """A quoted field's text, the line that has its closing quote, and the place of that quote."""
    parts = []
    while True:
        inside = _INSIDE_QUOTES.match(line, start)
        assert inside is not None
        parts.append(inside[0])
        if inside.end() < len(line):
            return "".join(parts).replace('""', '"'), line, inside.end()
        start, (_, line) = 0, next(lines, (0, ""))
        if not line:
            raise BadLine(number, "a quote is opened and never closed")
