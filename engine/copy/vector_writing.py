"""Whole columns to their text or binary forms, for results and for COPY TO.

A kernel covers a type's everyday values and marks the rest as odd. Those, and the types that have no
kernel, go through `Form.write` one by one, so both ways give the same bytes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from whilom.engine.context import Context
from whilom.engine.copy.forms import Form, Rows
from whilom.engine.copy.vectors import (
    BINARY_LAYOUTS,
    LOWER_INCLUDED,
    NO_LOWER,
    NO_UPPER,
    UNIX_DAYS,
    Strings,
    as_binary,
    fixed_width,
    has_plain_bounds,
    join,
    ragged,
    sizes,
    within_years,
    zone_offsets,
)
from whilom.engine.execute.columns.vectors import Tuples
from whilom.engine.types import BOOL, FLOAT8, INT2, INT4, INT8, NUMERIC, without_domain
from whilom.engine.types.core import Type, Value
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.type import DATE, TIMESTAMP, TIMESTAMPTZ
from whilom.engine.types.datetimes.zones import offset_text, session_zone
from whilom.engine.types.periods.type import PeriodType
from whilom.engine.types.strings.text import BPCHAR, NAME, TEXT, VARCHAR
from whilom.storage import Column, Kind
from whilom.storage.columns import Array, Mask

# Gives the forms, and a mask of the odd values or None.
Kernel: TypeAlias = Callable[[Column, Type, Context], tuple[Strings, Mask | None]]

_MAX_PLAIN_SCALE = 6  # beyond it, Arrow writes small decimals with an exponent
_DIGIT_VALUES = 10_000 ** np.arange(4, -1, -1)
_NEGATIVE = 0x4000


def write_columns(rows: Rows, forms: Sequence[Form], context: Context) -> list[Strings]:
    """Return each column's forms, with null for null."""
    columns: Sequence[Column | Sequence[Value]] = (
        list(zip(*rows, strict=True)) if isinstance(rows, list) else rows.columns
    )
    return [_write_column(column, form, context) for column, form in zip(columns, forms, strict=True)]


def with_lengths(columns: Sequence[Strings]) -> list[Strings]:
    """Put before each column its int32 lengths, -1 for null, as DataRow and binary COPY have them."""
    pieces = []
    for column in columns:
        lengths = sizes(column).astype(">i4")
        if column.null_count:
            nulls = column.is_null().to_numpy(zero_copy_only=False)
            lengths[nulls] = -1
            column = column.fill_null(b"")
        pieces += [fixed_width(lengths), column]
    return pieces


def _write_column(values: Column | Sequence[Value], form: Form, context: Context) -> Strings:
    type_ = without_domain(form.type)
    kernel = None if form.transcoded else _kernel_for(type_, form.binary, context)
    if kernel is None or (type_.kind is Kind.DECIMAL and not isinstance(values, Column)):
        return _one_by_one(values.to_list() if isinstance(values, Column) else values, form, context)
    column = values if isinstance(values, Column) else Column.from_list(type_.kind, values)
    written, odd = kernel(column, type_, context)
    written = as_binary(written)
    if column.nulls is not None:
        written = pc.if_else(pa.array(column.nulls), pa.scalar(None, pa.large_binary()), written)
        odd = None if odd is None else odd & ~column.nulls
    if odd is not None and odd.any():
        mended = _one_by_one(column.filter(odd).to_list(), form, context)
        written = pc.replace_with_mask(written, pa.array(odd), mended)
    return written


def _one_by_one(values: Sequence[Value], form: Form, context: Context) -> Strings:
    write = form.write
    return pa.array([None if value is None else write(value, context) for value in values], pa.large_binary())


def _kernel_for(type_: Type, binary: bool, context: Context) -> Kernel | None:
    settings = context.settings
    if isinstance(type_, PeriodType) and has_plain_bounds(type_):
        return _binary_periods if binary else _periods if settings.date_style == "ISO" else None
    if binary:
        return _BINARY_KERNELS.get(type_.oid)
    if (type_.category == "D" and settings.date_style != "ISO") or (
        type_ == FLOAT8 and settings.extra_float_digits <= 0
    ):
        return None
    return _TEXT_KERNELS.get(type_.oid)


