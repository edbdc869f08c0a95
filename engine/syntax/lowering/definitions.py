"""Pass over the columns and constraints of a table, a domain or a composite type."""

from whilom.engine.syntax import tree
from whilom.engine.syntax.lowering import expressions, lookahead, time_options, type_names
from whilom.engine.syntax.lowering.cursor import CLOSERS, Cursor
from whilom.engine.syntax.tokens import DATE, PARAMETER, STRING

_CONSTRAINT_WORDS = ("constraint", "check", "unique", "primary", "foreign", "not", "like")
_TIMED_WORDS = ("constraint", "check", "unique", "primary", "foreign", "references", "not")
_BEFORE_NAME = ("references", "collate", "tablespace", "compression", "index", "like", "using")


def table_elements(cursor: Cursor) -> None:
    """Pass the parenthesised list that opens here."""
    with cursor.brackets():
        while True:
            first = cursor.index
            if cursor.at("period", "for"):
                cursor.carry(first, "CHECK (NULL)", period_definition(cursor))
            else:
                table_element(cursor)
            if not cursor.accept(","):
                return


def period_definition(cursor: Cursor) -> tree.PeriodDefinition:
    position = cursor.position
    cursor.expect("period", "for")
    name = cursor.identifier()
    cursor.expect("(")
    begin = cursor.identifier()
    cursor.expect(",")
    end = cursor.identifier()
    cursor.expect(")")
    expect_end_of_item(cursor)
    return tree.PeriodDefinition(name.name, begin.name, end.name, position=position)


def at_end_of_item(cursor: Cursor) -> bool:
    return cursor.key == "," or cursor.key in CLOSERS


def expect_end_of_item(cursor: Cursor) -> None:
    if not at_end_of_item(cursor):
        raise cursor.error()


def table_element(cursor: Cursor) -> None:
    is_exclusion = cursor.key == "exclude" and cursor.peek() in ("(", "using")
    if cursor.key in _CONSTRAINT_WORDS or is_exclusion or _starts_timed_constraint(cursor):
        clauses(cursor)
    else:
        column(cursor)


def _starts_timed_constraint(cursor: Cursor) -> bool:
    """Tell `VALIDTIME [p] UNIQUE (a)` from a column named validtime: no type looks like a period's value."""
    tokens, index = cursor.tokens, cursor.index
    if not lookahead.starts_time_option(tokens, index) or cursor.peek() == "," or cursor.peek() in CLOSERS:
        return False
    if cursor.key == "nonsequenced" or not tokens.is_name(index + 1) or cursor.peek(2) == STRING:
        return True
    if cursor.peek(2) not in ("(", "["):
        return False
    inside = cursor.keys[index + 3 : tokens.partners[index + 2]]
    two_bounds = cursor.peek() == "period" and len(tokens.items(index + 2)) == 2
    return two_bounds or any(key in (STRING, DATE, PARAMETER) for key in inside)


def column(cursor: Cursor) -> None:
    cursor.skip_name()
    if not at_end_of_item(cursor):
        type_names.type_name(cursor)
        clauses(cursor)


def clauses(cursor: Cursor) -> None:
    """Pass defaults and constraints, to the end of the list item."""
    while not at_end_of_item(cursor):
        first, position = cursor.index, cursor.position
        named = cursor.accept("constraint")
        if named:
            cursor.skip_name()
        # In the table constraint `NOT NULL validtime`, the word is a column.
        if lookahead.starts_time_option(cursor.tokens, cursor.index) and cursor.peek() not in (",", *CLOSERS):
            option = time_options.cut_time_option(cursor)
            if cursor.key not in _TIMED_WORDS or (cursor.key == "not" and cursor.peek() != "null"):
                raise cursor.error()
            cursor.source.constraint_options[position if named else cursor.position] = option
        elif named:
            continue
        elif cursor.accept("generated", "always", "as", "row"):
            edge = cursor.accept_any("start", "end")
            if edge is None:
                raise cursor.error()
            cursor.rewrite(first, "NULL")
            cursor.source.row_stamps[position] = tree.RowStamp(edge)
        else:
            _plain_clause(cursor)


def _plain_clause(cursor: Cursor) -> None:
    if cursor.accept("set", "default") or cursor.accept("by", "default"):
        return
    if cursor.accept("default"):
        expressions.expression(cursor)
    elif cursor.accept_any(*_BEFORE_NAME):
        cursor.skip_name()
    elif cursor.key == "(" and cursor.peek(-1) in ("check", "as", "where"):
        expressions.bracketed(cursor)
    elif cursor.key == "(" and "exclude" in (cursor.peek(-1), cursor.peek(-3)):
        expressions.index_keys(cursor)
    else:
        cursor.skip()
