"""CREATE FUNCTION, for `LANGUAGE sql`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from whilom.engine import bind
from whilom.engine.catalog.model import Definition, FunctionParameter, SqlFunction
from whilom.engine.commands import naming
from whilom.engine.commands.definitions import usable_type
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.options import checked_setting
from whilom.engine.commands.tables.columns import define_default
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings.definitions import text_of
from whilom.engine.syntax import tree
from whilom.engine.types import ANYARRAY, ANYCOMPATIBLEARRAY, RECORD, ArrayType
from whilom.engine.types.core import Type, Volatility
from whilom.engine.types.pseudo import POLYMORPHIC

_MOST_PARAMETERS = 100


def _invalid(message: str, hint: str | None = None) -> SqlError:
    return SqlError(SqlState.INVALID_FUNCTION_DEFINITION, message, hint=hint)


def create_function(editor: Editor, statement: tree.CreateFunction) -> None:
    context = editor.context
    schema = naming.creation_schema(editor, statement.name)
    parameters = tuple(_parameter(editor, written) for written in statement.parameters)
    function = SqlFunction(
        editor.cluster.new_oids(),
        statement.name.name,
        schema.oid,
        editor.role,
        parameters,
        RECORD,
        Definition(statement.body, context.settings.period_style),
        statement.body_form.value,
        statement.returns_set,
        Volatility[statement.volatility.name],
        statement.strict,
        statement.security_definer,
        _settings(context, statement.settings),
    )
    _check_parameters(function)
    function = replace(function, result=_result(editor, function, statement.returns))
    for old in editor.catalog.functions_named(function.name, (schema.oid,)) if statement.replace else ():
        if old.signature == function.signature:
            editor.require_owner(old)
            _check_replacement(old, function)
            function = replace(function, oid=old.oid, owner=old.owner, grants=old.grants, comment=old.comment)
    function = editor.put(function)  # first, because the body may call it
    if function.body_form != "string":
        editor.put(replace(function, body=bind.check_function(function, context)))
    elif context.settings.show("check_function_bodies", context.session) == "on":
        bind.check_function(function, context)


def _parameter(editor: Editor, written: tree.FunctionParameter) -> FunctionParameter:
    parameter_type = usable_type(editor, written.type).base
    default = (
        define_default(editor, written.default, written.name or "", parameter_type)
        if written.default
        else None
    )
    return FunctionParameter(written.name, parameter_type, written.mode.value, default)


def _settings(context: Context, changes: Iterable[tree.Set | tree.Reset]) -> tuple[tuple[str, str], ...]:
    return tuple(
        (change.name, text_of(change.name, values))
        for change in changes
        if change.name is not None and (values := checked_setting(context, change))
    )


def _check_parameters(function: SqlFunction) -> None:
    inputs = function.inputs
    if len(inputs) > _MOST_PARAMETERS:
        raise SqlError(
            SqlState.TOO_MANY_ARGUMENTS, f"functions cannot have more than {_MOST_PARAMETERS} arguments"
        )
    for group in (inputs, function.outputs):
        names = [parameter.name for parameter in group if parameter.name]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise _invalid(f'parameter name "{repeated}" used more than once')
    if any(parameter.default and parameter.mode in ("out", "table") for parameter in function.parameters):
        raise _invalid("only input parameters can have default values")
    for earlier, later in pairwise(inputs):
        if earlier.mode == "variadic":
            raise _invalid("VARIADIC parameter must be the last input parameter")
        if earlier.default and not later.default:
            raise _invalid("input parameters after one with a default value must also have defaults")
    for spread in (parameter.type for parameter in inputs if parameter.mode == "variadic"):
        if not isinstance(spread, ArrayType) and spread not in (ANYARRAY, ANYCOMPATIBLEARRAY):
            raise _invalid("VARIADIC parameter must be an array")


def _result(editor: Editor, function: SqlFunction, written: tree.TypeName | None) -> Type:
    outputs = [parameter.type for parameter in function.outputs]
    implied = None if not outputs else outputs[0] if len(outputs) == 1 else RECORD
    result = implied if written is None else usable_type(editor, written).base
    if result is None:
        raise _invalid("function result type must be specified")
    if implied is not None and result != implied:
        raise _invalid(f"function result type must be {implied.display} because of OUT parameters")
    if POLYMORPHIC.isdisjoint(p.type for p in function.inputs) and not POLYMORPHIC.isdisjoint(
        [result, *outputs]
    ):
        raise _invalid("cannot determine result data type")
    return result


def _check_replacement(old: SqlFunction, new: SqlFunction) -> None:
    hint = (
        f"Use DROP FUNCTION {old.name}({','.join(parameter.type.display for parameter in old.inputs)}) first."
    )

    def result(function: SqlFunction) -> object:
        columns = [(p.name, p.type) for p in function.outputs] if function.result == RECORD else None
        return function.result, function.returns_set, columns

    if result(old) != result(new):
        raise _invalid("cannot change return type of existing function", hint)
    for before, after in zip(old.inputs, new.inputs, strict=True):
        if before.name and before.name != after.name:
            raise _invalid(f'cannot change name of input parameter "{before.name}"', hint)
        if before.default and not after.default:
            raise _invalid("cannot remove parameter defaults from existing function", hint)