def _as_text(array: Any) -> Strings:
    return array.cast(pa.large_string())


def _integers(column: Column, type_: Type, context: Context) -> tuple[Strings, None]:
    return _as_text(pa.array(column.values)), None


def _booleans(column: Column, type_: Type, context: Context) -> tuple[Strings, None]:
    return fixed_width(np.where(column.values, b"t", b"f")), None


def _texts(column: Column, type_: Type, context: Context) -> tuple[Strings, None]:
    return column.dictionary.take(column.values), None


def _floats(column: Column, type_: Type, context: Context) -> tuple[Strings, Mask]:
    # Outside this range, Arrow and PostgreSQL disagree on when and how to write an exponent.
    magnitudes = np.abs(column.values)
    plain = ((magnitudes >= 1e-4) & (magnitudes < 1e9)) | (magnitudes == 0)
    return _as_text(pa.array(column.values)), ~plain


def _decimals(column: Column, type_: Type, context: Context) -> tuple[Strings, Mask | None]:
    count = len(column)
    if column.scale is None or column.scale > _MAX_PLAIN_SCALE:
        return _all_odd(column)
    wide = np.stack([column.values, column.values >> 63], axis=1)
    decimals = pa.Array.from_buffers(pa.decimal128(38, column.scale), count, [None, pa.py_buffer(wide)])
    return _as_text(decimals), None


def _dates(column: Column, type_: Type, context: Context) -> tuple[Strings, Mask]:
    plain = within_years(column.values, 1)
    days = np.where(plain, column.values, 0).astype(np.int32) + np.int32(UNIX_DAYS)
    return _as_text(pa.array(days).view(pa.date32())), ~plain


def _timestamps(column: Column, type_: Type, context: Context) -> tuple[Strings, Mask]:
    plain = within_years(column.values, DAY)
    instants = np.where(plain, column.values, 0)
    if type_.oid == TIMESTAMP.oid:
        return _local_times(instants), ~plain
    zone = session_zone(context)
    offsets = zone_offsets(instants, zone, lambda instant: zone.reading_at(instant).offset)
    distinct, codes = np.unique(offsets, return_inverse=True)
    suffixes = pa.array([offset_text(offset).encode() for offset in distinct.tolist()], pa.large_binary())
    return join([as_binary(_local_times(instants + offsets * SECOND)), suffixes.take(codes)]), ~plain


def _local_times(times: Array) -> Strings:
    unix = times + UNIX_DAYS * DAY
    seconds, fractions = np.divmod(unix, SECOND)
    if not fractions.any():
        return _as_text(pa.array(seconds).view(pa.timestamp("s")))
    return pc.ascii_rtrim(pc.ascii_rtrim(_as_text(pa.array(unix).view(pa.timestamp("us"))), "0"), ".")


def _periods(column: Column, type_: Type, context: Context) -> tuple[Strings, Mask]:
    assert isinstance(type_, PeriodType)
    element = type_.element
    begins, ends = _bounds(column)
    odd = np.zeros(len(column), np.bool_)
    written = []
    for values, unbounded in ((begins, begins == type_.beginning), (ends, ends == type_.forever)):
        texts, strange = _TEXT_KERNELS[element.oid](Column(element.kind, values), element, context)
        texts = as_binary(texts) if element.oid == DATE.oid else join([b'"', as_binary(texts), b'"'])
        if unbounded.any():
            texts = pc.if_else(pa.array(unbounded), pa.scalar(b"", pa.large_binary()), texts)
        assert strange is not None
        odd |= strange & ~unbounded
        written.append(texts)
    brackets = fixed_width(np.where(begins == type_.beginning, b"(", b"["))
    return join([brackets, written[0], b",", written[1], b")"]), odd


