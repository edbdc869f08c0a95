"""What reading and writing whole columns share. It imports Arrow, so import it only when it is needed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from whilom.engine.types import BOOL, FLOAT4, FLOAT8, INT2, INT4, INT8
from whilom.engine.types.core import Type
from whilom.engine.types.datetimes.calendar import DAY, from_civil
from whilom.engine.types.datetimes.type import DATE, TIME, TIMESTAMP, TIMESTAMPTZ
from whilom.engine.types.datetimes.zones import Zone
from whilom.engine.types.periods.type import PeriodType
from whilom.storage.columns import Array, Mask

Strings: TypeAlias = Any  # an Arrow array of large_binary or large_string

UNIX_DAYS = -from_civil(1970, 1, 1)  # from Arrow's epoch to ours
LOWER_INCLUDED, NO_LOWER, NO_UPPER = 0x02, 0x08, 0x10  # the flags in a range's binary form
BINARY_LAYOUTS: dict[Type, str] = {
    BOOL: "?",
    INT2: ">i2",
    INT4: ">i4",
    INT8: ">i8",
    FLOAT4: ">f4",
    FLOAT8: ">f8",
    DATE: ">i4",
    TIME: ">i8",
    TIMESTAMP: ">i8",
    TIMESTAMPTZ: ">i8",
}

_FIRST_PLAIN_DAY = from_civil(1, 1, 10)
_LAST_PLAIN_DAY = from_civil(9999, 12, 20)


def within_years(values: Array, day: int) -> Mask:
    """Which dates or timestamps have a four-digit year in every zone. `day` is a day in their unit."""
    return (values >= _FIRST_PLAIN_DAY * day) & (values <= _LAST_PLAIN_DAY * day)


def has_plain_bounds(period: PeriodType) -> bool:
    """Whether the bounds are dates or timestamps with all their fields."""
    element = period.element
    return element.base in (DATE, TIMESTAMP, TIMESTAMPTZ) and element.wire == element


def zone_offsets(times: Array, zone: Zone, offset_at: Callable[[int], int]) -> Array:
    """Apply `offset_at` to each time, asking once for each day on which the clocks do not change."""
    if type(zone) is Zone:
        return np.full(len(times), offset_at(0), np.int64)
    days, codes = np.unique(times // DAY, return_inverse=True)
    starts, ends = (
        np.array([offset_at(day * DAY) for day in edge.tolist()], np.int64) for edge in (days, days + 1)
    )
    offsets: Array = starts[codes]
    changing = (starts != ends)[codes]
    offsets[changing] = [offset_at(time) for time in times[changing].tolist()]
    return offsets


def as_binary(strings: Strings) -> Strings:
    return strings.cast(pa.large_binary())


def fixed_width(values: Array) -> Strings:
    """The raw bytes of each element of a numpy array."""
    offsets = np.arange(len(values) + 1, dtype=np.int64) * values.itemsize
    data = np.ascontiguousarray(values).view(np.uint8)
    return pa.Array.from_buffers(
        pa.large_binary(), len(values), [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    )


def ragged(cells: Array, present: Mask) -> Strings:
    """For each row of a matrix, the raw bytes of the cells that are present."""
    offsets = np.concatenate([[0], np.cumsum(present.sum(axis=1))]) * cells.itemsize
    data = cells[present].view(np.uint8)
    return pa.Array.from_buffers(
        pa.large_binary(), len(cells), [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    )


def substrings(data: Array, starts: Array, stops: Array) -> Strings:
    """The bytes between each start and its stop. They come in order and do not overlap."""
    edges = np.stack([starts, stops], axis=1).ravel()
    # Between two of them lies a string of no interest, which `take` leaves out.
    buffers = [None, pa.py_buffer(edges), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(edges) - 1, buffers).take(np.arange(0, len(edges), 2))


def offsets_of(strings: Strings) -> Array:
    return np.frombuffer(strings.buffers()[1], np.int64, len(strings) + 1, 8 * strings.offset)


def sizes(strings: Strings) -> Array:
    return np.diff(offsets_of(strings))


def all_bytes(strings: Strings) -> Array:
    """The strings end to end, with no copy."""
    offsets = offsets_of(strings)
    data: Array = np.frombuffer(strings.buffers()[2] or b"", np.uint8)
    return data[offsets[0] : offsets[-1]]


def join(pieces: Sequence[Strings | bytes], separator: bytes = b"") -> Strings:
    """Join the pieces of each row. At least one piece is an array."""
    operands = [
        pa.scalar(piece, pa.large_binary()) if isinstance(piece, bytes) else piece
        for piece in (*pieces, separator)
    ]
    return pc.binary_join_element_wise(*operands)


def substitute(strings: Strings, replacements: Mapping[bytes, bytes]) -> Strings:
    """Replace single bytes, in the order given."""
    data = all_bytes(strings).tobytes()
    for old, new in replacements.items():
        if old in data:
            strings = pc.replace_substring(strings, old, new)
    return strings


def holds_any(strings: Strings, characters: bytes, wholes: Sequence[bytes]) -> Any:
    """Which strings hold one of the characters, or equal one of `wholes`."""
    data = all_bytes(strings).tobytes()
    tests = [pc.equal(strings, pa.scalar(whole, pa.large_binary())) for whole in wholes]
    tests += [pc.match_substring(strings, bytes([byte])) for byte in characters if byte in data]
    return reduce(pc.or_, tests)


def enclose(chosen: Any, inner: Strings, quote: bytes, otherwise: Strings) -> Strings:
    """`inner` between quotes where `chosen`, an Arrow mask or True, holds."""
    if chosen is True:
        return join([quote, inner, quote])
    return pc.if_else(chosen, join([quote, inner, quote]), otherwise) if chosen.true_count else otherwise
