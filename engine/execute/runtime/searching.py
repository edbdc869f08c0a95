"""The candidates of a join that has no equality to hash on. `plan.searches` says which kind applies.

A row's keys are computed ahead of the condition, which might have guarded them. So a row whose keys
cannot be computed is a candidate for every row of the other side, and the condition decides.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, chain
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError
from whilom.engine.execute.runtime.limits import hold, paced
from whilom.engine.types.core import Row, Value

if TYPE_CHECKING:
    from whilom.engine.context import Context

_FEWEST_ROWS = 16  # fewer are quicker to test than to search
_FANOUT = 16
_DATA_ERRORS = "22"


def _attempt(keys_of: Callable[..., Row], values: Row) -> Row | None:
    try:
        return keys_of(*values)
    except SqlError as error:
        if error.state.startswith(_DATA_ERRORS):
            return None
        raise


def element_keys(array: Value, key: Callable[[Value], Value] | None) -> Sequence[Value]:
    elements = () if array is None else array[0]
    return elements if key is None else [key(element) for element in elements if element is not None]


class Search:
    """It is arranged on the second probe, since a single one is best answered by trying every row."""

    def __init__(self, context: Context, rows: list[Row], keys_of: Callable[..., Row]) -> None:
        self._context = context
        self._rows = rows
        self._keys_of = keys_of
        self._probes = 0
        self._unkeyed: list[Row] = []

    def candidates(self, keys_of: Callable[..., Row], *values: Value) -> Iterable[Row]:
        self._probes += 1
        if self._probes == 1 or len(self._rows) < _FEWEST_ROWS:
            return self._rows
        if self._probes == 2:
            self._prepare()
        keys = _attempt(keys_of, values)
        if keys is None:
            return self._rows
        return chain(self._find(keys), self._unkeyed) if self._unkeyed else self._find(keys)

    def _prepare(self) -> None:
        entries: list[tuple[Row, Row]] = []
        for row in paced(self._rows):
            if (keys := _attempt(self._keys_of, row)) is None:
                self._unkeyed.append(row)
            else:
                entries.append((keys, row))
        self._reservation = hold(self._context, None, entries[-1][0] if entries else None, len(entries))
        self._arrange(entries)

    def _arrange(self, entries: list[tuple[Row, Row]]) -> None:
        raise NotImplementedError

    def _find(self, keys: Row) -> Iterable[Row]:
        raise NotImplementedError


class AlternativeSearch(Search):
    """A hash table for each alternative. A row has any number of keys for each."""

    def _arrange(self, entries: list[tuple[Row, Row]]) -> None:
        self._keyed = [row for _, row in entries]
        self._places: dict[tuple[int, Value], list[int]] = {}
        for place, (alternatives, _) in enumerate(paced(entries)):
            for number, keys in enumerate(alternatives):
                for key in keys:
                    if key is not None:
                        self._places.setdefault((number, key), []).append(place)

    def _find(self, keys: Row) -> Iterable[Row]:
        found: set[int] = set()
        for number, own in enumerate(keys):
            for key in own:
                found.update(self._places.get((number, key), ()))
        return map(self._keyed.__getitem__, sorted(found))


class BandSearch(Search):
    """Rows in the order of their first key, under a tree of the greatest of their last.

    With one key that is a begin, the candidates are a prefix; `EndSearch` has the suffix.
    """

    def _arrange(self, entries: list[tuple[Row, Row]]) -> None:
        entries = [entry for entry in paced(entries) if None not in entry[0]]
        entries.sort(key=lambda entry: entry[0][0])
        self._keyed = [row for _, row in paced(entries)]
        self._begins = [keys[0] for keys, _ in paced(entries)]
        ends = [keys[-1] for keys, _ in paced(entries)]
        self._reach = list(accumulate(paced(ends), max))
        self._levels = [ends]
        while len(ends) > _FANOUT:
            ends = [max(ends[start : start + _FANOUT]) for start in paced(range(0, len(ends), _FANOUT))]
            self._levels.append(ends)

    def _find(self, keys: Row) -> Iterable[Row]:
        return () if None in keys else map(self._keyed.__getitem__, self._places(*keys))

    def _places(self, latest: Value, earliest: Value = None) -> Iterable[int]:
        stop = bisect_right(self._begins, latest)
        if earliest is None:
            return range(stop)
        start = bisect_left(self._reach, earliest)
        if stop - start <= _FANOUT:
            return range(start, stop)
        return self._reaching(earliest, stop, len(self._levels) - 1, 0)

    def _reaching(self, earliest: Value, stop: int, depth: int, parent: int) -> Iterable[int]:
        level, first = self._levels[depth], parent * _FANOUT
        for place in range(first, min(first + _FANOUT, (stop - 1) // _FANOUT**depth + 1)):
            if level[place] >= earliest:
                yield from self._reaching(earliest, stop, depth - 1, place) if depth else (place,)


class EndSearch(BandSearch):
    def _places(self, latest: Value, earliest: Value = None) -> Iterable[int]:
        return range(bisect_left(self._begins, latest), len(self._begins))
