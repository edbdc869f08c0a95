"""A block of COPY's text or CSV straight to column vectors.

Arrow's reader and casts are more lenient than PostgreSQL in some places and stricter in others. So a block
is taken only if it is spelled the plain way, on which both agree. A column in any other spelling goes through
its type's own parser, once for each distinct text. Whatever is still odd, and every error, is left to the
row reader.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from whilom.engine.context import Context
from whilom.engine.copy.lines import unescape
from whilom.engine.copy.options import CopyOptions
from whilom.engine.copy.vectors import (
    UNIX_DAYS,
    Strings,
    all_bytes,
    has_plain_bounds,
    offsets_of,
    sizes,
    within_years,
    zone_offsets,
)
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import FLOAT4, FLOAT8, INT2, INT4, INT8, NUMERIC, DomainType
from whilom.engine.types.core import Type
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.type import DATE, TIMESTAMP, TIMESTAMPTZ, DatetimeType
from whilom.engine.types.datetimes.zones import session_zone
from whilom.engine.types.domains import parse_nullable
from whilom.engine.types.numbers.numeric import NumericType
from whilom.engine.types.periods.type import PeriodType
from whilom.engine.types.strings.text import BPCHAR, TEXT, VARCHAR, VarcharType
from whilom.storage import Batch, Column, Kind, tasks
from whilom.storage.columns import DTYPES, Array, Mask

# Reads texts that hold no null. It raises Odd, or Arrow's own error, for what it does not cover.
Kernel: TypeAlias = Callable[[Strings, Any, Context], Column]

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_LOCAL_TIME = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6})?"
_OFFSET = r"([-+](0\d|1[0-5])(:[0-5]\d)?|Z)"
_MAX_SCALED_DIGITS = 18
_PAUSE_VALUES = 256


class Odd(Exception):
    """The input is not spelled the plain way."""


def _require(condition: object) -> None:
    if not condition:
        raise Odd


def _suits(options: CopyOptions) -> bool:
    return not (options.force_null or options.force_not_null or options.default is not None) and (
        options.escape == options.quote and options.null != "\\." and not options.null.endswith("\\")
    )


def read_block(
    block: bytes,
    types: Sequence[Type],
    periods: Sequence[int],
    line_end: bytes,
    options: CopyOptions,
    context: Context,
) -> Batch | None:
    """Read whole lines, or return None. The columns numbered in `periods` go last, as begins and ends."""
    try:
        _require(_suits(options))
        texts = tasks.offload(_split, block, len(types), line_end, options)
        columns = []
        for position in [*(other for other in range(len(types)) if other not in periods), *periods]:
            type_ = types[position]
            if position in periods:
                assert isinstance(type_, PeriodType)
                columns += _read_bounds(texts[position], type_, context)
            else:
                columns.append(_read_column(texts[position], type_, context))
            tasks.pause()
    except (Odd, pa.ArrowInvalid):
        return None
    except SqlError as error:
        if error.state is SqlState.QUERY_CANCELED:
            raise
        return None
    return Batch(len(texts[0]), columns)


def _split(block: bytes, width: int, line_end: bytes, options: CopyOptions) -> list[Strings]:
    _require(width and b"\0" not in block and not block.startswith(_BYTE_ORDER_MARK))
    if line_end == b"\n":
        _require(b"\r" not in block)
    else:
        _require(line_end == b"\r\n" and block.count(b"\r") == block.count(b"\n") == block.count(line_end))
    # Arrow would fill an empty line with empty fields.
    _require(width == 1 or not (block.startswith(line_end) or line_end * 2 in block))
    escaped = not options.csv and b"\\" in block
    if escaped:
        _require(b"\\" + options.delimiter.encode() not in block and b"\\" + line_end not in block)
    quoted = options.csv and options.quote.encode() in block
    if quoted:
        _check_quotes(block, options)
    names = [str(position) for position in range(width)]
    table = pyarrow.csv.read_csv(
        pa.py_buffer(block),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=options.delimiter,
            quote_char=options.quote if quoted else False,
            newlines_in_values=quoted,
            ignore_empty_lines=False,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.large_string()),
            null_values=[options.null],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    columns = [
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns
    ]
    return list(map(_unescaped, columns)) if escaped else columns


def _unescaped(strings: Strings) -> Strings:
    if not (all_bytes(strings) == ord("\\")).any():
        return strings
    chosen = pc.match_substring(strings, "\\").fill_null(False)
    plain = pa.array(map(unescape, strings.filter(chosen).to_pylist()), pa.large_string())
    return pc.replace_with_mask(strings, chosen, plain)


def _check_quotes(block: bytes, options: CopyOptions) -> None:
    """Quotes must enclose whole fields, or stand doubled inside them."""
    data = np.frombuffer(block, np.uint8)
    quotes = np.flatnonzero(data == ord(options.quote))
    _require(len(quotes) % 2 == 0)
    is_edge = np.zeros(256, np.bool_)
    is_edge[list(f"{options.delimiter}{options.quote}\r\n".encode())] = True
    _require(is_edge[data[np.maximum(quotes[0::2] - 1, 0)]].all())
    _require(is_edge[data[np.minimum(quotes[1::2] + 1, len(data) - 1)]].all())


def _read_column(strings: Strings, type_: Type, context: Context) -> Column:
    nulls = strings.is_null().to_numpy(zero_copy_only=False) if strings.null_count else None
    if nulls is not None and isinstance(type_, DomainType):
        type_.admit(None, context)
    if strings.null_count == len(strings):
        return Column.constant(type_.kind, None, len(strings))
    present = strings if nulls is None else strings.drop_null()
    try:
        column = _KERNELS.get(type_.oid, _each_distinct)(present, type_, context)
    except (Odd, pa.ArrowInvalid):
        column = _each_distinct(present, type_, context)
    if nulls is None:
        return column
    spread = column.take(np.maximum(np.cumsum(~nulls) - 1, 0))
    return Column(spread.kind, spread.values, nulls, scale=spread.scale, dictionary=spread.dictionary)


def _each_distinct(strings: Strings, type_: Type, context: Context) -> Column:
    encoded = strings.dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    values = []
    for start in range(0, len(texts), _PAUSE_VALUES):
        values += [parse_nullable(type_, text, context) for text in texts[start : start + _PAUSE_VALUES]]
        tasks.pause()
    return Column.from_list(type_.kind, values).take(encoded.indices.to_numpy())


def _all_match(strings: Strings, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(strings, pattern)).as_py())


def _integers(strings: Strings, type_: Type, context: Context) -> Column:
    _require(all_bytes(strings).max(initial=0) <= ord("9"))  # Arrow reads 0xFFFF as -1
    return Column(type_.kind, strings.cast(pa.from_numpy_dtype(DTYPES[type_.kind])).to_numpy())


def _floats(strings: Strings, type_: Type, context: Context) -> Column:
    values = strings.cast(pa.float64() if type_ == FLOAT8 else pa.float32()).to_numpy()
    _require(np.isfinite(values).all())
    zeros = values == 0
    if zeros.any():  # which may be numbers too small for the type
        _require(_all_match(strings.filter(pa.array(zeros)), r"^-?0+(\.0+)?$"))
    return Column(Kind.FLOAT64, values.astype(np.float64, copy=False))


def _decimals(strings: Strings, type_: NumericType, context: Context) -> Column:
    if type_.modifier < 0:  # each value keeps its own scale, so they must all have the first one's
        scale = len(strings[0].as_py().partition(".")[2])
        digits, fraction = _MAX_SCALED_DIGITS, rf"\.\d{{{scale}}}" if scale else ""
    else:
        scale = type_.scale
        digits, fraction = min(type_.precision, _MAX_SCALED_DIGITS), rf"(\.\d{{1,{scale}}})?" if scale else ""
    _require(0 <= scale < digits and _all_match(strings, rf"^-?\d{{1,{digits - scale}}}{fraction}$"))
    decimals = strings.cast(pa.decimal128(_MAX_SCALED_DIGITS, scale))
    low_halves = np.frombuffer(decimals.buffers()[1], np.int64, 2 * len(decimals))[0::2]
    return Column(Kind.DECIMAL, low_halves.copy(), scale=scale)


def _texts(strings: Strings, type_: Type, context: Context) -> Column:
    if isinstance(type_, VarcharType) and type_.limit is not None:
        _require(pc.max(pc.utf8_length(strings)).as_py() <= type_.limit)
        if type_.oid == BPCHAR.oid:
            strings = pc.utf8_rpad(strings, type_.limit)
    return Column.from_arrow_text(strings)


def _dates(strings: Strings, type_: Type, context: Context) -> Column:
    _require(type_.modifier < 0)
    days = strings.cast(pa.date32()).view(pa.int32()).to_numpy() - np.int32(UNIX_DAYS)
    _require(within_years(days, 1).all())
    return Column(Kind.INT32, days)


def _timestamps(strings: Strings, type_: DatetimeType, context: Context) -> Column:
    _require(type_.qualifier is None)
    has_offsets = type_.zoned and _all_match(strings, f"{_LOCAL_TIME}{_OFFSET}$")
    _require(has_offsets or _all_match(strings, f"{_LOCAL_TIME}$"))
    unix = strings.cast(pa.timestamp("us", "UTC" if has_offsets else None)).view(pa.int64()).to_numpy()
    times = unix - UNIX_DAYS * DAY
    _require(within_years(times, DAY).all() and (type_.granule == 1 or not (times % type_.granule).any()))
    if type_.zoned and not has_offsets:
        zone = session_zone(context)
        times -= zone_offsets(times, zone, zone.offset_of_local) * SECOND
    return Column(Kind.INT64, times)


def _read_bounds(strings: Strings, period: PeriodType, context: Context) -> list[Column]:
    _require(not strings.null_count)
    try:
        bounds = _plain_bounds(strings, period, context)
    except (Odd, pa.ArrowInvalid):
        pairs = _each_distinct(strings, period, context).to_list()
        return [Column.from_list(period.element.kind, side) for side in zip(*pairs, strict=True)]
    return [Column(period.element.kind, values) for values in bounds]


def _plain_bounds(strings: Strings, period: PeriodType, context: Context) -> tuple[Array, Array]:
    """Read periods as they are written out: `[a,b)`, `[a,)`, `(,b)` or `(,)`."""
    _require(has_plain_bounds(period) and sizes(strings).min() >= 3)
    data, offsets = all_bytes(strings), offsets_of(strings)
    starts, stops = offsets[:-1] - offsets[0], offsets[1:] - offsets[0] - 1
    commas = np.flatnonzero(data == ord(","))
    _require(len(commas) == len(strings) and (starts < commas).all() and (commas < stops).all())
    opening = data[starts]
    _require(((opening == ord("[")) | ((opening == ord("(")) & (commas == starts + 1))).all())
    _require((data[stops] == ord(")")).all())
    begins, early = _read_bound(data, starts + 1, commas, period, context)
    ends, late = _read_bound(data, commas + 1, stops, period, context)
    if period.element.oid == TIMESTAMPTZ.oid:  # an offset on one bound alone would apply to both
        _require(_all_match(strings, rf'^.(|[^,]{{19,}}{_OFFSET}"?),(|.{{19,}}{_OFFSET}"?).$'))
    begins[early], ends[late] = period.beginning, period.forever
    _require((begins < ends).all())
    return begins, ends


def _read_bound(
    data: Array, starts: Array, stops: Array, period: PeriodType, context: Context
) -> tuple[Array, Mask]:
    """Read the bound between each start and stop. Return the values, and where it is left out."""
    omitted = starts == stops
    element = period.element
    values = np.zeros(len(starts), DTYPES[element.kind])
    starts, stops = starts[~omitted], stops[~omitted]
    if len(starts):
        quoted = (data[starts] == ord('"')) & (data[stops - 1] == ord('"')) & (stops - starts > 1)
        edges = np.stack([starts + quoted, stops - quoted], axis=1).ravel()
        # Between two bounds lies a string of no interest, which `take` leaves out.
        buffers = [None, pa.py_buffer(edges), pa.py_buffer(data)]
        texts = pa.Array.from_buffers(pa.large_string(), len(edges) - 1, buffers)
        texts = texts.take(np.arange(0, len(edges), 2))
        _require(element.oid == DATE.oid or not (all_bytes(texts) == ord("T")).any())
        values[~omitted] = _KERNELS[element.oid](texts, element, context).values
    return values, omitted


_KERNELS: dict[int, Kernel] = {
    **{type_.oid: _integers for type_ in (INT2, INT4, INT8)},
    **{type_.oid: _floats for type_ in (FLOAT4, FLOAT8)},
    **{type_.oid: _texts for type_ in (TEXT, VARCHAR, BPCHAR)},
    NUMERIC.oid: _decimals,
    DATE.oid: _dates,
    TIMESTAMP.oid: _timestamps,
    TIMESTAMPTZ.oid: _timestamps,
}
