"""Write a result as Parquet. A type that Parquet lacks is written as text, with its name beside it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from decimal import Decimal
from typing import IO, Any

import pyarrow as arrow
from pyarrow import ipc, parquet

from whilom.server.commands import CommandError
from whilom.server.transfer.exporting import Column, Result
from whilom.server.transfer.parquet_file import SQL_TYPE_KEY
from whilom.server.transfer.terminal import note, shown

_DECIMAL_DIGITS = 38  # the most that Spark, Trino and DuckDB read
_GROUP_BYTES = 32 << 20
_TYPES = {
    "bool": arrow.bool_(),
    "int2": arrow.int16(),
    "int4": arrow.int32(),
    "int8": arrow.int64(),
    "float4": arrow.float32(),
    "float8": arrow.float64(),
    "date": arrow.date32(),
    "timestamp": arrow.timestamp("us"),
    "timestamptz": arrow.timestamp("us", "UTC"),
    "bytea": arrow.binary(),
}
_TEXT_TYPES = ("text", "varchar", "bpchar", "name")


def write_parquet(result: Result, file: IO[bytes]) -> None:
    names = [column.name for column in result.columns]
    columns = list(result.columns)
    batches: Iterable[Any] = (
        arrow.record_batch([arrow.array(cells, arrow.string()) for cells in batch], names)
        for batch in result.batches
    )
    with ExitStack() as stack:
        if any(column.sql_type == "numeric" for column in columns):
            batches = _measure(batches, columns, stack.enter_context(tempfile.TemporaryFile()))
        schema = arrow.schema(map(_field, columns))
        writer = stack.enter_context(parquet.ParquetWriter(file, schema))
        for group in _groups(batches):
            writer.write_table(arrow.table(list(map(_typed, group.columns, schema)), schema=schema))


def _measure(batches: Iterable[Any], columns: list[Column], spool: IO[bytes]) -> Iterable[Any]:
    """A decimal needs its scale before its first value. Find those of `columns`, and give the batches again."""
    digits = {place: (1, 0) for place, column in enumerate(columns) if column.sql_type == "numeric"}
    with ipc.new_stream(spool, arrow.schema((column.name, arrow.string()) for column in columns)) as writer:
        for batch in batches:
            writer.write_batch(batch)
            for place, (whole, scale) in digits.items():
                for text in batch[place].drop_null().unique().to_pylist():
                    integer, _, fraction = text.lstrip("-").partition(".")
                    whole = max(whole, len(integer) if Decimal(text).is_finite() else _DECIMAL_DIGITS + 1)
                    scale = max(scale, len(fraction))
                digits[place] = whole, scale
    for place, (whole, scale) in digits.items():
        column = columns[place]
        if whole + scale > _DECIMAL_DIGITS:
            note(
                f"column {shown(column.name)} is written as text, as no Parquet decimal holds all its values"
            )
            columns[place] = replace(column, precision=None)
        elif not 0 <= (column.scale or 0) <= (column.precision or -1) <= _DECIMAL_DIGITS:
            columns[place] = replace(column, precision=_DECIMAL_DIGITS, scale=scale)
    spool.seek(0)
    reader: Iterable[Any] = ipc.open_stream(spool)
    return reader


def _field(column: Column) -> Any:
    if column.sql_type == "numeric" and column.precision is not None:
        metadata = {SQL_TYPE_KEY: "numeric"} if column.precision == _DECIMAL_DIGITS else None
        return arrow.field(
            column.name, arrow.decimal128(column.precision, column.scale or 0), metadata=metadata
        )
    if column.sql_type in _TYPES or column.sql_type in _TEXT_TYPES:
        return arrow.field(column.name, _TYPES.get(column.sql_type, arrow.string()))
    return arrow.field(column.name, arrow.string(), metadata={SQL_TYPE_KEY: column.sql_type})


def _groups(batches: Iterable[Any]) -> Iterator[Any]:
    held, size_bytes = [], 0
    for batch in batches:
        held.append(batch)
        size_bytes += batch.nbytes
        if size_bytes >= _GROUP_BYTES:
            yield arrow.Table.from_batches(held)
            held, size_bytes = [], 0
    if held:
        yield arrow.Table.from_batches(held)


def _typed(texts: Any, field: Any) -> Any:
    kind = field.type
    if kind == arrow.bool_():
        return arrow.array([text and text == "t" for text in texts.to_pylist()], kind)
    if kind == arrow.binary():
        return arrow.array([text and bytes.fromhex(text[2:]) for text in texts.to_pylist()], kind)
    try:
        return texts.cast(kind)
    except arrow.ArrowInvalid:
        pass
    # Parquet has no infinite dates, so they become the ends of time.
    time = " 00:00:00+00" if getattr(kind, "tz", None) else ""
    ends = {"-infinity": f"0001-01-01{time}", "infinity": f"9999-12-31{time}"}
    try:
        return arrow.array([ends.get(text, text) for text in texts.to_pylist()], arrow.string()).cast(kind)
    except arrow.ArrowInvalid as error:
        raise CommandError(
            f"cannot write column {shown(field.name)} as Parquet: {error}; cast it to text in --query"
        ) from None
