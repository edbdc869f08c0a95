"""Long VALUES and IN lists become single nodes, so that no later rule walks through their items."""

from __future__ import annotations

from typing import cast

from whilom.engine.execute.evaluate import is_literal
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import LEAVES
from whilom.engine.plan.expressions import AnyElement, Compare, InList, Node, Var
from whilom.engine.plan.physical import LiteralArray, LiteralRows
from whilom.engine.plan.relations import Plan, Values
from whilom.engine.plan.summary import VOLATILE, flag_of, has
from whilom.engine.plan.walk import map_children
from whilom.engine.types import ANYARRAY

_MOST_ITEMS = 64
_MOST_ROWS = 4
_LISTS = flag_of(Values, InList)


def pack_literals(plan: Plan, planning: Planning) -> Plan:
    def visit(node: Node) -> Node:
        if isinstance(node, LEAVES) or not has(node, _LISTS):
            return node
        return map_children(_pack(node), visit)

    return cast(Plan, visit(plan))


def _pack(node: Node) -> Node:
    if isinstance(node, Values) and len(node.rows) > _MOST_ROWS:
        if all(is_literal(cell, volatile=True) for row in node.rows for cell in row):
            return LiteralRows(node.columns, list(node.rows), has(node, VOLATILE))
    elif isinstance(node, InList) and len(node.items) > _MOST_ITEMS and all(map(is_literal, node.items)):
        element = Var("item", node.items[0].type)
        return AnyElement(
            LiteralArray(list(node.items), ANYARRAY), element, Compare("=", node.operand, element)
        )
    return node
