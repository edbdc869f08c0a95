"""PostgreSQL's parse tree to ours. Each module registers its converters with `reader`."""

from whilom.engine.syntax.convert import (
    alterations,
    changes,
    expressions,
    functions,
    json,
    objects,
    queries,
    schema,
    tables,
    utility,
)
from whilom.engine.syntax.convert.reader import Reader

__all__ = [
    "Reader",
    "alterations",
    "changes",
    "expressions",
    "functions",
    "json",
    "objects",
    "queries",
    "schema",
    "tables",
    "utility",
]
