"""Traversal and rewriting of bound trees, whatever their node types."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from operator import is_not
from typing import Any, TypeVar, cast

from whilom.engine.plan.expressions import Call, Const, Expr, Node, Parameter, Var
from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Volatility

N = TypeVar("N", bound=Node)
_LEAVES = (Var, Const, Parameter)


def _field_names(kind: Any) -> tuple[str, ...]:
    return () if kind in _LEAVES else tuple(field.name for field in dataclasses.fields(kind))


_fields: Callable[[type], tuple[str, ...]] = cache(_field_names)


def _collect(values: Iterable[object], found: list[Node]) -> None:
    for value in values:
        if isinstance(value, Node):
            found.append(value)
        elif type(value) is tuple:
            _collect(value, found)


def children(node: Node) -> list[Node]:
    found: list[Node] = []
    for name in _fields(node.__class__):
        value = getattr(node, name)
        if isinstance(value, Node):
            found.append(value)
        elif type(value) is tuple:
            _collect(value, found)
    return found


def inputs(plan: Plan) -> list[Plan]:
    return [child for child in children(plan) if isinstance(child, Plan)]


def walk(root: Node) -> Iterator[Node]:
    """Every node under `root`, itself included, through subqueries too."""
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        if not isinstance(node, _LEAVES):
            pending.extend(children(node))


def _map_value(value: Any, change: Callable[[Node], Node]) -> Any:
    if isinstance(value, Node):
        return change(value)
    if type(value) is tuple:
        items = [_map_value(item, change) for item in value]
        if any(map(is_not, items, value)):
            return tuple(items)
    return value


def map_children(node: N, change: Callable[[Node], Node]) -> N:
    """`node` with `change` applied to each child; the same object if none changed."""
    old = [getattr(node, name) for name in _fields(node.__class__)]
    new = [_map_value(value, change) for value in old]
    return node.__class__(*new) if any(map(is_not, old, new)) else node


def map_inputs(plan: Plan, change: Callable[[Plan], Plan]) -> Plan:
    return map_children(plan, lambda child: change(child) if isinstance(child, Plan) else child)


def transform(root: N, change: Callable[[Node], Node]) -> N:
    """Apply `change` to every node, children first."""

    def visit(node: Node) -> Node:
        return change(map_children(node, visit))

    return cast(N, visit(root))


def substitute(root: N, replacements: Mapping[Var, Expr]) -> N:
    """Replace variables wherever they stand. Where only a Var may stand, so must its replacement be."""
    return transform(root, lambda node: replacements.get(node, node) if isinstance(node, Var) else node)


def free_variables(root: Node) -> set[Var]:
    """The variables that `root` reads and does not define."""
    used: set[Var] = set()
    defined: set[Var] = set()
    for node in walk(root):
        if isinstance(node, Var):
            used.add(node)
        else:
            defined.update(node.defines())
    return used - defined


def duplicate(root: N) -> tuple[N, dict[Var, Var]]:
    """A copy with new variables for all that it defines, and the map from the old to the new."""
    fresh = {old: Var(old.name, old.type) for node in walk(root) for old in node.defines()}
    return substitute(root, fresh), fresh


def is_volatile(root: Node) -> bool:
    return any(
        isinstance(node, Call) and node.function.volatility is Volatility.VOLATILE for node in walk(root)
    )


def outer_variables(root: Node) -> tuple[Var, ...]:
    """The free variables of `root`, in an order that is the same on every call."""
    free = free_variables(root)
    return tuple(dict.fromkeys(node for node in walk(root) if isinstance(node, Var) and node in free))
