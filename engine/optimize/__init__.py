"""Rewrites a plan into one that gives the same rows for less work.

Each rule is a function from a plan to a plan with the same meaning, and passes over the subtrees
that hold nothing for it. The order below matters only to how good the result is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.optimize.correlation import hash_correlations
from whilom.engine.optimize.decorrelate import decorrelate
from whilom.engine.optimize.filters import push_filters
from whilom.engine.optimize.index_scans import choose_indexes
from whilom.engine.optimize.inline_with import inline_with
from whilom.engine.optimize.join_methods import choose_join_methods
from whilom.engine.optimize.join_order import order_joins
from whilom.engine.optimize.limits import use_limits
from whilom.engine.optimize.literals import pack_literals
from whilom.engine.optimize.notes import lift_notes
from whilom.engine.optimize.outer_joins import reduce_outer_joins
from whilom.engine.optimize.paths import choose_paths
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.projections import inline_projections
from whilom.engine.optimize.prune import prune_columns
from whilom.engine.optimize.rewrite import with_output
from whilom.engine.optimize.simplify import simplify
from whilom.engine.plan.relations import Plan

if TYPE_CHECKING:
    from whilom.engine.context import Context

Rule: TypeAlias = Callable[[Plan, Planning], Plan]

RULES: tuple[Rule, ...] = (
    pack_literals,
    lift_notes,
    inline_with,
    inline_projections,
    simplify,
    reduce_outer_joins,
    push_filters,
    order_joins,
    decorrelate,
    use_limits,
    choose_join_methods,
    choose_indexes,
    hash_correlations,
    prune_columns,
    choose_paths,
)


def apply_rules(plan: Plan, planning: Planning, rules: Sequence[Rule] = RULES) -> Plan:
    for rule in rules:
        plan = with_output(rule(plan, planning), plan.output)
    return plan


def optimize(plan: Plan, context: Context) -> Plan:
    """A plan for this statement's parameters. One that is to be kept needs its Planning's assumptions too."""
    return apply_rules(plan, Planning(context))
