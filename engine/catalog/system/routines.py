"""pg_proc, pg_aggregate and pg_operator, and the functions that describe a function."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

from whilom.engine.catalog import names
from whilom.engine.catalog.model import BOOTSTRAP_ROLE, PG_CATALOG, Definition, FunctionParameter, SqlFunction
from whilom.engine.catalog.regtypes import builtin_operators, builtin_routines, type_title
from whilom.engine.catalog.system.access import acl_of
from whilom.engine.catalog.system.expressions import expression_text
from whilom.engine.catalog.system.registration import Fields, array_or_null, rows_of, vector
from whilom.engine.catalog.system.shared import LANGUAGES
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.types import INT4, OID, TEXT, ArrayType
from whilom.engine.types.core import Aggregate, Function, Volatility
from whilom.engine.types.forms import quote_literal
from whilom.engine.types.registry import READS_SETTINGS, function

_MODES = {"in": "i", "out": "o", "inout": "b", "variadic": "v", "table": "t"}


@cache
def _described_builtins() -> dict[int, SqlFunction]:
    """The built-in routines in the form of users' functions, so that one piece of code describes both."""
    return {oid: _described(oid, routine) for oid, routine in builtin_routines().items()}


def _described(oid: int, routine: Function | Aggregate) -> SqlFunction:
    named = routine.parameter_names if isinstance(routine, Function) else ()
    last = len(routine.parameters) - 1
    parameters = [
        FunctionParameter(
            named[n] if n < len(named) else None,
            found,
            "variadic" if routine.variadic and n == last else "in",
        )
        for n, found in enumerate(routine.parameters)
    ]
    body = Definition(routine.name)
    if isinstance(routine, Aggregate):
        return SqlFunction(
            oid,
            routine.name,
            PG_CATALOG,
            BOOTSTRAP_ROLE,
            tuple(parameters),
            routine.result,
            body,
            volatility=Volatility.IMMUTABLE,
        )
    parameters += [FunctionParameter(name, found, "out") for name, found in routine.columns]
    return SqlFunction(
        oid,
        routine.name,
        PG_CATALOG,
        BOOTSTRAP_ROLE,
        tuple(parameters),
        routine.result,
        body,
        returns_set=routine.returns_set,
        volatility=routine.volatility,
        strict=routine.strict,
    )


def find_routine(context: Context, oid: int) -> SqlFunction | None:
    found = _described_builtins().get(oid) or context.catalog.find(oid)
    return found if isinstance(found, SqlFunction) else None


def _procedure_fields(routine: SqlFunction) -> Fields:
    parameters, inputs = routine.parameters, routine.inputs
    plain = all(parameter.mode == "in" for parameter in parameters)
    spread = next((parameter.type for parameter in inputs if parameter.mode == "variadic"), None)
    return {
        "oid": routine.oid,
        "proname": routine.name,
        "pronamespace": routine.schema,
        "proowner": routine.owner,
        "prolang": LANGUAGES["internal" if routine.is_builtin else "sql"],
        "procost": 1.0 if routine.is_builtin else 100.0,
        "prorows": 1000.0 * routine.returns_set,
        "provariadic": 0
        if spread is None
        else spread.element.oid
        if isinstance(spread, ArrayType)
        else spread.oid,
        "prokind": "a" if isinstance(builtin_routines().get(routine.oid), Aggregate) else "f",
        "prosecdef": routine.security_definer,
        "proisstrict": routine.strict,
        "proretset": routine.returns_set,
        "provolatile": routine.volatility.value,
        "proparallel": "u",
        "pronargs": len(inputs),
        "pronargdefaults": sum(parameter.default is not None for parameter in inputs),
        "prorettype": routine.result.oid,
        "proargtypes": vector(routine.signature),
        "proallargtypes": None if plain else array_or_null(parameter.type.oid for parameter in parameters),
        "proargmodes": None if plain else array_or_null(_MODES[parameter.mode] for parameter in parameters),
        "proargnames": array_or_null(p.name or "" for p in parameters)
        if any(p.name for p in parameters)
        else None,
        "prosrc": routine.body.text if routine.body_form == "string" else "",
        "prosqlbody": sql_body(routine),
        "proconfig": array_or_null(f"{name}={value}" for name, value in routine.settings),
    }


@cache
def _builtin_procedures() -> list[Fields]:
    return [_procedure_fields(routine) for routine in _described_builtins().values()]


@rows_of("pg_proc")
def _procedures(context: Context) -> Iterator[Fields]:
    yield from _builtin_procedures()
    for routine in context.catalog.all(SqlFunction):
        yield _procedure_fields(routine) | {"proacl": acl_of(context, routine.grants)}


