"""Traversal and rewriting of bound trees, whatever their node types."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from operator import is_not
from typing import Any, TypeVar, cast

from whilom.engine.plan.expressions import Call, Const, Expr, Node, Parameter, Var
from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Volatility
from whilom.storage.tasks import pause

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
    pause()
    found: list[Node] = []
    for name in _fields(node.__class__):
        value = getattr(node, name)
        if isinstance(value, Node):
            found.append(value)
        elif type(value) is tuple:
            _collect(value, found)
    return found


def inputs(plan: Plan) -> list[Plan]:
    found: list[Plan] = []
    for name in _fields(plan.__class__):
        value = getattr(plan, name)
        if isinstance(value, Plan):
            found.append(value)
        elif _is_plans(value):
            found += value
    return found


def _is_plans(value: object) -> bool:
    return type(value) is tuple and len(value) > 0 and isinstance(value[0], Plan)


def walk(root: Node) -> Iterator[Node]:
    """Every node under `root`, itself included, through subqueries too."""
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        if not isinstance(node, _LEAVES):
            pending.extend(children(node))


def _map_values(values: Sequence[Any], change: Callable[[Node], Node]) -> tuple[Any, ...] | None:
    """The values with `change` applied to the nodes in them, or None if none changed."""
    changed: list[Any] | None = None
    for position, value in enumerate(values):
        new: object
        if isinstance(value, Node):
            new = change(value)
        elif type(value) is tuple:
            new = _map_values(value, change) or value
        else:
            continue
        if new is not value:
            changed = changed or list(values)
            changed[position] = new
    return None if changed is None else tuple(changed)


def map_children(node: N, change: Callable[[Node], Node]) -> N:
    """`node` with `change` applied to each child; the same object if none changed."""
    pause()
    new = _map_values([getattr(node, name) for name in _fields(node.__class__)], change)
    return node if new is None else node.__class__(*new)


def map_inputs(plan: Plan, change: Callable[[Plan], Plan]) -> Plan:
    pause()
    values = [getattr(plan, name) for name in _fields(plan.__class__)]
    is_changed = False
    for position, value in enumerate(values):
        if isinstance(value, Plan):
            values[position] = change(value)
            is_changed |= values[position] is not value
        elif _is_plans(value):
            values[position] = tuple([change(part) for part in value])
            is_changed |= any(map(is_not, values[position], value))
    return plan.__class__(*values) if is_changed else plan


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
