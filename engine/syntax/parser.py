"""The entry points: text to trees."""

from whilom.engine.syntax import tree
from whilom.engine.syntax.grammar import run_grammar
from whilom.engine.syntax.plain import convert_statements


def parse(text: str) -> list[tree.Statement]:
    return convert_statements(text, run_grammar(text))


def parse_query(text: str) -> tree.Query:
    return parse(text)[0]


def parse_expression(text: str) -> tree.Expression:
    return parse_query("SELECT " + text).body.items[0].expression


def parse_type_name(text: str) -> tree.TypeName:
    return parse_expression("NULL::" + text).type
