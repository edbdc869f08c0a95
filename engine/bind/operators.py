"""Apply an operator or a built-in function to values that are already bound."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import as_argument
from whilom.engine.bind.forms import all_of, any_of, is_null, once_each
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import (
    And,
    Call,
    Case,
    Compare,
    Const,
    Expr,
    IsNull,
    NotDistinct,
    Or,
)
from whilom.engine.types import BOOL
from whilom.engine.types.core import Aggregate, Function, Type
from whilom.engine.types.resolve import Resolution, resolve_function, resolve_operator


def apply_operator(binder: Binder, symbol: str, operands: Sequence[Expr], position: int = -1) -> Expr:
    try:
        found = resolve_operator(symbol, [operand.type for operand in operands])
    except SqlError as error:
        raise error.at(position) from None
    arguments = [
        as_argument(binder, value, type_) for value, type_ in zip(operands, found.parameters, strict=True)
    ]
    if found.routine.comparison is not None:
        return Compare(found.routine.comparison, arguments[0], arguments[1])
    return Call(found.routine, tuple(arguments), found.result)


def apply_function(binder: Binder, name: str, arguments: Sequence[Expr]) -> Expr:
    found = resolve_function(name, [argument.type for argument in arguments])
    assert isinstance(found.routine, Function)
    return Call(found.routine, arrange(binder, found, arguments), found.result)


def arrange(
    binder: Binder, found: Resolution[Function | Aggregate], arguments: Sequence[Expr]
) -> tuple[Expr, ...]:
    """What a built-in routine gets: its arguments in its own order and types, with its defaults."""
    values: list[Expr] = found.arrange(arguments, Const)
    return tuple(
        [as_argument(binder, value, type_) for value, type_ in zip(values, found.parameters, strict=True)]
    )


def compared_type(left: Type, right: Type) -> Type:
    """The type in which `=` takes its left operand."""
    return resolve_operator("=", (left, right)).parameters[0]


def compare(binder: Binder, symbol: str, left: Expr, right: Expr, position: int = -1) -> Expr:
    """Apply an operator that must give a boolean."""
    test = apply_operator(binder, symbol, (left, right), position)
    if test.type != BOOL:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"row comparison operator must yield type boolean, not type {test.type.base.display}",
        ).at(position)
    return test


def compare_rows(
    binder: Binder, symbol: str, left: Sequence[Expr], right: Sequence[Expr], position: int
) -> Expr:
    """Compare two rows field by field, in three-valued logic."""
    check_row_lengths(left, right, position)
    if not left:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot compare rows of zero length").at(position)
    if symbol in ("=", "<>") or len(left) == 1:
        tests = [compare(binder, symbol, a, b, position) for a, b in zip(left, right, strict=True)]
        return all_of(tests) if symbol == "=" else any_of(tests)
    if symbol not in ("<", "<=", ">", ">="):
        for a, b in zip(left, right, strict=True):
            compare(binder, symbol, a, b, position)
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED,
            f"could not determine interpretation of row comparison operator {symbol}",
            hint="Row comparison operators must be associated with btree operator families.",
        ).at(position)

    def first_difference(values: Sequence[Expr]) -> Expr:
        pairs = list(zip(values[: len(left)], values[len(left) :], strict=True))
        test = compare(binder, symbol, *pairs.pop(), position)
        for a, b in reversed(pairs):
            strictly = compare(binder, symbol[0], a, b, position)
            test = Case(((compare(binder, "=", a, b, position), test),), strictly, BOOL)
        # The bound on the first field is implied, and lets an index narrow the search.
        return And((compare(binder, symbol[0] + "=", *pairs[0], position), test))

    return once_each([*left, *right], first_difference)


def check_row_lengths(left: Sequence[Expr], right: Sequence[Expr], position: int) -> None:
    if len(left) != len(right):
        raise SqlError(SqlState.SYNTAX_ERROR, "unequal number of entries in row expressions").at(position)


def not_distinct(binder: Binder, left: Expr, right: Expr, position: int = -1) -> Expr:
    def build(operands: Sequence[Expr]) -> Expr:
        equal = compare(binder, "=", operands[0], operands[1], position)
        if isinstance(equal, Compare):
            return NotDistinct(equal.left, equal.right)
        nulls = tuple(IsNull(operand) for operand in operands)
        return Case(((Or(nulls), And(nulls)),), equal, BOOL)

    if is_null(left) or is_null(right):
        other = right if is_null(left) else left
        binder.parameters.excuse(other)
        return IsNull(other)
    return once_each([left, right], build)
