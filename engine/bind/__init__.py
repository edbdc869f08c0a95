"""From a syntax tree to a bound plan: names, types, casts, parameter types and privileges.

`handlers` maps each kind of node to the code that binds it, under an explicit `scope`. `queries`,
`select` and `sources` build plans; `expressions`, `calls` and their neighbours build values; `reading`
decides which rows of a table's history a query sees. `changes` and `dialects` are built on these.
"""

from importlib import import_module

from whilom.engine.bind.definitions import (
    BoundExpression,
    bind_constant,
    bind_definition,
    bind_type,
    define_expression,
    define_query,
)
from whilom.engine.bind.function_bodies import check_function
from whilom.engine.bind.results import BoundQuery, BoundStatement, LiftedLiteral, LiteralMismatch
from whilom.engine.bind.statements import bind_query_statement, bind_statement

__all__ = [
    "BoundExpression",
    "BoundQuery",
    "BoundStatement",
    "LiftedLiteral",
    "LiteralMismatch",
    "bind_constant",
    "bind_definition",
    "bind_query_statement",
    "bind_statement",
    "bind_type",
    "check_function",
    "define_expression",
    "define_query",
]

# These export nothing that the modules above need, and register their handlers when they are imported.
for _module in ("calls", "comparisons", "dialects", "expressions", "sampling", "table_functions"):
    import_module(f"{__name__}.{_module}")
