"""PostgreSQL's keywords, and quoting for names that need it."""

import re

from pglast import keywords

# Words that can never be a column's name or a table's alias.
RESERVED: frozenset[str] = frozenset(keywords.RESERVED_KEYWORDS | keywords.TYPE_FUNC_NAME_KEYWORDS)
_NEED_QUOTES: frozenset[str] = RESERVED | keywords.COL_NAME_KEYWORDS
KEYWORDS: frozenset[str] = _NEED_QUOTES | keywords.UNRESERVED_KEYWORDS
# The words of each class, with its code and its meaning as pg_get_keywords gives them.
KEYWORD_CLASSES = (
    (keywords.UNRESERVED_KEYWORDS, "U", "unreserved"),
    (keywords.COL_NAME_KEYWORDS, "C", "unreserved (cannot be function or type name)"),
    (keywords.TYPE_FUNC_NAME_KEYWORDS, "T", "reserved (can be function or type name)"),
    (keywords.RESERVED_KEYWORDS, "R", "reserved"),
)

_PLAIN_NAME = re.compile(r"[a-z_][a-z0-9_]*")


def quote_identifier(name: str) -> str:
    """`name` as it must be written to be read back unchanged, quoted only where PostgreSQL would."""
    if _PLAIN_NAME.fullmatch(name) and name not in _NEED_QUOTES:
        return name
    return '"' + name.replace('"', '""') + '"'
