"""Write a database as a psql script. The server words the schema, and this module adds the rows.

All is read in one snapshot, so writers go on meanwhile. The catalog has no snapshots, so the tables are
locked against ALTER and DROP before the snapshot is taken.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, islice
from typing import IO, NamedTuple

import psycopg
from psycopg import sql

from whilom.engine.version import VERSION
from whilom.server.commands import CommandError
from whilom.server.transfer.client import Connection
from whilom.server.transfer.terminal import Progress

_ATTEMPTS = 5
_ROWS_PER_INSERT = 500
_ROWS_PER_REPORT = 10_000

# Values are written and read under these, whatever the defaults of the role or the database.
_SETTINGS = """\
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SET TimeZone = 'UTC';
SET DateStyle = 'ISO, MDY';
SET IntervalStyle = postgres;
SET statement_timeout = 0;
SET transaction_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET period_style = standard;
SET clock = '';
SET as_of = '';
"""
_OPENING = f"""\
-- A dump by Whilom {VERSION}. Restore it into an empty database, as a superuser:
--     psql URL -Xq -f FILE

\\set ON_ERROR_STOP on
{_SETTINGS}\
SET search_path = public;
SET check_function_bodies = off;
SET client_min_messages = warning;

"""


class Piece(NamedTuple):
    script: str
    table: str | None
    source: str | None


def write_dump(connection: Connection, file: IO[bytes], passwords: bool) -> None:
    connection.execute(f"{_SETTINGS}SET search_path = ''")
    pieces = _begin(connection)
    verifiers = list(_passwords(connection)) if passwords else []
    file.write(_OPENING.encode())
    with Progress("dumping") as progress:
        for piece in pieces:
            if piece.script == "COMMIT;":
                file.write("".join(verifiers).encode())
            if piece.source is None:
                file.write(f"{piece.script}\n\n".encode())
                continue
            with connection.cursor().copy(piece.source.encode()) as rows:
                write = _write_copy if piece.script.startswith("COPY") else _write_inserts
                write(piece.script, rows, file, progress)
    connection.execute("COMMIT")


def _pieces(connection: Connection) -> list[Piece]:
    return [Piece(*row) for row in connection.execute("SELECT * FROM whilom_dump()")]


def _begin(connection: Connection) -> list[Piece]:
    """Open the transaction. If a table comes or goes between the listing and the snapshot, start again."""
    for _ in range(_ATTEMPTS):
        tables = {piece.table for piece in _pieces(connection) if piece.table}
        connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        try:
            if tables:
                connection.execute(f"LOCK {', '.join(sorted(tables))} IN ACCESS SHARE MODE".encode())
            pieces = _pieces(connection)
            if {piece.table for piece in pieces if piece.table} <= tables:
                return pieces
        except (psycopg.errors.UndefinedTable, psycopg.errors.InvalidSchemaName):
            pass
        connection.execute("ROLLBACK")
    raise CommandError("could not dump, as tables keep being created or dropped; try again")


def _passwords(connection: Connection) -> Iterator[str]:
    query = "SELECT rolname, rolpassword FROM pg_authid WHERE rolpassword IS NOT NULL AND oid >= 16384"
    for name, verifier in connection.execute(query):
        yield sql.SQL("ALTER ROLE {} PASSWORD {};\n").format(sql.Identifier(name), verifier).as_string()


def _write_copy(script: str, rows: psycopg.Copy, file: IO[bytes], progress: Progress) -> None:
    file.write(f"{script}\n".encode())
    lines = iter(rows)
    while batch := list(islice(lines, _ROWS_PER_REPORT)):
        file.writelines(batch)
        progress.advance(len(batch))
    file.write(b"\\.\n\n")


def _write_inserts(script: str, rows: psycopg.Copy, file: IO[bytes], progress: Progress) -> None:
    """The rows of an open table, each led by its visibility period."""
    for period, group in groupby(rows.rows(), key=lambda row: row[0]):
        span = f"PERIOD CAST({sql.quote(period)} AS PERIOD(TIMESTAMP WITH TIME ZONE))"
        while batch := list(islice(group, _ROWS_PER_INSERT)):
            values = ",\n    ".join(f"({', '.join(map(sql.quote, row[1:]))})" for row in batch)
            source = f"VALUES {values}" if batch[0][1:] else f"SELECT FROM generate_series(1, {len(batch)})"
            file.write(f"{script} {source}\n    {span};\n".encode())
            progress.advance(len(batch))
    file.write(b"\n")
