"""The period expressions that have a syntax of their own."""

from __future__ import annotations

from collections.abc import Callable

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import as_argument, coerce
from whilom.engine.bind.composites import bind_fields
from whilom.engine.bind.forms import is_untyped
from whilom.engine.bind.operators import apply_function, apply_operator
from whilom.engine.bind.results import LiteralMismatch
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.stamps import time_operand
from whilom.engine.bind.time_columns import as_bound
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr
from whilom.engine.syntax import tree
from whilom.engine.types import DATE
from whilom.engine.types.core import Coercion, Function, Type, Value
from whilom.engine.types.periods import binding


def _call(binder: Binder, function: Function, *values: Expr) -> Expr:
    arguments = (
        as_argument(binder, value, type_) for value, type_ in zip(values, function.parameters, strict=True)
    )
    return Call(function, tuple(arguments), function.result)


@handlers.expression(tree.PeriodLiteral)
def _literal(binder: Binder, node: tree.PeriodLiteral, scope: Scope) -> Expr:
    text = binder.expression(node.text, scope)
    own_type = binder.lookup.type(tree.QualifiedName("period"))
    if own_type is not None and own_type.category != "R":
        return coerce(binder, text, own_type, Coercion.EXPLICIT)
    assert isinstance(text, Const)
    type_, _ = binding.period_literal(str(text.value), binder.context, DATE)
    # The bounds decide the type, so a cached plan serves only for a text that gives the same one.
    return binder.literals.settle(text, type_, _reader(type_), binder.context)


def _reader(expected: Type) -> Callable[[str, Context], Value]:
    def read(text: str, context: Context) -> Value:
        type_, value = binding.period_literal(text, context, DATE)
        if type_ != expected:
            raise LiteralMismatch
        return value

    return read


@handlers.expression(tree.PeriodConstructor)
def _constructor(binder: Binder, node: tree.PeriodConstructor, scope: Scope) -> Expr:
    begin, end = time_operand(binder, node.begin, scope), time_operand(binder, node.end, scope)
    function = binding.constructor(begin.type, end.type, node.includes_begin, node.includes_end)
    return _call(
        binder, function, *(as_bound(binder, bound, function.parameters[0]) for bound in (begin, end))
    )


@handlers.expression(tree.PeriodLength)
def _length(binder: Binder, node: tree.PeriodLength, scope: Scope) -> Expr:
    period = time_operand(binder, node.period, scope)
    first, last = (node.qualifier.first.value, node.qualifier.last.value) if node.qualifier else (None, None)
    return _call(binder, binding.period_length(period.type, first, last, node.precision), period)


@handlers.expression(tree.GranuleStep)
def _step(binder: Binder, node: tree.GranuleStep, scope: Scope) -> Expr:
    return apply_function(
        binder, "next" if node.forward else "prior", [time_operand(binder, node.operand, scope)]
    )


def _operand(binder: Binder, node: tree.Expression, scope: Scope) -> Expr:
    if not isinstance(node, tree.RowConstructor):
        return time_operand(binder, node, scope)
    fields = bind_fields(binder, node, scope)
    if len(fields) != 2:
        raise SqlError(SqlState.SYNTAX_ERROR, "a row beside a period must have two values").at(node.position)
    return _call(binder, binding.row_period(fields[0].type, fields[1].type), *fields)


@handlers.expression(tree.PeriodOperation)
def _operation(binder: Binder, node: tree.PeriodOperation, scope: Scope) -> Expr:
    operands = [_operand(binder, side, scope) for side in (node.left, node.right)]
    for position, (value, other) in enumerate((operands, reversed(operands))):
        if (
            is_untyped(value)
            and isinstance(value, Const)
            and value.value is not None
            and not is_untyped(other)
        ):
            operands[position] = coerce(
                binder, value, binding.operand_type(binder.literals.text_of(value), other.type)
            )
    return apply_operator(
        binder, binding.styled(node.operator.value, binder.period_style), operands, node.position
    )
