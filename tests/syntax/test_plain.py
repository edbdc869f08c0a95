"""PostgreSQL's own SQL: trees, positions, stored text, refusals and limits."""

import sys

import pytest

from whilom.engine.errors import SqlError
from whilom.engine.keywords import quote_identifier
from whilom.engine.syntax import parse, parse_expression, parse_query, parse_type_name, tree


def one(text):
    (statement,) = parse(text)
    return statement


def refusal(text, read=parse):
    with pytest.raises(SqlError) as caught:
        read(text)
    return caught.value


@pytest.fixture
def deep_stack():
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(30_000)
    yield
    sys.setrecursionlimit(limit)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("0", "integer", 0),
        ("-2147483649", "integer", -2147483649),
        ("0xFF_FFFF_FFFF", "integer", 2**40 - 1),
        ("09999999999", "integer", 9999999999),
        ("9223372036854775808", "decimal", "9223372036854775808"),
        ("1_0.5e3", "decimal", "10.5e3"),
        ("''", "string", ""),
        ("'a'\n'b'", "string", "ab"),
        (r"E'it\'s'", "string", "it's"),
        ("$x$ $$ $x$", "string", " $$ "),
        ("x'1F'", "bits", "x1F"),
        ("false", "boolean", False),
        ("NULL", "null", None),
    ],
)
def test_literals(text, kind, value):
    assert parse_expression(text) == tree.Literal(kind, value)


@pytest.mark.parametrize("word", ["x", "next"])  # the second goes through the lowering
def test_positions_and_spans_count_characters(word):
    text = f"SELECT 'é日本', {word} ;; /* ü */ SELECT 'ß' || b\n"
    first, second = parse(text)
    assert text[first.position : first.end] == f"SELECT 'é日本', {word}"
    assert text[second.position : second.end] == "SELECT 'ß' || b"
    call = second.body.items[0].expression
    assert (call.position, call.right.position) == (text.index("||"), text.rindex("b"))


def test_empty_text_has_no_statements():
    assert parse(" ; -- nothing") == []


def test_window_frame():
    over = parse_expression(
        "sum(x) OVER (w GROUPS BETWEEN 1 PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE TIES)"
    ).over
    start = tree.FrameBound("preceding", parse_expression("1"))
    assert over == tree.Window(
        "w", frame=tree.Frame("groups", start, tree.FrameBound("unbounded following"), "ties")
    )


def test_interval_fields_are_apart_from_precision():
    interval = parse_type_name("interval day to second(3)[]")
    assert (interval.qualifier, interval.modifiers) == (tree.Qualifier("day", "second"), (3,))
    assert interval.array_dimensions == 1
    assert parse_type_name("interval(2)").qualifier is None


def test_row_assignment_has_one_source():
    row, single = one("UPDATE t SET (a, b) = (SELECT 1, 2), c[1].f = 3").assignments
    assert [target.column for target in row.targets] == ["a", "b"]
    assert single.target.path == (tree.Index(None, parse_expression("1")), "f")


