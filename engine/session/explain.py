"""EXPLAIN's options, and running a statement under it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from whilom.engine import planner
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.relations import ResultColumn
from whilom.engine.session.handlers import describes, handles
from whilom.engine.session.results import Result, Shape
from whilom.engine.session.running import lock, prepare, until_unopposed
from whilom.engine.session.utility import supply_arguments
from whilom.engine.settings.kinds import read_boolean
from whilom.engine.syntax import tree
from whilom.engine.types import JSON, TEXT

_SWITCHES = ("analyze", "verbose", "costs", "timing", "summary")
# These ask for figures on parts that Whilom does not have, so there is nothing to add.
_EMPTY_SWITCHES = ("buffers", "wal", "settings", "memory", "generic_plan")


def _read_options(options: Sequence[tree.Option]) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for option in options:
        text = "on" if option.value is None else str(option.value).lower()
        if option.name == "serialize" or (option.name == "format" and text in ("xml", "yaml")):
            raise unsupported(f"EXPLAIN ({option.name} {text})".upper(), option.position)
        if option.name == "format":
            if text not in ("text", "json"):
                message = f'unrecognized value for EXPLAIN option "format": "{text}"'
                raise SqlError(SqlState.INVALID_PARAMETER_VALUE, message).at(option.position)
            chosen["format"] = text
        elif option.name not in _SWITCHES + _EMPTY_SWITCHES:
            message = f'unrecognized EXPLAIN option "{option.name}"'
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(option.position)
        elif (value := read_boolean(text)) is None:
            raise SqlError(SqlState.SYNTAX_ERROR, f"{option.name} requires a Boolean value")
        elif option.name in _SWITCHES:
            chosen[option.name] = value
    if chosen.get("timing") and not chosen.get("analyze"):
        raise SqlError(SqlState.INVALID_PARAMETER_VALUE, "EXPLAIN option TIMING requires ANALYZE")
    return chosen


@describes(tree.Explain)
def _describe(statement: tree.Explain, context: Context) -> Shape:
    as_json = _read_options(statement.options).get("format") == "json"
    return Shape([ResultColumn("QUERY PLAN", JSON if as_json else TEXT)])


@handles(tree.Explain)
def _explain(statement: tree.Explain, context: Context) -> Result:
    options = _read_options(statement.options)
    inner = statement.statement
    if isinstance(inner, tree.CreateTableAs) and not options.get("analyze"):
        inner = inner.source
    elif isinstance(inner, tree.DeclareCursor):
        inner = inner.query
    if isinstance(inner, tree.Execute):
        prepared = supply_arguments(inner, context)
    else:
        prepared = prepare(inner, context)
        if any(option.name == "generic_plan" for option in statement.options) and not options.get("analyze"):
            prepared.oids = prepared.oids or ()
    compiled = lock(prepared, context)
    bound = compiled.bound
    if bound is None:
        raise unsupported("EXPLAIN of this statement", inner.position)
    bound.usage.check_privileges(context)
    if bound.writes and options.get("analyze"):
        compiled.check_writable(context)
    lines = until_unopposed(lambda: planner.explain(bound.plan, context, **options), context)
    return Result("EXPLAIN", context, _describe(statement, context), [[(line,) for line in lines]])
