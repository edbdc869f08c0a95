"""A chunk: one slot's values in one segment, on pages or implied by its description.

Readers of single values write `(chunk.values or chunk.load_values())[position]`, and bisect
`chunk.keys or chunk.load_keys()`. For numbers both are memoryviews, so no Python code runs on a hit.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from whilom.storage import chunk_format
from whilom.storage.cache import Cache, Cached, Decoded
from whilom.storage.columns import DTYPES, EXACT, Array, Column, Kind
from whilom.storage.ordering import key_part
from whilom.storage.pages import Extent, PageFile
from whilom.storage.schema import Range

_ENTRY_BYTES = 600  # of Python objects around a cached chunk
_MEASURED_VALUES = 1024
_OBJECT_BYTES = 64  # of one Python value, besides its data


class Chunk(Cached):
    """`minimum` and `maximum` bound the values that are not NULL, or are None if unknown."""

    __slots__ = ("count", "kind", "maximum", "minimum")

    def __init__(self, kind: Kind, count: int, minimum: Any, maximum: Any) -> None:
        super().__init__()
        self.kind = kind
        self.count = count
        self.minimum = minimum
        self.maximum = maximum

    def column(self) -> Column:
        raise NotImplementedError

    def take(self, positions: Array) -> Column:
        return self.column().take(positions)

    def load_values(self) -> Any:
        raise NotImplementedError

    def load_keys(self) -> Any:
        raise NotImplementedError

    def may_hold(self, wanted: Range) -> bool:
        """Tell whether some value may lie in the range."""
        low, high = wanted.low, wanted.high
        if self.minimum is None or low != low or high != high:
            return True
        if low is not None and (low > self.maximum if wanted.low_inclusive else low >= self.maximum):
            return False
        return high is None or bool(high >= self.minimum if wanted.high_inclusive else high > self.minimum)


class ConstantChunk(Chunk):
    """One value throughout: a load's commit mark, or the default of a slot added later."""

    __slots__ = ("value",)

    def __init__(self, kind: Kind, count: int, value: Any) -> None:
        super().__init__(kind, count, None, None)
        self.assign(value)

    def assign(self, value: Any) -> None:
        self.value = value
        self.minimum = self.maximum = value if self.kind is not Kind.VALUE and value == value else None
        self.values = self.keys = None

    def column(self) -> Column:
        return Column.constant(self.kind, self.value, self.count)

    def take(self, positions: Array) -> Column:
        return Column.constant(self.kind, self.value, len(positions))

    def load_values(self) -> Any:
        self.values = _Repeat(self.value)
        return self.values

    def load_keys(self) -> Any:
        self.keys = _Repeat(key_part(self.kind)(self.value))
        return self.keys

    def may_hold(self, wanted: Range) -> bool:
        return self.value is not None and super().may_hold(wanted)


class CountingChunk(Chunk):
    """Consecutive integers, such as a load's row ids."""

    __slots__ = ()

    def __init__(self, kind: Kind, count: int, first: int) -> None:
        super().__init__(kind, count, first, first + count - 1)

    def column(self) -> Column:
        return Column(self.kind, np.arange(self.minimum, self.maximum + 1, dtype=DTYPES[self.kind]))

    def take(self, positions: Array) -> Column:
        return Column(self.kind, (positions + self.minimum).astype(DTYPES[self.kind], copy=False))

    def load_values(self) -> Any:
        self.values = self.keys = range(self.minimum, self.maximum + 1)
        return self.values

    load_keys = load_values


