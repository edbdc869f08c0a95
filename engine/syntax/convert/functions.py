"""CREATE FUNCTION."""

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.convert.options import distinct_options, is_true, option_text
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    converts,
    items,
    qualified,
    refuse,
    strings,
    unwrap,
    words,
)
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.convert.utility import setting_change
from whilom.engine.syntax.grammar import Raw


@converts(STATEMENTS, "CreateFunctionStmt")
def _create_function(reader: Reader, fields: Raw) -> tree.Statement:
    refuse(fields, is_procedure="CREATE PROCEDURE")
    given: dict[str, Raw] = {}
    settings, hints = [], []
    for name, argument, position in distinct_options(reader, fields.get("options", [])):
        if name in ("window", "transform", "support"):
            raise unsupported(f"a function with {name.upper()}", position)
        if name == "language" and (language := option_text(argument).lower()) != "sql":
            raise unsupported(f'language "{language}"', position, hint="Write the function in LANGUAGE sql.")
        if name == "set":
            settings.append(setting_change(reader, argument["VariableSetStmt"]))
        elif name in ("cost", "rows", "parallel", "leakproof"):
            hints.append(tree.Option(name, option_text(argument), position=position))
        else:
            given[name] = argument
    body, form = _body(reader, fields, given)
    returns = fields.get("returnType")
    return tree.CreateFunction(
        qualified(strings(fields["funcname"])),
        tuple(_parameter(reader, parameter) for parameter in unwrap(fields.get("parameters", ()))),
        type_name(reader, returns) if returns else None,
        "setof" in (returns or ()),
        body,
        form,
        "replace" in fields,
        tree.Volatility(option_text(given["volatility"]))
        if "volatility" in given
        else tree.Volatility.VOLATILE,
        "strict" in given and is_true(given["strict"]),
        "security" in given and is_true(given["security"]),
        tuple(settings),
        tuple(hints),
    )


def _invalid(message: str) -> SqlError:
    return SqlError(SqlState.INVALID_FUNCTION_DEFINITION, message)


def _parameter(reader: Reader, fields: Raw) -> tree.FunctionParameter:
    if "setof" in fields["argType"]:
        raise _invalid("functions cannot accept set arguments")
    mode = words(fields["mode"], "FUNC_PARAM_")
    return tree.FunctionParameter(
        fields.get("name"),
        type_name(reader, fields["argType"]),
        tree.ParameterMode.IN if mode == "default" else tree.ParameterMode(mode),
        written.trailing(reader, fields["defexpr"]) if "defexpr" in fields else None,
        position=reader.position(fields),
    )


def _body(reader: Reader, fields: Raw, given: dict[str, Raw]) -> tuple[str, tree.BodyForm]:
    inline = fields.get("sql_body")
    if inline is None:
        if "language" not in given:
            raise _invalid("no language specified")
        if "as" not in given:
            raise _invalid("no function body specified")
        body, *more = strings(items(given["as"]))
        if more:
            raise _invalid('only one AS item needed for language "sql"')
        return body, tree.BodyForm.STRING
    if "as" in given:
        raise _invalid("duplicate function body specified")
    if "ReturnStmt" in inline:
        return (
            f"SELECT {written.trailing(reader, inline['ReturnStmt']['returnval']).text}",
            tree.BodyForm.RETURN,
        )
    tokens = reader.source.tokens
    opening = tokens.find(tokens.index_at(reader.statement_position), "atomic")
    while tokens.keys[opening - 1] != "begin":
        opening = tokens.find(opening + 1, "atomic")
    return tokens.source(opening + 1, tokens.atomic_end(opening + 1)), tree.BodyForm.ATOMIC
