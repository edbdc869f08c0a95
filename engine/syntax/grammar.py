"""Run PostgreSQL's grammar, and turn its complaints into `SqlError`."""

import json
import re
from typing import Any

import orjson
from pglast import parser

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax.limits import too_deep

# A node of PostgreSQL's parse tree, as JSON. Fields that are zero, false or empty are left out.
Raw = dict[str, Any]

# pglast passes on only the message, so the few errors that are not 42601 are told apart by their words.
_STATES = [
    (re.compile(pattern), state)
    for pattern, state in [
        (r"invalid byte sequence", SqlState.CHARACTER_NOT_IN_REPERTOIRE),
        (r"invalid Unicode escape$", SqlState.INVALID_ESCAPE_SEQUENCE),
        (r"frame (start|end)", SqlState.WINDOWING_ERROR),
        (r"precision for type float|column number must", SqlState.INVALID_PARAMETER_VALUE),
        (r"role name .* is reserved|\w+ cannot be used as a role name", SqlState.RESERVED_NAME),
        (
            r'[^"]*(not (yet )?implemented|no longer supported|not supported|cannot be marked|cannot include)',
            SqlState.FEATURE_NOT_SUPPORTED,
        ),
    ]
]


def run_grammar(text: str) -> list[Raw]:
    """The statements of `text`. Locations in them count bytes; an error's position counts characters."""
    try:
        document = parser.parse_sql_json(text)
    except parser.ParseError as error:
        raise _translate(error.args[0], error.args[1], text) from None
    except UnicodeDecodeError:
        # The message that quotes a bad escape, such as E'\xff', may itself be no UTF-8.
        raise invalid_text() from None
    try:
        parsed = orjson.loads(document)
    except orjson.JSONDecodeError:
        # orjson gives up at about 140 nested subqueries.
        parsed = json.loads(document)
    statements: list[Raw] = parsed["stmts"]
    return statements


def invalid_text() -> SqlError:
    return SqlError(SqlState.CHARACTER_NOT_IN_REPERTOIRE, 'invalid byte sequence for encoding "UTF8"')


def _translate(message: str, position: int | None, text: str) -> SqlError:
    if message.startswith(("stack depth limit exceeded", "memory exhausted")):
        return too_deep()
    if position is None and message.endswith("at end of input"):
        position = len(text)
    state = next((state for pattern, state in _STATES if pattern.match(message)), SqlState.SYNTAX_ERROR)
    if state is SqlState.INVALID_ESCAPE_SEQUENCE and not text.startswith(("\\u", "\\U"), position):
        state = SqlState.SYNTAX_ERROR  # the same message about a U&'...' string
    return SqlError(state, message, position=position)
