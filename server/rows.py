"""Results as RowDescription and DataRow messages."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from whilom.engine.context import Context
from whilom.engine.copy.forms import VECTOR_ROWS, Form, Rows, as_rows, is_small
from whilom.engine.copy.writing import CopyLines
from whilom.engine.session import Shape
from whilom.server import messages
from whilom.storage.columns import Array

_FIELD = struct.Struct("!IhIhih")
_ROW_HEADER = struct.Struct("!cIH")
_ROW_HEADERS = np.dtype([("kind", "S1"), ("size", ">u4"), ("count", ">u2")])
_COPY_HEADERS = np.dtype([("kind", "S1"), ("size", ">u4")])
_NULL = messages.INT32.pack(-1)


class RowEncoder:
    """Encodes one shape of result in one choice of formats. It is kept with the plan."""

    def __init__(self, shape: Shape, formats: tuple[int, ...], encoding: str) -> None:
        columns = shape.columns
        if len(formats) > 1 and len(formats) != len(columns):
            raise messages.violation(
                f"bind message has {len(formats)} result formats but query has {len(columns)} columns"
            )
        if len(formats) != len(columns):
            formats = (formats or (0,)) * len(columns)
        self._forms = [
            Form(column.type, bool(code), encoding) for column, code in zip(columns, formats, strict=True)
        ]
        self._writers = [form.write for form in self._forms]
        fields = [messages.UINT16.pack(len(columns))]
        for column, code in zip(columns, formats, strict=True):
            wire = column.type.wire
            fields.append(messages.string(column.name, encoding))
            fields.append(
                _FIELD.pack(
                    column.table_oid, column.column_number, wire.oid, wire.length, wire.modifier, code
                )
            )
        self.description = messages.message(b"T", b"".join(fields))

    def encode(self, rows: Rows, context: Context, output: list[bytes]) -> int:
        """Append the rows' messages to `output`, and return the number of bytes."""
        if type(rows) is not list or len(rows) >= VECTOR_ROWS:
            if not is_small(rows, self._forms):
                return self._encode_columns(rows, context, output)
            rows = as_rows(rows)
        writers = self._writers
        pack = messages.INT32.pack
        total_bytes = 0
        for row in rows:
            fields = []
            for write, value in zip(writers, row):  # noqa: B905 (the keyword costs more than the loop)
                if value is None:
                    fields.append(_NULL)
                else:
                    data = write(value, context)
                    fields.append(pack(len(data)) + data)
            body = b"".join(fields)
            output.append(_ROW_HEADER.pack(b"D", len(body) + 6, len(writers)) + body)
            total_bytes += len(body) + 7
        return total_bytes

    def _encode_columns(self, rows: Rows, context: Context, output: list[bytes]) -> int:
        from whilom.engine.copy import vector_writing

        fields = vector_writing.with_lengths(vector_writing.write_columns(rows, self._forms, context))
        headers = np.empty(len(fields[0]), _ROW_HEADERS)
        headers["kind"], headers["count"] = b"D", len(self._forms)
        output.append(_frame(headers, fields))
        return len(output[-1])


def encoder_for(shape: Shape, formats: tuple[int, ...], encoding: str) -> RowEncoder:
    encoder: RowEncoder | None = shape.encoders.get((formats, encoding))
    if encoder is None:
        if len(shape.encoders) > 8:
            shape.encoders.clear()
        encoder = shape.encoders[formats, encoding] = RowEncoder(shape, formats, encoding)
    return encoder


def encode_copy_data(lines: CopyLines, output: list[bytes]) -> int:
    """Append a CopyData message for each line, as clients expect, and return the number of bytes."""
    if isinstance(lines, list):
        data = b"".join([messages.message(b"d", line) for line in lines])
    else:
        headers = np.empty(len(lines), _COPY_HEADERS)
        headers["kind"] = b"d"
        data = _frame(headers, [lines])
    output.append(data)
    return len(data)


def _frame(headers: Array, pieces: list[Any]) -> bytes:
    """Make one message of each header and its row of the pieces, which are Arrow arrays."""
    from whilom.engine.copy import vectors

    headers["size"] = sum(map(vectors.sizes, pieces)) + headers.itemsize - 1
    return vectors.all_bytes(vectors.join([vectors.fixed_width(headers), *pieces])).tobytes()
