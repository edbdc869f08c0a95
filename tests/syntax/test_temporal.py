"""Each temporal form gives its node, and its errors point into the user's text."""

from dataclasses import replace

import pytest

from whilom.engine.errors import SqlError
from whilom.engine.syntax import parse, parse_expression, parse_query, parse_type_name, tree

A, B, C = (tree.ColumnRef((name,)) for name in "abc")
T, U = (tree.TableRef(tree.QualifiedName(name)) for name in "tu")
SEQUENCED = tree.TimeOption(tree.AxisOption(True))
DATE = tree.TypeName(tree.QualifiedName("date", "pg_catalog"))
SEALED = tree.VisibilityAxis(True)


def one(text):
    (statement,) = parse(text)
    return statement


def names(*written):
    return tuple(map(tree.Identifier, written))


def call(name, *arguments):
    return tree.FunctionCall(tree.QualifiedName(name), arguments)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("PERIOD '[1 - 2)'", tree.PeriodLiteral(tree.Literal("string", "[1 - 2)"))),
        ("PERIOD[a, b)", tree.PeriodConstructor(A, B, True, False)),
        ("PERIOD(a, b]", tree.PeriodConstructor(A, B, False, True)),
        ("PERIOD(a, b)", call("period", A, B)),
        ("END(INTERSECT(a, b))", call("end", call("intersect", A, B))),
        ("CASE WHEN a THEN END(b) END", tree.Case(None, (tree.When(A, call("end", B)),))),
        ("INTERVAL(a DAY TO SECOND(3))", tree.PeriodLength(A, tree.Qualifier("day", "second"), 3)),
        ("NEXT a + b", tree.OperatorCall("+", tree.GranuleStep(A, True), B)),
        ("NEXT - a", tree.OperatorCall("-", tree.ColumnRef(("next",)), A)),
        ("NEXT PRECEDES a", tree.PeriodOperation("precedes", tree.ColumnRef(("next",)), A)),
        ("NOT CURRENT day", tree.Not(tree.IsCurrent(tree.ColumnRef(("day",))))),
        ("a AT b AND c", tree.And((tree.InForceAt(A, B), C))),
        ("a IMMEDIATELY SUCCEEDS b", tree.PeriodOperation("immediately succeeds", A, B)),
        ("(a, b) INTERSECTS c", tree.PeriodOperation("overlaps", tree.RowConstructor((A, B)), C)),
        (
            "f(a, b) OVERLAPS (a, c)",
            tree.PeriodOperation("overlaps", call("f", A, B), tree.RowConstructor((A, C))),
        ),
        ("a=@b", tree.OperatorCall("=", A, tree.ColumnRef(("b",), marked=True))),
        ("a<@b", tree.OperatorCall("<@", A, B)),
        ("@ a", tree.OperatorCall("@", None, A)),
        (
            "PERIOD t INSIDE a TILL b OR c",
            tree.Or((tree.VisibilityPredicate(T.name, "inside", tree.TillSpan(A, B)), C)),
        ),
    ],
)
def test_expressions(text, expected):
    assert parse_expression(text) == expected
    assert one(f"SELECT 1 WHERE {text}").body.where == expected


