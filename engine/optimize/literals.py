"""Long VALUES and IN lists become single nodes, so that no later rule walks through their items.

`(a, b) IN ((1, 2), (3, 4), …)` arrives as a chain of alternatives. It becomes a subquery over such a
list, which can be hashed or can drive an index.
"""

from __future__ import annotations

from typing import cast

from whilom.engine.execute.evaluate import is_literal
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import LEAVES, unlabeled
from whilom.engine.plan.expressions import (
    And,
    AnyElement,
    Compare,
    Expr,
    InList,
    Node,
    Or,
    Subquery,
    SubqueryKind,
    Var,
)
from whilom.engine.plan.physical import LiteralArray, LiteralRows
from whilom.engine.plan.relations import Plan, Values
from whilom.engine.plan.summary import VOLATILE, flag_of, has
from whilom.engine.plan.walk import map_children
from whilom.engine.types import ANYARRAY, BOOL

_MOST_ITEMS = 64
_MOST_ROWS = 4
_MOST_ALTERNATIVES = 2
_LISTS = flag_of(Values, InList, Or)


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
    elif isinstance(node, Or) and len(node.operands) > _MOST_ALTERNATIVES:
        return _as_row_list(node) or node
    return node


def _as_row_list(node: Or) -> Subquery | None:
    first: list[Compare] = []
    rows: list[tuple[Expr, ...]] = []
    for alternative in node.operands:
        if not isinstance(alternative, And):
            return None
        tests = [test for test in alternative.operands if isinstance(test, Compare) and _pins_column(test)]
        first = first or tests
        if len(tests) != len(alternative.operands) or len(tests) != len(first):
            return None
        if any(a.left != b.left or a.right.type != b.right.type for a, b in zip(tests, first, strict=True)):
            return None
        rows.append(tuple(test.right for test in tests))
    columns = tuple(Var("item", test.right.type) for test in first)
    matches = And(tuple(Compare("=", test.left, item) for test, item in zip(first, columns, strict=True)))
    return Subquery(SubqueryKind.ANY, LiteralRows(columns, rows, False), matches, BOOL)


def _pins_column(test: Compare) -> bool:
    return test.operator == "=" and isinstance(unlabeled(test.left), Var) and is_literal(test.right)
