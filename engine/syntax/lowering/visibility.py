"""The PERIOD clause and predicate of the visibility dialect, and the WHERE clause that the predicate follows."""

from whilom.engine.syntax import tree
from whilom.engine.syntax.lowering import expressions, lookahead, queries
from whilom.engine.syntax.lowering.cursor import Cursor


def span(cursor: Cursor) -> tree.Span:
    tokens, first, position = cursor.tokens, cursor.index, cursor.position
    after = tokens.after(first)
    # `(SELECT …) + 1 TILL x` begins with a query, but is an expression.
    continues = cursor.key == "(" and (cursor.keys[after] in ("till", "::", "+", "-"))
    if lookahead.starts_query(tokens, first) and not continues:
        in_span, cursor.in_span = cursor.in_span, True
        queries.query_body(cursor, until_set_operator=True)
        cursor.in_span = in_span
        return tree.QuerySpan(cursor.parse_query(first, cursor.index), position=position)
    value = expressions.take_expression(cursor, stop_at_and=True)
    if cursor.accept("till"):
        return tree.TillSpan(value, expressions.take_expression(cursor, stop_at_and=True), position=position)
    return tree.ValueSpan(value, position=position)


def predicate(cursor: Cursor) -> tree.VisibilityPredicate:
    position = cursor.position
    cursor.index += 1
    table = cursor.qualified_name()
    if cursor.key not in lookahead.VISIBILITY_OPERATORS:
        raise cursor.error()
    operator = tree.VisibilityOperator("<>" if cursor.key == "!=" else cursor.key)
    cursor.index += 1
    return tree.VisibilityPredicate(table, operator, span(cursor), position=position)


def where_clause(cursor: Cursor) -> bool:
    """Pass `[WHERE condition] [PERIOD predicate]…`, making one condition of them.

    False if there is neither.
    """
    first = cursor.index
    conditions = []
    if cursor.accept("where"):
        if cursor.accept("current", "of"):
            cursor.skip_name()
            return True
        expressions.expression(cursor)
        if not lookahead.starts_visibility_predicate(cursor.tokens, cursor.index):
            return True
        conditions.append(cursor.parse_expression(first + 1, cursor.index))
    while lookahead.starts_visibility_predicate(cursor.tokens, cursor.index):
        conditions.append(expressions.take_expression(cursor))
    if not conditions:
        return False
    whole = (
        conditions[0]
        if len(conditions) == 1
        else tree.And(tuple(conditions), position=conditions[1].position)
    )
    cursor.carry(first, "WHERE NULL", whole)
    return True
