"""A block of binary COPY straight to column vectors. As in `vector_reading`, errors are the row reader's."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from whilom.engine.context import Context
from whilom.engine.copy.forms import Form
from whilom.engine.copy.vector_reading import (
    Odd,
    as_batch,
    each_distinct,
    read_texts,
    require,
    split_pairs,
    with_nulls,
)
from whilom.engine.copy.vectors import (
    BINARY_LAYOUTS,
    LOWER_INCLUDED,
    NO_UPPER,
    all_bytes,
    has_plain_bounds,
    substrings,
    within_years,
)
from whilom.engine.types import BOOL, BPCHAR, DATE, TEXT, TIME, VARCHAR, PeriodType
from whilom.engine.types.core import Type
from whilom.engine.types.datetimes.calendar import DAY
from whilom.storage import Batch, Column, tasks
from whilom.storage.columns import DTYPES, Array

_INT32 = struct.Struct("!i")


def read_block(
    block: bytes, forms: Sequence[Form], periods: Sequence[int], context: Context
) -> tuple[Batch | None, int]:
    """Read the whole rows at the start of `block`. Return them, or None, and the number of their bytes."""
    data = np.frombuffer(block, np.uint8)
    starts, size_bytes = _find_fields(block, data, len(forms))
    if not size_bytes:
        return None, 0
    sizes = _numbers(data, starts.ravel() - 4, ">i4").reshape(starts.shape)

    def read(position: int) -> list[Column]:
        form, field_starts, field_sizes = forms[position], starts[:, position], sizes[:, position]
        present = field_sizes >= 0
        if position in periods:
            require(present.all())
            return _read_bounds(data, field_starts, field_sizes, form, context)
        return [
            with_nulls(
                ~present,
                form.type,
                context,
                lambda: _read_values(data, field_starts[present], field_sizes[present], form, context),
            )
        ]

    return as_batch(read, len(forms), periods), size_bytes


def _find_fields(block: bytes, data: Array, width: int) -> tuple[Array, int]:
    """Return where the bytes of each row's fields start, and where the last whole row ends."""
    first, row_bytes = _walk(block, width, 1)
    count = len(block) // row_bytes if row_bytes else 0
    if count:
        # If every row has the first one's lengths, there is no need to walk.
        rows = data[: count * row_bytes].reshape(count, row_bytes)
        framing = [0, 1, *(start - back for start in first for back in range(1, 5))]
        if (rows[:, framing] == rows[0, framing]).all():
            return np.arange(count)[:, None] * row_bytes + np.array(first), count * row_bytes
    starts, end = _walk(block, width, len(block))
    return np.array(starts, np.int64).reshape(-1, width), end


def _walk(block: bytes, width: int, most_rows: int) -> tuple[list[int], int]:
    header, unpack, fields = struct.pack("!h", width), _INT32.unpack_from, range(width)
    starts: list[int] = []
    rows = end = 0
    with suppress(struct.error, Odd):
        while rows < most_rows and block.startswith(header, end):
            offset = end + 2
            for _ in fields:
                (size_bytes,) = unpack(block, offset)
                offset += 4
                starts.append(offset)
                if size_bytes >= 0:
                    offset += size_bytes
                elif size_bytes != -1:
                    raise Odd
            if offset > len(block):
                break
            rows, end = rows + 1, offset
            if not rows & 0x3FF:
                tasks.pause()
    return starts[: rows * width], end


def _numbers(data: Array, starts: Array, layout: str) -> Array:
    """The number at each offset."""
    dtype = np.dtype(layout)
    everywhere = np.ndarray(max(len(data) - dtype.itemsize + 1, 0), dtype, data, strides=1)
    numbers: Array = everywhere[starts]
    return numbers


def _read_values(data: Array, starts: Array, sizes: Array, form: Form, context: Context) -> Column:
    type_ = form.type
    with suppress(Odd, pa.ArrowInvalid):
        if type_ in BINARY_LAYOUTS:
            require((sizes == type_.length).all())
            return Column(type_.kind, _fixed(data, starts, type_))
        if type_.base in (TEXT, VARCHAR, BPCHAR) and not form.transcoded:
            strings = substrings(data, starts, starts + sizes).cast(pa.large_string())
            require(all_bytes(strings).all())
            return read_texts(strings, type_, context)
    return each_distinct(
        substrings(data, starts, starts + sizes), type_, lambda field: form.read(field, context)
    )


def _fixed(data: Array, starts: Array, type_: Type) -> Array:
    with np.errstate(invalid="ignore"):  # a signalling NaN is just a NaN
        values = _numbers(data, starts, "u1" if type_ == BOOL else BINARY_LAYOUTS[type_]).astype(
            DTYPES[type_.kind]
        )
    if type_ == TIME:
        require(((values >= 0) & (values <= DAY)).all())
    elif type_.category == "D":
        require(within_years(values, 1 if type_ == DATE else DAY).all())
    return values


def _read_bounds(data: Array, starts: Array, sizes: Array, form: Form, context: Context) -> list[Column]:
    """The plain forms are `[a,b)` and `[a,)`: a byte of flags, then each bound with its length."""
    period = form.type
    assert isinstance(period, PeriodType)
    element = period.element
    bound_bytes = 4 + element.length
    with suppress(Odd):
        closed = sizes == 1 + 2 * bound_bytes
        require(
            has_plain_bounds(period) and period.modifier < 0 and (closed | (sizes == 1 + bound_bytes)).all()
        )
        require((data[starts] == np.where(closed, LOWER_INCLUDED, LOWER_INCLUDED | NO_UPPER)).all())
        lower, upper = starts + 1, starts[closed] + 1 + bound_bytes
        require((_numbers(data, np.concatenate([lower, upper]), ">i4") == element.length).all())
        begins = _fixed(data, lower + 4, element)
        ends = np.full_like(begins, period.forever)
        ends[closed] = _fixed(data, upper + 4, element)
        require((begins < ends).all())
        return [Column(element.kind, begins), Column(element.kind, ends)]
    return split_pairs(_read_values(data, starts, sizes, form, context), period)
