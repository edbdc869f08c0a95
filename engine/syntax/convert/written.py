"""Find the text of what the catalog stores.

PostgreSQL's nodes tell where they begin, but not where they end.
"""

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import Reader
from whilom.engine.syntax.grammar import Raw
from whilom.engine.syntax.tokens import Tokens


def between(
    tokens: Tokens, expression: tree.Expression, first: int, stop: int
) -> tree.Written[tree.Expression]:
    return tree.Written(expression, tokens.source(first, stop), position=tokens.starts[first])


def enclosed(reader: Reader, raw: Raw) -> tree.Written[tree.Expression]:
    """An expression in the parentheses that a keyword demands, as in `CHECK (…)`."""
    expression, tokens = reader.expression(raw), reader.source.tokens
    opening = _first_token(tokens, expression)
    return between(tokens, expression, opening + 1, tokens.partners[opening])


def trailing(reader: Reader, raw: Raw, limit: int | None = None) -> tree.Written[tree.Expression]:
    """An expression after a keyword, which runs to the position `limit` or else to the end of its list item."""
    expression, tokens = reader.expression(raw), reader.source.tokens
    first = _first_token(tokens, expression)
    return between(
        tokens, expression, first, tokens.find(first, ",") if limit is None else tokens.index_at(limit)
    )


def _first_token(tokens: Tokens, expression: tree.Expression) -> int:
    """The first token, with all the opening parentheses before it."""
    nodes = tree.walk(expression, stop_at=tree.Query)
    index = tokens.index_at(min(node.position for node in nodes if node.position >= 0))
    while tokens.keys[index - 1] == "(":
        index -= 1
    return index
