"""Pass over an expression, lowering its temporal forms.

The grammar sees to precedence, so this only alternates between operands and operators until neither follows.
"""

import re
from datetime import datetime

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import syntax_error
from whilom.engine.syntax.lowering import lookahead, queries, type_names, visibility
from whilom.engine.syntax.lowering.cursor import CLOSERS, Cursor
from whilom.engine.syntax.source import WordOperator
from whilom.engine.syntax.tokens import DATE, NAME, NUMBER, STRING, is_operator

_PLAIN_CONSTANTS = lookahead.CONSTANTS - {DATE}
_INFIX_WORDS = ("like", "ilike", "in", "between", "escape", "overlaps")
_MULTIWORD_TYPES = ("time", "timestamp", "double", "char", "character", "nchar", "national", "bit")
_LAST_CENTURY_FROM = 70


def expression(cursor: Cursor, *, stop_at_and: bool = False, may_have_alias: bool = False) -> None:
    """With `stop_at_and`, AND and OR belong to what surrounds the expression."""
    chain = first = cursor.index
    while _operand(cursor, may_have_alias):
        _suffixes(cursor)
        if not _operator(cursor, first, chain, stop_at_and):
            return
        first = cursor.index


def take_expression(cursor: Cursor, *, stop_at_and: bool = False) -> tree.Expression:
    first = cursor.index
    expression(cursor, stop_at_and=stop_at_and)
    return cursor.parse_expression(first, cursor.index)


def expression_list(cursor: Cursor) -> None:
    """Pass to the closing bracket: expressions, and whatever commas and keywords stand between them."""
    keys = cursor.keys
    while (key := keys[first := cursor.index]) not in CLOSERS:
        if key == "," or (key in _PLAIN_CONSTANTS and keys[first + 1] in (",", ")")):
            cursor.index += 1
        elif cursor.accept("as"):
            type_names.type_name(cursor)
        elif not (cursor.accept("order", "by") or cursor.accept("partition", "by")):
            expression(cursor)
            if cursor.index == first:
                cursor.skip()


def bracketed(cursor: Cursor) -> None:
    """Pass the brackets that open here, which hold a query or expressions."""
    tokens, inside = cursor.tokens, cursor.index + 1
    is_query = lookahead.opens_query(tokens, cursor.index) or (
        lookahead.starts_time_option(tokens, inside) and lookahead.holds_query(tokens, inside)
    )
    with cursor.brackets():
        if is_query:
            queries.data_statement(cursor)
        else:
            expression_list(cursor)


def index_keys(cursor: Cursor) -> None:
    """Pass the keys that open here.

    Their expressions are all in brackets; other words are operator classes.
    """
    with cursor.brackets():
        while cursor.key not in CLOSERS:
            if cursor.key == "(" or cursor.at("end", "(") or cursor.at("interval", "("):
                _operand(cursor, may_have_alias=False)
            else:
                cursor.skip()


def _operand(cursor: Cursor, may_have_alias: bool) -> bool:
    tokens = cursor.tokens
    while _prefix(cursor, may_have_alias):
        pass
    first, key, following = cursor.index, cursor.key, cursor.peek()
    if not lookahead.starts_operand(tokens, first):
        return False
    if key == "(":
        bracketed(cursor)
    elif key == "case":
        _case(cursor)
    elif key == DATE:
        cursor.carry(first, "NULL", _unquoted_date(cursor))
    elif key in lookahead.CONSTANTS:
        cursor.index += 1
        cursor.accept("uescape", STRING)
    elif key in ("end", "intersect"):
        cursor.index += 1
        cursor.rewrite(first, f'"{key}"')
        bracketed(cursor)
    elif lookahead.starts_visibility_predicate(tokens, first):
        cursor.carry(first, "NULL", visibility.predicate(cursor))
    elif key == "period" and _starts_constructor(cursor):
        cursor.carry(first, "NULL", _constructor(cursor))
    elif key == "interval" and following == "(" and not cursor.at("interval", "(", NUMBER, ")"):
        cursor.carry(first, "NULL", _length(cursor))
    elif cursor.accept("collation", "for"):
        _operand(cursor, may_have_alias=False)
    elif not _typed_literal(cursor):
        cursor.skip_name()
        if cursor.key == "(" and (
            cursor.peek() != "select" or key in ("exists", "array", "any", "all", "some")
        ):
            bracketed(cursor)
            _call_clauses(cursor)
        cursor.accept(STRING)
    return True