def _binary_periods(column: Column, type_: Type, context: Context) -> tuple[Strings, None]:
    """A range's binary form: a byte of flags, then each bound that there is, with its length."""
    assert isinstance(type_, PeriodType)
    begins, ends = _bounds(column)
    early, late = begins == type_.beginning, ends == type_.forever
    bound = BINARY_LAYOUTS[type_.element.base]
    layout = [("flags", "u1"), ("begin_size", ">i4"), ("begin", bound), ("end_size", ">i4"), ("end", bound)]
    records = np.empty(len(column), layout)
    records["flags"] = np.where(early, NO_LOWER, LOWER_INCLUDED) | np.where(late, NO_UPPER, 0)
    records["begin_size"] = records["end_size"] = type_.element.length
    records["begin"], records["end"] = begins, ends
    bound_bytes = 4 + type_.element.length
    present = np.stack([np.ones_like(early), ~early, ~late], axis=1).repeat(
        [1, bound_bytes, bound_bytes], axis=1
    )
    return ragged(records.view(np.uint8).reshape(len(column), -1), present), None


def _binary_decimals(column: Column, type_: Type, context: Context) -> tuple[Strings, Mask | None]:
    """A count, a weight, a sign and a scale, then digits in base 10,000 with no zeros at either end."""
    if column.scale is None:
        return _all_odd(column)
    fraction_digits = -(-column.scale // 4)
    padding = 10 ** (4 * fraction_digits - column.scale)
    magnitudes = np.abs(column.values)
    odd = (magnitudes < 0) | (magnitudes > np.iinfo(np.int64).max // padding)
    digits = (magnitudes * padding)[:, None] // _DIGIT_VALUES % 10_000
    started = np.logical_or.accumulate(digits != 0, axis=1)
    present = started & np.logical_or.accumulate(digits[:, ::-1] != 0, axis=1)[:, ::-1]
    words = np.empty((len(column), 4 + len(_DIGIT_VALUES)), ">i2")
    words[:, 0] = present.sum(axis=1)
    words[:, 1] = np.where(magnitudes == 0, 0, started.sum(axis=1) - 1 - fraction_digits)
    words[:, 2] = np.where(column.values < 0, _NEGATIVE, 0)
    words[:, 3] = column.scale
    words[:, 4:] = digits
    return ragged(words, np.pad(present, ((0, 0), (4, 0)), constant_values=True)), odd


def _all_odd(column: Column) -> tuple[Strings, Mask]:
    return pa.nulls(len(column), pa.large_binary()), np.ones(len(column), np.bool_)


def _bounds(column: Column) -> tuple[Array, Array]:
    if isinstance(column, Tuples):
        return column.parts[0], column.parts[1]
    pairs = column.values if column.nulls is None else np.where(column.nulls, _FILLER, column.values)
    bounds = np.fromiter(chain.from_iterable(pairs.tolist()), np.int64, 2 * len(column))
    return bounds[0::2], bounds[1::2]


def _big_endian(layout: str) -> Kernel:
    return lambda column, type_, context: (fixed_width(column.values.astype(layout)), None)


_FILLER = np.fromiter([(0, 1)], object, 1)
_STRING_KERNELS: dict[int, Kernel] = {type_.oid: _texts for type_ in (TEXT, VARCHAR, BPCHAR, NAME)}
_TEXT_KERNELS: dict[int, Kernel] = {
    **_STRING_KERNELS,
    **{type_.oid: _integers for type_ in (INT2, INT4, INT8)},
    BOOL.oid: _booleans,
    FLOAT8.oid: _floats,
    NUMERIC.oid: _decimals,
    DATE.oid: _dates,
    TIMESTAMP.oid: _timestamps,
    TIMESTAMPTZ.oid: _timestamps,
}
_BINARY_KERNELS: dict[int, Kernel] = {
    **_STRING_KERNELS,
    NUMERIC.oid: _binary_decimals,
    **{type_.oid: _big_endian(layout) for type_, layout in BINARY_LAYOUTS.items()},
}
