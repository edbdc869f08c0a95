"""Text to syntax trees.

    text -> lowering -> PostgreSQL's grammar -> convert -> tree

PostgreSQL's grammar parses everything. `lowering` first replaces the temporal forms with carriers that this
grammar accepts, and `convert` builds our nodes from its output, which never leaves this package.
"""

from whilom.engine.syntax.literals import Lifted, lift_literals
from whilom.engine.syntax.parser import parse, parse_expression, parse_query, parse_type_name

__all__ = [
    "Lifted",
    "lift_literals",
    "parse",
    "parse_expression",
    "parse_query",
    "parse_type_name",
]