@pytest.mark.parametrize(
    ("text", "same"),
    [
        (
            "SELECT a P_UNION b P_INTERSECT c P_INTERSECT d",
            "SELECT a P_UNION ((b P_INTERSECT c) P_INTERSECT d)",
        ),
        ("SELECT a P_EXCEPT b P_UNION c + 1", "SELECT (a P_EXCEPT b) P_UNION (c + 1)"),
        (
            "SELECT NOT a + 1 CONTAINS b P_UNION c = true",
            "SELECT NOT (((a + 1) CONTAINS (b P_UNION c)) = true)",
        ),
        ("SELECT 01.02.69/04.05", "SELECT '2069-02-01 04:05:00'::timestamp with time zone"),
        ("SELECT * FROM TABLE(s) g(d)", "SELECT * FROM pg_catalog.unnest(s) g(d)"),
        ("SELECT * FROM t(a)(PERIOD) AS x y", "SELECT * FROM t(a)(PERIOD) AS x, t(a)(PERIOD) AS y"),
        ("SELECT 1 FROM t WHERE a OR b PERIOD t < u", "SELECT 1 FROM t WHERE (a OR b) AND PERIOD t < u"),
        ("DELETE FROM t PERIOD t < u", "DELETE FROM t WHERE PERIOD t < u"),
        (
            "SELECT 1 FROM t PERIOD t = SELECT a COMBINE SELECT b FROM u CROSS SELECT c UNION SELECT 2",
            "(SELECT 1 FROM t PERIOD t = (SELECT a UNION (SELECT b FROM u INTERSECT SELECT c))) UNION SELECT 2",
        ),
        ("DELETE FROM t VALID a WHERE b", "DELETE FROM t WHERE b VALID a"),
        (
            "CREATE TABLE t () AS VALID AND TRANSACTION",
            "CREATE TABLE t () WITH SYSTEM VERSIONING AS VALID STATE (6)",
        ),
        ("VALIDTIME SELECT 1 INTO t", "CREATE TABLE t AS VALIDTIME SELECT 1"),
        (
            "DROP FUNCTION f(p PERIOD(3) WITH TIME ZONE)",
            "DROP FUNCTION f(PERIOD(TIMESTAMP(3) WITH TIME ZONE))",
        ),
    ],
)
def test_two_spellings_of_one_tree(text, same):
    assert one(text) == one(same)


def test_parentheses_outrank_p_intersect():
    assert parse_expression("(a P_UNION b) P_INTERSECT c").operator == "p_intersect"


def test_types():
    zoned = parse_type_name("INSTANT SET(TIME HOUR TO SECOND(3) WITH TIME ZONE)[]")
    element = tree.TypeName(
        tree.QualifiedName("timetz", "pg_catalog"), (3,), 0, tree.Qualifier("hour", "second")
    )
    assert zoned == tree.TypeName(tree.QualifiedName("instant set"), (), 1, element=element)
    assert one("SELECT a::period(date)").body.items[0].expression.type.element == parse_type_name("date")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t FOLD", tree.Fold(T)),
        ("t AS fold", replace(T, alias=tree.Alias("fold"))),
        (
            "t INTERLEAVE WITH (TABLE u) FOLD x",
            tree.Fold(tree.Interleave(T, parse_query("TABLE u")), tree.Alias("x")),
        ),
        ("t TEMPORAL AS j JOIN u FOLD", tree.TemporalJoin(T, tree.Fold(U), tree.Alias("j"))),
        ("t TEMPORAL JOIN u JOIN t ON a", tree.Join("inner", tree.TemporalJoin(T, U), T, A)),
        ("t JOIN u normalize ON a", tree.Join("inner", T, replace(U, alias=tree.Alias("normalize")), A)),
        ("t(*)(INSTANT)", tree.Restructuring(T.name, None, "event")),
        ("t(event)(PERIOD)", tree.Restructuring(T.name, names("event"), "state")),
        (
            "t FOR SYSTEM_TIME BETWEEN a AND b FOR p AS OF c x",
            tree.TableRef(
                T.name,
                tree.Alias("x"),
                (tree.TimeClause("system_time", "between", A, B), tree.TimeClause("p", "as of", C)),
            ),
        ),
    ],
)
def test_from_items(text, expected):
    assert one(f"SELECT * FROM {text}").body.from_items == (expected,)


def test_a_call_in_from_may_be_a_restructuring():
    items = one("SELECT * FROM t(a, b), t(PERIOD), t(1)").body.from_items
    assert [item.as_restructuring() for item in items] == [
        tree.Restructuring(T.name, names("a", "b"), None),
        tree.Restructuring(T.name, None, "state"),
        None,
    ]