def _prefix(cursor: Cursor, may_have_alias: bool) -> bool:
    """Pass one prefix operator."""
    tokens, first, key = cursor.tokens, cursor.index, cursor.key
    if key in ("next", "prior", "current"):
        if not lookahead.starts_bare_operand(tokens, first + 1, keywords=key == "current"):
            return False
        if key == "current" and may_have_alias and _ends_select_item(cursor, first + 2):
            return False
        cursor.index += 1
        _carry_operator(cursor, first, "+", WordOperator(key))
    elif cursor.at("operator", "("):
        cursor.index = tokens.after(first + 1)
    elif key == "not" or (is_operator(key) and lookahead.starts_operand(tokens, first)):
        cursor.index += 1
    else:
        return False
    return True


def _ends_select_item(cursor: Cursor, index: int) -> bool:
    key = cursor.keys[index]
    return not (key in (".", "as", "and", "or", "is") or is_operator(key))


def _carry_operator(cursor: Cursor, first: int, carrier: str, operator: WordOperator) -> None:
    cursor.rewrite(first, carrier)
    cursor.source.operators[cursor.tokens.starts[first]] = operator


def _typed_literal(cursor: Cursor) -> bool:
    """Pass `type 'text'`, if the type is more than a name."""
    first, key = cursor.index, cursor.key
    if key == "interval" and cursor.peek() == STRING:
        cursor.index += 2
        type_names.skip_fields(cursor)
        return True
    if key in _MULTIWORD_TYPES:
        type_names.plain_type(cursor)
    elif type_names.starts_temporal_type(cursor):
        opening = cursor.tokens.find(first, "(") if key != "period" else first + 1
        if cursor.keys[cursor.tokens.after(opening)] == STRING:
            type_names.type_name(cursor)
    if cursor.index > first and cursor.accept(STRING):
        return True
    cursor.index = first
    return False


def _call_clauses(cursor: Cursor) -> None:
    for words in (("within", "group"), ("filter",), ("over",)):
        if cursor.at(*words, "("):
            cursor.index += len(words)
            bracketed(cursor)
    if cursor.key == "over" and cursor.tokens.is_name(cursor.index + 1):
        cursor.index += 2


def _case(cursor: Cursor) -> None:
    cursor.index += 1
    expression(cursor)
    while cursor.accept_any("when", "then", "else"):
        expression(cursor)
    cursor.accept("end")


def _suffixes(cursor: Cursor) -> None:
    while True:
        key = cursor.key
        if key == "[":
            bracketed(cursor)
        elif key == "." and cursor.peek() in (NAME, "*"):
            cursor.index += 2
        elif key == "::":
            cursor.index += 1
            type_names.type_name(cursor)
        elif key == "collate" and cursor.tokens.is_name(cursor.index + 1):
            cursor.index += 1
            cursor.skip_name()
        elif key == "is" and "distinct" not in (cursor.peek(), cursor.peek(2)):
            cursor.index += 1
            cursor.accept("not")
            cursor.accept_any("nfc", "nfd", "nfkc", "nfkd")
            cursor.accept_any("null", "true", "false", "unknown", "normalized", "document", "json")
        elif not (cursor.accept_any("isnull", "notnull") or cursor.accept("at", "local")):
            return


