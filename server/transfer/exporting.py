"""Read a table or a query for export: as text, in batches, with each axis as two columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, TypeAlias

from psycopg import ServerCursor, sql
from psycopg.postgres import types as builtin_types
from psycopg.types.string import TextLoader

from whilom.server.commands import CommandError
from whilom.server.transfer.client import Connection, find_table
from whilom.server.transfer.source import BATCH_ROWS, Cells
from whilom.server.transfer.survey import PERIOD
from whilom.server.transfer.terminal import Progress, shown

Period: TypeAlias = tuple[str | None, str | None]

# A result column of one of these names, and of one of these types, is an axis.
_AXES = {"validtime": "valid", "valid": "valid", "transactiontime": "system", "visibility": "system"}
_BOUND_TYPES = {
    stamp: bound
    for bound, prefix in (("date", "date"), ("timestamp", "ts"), ("timestamptz", "tstz"))
    for stamp in (f"{prefix}range", f"{prefix}multirange", f"{bound}[]")
}


@dataclass(frozen=True)
class Column:
    name: str
    sql_type: str  # "text" for a user's own type
    precision: int | None = None
    scale: int | None = None


@dataclass(frozen=True)
class Result:
    columns: Sequence[Column]
    batches: Iterator[list[Cells]]  # each is a list of columns


def table_query(connection: Connection, name: str) -> str:
    """Every stored row, and every version of it."""
    table = find_table(connection, name)
    if table is None:
        raise CommandError(f"there is no table {shown(name)}")
    options = []
    items = {column: sql.Identifier("t", column).as_string(connection) for column in table.columns}
    axes = []
    if table.valid_kind is not None:
        options.append("NONSEQUENCED VALIDTIME")
        if len(table.valid_columns) < 2:  # two bounds are plain columns already
            axes.append("VALIDTIME(t) AS validtime")
            items = {column: item for column, item in items.items() if column not in table.valid_columns}
    if table.has_visibility:
        options.append("NONSEQUENCED TRANSACTIONTIME")
        axes.append("TRANSACTIONTIME(t) AS transactiontime")
    listed = ", ".join([*items.values(), *axes])
    return f"{' AND '.join(options)} SELECT {listed} FROM {table.name.as_string(connection)} AS t"


@contextmanager
def read_result(connection: Connection, query: str, progress: Progress) -> Iterator[Result]:
    """Call it in a transaction."""
    with connection.cursor("export") as cursor:
        for known in builtin_types:
            for oid in (known.oid, known.array_oid):
                cursor.adapters.register_loader(oid, TextLoader)
        cursor.execute(query.encode())
        yield _split_axes(cursor, progress)


def _split_axes(cursor: ServerCursor[tuple[Any, ...]], progress: Progress) -> Result:
    given = [Column(c.name, _type_name(c.type_code), c.precision, c.scale) for c in cursor.description or ()]
    stamps = {_AXES[c.name]: p for p, c in enumerate(given) if c.name in _AXES and c.sql_type in _BOUND_TYPES}
    columns = []
    for place, column in enumerate(given):
        if place in stamps.values():
            bound = _BOUND_TYPES[column.sql_type]
            columns += [Column(f"{_AXES[column.name]}_{side}", bound) for side in ("from", "to")]
        else:
            columns.append(column)
    names = [column.name for column in columns]
    if not names:
        raise CommandError("there are no columns to export")
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise CommandError(f"two columns would be named {shown(repeated)}; rename one with AS, in --query")

    def batches() -> Iterator[list[Cells]]:
        while rows := cursor.fetchmany(BATCH_ROWS):
            for place in sorted(stamps.values(), reverse=True):
                rows = [
                    (*row[:place], *period, *row[place + 1 :])
                    for row in rows
                    for period in _periods(row[place], given[place].sql_type)
                ]
            progress.advance(len(rows))
            yield list(zip(*rows, strict=True))

    return Result(columns, filter(None, batches()))


def _type_name(oid: int) -> str:
    known = builtin_types.get(oid)
    return "text" if known is None else known.name if known.oid == oid else f"{known.name}[]"


def _periods(stamp: str | None, sql_type: str) -> list[Period]:
    """An event is one granule. The beginning of time and forever are None."""
    if stamp is None or stamp == "empty":
        raise CommandError("a row's period is null or empty, which two bounds cannot show; rename it with AS")
    if sql_type.endswith("[]"):
        instants = [instant.strip('"') for instant in stamp[1:-1].split(",") if instant]
        return [(instant, _next_instant(instant, sql_type)) for instant in instants]
    return [(begin or None, end or None) for _, begin, end, _ in PERIOD.findall(stamp)]


def _next_instant(text: str, sql_type: str) -> str | None:
    try:
        if sql_type == "date[]":
            return str(date.fromisoformat(text) + timedelta(days=1))
        return str(datetime.fromisoformat(text) + timedelta(microseconds=1))
    except (ValueError, OverflowError):
        raise CommandError(
            f"cannot export the instant {shown(text)}, which is beyond the ends of time"
        ) from None