class StoredChunk(Chunk):
    """Values on pages, read through the cache."""

    __slots__ = ("_cache", "_pages", "extent")

    def __init__(
        self, kind: Kind, count: int, bounds: tuple[Any, Any], extent: Extent, pages: PageFile, cache: Cache
    ) -> None:
        super().__init__(kind, count, *bounds)
        self.extent = extent
        self._pages = pages
        self._cache = cache

    def column(self) -> Column:
        return self._decoded().column

    def load_values(self) -> Any:
        entry = self._decoded()
        if entry.values is None:
            entry.values = _by_position(entry.column)
        self.values = entry.values
        return entry.values

    def load_keys(self) -> Any:
        entry = self._decoded()
        column = entry.column
        if entry.keys is None:
            listed_bytes = entry.size_bytes + self.count * _OBJECT_BYTES
            if column.nulls is None and self.kind in DTYPES and self.minimum is not None:
                entry.keys = column.values.data
            elif self._cache.size_bytes + listed_bytes > self._cache.limit_bytes // 2:
                # A list is quicker to search, but not worth pushing other chunks out of the cache.
                entry.keys = _KeyParts(self.load_values(), key_part(self.kind))
            else:
                keys = list(map(key_part(self.kind), column.to_list()))
                entry = Decoded(column, entry.size_bytes + listed_bytes, entry.values, keys)
                self._cache.put(self, entry)
        self.keys = entry.keys
        return entry.keys

    def _decoded(self) -> Decoded:
        entry = self._cache.get(self)
        if entry is None:
            column = chunk_format.decode(self.kind, self.count, self._pages.read(self.extent))
            column.values.flags.writeable = False
            size = _ENTRY_BYTES + column.values.nbytes + (0 if column.nulls is None else self.count)
            if column.dictionary is not None:
                size += self.extent.length
            elif column.values.dtype == object:
                size += self.count * _OBJECT_BYTES + self.extent.length * (
                    4 if self.kind is Kind.VALUE else 1
                )
            entry = Decoded(column, size)
            self._cache.put(self, entry)
        return entry


def implied_chunk(column: Column, bounds: tuple[Any, Any]) -> Chunk | None:
    """Return a chunk that needs no pages, if the compact column is constant or counts up by one."""
    low, high = bounds
    values, count = column.values, len(column)
    if column.nulls is not None:
        return ConstantChunk(column.kind, count, None) if column.nulls.all() else None
    if low is None or column.kind is Kind.FLOAT64:  # 0.0 equals -0.0
        return None
    if low == high:
        return ConstantChunk(column.kind, count, low)
    if type(low) is int and high - low == count - 1 and high < 2**63 - 1 and (values[1:] > values[:-1]).all():
        return CountingChunk(column.kind, count, low)
    return None


def variable_bytes(column: Column) -> Any:
    """Return each value's size in memory as an array, or 0 if the kind has a fixed width."""
    if column.dictionary is not None:
        return np.diff(chunk_format.text_buffers(column.dictionary)[0]).take(column.values)
    if column.values.dtype != object:
        return 0
    if column.kind is not Kind.VALUE:
        return np.fromiter(map(sys.getsizeof, column.values), np.int64, len(column))
    # Walking nested values costs as much as encoding them, so each measured one stands for its neighbours.
    step = len(column) // _MEASURED_VALUES + 1
    return np.fromiter(map(_deep_size, column.values[::step]), np.int64).repeat(step)[: len(column)]


def _deep_size(value: Any) -> int:
    size, stack = 0, [value]
    while stack:
        item = stack.pop()
        size += sys.getsizeof(item)
        if isinstance(item, tuple):
            stack += item
    return size


def _by_position(column: Column) -> Any:
    values: Any
    if column.dictionary is not None:
        values = _Strings(column)
    elif column.values.dtype == object:
        return column.values.tolist()
    elif column.scale is not None:
        values = _Decimals(column.values.data, column.scale)
    else:
        values = column.values.data
    return values if column.nulls is None else _Nullable(values, column.nulls.data)


class _Repeat:
    __slots__ = ("_value",)

    def __init__(self, value: Any) -> None:
        self._value = value

    def __getitem__(self, position: int) -> Any:
        return self._value


class _KeyParts:
    __slots__ = ("_convert", "_values")

    def __init__(self, values: Any, convert: Callable[[Any], Any]) -> None:
        self._values = values
        self._convert = convert

    def __getitem__(self, position: int) -> Any:
        return self._convert(self._values[position])


class _Nullable:
    __slots__ = ("_nulls", "_values")

    def __init__(self, values: Any, nulls: memoryview) -> None:
        self._values = values
        self._nulls = nulls

    def __getitem__(self, position: int) -> Any:
        return None if self._nulls[position] else self._values[position]


class _Decimals:
    __slots__ = ("_exponent", "_scaled")

    def __init__(self, scaled: memoryview, scale: int) -> None:
        self._scaled = scaled
        self._exponent = -scale

    def __getitem__(self, position: int) -> Decimal:
        return Decimal(self._scaled[position]).scaleb(self._exponent, EXACT)


class _Strings:
    __slots__ = ("_codes", "_offsets", "_text")

    def __init__(self, column: Column) -> None:
        offsets, self._text = chunk_format.text_buffers(column.dictionary)
        self._offsets = offsets.data
        self._codes = column.values.data

    def __getitem__(self, position: int) -> str:
        code = self._codes[position]
        return str(self._text[self._offsets[code] : self._offsets[code + 1]], "utf-8")
