"""Constant folding and the algebra of conditions.

As in PostgreSQL, a call that fails on its constants fails the statement even if no row would reach
it, unless it stands in a branch that other constants rule out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from whilom.engine.errors import SqlError
from whilom.engine.execute.evaluate import COMPARISONS, evaluate
from whilom.engine.optimize.rewrite import LEAVES, can_substitute, rewrite, substituted
from whilom.engine.plan.expressions import (
    FALSE,
    TRUE,
    And,
    Call,
    Case,
    Compare,
    Const,
    Expr,
    FirstNonNull,
    InList,
    IsNull,
    Let,
    Node,
    Not,
    Or,
    Parameter,
    Relabel,
    Var,
    conjunction,
    conjuncts,
)
from whilom.engine.plan.relations import Filter, Plan
from whilom.engine.plan.summary import CONSTANT_CALLS, VOLATILE, flag_of, has, is_constant_call
from whilom.engine.plan.walk import walk
from whilom.engine.types import BOOL

if TYPE_CHECKING:
    from whilom.engine.context import Context
    from whilom.engine.optimize.planning import Planning

N = TypeVar("N", bound=Node)

_NEGATED = {"=": "<>", "<>": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_DATA_ERRORS, _CONSTRAINT_ERRORS = "22", "23"
_BOUND_POSITIONS = {"raw_begin": 0, "raw_end": 1}


def simplify(plan: Plan, planning: Planning) -> Plan:
    plan = simplified(plan, planning.context)
    if has(plan, CONSTANT_CALLS):
        for node in walk(plan):
            if isinstance(node, Call) and is_constant_call(node):
                _folded(node, planning.context, put_off=(_CONSTRAINT_ERRORS,))
    return plan


def simplified(root: N, context: Context) -> N:
    def change(node: Node) -> Node:
        rule = _RULES.get(type(node))
        return node if rule is None else rule(node, context)

    return rewrite(root, _SIMPLIFIABLE, change)


def _is_null(expression: Expr) -> bool:
    return isinstance(expression, Const) and expression.value is None


def _as_type(expression: Expr, like: Expr) -> Expr:
    if expression.type == like.type:
        return expression
    return (
        Const(expression.value, like.type)
        if isinstance(expression, Const)
        else Relabel(expression, like.type)
    )


def _call(node: Call, context: Context) -> Expr:
    function = node.function
    if function.returns_set:
        return node
    if function.strict and any(map(_is_null, node.arguments)):
        return Const(None, node.type)
    if function.name in _BOUND_POSITIONS:
        period = node.arguments[0]
        if isinstance(period, Call) and period.function.name == "period_of_bounds":
            return _as_type(period.arguments[_BOUND_POSITIONS[function.name]], node)
    return (
        _folded(node, context, put_off=(_DATA_ERRORS, _CONSTRAINT_ERRORS)) if is_constant_call(node) else node
    )


def _folded(node: Call, context: Context, put_off: tuple[str, ...]) -> Expr:
    """The call's value, or the call itself if it fails with an SQLSTATE of one of these classes."""
    try:
        return Const(evaluate(node, context), node.type)
    except SqlError as error:
        if error.state.startswith(put_off):
            return node
        raise


def _relabel(node: Relabel, context: Context) -> Expr:
    operand = node.operand
    if isinstance(operand, Relabel | Const) or operand.type == node.type:
        return _as_type(operand.operand if isinstance(operand, Relabel) else operand, node)
    return node


def _compare(node: Compare, context: Context) -> Expr:
    if _is_null(node.left) or _is_null(node.right):
        return Const(None, BOOL)
    if isinstance(node.left, Const) and isinstance(node.right, Const):
        left, right = (
            s.value if s.type.key is None else s.type.key(s.value) for s in (node.left, node.right)
        )
        return Const(COMPARISONS[node.operator](left, right), BOOL)
    return node


def _not(node: Not, context: Context) -> Expr:
    match node.operand:
        case Const(value):
            return Const(None if value is None else not value, BOOL)
        case Not(operand):
            return operand
        case Compare(symbol, left, right):
            return Compare(_NEGATED[symbol], left, right)
        case Or(operands):
            return conjunction([_not(Not(operand), context) for operand in operands])
    return node


