"""CSV and TSV as people save them: find the delimiter and the header, and pass over what is not data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice, takewhile
from pathlib import Path

from whilom.server.commands import CommandError
from whilom.server.transfer.encodings import find_encoding
from whilom.server.transfer.numbers import read_number
from whilom.server.transfer.records import Record, read_records
from whilom.server.transfer.source import (
    BATCH_ROWS,
    BadLine,
    Batch,
    Cells,
    ImportOptions,
    Source,
    column_name,
    match_name,
)
from whilom.server.transfer.survey import NULL_WORDS
from whilom.server.transfer.terminal import counted, note

# Of two that fit equally well the first wins, since values hold commas more often than tabs.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 500
_ANNOUNCED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)  # Excel's first line
_TOTAL = re.compile("((grand )?totale?s?|sum|summe|gesamt):?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*")


def open_text(path: Path, options: ImportOptions) -> Source:
    encoding = find_encoding(path, options.encoding)
    start = list(islice(_lines(path, encoding, options.header_line or 1), _SAMPLE_LINES))
    announced = _ANNOUNCED_DELIMITER.fullmatch(start[0][1]) if start else None
    start = start[1:] if announced else start
    if not any(line.strip() for _, line in start):
        raise CommandError(
            "the file is empty" if options.header_line is None else "there is no such header line"
        )
    delimiter = options.delimiter or (announced[1] if announced else _find_delimiter(start))
    sample = _sample(start, delimiter)
    if options.columns:
        heading: Cells = options.columns
        first_line, quotes_all = start[0][0], False
    else:
        if not sample:
            next(read_records(iter(start), delimiter))  # which raises the cause, if there is one
            raise CommandError("the file has no header")
        first_line, heading = sample[0] if options.header_line else _find_header(sample, options)
        if first_line > sample[0][0]:
            note(f"the header is line {first_line}, and the lines above it are skipped")
        written = dict(start)[first_line].strip()
        quotes_all = written.startswith('"') and written.count('"') >= 2 * _extent(heading)

    widths = Counter(len(fields) for line, fields in sample if line > first_line)
    usual_width = max(widths, key=lambda width: (widths[width], -width), default=0)
    note_once = cache(note)  # the file is read more than once

    def batches() -> Iterator[Batch]:
        records = read_records(_lines(path, encoding, first_line), delimiter)
        rows = _data(_without_total(records, note_once), heading, usual_width, quotes_all)
        while batch := list(islice(rows, BATCH_ROWS)):
            lines, fields = zip(*batch, strict=True)
            yield Batch(lines, list(zip(*fields, strict=True)))

    names = [column_name(cell or "") for cell in heading]
    vouched = options.header_line or options.columns
    return Source(names, [None] * len(names), batches, "line", delimiter, () if vouched else heading)


def _lines(path: Path, encoding: str, first: int) -> Iterator[tuple[int, str]]:
    with path.open(encoding=encoding, newline="") as file:
        for number, line in islice(enumerate(file, 1), first - 1, None):
            if "\0" in line:
                raise BadLine(number, "there is a NUL character, which text cannot hold")
            if number == 1 or line[0] == "\ufeff":  # files that were joined have several marks
                line = line.lstrip("\ufeff")
            yield number, line.removesuffix("\x1a")  # DOS ends a file so


def _sample(start: Sequence[tuple[int, str]], delimiter: str) -> list[Record]:
    """The first records that hold anything."""
    records: list[Record] = []
    with suppress(BadLine):  # a wrong delimiter, a sample that ends in a field, or a fault for later
        records.extend(record for record in read_records(iter(start), delimiter) if any(record[1]))
    return records


def _find_delimiter(start: Sequence[tuple[int, str]]) -> str:
    def fit(delimiter: str) -> tuple[int, int]:
        """How many rows have the commonest width, and that width."""
        rows = [fields for _, fields in _sample(start, delimiter) if len(fields) > 1]
        # A comma that only ever splits figures is a decimal comma.
        if all(_FIGURE.fullmatch(cell or "0") for fields in rows for cell in fields):
            return 0, 0
        return max((count, width) for width, count in Counter(map(len, rows)).items())

    best = max(_DELIMITERS, key=fit)
    if fit(best)[0]:
        return best
    first = next(line for _, line in start if line.strip())
    return next((delimiter for delimiter in _DELIMITERS if delimiter in first), "\t")


def _extent(fields: Cells) -> int:
    return max((index for index, cell in enumerate(fields, 1) if cell), default=0)


def _has_figures(record: Record) -> bool:
    return any(_FIGURE.fullmatch(cell) for cell in record[1] if cell)


def _find_header(sample: Sequence[Record], options: ImportOptions) -> Record:
    """The row that names the columns asked for. Failing that, the first that is as wide as the data."""
    if wanted := [name for name in (options.valid_from, options.valid_to) if name]:
        for record in sample:
            if all(match_name(name, filter(None, record[1])) for name in wanted):
                return record
    if all(len(fields) == 1 for _, fields in sample):
        rows = list(sample)
    else:
        rows = [record for record in sample if sum(map(bool, record[1])) > 1 or not record[1][0]]
        rows = [record for record in rows if not (record[1][0] or "").startswith("# ")] or list(sample)
    extents = Counter(_extent(fields) for _, fields in rows)
    usual = max(extents, key=lambda extent: (extents[extent], extent))
    place = next(index for index, (_, fields) in enumerate(rows) if _extent(fields) >= usual)
    header, rest = rows[place], rows[place + 1 :]
    above = rows[place - 1] if place else None
    looks_like_data = _has_figures(header) or not any(map(_has_figures, rest))
    if above and above[0] + 1 == header[0] and looks_like_data and not _has_figures(above):
        return above  # not a title but a header that is too short, which its rows will show
    return _header_below(header, rest, usual) or header


def _header_below(first: Record, rest: Sequence[Record], width: int) -> Record | None:
    """A title may be as wide as a narrow table. Then exactly one row of words lies between it and figures."""
    words = list(takewhile(lambda record: not _has_figures(record), rest))
    if len(words) != 1 or len(rest) == 1:
        return None
    line, cells = words[0]
    if any((cell or "").lower() in NULL_WORDS for cell in cells[:width]):
        return None
    if line == first[0] + 1 or rest[1][0] > line + 1:
        note(f"line {line} is read as data; if it is the header, use --header-line {line}")
        return None
    if any(re.search(r"\w \w|\d", cell or "") for cell in first[1]):
        return words[0]
    raise BadLine(line, f"the header may be this line or line {first[0]}; say which with --header-line")


def _without_total(records: Iterator[Record], report: Callable[[str], None]) -> Iterator[Record]:
    """The rows that hold anything, less a last one of "Total", figures and gaps. With no gap, it may be data."""
    filled = (record for record in records if any(record[1]))
    last = next(filled, None)
    if last is None:
        return
    for record in filled:
        yield last
        last = record
    label, *figures = filter(None, last[1])
    if _TOTAL.fullmatch(label) and all(read_number(f, ".") or read_number(f, ",") for f in figures):
        if not all(last[1]):
            report(f"line {last[0]} is a total, and is skipped")
            return
        report(f"line {last[0]} looks like a total, and is loaded as a row")
    yield last


def _data(records: Iterator[Record], heading: Cells, usual_width: int, quotes_all: bool) -> Iterator[Record]:
    """A row may end in spare delimiters only if most do. Otherwise a value has been split, and the rest shifted.

    Where every field is quoted, quotes cannot tell an empty string from null.
    """
    width, named, heading = len(heading), _extent(heading), list(heading)
    is_first = True
    for line, fields in records:
        if fields == heading and (is_first or named > 1):  # files that were joined repeat it
            is_first = False
            continue
        if len(fields) != width:
            if len(fields) < named or any(fields[width:]) or width < len(fields) != usual_width:
                raise BadLine(line, _wrong_width(named, len(fields)))
            fields = (fields + [None] * width)[:width]
        yield line, [field or None for field in fields] if quotes_all else fields


def _wrong_width(expected: int, found: int) -> str:
    cause = "quote a value that holds the delimiter" if found > expected else "complete or remove the line"
    return (
        f"there {'is' if found == 1 else 'are'} {counted(found, 'field')}, but the header has {expected}; "
        f"{cause}, or see --delimiter and --header-line"
    )
