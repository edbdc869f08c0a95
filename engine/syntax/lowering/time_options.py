"""`[NONSEQUENCED] VALIDTIME [p] [AND [NONSEQUENCED] TRANSACTIONTIME [p]]`."""

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.lowering import expressions, lookahead
from whilom.engine.syntax.lowering.cursor import Cursor

# What may follow an option, and could be taken for the start of its period.
_FOLLOWERS = (*lookahead.CHANGE_WORDS, "truncate", "not", "exclude")


def cut_time_option(cursor: Cursor) -> tree.TimeOption:
    """Read the option that starts here, and remove it from the text."""
    first, position = cursor.index, cursor.position
    valid = _axis_option(cursor, "validtime")
    transaction = None
    if valid is None or cursor.accept("and"):
        transaction = _axis_option(cursor, "transactiontime")
        if transaction is None:
            raise cursor.error()
    cursor.rewrite(first, "")
    return tree.TimeOption(valid, transaction, position=position)


def _axis_option(cursor: Cursor, axis: str) -> tree.AxisOption | None:
    tokens, position = cursor.tokens, cursor.position
    sequenced = cursor.accept(axis)
    if not sequenced and not cursor.accept("nonsequenced", axis):
        return None
    first, period = cursor.index, None
    if lookahead.starts_operand(tokens, first) and cursor.key not in _FOLLOWERS and not _is_the_query(cursor):
        value = expressions.take_expression(cursor, stop_at_and=True)
        period = written.between(tokens, value, first, cursor.index)
    return tree.AxisOption(sequenced, period, position=position)


def _is_the_query(cursor: Cursor) -> bool:
    """A parenthesised query is the period only if another query follows it directly."""
    tokens, index = cursor.tokens, cursor.index
    if not lookahead.starts_query(tokens, index):
        return False
    after = tokens.after(index)
    return cursor.key != "(" or not (
        lookahead.starts_query(tokens, after) or cursor.keys[after] in _FOLLOWERS
    )
