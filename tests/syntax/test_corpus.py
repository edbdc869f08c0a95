"""Properties that hold over every statement of the conformance cases, and over damaged copies of them."""

import random
import re
from contextlib import suppress
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine.errors import SqlError
from whilom.engine.syntax import lift_literals, parse, tree
from whilom.engine.syntax.grammar import run_grammar
from whilom.engine.syntax.lowering import lower_statements
from whilom.engine.syntax.plain import convert_statements
from whilom.engine.syntax.tokens import Tokens

CASES = Path(__file__).parents[1] / "conformance"
RECORD = re.compile(r"^(?:statement error (\w+)|statement|query).*\n((?:(?!----).+\n?)+)", re.MULTILINE)


def records(pattern="*.slt"):
    """Each statement's expected error, if any, and its text."""
    return [record for path in sorted(CASES.glob(pattern)) for record in RECORD.findall(path.read_text())]


def words_of(text):
    tokens = Tokens(text)
    return [tokens.source(index, index + 1) for index in range(tokens.count)]


def damaged(seed, count):
    chance = random.Random(seed)
    statements = [words_of(text) for _, text in records()]
    vocabulary = sorted(
        {word for words in statements for word in words if word[0] != "'"} | {"'", '"', "é", "/*"}
    )
    for _ in range(count):
        words = list(chance.choice(statements))
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(words) + 1)
            other = chance.choice(statements)
            inserted = chance.choice(
                [[], [chance.choice(vocabulary)], other[chance.randrange(len(other)) :][:4]]
            )
            words[place : place + chance.choice([0, 1, 1, 2, 99])] = inserted
        yield " ".join(words)


def test_conformance_statements_parse_or_give_their_error():
    found = records()
    assert len(found) > 1000
    for state, text in found:
        try:
            assert parse(text)
        except SqlError as error:
            assert error.state == state, text


def test_lowering_leaves_plain_words_alone():
    for _, text in records("plain_words.slt"):
        if "DROP valid" not in text:  # which only the catalog can decide
            assert lower_statements(text) == convert_statements(text, run_grammar(text)), text


def test_damaged_statements_give_only_sql_errors():
    for text in damaged(seed=1, count=10_000):
        try:
            parse(text)
        except SqlError as error:
            assert error.position is None or 0 <= error.position <= len(text), text


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text(alphabet="'\"$-/*\\eE@.019 \n(),=:aé"))
def test_lifted_literals_agree_with_the_parser(tail):
    with suppress(SqlError):
        assert_lifted_literals_agree(f"SELECT {tail}")


def test_lifted_literals_agree_on_the_conformance_statements():
    for _, text in records():
        with suppress(SqlError):
            assert_lifted_literals_agree(text)


def assert_lifted_literals_agree(text):
    nodes = [node for statement in parse(text) for node in tree.walk(statement)]
    parsed = {node.position: node for node in nodes if isinstance(node, tree.Literal)}
    _, lifted = lift_literals(text) or ("", [])
    for literal in lifted:
        if node := parsed.get(literal.position):
            value = int(literal.text) if literal.kind == "integer" else literal.text
            assert node == tree.Literal(literal.kind, value), text


def test_statements_that_differ_in_literals_share_a_key():
    def key(literal):
        return lift_literals(f'UPDATE t1 SET "a 1" = a + {literal} WHERE b = $1')[0]

    assert key("5") == key("-2147483648") != key("2147483648") == key("-9223372036854775808")
    assert key("1.5") == key("9223372036854775808") != key("'1.5'") == key("'it''s'")
    assert lift_literals("SELECT a -1, 'x'")[1] == [("integer", "1", 10), ("string", "x", 13)]


def test_lifting_declines_when_unsure():
    for text in ["1 -- 2", "/* 1 */ 2", r"E'\'1'", "$$1$$", "'a'\n'b'", "x'1F'", "U&'1'"]:
        assert lift_literals(f"SELECT {text}") is None, text