def _operands(node: And | Or, neutral: Const) -> list[Expr]:
    flat = [part for o in node.operands for part in (o.operands if isinstance(o, type(node)) else (o,))]
    return [part for part in flat if not (isinstance(part, Const) and part.value is neutral.value)]


def _and(node: And, context: Context) -> Expr:
    operands = _operands(node, TRUE)
    if any(isinstance(operand, Const) and operand.value is False for operand in operands):
        return FALSE
    return node if tuple(operands) == node.operands and len(operands) > 1 else conjunction(operands)


def _or(node: Or, context: Context) -> Expr:
    operands = _operands(node, FALSE)
    if any(isinstance(operand, Const) and operand.value for operand in operands):
        return TRUE
    if len(operands) < 2:
        return operands[0] if operands else FALSE
    if not has(node, VOLATILE):
        if (listed := _as_list(operands)) is not None:
            return listed
        # What every alternative asks for may be a join's condition, or an index's.
        alternatives = [conjuncts(operand) for operand in operands]
        common = [
            part
            for part in alternatives[0]
            if _is_plain_comparison(part) and all(part in other for other in alternatives[1:])
        ]
        if common:
            rest = Or(tuple(conjunction(p for p in parts if p not in common) for parts in alternatives))
            return conjunction([*common, _or(rest, context)])
    return node if tuple(operands) == node.operands else Or(tuple(operands))


def _is_plain_comparison(condition: Expr) -> bool:
    return (
        isinstance(condition, Compare)
        and isinstance(condition.left, LEAVES)
        and isinstance(condition.right, LEAVES)
    )


def _as_list(operands: list[Expr]) -> InList | None:
    """`a = 1 OR a = 2` is `a IN (1, 2)`."""
    first = operands[0]
    if not isinstance(first, Compare) or not isinstance(first.left, Var):
        return None
    items: list[Expr] = []
    for operand in operands:
        match operand:
            case Compare("=", first.left, Const() | Parameter() as item) if item.type == first.right.type:
                items.append(item)
            case _:
                return None
    return InList(first.left, tuple(items))


def _in_list(node: InList, context: Context) -> Expr:
    return _compare(Compare("=", node.operand, node.items[0]), context) if len(node.items) == 1 else node


def _null_test(node: IsNull, context: Context) -> Expr:
    return Const(node.operand.value is None, BOOL) if isinstance(node.operand, Const) else node


def _case(node: Case, context: Context) -> Expr:
    branches, otherwise = [], node.otherwise
    for condition, result in node.branches:
        if not isinstance(condition, Const):
            branches.append((condition, result))
        elif condition.value:
            otherwise = result
            break
    if len(branches) == len(node.branches):
        return node
    return Case(tuple(branches), otherwise, node.type) if branches else _as_type(otherwise, node)


def _first_non_null(node: FirstNonNull, context: Context) -> Expr:
    operands = [operand for operand in node.operands if not _is_null(operand)]
    if not operands:
        return Const(None, node.type)
    if len(operands) == 1 or isinstance(operands[0], Const):
        return _as_type(operands[0], node)
    return node


def _let(node: Let, context: Context) -> Expr:
    values = {node.variable: node.value}
    if isinstance(node.value, LEAVES) and can_substitute(node.body, values):
        return _as_type(simplified(substituted(node.body, values), context), node)
    return node


def _filter(node: Filter, context: Context) -> Plan:
    return node if conjuncts(node.condition) else node.input


_RULES: dict[type, Callable[[Any, Context], Node]] = {
    Call: _call,
    Relabel: _relabel,
    Compare: _compare,
    Not: _not,
    And: _and,
    Or: _or,
    InList: _in_list,
    IsNull: _null_test,
    Case: _case,
    FirstNonNull: _first_non_null,
    Let: _let,
    Filter: _filter,
}
_SIMPLIFIABLE = flag_of(*_RULES)
