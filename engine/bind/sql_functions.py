"""Calls of `LANGUAGE sql` functions. A body that is one expression takes the call's place; any other is run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

from whilom.engine.bind.arrays import ARRAY
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import as_argument, coerce
from whilom.engine.bind.forms import any_of, once_each
from whilom.engine.bind.function_bodies import Body, name_arguments, parse_body
from whilom.engine.bind.scope import Clause, Scope
from whilom.engine.catalog.model import Definition, SqlFunction
from whilom.engine.context import Context
from whilom.engine.errors import SqlError
from whilom.engine.plan.expressions import Call, Case, Const, Expr, IsNull
from whilom.engine.plan.walk import is_volatile
from whilom.engine.syntax import parse_expression, tree
from whilom.engine.types import ANYARRAY, ANYCOMPATIBLE, ANYELEMENT, RECORD, VOID, ArrayType, array_of
from whilom.engine.types.core import Aggregate, Coercion, Function, Type, Volatility
from whilom.engine.types.resolve import Resolution

_MAX_INLINING_DEPTH = 8
_INLINED = Clause("the body of a function", subqueries=False)
_parsed_default = lru_cache(256)(parse_expression)


def signatures_of(binder: Binder, name: tree.QualifiedName) -> dict[Function, SqlFunction]:
    """The users' functions that the name may mean, each under the form in which resolution sees it."""
    return {_signature(function): function for function in binder.lookup.functions(name)}


def _signature(function: SqlFunction) -> Function:
    inputs = function.inputs
    types = [parameter.type for parameter in inputs]
    variadic = bool(inputs) and inputs[-1].mode == "variadic"
    if variadic:
        last = types[-1]
        types[-1] = (
            last.element if isinstance(last, ArrayType) else ANYELEMENT if last == ANYARRAY else ANYCOMPATIBLE
        )
    several = len(function.outputs) > 1
    return Function(
        function.name,
        tuple(types),
        function.result,
        strict=function.strict,
        volatility=function.volatility,
        variadic=variadic,
        defaults=tuple(parameter.default for parameter in inputs if parameter.default is not None),
        parameter_names=tuple(parameter.name or "" for parameter in inputs),
        returns_set=function.returns_set,
        columns=tuple(
            (output.name or (f"column{number}" if several else ""), output.type)
            for number, output in enumerate(function.outputs, 1)
        ),
    )


def call_sql_function(
    binder: Binder,
    function: SqlFunction,
    found: Resolution[Function | Aggregate],
    written: Sequence[Expr],
    spread: bool,
) -> Expr:
    """`spread` says that the last argument stands after VARIADIC, and so is an array already."""

    def default(definition: Definition, type_: Type) -> Expr:
        inner = binder.nested(definition, function.oid)
        value = inner.expression(_parsed_default(definition.text), Scope())
        return coerce(inner, value, type_, Coercion.ASSIGNMENT)

    pairs = zip(found.arrange(written, default), found.parameters, strict=True)
    arguments = [as_argument(binder, value, type_) for value, type_ in pairs]
    if found.routine.variadic and not spread:
        last = len(function.inputs) - 1
        arguments[last:] = [Call(ARRAY, tuple(arguments[last:]), array_of(found.parameters[last]))]
    binder.usage.functions.append(function)
    if (inlined := _inline(binder, function, arguments, found.result)) is not None:
        return inlined

    types = tuple(argument.type for argument in arguments)
    result = found.result
    if result == RECORD and function.oid not in binder.expanding:
        result = Body(function, types, result).record_type(binder)
    binder.usage.writes |= _may_write(binder, function)
    routine = Function(
        function.name,
        types,
        found.result,
        specialize=lambda _, type_: Body(function, types, type_).call,
        strict=function.strict,
        # An immutable function may still read tables, so it is never run ahead of the statement.
        volatility=Volatility.VOLATILE if function.volatility is Volatility.VOLATILE else Volatility.STABLE,
        takes_context=True,
        returns_set=function.returns_set,
        columns=found.columns,
    )
    return Call(routine, tuple(arguments), result)


def _inline(binder: Binder, function: SqlFunction, arguments: Sequence[Expr], result: Type) -> Expr | None:
    if function.returns_set or function.security_definer or function.settings or result in (RECORD, VOID):
        return None
    if function.outputs or function.oid in binder.expanding or len(binder.expanding) > _MAX_INLINING_DEPTH:
        return None
    statements = parse_body(function.body.text)
    query = statements[0] if len(statements) == 1 else None
    if (
        not isinstance(query, tree.Query)
        or not isinstance(query.body, tree.Select)
        or len(query.body.items) != 1
    ):
        return None
    if query != tree.Query(tree.Select(query.body.items)):
        return None
    node = query.body.items[0].expression
    inner = binder.nested(function.body, function.oid)

    def build(values: Sequence[Expr]) -> Expr:
        name_arguments(inner, function, values)
        body = coerce(inner, inner.expression(node, Scope().within(_INLINED)), result, Coercion.ASSIGNMENT)
        if not function.strict or not values:
            return body
        return Case(((any_of([IsNull(value) for value in values]), Const(None, result)),), body, result)

    try:
        value = once_each(arguments, build)
    except SqlError:
        return None  # it needs a subquery, an aggregate or a set; or it is wrong, and running it says how
    return value if function.volatility is Volatility.VOLATILE or not is_volatile(value) else None


def _parts(binder: Binder, function: SqlFunction) -> Iterator[tuple[SqlFunction, tree.Node]]:
    """Each node in the body of the function, and of those that it may call."""
    reached = [function]
    for caller in reached:
        lookup = binder.nested(caller.body, caller.oid).lookup
        for node in (node for statement in parse_body(caller.body.text) for node in tree.walk(statement)):
            yield caller, node
            if isinstance(node, tree.FunctionCall):
                known = {each.oid for each in reached}
                reached += [callee for callee in lookup.functions(node.name) if callee.oid not in known]


def _may_write(binder: Binder, function: SqlFunction) -> bool:
    return any(
        isinstance(node, tree.RowLock | tree.Statement) and not isinstance(node, tree.Query)
        for _, node in _parts(binder, function)
    )


def hides_tables(function: SqlFunction, context: Context) -> bool:
    """Whether it may read a table from a body that is a string, which no dependency records."""
    return any(
        caller.body_form == "string" and isinstance(node, tree.TableRef)
        for caller, node in _parts(Binder(context), function)
    )
