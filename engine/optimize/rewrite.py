"""What the rules share: traversal that skips subtrees, and small builders."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar, cast

from whilom.engine.plan.expressions import (
    Const,
    Expr,
    Node,
    Parameter,
    Relabel,
    Subquery,
    Var,
    conjunction,
    conjuncts,
)
from whilom.engine.plan.relations import Filter, Plan, Project, Recursion, Scan, SetOperation, With, keep
from whilom.engine.plan.summary import VOLATILE, Reads, flag_of, has, reads
from whilom.engine.plan.walk import map_children, map_inputs, walk

N = TypeVar("N", bound=Node)

SUBQUERIES = flag_of(Subquery)
LEAVES = (Var, Const, Parameter)
_WITHS = flag_of(With)
_BY_POSITION = (SetOperation, With, Recursion)
_MOST_NODES_COPIED = 32


def with_output(plan: Plan, columns: tuple[Var, ...]) -> Plan:
    return plan if plan.output == columns else keep(plan, columns)


def map_parts(node: N, change: Callable[[Node], Node]) -> N:
    """`map_children`, for a change that may reorder columns: inputs that are read by position keep theirs."""
    if not isinstance(node, _BY_POSITION):
        return map_children(node, change)

    def in_place(part: Node) -> Node:
        return with_output(cast(Plan, change(part)), part.output) if isinstance(part, Plan) else part

    return map_children(node, in_place)


def rewrite(root: N, flags: int, change: Callable[[Any], Node]) -> N:
    """Apply `change`, children first, to each node whose tree has one of the flags."""

    def visit(node: Node) -> Node:
        if isinstance(node, LEAVES) or not has(node, flags):
            return node
        return change(node if isinstance(node, Scan) else map_parts(node, visit))

    return cast(N, visit(root))


def map_subqueries(node: N, change: Callable[[Plan], Plan]) -> N:
    """Apply `change` to the plans of the subqueries in the node's own expressions."""

    def visit(part: Node) -> Node:
        if isinstance(part, (*LEAVES, Plan)) or not has(part, SUBQUERIES):
            return part
        part = map_children(part, visit)
        if isinstance(part, Subquery) and (plan := change(part.plan)) is not part.plan:
            return replace(part, plan=plan)
        return part

    return map_children(node, visit) if has(node, SUBQUERIES) else node


def map_plans(plan: Plan, change: Callable[[Plan], Plan]) -> Plan:
    """Apply `change` to the inputs and to the plans of the subqueries."""
    plan = map_subqueries(plan, change)
    if isinstance(plan, _BY_POSITION):
        return map_inputs(plan, lambda part: with_output(change(part), part.output))
    return map_inputs(plan, change)


def can_substitute(node: Node, values: Mapping[Var, Expr]) -> bool:
    """A subquery may hold an outer variable in a place where only a variable can stand."""
    if not has(node, SUBQUERIES):
        return True
    computed = {variable for variable, value in values.items() if not isinstance(value, Var)}
    return all(computed.isdisjoint(reads(part.plan)) for part in walk(node) if isinstance(part, Subquery))


def substituted(root: N, values: Mapping[Var, Expr]) -> N:
    def visit(node: Node) -> Node:
        if isinstance(node, Var):
            return values.get(node, node)
        return (
            node
            if isinstance(node, LEAVES) or values.keys().isdisjoint(reads(node))
            else map_children(node, visit)
        )

    return cast(N, visit(root)) if values else root


def is_cheap_to_copy(expression: Expr) -> bool:
    if isinstance(expression, LEAVES):
        return True
    return not has(expression, VOLATILE | SUBQUERIES) and not list(
        islice(walk(expression), _MOST_NODES_COPIED, None)
    )


def filtered(plan: Plan, conditions: Iterable[Expr]) -> Plan:
    condition = conjunction(conditions)
    return Filter(plan, condition) if conjuncts(condition) else plan


def without_filter(plan: Plan) -> tuple[Plan, list[Expr]]:
    return (plan.input, conjuncts(plan.condition)) if isinstance(plan, Filter) else (plan, [])


def computed_columns(project: Project) -> dict[Var, Expr]:
    return {column: value for column, value in project.columns if value is not column}


def unlabeled(expression: Expr) -> Expr:
    """The expression without the changes of type that leave its order as it is."""
    while isinstance(expression, Relabel) and expression.type.key == expression.operand.type.key:
        expression = expression.operand
    return expression


def fixed_reads(root: Plan) -> Reads:
    """What stays the same throughout a run: the program's outer variables, and the WITH queries over them."""
    fixed = set(reads(root))
    for node in walk(root) if has(root, _WITHS) else ():
        if isinstance(node, With) and reads(node.query) <= fixed:
            fixed.add(node.shared)
    return frozenset(fixed)
