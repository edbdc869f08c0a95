"""How deep a statement may nest."""

from whilom.engine.errors import SqlError, SqlState

# Counted in nodes, so that 500 levels fit even when each is a subquery inside an operator call.
MAX_DEPTH = 2500


def too_deep() -> SqlError:
    return SqlError(
        SqlState.STATEMENT_TOO_COMPLEX,
        "statement is nested too deeply",
        hint=f"Expressions, subqueries, joins and set operations may nest {MAX_DEPTH} deep in all.",
    )
