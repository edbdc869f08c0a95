"""Turns the values of key columns into one integer for each row, for the kernels to group and sort by.

`comparable` applies SQL's equality and order to the few types that need Python for it. `encode` then
works on arrays alone, and so can run in a thread.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from whilom.engine.execute.columns.frame import Frame
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.columns.vectors import Constant, Decimals, Tuples, filled, holds_objects, to_values
from whilom.engine.execute.kernels.arrays import (
    USABLE_BITS,
    Integers,
    changes,
    distinct_ranks,
    extent,
    first_rows,
    is_ascending,
    run_numbers,
    running_count,
)
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.execute.runtime.sorting import sort_rows
from whilom.engine.plan.expressions import Var
from whilom.engine.types.core import Type, Value
from whilom.storage.columns import Array, Column, Kind

_CELLS_PER_ROW = 4  # codes count as dense if a table of them is no longer than this
_FEW_CELLS = 1024
_FEW_STRINGS = 4096  # so few are sorted even where their order is not asked for
_STRING_COST = 8  # of hashing a string, in passes over an integer


class Codes(NamedTuple):
    """Integers from 0 to `size - 1`, equal where the rows are."""

    values: Integers
    size: int

    def dense(self) -> Codes:
        """Codes in the same order, few enough to index a table by."""
        return self if self.size <= _CELLS_PER_ROW * len(self.values) + _FEW_CELLS else self.ranked()

    def ranked(self) -> Codes:
        distinct, ranks = distinct_ranks(self.values)
        return Codes(ranks, len(distinct))


class Key(NamedTuple):
    """A column of integers or text. Unless it is `ordered`, its codes need only tell values apart."""

    column: Column
    ordered: bool = False
    descending: bool = False
    nulls_first: bool = False


def ordered_bits(values: Array) -> Integers:
    """Integers that compare as SQL's floats do: the two zeros equal, and NaN above all."""
    bits: Integers = np.where(np.isnan(values), np.nan, values + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & np.iinfo(np.int64).max)


def comparable(column: Column, type_: Type, ordered: bool = False) -> list[Key]:
    if isinstance(column, Constant):
        return []
    if column.kind is Kind.FLOAT64:
        parts = [heavy(len(column), ordered_bits, column.values)]
    elif isinstance(column, Decimals):
        parts = list(column.parts[:3])
    elif isinstance(column, Tuples) and type_.key is None:
        parts = list(column.parts)
    elif column.scale is None and (type_.key is not None or holds_objects(column)):
        parts = [_numbered_in_python(column, type_, ordered)]
    else:
        return [Key(column, ordered)]
    return [Key(Column(Kind.INT64, part, column.nulls), ordered) for part in parts]


def keys_of(frame: Frame, variables: Iterable[Var], ordered: Var | None = None) -> list[Key]:
    return [key for v in variables for key in comparable(frame[v], v.type, v is ordered)]


def _numbered_in_python(column: Column, type_: Type, ordered: bool) -> Integers:
    key = type_.key
    numbers: dict[Value, int] = {}
    keys = (value if key is None or value is None else key(value) for value in to_values(column))
    codes = np.fromiter((numbers.setdefault(each, len(numbers)) for each in keys), np.int64, len(column))
    if not ordered:
        return codes
    ranked = sort_rows(list(paced(numbers.items())), [(0, False, False)])
    ranks = np.empty(len(numbers), np.int64)
    ranks[np.fromiter((number for _, number in paced(ranked)), np.int64)] = np.arange(len(numbers))
    return ranks.take(codes)


def _string_codes(strings: Any, ordered: bool) -> Integers:
    import pyarrow.compute as pc

    earlier, later = strings[:-1], strings[1:]
    if is_sorted := not pc.greater(earlier[:_FEW_CELLS], later[:_FEW_CELLS]).true_count:
        is_sorted = not pc.greater(earlier, later).true_count
    if is_sorted:
        return running_count(np.append(False, pc.less(earlier, later).to_numpy(zero_copy_only=False)))
    encoded = strings.dictionary_encode()
    codes: Integers = encoded.indices.to_numpy()
    if ordered or len(encoded.dictionary) <= _FEW_STRINGS:
        ranks = np.empty(len(encoded.dictionary), np.int64)
        ranks[pc.sort_indices(encoded.dictionary).to_numpy()] = np.arange(len(ranks))
        return ranks.take(codes)
    return codes


def _present_values(key: Key) -> Integers:
    column = key.column
    if column.dictionary is None or not len(column):
        return column.values.view(np.int8) if column.kind is Kind.BOOL else column.values
    column = column.trimmed()
    strings = column.dictionary
    return heavy(len(strings) * _STRING_COST, _string_codes, strings, key.ordered).take(column.values)


def _codes(key: Key) -> Codes:
    values, nulls = _present_values(key), key.column.nulls
    if nulls is not None and len(values):
        values = filled(values, nulls, values[np.argmin(nulls)])
    least, greatest = extent(values)
    if greatest - least >= 1 << USABLE_BITS:
        distinct, values = distinct_ranks(values)
        least, greatest = 0, len(distinct) - 1
    size = greatest - least + 1
    if key.descending:
        codes = np.subtract(greatest, values, dtype=np.int64)
    else:
        codes = np.subtract(values, least, dtype=np.int64)
    if nulls is None:
        return Codes(codes, size)
    codes[np.flatnonzero(nulls)] = -1 if key.nulls_first else size
    return Codes(codes + 1 if key.nulls_first else codes, size + 1)


def integers(key: Key) -> Integers:
    """Integers of any range that compare as the key's values do."""
    return _present_values(key) if key.column.nulls is None else _codes(key).values


def encode(keys: Sequence[Key], rows: int) -> Codes:
    """One code for all the keys, of which the first counts most."""
    combined: Codes | None = None
    for key in keys:
        codes = _codes(key)
        if combined is not None and combined.size * codes.size > 1 << USABLE_BITS:
            combined = combined.ranked()
            codes = codes if combined.size * codes.size <= 1 << USABLE_BITS else codes.ranked()
        if combined is not None:
            codes = Codes(combined.values * codes.size + codes.values, combined.size * codes.size)
        combined = codes
    return combined or Codes(np.zeros(rows, np.int64), 1)


class Groups(NamedTuple):
    """Each row's group, numbered without holes in the order of their codes, and each group's first row."""

    numbers: Integers
    first: Integers

    @staticmethod
    def of(codes: Codes) -> Groups:
        if is_ascending(codes.values):
            starts = changes(codes.values)
            return Groups(run_numbers(starts), np.flatnonzero(starts))
        values, size = codes.dense()
        first = first_rows(values, size)
        used = first < len(values)
        if used.all():
            return Groups(values, first)
        return Groups(run_numbers(used).take(values), first.take(np.flatnonzero(used)))


def group_rows(keys: Sequence[Key], rows: int) -> Groups:
    return heavy(rows * len(keys), lambda: Groups.of(encode(keys, rows)))