def _operator(cursor: Cursor, operand: int, chain: int, stop_at_and: bool) -> bool:
    """Pass one infix operator. `operand` is where its left operand begins."""
    tokens, first, key = cursor.tokens, cursor.index, cursor.key
    if key == "," or key in CLOSERS:
        return False
    words = lookahead.word_operator(tokens, first)
    if words and not (key == "overlaps" and _is_row(cursor, operand) and _is_row(cursor, first + 1)):
        cursor.index += len(words.split())
        carrier = "||" if words in lookahead.PERIOD_SET_WORDS else "LIKE"
        _carry_operator(
            cursor, first, carrier, WordOperator("overlaps" if key == "intersects" else words, chain)
        )
        if cursor.key in ("any", "all", "some"):
            raise cursor.error()
        return True
    if is_operator(key) or key == ":=" or (key in ("and", "or") and not stop_at_and):
        cursor.index += 1
        return True
    if cursor.at("operator", "("):
        cursor.index = tokens.after(first + 1)
        return True
    if cursor.accept("at", "time", "zone") or cursor.accept("is", "distinct", "from"):
        return True
    if cursor.accept("is", "not", "distinct", "from"):
        return True
    cursor.accept("not")
    if cursor.accept("similar", "to") or cursor.accept_any(*_INFIX_WORDS):
        cursor.accept_any("symmetric", "asymmetric")
        return True
    cursor.index = first
    return False


def _is_row(cursor: Cursor, index: int) -> bool:
    keys = cursor.keys
    while keys[index] == "not":
        index += 1
    if keys[index] == "row":
        return keys[index + 1] == "("
    tokens = cursor.tokens
    return keys[index] == "(" and len(tokens.items(index)) > 1 and not lookahead.opens_query(tokens, index)


def _starts_constructor(cursor: Cursor) -> bool:
    """`period[1]` is a subscript and `period(a, b)` a call, which the binder may yet read as the constructor."""
    opening = cursor.index + 1
    if cursor.keys[opening] == "[":
        return len(cursor.tokens.items(opening)) > 1
    return cursor.keys[opening] == "(" and cursor.keys[cursor.tokens.partners[opening]] == "]"


def _constructor(cursor: Cursor) -> tree.PeriodConstructor:
    position, includes_begin = cursor.position, cursor.peek() == "["
    cursor.index += 2
    begin = take_expression(cursor)
    cursor.expect(",")
    end = take_expression(cursor)
    closing = cursor.accept_any(")", "]")
    if closing is None:
        raise cursor.error()
    return tree.PeriodConstructor(begin, end, includes_begin, closing == "]", position=position)


def _length(cursor: Cursor) -> tree.PeriodLength:
    position = cursor.position
    cursor.index += 2
    period = take_expression(cursor)
    qualifier, precision = type_names.qualifier(cursor) if cursor.key in type_names.FIELDS else (None, None)
    if qualifier and (qualifier.first in type_names.FIELDS[:2]) != (qualifier.last in type_names.FIELDS[:2]):
        raise syntax_error("an interval's qualifier cannot run from months to days", qualifier.position)
    cursor.expect(")")
    return tree.PeriodLength(period, qualifier, precision, position=position)


def _unquoted_date(cursor: Cursor) -> tree.Cast:
    position, written = cursor.position, cursor.tokens.source(cursor.index, cursor.index + 1)
    cursor.index += 1
    fields = re.split(r"[./]", written)
    day, month, year, hour, minute, second = [*map(int, fields), 0, 0, 0][:6]
    if len(fields[2]) == 2:
        year += 1900 if year >= _LAST_CENTURY_FROM else 2000
    try:
        text = datetime(year, month, day, hour, minute, second).isoformat(" ")
    except ValueError:
        hint = "An unquoted date is day.month.year, optionally followed by /hour.minute.second."
        raise SqlError(
            SqlState.INVALID_DATETIME_FORMAT, f'no such date: "{written}"', hint=hint, position=position
        ) from None
    literal = tree.Literal(tree.LiteralKind.STRING, text, position=position)
    return tree.Cast(literal, type_names.builtin("timestamptz", position=position), position=position)