def test_clauses_of_a_block():
    assert one("SELECT DISTINCT SNAPSHOT * FROM t").body.snapshot
    assert not one("SELECT snapshot * 2 FROM t").body.snapshot
    assert one("SELECT a VALID INTERSECT (b) FROM t").body.valid == tree.ValidClause(B, intersect=True)
    assert one("SELECT a VALID INTERSECT(b, c)").body.valid == tree.ValidClause(call("intersect", B, C))
    assert one("VALUES (1) VALID a, (2) ORDER BY 1").body.stamps == (A, None)
    union = one("SELECT a UNION ALL SELECT b FROM t NORMALIZE ON b, c ORDER BY 1").body
    assert (union.left.body.normalize_on, union.right.body.normalize_on) == (
        (),
        (tree.QualifiedName("b"), tree.QualifiedName("c")),
    )


def test_expanding_keeps_the_precedence_of_its_operator():
    union = one("SELECT a UNION EXPANDING (a) SELECT b INTERSECT EXPANDING (b) SELECT c").body
    assert (union.left, union.expanding) == (parse_query("SELECT a"), names("a"))
    assert union.right.body == tree.SetOperation(
        "intersect", parse_query("SELECT b"), parse_query("SELECT c"), False, names("b")
    )


@pytest.mark.parametrize(
    "text",
    [
        "{} SELECT 1 UNION SELECT 2 ORDER BY 1",
        "{} (SELECT 1) UNION (SELECT 2)",
        "SELECT (SELECT 1 FROM ({} SELECT 1) x)",
        "WITH w AS ({} UPDATE t SET a = 1 RETURNING a) TABLE w",
        "{} WITH w AS (SELECT 1) INSERT INTO t TABLE w",
        "INSERT INTO t (a) {} VALUES (1) RETURNING a",
        "EXPLAIN (ANALYZE) {} DELETE FROM t",
        "PREPARE p (int) AS {} SELECT $1",
        "DECLARE c CURSOR WITH HOLD FOR {} SELECT 1",
        "COPY ({} SELECT 1) TO STDOUT",
        "CREATE TABLE t AS {} SELECT 1 WITH NO DATA",
        "CREATE TABLE t (a int CONSTRAINT c {} NOT NULL)",
        "CREATE TABLE t (validtime int, {} UNIQUE (a))",
        "ALTER TABLE t ADD CONSTRAINT c {} FOREIGN KEY (a) REFERENCES validtime",
        "CREATE ASSERTION c {} CHECK NOT EXISTS (TABLE t)",
    ],
)
@pytest.mark.parametrize(
    ("written", "option"),
    [
        ("VALIDTIME", SEQUENCED),
        (
            "NONSEQUENCED VALIDTIME PERIOD(a, b) AND TRANSACTIONTIME",
            tree.TimeOption(
                tree.AxisOption(False, tree.Written(call("period", A, B), "PERIOD(a, b)")),
                tree.AxisOption(True),
            ),
        ),
    ],
)
def test_where_a_time_option_stands(text, written, option):
    assert [node for node in tree.walk(one(text.format(written))) if isinstance(node, tree.TimeOption)] == [
        option
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "DELETE FROM t FOR PORTION OF p FROM a TO b WHERE c",
            tree.Delete(T, where=C, portion=tree.Portion("p", A, B)),
        ),
        ("UPDATE t PERIOD a WHERE b", tree.Update(T, (), where=B, visibility=tree.ValueSpan(A))),
        ("UPDATE t SET a = b VALID c", tree.Update(T, (tree.Assignment(tree.Target("a"), B),), valid=C)),
        (
            "INSERT INTO t SELECT 1 PERIOD a TILL b",
            tree.Insert(T, (), parse_query("SELECT 1"), visibility=tree.TillSpan(A, B)),
        ),
        ("DELETE HISTORY FROM t BEFORE SYSTEM_TIME a", tree.DeleteHistory(T, A)),
        ("ERASE FROM t WHERE a", tree.Erase(T, A)),
        (
            "SELECT a, b INTO :x, y FROM t",
            tree.SingleRowSelect(parse_query("SELECT a, b FROM t"), names("x", "y")),
        ),
        (
            "FETCH c INTO :a INTO VALID PERIOD p",
            tree.Fetch("c", targets=names("a"), valid_targets=names("p"), valid_period=True),
        ),
        ("DROP ASSERTION IF EXISTS t", tree.Drop("assertion", (tree.ObjectName("assertion", T.name),), True)),
    ],
)
def test_statements(text, expected):
    assert one(text) == expected


