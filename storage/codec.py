"""Plain data as bytes: the encoding of log records, the manifest and VALUE columns.

A value is a tag byte and a body. Numbers are little-endian, and lengths are uint32.

    0 None    3 int16    6 integer of any size: length, two's complement    9 str: length, UTF-8
    1 False   4 int32    7 float64                                         10 bytes: length, bytes
    2 True    5 int64    8 Decimal: length, its text                       11 tuple: count, values
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

from whilom.storage.columns import Kind
from whilom.storage.schema import Row

NONE, FALSE, TRUE, INT16, INT32, INT64, BIG_INTEGER, FLOAT, DECIMAL, STRING, BYTES, TUPLE = range(12)

_NULL = bytes([NONE])
_BOOLEANS = {False: bytes([FALSE]), True: bytes([TRUE])}
_SINGLETONS = (None, False, True)
_sized = struct.Struct("<BI").pack
_int16 = partial(struct.Struct("<Bh").pack, INT16)
_int32 = partial(struct.Struct("<Bi").pack, INT32)
_int64 = partial(struct.Struct("<Bq").pack, INT64)
_float = partial(struct.Struct("<Bd").pack, FLOAT)
_FIXED = {
    INT16: struct.Struct("<h"),
    INT32: struct.Struct("<i"),
    INT64: struct.Struct("<q"),
    FLOAT: struct.Struct("<d"),
}
_length_at = struct.Struct("<I").unpack_from


def _integer(value: int) -> bytes:
    if -0x8000 <= value < 0x8000:
        return _int16(value)
    if -0x8000_0000 <= value < 0x8000_0000:
        return _int32(value)
    if -(2**63) <= value < 2**63:
        return _int64(value)
    size = value.bit_length() // 8 + 1
    return _sized(BIG_INTEGER, size) + value.to_bytes(size, "little", signed=True)


def _decimal(value: Decimal) -> bytes:
    text = Decimal.__str__(value).encode()
    return _sized(DECIMAL, len(text)) + text


def _text(value: str) -> bytes:
    data = str.encode(value)
    return _sized(STRING, len(data)) + data


def _bytes(value: bytes) -> bytes:
    return _sized(BYTES, bytes.__len__(value)) + value


_SCALARS: dict[type, Callable[[Any], bytes]] = {
    type(None): lambda _: _NULL,
    bool: _BOOLEANS.__getitem__,
    int: _integer,
    float: _float,
    Decimal: _decimal,
    str: _text,
    bytes: _bytes,
}


def encode(value: Any, pause: Callable[[], None] | None = None) -> bytes:
    """Return the bytes of a piece of plain data. A subclass is stored as its base.

    `pause` is called after each tuple, for a value that takes long.
    """
    pieces: list[bytes] = []
    # A stack in place of recursion: whatever depth was accepted once must be writable from anywhere.
    stack = [iter((value,))]
    while stack:
        for item in stack[-1]:
            encoder = _SCALARS.get(type(item))
            if encoder is not None:
                pieces.append(encoder(item))
            elif isinstance(item, tuple):
                pieces.append(_sized(TUPLE, len(item)))
                stack.append(iter(item))
                break
            else:
                pieces.append(_encode_subclass(item))
        else:
            stack.pop()
            if pause is not None:
                pause()
    return b"".join(pieces)


def encode_all(values: Iterable[Any]) -> bytes:
    """Return the values' bytes end to end."""
    return encode(tuple(values))[len(_sized(TUPLE, 0)) :]


def _encode_subclass(value: Any) -> bytes:
    for base, encoder in _SCALARS.items():
        if isinstance(value, base):
            return encoder(value)
    raise TypeError(f"cannot store a value of type {type(value).__name__}")


def decode_all(data: bytes) -> Iterator[Any]:
    """Yield the values that lie end to end in `data`, whose checksum the caller has verified."""
    offset, size = 0, len(data)
    stack: list[tuple[list[Any], int]] = []
    items: list[Any] = []
    wanted = 0  # the length of the tuple being read into `items`
    value: Any
    while offset < size:
        tag = data[offset]
        offset += 1
        if (fixed := _FIXED.get(tag)) is not None:
            (value,) = fixed.unpack_from(data, offset)
            offset += fixed.size
        elif tag <= TRUE:
            value = _SINGLETONS[tag]
        else:
            (length,) = _length_at(data, offset)
            offset += 4
            if tag != TUPLE:
                value = data[offset : offset + length]
                offset += length
                if tag == STRING:
                    value = value.decode()
                elif tag == DECIMAL:
                    value = Decimal(value.decode())
                elif tag == BIG_INTEGER:
                    value = int.from_bytes(value, "little", signed=True)
            elif length:
                stack.append((items, wanted))
                items, wanted = [], length
                continue
            else:
                value = ()
        while stack:
            items.append(value)
            if len(items) < wanted:
                break
            value = tuple(items)
            items, wanted = stack.pop()
        else:
            yield value


_BY_KIND: dict[Kind, Callable[[Any], bytes]] = {
    Kind.BOOL: _BOOLEANS.__getitem__,
    Kind.INT16: _int16,
    Kind.INT32: _int32,
    Kind.INT64: _int64,
    Kind.FLOAT64: _float,
    Kind.DECIMAL: _decimal,
    Kind.TEXT: _text,
    Kind.BYTES: _bytes,
    Kind.VALUE: encode,
}


def row_encoder(kinds: tuple[Kind, ...]) -> Callable[[Row], bytes]:
    """Return a fast `encode` for rows of these kinds.

    It also refuses a value that its slot cannot hold, which would otherwise fail every later merge.
    """
    encoders = [_BY_KIND[kind] for kind in kinds]
    header = _sized(TUPLE, len(kinds))

    def encode_row(row: Row) -> bytes:
        try:
            pairs = zip(encoders, row, strict=True)
            return header + b"".join([_NULL if value is None else encoder(value) for encoder, value in pairs])
        except (struct.error, TypeError, ValueError, KeyError) as error:
            given = ", ".join(type(value).__name__ for value in row)
            expected = ", ".join(kind.name for kind in kinds)
            raise TypeError(f"a row of ({given}) does not fit slots of ({expected}): {error}") from error

    return encode_row