@rows_of("pg_aggregate")
def _aggregates(context: Context) -> Iterator[Fields]:
    for oid, routine in builtin_routines().items():
        if isinstance(routine, Aggregate):
            direct = routine.direct_parameters
            yield {
                "aggfnoid": oid,
                "aggkind": "n" if direct is None else "o",
                "aggnumdirectargs": direct or 0,
            }


@rows_of("pg_operator")
def _operators(context: Context) -> Iterator[Fields]:
    for oid, operator in builtin_operators().items():
        infix = len(operator.parameters) == 2
        yield {
            "oid": oid,
            "oprname": operator.name,
            "oprnamespace": PG_CATALOG,
            "oprowner": BOOTSTRAP_ROLE,
            "oprkind": "b" if infix else "l",
            "oprcanmerge": operator.comparison == "=",
            "oprcanhash": operator.comparison == "=",
            "oprleft": operator.parameters[0].oid if infix else 0,
            "oprright": operator.parameters[-1].oid,
            "oprresult": operator.result.oid,
        }


def parameter_default(context: Context, parameter: FunctionParameter) -> str | None:
    return expression_text(context, parameter.default, target=parameter.type) if parameter.default else None


@function("pg_get_function_arg_default", (OID, INT4), TEXT, **READS_SETTINGS)
def _numbered_default(context: Context, oid: int, number: int) -> str | None:
    routine = find_routine(context, oid)
    if routine is None or not 0 < number <= len(routine.parameters):
        return None
    return parameter_default(context, routine.parameters[number - 1])


def _parameter_list(context: Context, parameters: Iterable[FunctionParameter], defaults: bool = False) -> str:
    def written(parameter: FunctionParameter) -> str:
        words = [
            "" if parameter.mode in ("in", "table") else parameter.mode.upper(),
            parameter.name and quote_identifier(parameter.name),
            type_title(context, parameter.type),
            f"DEFAULT {parameter_default(context, parameter)}" if defaults and parameter.default else "",
        ]
        return " ".join(filter(None, words))

    return ", ".join(map(written, parameters))


@function("pg_get_function_arguments", (OID,), TEXT, **READS_SETTINGS)
def _arguments(context: Context, oid: int, defaults: bool = True) -> str | None:
    routine = find_routine(context, oid)
    return (
        _parameter_list(context, (p for p in routine.parameters if p.mode != "table"), defaults)
        if routine
        else None
    )


@function("pg_get_function_identity_arguments", (OID,), TEXT, **READS_SETTINGS)
def _identity_arguments(context: Context, oid: int) -> str | None:
    return _arguments(context, oid, defaults=False)


@function("pg_get_function_result", (OID,), TEXT, **READS_SETTINGS)
def _result(context: Context, oid: int) -> str | None:
    routine = find_routine(context, oid)
    if routine is None:
        return None
    if columns := [parameter for parameter in routine.parameters if parameter.mode == "table"]:
        return f"TABLE({_parameter_list(context, columns)})"
    return "SETOF " * routine.returns_set + type_title(context, routine.result)


def sql_body(routine: SqlFunction) -> str | None:
    text = routine.body.text.strip()
    if routine.body_form == "return":
        return f"RETURN {text.removeprefix('SELECT').lstrip()}"
    return f"BEGIN ATOMIC\n {text.rstrip(';')};\nEND" if routine.body_form == "atomic" else None


@function("pg_get_function_sqlbody", (OID,), TEXT, **READS_SETTINGS)
def _body(context: Context, oid: int) -> str | None:
    routine = find_routine(context, oid)
    return sql_body(routine) if routine else None


@function("pg_get_functiondef", (OID,), TEXT, **READS_SETTINGS)
def _definition(context: Context, oid: int) -> str | None:
    routine = find_routine(context, oid)
    if routine is None:
        return None
    quote = "$function$"
    while quote in routine.body.text:
        quote = f"{quote[:-1]}x$"
    traits = [
        "" if routine.volatility is Volatility.VOLATILE else f" {routine.volatility.name}",
        " STRICT" * routine.strict,
        " SECURITY DEFINER" * routine.security_definer,
    ]
    lines = [
        f"CREATE OR REPLACE FUNCTION {names.qualified(context, routine)}({_arguments(context, oid)})",
        f" RETURNS {_result(context, oid)}",
        f" LANGUAGE {'internal' if routine.is_builtin else 'sql'}",
        "".join(traits),
        *(
            f" SET {name} TO {value if name == 'search_path' else quote_literal(value)}"
            for name, value in routine.settings
        ),
        sql_body(routine) or f"AS {quote}{routine.body.text}{quote}",
    ]
    return "\n".join(filter(None, lines)) + "\n"
