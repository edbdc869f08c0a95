"""Finds the parts of a condition that a hash table can answer."""

from __future__ import annotations

from collections.abc import Iterable, Set
from typing import NamedTuple

from whilom.engine.plan.expressions import Compare, Expr, NotDistinct, Var
from whilom.engine.plan.relations import Join, Shared
from whilom.engine.plan.summary import VOLATILE, has, reads


class Equality(NamedTuple):
    probe: Expr
    build: Expr
    nulls_match: bool


def split_equalities(
    conditions: Iterable[Expr], build: Set[Var | Shared]
) -> tuple[list[Equality], list[Expr]]:
    """The equalities of which one side reads `build` alone and the other not at all, and the rest."""
    equalities: list[Equality] = []
    rest: list[Expr] = []
    for condition in conditions:
        if (equality := _as_equality(condition, build)) is not None:
            equalities.append(equality)
        else:
            rest.append(condition)
    return equalities, rest


def _as_equality(condition: Expr, build: Set[Var | Shared]) -> Equality | None:
    if not (
        isinstance(condition, NotDistinct) or (isinstance(condition, Compare) and condition.operator == "=")
    ):
        return None
    if has(condition, VOLATILE):
        return None
    for probe, other in ((condition.left, condition.right), (condition.right, condition.left)):
        if reads(other) and reads(other) <= build and reads(probe).isdisjoint(build):
            return Equality(probe, other, isinstance(condition, NotDistinct))
    return None


def is_lateral(join: Join) -> bool:
    outer = reads(join.right)
    return bool(outer) and not outer.isdisjoint(join.left.output)
