"""Function calls: find the routine, then hand over to whatever binds its kind."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.aggregates import bind_aggregate, bind_within_group
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import try_coerce
from whilom.engine.bind.composites import select_field
from whilom.engine.bind.forms import is_untyped
from whilom.engine.bind.hypothetical import HYPOTHETICAL, bind_hypothetical
from whilom.engine.bind.names import entry_of, named_column
from whilom.engine.bind.operators import arrange
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.sql_functions import call_sql_function, signatures_of
from whilom.engine.bind.windows import WINDOW_FUNCTIONS, Marks, bind_window_call, check_window_syntax
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr
from whilom.engine.syntax import tree
from whilom.engine.types import VOID, MultirangeType, RangeType, RowType, registry, without_domain
from whilom.engine.types.core import Aggregate, Coercion, Function, Volatility
from whilom.engine.types.periods.binding import styled
from whilom.engine.types.ranges import range_constructors
from whilom.engine.types.resolve import Resolution, resolve, resolve_function

MAX_ARGUMENTS = 100


@handlers.expression(tree.FunctionCall)
def _call(binder: Binder, node: tree.FunctionCall, scope: Scope) -> Expr:
    name = node.name.name
    if len(node.arguments) > MAX_ARGUMENTS:
        raise SqlError(
            SqlState.TOO_MANY_ARGUMENTS, f"cannot pass more than {MAX_ARGUMENTS} arguments to a function"
        )
    plain = _is_plain(node)
    bare = plain and node.name.schema is None and len(node.arguments) == 1
    known = binder.lookup.has_function(node.name)
    # `name(t)` is the column `t.name`.
    found = entry_of(binder, node.arguments[0], scope) if bare and not known else None
    if found and (column := named_column(binder, *found, name, node.position)):
        return column
    if not known and (value := handlers.first_answer(handlers.FUNCTION_FALLBACKS, binder, node, scope)):
        return value

    if node.distinct and node.order_by:
        scope = scope.keeping_literals()  # the sort keys must match the arguments
    marks = Marks.take(binder, scope)
    arguments, names = _bind_arguments(binder, node, scope)
    if name == "pg_typeof" and plain and len(arguments) == 1 and binder.lookup.reaches_builtins(node.name):
        return _type_of(binder, arguments[0])
    if node.within_group:
        arguments += bind_within_group(binder, node, scope, marks)
        if name in HYPOTHETICAL and binder.lookup.reaches_builtins(node.name):
            return bind_hypothetical(binder, node, scope, arguments, marks)
    users = signatures_of(binder, node.name)
    # A bare string is cast to the type of that name, rather than given to some function that could take it.
    literal = plain and len(arguments) == 1 and is_untyped(arguments[0]) and not names and not users
    if literal and (value := _as_field_or_cast(binder, node.name, arguments[0])):
        return value
    try:
        others = [*users, *(() if known else _range_constructors(binder, node.name))]
        routine = _resolve(binder, node, arguments, names, others)
    except SqlError as error:
        if error.state not in (SqlState.UNDEFINED_FUNCTION, SqlState.AMBIGUOUS_FUNCTION):
            raise
        value = _as_field_or_cast(binder, node.name, arguments[0]) if plain and len(arguments) == 1 else None
        if value is None and known:
            value = handlers.first_answer(handlers.FUNCTION_FALLBACKS, binder, node, scope)
        if value is None:
            raise
        return value

    function = routine.routine
    if isinstance(function, Aggregate):
        if names:
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "aggregates cannot use named arguments")
        return bind_aggregate(binder, node, scope, routine, arguments, marks)
    if function in WINDOW_FUNCTIONS.get(name, ()):
        check_window_syntax(node)
        return bind_window_call(
            binder, node, scope, name, arrange(binder, routine, arguments), routine.result, marks
        )
    if not plain:
        _refuse_aggregate_syntax(node)
    binder.usage.volatile |= function.volatility is Volatility.VOLATILE
    if function.returns_set:
        _admit_set(scope, node.position)
    if function in users:
        binder.lookup.note_function(node.name, users[function])
        return call_sql_function(binder, users[function], routine, arguments, node.variadic)
    return Call(function, arrange(binder, routine, arguments), routine.result)


def _is_plain(node: tree.FunctionCall) -> bool:
    return not (node.star or node.distinct or node.order_by or node.filter or node.over or node.within_group)


def _bind_arguments(binder: Binder, node: tree.FunctionCall, scope: Scope) -> tuple[list[Expr], list[str]]:
    values: list[Expr] = []
    names: list[str] = []
    for argument in node.arguments:
        if isinstance(argument, tree.NamedArgument):
            if argument.name in names:
                message = f'argument name "{argument.name}" used more than once'
                raise SqlError(SqlState.SYNTAX_ERROR, message).at(argument.position)
            names.append(argument.name)
            argument = argument.value
        elif names:
            message = "positional argument cannot follow named argument"
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(argument.position)
        value = binder.expression(argument, scope)
        # JDBC sends the place for a call's result as a parameter of type void.
        if not (isinstance(argument, tree.Parameter) and value.type == VOID):
            values.append(value)
    return values, names


def _resolve(
    binder: Binder,
    node: tree.FunctionCall,
    arguments: Sequence[Expr],
    names: Sequence[str],
    users: list[Function],
) -> Resolution[Function | Aggregate]:
    name, types = node.name.name, [argument.type for argument in arguments]
    if not binder.lookup.reaches_builtins(node.name):
        found = resolve(users, types, names=names, spread=node.variadic)
        # No built-in routine has a qualified name, so this raises the error for a missing one.
        return found or resolve_function(str(node.name), types, names=names)
    windows = () if node.within_group else WINDOW_FUNCTIONS.get(name, ())
    if windows and (window := resolve([*windows, *users], types, names=names)):
        return window
    if not (users and resolve(users, types, names=names, spread=node.variadic)):
        name = styled(name, binder.period_style)
    return resolve_function(name, types, names=names, spread=node.variadic, others=users)


def _range_constructors(binder: Binder, name: tree.QualifiedName) -> list[Function]:
    """A user's range type brings functions of its own name, and so does its multirange type."""
    type_ = binder.lookup.type(name)
    range_ = type_.range if isinstance(type_, MultirangeType) else type_
    if type_ is None or not isinstance(range_, RangeType):
        return []
    return [function for function in range_constructors(range_) if function.name == type_.name]


