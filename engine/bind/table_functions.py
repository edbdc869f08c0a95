"""Functions in FROM. Their arguments may always refer to the items before them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import typed
from whilom.engine.bind.scope import FROM_FUNCTION, Entry, EntryColumn, Scope, Source
from whilom.engine.bind.sets import is_set_call
from whilom.engine.bind.sources import enter
from whilom.engine.bind.targets import column_name
from whilom.engine.bind.type_names import resolve_type
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Expr, Relabel, Var
from whilom.engine.plan.relations import Project, Unnest, one_row
from whilom.engine.syntax import tree
from whilom.engine.types import INT8, RECORD, RowType, row_of, without_domain


@handlers.from_item(tree.FunctionRef)
def _functions(binder: Binder, node: tree.FunctionRef, scope: Scope) -> Source:
    first = node.functions[0].call
    if isinstance(first, tree.FunctionCall) and not binder.lookup.has_function(first.name):
        source = handlers.first_answer(handlers.TABLE_FUNCTION_FALLBACKS, binder, node, scope)
        if source is not None:
            return source
    functions = list(_split_unnest(node.functions))
    calls = [_bind_call(binder, function, scope.within(FROM_FUNCTION)) for function in functions]
    results = [Var("result", call.type) for call in calls]
    names = [column_name(binder, function.call) for function in functions]
    alone = len(calls) == 1
    values: list[tuple[str, Expr]] = []
    for call, result, name in zip(calls, results, names, strict=True):
        row = without_domain(call.type)
        if isinstance(row, RowType):
            values += [(field.name, field.of(result)) for field in binder.lookup.fields(row)]
        elif isinstance(call, Call) and call.function.columns and call.function.columns[0][0]:
            values.append((call.function.columns[0][0], result))
        else:
            values.append((node.alias.name if node.alias and alone else name, result))
    ordinality = Var("ordinality", INT8) if node.with_ordinality else None
    if ordinality is not None:
        values.append(("ordinality", ordinality))

    plan = Project(
        Unnest(one_row(), tuple(zip(results, calls, strict=True)), ordinality),
        tuple((Var(name, value.type), value) for name, value in values),
    )
    entry = Entry(names[0], tuple(EntryColumn(v.name, v) for v in plan.output), node.position, "function")
    if alone and ordinality is None:
        row = without_domain(calls[0].type)
        entry.scalar = not isinstance(row, RowType)
        if isinstance(row, RowType) and not row.anonymous and len(row.fields) == len(values):
            entry.row_type = row
    return enter(plan, entry, node.alias, scope)


def _split_unnest(functions: Sequence[tree.TableFunction]) -> Iterator[tree.TableFunction]:
    """`unnest(a, b)` is `ROWS FROM (unnest(a), unnest(b))`."""
    for function in functions:
        call = function.call
        if (
            isinstance(call, tree.FunctionCall)
            and len(call.arguments) > 1
            and call == tree.FunctionCall(tree.QualifiedName("unnest"), call.arguments)
        ):
            if function.columns:
                raise SqlError(
                    SqlState.SYNTAX_ERROR,
                    "UNNEST() with multiple arguments cannot have a column definition list",
                    hint="Use separate UNNEST() calls inside ROWS FROM(), and attach a column definition list to each one.",
                ).at(function.columns[0].position)
            yield from (
                tree.TableFunction(replace(call, arguments=(argument,))) for argument in call.arguments
            )
        else:
            yield function


def _bind_call(binder: Binder, function: tree.TableFunction, scope: Scope) -> Expr:
    positions = scope.level.set_positions
    before = len(positions)
    call = typed(binder, binder.expression(function.call, scope))
    if len(positions) - before > is_set_call(call):
        message = "set-returning functions must appear at top level of FROM"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message).at(positions[before])
    del positions[before:]

    row = without_domain(call.type)
    has_outputs = isinstance(call, Call) and len(call.function.columns) > 1
    is_record = isinstance(row, RowType) and row.anonymous and not has_outputs
    if not function.columns:
        if is_record:
            message = 'a column definition list is required for functions returning "record"'
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(function.call.position)
        return call
    if not is_record:
        if has_outputs:
            problem = "is redundant for a function with OUT parameters"
        elif isinstance(row, RowType):
            problem = "is redundant for a function returning a named composite type"
        else:
            problem = 'is only allowed for functions returning "record"'
        raise SqlError(SqlState.SYNTAX_ERROR, f"a column definition list {problem}").at(
            function.columns[0].position
        )
    return _with_columns(binder, call, _declared_row(binder, function.columns))


def _declared_row(binder: Binder, columns: Sequence[tree.TypedName]) -> RowType:
    names = [column.name for column in columns]
    for index, column in enumerate(columns):
        if column.name in names[:index]:
            raise SqlError(SqlState.DUPLICATE_COLUMN, f'column name "{column.name}" specified more than once')
        if column.collation is not None:
            binder.lookup.require_collation(column.collation)
    return row_of((column.name, resolve_type(binder, column.type)) for column in columns)


def _with_columns(binder: Binder, call: Expr, declared: RowType) -> Expr:
    """A function that returns any record is told which. One whose record is known must agree."""
    if isinstance(call, Call) and RECORD in (call.type, call.function.result) and call.function.specialize:
        return replace(call, type=declared)
    assert isinstance(call.type, RowType)
    given = [type_.oid for type_ in call.type.field_types]
    if given != [type_.oid for type_ in declared.field_types]:
        message = "function return row and query-specified return row do not match"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message)
    # A field that is declared as just `record` keeps the fields that it is known to have.
    declared = row_of(zip((name for name, _ in declared.fields), call.type.field_types, strict=True))
    return replace(call, type=declared) if isinstance(call, Call) else Relabel(call, declared)
