"""Operators as they are written, and the predicates that are spelled out with them."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import as_argument, coerce, have_common_type
from whilom.engine.bind.composites import bind_fields
from whilom.engine.bind.forms import all_of, any_of, is_untyped, negation, once
from whilom.engine.bind.operators import (
    apply_operator,
    check_row_lengths,
    compare,
    compare_rows,
    not_distinct,
)
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.stamps import operator_operand
from whilom.engine.bind.subqueries import compare_with_only_row
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import (
    TRUE,
    And,
    AnyElement,
    Expr,
    InList,
    Not,
    Or,
    Var,
)
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, UNKNOWN, ArrayType, array_of, without_domain
from whilom.engine.types.resolve import common_type, resolve_operator


@handlers.expression(tree.OperatorCall)
def _operator_call(binder: Binder, node: tree.OperatorCall, scope: Scope) -> Expr:
    left, right = node.left, node.right
    if node.schema is not None:
        binder.lookup.require_operator_schema(node.schema, node.operator)
    if left is None:
        return apply_operator(binder, node.operator, (binder.expression(right, scope),))
    if isinstance(left, tree.Literal) and isinstance(right, tree.Literal):
        scope = scope.keeping_literals()  # so that the optimizer can work it out
    if isinstance(left, tree.RowConstructor):
        if isinstance(right, tree.RowConstructor):
            rows = bind_fields(binder, left, scope), bind_fields(binder, right, scope)
            return compare_rows(binder, node.operator, *rows, node.position)
        if isinstance(right, tree.ScalarQuery):
            return compare_with_only_row(binder, node, bind_fields(binder, left, scope), right.query, scope)
    return apply_operator(
        binder, node.operator, (operator_operand(binder, left, scope), operator_operand(binder, right, scope))
    )


@handlers.expression(tree.IsDistinct)
def _is_distinct(binder: Binder, node: tree.IsDistinct, scope: Scope) -> Expr:
    if isinstance(node.left, tree.RowConstructor) and isinstance(node.right, tree.RowConstructor):
        left, right = bind_fields(binder, node.left, scope), bind_fields(binder, node.right, scope)
        check_row_lengths(left, right, node.position)
    else:
        left, right = [binder.expression(node.left, scope)], [binder.expression(node.right, scope)]
    same = all_of([not_distinct(binder, a, b) for a, b in zip(left, right, strict=True)] or [TRUE])
    return same if node.negated else Not(same)


@handlers.expression(tree.Between)
def _between(binder: Binder, node: tree.Between, scope: Scope) -> Expr:
    def build(operand: Expr | None) -> Expr:
        def against(symbol: str, bound: tree.Expression) -> Expr:
            if operand is None:
                return binder.expression(
                    tree.OperatorCall(symbol, node.operand, bound, position=node.position), scope
                )
            return compare(binder, symbol, operand, binder.expression(bound, scope))

        def within(low: tree.Expression, high: tree.Expression) -> Expr:
            if node.negated:
                return Or((against("<", low), against(">", high)))
            return And((against(">=", low), against("<=", high)))

        if not node.symmetric:
            return within(node.low, node.high)
        both = within(node.low, node.high), within(node.high, node.low)
        return And(both) if node.negated else Or(both)

    if isinstance(node.operand, tree.RowConstructor):
        return build(None)
    return once(binder.expression(node.operand, scope), build)


@handlers.expression(tree.InList)
def _in_list(binder: Binder, node: tree.InList, scope: Scope) -> Expr:
    if isinstance(node.operand, tree.RowConstructor):
        calls = [tree.OperatorCall("=", node.operand, item, position=node.position) for item in node.items]
        test = any_of([binder.expression(call, scope) for call in calls])
    else:
        operand = binder.expression(node.operand, scope)
        test = _is_among(binder, operand, [binder.expression(item, scope) for item in node.items])
    return Not(test) if node.negated else test


def _is_among(binder: Binder, operand: Expr, items: Sequence[Expr]) -> Expr:
    types = list(dict.fromkeys([operand.type, *(item.type for item in items)]))
    if len(items) > 1 and have_common_type(types):
        shared = common_type(types).base
        equality = resolve_operator("=", (operand.type, shared))
        left, right = equality.parameters
        items = [as_argument(binder, item, shared) for item in items]
        if equality.routine.comparison is not None:
            values = tuple([as_argument(binder, item, right) for item in items])
            return InList(as_argument(binder, operand, left), values)
    return once(operand, lambda value: any_of([compare(binder, "=", value, item) for item in items]))


@handlers.expression(tree.QuantifiedArray)
def _quantified_array(binder: Binder, node: tree.QuantifiedArray, scope: Scope) -> Expr:
    if node.schema is not None:
        binder.lookup.require_operator_schema(node.schema, node.operator)
    left, array = binder.expression(node.left, scope), binder.expression(node.array, scope)
    if is_untyped(array):
        element_type = resolve_operator(node.operator, (left.type, UNKNOWN)).parameters[1]
        array = coerce(binder, array, array_of(element_type))
    array_type = without_domain(array.type)
    if not isinstance(array_type, ArrayType):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, "op ANY/ALL (array) requires array on right side")
    element = Var("element", array_type.element)

    def build(operand: Expr) -> Expr:
        test = apply_operator(binder, node.operator, (operand, element))
        if test.type != BOOL:
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE, "op ANY/ALL (array) requires operator to yield boolean"
            )
        if node.quantifier is tree.Quantifier.ANY:
            return AnyElement(array, element, test)
        return Not(AnyElement(array, element, negation(test)))

    return once(left, build)
