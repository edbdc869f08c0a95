"""A WITH query takes the place of its reader if it has only one, or if the user said NOT MATERIALIZED."""

from __future__ import annotations

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import rewrite
from whilom.engine.plan.expressions import Node
from whilom.engine.plan.relations import Plan, Project, Recursion, Shared, SharedScan, With
from whilom.engine.plan.summary import VOLATILE, WRITES, flag_of, has, reads
from whilom.engine.plan.walk import children, duplicate, map_children

_WITHS = flag_of(With)


def inline_with(plan: Plan, planning: Planning) -> Plan:
    return rewrite(plan, _WITHS, lambda node: _inline(node) if isinstance(node, With) else node)


def _readings(node: Node, shared: Shared) -> int:
    if shared not in reads(node):
        return 0
    if isinstance(node, Recursion):  # its step runs many times
        return _readings(node.initial, shared) + 2 * _readings(node.step, shared)
    return 1 if isinstance(node, SharedScan) else sum([_readings(child, shared) for child in children(node)])


def _inline(node: With) -> Plan:
    readings = _readings(node.body, node.shared)
    if not readings:
        return node if has(node.query, WRITES) else node.body
    materialized = readings > 1 if node.shared.materialized is None else node.shared.materialized
    if materialized or has(node.query, VOLATILE):
        return node

    def visit(part: Node) -> Node:
        if node.shared not in reads(part):
            return part
        if not isinstance(part, SharedScan):
            return map_children(part, visit)
        query = node.query if readings == 1 else duplicate(node.query)[0]
        return Project(query, tuple(zip(part.columns, query.output, strict=True)))

    body = visit(node.body)
    assert isinstance(body, Plan)
    return body
