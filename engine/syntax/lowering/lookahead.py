"""Tell a temporal word from a name by what follows it.

No word is reserved, so these rules carry the language.

Each answers yes only where PostgreSQL would find a syntax error, or for an exception that the manual lists.
"""

from whilom.engine.keywords import KEYWORDS, RESERVED
from whilom.engine.syntax.tokens import DATE, NAME, NUMBER, PARAMETER, STRING, Tokens, is_operator, is_word

PREDICATE_WORDS = frozenset(
    {"precedes", "succeeds", "meets", "contains", "overlaps", "intersects", "equals", "at"}
)
PERIOD_SET_WORDS = frozenset({"p_union", "p_except", "p_intersect"})
AXIS_WORDS = ("validtime", "transactiontime")
QUERY_WORDS = ("select", "values", "with", "table")
CHANGE_WORDS = ("insert", "update", "delete", "merge")
VISIBILITY_OPERATORS = frozenset({"<", "<=", "=", "<>", "!=", ">=", ">", "inside", "include"})

CONSTANTS = frozenset({NUMBER, STRING, PARAMETER, DATE})
VALUE_KEYWORDS = frozenset(
    {"null", "true", "false", "default", "user", "session_user", "system_user", "localtime", "localtimestamp"}
    | {word for word in RESERVED if word.startswith("current_")}
)
_OPERAND_KEYS = CONSTANTS | VALUE_KEYWORDS | {NAME, "(", "case", "cast", "array", "not"}
_RESERVED_FUNCTIONS = frozenset({"left", "right", "end", "any", "all", "some"})
_BINARY_ONLY = frozenset({"*", "/", "%", "^", "<", ">", "=", "<=", ">=", "<>", "!=", "=>"})
_NEGATABLE = ("in", "like", "ilike", "between", "similar")
# Unreserved keywords that PostgreSQL allows right after an expression.
_AFTER_EXPRESSION = frozenset(
    {
        "between",
        "escape",
        "nulls",
        "of",
        "row",
        "rows",
        "range",
        "groups",
        "preceding",
        "following",
        "operator",
    }
    | {"at", "generated", "format", "absent", "passing", "value", "without", "set", "repeatable", "cycle"}
)


def opens_query(tokens: Tokens, index: int) -> bool:
    """Whether a parenthesised query, and nothing more, opens here."""
    keys = tokens.keys
    while keys[index] == "(":
        if keys[index + 1] != "(":
            return starts_query(tokens, index + 1)
        index += 1
        following = keys[tokens.after(index)]
        if following not in (")", "union", "intersect", "except", "order", "limit", "offset", "fetch", "for"):
            return following in ("combine", "reject") and opens_query(tokens, index)
    return False


def starts_query(tokens: Tokens, index: int) -> bool:
    key, following = tokens.keys[index : index + 2]
    if key == "values" or key == "table":
        return (following == "(") == (key == "values")
    if key == "with":
        return following == "recursive" or (
            tokens.is_name(index + 1) and tokens.keys[index + 2] in ("as", "(")
        )
    return key == "select" or (key == "(" and opens_query(tokens, index))


def follows_set_operator(tokens: Tokens, index: int) -> bool:
    """Whether this is what comes after UNION and its like."""
    keys = tokens.keys
    return (
        keys[index] in ("all", "distinct") or starts_query(tokens, index) or starts_expanding(tokens, index)
    )


def starts_expanding(tokens: Tokens, index: int) -> bool:
    keys = tokens.keys
    return (
        keys[index] == "expanding"
        and keys[index + 1] == "("
        and starts_query(tokens, tokens.after(index + 1))
    )


def starts_operand(tokens: Tokens, index: int) -> bool:
    key, following = tokens.keys[index : index + 2]
    if key in _OPERAND_KEYS:
        return key != "not" or following not in _NEGATABLE
    if not is_word(key):
        return is_operator(key) and key not in _BINARY_ONLY
    if key not in RESERVED:
        return key != "normalize" or following != "on"
    if key == "collation":
        return following == "for"
    if key == "intersect":
        return following == "(" and len(tokens.items(index + 1)) == 2 and not opens_query(tokens, index + 1)
    return key in _RESERVED_FUNCTIONS and following == "("


def word_operator(tokens: Tokens, index: int) -> str | None:
    """The words of the temporal operator that stands here, after an operand."""
    key, following = tokens.keys[index : index + 2]
    if key == "immediately" and following in ("precedes", "succeeds"):
        return f"{key} {following}"
    if key not in PREDICATE_WORDS and key not in PERIOD_SET_WORDS:
        return None
    if key == "at" and (following == "local" or (following == "time" and tokens.keys[index + 2] == "zone")):
        return None
    return key if starts_operand(tokens, index + 1) else None


def starts_clause(tokens: Tokens, index: int) -> bool:
    """Whether this VALID or PERIOD begins a clause, where it could also be an alias."""
    key, following = tokens.keys[index : index + 2]
    if key not in ("valid", "period") or following == "set":
        return False
    if key == "period" and starts_query(tokens, index + 1):
        return True
    if key == "valid" and following == "intersect":
        return not follows_set_operator(tokens, index + 2)
    return starts_operand(tokens, index + 1)


def starts_visibility_predicate(tokens: Tokens, index: int) -> bool:
    keys = tokens.keys
    if keys[index] != "period" or not tokens.is_name(index + 1):
        return False
    return keys[index + (4 if keys[index + 2] == "." else 2)] in VISIBILITY_OPERATORS


def starts_bare_operand(tokens: Tokens, index: int, *, keywords: bool) -> bool:
    """Whether the NEXT, PRIOR or CURRENT before this token is an operator, rather than a column."""
    key, following = tokens.keys[index : index + 2]
    if key in CONSTANTS or key == NAME:
        return key != STRING
    if not tokens.is_name(index) or word_operator(tokens, index) or key == "till":
        return False
    if following != "(" and (starts_clause(tokens, index) or starts_query(tokens, index + 1)):
        return False
    if key not in KEYWORDS or following == ".":
        return True
    return (
        key not in _AFTER_EXPRESSION and starts_operand(tokens, index) and (keywords or following == STRING)
    )


def starts_snapshot_list(tokens: Tokens, index: int) -> bool:
    """Whether the SNAPSHOT before this token is the keyword, rather than a column."""
    key, following = tokens.keys[index : index + 2]
    if key == "*":
        return not starts_operand(tokens, index + 1) or following == "valid"
    if key == "(":
        is_call = following in (")", "*", "distinct", "variadic")
        return not is_call and tokens.keys[tokens.after(index)] not in ("within", "filter", "over")
    if (
        key == "between"
        or (key == "operator" and following == "(")
        or (key == "at" and following in ("time", "local"))
    ):
        return False
    if word_operator(tokens, index) and following != "(" and not is_operator(following):
        return False
    return starts_operand(tokens, index) and not is_operator(key)


def starts_time_option(tokens: Tokens, index: int) -> bool:
    key = tokens.keys[index]
    return key in AXIS_WORDS or (key == "nonsequenced" and tokens.keys[index + 1] in AXIS_WORDS)


def holds_query(tokens: Tokens, index: int) -> bool:
    """Whether a query's first word comes later at this depth."""
    while tokens.keys[index := tokens.find(index, *QUERY_WORDS)] in QUERY_WORDS:
        if starts_query(tokens, index) and tokens.keys[index - 1] != "as":
            return True
        index += 1
    return False
