"""Expressions as Python source, in SQL's three-valued logic.

A condition has three forms. Its value is True, False or None. `truth` and `falsity` are the cheaper
tests of whether it is true and whether it is false, which is all that a filter or a CASE asks.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite

from whilom.engine.execute.evaluate import is_literal
from whilom.engine.execute.rows.compiler import Code, Compiler, Scope, translates
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.execute.runtime.values import Members, extreme, literal_array
from whilom.engine.plan.expressions import (
    And,
    Call,
    Case,
    Compare,
    Const,
    Expr,
    Extreme,
    FirstNonNull,
    InList,
    IsNull,
    Let,
    Not,
    NotDistinct,
    Or,
    Overlaps,
    Parameter,
    Relabel,
    Var,
)
from whilom.engine.plan.physical import LiteralArray

_COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_MOST_BRANCHES = 48  # in one chain of conditionals, each of which nests in Python's syntax tree
_MOST_ITEMS_COMPARED = 4


def truth(compiler: Compiler, condition: Expr, scope: Scope) -> str:
    return _test(compiler, condition, scope, True)


def falsity(compiler: Compiler, condition: Expr, scope: Scope) -> str:
    return _test(compiler, condition, scope, False)


def _test(compiler: Compiler, condition: Expr, scope: Scope, wanted: bool) -> str:
    if isinstance(condition, Not):
        return _test(compiler, condition.operand, scope, not wanted)
    if isinstance(condition, And | Or) and not compiler.is_too_deep():
        word = " and " if isinstance(condition, And) == wanted else " or "
        with compiler.level():
            return (
                f"({word.join([_test(compiler, operand, scope, wanted) for operand in condition.operands])})"
            )
    code = compiler.code(condition, scope)
    test = code.text if wanted else f"{code.text} is False" if code.nullable else f"not {code.text}"
    return f"({' and '.join((*dict.fromkeys(code.guards), test))})"


def skip_unless(compiler: Compiler, conditions: Sequence[Expr], scope: Scope) -> None:
    for condition in conditions:
        compiler.line(f"if not {truth(compiler, condition, scope)}: continue")


def _guards(operands: Sequence[Code]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(guard for operand in operands for guard in operand.guards))


@translates(Const)
def _constant(compiler: Compiler, node: Const, scope: Scope) -> Code:
    return Code(compiler.constant(node.value), nullable=node.value is None)


@translates(Parameter)
def _parameter(compiler: Compiler, node: Parameter, scope: Scope) -> Code:
    return Code(compiler.declare(f"p{node.index:d}", f"context.parameters[{node.index:d}]"))


@translates(Relabel)
def _relabel(compiler: Compiler, node: Relabel, scope: Scope) -> Code:
    return compiler.code(node.operand, scope)


@translates(LiteralArray)
def _literal_array(compiler: Compiler, node: LiteralArray, scope: Scope) -> Code:
    return Code(
        f"{compiler.runtime(literal_array)}(context, {compiler.constant(node.items)})", nullable=False
    )


@translates(Call)
def _call(compiler: Compiler, node: Call, scope: Scope) -> Code:
    function = node.function
    inlined = function.strict and (function.inline or function.unchecked) is not None
    operands = [compiler.code(argument, scope) for argument in node.arguments]
    if function.strict:
        operands = [compiler.present(operand, named=inlined) for operand in operands]
        texts, guards = [operand.text for operand in operands], _guards(operands)
    else:
        texts, guards = [operand.value for operand in operands], ()
    if inlined and function.inline is not None:
        return Code(f"({function.inline.format(*texts)})", guards)
    implementation = function.implementation(tuple(argument.type for argument in node.arguments), node.type)
    call = f"{compiler.helper(implementation)}({', '.join(['context'] * function.takes_context + texts)})"
    if not inlined:
        return Code(call, guards)
    assert function.unchecked is not None and function.limits is not None
    result = compiler.name("t")
    low, high = (repr(limit) if isfinite(limit) else compiler.constant(limit) for limit in function.limits)
    fits = f"{low} <= ({result} := {function.unchecked.format(*texts)}) <= {high}"
    return Code(f"({result} if {fits} else {call})", guards, nullable=False)


@translates(Compare)
def _compare(compiler: Compiler, node: Compare, scope: Scope) -> Code:
    left, right = (compiler.present(compiler.key(side, scope)) for side in (node.left, node.right))
    return Code(f"({left.text} {_COMPARISONS[node.operator]} {right.text})", _guards((left, right)), False)


@translates(NotDistinct)
def _not_distinct(compiler: Compiler, node: NotDistinct, scope: Scope) -> Code:
    left, right = compiler.key(node.left, scope), compiler.key(node.right, scope)
    return Code(f"({left.value} == {right.value})", nullable=False)


@translates(Overlaps)
def _overlaps(compiler: Compiler, node: Overlaps, scope: Scope) -> Code:
    bounds = (node.left_begin, node.right_end, node.right_begin, node.left_end)
    codes = [compiler.present(compiler.code(bound, scope)) for bound in bounds]
    return Code("({} < {} and {} < {})".format(*(code.text for code in codes)), _guards(codes), False)


@translates(InList)
def _in_list(compiler: Compiler, node: InList, scope: Scope) -> Code:
    constants = [item for item in node.items if isinstance(item, Const)]
    if constants and len(constants) == len(node.items):
        members = Members.of_array(([item.value for item in constants],), constants[0].type.key)
        operand = compiler.present(compiler.key(node.operand, scope))
        test = f"({operand.text} in {compiler.constant(members.keys)})"
        return Code(f"({test} or None)" if members.has_null else test, operand.guards, members.has_null)
    if len(node.items) > _MOST_ITEMS_COMPARED and all(is_literal(item) for item in node.items):
        array = LiteralArray(list(node.items), node.items[0].type)
        return among_elements(compiler, node.operand, array, node.items[0], scope)
    operand_name = Var("operand", node.operand.type)
    tests = Or(tuple(Compare("=", operand_name, item) for item in node.items))
    return compiler.code(Let(operand_name, node.operand, tests, node.type), scope)


def among_elements(compiler: Compiler, operand: Expr, array: Expr, element: Expr, scope: Scope) -> Code:
    """`operand = ANY (array)` for an array that never changes, whose elements have the type of `element`."""
    hashed = f"{compiler.runtime(Members)}.of_array"
    members = compiler.once(
        lambda: f"{hashed}({compiler.value(array, scope)}, {compiler.helper(element.type.key)})"
    )
    return Code(f"{members}.test({compiler.key(operand, scope).value})")


@translates(And, Or)
def _connective(compiler: Compiler, node: And | Or, scope: Scope) -> Code:
    decisive = isinstance(node, Or)
    names = [compiler.name("t") for _ in node.operands]
    decided = " or ".join(
        [
            f"({name} := {compiler.value(operand, scope)}) is {decisive}"
            for name, operand in zip(names, node.operands, strict=True)
        ]
    )
    return Code(f"({decisive} if {decided} else None if None in {tuple_of(names)} else {not decisive})")


@translates(Not)
def _not(compiler: Compiler, node: Not, scope: Scope) -> Code:
    operand = compiler.present(compiler.code(node.operand, scope))
    return Code(f"(not {operand.text})", operand.guards, False)


@translates(IsNull)
def _is_null(compiler: Compiler, node: IsNull, scope: Scope) -> Code:
    return Code(f"({compiler.value(node.operand, scope)} is None)", nullable=False)


@translates(Case)
def _case(compiler: Compiler, node: Case, scope: Scope) -> Code:
    parts = [
        f"{compiler.value(result, scope)} if {truth(compiler, condition, scope)} else "
        for condition, result in node.branches[:_MOST_BRANCHES]
    ]
    rest = node.otherwise
    for start in reversed(range(_MOST_BRANCHES, len(node.branches), _MOST_BRANCHES)):
        rest = Case(node.branches[start : start + _MOST_BRANCHES], rest, node.type)
    otherwise = compiler.outline(rest, scope) if isinstance(rest, Case) else compiler.value(rest, scope)
    return Code(f"({''.join(parts)}{otherwise})")


@translates(FirstNonNull)
def _first_non_null(compiler: Compiler, node: FirstNonNull, scope: Scope) -> Code:
    name = compiler.name("t")
    tests = [f"({name} := {compiler.value(operand, scope)}) is not None" for operand in node.operands]
    return Code(f"({name} if {' or '.join(tests)} else None)")


@translates(Extreme)
def _extreme(compiler: Compiler, node: Extreme, scope: Scope) -> Code:
    values = [compiler.value(operand, scope) for operand in node.operands]
    if len(values) == 2 and node.type.key is None and all(value.isidentifier() for value in values):
        first, second = values
        wins = f"{first} {'>=' if node.greatest else '<='} {second}"
        return Code(f"({first} if {second} is None or ({first} is not None and {wins}) else {second})")
    pick = "max" if node.greatest else "min"
    return Code(f"{compiler.runtime(extreme)}({pick}, {compiler.helper(node.type.key)}, {tuple_of(values)})")


@translates(Let)
def _let(compiler: Compiler, node: Let, scope: Scope) -> Code:
    value = compiler.value(node.value, scope)
    if value.isidentifier():
        return compiler.code(node.body, {**scope, node.variable: value})
    name = compiler.name()
    body = compiler.code(node.body, {**scope, node.variable: name})
    return Code(body.text, (f"({name} := {value}) is {name}", *body.guards), body.nullable)
