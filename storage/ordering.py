"""One order for keys, in two forms: Python tuples for bisecting, and rank arrays for sorting.

A *key* is a tuple of values in which NULL and NaN are replaced by objects that compare as they sort.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import call, itemgetter
from typing import Any, NamedTuple

import numpy as np

from whilom.storage.columns import Array, Column, Kind, total_order_key
from whilom.storage.schema import Range, Row, Slots

Key = tuple[Any, ...]

_WORD_BITS = 63


class _High:
    """A value above all ordinary ones."""

    __slots__ = ("_rank",)

    def __init__(self, rank: int) -> None:
        self._rank = rank

    def __lt__(self, other: object) -> bool:
        return type(other) is _High and self._rank < other._rank

    def __le__(self, other: object) -> bool:
        return type(other) is _High and self._rank <= other._rank

    def __gt__(self, other: object) -> bool:
        return not self <= other

    def __ge__(self, other: object) -> bool:
        return not self < other


NAN, NULL = _High(0), _High(1)
TOP = _High(2)  # in no key; `key + (TOP,)` is above every key that starts with `key`


def _plain(value: Any) -> Any:
    return NULL if value is None else value


def _number(value: Any) -> Any:
    return NULL if value is None else value if value == value else NAN


def _any_data(value: Any) -> Any:
    return NULL if value is None else total_order_key(value)


_KEY_PARTS = dict.fromkeys(Kind, _plain) | {
    Kind.FLOAT64: _number,
    Kind.DECIMAL: _number,
    Kind.VALUE: _any_data,
}


def key_part(kind: Kind) -> Callable[[Any], Any]:
    """Return the function that turns a value of this kind into a part of a key."""
    return _KEY_PARTS[kind]


@lru_cache(maxsize=1024)
def key_maker(kinds: tuple[Kind, ...]) -> Callable[[Row], Key]:
    """Return the function that turns values of these kinds, or the first few of them, into a key."""
    parts = [key_part(kind) for kind in kinds]

    def convert(values: Row) -> Key:
        return tuple(map(call, parts, values))

    if all(part is _plain for part in parts):
        return lambda values: convert(values) if None in values else values
    return convert


@lru_cache(maxsize=4096)
def picker(slots: Slots) -> Callable[[Any], Row]:
    """Return the function that takes these slots of a version as a tuple."""
    if len(slots) > 1:
        return itemgetter(*slots)
    if not slots:
        return lambda _: ()
    (slot,) = slots
    return lambda version: (version[slot],)


class Span(NamedTuple):
    """The keys in [low, high)."""

    low: Key
    high: Key

    @staticmethod
    def of(prefix: Key, within: Range | None) -> Span:
        """Return the keys that start with `prefix` and go on `within` a range of key parts."""
        if within is None:
            return Span(prefix, (*prefix, TOP))
        low, high, low_inclusive, high_inclusive = within
        return Span(
            prefix if low is None else (*prefix, low) if low_inclusive else (*prefix, low, TOP),
            (*prefix, NULL) if high is None else (*prefix, high, TOP) if high_inclusive else (*prefix, high),
        )


def key_range(within: Range, kind: Kind) -> Range:
    """Turn a range of values into a range of key parts."""
    part = _KEY_PARTS[kind]
    if part is _plain:
        return within
    low, high = (None if bound is None else part(bound) for bound in within[:2])
    return within._replace(low=low, high=high)


def key_at(columns: Sequence[Column], position: int) -> Key:
    return tuple([key_part(column.kind)(column.item(position)) for column in columns])


def is_sorted(columns: Sequence[Column]) -> bool:
    return _ascending([column.ranks() for column in columns])


def _ascending(ranks: Sequence[Array]) -> bool:
    tied = None
    for number, rank in enumerate(ranks, 1):
        falls = rank[1:] < rank[:-1]
        if (falls if tied is None else falls & tied).any():
            return False
        if number < len(ranks):
            equal = rank[1:] == rank[:-1]
            tied = equal if tied is None else equal & tied
    return True


def sort_order(columns: Sequence[Column], *, few_runs: bool = False) -> Array | None:
    """Return the positions that sort the columns, or None if they are sorted already.

    `few_runs` says that they are a few sorted pieces end to end, which a merge sort is best at.
    """
    ranks = [column.ranks() for column in columns]
    if _ascending(ranks):
        return None
    words, spare_bits = _pack(ranks)
    if len(words) > 1:
        return np.lexsort(words[::-1])
    (word,) = words
    position_bits = len(word).bit_length()
    if few_runs:
        return np.argsort(word, kind="stable")
    if position_bits > spare_bits:
        return np.argsort(word)
    # Sorting the values with their positions in the low bits is several times faster than argsort.
    word <<= position_bits
    word |= np.arange(len(word))
    word.sort()
    word &= (1 << position_bits) - 1
    return word


def _pack(ranks: Sequence[Array]) -> tuple[list[Array], int]:
    """Fold the ranks into as few new int64 arrays as hold them; also return the last one's unused bits."""
    words: list[Array] = []
    spare_bits = -1
    for rank in ranks:
        low = int(rank.min())
        bits = (int(rank.max()) - low).bit_length()
        wide = rank.astype(np.int64)
        if bits <= _WORD_BITS:
            wide -= low
        if bits <= spare_bits:
            words[-1] <<= bits
            words[-1] |= wide
            spare_bits -= bits
        else:
            words.append(wide)
            spare_bits = _WORD_BITS - bits
    return words, spare_bits
