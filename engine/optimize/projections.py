"""Projections move up and merge, so that views and subqueries in FROM hide no table from the other rules.

A projection stays where it is if it holds a volatile call, a subquery or a large expression, none
of which may be copied into the expressions that read it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import (
    can_substitute,
    is_cheap_to_copy,
    map_plans,
    map_subqueries,
    substituted,
)
from whilom.engine.plan.equalities import is_lateral
from whilom.engine.plan.expressions import Expr, Node, Var
from whilom.engine.plan.relations import Filter, Group, Join, JoinKind, Limit, Plan, Project, Sort, Window
from whilom.engine.plan.summary import flag_of, has
from whilom.engine.plan.walk import children, map_children

_PROJECTIONS = flag_of(Project)


class _Pulled(NamedTuple):
    """A plan without its projections, and the expression for each column that they computed."""

    plan: Plan
    values: dict[Var, Expr]

    def restored(self, columns: tuple[Var, ...]) -> Plan:
        if self.plan.output == columns:
            return self.plan
        values = tuple((column, self.values.get(column, column)) for column in columns)
        if isinstance(self.plan, Project) and len({value for _, value in values}) == len(values):
            computed: dict[Expr, Expr] = dict(self.plan.columns)
            if all(value in computed for _, value in values):  # only renamed, and so not copied
                return Project(self.plan.input, tuple((column, computed[value]) for column, value in values))
        return Project(self.plan, values)


def inline_projections(plan: Plan, planning: Planning) -> Plan:
    return _inline(plan)


def _inline(plan: Plan) -> Plan:
    return _pull(plan).restored(plan.output)


def _pull(plan: Plan) -> _Pulled:
    if not has(plan, _PROJECTIONS):
        return _Pulled(plan, {})
    if isinstance(plan, Join) and not is_lateral(plan):
        return _pull_join(map_subqueries(plan, _inline))
    if not isinstance(plan, Project | Group | Filter | Sort | Limit | Window):
        return _Pulled(map_plans(plan, _inline), {})
    plan = map_subqueries(plan, _inline)
    source, values = pulled = _pull(plan.input)
    if values and not all(can_substitute(part, values) for part in children(plan) if part is not plan.input):
        source, values = pulled.restored(plan.input.output), {}
    if isinstance(plan, Project):
        columns = tuple((column, substituted(value, values)) for column, value in plan.columns)
        if all(is_cheap_to_copy(value) for _, value in columns):
            return _Pulled(source, {column: value for column, value in columns if value is not column})
        return _Pulled(Project(source, columns), {})
    if isinstance(plan, Group):
        keys = tuple((column, substituted(value, values)) for column, value in plan.keys)
        return _Pulled(
            Group(source, keys, tuple((c, substituted(call, values)) for c, call in plan.aggregates)), {}
        )

    def change(part: Node) -> Node:
        return source if isinstance(part, Plan) else substituted(part, values)

    return _Pulled(map_children(plan, change), values)


def _pull_side(side: Plan, is_padded: bool) -> _Pulled:
    """Where a join pads with nulls, only a column that is renamed can be computed afterwards."""
    pulled = _pull(side)
    if is_padded and not set(pulled.plan.output).issuperset(pulled.values.values()):
        return _Pulled(pulled.restored(side.output), {})
    if is_padded and not set(pulled.plan.output).union(pulled.values).issuperset(side.output):
        return _Pulled(pulled.restored(side.output), {})
    return pulled


def _pull_join(join: Join) -> _Pulled:
    left = _pull_side(join.left, join.kind is JoinKind.FULL)
    right = _pull_side(join.right, join.kind in (JoinKind.LEFT, JoinKind.FULL))
    values = left.values | right.values
    # Both sides may be made of one subtree, whose columns only the projections keep apart.
    if not can_substitute(join.condition, values) or not set(left.plan.output).isdisjoint(right.plan.output):
        return _Pulled(
            replace(join, left=left.restored(join.left.output), right=right.restored(join.right.output)), {}
        )
    return _Pulled(Join(join.kind, left.plan, right.plan, substituted(join.condition, values)), values)
