"""Literals, logic, conditionals and casts."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.arrays import bind_array
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, condition, typed, unify
from whilom.engine.bind.forms import all_of, constructed_fields, field_of, is_untyped, once, once_each
from whilom.engine.bind.operators import apply_function, compare, compared_type
from whilom.engine.bind.ordering import require_order
from whilom.engine.bind.parameters import integer_type
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.stamps import time_operand
from whilom.engine.bind.type_names import resolve_type
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import (
    FALSE,
    TRUE,
    And,
    Case,
    Const,
    Expr,
    Extreme,
    FirstNonNull,
    IsNull,
    Not,
    Or,
)
from whilom.engine.syntax import tree
from whilom.engine.types import (
    BIT,
    BOOL,
    DATE,
    NUMERIC,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    TIMETZ,
    UNKNOWN,
    ArrayType,
    DatetimeType,
    RowType,
    registry,
    without_domain,
)
from whilom.engine.types.core import Coercion, Type
from whilom.engine.types.periods import GranularType

_CLOCK_TYPES: dict[str, Type] = {
    "current_date": DATE,
    "current_time": TIMETZ,
    "current_timestamp": TIMESTAMPTZ,
    "localtime": TIME,
    "localtimestamp": TIMESTAMP,
}
_KEYWORD_FUNCTIONS = {
    "current_role": "current_user",
    "user": "current_user",
    "current_catalog": "current_database",
}
_MAX_PRECISION = 6


@handlers.expression(tree.Literal)
def _literal(binder: Binder, node: tree.Literal, scope: Scope) -> Expr:
    kind, value = node.kind, node.value
    if kind is tree.LiteralKind.INTEGER:
        assert isinstance(value, int)
        return binder.literals.number(Const(value, integer_type(value)), node.position, scope.lifts)
    if kind is tree.LiteralKind.STRING:
        return binder.literals.string(str(value), node.position, scope.lifts)
    if kind is tree.LiteralKind.DECIMAL:
        number = Const(NUMERIC.parse(str(value), binder.context), NUMERIC)
        return binder.literals.number(number, node.position, scope.lifts)
    if kind is tree.LiteralKind.BOOLEAN:
        return TRUE if value else FALSE
    if kind is tree.LiteralKind.NULL:
        return Const(None, UNKNOWN)
    return Const(BIT.parse(str(value), binder.context), BIT)


@handlers.expression(tree.Parameter)
def _parameter(binder: Binder, node: tree.Parameter, scope: Scope) -> Expr:
    return binder.parameters.reference(node.number, node.position)


@handlers.expression(tree.And)
def _and(binder: Binder, node: tree.And, scope: Scope) -> Expr:
    return And(tuple([condition(binder, operand, scope, "AND") for operand in node.operands]))


@handlers.expression(tree.Or)
def _or(binder: Binder, node: tree.Or, scope: Scope) -> Expr:
    return Or(tuple([condition(binder, operand, scope, "OR") for operand in node.operands]))


@handlers.expression(tree.Not)
def _not(binder: Binder, node: tree.Not, scope: Scope) -> Expr:
    return Not(condition(binder, node.operand, scope, "NOT"))


@handlers.expression(tree.IsNull)
def _is_null(binder: Binder, node: tree.IsNull, scope: Scope) -> Expr:
    """A row is null if all its fields are, and not null if none is, so it may be neither."""
    operand = binder.expression(node.operand, scope)
    binder.parameters.excuse(operand)

    def test(values: Sequence[Expr]) -> Expr:
        return all_of([Not(IsNull(value)) if node.negated else IsNull(value) for value in values])

    row = without_domain(operand.type)
    if not isinstance(row, RowType):
        return test([operand])
    fields = constructed_fields(operand)
    if fields is not None:
        return test(fields) if fields else TRUE
    if not row.fields:
        return test([operand])
    types = row.field_types
    return once(operand, lambda value: test([field_of(value, i, type_) for i, type_ in enumerate(types)]))


@handlers.expression(tree.IsTruth)
def _is_truth(binder: Binder, node: tree.IsTruth, scope: Scope) -> Expr:
    word = "UNKNOWN" if node.value is None else str(node.value).upper()
    operand = condition(binder, node.operand, scope, f"IS NOT {word}" if node.negated else f"IS {word}")
    if node.value is None:
        test: Expr = IsNull(operand)
    else:
        test = FirstNonNull((operand if node.value else Not(operand), FALSE), BOOL)
    return Not(test) if node.negated else test


@handlers.expression(tree.Case)
def _case(binder: Binder, node: tree.Case, scope: Scope) -> Expr:
    sets = len(scope.level.set_positions)

    def build(subject: Expr | None) -> Expr:
        tests, results = [], []
        for branch in node.branches:
            if subject is None:
                tests.append(condition(binder, branch.condition, scope, "CASE/WHEN"))
            else:
                candidate = binder.expression(branch.condition, scope)
                tests.append(compare(binder, "=", subject, candidate, branch.position))
            results.append(binder.expression(branch.result, scope))
        # ELSE has the first say in the type.
        otherwise = binder.expression(node.otherwise, scope) if node.otherwise else Const(None, UNKNOWN)
        nodes = [node.otherwise or node, *(branch.result for branch in node.branches)]
        (otherwise, *results), type_ = unify(binder, [otherwise, *results], nodes, "CASE")
        return Case(tuple(zip(tests, results, strict=True)), otherwise, type_)

    if node.operand is None:
        value = build(None)
    else:
        value = once(typed(binder, binder.expression(node.operand, scope)), build)
    _refuse_sets(scope, sets, "CASE")
    return value


@handlers.expression(tree.Coalesce)
def _coalesce(binder: Binder, node: tree.Coalesce, scope: Scope) -> Expr:
    sets = len(scope.level.set_positions)
    operands = [binder.expression(operand, scope) for operand in node.operands]
    _refuse_sets(scope, sets, "COALESCE")
    operands, type_ = unify(binder, operands, node.operands, "COALESCE")
    return FirstNonNull(tuple(operands), type_)


def _refuse_sets(scope: Scope, before: int, construct: str) -> None:
    if len(scope.level.set_positions) > before:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED,
            f"set-returning functions are not allowed in {construct}",
            hint="You might be able to move the set-returning function into a LATERAL FROM item.",
        ).at(scope.level.set_positions[-1])


@handlers.expression(tree.NullIf)
def _null_if(binder: Binder, node: tree.NullIf, scope: Scope) -> Expr:
    def build(operands: Sequence[Expr]) -> Expr:
        left, right = operands
        equal = compare(binder, "=", left, right, node.position)
        # The result is the first operand as the operator takes it.
        type_ = compared_type(left.type, right.type)
        result = left if left.type.base == type_ else coerce(binder, left, type_)
        return Case(((equal, Const(None, result.type)),), result, result.type)

    return once_each([binder.expression(node.left, scope), binder.expression(node.right, scope)], build)


@handlers.expression(tree.Extremum)
def _extremum(binder: Binder, node: tree.Extremum, scope: Scope) -> Expr:
    operands = [binder.expression(operand, scope) for operand in node.operands]
    operands, type_ = unify(binder, operands, node.operands, "GREATEST" if node.greatest else "LEAST")
    require_order(type_, "a comparison function")
    return Extreme(node.greatest, tuple(operands), type_)


@handlers.expression(tree.Cast)
def _cast(binder: Binder, node: tree.Cast, scope: Scope) -> Expr:
    target = resolve_type(binder, node.type)
    plain = without_domain(target)
    if isinstance(node.operand, tree.ArrayConstructor) and isinstance(plain, ArrayType):
        value = bind_array(binder, node.operand, scope, plain)
    elif isinstance(plain, GranularType | DatetimeType):
        value = time_operand(binder, node.operand, scope)
    else:
        value = binder.expression(node.operand, scope)
    return coerce(binder, value, target, Coercion.EXPLICIT)


@handlers.expression(tree.Collate)
def _collate(binder: Binder, node: tree.Collate, scope: Scope) -> Expr:
    """Every collation that Whilom has orders by code point, so naming one changes nothing."""
    value = binder.expression(node.operand, scope)
    plain = without_domain(value.type)
    member = without_domain(plain.element) if isinstance(plain, ArrayType) else plain
    if not is_untyped(value) and member.category != "S":
        raise SqlError(
            SqlState.DATATYPE_MISMATCH, f"collations are not supported by type {value.type.base.display}"
        )
    binder.lookup.require_collation(node.collation)
    return value


@handlers.expression(tree.ContextValue)
def _context_value(binder: Binder, node: tree.ContextValue, scope: Scope) -> Expr:
    type_ = _CLOCK_TYPES.get(node.name)
    if type_ is None:
        return apply_function(binder, _KEYWORD_FUNCTIONS.get(node.name, node.name), [])
    if node.precision is not None:
        type_ = registry.apply_modifiers(type_, [min(node.precision, _MAX_PRECISION)])
    return coerce(binder, apply_function(binder, node.name, []), type_, Coercion.EXPLICIT)


@handlers.expression(tree.Default)
def _default(binder: Binder, node: tree.Default, scope: Scope) -> Expr:
    raise SqlError(SqlState.SYNTAX_ERROR, "DEFAULT is not allowed in this context")