@pytest.mark.parametrize(
    ("text", "actions"),
    [
        (
            "ADD VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME",
            [tree.AddAxis(tree.ValidTimeAxis(parse_type_name("PERIOD(DATE)"))), tree.AddAxis(SEALED)],
        ),
        (
            "ADD EVENT DAY, ADD SYSTEM VERSIONING",
            [tree.AddAxis(tree.StampAxis("event", DATE)), tree.AddAxis(SEALED)],
        ),
        ("REPLACE VALID DAY", [tree.ReplaceStamps(tree.StampAxis(None, DATE))]),
        (
            "DROP valid, DROP COLUMN valid",
            [tree.DropColumn("valid", may_be_axis=True), tree.DropColumn("valid")],
        ),
        (
            "ADD PERIOD FOR p (a, b), DROP PERIOD FOR q",
            [tree.AddPeriod(tree.PeriodDefinition("p", "a", "b")), tree.DropPeriod("q")],
        ),
        ("ADD valid date", [tree.AddColumn(tree.ColumnDefinition("valid", parse_type_name("date")))]),
    ],
)
def test_alter_table(text, actions):
    assert list(one(f"ALTER TABLE t {text}").actions) == actions


def test_stamp_columns():
    column, period = one(
        "CREATE TABLE t (a date GENERATED ALWAYS AS ROW END, PERIOD FOR SYSTEM_TIME (b, a))"
    ).elements
    assert (column.row_stamp, period) == ("end", tree.PeriodDefinition("system_time", "b", "a"))


@pytest.mark.parametrize(
    ("marked", "state"),
    [
        ("SELECT 'é', PERIOD[1, 2) FROM t FOLD WHERE ^FROM", "42601"),
        ("SELECT PERIOD['é' + ^, 2)", "42601"),
        ("SELECT PERIOD[1, 2^, 3)", "42601"),
        ("SELECT a CONTAINS b ^CONTAINS c", "42601"),
        ("VALIDTIME SELECT 1 FROM^", "42601"),
        ("VALIDTIME DELETE FROM t x ^y", "42601"),
        ("VALIDTIME SELECT 1 FROM t x ^y", "42601"),
        ("SELECT 1 WHERE 1 IN (^VALIDTIME SELECT 1)", "42601"),
        ("(^VALIDTIME SELECT 1) UNION SELECT 2", "42601"),
        ("SELECT SNAPSHOT a ^VALID b", "42601"),
        ("SELECT 1 FROM t FOR p ALL ^FOR p ALL", "42601"),
        ("SELECT * FROM (SELECT 1 INTO :^a) x", "42601"),
        ("CREATE TABLE t (d DATE ^MONTH TO YEAR)", "42601"),
        ("CREATE TABLE t () AS VISIBILITY AND ^TRANSACTIONTIME", "42601"),
        ("SELECT 'é', ^29.02.21", "22007"),
        ("^VALIDTIME TRUNCATE t", "0A000"),
        ("^VALIDTIME INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING", "0A000"),
    ],
)
def test_errors_point_at_the_users_text(marked, state):
    with pytest.raises(SqlError) as caught:
        parse(marked.replace("^", ""))
    assert (caught.value.state, caught.value.position) == (state, marked.index("^"))
