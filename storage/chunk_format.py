"""The bytes of a chunk: one slot's values in one segment.

A chunk is a uint32 length, a header of that length (a tuple in the encoding of `codec`), and then
sections, each starting at a multiple of 8. The header is (scale, base, width, section lengths...).

| Kind                     | Sections after the first, which is a bitmap of the NULLs or empty             |
|--------------------------|-------------------------------------------------------------------------------|
| integers, scaled decimal | unsigned offsets from `base` of `width` bytes; with no base, the signed values |
| BOOL, FLOAT64            | one byte each; IEEE doubles                                                   |
| TEXT                     | codes, as integers are; the distinct strings' int64 offsets; their UTF-8      |
| others                   | the values end to end, in the encoding of `codec`                             |
"""

from __future__ import annotations

from typing import Any

import numpy as np

from whilom.storage import codec
from whilom.storage.columns import DTYPES, Array, Column, Kind

_LONGEST_BOUND = 64  # characters; longer text would swell the manifest


def compact(column: Column) -> Column:
    """Return the same values holding nothing else: no unused string, no stray value under a NULL."""
    nulls = column.nulls if column.nulls is not None and column.nulls.any() else None
    if nulls is not None and nulls.all():
        return Column.constant(column.kind, None, len(column))
    values = column.values
    if nulls is not None:
        values = values.copy()
        values[nulls] = values[np.argmin(nulls), None]
    if column.dictionary is None:
        return Column(column.kind, values, nulls, scale=column.scale)
    encoded = column.dictionary.take(values).dictionary_encode()
    return Column(column.kind, encoded.indices.to_numpy(), nulls, dictionary=encoded.dictionary)


def bounds(column: Column) -> tuple[Any, Any]:
    """Return the least and greatest value of a compact column, or Nones if they are not worth keeping."""
    values = column.values
    if column.dictionary is not None:
        import pyarrow.compute as pc

        found = pc.min_max(column.dictionary)
        low, high = found["min"].as_py(), found["max"].as_py()
        return (low, high) if max(len(low), len(high)) <= _LONGEST_BOUND else (None, None)
    if values.dtype == object or (values.dtype.kind == "f" and np.isnan(values).any()):
        return None, None
    ends = Column(column.kind, np.array([values.min(), values.max()]), scale=column.scale)
    return ends.item(0), ends.item(1)


def encode(column: Column) -> bytes:
    """Return the bytes of a compact column."""
    values = column.values
    sections = [b"" if column.nulls is None else np.packbits(column.nulls).tobytes()]
    base, width = None, values.itemsize
    if values.dtype == object:
        sections.append(codec.encode_all(column.to_list()))
    else:
        if values.dtype.kind == "i":
            values, base, width = _narrow(values)
        sections.append(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes())
    if column.dictionary is not None:
        offsets, text = text_buffers(column.dictionary)
        sections += [(offsets - offsets[0]).astype("<i8").tobytes(), bytes(text[offsets[0] : offsets[-1]])]
    header = codec.encode((column.scale, base, width, *map(len, sections)))
    pieces = [len(header).to_bytes(4, "little") + header, *sections]
    return b"".join(part for piece in pieces for part in (piece, bytes(-len(piece) % 8)))


def decode(kind: Kind, count: int, data: bytes) -> Column:
    offset = 4 + int.from_bytes(data[:4], "little")
    scale, base, width, *lengths = next(codec.decode_all(data[4:offset]))
    sections = []
    for length in lengths:
        offset += -offset % 8
        sections.append(memoryview(data)[offset : offset + length])
        offset += length
    nulls = (
        np.unpackbits(np.frombuffer(sections[0], np.uint8), count=count).view(np.bool_)
        if lengths[0]
        else None
    )
    if kind is Kind.TEXT:
        import pyarrow as pa

        offsets = np.frombuffer(sections[2], "<i8").astype(np.int64, copy=False)
        strings = pa.LargeStringArray.from_buffers(
            len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(sections[3])
        )
        return Column(kind, _widen(sections[1], np.dtype(np.int32), base, width), nulls, dictionary=strings)
    dtype = DTYPES.get(kind) if scale is None else np.dtype(np.int64)
    if dtype is None:
        return Column(kind, np.fromiter(codec.decode_all(bytes(sections[1])), object, count), nulls)
    return Column(kind, _widen(sections[1], dtype, base, width), nulls, scale=scale)


def text_buffers(strings: Any) -> tuple[Array, memoryview]:
    """Return the offsets and the UTF-8 of an Arrow `large_string` array."""
    _, offsets, text = strings.buffers()
    return np.frombuffer(offsets, np.int64, len(strings) + 1, strings.offset * 8), memoryview(text or b"")


def _narrow(values: Array) -> tuple[Array, int | None, int]:
    low = int(values.min())
    spread = int(values.max()) - low
    for width in (1, 2, 4):
        if width < values.itemsize and spread < 1 << 8 * width:
            return (values - low).astype(f"u{width}"), low, width
    return values, None, values.itemsize


def _widen(section: memoryview, dtype: np.dtype[Any], base: int | None, width: int) -> Array:
    if base is None:
        return np.frombuffer(section, dtype.newbyteorder("<")).astype(dtype, copy=False).view(dtype.char)
    values = np.frombuffer(section, f"<u{width}").astype(dtype)
    values += base
    return values
