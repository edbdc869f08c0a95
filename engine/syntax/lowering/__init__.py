"""Lower the temporal dialects to what PostgreSQL's grammar accepts.

A recursive descent follows the shape of each statement just closely enough to know what a word means where it
stands. It checks only the temporal forms; whatever else is wrong is left for the grammar to find.

A temporal form is built into its node on the spot, from pieces of plain SQL that the grammar parses one by
one, and a placeholder takes its place:

    SELECT a FROM t FOR SYSTEM_TIME AS OF now() x WHERE p CONTAINS PERIOD[1, 2)
    SELECT a FROM t                               WHERE p LIKE     NULL

Here `t` stands for a finished `TableRef` and `NULL` for a `PeriodConstructor`. An operator needs the grammar
to find its operands, so it rides on one of the right precedence, as CONTAINS does on LIKE.
"""

from dataclasses import replace

from whilom.engine.syntax import tree
from whilom.engine.syntax.lowering import expressions, statements, type_names
from whilom.engine.syntax.lowering.cursor import Cursor
from whilom.engine.syntax.tokens import END


def lower_statements(text: str) -> list[tree.Statement]:
    cursor = Cursor(text)
    tokens = cursor.tokens
    converted = []
    while cursor.key != END:
        if cursor.accept(";"):
            continue
        first = cursor.index
        statements.statement(cursor)
        while cursor.key not in (";", END):
            cursor.skip()
        statement = cursor.parse_statement(first, cursor.index)
        converted.append(replace(statement, position=tokens.starts[first], end=tokens.ends[cursor.index - 1]))
    return converted


def lower_expression(text: str) -> tree.Expression:
    cursor = Cursor(text)
    expressions.expression_list(cursor)
    return cursor.parse_expression(0, cursor.tokens.count)


def lower_type_name(text: str) -> tree.TypeName:
    cursor = Cursor(text)
    type_names.type_name(cursor)
    cursor.expect(END)
    return cursor.parse_type_name(0, cursor.tokens.count)
