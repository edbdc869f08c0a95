"""A block of COPY's text or CSV straight to column vectors.

Arrow's reader and casts are more lenient than PostgreSQL in some places and stricter in others. So a block
is taken only if it is spelled the plain way, on which both agree. A column in any other spelling goes through
its type's own parser, once for each distinct text. Whatever is still odd, and every error, is left to the
row reader.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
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
    substrings,
    within_years,
    zone_offsets,
)
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import FLOAT4, FLOAT8, INT2, INT4, INT8, NUMERIC
from whilom.engine.types.core import Type, Value
from whilom.engine.types.datetimes.calendar import DAY, SECOND
from whilom.engine.types.datetimes.type import DATE, TIMESTAMP, TIMESTAMPTZ, DatetimeType
from whilom.engine.types.datetimes.zones import session_zone
from whilom.engine.types.domains import admit, parse_nullable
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


def require(condition: object) -> None:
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
        require(_suits(options))
        texts = tasks.offload(_split, block, len(types), line_end, options)
    except (Odd, pa.ArrowInvalid, SqlError):
        return None

    def read(position: int) -> list[Column]:
        strings, type_ = texts[position], types[position]
        if position in periods:
            assert isinstance(type_, PeriodType)
            return _read_bounds(strings, type_, context)
        nulls = strings.is_null().to_numpy(zero_copy_only=False)
        return [with_nulls(nulls, type_, context, lambda: _read_values(strings.drop_null(), type_, context))]

    return as_batch(read, len(types), periods)


def as_batch(read: Callable[[int], list[Column]], width: int, periods: Sequence[int]) -> Batch | None:
    """Read each column by its number, the periods last. None if anything is odd or wrong."""
    columns = []
    try:
        for position in [*(other for other in range(width) if other not in periods), *periods]:
            columns += read(position)
            tasks.pause()
    except (Odd, pa.ArrowInvalid):
        return None
    except SqlError as error:
        if error.state is SqlState.QUERY_CANCELED:
            raise
        return None
    return Batch(len(columns[0]), columns)


def _split(block: bytes, width: int, line_end: bytes, options: CopyOptions) -> list[Strings]:
    require(width and b"\0" not in block and not block.startswith(_BYTE_ORDER_MARK))
    if line_end == b"\n":
        require(b"\r" not in block)
    else:
        require(line_end == b"\r\n" and block.count(b"\r") == block.count(b"\n") == block.count(line_end))
    # Arrow would fill an empty line with empty fields.
    require(width == 1 or not (block.startswith(line_end) or line_end * 2 in block))
    escaped = not options.csv and b"\\" in block
    if escaped:
        require(b"\\" + options.delimiter.encode() not in block and b"\\" + line_end not in block)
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
    require(len(quotes) % 2 == 0)
    is_edge = np.zeros(256, np.bool_)
    is_edge[list(f"{options.delimiter}{options.quote}\r\n".encode())] = True
    require(is_edge[data[np.maximum(quotes[0::2] - 1, 0)]].all())
    require(is_edge[data[np.minimum(quotes[1::2] + 1, len(data) - 1)]].all())


def with_nulls(nulls: Mask, type_: Type, context: Context, read_present: Callable[[], Column]) -> Column:
    """Read the values that are not null, and put the nulls among them."""
    if not nulls.any():
        return read_present()
    admit(type_, None, context)
    if nulls.all():
        return Column.constant(type_.kind, None, len(nulls))
    spread = read_present().take(np.maximum(np.cumsum(~nulls) - 1, 0))
    return Column(spread.kind, spread.values, nulls, scale=spread.scale, dictionary=spread.dictionary)


def each_distinct(strings: Strings, type_: Type, read: Callable[[Any], Value]) -> Column:
    encoded = strings.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    values: list[Value] = []
    for start in range(0, len(distinct), _PAUSE_VALUES):
        values += map(read, distinct[start : start + _PAUSE_VALUES])
        tasks.pause()
    return Column.from_list(type_.kind, values).take(encoded.indices.to_numpy())


def split_pairs(periods: Column, period: PeriodType) -> list[Column]:
    return [Column.from_list(period.element.kind, side) for side in zip(*periods.to_list(), strict=True)]


def _read_values(strings: Strings, type_: Type, context: Context) -> Column:
    if type_.oid in _KERNELS:
        with suppress(Odd, pa.ArrowInvalid):
            return _KERNELS[type_.oid](strings, type_, context)
    return each_distinct(strings, type_, lambda text: parse_nullable(type_, text, context))


def _all_match(strings: Strings, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(strings, pattern)).as_py())


def _integers(strings: Strings, type_: Type, context: Context) -> Column:
    require(all_bytes(strings).max(initial=0) <= ord("9"))  # Arrow reads 0xFFFF as -1
    return Column(type_.kind, strings.cast(pa.from_numpy_dtype(DTYPES[type_.kind])).to_numpy())


def _floats(strings: Strings, type_: Type, context: Context) -> Column:
    values = strings.cast(pa.float64() if type_ == FLOAT8 else pa.float32()).to_numpy()
    require(np.isfinite(values).all())
    zeros = values == 0
    if zeros.any():  # which may be numbers too small for the type
        require(_all_match(strings.filter(pa.array(zeros)), r"^-?0+(\.0+)?$"))
    return Column(Kind.FLOAT64, values.astype(np.float64, copy=False))


def _decimals(strings: Strings, type_: NumericType, context: Context) -> Column:
    if type_.modifier < 0:  # each value keeps its own scale, so they must all have the first one's
        scale = len(strings[0].as_py().partition(".")[2])
        digits, fraction = _MAX_SCALED_DIGITS, rf"\.\d{{{scale}}}" if scale else ""
    else:
        scale = type_.scale
        digits, fraction = min(type_.precision, _MAX_SCALED_DIGITS), rf"(\.\d{{1,{scale}}})?" if scale else ""
    require(0 <= scale < digits and _all_match(strings, rf"^-?\d{{1,{digits - scale}}}{fraction}$"))
    decimals = strings.cast(pa.decimal128(_MAX_SCALED_DIGITS, scale))
    low_halves = np.frombuffer(decimals.buffers()[1], np.int64, 2 * len(decimals))[0::2]
    return Column(Kind.DECIMAL, low_halves.copy(), scale=scale)


def read_texts(strings: Strings, type_: Type, context: Context) -> Column:
    if isinstance(type_, VarcharType) and type_.limit is not None:
        require(pc.max(pc.utf8_length(strings)).as_py() <= type_.limit)
        if type_.oid == BPCHAR.oid:
            strings = pc.utf8_rpad(strings, type_.limit)
    return Column.from_arrow_text(strings)


def _dates(strings: Strings, type_: Type, context: Context) -> Column:
    require(type_.modifier < 0)
    days = strings.cast(pa.date32()).view(pa.int32()).to_numpy() - np.int32(UNIX_DAYS)
    require(within_years(days, 1).all())
    return Column(Kind.INT32, days)


def _timestamps(strings: Strings, type_: DatetimeType, context: Context) -> Column:
    require(type_.qualifier is None)
    has_offsets = type_.zoned and _all_match(strings, f"{_LOCAL_TIME}{_OFFSET}$")
    require(has_offsets or _all_match(strings, f"{_LOCAL_TIME}$"))
    unix = strings.cast(pa.timestamp("us", "UTC" if has_offsets else None)).view(pa.int64()).to_numpy()
    times = unix - UNIX_DAYS * DAY
    require(within_years(times, DAY).all() and (type_.granule == 1 or not (times % type_.granule).any()))
    if type_.zoned and not has_offsets:
        zone = session_zone(context)
        times -= zone_offsets(times, zone, zone.offset_of_local) * SECOND
    return Column(Kind.INT64, times)


def _read_bounds(strings: Strings, period: PeriodType, context: Context) -> list[Column]:
    require(not strings.null_count)
    try:
        bounds = _plain_bounds(strings, period, context)
    except (Odd, pa.ArrowInvalid):
        return split_pairs(_read_values(strings, period, context), period)
    return [Column(period.element.kind, values) for values in bounds]


def _plain_bounds(strings: Strings, period: PeriodType, context: Context) -> tuple[Array, Array]:
    """Read periods as they are written out: `[a,b)`, `[a,)`, `(,b)` or `(,)`."""
    require(has_plain_bounds(period) and sizes(strings).min() >= 3)
    data, offsets = all_bytes(strings), offsets_of(strings)
    starts, stops = offsets[:-1] - offsets[0], offsets[1:] - offsets[0] - 1
    commas = np.flatnonzero(data == ord(","))
    require(len(commas) == len(strings) and (starts < commas).all() and (commas < stops).all())
    opening = data[starts]
    require(((opening == ord("[")) | ((opening == ord("(")) & (commas == starts + 1))).all())
    require((data[stops] == ord(")")).all())
    begins, early = _read_bound(data, starts + 1, commas, period, context)
    ends, late = _read_bound(data, commas + 1, stops, period, context)
    if period.element.oid == TIMESTAMPTZ.oid:  # an offset on one bound alone would apply to both
        require(_all_match(strings, rf'^.(|[^,]{{19,}}{_OFFSET}"?),(|.{{19,}}{_OFFSET}"?).$'))
    begins[early], ends[late] = period.beginning, period.forever
    require((begins < ends).all())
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
        texts = substrings(data, starts + quoted, stops - quoted).view(pa.large_string())
        require(element.oid == DATE.oid or not (all_bytes(texts) == ord("T")).any())
        values[~omitted] = _KERNELS[element.oid](texts, element, context).values
    return values, omitted


_KERNELS: dict[int, Kernel] = {
    **{type_.oid: _integers for type_ in (INT2, INT4, INT8)},
    **{type_.oid: _floats for type_ in (FLOAT4, FLOAT8)},
    **{type_.oid: read_texts for type_ in (TEXT, VARCHAR, BPCHAR)},
    NUMERIC.oid: _decimals,
    DATE.oid: _dates,
    TIMESTAMP.oid: _timestamps,
    TIMESTAMPTZ.oid: _timestamps,
}
