"""Parquet as a source. Its values are handed on as the text that the server reads."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as arrow
from psycopg.postgres import types as builtin_types
from pyarrow import parquet, types

from whilom.server.commands import CommandError
from whilom.server.transfer.source import BATCH_ROWS, Batch, Cells, Source

# In a field's metadata: the SQL type of a column that an export wrote as strings.
SQL_TYPE_KEY = b"whilom.type"

_SIMPLE_TYPES = (
    (types.is_boolean, "boolean"),
    (types.is_float64, "double precision"),
    (types.is_floating, "real"),
    (types.is_date, "date"),
    (types.is_time, "time"),
    (types.is_duration, "interval"),
    (types.is_nested, "jsonb"),
    (types.is_binary, "bytea"),
    (types.is_large_binary, "bytea"),
    (types.is_fixed_size_binary, "bytea"),
)
_EXTENSION_TYPES = {"arrow.uuid": "uuid", "arrow.json": "jsonb"}
_UNITS_IN_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def open_parquet(path: Path) -> Source:
    with _reading():
        schema = parquet.read_schema(path)
    sql_types = [_sql_type(field) for field in schema]

    def batches() -> Iterator[Batch]:
        first = 1
        with _reading(), parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(BATCH_ROWS):
                columns = list(map(_as_text, batch.columns, sql_types))
                yield Batch(range(first, first + len(batch)), columns)
                first += len(batch)

    return Source(schema.names, sql_types, batches, "row")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise CommandError(f"could not read the Parquet file: {error}") from None


def _sql_type(field: Any) -> str:
    # The file's word goes into a statement, so only the name of a built-in type is taken.
    recorded = (field.metadata or {}).get(SQL_TYPE_KEY, b"").decode(errors="replace")
    if known := builtin_types.get(recorded.removesuffix("[]")):
        return f"{known.regtype}[]" if recorded.endswith("[]") else str(known.regtype)
    kind = field.type.value_type if types.is_dictionary(field.type) else field.type
    if types.is_integer(kind):
        bits = kind.bit_width + types.is_unsigned_integer(kind)
        return (
            "smallint" if bits <= 16 else "integer" if bits <= 32 else "bigint" if bits <= 64 else "numeric"
        )
    if types.is_decimal(kind):
        return f"numeric({kind.precision},{kind.scale})"
    if types.is_timestamp(kind):
        return "timestamptz" if kind.tz else "timestamp"
    if extension := _EXTENSION_TYPES.get(getattr(kind, "extension_name", "")):
        return extension
    return next((name for holds, name in _SIMPLE_TYPES if holds(kind)), "text")


def _as_text(column: Any, sql_type: str) -> Cells:
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_timestamp(kind) and kind.tz:
        column = column.cast(arrow.timestamp(kind.unit, "UTC"))
    if types.is_duration(kind):
        scale = _UNITS_IN_A_SECOND[kind.unit]
        counts = column.cast(arrow.int64()).to_pylist()
        return [None if n is None else f"{n * 10**6 // scale} microseconds" for n in counts]
    if types.is_nested(kind):
        return [None if v is None else json.dumps(v, default=str) for v in column.to_pylist()]
    if sql_type == "bytea" and not types.is_string(kind):
        return [None if v is None else f"\\x{v.hex()}" for v in column.to_pylist()]
    if isinstance(kind, arrow.BaseExtensionType):
        return [None if v is None else str(v) for v in column.to_pylist()]
    cells: Cells = column.cast(arrow.large_string()).to_pylist()
    return cells
