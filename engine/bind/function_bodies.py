"""The statements of a `LANGUAGE sql` function: how they are checked, and how they run.

The arguments reach them as parameters. Each is bound when it first runs, after those before it have had
their effect. A volatile function's statements each see what has been done so far; any other function
sees the tables as its caller does.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from whilom.engine.bind.binder import Binder, describe
from whilom.engine.bind.coercion import coerce, try_coerce
from whilom.engine.bind.forms import make_row
from whilom.engine.bind.results import BoundQuery
from whilom.engine.bind.statements import bind_result
from whilom.engine.bind.usage import Usage
from whilom.engine.catalog.model import Definition, Role, SqlFunction
from whilom.engine.catalog.pinned import keep_pins, pinned_definition
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Const, Expr, Parameter, Var
from whilom.engine.plan.relations import Limit, Plan, Project
from whilom.engine.settings.kinds import Entry
from whilom.engine.syntax import parse, tree
from whilom.engine.types import INT8, RECORD, VOID, RowType, row_of, without_domain
from whilom.engine.types.core import Coercion, Row, Type, Value, Volatility
from whilom.engine.types.pseudo import (
    ANYCOMPATIBLEMULTIRANGE,
    ANYCOMPATIBLERANGE,
    ANYMULTIRANGE,
    ANYRANGE,
    COMPATIBLE_FAMILY,
    EXACT_FAMILY,
    POLYMORPHIC,
)

if TYPE_CHECKING:
    from whilom.engine.execute import Program

MAX_CALL_DEPTH = 500
_NO_RESULT = "Function's final statement must be SELECT or INSERT/UPDATE/DELETE/MERGE RETURNING."
_PLANNED = (tree.Query, tree.Insert, tree.Update, tree.Delete, tree.Merge, tree.DeleteHistory, tree.Erase)

parse_body = lru_cache(256)(parse)


def name_arguments(binder: Binder, function: SqlFunction, values: Sequence[Expr]) -> None:
    parameters = binder.parameters
    parameters.arguments = values
    parameters.qualifier = function.name
    parameters.named = {p.name: value for p, value in zip(function.inputs, values, strict=True) if p.name}


def check_function(function: SqlFunction, context: Context) -> Definition:
    """Refuse a body that cannot work, and give its definition with all that its names mean.

    A body that has polymorphic arguments or holds DDL can only be checked as it runs.
    """
    statements = parse_body(function.body.text)
    types = tuple(parameter.type for parameter in function.inputs)
    _check_polymorphism(function, set(types))
    if not POLYMORPHIC.isdisjoint(types) or not all(
        isinstance(statement, _PLANNED) for statement in statements
    ):
        return function.body
    body = Body(function, types, function.result)
    pinned = pinned_definition(context, function.body.text)
    binder = body.prepare(Binder(context, pinned or function.body))
    with body.reporting():
        if not statements and function.result != VOID:
            raise body.mismatch(_NO_RESULT)
        for index in range(len(statements)):
            body.bind(binder, index)
    return keep_pins(binder.lookup.define(function.body.text, binder.period_style), pinned)


def _check_polymorphism(function: SqlFunction, inputs: set[Type]) -> None:
    """Some argument must decide each polymorphic result. Only a range decides a range."""
    ranges = ({ANYRANGE, ANYMULTIRANGE}, {ANYCOMPATIBLERANGE, ANYCOMPATIBLEMULTIRANGE})
    for result in (function.result, *(output.type for output in function.outputs)):
        deciding = next((kin for kin in (*ranges, EXACT_FAMILY, COMPATIBLE_FAMILY) if result in kin), None)
        if deciding is not None and inputs.isdisjoint(deciding):
            raise SqlError(
                SqlState.INVALID_FUNCTION_DEFINITION,
                "cannot determine result data type",
                detail=f"A result of type {result.display} needs a polymorphic argument that decides it.",
            )
    if function.body_form != "string" and not POLYMORPHIC.isdisjoint(inputs):
        message = "SQL function with unquoted function body cannot have polymorphic arguments"
        raise SqlError(SqlState.INVALID_FUNCTION_DEFINITION, message)


@dataclass(frozen=True)
class _Step:
    program: Program
    usage: Usage
    tag: str


class Body:
    """A function's body, for given types of its arguments and its result."""

    def __init__(self, function: SqlFunction, types: tuple[Type, ...], result: Type) -> None:
        self.function = function
        self.types = types
        self.result = result
        self.statements = parse_body(function.body.text)

    def prepare(self, binder: Binder) -> Binder:
        name_arguments(
            binder, self.function, [Parameter(index, type_) for index, type_ in enumerate(self.types)]
        )
        return binder

    def record_type(self, caller: Binder) -> Type:
        """The fields of the result of a function that is declared to return just `record`."""
        if not self.statements or not isinstance(self.statements[-1], _PLANNED):
            return RECORD
        binder = self.prepare(caller.nested(self.function.body, self.function.oid))
        binder.usage = Usage()
        with self.reporting():
            columns = bind_result(binder, self.statements[-1])[0].columns
        if len(columns) == 1 and isinstance(row := columns[0].type, RowType):
            return row_of(row.fields)
        return row_of((column.name, column.type) for column in columns)

    def bind(self, binder: Binder, index: int) -> tuple[Plan, str]:
        """The plan of one statement, and its tag. That of the last gives the function's result as one column."""
        statement = self.statements[index]
        query, tag, returns_rows = bind_result(binder, statement)
        if index + 1 < len(self.statements) or self.result == VOID:
            return query.plan, tag
        if not returns_rows:
            raise self.mismatch(_NO_RESULT)
        plan = query.plan
        if isinstance(statement, tree.Query) and not self.function.returns_set:
            plan = Limit(plan, Const(1, INT8))
        value = self._result_value(binder, query)
        return Project(plan, ((Var(self.function.name, value.type), value),)), tag

    def _result_value(self, binder: Binder, query: BoundQuery) -> Expr:
        columns, row = query.variables, without_domain(self.result)
        whole = len(columns) == 1 and (not isinstance(row, RowType) or isinstance(columns[0].type, RowType))
        if whole and (value := try_coerce(binder, columns[0], self.result, Coercion.ASSIGNMENT)):
            return value
        if not isinstance(row, RowType):
            if len(columns) != 1:
                raise self.mismatch("Final statement must return exactly one column.")
            raise self.mismatch(f"Actual return type is {columns[0].type.base.display}.")
        if row == RECORD:
            return make_row(columns)
        if len(columns) != len(row.fields):
            amount = "many" if len(columns) > len(row.fields) else "few"
            raise self.mismatch(f"Final statement returns too {amount} columns.")
        fields = []
        for number, (column, type_) in enumerate(zip(columns, row.field_types, strict=True), 1):
            if (field := try_coerce(binder, column, type_, Coercion.ASSIGNMENT)) is None:
                types = f"{column.type.base.display} instead of {type_.base.display}"
                raise self.mismatch(f"Final statement returns {types} at column {number}.")
            fields.append(field)
        return coerce(binder, make_row(fields, row), self.result, Coercion.ASSIGNMENT)

    def mismatch(self, detail: str) -> SqlError:
        message = f"return type mismatch in function declared to return {self.result.display}"
        return SqlError(SqlState.INVALID_FUNCTION_DEFINITION, message, detail=detail)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """An error in the body names the function, and points nowhere in the caller's text."""
        try:
            yield
        except SqlError as error:
            error.position = None
            error.context = error.context or f'SQL function "{self.function.name}"'
            raise

    def call(self, context: Context, *arguments: Value) -> Value:
        rows: list[Row] = []
        _check_depth(context)
        with self.reporting(), self._own_settings(context):
            for index in range(len(self.statements)):
                rows = self._run(context, index, arguments)
        if self.result == VOID:
            return [] if self.function.returns_set else None
        if self.function.returns_set:
            return [row[0] for row in rows]
        return rows[0][0] if rows else None

    @contextmanager
    def _own_settings(self, context: Context) -> Iterator[None]:
        function, settings = self.function, context.settings
        if not function.settings and not function.security_definer:
            yield
            return
        mark = settings.mark()
        try:
            if function.security_definer:
                owner = Entry(function.owner, context.catalog.get(Role, function.owner).name)
                settings.restore(mark._replace(local={**mark.local, "role": owner}))
            for name, text in function.settings:
                settings.set(name, text, context, local=True)
            yield
        finally:
            settings.restore(settings.mark()._replace(local=mark.local))

    def _run(self, caller: Context, index: int, arguments: Sequence[Value]) -> list[Row]:
        # Planning and writing bind the catalog's expressions, and so import this package.
        from whilom.engine.writes import finish_statement

        statement = self.statements[index]
        volatile = self.function.volatility is Volatility.VOLATILE
        if not isinstance(statement, _PLANNED):
            return self._run_command(caller, index, volatile)
        step = self._step(caller, index)
        step.usage.lock(caller)
        if any(use.written or use.locks_rows for use in step.usage.relations):
            if not volatile:
                raise _not_volatile(step.tag.removesuffix(" 0"))
            caller.session.require_writable(step.tag.removesuffix(" 0"))
        settled = step.usage.reads_history
        context = caller.derive(
            caller.transaction.snapshot(settled) if volatile else caller.snapshot, arguments
        )
        try:
            rows = [row for batch in step.program.run(context) for row in batch]
            if step.usage.writes:
                finish_statement(context)
            return rows
        finally:
            if volatile:
                context.release_snapshot()

    def _run_command(self, caller: Context, index: int, volatile: bool) -> list[Row]:
        from whilom.engine import commands

        statement = self.statements[index]
        if not commands.is_command(statement):
            raise unsupported(f"{describe(statement).upper()} in a function")
        if not volatile:
            raise _not_volatile(describe(statement).upper())
        if index + 1 == len(self.statements) and self.result != VOID:
            raise self.mismatch(_NO_RESULT)
        context = caller.derive(caller.transaction.snapshot(False))
        try:
            commands.run_command(statement, context)
        finally:
            context.release_snapshot()
        for outer in _callers(caller):
            outer.catalog = context.catalog
        return []

    def _step(self, context: Context, index: int) -> _Step:
        from whilom.engine.planner import plan_program

        settings = context.settings
        binder = self.prepare(Binder(context, self.function.body))
        reading = (binder.lookup.path, settings.plan_key)
        key = ("function", self.function.oid, index, self.types, self.result, context.session.role, reading)
        step: _Step | None = context.catalog.derived.get(key)
        if step is None or step.program.is_stale(context):
            plan, tag = self.bind(binder, index)
            binder.usage.check_privileges(context)
            program = plan_program(plan, context.derive(context.snapshot))
            step = context.catalog.derived[key] = _Step(program, binder.usage, tag)
        return step


def _callers(context: Context | None) -> Iterator[Context]:
    while context is not None:
        yield context
        context = context.parent


def _check_depth(context: Context) -> None:
    if sum(1 for _ in _callers(context)) > MAX_CALL_DEPTH:
        raise SqlError(SqlState.STATEMENT_TOO_COMPLEX, "stack depth limit exceeded")


def _not_volatile(command: str) -> SqlError:
    return SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"{command} is not allowed in a non-volatile function")