def test_column_constraints_become_table_constraints():
    (column,) = one(
        "CREATE TABLE t (a int REFERENCES p ON DELETE CASCADE INITIALLY DEFERRED UNIQUE)"
    ).elements
    reference = tree.ForeignKey(("a",), tree.QualifiedName("p"), on_delete="cascade")
    assert column.constraints == (
        tree.Constraint(reference, deferrable=True, initially_deferred=True),
        tree.Constraint(tree.Key(False, ("a",))),
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("BEGIN READ ONLY", tree.Begin(tree.TransactionModes(read_only=True))),
        ("SET LOCAL search_path = a, 'B'", tree.Set("search_path", ("a", "B"), local=True)),
        ("RESET ALL", tree.Reset(None)),
        ("FETCH BACKWARD ALL c", tree.Fetch("c", "backward", None)),
        ("MOVE LAST c", tree.Fetch("c", "absolute", -1, move=True)),
        ("LOCK t IN SHARE MODE", tree.LockTables((tree.QualifiedName("t"),), "share")),
        ("CREATE USER u", tree.CreateRole("u", (tree.RoleOption("login", True),))),
        ("ALTER GROUP g DROP USER u", tree.GrantRole(True, ("g",), (tree.RoleName("u"),))),
        ("ALTER TYPE e RENAME VALUE '' TO 'b'", tree.RenameEnumLabel(tree.QualifiedName("e"), "", "b")),
        (
            "COMMENT ON COLUMN s.t.c IS 'x'",
            tree.Comment(tree.ObjectName("column", tree.QualifiedName("t", "s"), "c"), "x"),
        ),
        (
            "COPY t FROM STDIN CSV FORCE NOT NULL a",
            tree.CopyFrom(
                tree.QualifiedName("t"),
                (),
                (tree.Option("format", "csv"), tree.Option("force_not_null", ("a",))),
            ),
        ),
    ],
)
def test_statements(text, expected):
    assert one(text) == expected


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        (
            "CREATE TABLE t (a text DEFAULT ('é') || 'x' COLLATE \"C\" NOT NULL, b int DEFAULT -1)",
            ["('é') || 'x'", "-1"],
        ),
        (
            "CREATE TABLE t (a int CHECK ((a) /* ) */ > 0), b int GENERATED ALWAYS AS (a * 2))",
            ["(a) /* ) */ > 0", "a * 2"],
        ),
        ("CREATE TABLE t (a int DEFAULT 1 VALIDTIME NOT NULL CHECK (END(p) > 1))", ["END(p) > 1", "1"]),
        ("ALTER TABLE t ALTER a TYPE int USING (a)::int, ALTER b SET DEFAULT now()", ["(a)::int", "now()"]),
        (
            "CREATE INDEX ON t (a, lower(b) DESC, (a + 1), END(p)) WHERE a > 0; ",
            ["lower(b)", "a + 1", "END(p)", "a > 0"],
        ),
        (
            "CREATE VIEW v (a) AS (SELECT 1) UNION SELECT 2 WITH LOCAL CHECK OPTION",
            ["(SELECT 1) UNION SELECT 2"],
        ),
        ("CREATE VIEW v AS VALIDTIME SELECT @a FROM t FOLD", ["VALIDTIME SELECT @a FROM t FOLD"]),
        (
            "CREATE SCHEMA s CREATE VIEW v AS TABLE t CREATE VIEW w AS VALIDTIME TABLE v",
            ["TABLE t", "VALIDTIME TABLE v"],
        ),
        ("CREATE RECURSIVE VIEW v (n) AS SELECT 1", ["WITH RECURSIVE v (n) AS (SELECT 1) SELECT n FROM v"]),
        (
            "CREATE ASSERTION a VALIDTIME PERIOD[1, 2) CHECK (SELECT true) DEFERRABLE",
            ["(SELECT true)", "PERIOD[1, 2)"],
        ),
    ],
)
def test_stored_text_is_the_users_and_reads_back(text, stored):
    written = [node for node in tree.walk(one(text)) if isinstance(node, tree.Written)]
    assert [node.text for node in written] == stored
    for node in written:
        assert (parse_query if isinstance(node.tree, tree.Query) else parse_expression)(
            node.text
        ) == node.tree


@pytest.mark.parametrize(
    ("written", "body"),
    [
        ("LANGUAGE sql AS 'SELECT 1'", "SELECT 1"),
        ("RETURN NEXT a", "SELECT NEXT a"),
        (
            "BEGIN ATOMIC SELECT 1; SELECT CASE WHEN a THEN 2 END; END",
            "SELECT 1; SELECT CASE WHEN a THEN 2 END;",
        ),
        (
            "BEGIN ATOMIC VALIDTIME DELETE FROM t; SELECT END(p); END",
            "VALIDTIME DELETE FROM t; SELECT END(p);",
        ),
    ],
)
def test_function_bodies(written, body):
    assert parse(f"CREATE FUNCTION f(a int) RETURNS int {written}; SELECT 2")[0].body == body


