"""Column vectors, shared by the store and the engine's column path.

| Kind                  | `values`                                                              |
|-----------------------|-----------------------------------------------------------------------|
| BOOL, INT*, FLOAT64   | an array of that type                                                 |
| DECIMAL               | int64 times 10**-scale if all share one scale and fit; else objects   |
| TEXT                  | integer codes into `dictionary`, an Arrow `large_string` array        |
| BYTES, VALUE          | objects                                                               |

`nulls` is True where the value is NULL, or None if there is none. Under a NULL, `values` holds
anything (for text, some valid code). A dictionary holds no NULL, is never empty unless the column
is, and need be neither sorted nor free of repeats: compare text through `ranks`, not by its codes.
Columns are immutable, and their arrays may be shared with the cache: never write to them.
"""

from __future__ import annotations

import enum
from collections.abc import Sequence
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]

EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)
_SCALED_DIGITS = 18


class Kind(enum.Enum):
    """How a slot's values are held and ordered. The numbers are part of the file format.

    NULL sorts last. NaN equals itself and is above every number. TEXT orders by code point. VALUE
    is any plain data (None, bool, int, float, Decimal, str, bytes, and tuples of them) in Python's
    order; inside a tuple, too, None sorts last.
    """

    BOOL = 1
    INT16 = 2
    INT32 = 3
    INT64 = 4
    FLOAT64 = 5
    DECIMAL = 6
    TEXT = 7
    BYTES = 8
    VALUE = 9

    __hash__ = object.__hash__  # Enum's own hash is a Python call


DTYPES: dict[Kind, np.dtype[Any]] = {
    Kind.BOOL: np.dtype(np.bool_),
    Kind.INT16: np.dtype(np.int16),
    Kind.INT32: np.dtype(np.int32),
    Kind.INT64: np.dtype(np.int64),
    Kind.FLOAT64: np.dtype(np.float64),
}


class Column:
    """A vector of values of one kind."""

    __slots__ = ("dictionary", "kind", "nulls", "scale", "values")

    def __init__(
        self,
        kind: Kind,
        values: Array,
        nulls: Mask | None = None,
        *,
        scale: int | None = None,
        dictionary: Any = None,
    ) -> None:
        self.kind = kind
        self.values = values
        self.nulls = nulls
        self.scale = scale
        self.dictionary = dictionary

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Column({self.kind.name}, {len(self)} rows, {self.slice(0, 5).to_list()})"

    @staticmethod
    def from_list(kind: Kind, items: Sequence[Any]) -> Column:
        """Build a column from Python values, None being NULL."""
        if kind is Kind.TEXT:
            import pyarrow as pa

            return Column.from_arrow_text(pa.array(items, pa.large_string()))
        count = len(items)
        flags = [item is None for item in items]
        nulls = np.array(flags, np.bool_) if True in flags else None
        dtype = DTYPES.get(kind)
        if dtype is not None:
            filled = items if nulls is None else [0 if item is None else item for item in items]
            return Column(kind, np.fromiter(filled, dtype, count), nulls)
        if kind is Kind.DECIMAL and (scale := _common_scale(items)) is not None:
            scaled = [0 if item is None else int(item.scaleb(scale, EXACT)) for item in items]
            return Column(kind, np.array(scaled, np.int64), nulls, scale=scale)
        return Column(kind, np.fromiter(items, object, count), nulls)

    @staticmethod
    def from_arrow_text(array: Any) -> Column:
        """Build a TEXT column from an Arrow string or dictionary array, chunked or not."""
        import pyarrow as pa

        array = array.cast(pa.large_string())
        if isinstance(array, pa.ChunkedArray):
            array = array.combine_chunks()
        nulls = None
        if array.null_count:
            nulls = array.is_null().to_numpy(zero_copy_only=False)
            array = array.fill_null("")
        return Column(Kind.TEXT, np.arange(len(array), dtype=np.int32), nulls, dictionary=array)

    @staticmethod
    def constant(kind: Kind, value: Any, count: int) -> Column:
        """Build a column that holds one value `count` times."""
        one = Column.from_list(kind, [value])
        nulls = np.ones(count, np.bool_) if value is None else None
        return one._with(one.values.repeat(count), nulls)

    @staticmethod
    def concat(columns: Sequence[Column]) -> Column:
        """Join one or more columns of one kind end to end."""
        columns = [column for column in columns if len(column)] or columns[:1]
        first = columns[0]
        if len(columns) == 1:
            return first
        nulls = None
        if any(column.nulls is not None for column in columns):
            nulls = np.concatenate([column.null_mask() for column in columns])
        if any(column.dictionary is not first.dictionary for column in columns):
            return _concat_text(columns, nulls)
        if any(column.scale != first.scale for column in columns):
            return Column.from_list(first.kind, [item for column in columns for item in column.to_list()])
        return first._with(np.concatenate([column.values for column in columns]), nulls)

    def to_list(self) -> list[Any]:
        """Return the Python values, None for NULL."""
        items: list[Any]
        if self.dictionary is None:
            items = self.values.tolist()
            if self.scale is not None:
                exponent = -self.scale
                items = [Decimal(item).scaleb(exponent, EXACT) for item in items]
        elif len(self.dictionary) < len(self.values):
            items = self.dictionary.to_numpy(zero_copy_only=False)[self.values].tolist()
        else:
            items = self.dictionary.take(self.values).to_numpy(zero_copy_only=False).tolist()
        if self.nulls is not None:
            for position in np.flatnonzero(self.nulls).tolist():
                items[position] = None
        return items

    def item(self, position: int) -> Any:
        """Return one Python value."""
        if self.nulls is not None and self.nulls[position]:
            return None
        value = self.values.item(position)
        if self.dictionary is not None:
            return self.dictionary[value].as_py()
        return value if self.scale is None else Decimal(value).scaleb(-self.scale, EXACT)

    def to_arrow_text(self) -> Any:
        """Return a TEXT column as an Arrow `large_string` array with its NULLs."""
        import pyarrow as pa

        return self.dictionary.take(pa.array(self.values, mask=self.nulls))

    def null_mask(self) -> Mask:
        """Return `nulls`, as an array even if there is no NULL."""
        return np.zeros(len(self.values), np.bool_) if self.nulls is None else self.nulls

    def take(self, positions: Array) -> Column:
        """Return the values at integer `positions`."""
        nulls = None if self.nulls is None else self.nulls.take(positions)
        return self._with(self.values.take(positions), nulls)

    def filter(self, keep: Mask) -> Column:
        """Return the values where `keep` is True."""
        return self._with(self.values[keep], None if self.nulls is None else self.nulls[keep])

    def slice(self, start: int, stop: int) -> Column:
        """Return the values in [start, stop), without copying."""
        return self._with(self.values[start:stop], None if self.nulls is None else self.nulls[start:stop])

    def trimmed(self) -> Column:
        """Return the same values, with a dictionary no longer than the column."""
        if self.dictionary is None or len(self.dictionary) <= len(self.values):
            return self
        codes = np.arange(len(self.values), dtype=np.int32)
        return Column(self.kind, codes, self.nulls, dictionary=self.dictionary.take(self.values))

    def ranks(self) -> Array:
        """Return integers that order and compare as the values do, NULL above all.

        They are not dense, and mean nothing beside another column's: concatenate first.
        """
        values = self.values
        if not len(values):
            return np.zeros(0, np.int64)
        if self.dictionary is not None:
            ranks = _text_ranks(self.trimmed())
        elif values.dtype == object:
            ranks = _object_ranks(self.to_list())
        elif values.dtype.kind == "f":
            ranks = np.unique(values, return_inverse=True)[1]
        else:
            ranks = values.view(np.int8) if values.dtype == np.bool_ else values
        if self.nulls is None:
            return ranks
        if int(ranks.max()) == np.iinfo(np.int64).max:
            ranks = np.unique(ranks, return_inverse=True)[1]
        return np.where(self.nulls, np.int64(int(ranks.max()) + 1), ranks)

    def _with(self, values: Array, nulls: Mask | None) -> Column:
        return Column(self.kind, values, nulls, scale=self.scale, dictionary=self.dictionary)


