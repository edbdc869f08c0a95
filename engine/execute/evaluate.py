"""Direct evaluation of the simplest expressions, which would take longer to compile than to run."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING

from whilom.engine.plan.expressions import Call, Const, Expr, Parameter, Relabel
from whilom.engine.types.core import Value, Volatility

if TYPE_CHECKING:
    from whilom.engine.context import Context

COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_LEAVES = (Const, Parameter)


def is_literal(expression: Expr, volatile: bool = False) -> bool:
    """Whether `expression` is made of constants, parameters and calls alone, volatile ones if allowed."""
    if isinstance(expression, _LEAVES):
        return True
    if isinstance(expression, Relabel):
        return is_literal(expression.operand, volatile)
    return (
        isinstance(expression, Call)
        and not expression.function.returns_set
        and (volatile or expression.function.volatility is not Volatility.VOLATILE)
        and all(is_literal(argument, volatile) for argument in expression.arguments)
    )


def evaluate(expression: Expr, context: Context) -> Value:
    """The value of an expression that `is_literal`."""
    if isinstance(expression, Const):
        return expression.value
    if isinstance(expression, Parameter):
        return context.parameters[expression.index]
    if isinstance(expression, Relabel):
        return evaluate(expression.operand, context)
    assert isinstance(expression, Call)
    function = expression.function
    values = [evaluate(argument, context) for argument in expression.arguments]
    if function.strict and any(value is None for value in values):
        return None
    call = function.implementation(tuple(argument.type for argument in expression.arguments), expression.type)
    return call(context, *values) if function.takes_context else call(*values)
