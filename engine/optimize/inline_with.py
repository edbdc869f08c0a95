"""A WITH query takes the place of its reader if it has only one, or if the user said NOT MATERIALIZED."""

from __future__ import annotations

from collections import Counter
from typing import cast

from whilom.engine.optimize.planning import Planning
from whilom.engine.plan.expressions import Node
from whilom.engine.plan.relations import Plan, Project, Recursion, Shared, SharedScan, With
from whilom.engine.plan.summary import VOLATILE, WRITES, flag_of, has, reads
from whilom.engine.plan.walk import duplicate, map_children, walk

_SHARING = flag_of(With, SharedScan)


def _readings(plan: Plan) -> Counter[object]:
    readings: Counter[object] = Counter()
    for node in walk(plan):
        if isinstance(node, SharedScan):
            readings[node.shared] += 1
        elif isinstance(node, Recursion):  # its step runs many times
            readings.update(reads(node.step))
    return readings


def inline_with(plan: Plan, planning: Planning) -> Plan:
    if not has(plan, _SHARING):
        return plan
    readings = _readings(plan)
    inlined: dict[Shared, Plan] = {}

    def visit(node: Node) -> Node:
        if not has(node, _SHARING):
            return node
        if isinstance(node, SharedScan) and node.shared in inlined:
            query = inlined[node.shared]
            query = query if readings[node.shared] == 1 else duplicate(query)[0]
            return Project(query, tuple(zip(node.columns, query.output, strict=True)))
        if not isinstance(node, With):
            return map_children(node, visit)
        shared, query = node.shared, cast(Plan, visit(node.query))
        materialized = readings[shared] > 1 if shared.materialized is None else shared.materialized
        if has(query, WRITES) or (readings[shared] and (materialized or has(query, VOLATILE))):
            return With(shared, query, cast(Plan, visit(node.body)))
        inlined[shared] = query
        return visit(node.body)

    return cast(Plan, visit(plan))