@pytest.mark.parametrize(
    ("text", "state", "words"),
    [
        ("CREATE TABLE t (a int) PARTITION BY RANGE (a)", "0A000", "partitioning"),
        ("CREATE TABLE t (a int, CHECK (a > 0) NOT ENFORCED)", "0A000", "NOT ENFORCED"),
        ("CREATE TRIGGER g AFTER INSERT ON t EXECUTE FUNCTION f()", "0A000", "CREATE TRIGGER"),
        ("CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS ''", "0A000", "plpgsql"),
        ("COPY t FROM 'file'", "0A000", "file"),
        ("SELECT sum(a) OVER (ROWS UNBOUNDED FOLLOWING)", "42P20", "frame start"),
        ("SELECT 'a", "42601", "unterminated quoted string"),
        ("SELECT next /* a", "42601", "unterminated /* comment"),
        ("COPY t TO ''", "0A000", "file"),
        ("SELECT 1x", "42601", "trailing junk"),
        ("SELECT (SELECT 1 INTO t)", "42601", "INTO"),
        ("SELECT 1\0", "22021", "invalid byte"),
        ("SELECT '\ud800'", "22021", "invalid byte"),
    ],
    ids=ascii,
)
def test_refusals(text, state, words):
    error = refusal(text)
    assert error.state == state
    assert words in error.message


def test_not_valid_is_not_mistaken_for_not_enforced():
    assert one("ALTER DOMAIN d ADD CHECK (VALUE > 0) NOT VALID").action.constraint.not_valid
    assert one("ALTER TABLE t ADD CHECK (a > 0) NOT VALID").actions[0].constraint.not_valid


@pytest.mark.parametrize(
    "text", ["", "1, 2", "1; SELECT 2", "1 ORDER BY 1", "1 UNION SELECT 2", "1) OR (2", "a b"]
)
def test_an_expression_is_nothing_more(text):
    assert refusal(text, parse_expression).state == "42601"


@pytest.mark.parametrize("text", ["", "int + 1", "int::text", "int; SELECT 1"])
def test_a_type_name_is_nothing_more(text):
    assert refusal(text, parse_type_name).state == "42601"


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("(1 + ", ")"),
        ("(SELECT 1 + ", ")"),
        ("(SELECT * FROM (SELECT ", ") t)"),
        ("NOT ", ""),
        ("END(", ")"),
        ("", " + 1"),
        ("PERIOD[1, ", ")"),
    ],
)
def test_nesting(deep_stack, opening, closing):
    assert sum(1 for _ in tree.walk(one(f"SELECT {opening * 500}1{closing * 500}"))) > 500
    assert refusal(f"SELECT {opening * 20_000}1{closing * 20_000}").state == "54001"


def test_long_runs_of_operator_characters():
    assert refusal(f"SELECT {'+-' * 100_000}1").state == "54001"
    assert one(f"SELECT {'/*' * 100_000} {'*/' * 100_000} 1") == one("SELECT 1")


def test_long_lists_are_flat():
    assert len(parse_expression(" AND ".join(["a"] * 10_000)).operands) == 10_000
    assert len(one(f"VALUES {', '.join(['(1)'] * 100_000)}").body.rows) == 100_000


@pytest.mark.parametrize(
    ("name", "quoted"),
    [("valid", "valid"), ("select", '"select"'), ("time", '"time"'), ('A"b', '"A""b"'), ("1a", '"1a"')],
)
def test_quote_identifier(name, quoted):
    assert quote_identifier(name) == quoted
    assert parse_expression(quoted) == tree.ColumnRef((name,))


def test_walk_can_stop_at_subqueries():
    nodes = tree.walk(parse_expression("a + (SELECT b)"), stop_at=tree.Query)
    assert [node.parts for node in nodes if isinstance(node, tree.ColumnRef)] == [("a",)]