def total_order_key(value: Any) -> tuple[Any, ...]:
    """Return a hashable key by which any two pieces of plain data compare, in VALUE's order."""
    if value is None:
        return (5,)
    if isinstance(value, tuple):
        return (4, *map(total_order_key, value))
    if isinstance(value, str):
        return (2, value)
    if isinstance(value, bytes):
        return (3, value)
    return (0, value) if value == value else (1,)


def _common_scale(items: Sequence[Decimal | None]) -> int | None:
    """Return the scale that all the decimals share, if they also fit in int64 at that scale."""
    present = [item for item in items if item is not None]
    if not present:
        return 0
    first = present[0]
    exponent = first.as_tuple().exponent
    if not isinstance(exponent, int) or not -_SCALED_DIGITS <= exponent <= 0:
        return None
    if (
        all(map(first.same_quantum, present))
        and max(map(Decimal.adjusted, present)) - exponent < _SCALED_DIGITS
    ):
        return -exponent
    return None


def _concat_text(columns: Sequence[Column], nulls: Mask | None) -> Column:
    import pyarrow as pa

    columns = [column.trimmed() for column in columns]
    codes, offset = [], 0
    for column in columns:
        codes.append(column.values.astype(np.int32, copy=False) + offset)
        offset += len(column.dictionary)
    dictionary = pa.concat_arrays([column.dictionary for column in columns])
    return Column(Kind.TEXT, np.concatenate(codes), nulls, dictionary=dictionary)


def _text_ranks(column: Column) -> Array:
    import pyarrow.compute as pc

    # Hashing first leaves only the distinct strings to sort. UTF-8's byte order is code point order.
    encoded = column.dictionary.dictionary_encode()
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    rank_of_distinct = np.empty(len(order), np.int32)
    rank_of_distinct[order] = np.arange(len(order), dtype=np.int32)
    ranks: Array = rank_of_distinct.take(encoded.indices.to_numpy()).take(column.values)
    return ranks


def _object_ranks(items: list[Any]) -> Array:
    keys = list(map(total_order_key, items))
    rank_of = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.fromiter(map(rank_of.__getitem__, keys), np.int64, len(keys))
