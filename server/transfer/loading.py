"""Load a file into a table, in one transaction: all of it, or nothing and the line that is to blame."""

from __future__ import annotations

import gzip
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

import psycopg
from psycopg import sql

from whilom.server.commands import CommandError
from whilom.server.transfer.client import Connection, describe, find_table, new_table_name
from whilom.server.transfer.plan import Field, Plan
from whilom.server.transfer.source import BadLine, Batch, Cells, ImportOptions, Source
from whilom.server.transfer.terminal import Progress, counted, shown
from whilom.server.transfer.text_file import open_text

_ROW_FAULTS = (psycopg.DataError, psycopg.IntegrityError)
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
_NEEDS_ESCAPE = re.compile("[\\\\\t\n\r]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Rows(NamedTuple):
    lines: Sequence[int]
    texts: list[str]  # in COPY's text format


def import_file(connection: Connection, path: Path, options: ImportOptions) -> str:
    """Return a line that says what was done."""
    with ExitStack() as stack:
        unit = "line"
        try:
            source = _open(path, options, stack)
            unit = source.unit
            with connection.transaction():
                return _load(connection, source, options)
        except BadLine as fault:
            raise CommandError(f"nothing was loaded: {path}, {unit} {fault.line}: {fault.problem}") from None
        except (OSError, EOFError, zlib.error) as error:
            raise CommandError(
                f'could not read "{path}": {getattr(error, "strerror", None) or error}'
            ) from None


def _open(path: Path, options: ImportOptions, stack: ExitStack) -> Source:
    """What can be read only once, or is compressed, is first copied to a temporary file."""
    if str(path) == "-":
        path = _spool(sys.stdin.buffer, stack)
    elif not path.is_file():
        path = _spool(stack.enter_context(path.open("rb")), stack)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic.startswith(b"\x1f\x8b"):
        return _open(_spool(stack.enter_context(gzip.GzipFile(path)), stack), options, stack)
    if magic in _WORKBOOKS:
        raise CommandError("the file is a workbook or an archive; save the sheet as CSV, or unpack it")
    if magic == b"PAR1":
        from whilom.server.transfer.parquet_file import open_parquet

        return open_parquet(path)
    return open_text(path, options)


def _spool(stream: IO[bytes] | gzip.GzipFile, stack: ExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="whilom-")), "input")
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return path


def _load(connection: Connection, source: Source, options: ImportOptions) -> str:
    table = find_table(connection, options.table)
    if table is not None and options.key:
        raise CommandError(f"--key is for a new table, and {shown(options.table)} exists")
    name = new_table_name(connection, options.table) if table is None else table.name
    plan = Plan(source, table, options)
    if table is None:
        connection.execute(plan.create_table(name))
    columns = sql.SQL(", ").join(sql.Identifier(field.name) for field in plan.fields)
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(name, columns)

    def batches(activity: str) -> Iterator[Rows]:
        with Progress(activity, plan.row_count) as progress:
            for batch in source.batches():
                yield _convert(batch, plan.fields)
                progress.advance(len(batch.lines))

    connection.execute("SET CONSTRAINTS ALL IMMEDIATE")
    if error := _copy(connection, statement, batches("loading")):
        # Keys are checked when the COPY ends, so the server cannot say which line broke one.
        for rows in batches("looking for the bad row"):
            _blame(connection, statement, rows, error)
        raise error
    where = "the new table" if table is None else "table"
    return f"Imported {counted(plan.row_count, 'row')} into {where} {name.as_string(connection)}."


def _copy(connection: Connection, statement: sql.Composed, batches: Iterable[Rows]) -> psycopg.Error | None:
    """Load all the rows, or else none and return the cause."""
    try:
        with connection.transaction(), connection.cursor().copy(statement) as copy:
            for rows in batches:
                copy.write("\n".join(rows.texts) + "\n")
    except _ROW_FAULTS as error:
        return error
    return None


def _blame(connection: Connection, statement: sql.Composed, rows: Rows, cause: psycopg.Error) -> None:
    """Load the rows by halves, and raise for the first that the table refuses."""
    error = _copy(connection, statement, [rows])
    if error is None:
        return
    if half := len(rows.lines) // 2:
        _blame(connection, statement, Rows(rows.lines[:half], rows.texts[:half]), cause)
        _blame(connection, statement, Rows(rows.lines[half:], rows.texts[half:]), cause)
    # A row whose parent comes later in the file fails here, though it is sound.
    elif not isinstance(error, psycopg.errors.ForeignKeyViolation) or describe(error) == describe(cause):
        overlaps = isinstance(error, psycopg.errors.ExclusionViolation | psycopg.errors.UniqueViolation)
        raise BadLine(
            rows.lines[0], ("this row overlaps or repeats another: " if overlaps else "") + describe(error)
        )


def _convert(batch: Batch, fields: Sequence[Field]) -> Rows:
    columns, faults = [], []
    for field in fields:
        try:
            columns.append(_escaped(_values(batch, field)))
        except BadLine as fault:
            faults.append(fault)
    if faults:
        raise min(faults, key=lambda fault: fault.line)
    return Rows(batch.lines, list(map("\t".join, zip(*columns, strict=True))))


def _values(batch: Batch, field: Field) -> Cells:
    if field.read is None:
        return batch.columns[field.places[0]]
    given = list(zip(*(batch.columns[place] for place in field.places), strict=True))
    values = dict.fromkeys(given)
    for cells in values:
        try:
            values[cells] = field.read(*cells)
        except ValueError as error:
            raise BadLine(batch.lines[given.index(cells)], str(error)) from None
    return list(map(values.__getitem__, given))


def _escaped(values: Cells) -> list[str]:
    if _NEEDS_ESCAPE.search("".join(filter(None, values))):
        values = [value and value.translate(_ESCAPES) for value in values]
    return ["\\N" if value is None else value for value in values]