def _as_field_or_cast(binder: Binder, name: tree.QualifiedName, argument: Expr) -> Expr | None:
    """`field(row)` and `type(value)`."""
    if name.schema is None and (field := select_field(binder, argument, name.name)):
        return field
    type_ = binder.lookup.type(name)
    if type_ is None or isinstance(type_, RowType) or isinstance(without_domain(argument.type), RowType):
        return None
    return try_coerce(binder, argument, type_, Coercion.EXPLICIT)


def _type_of(binder: Binder, argument: Expr) -> Expr:
    """The argument is still evaluated, since it may be an aggregate, give a set or fail."""
    regtype = registry.type_named("regtype")
    assert regtype is not None
    oid = argument.type.wire.oid if argument.type.category == "R" else argument.type.oid
    if is_untyped(argument) and isinstance(argument, Const):
        return Const(oid, regtype)
    function = Function("pg_typeof", (argument.type,), regtype, lambda _: oid, strict=False, can_fail=False)
    return Call(function, (argument,), regtype)


def _refuse_aggregate_syntax(node: tree.FunctionCall) -> None:
    name = node.name
    written = (
        (node.star, f"{name}(*)"),
        (node.distinct, "DISTINCT"),
        (node.within_group, "WITHIN GROUP"),
        (node.order_by, "ORDER BY"),
        (node.filter, "FILTER"),
    )
    for present, words in written:
        if present:
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE, f"{words} specified, but {name} is not an aggregate function"
            )
    message = f"OVER specified, but {name} is not a window function nor an aggregate function"
    raise SqlError(SqlState.WRONG_OBJECT_TYPE, message)


def _admit_set(scope: Scope, position: int) -> None:
    if not scope.clause.sets:
        message = f"set-returning functions are not allowed in {scope.clause.name}"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
    scope.level.set_positions.append(position)
