"""Bind a whole query or change, for a client."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.results import BoundQuery, BoundStatement
from whilom.engine.bind.scope import Scope
from whilom.engine.bind.time_columns import exact_plan, with_time_columns
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.relations import Shared, With, one_row
from whilom.engine.plan.temporal import RequireTemporal
from whilom.engine.syntax import tree
from whilom.engine.types.core import Type


def bind_statement(
    statement: tree.Statement,
    context: Context,
    parameter_types: Sequence[Type | None] | None = (),
    liftable: Collection[int] = (),
) -> BoundStatement:
    """A parameter whose type is None, or that lies beyond `parameter_types`, has its type inferred.

    With `parameter_types` None the statement can have no parameters. `liftable` holds the positions
    of the literals that may become parameters.
    """
    binder = Binder(context)
    if parameter_types is not None:
        binder.parameters.accept(parameter_types)
    binder.literals.liftable = frozenset(liftable)
    bound = bind_with_binder(binder, statement)
    if bound.lifted and len(bound.parameter_types) > len(parameter_types or ()):
        # The lifted literals were numbered before all the client's parameters were known.
        return bind_statement(statement, context, bound.parameter_types, liftable)
    return bound


def bind_with_binder(binder: Binder, statement: tree.Statement) -> BoundStatement:
    result, tag, returns_rows = bind_result(binder, statement)
    plan = exact_plan(result) if returns_rows else result.plan
    for table in binder.usage.temporal.values():
        plan = With(Shared(table.name), RequireTemporal(one_row(), table), plan)
    return BoundStatement(
        plan,
        tuple([column.describe() for column in result.columns]),
        binder.parameters.finish(),
        tag,
        returns_rows,
        binder.usage,
        tuple(binder.literals.lifted),
        binder.literals.kept(),
    )


def bind_result(binder: Binder, statement: tree.Statement) -> tuple[BoundQuery, str, bool]:
    """The rows that a client gets, the command tag, and whether there are any rows to get."""
    try:
        if isinstance(statement, tree.Query):
            return with_time_columns(bind_query(binder, statement, Scope())), "SELECT", True
        change = handlers.bind_change(binder, statement, Scope())
    except RecursionError:
        raise SqlError(SqlState.STATEMENT_TOO_COMPLEX, "stack depth limit exceeded") from None
    return BoundQuery(change.plan, change.returning or ()), change.tag, change.returning is not None


def bind_query_statement(
    query: tree.Query, context: Context, parameter_types: Sequence[Type | None] | None = None
) -> BoundQuery:
    """A query whose rows, with their time apart, are to fill a new table. The role must be able to read them."""
    binder = Binder(context)
    if parameter_types is not None:
        binder.parameters.accept(parameter_types)
    result = bind_query(binder, query, Scope())
    binder.parameters.finish()
    binder.usage.check_privileges(context)
    binder.usage.lock(context)
    return result
