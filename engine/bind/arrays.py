"""Array constructors, and subscripts of arrays and of jsonb."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, try_coerce, unify
from whilom.engine.bind.forms import is_untyped, start_of
from whilom.engine.bind.operators import apply_operator
from whilom.engine.bind.scope import Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr
from whilom.engine.syntax import tree
from whilom.engine.types import (
    ANY,
    ANYARRAY,
    CHAR,
    INT4,
    JSONB,
    NAME,
    TEXT,
    ArrayType,
    array_of,
    without_domain,
)
from whilom.engine.types.arrays import access
from whilom.engine.types.arrays.values import Array, check_dimension_count, make_array
from whilom.engine.types.core import Coercion, Function, Type, Value

Bounds = list[tuple[int | None, int | None]]


def _stack_first_fields(rows: Array) -> Array:
    arrays = [row[0] for row in rows[0]]
    if None in arrays:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "cannot accumulate null arrays")
    if any(not array[0] for array in arrays):
        raise SqlError(SqlState.ARRAY_SUBSCRIPT_ERROR, "cannot accumulate empty arrays")
    return access.stack(arrays)


ARRAY = Function("array", (ANY,), ANYARRAY, lambda *items: make_array(items), strict=False, variadic=True)
_STACK = Function(
    "stack", (ANYARRAY,), ANYARRAY, lambda *items: access.stack(items), strict=False, variadic=True
)
_STACK_ROWS = Function("stack rows", (ANYARRAY,), ANYARRAY, _stack_first_fields)
_ELEMENT = Function("element", (ANYARRAY, INT4), ANY, access.element, variadic=True, can_fail=False)


def stack_rows(rows: Expr, type_: Type) -> Expr:
    """The array whose members are the arrays that an array of one-field rows holds."""
    return Call(_STACK_ROWS, (rows,), type_)


@handlers.expression(tree.ArrayConstructor)
def _constructor(binder: Binder, node: tree.ArrayConstructor, scope: Scope) -> Expr:
    return bind_array(binder, node, scope, None)


def bind_array(binder: Binder, node: tree.ArrayConstructor, scope: Scope, target: ArrayType | None) -> Expr:
    """`target` is the type of a cast around the constructor, which then applies to each element."""
    items = [
        bind_array(binder, item, scope, target)
        if isinstance(item, tree.ArrayConstructor)
        else binder.expression(item, scope)
        for item in node.items
    ]
    nested = any(isinstance(item.type, ArrayType) and not item.type.array_oid for item in items)
    if target is not None:
        items = [
            coerce(binder, item, target if nested else target.element, Coercion.EXPLICIT) for item in items
        ]
    elif items:
        items, member = unify(binder, items, node.items, "ARRAY")
        target = array_of(member)
    else:
        raise SqlError(
            SqlState.INDETERMINATE_DATATYPE,
            "cannot determine type of empty array",
            hint="Explicitly cast to the desired type, for example ARRAY[]::integer[].",
        ).at(node.position)
    values = [item.value for item in items if isinstance(item, Const)]
    if not nested and len(values) == len(items):
        return Const(make_array(values), target)
    return Call(_STACK if nested else ARRAY, tuple(items), target)


@handlers.expression(tree.Subscript)
def _subscript(binder: Binder, node: tree.Subscript, scope: Scope) -> Expr:
    operand = binder.expression(node.operand, scope)
    type_ = without_domain(operand.type)
    if type_ == JSONB:
        path = tuple(
            coerce(binder, key, TEXT, Coercion.EXPLICIT) for key in json_keys(binder, node.indexes, scope)
        )
        return apply_operator(binder, "#>", (operand, Call(ARRAY, path, array_of(TEXT))))
    if type_ == NAME and len(node.indexes) == 1 and not node.indexes[0].is_slice:
        return Call(access.NAME_BYTE, (operand, *bind_subscripts(binder, node.indexes, scope)), CHAR)
    if not isinstance(type_, ArrayType):
        raise not_subscriptable(type_).at(start_of(node))
    subscripts = bind_subscripts(binder, node.indexes, scope)
    if not any(index.is_slice for index in node.indexes):
        return Call(_ELEMENT, (operand, *subscripts), type_.element)
    indexes = node.indexes

    def take(array: Array, *values: int) -> Value:
        return access.slice_of(array, slice_bounds(indexes, values))

    shape = "".join(f"[{'_' if i.lower else ''}{':' * i.is_slice}{'_' if i.upper else ''}]" for i in indexes)
    function = Function(f"slice{shape}", (ANYARRAY, INT4), ANYARRAY, take, variadic=True, can_fail=False)
    return Call(function, (operand, *subscripts), ArrayType(type_.element))


def not_subscriptable(type_: Type) -> SqlError:
    return SqlError(
        SqlState.DATATYPE_MISMATCH,
        f"cannot subscript type {type_.base.display} because it does not support subscripting",
    )


def bind_subscripts(binder: Binder, indexes: Sequence[tree.Index], scope: Scope) -> list[Expr]:
    """The bounds that are written, in order, as integers."""

    check_dimension_count(len(indexes))
    subscripts = []
    for node in (bound for index in indexes for bound in (index.lower, index.upper) if bound is not None):
        value = try_coerce(binder, binder.expression(node, scope), INT4, Coercion.ASSIGNMENT)
        if value is None:
            raise SqlError(SqlState.DATATYPE_MISMATCH, "array subscript must have type integer").at(
                start_of(node)
            )
        subscripts.append(value)
    return subscripts


def slice_bounds(indexes: Sequence[tree.Index], values: Sequence[int]) -> Bounds:
    """Pair up the values of `bind_subscripts`. Among slices, a plain `[n]` is `[1:n]`."""
    rest = iter(values)
    return [
        (next(rest) if index.lower else None if index.is_slice else 1, next(rest) if index.upper else None)
        for index in indexes
    ]


def json_keys(binder: Binder, indexes: Sequence[tree.Index], scope: Scope) -> list[Expr]:
    keys = []
    for index in indexes:
        if index.is_slice or index.upper is None:
            raise SqlError(SqlState.DATATYPE_MISMATCH, "jsonb subscript does not support slices").at(
                start_of(index)
            )
        value = binder.expression(index.upper, scope)
        key = None if is_untyped(value) else try_coerce(binder, value, INT4, Coercion.IMPLICIT)
        key = key or try_coerce(binder, value, TEXT, Coercion.IMPLICIT)
        if key is None:
            raise SqlError(
                SqlState.DATATYPE_MISMATCH,
                f"subscript type {value.type.base.display} is not supported",
                hint="jsonb subscript must be coercible to either integer or text.",
            ).at(start_of(index.upper))
        keys.append(key)
    return keys
