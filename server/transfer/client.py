"""Connect to a server, find a table on it, and word its errors for a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import psycopg
from psycopg import sql

from whilom.server.commands import CommandError

Connection: TypeAlias = psycopg.Connection[tuple[Any, ...]]

NAME_BYTES = 63


@contextmanager
def connect(url: str, command: str) -> Iterator[Connection]:
    """A connection in autocommit. Whatever fails inside the block becomes a CommandError."""
    try:
        with psycopg.connect(
            url, autocommit=True, client_encoding="UTF8", fallback_application_name=f"whilom {command}"
        ) as connection:
            connection.execute(
                "SET DateStyle = ISO; SET IntervalStyle = postgres; SET extra_float_digits = 3; "
                "SET bytea_output = hex"
            )
            yield connection
    except psycopg.Error as error:
        raise CommandError(describe(error)) from None


def describe(error: psycopg.Error) -> str:
    message = error.diag.message_primary or " ".join(str(error).split())
    return "\n".join(filter(None, (message, error.diag.message_detail, error.diag.message_hint)))


@dataclass(frozen=True)
class Table:
    """A table or a view, as `whilom_table()` describes it."""

    name: sql.Identifier
    columns: dict[str, str]  # each with the name of its type, under any domain
    valid_kind: str | None  # validtime, state, event or declared
    valid_type: str | None  # of a bound
    valid_columns: list[str]  # where declared: two bounds, or one range
    has_visibility: bool


def find_table(connection: Connection, text: str) -> Table | None:
    """`text` is a name and never SQL. Failing that it may be schema.name, or differ in letter case."""
    for parts in dict.fromkeys(_readings(text) + _readings(text.lower())):
        name = sql.Identifier(*parts)
        query = "SELECT * FROM pg_catalog.whilom_table(pg_catalog.to_regclass(%s))"
        if row := connection.execute(query, (name.as_string(connection),)).fetchone():
            columns, types, *axes = row
            return Table(name, dict(zip(columns, types, strict=True)), *axes)
    return None


def new_table_name(connection: Connection, text: str) -> sql.Identifier:
    parts = _readings(text)[-1]
    query = "SELECT FROM pg_catalog.pg_namespace WHERE nspname = %s"
    if len(parts) == 1 or not connection.execute(query, parts[:1]).rowcount:
        parts = (text,)
    if len(parts[-1].encode()) > NAME_BYTES:
        raise CommandError(f'the table name "{text}" is longer than {NAME_BYTES} bytes')
    return sql.Identifier(*parts)


def _readings(text: str) -> list[tuple[str, ...]]:
    if not text:
        raise CommandError("the table name is empty")
    schema, _, name = text.partition(".")
    return [(text,), (schema, name)] if schema and name else [(text,)]
