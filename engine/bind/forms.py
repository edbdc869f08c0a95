"""Small tools for building and comparing bound expressions."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from whilom.engine.plan.expressions import (
    And,
    AnyElement,
    Call,
    Compare,
    Const,
    Expr,
    Let,
    Node,
    Not,
    Or,
    Parameter,
    Subquery,
    Var,
)
from whilom.engine.plan.walk import walk
from whilom.engine.syntax import tree
from whilom.engine.types import INT4, RECORD, TEXT, UNKNOWN, row_of
from whilom.engine.types.core import Function, Type, Volatility
from whilom.engine.types.pseudo import ANY

_CHEAP_NODES = 12

ROW = Function("row", (ANY,), RECORD, lambda *fields: fields, strict=False, variadic=True, can_fail=False)
_FIELD = Function(
    "field", (RECORD, INT4), ANY, lambda row, index: row[index], inline="({0}[{1}])", can_fail=False
)


def make_row(fields: Sequence[Expr], type_: Type | None = None) -> Call:
    """A bare string among the fields stays untyped, in case the row is cast. Otherwise it serves as text."""
    if type_ is None:
        types = (TEXT if is_untyped(field) else field.type for field in fields)
        type_ = row_of((f"f{number}", field) for number, field in enumerate(types, 1))
    return Call(ROW, tuple(fields), type_)


def constructed_fields(value: Expr) -> tuple[Expr, ...] | None:
    return value.arguments if isinstance(value, Call) and value.function is ROW else None


def field_of(row: Expr, index: int, type_: Type) -> Expr:
    return Call(_FIELD, (row, Const(index, INT4)), type_)


def is_untyped(value: Expr) -> bool:
    return value.type is UNKNOWN


def is_null(value: Expr) -> bool:
    return isinstance(value, Const) and value.value is None


def all_of(operands: Sequence[Expr]) -> Expr:
    return operands[0] if len(operands) == 1 else And(tuple(operands))


def any_of(operands: Sequence[Expr]) -> Expr:
    return operands[0] if len(operands) == 1 else Or(tuple(operands))


def negation(test: Expr) -> Expr:
    """NOT `test`. An inequality becomes an equality, which `<> ALL` can then look up by hashing."""
    if isinstance(test, Compare) and test.operator == "<>":
        return Compare("=", test.left, test.right)
    return Not(test)


def is_repeatable(value: Expr) -> bool:
    """Whether writing the expression twice costs little and changes nothing."""
    if isinstance(value, Var | Const | Parameter):
        return True
    nodes = list(islice(walk(value), _CHEAP_NODES + 1))
    return len(nodes) <= _CHEAP_NODES and not any(
        isinstance(node, Subquery | Let | AnyElement)
        or (isinstance(node, Call) and node.function.volatility is Volatility.VOLATILE)
        for node in nodes
    )


def once(value: Expr, build: Callable[[Expr], Expr]) -> Expr:
    """What `build` makes of `value`, which it may mention often though it is evaluated once."""
    return once_each([value], lambda values: build(values[0]))


def once_each(values: Sequence[Expr], build: Callable[[Sequence[Expr]], Expr]) -> Expr:
    names = [value if is_repeatable(value) else Var("value", value.type) for value in values]
    body = build(names)
    for name, value in zip(reversed(names), reversed(values), strict=True):
        if name is not value:
            assert isinstance(name, Var)
            body = Let(name, value, body, body.type)
    return body


def equivalent(left: object, right: object) -> bool:
    """Whether two bound trees say the same, apart from the variables that each defines for itself."""
    return _same(left, right, {})


def _same(left: Any, right: Any, renamed: dict[object, object]) -> bool:
    if left is right:
        return True
    kind = type(left)
    if kind is not type(right):
        return False
    if kind is Var:
        return renamed.get(left) is right
    if kind is tuple:
        return len(left) == len(right) and all(_same(a, b, renamed) for a, b in zip(left, right, strict=True))
    if kind is Function:
        # Casts and users' functions are made anew for each call.
        return bool((left.name, left.parameters, left.result) == (right.name, right.parameters, right.result))
    if kind is Const or not isinstance(left, Node):
        return bool(left == right)
    renamed.update(zip(left.defines(), right.defines(), strict=False))
    return all(
        _same(getattr(left, field.name), getattr(right, field.name), renamed)
        for field in dataclasses.fields(kind)
    )


class Calls:
    """The variable that stands for each aggregate or window call, so that equivalent calls share one."""

    def __init__(self) -> None:
        self._alike: dict[tuple[object, ...], list[tuple[object, Var]]] = {}

    def setdefault(self, parts: tuple[tuple[Node, ...], ...], variable: Var) -> Var:
        leaves = (node for part in parts for root in part for node in walk(root))
        outline = tuple(
            n.name if type(n) is Var else n for n in leaves if isinstance(n, Var | Const | Parameter)
        )
        alike = self._alike.setdefault(outline, [])
        for other, known in alike:
            if equivalent(parts, other):
                return known
        alike.append((parts, variable))
        return variable


def index_of(value: Expr, candidates: Sequence[Expr]) -> int | None:
    return next((index for index, other in enumerate(candidates) if equivalent(value, other)), None)


def start_of(node: tree.Node) -> int:
    """The position of a node's first token, where an error about its whole value points."""
    return min((part.position for part in tree.walk(node) if part.position >= 0), default=-1)
