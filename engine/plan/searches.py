"""Finds what narrows down a join's candidates where no single equality does.

Either kind of search may give too many rows, so the whole condition is still tested on each.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple, TypeAlias

from whilom.engine.plan.expressions import (
    AnyElement,
    Compare,
    Expr,
    InList,
    Or,
    Overlaps,
    Subquery,
    Var,
    conjuncts,
)
from whilom.engine.plan.relations import Shared
from whilom.engine.plan.summary import VOLATILE, flag_of, has, reads

_Build: TypeAlias = Set[Var | Shared]
_UNSEARCHABLE = VOLATILE | flag_of(Subquery)
_MOST_ALTERNATIVES = 16


class Operand(NamedTuple):
    value: Expr
    element: Var | None = None  # if the value is an array, any element of which will do


class Pair(NamedTuple):
    probe: Operand
    build: Operand


class Alternatives(NamedTuple):
    """Two rows match only if some pair is equal."""

    pairs: list[Pair]


class Band(NamedTuple):
    """Two rows match only if `begin` has build <= probe, and `end` has build >= probe."""

    begin: Pair | None
    end: Pair | None

    @property
    def pairs(self) -> list[Pair]:
        return [pair for pair in (self.begin, self.end) if pair is not None]


def find_search(conditions: Sequence[Expr], build: _Build) -> Alternatives | Band | None:
    conditions = [condition for condition in conditions if not has(condition, _UNSEARCHABLE)]
    if pairs := _first_alternatives(conditions, build):
        return Alternatives(pairs)
    begin = end = None
    for low, high in (pair for condition in conditions for pair in _orderings(condition)):
        begin = begin or _pair(high, low, build)
        end = end or _pair(low, high, build)
    return Band(begin, end) if begin or end else None


def _pair(probe: Operand, other: Operand, build: _Build) -> Pair | None:
    read = reads(other.value)
    return Pair(probe, other) if read and read <= build and reads(probe.value).isdisjoint(build) else None


def _orderings(condition: Expr) -> Iterator[tuple[Operand, Operand]]:
    """Values of which the condition says that the first is no greater than the second."""
    match condition:
        case Compare("<" | "<=", low, high) | Compare(">" | ">=", high, low):
            yield Operand(low), Operand(high)
        case Overlaps(left_begin, left_end, right_begin, right_end):
            yield Operand(left_begin), Operand(right_end)
            yield Operand(right_begin), Operand(left_end)


def _first_alternatives(conditions: Sequence[Expr], build: _Build) -> list[Pair]:
    found = (_alternatives(condition, build) for condition in conditions)
    return next((pairs for pairs in found if 0 < len(pairs) <= _MOST_ALTERNATIVES), [])


def _alternatives(condition: Expr, build: _Build) -> list[Pair]:
    match condition:
        case Compare("=", left, right):
            one, other = Operand(left), Operand(right)
        case AnyElement(array, element, Compare("=", left, right)) if right is element:
            if element in reads(left):
                return []
            one, other = Operand(left), Operand(array, element)
        case InList(operand, items):
            return _alternatives(Or(tuple(Compare("=", operand, item) for item in items)), build)
        case Or(operands):
            found = [_first_alternatives(conjuncts(operand), build) for operand in operands]
            return [pair for pairs in found for pair in pairs] if all(found) else []
        case _:
            return []
    pair = _pair(one, other, build) or _pair(other, one, build)
    return [pair] if pair else []
