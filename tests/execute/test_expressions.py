"""Three-valued logic, keys and laziness in generated code."""

from itertools import product

import pytest

TRUTHS = (True, False, None)


def negated(a):
    return None if a is None else not a


def either(*values):
    return True if True in values else None if None in values else False


def both(*values):
    return negated(either(*map(negated, values)))


@pytest.mark.parametrize(
    ("condition", "model"),
    [
        ("a AND b AND c", both),
        ("a OR b OR c", either),
        ("NOT (a AND b) OR c", lambda a, b, c: either(negated(both(a, b)), c)),
        ("NOT (a OR NOT b) AND c", lambda a, b, c: both(negated(either(a, negated(b))), c)),
        ("a IN (b, c)", lambda a, *rest: either(*(None if None in (a, x) else a == x for x in rest))),
    ],
)
def test_a_condition_is_the_same_as_a_value_a_filter_and_a_negated_filter(db, condition, model):
    source = ", ".join(f"(VALUES (true), (false), (NULL)) t{name} ({name})" for name in "abc")
    expected = {values: model(*values) for values in product(TRUTHS, repeat=3)}
    assert {row[:3]: row[3] for row in db.rows(f"SELECT *, {condition} FROM {source}")} == expected
    for prefix, wanted in (("", True), ("NOT", False)):
        rows = db.rows(f"SELECT * FROM {source} WHERE {prefix} ({condition})")
        assert set(rows) == {values for values, outcome in expected.items() if outcome is wanted}


def test_membership_with_nulls(db):
    cases = {
        "x IN (1, NULL)": [True, None, None],
        "x IN (SELECT 1 UNION SELECT NULL)": [True, None, None],
        "x IN (SELECT 1 WHERE false)": [False, False, False],
        "x = ANY ('{}'::int[])": [False, False, False],
        "x = ANY (NULL::int[])": [None, None, None],
        "x < ALL ('{2, NULL}'::int[])": [None, False, None],
        "x > ANY (SELECT generate_series(1, 2))": [False, True, None],
        "(x, 1) IN (SELECT 1, NULL::int)": [None, False, None],
        "(x, 1) IN (SELECT 2, 2)": [False, False, False],
    }
    for test, expected in cases.items():
        assert db.column(f"SELECT {test} FROM (VALUES (1), (2), (NULL)) v (x)") == expected, test


@pytest.mark.parametrize(
    ("type_name", "one", "same", "less"),
    [
        ("numeric", "1.0", "1.00", "0.5"),
        ("float8", "NaN", "NaN", "Infinity"),
        ("interval", "1 day", "24 hours", "23 hours"),
        ("bpchar", "b", "b  ", "a"),
        ("int[]", "{1,NULL}", "{1,NULL}", "{1,2}"),
    ],
)
def test_values_compare_hash_and_sort_by_their_keys(db, type_name, one, same, less):
    db.run(
        f"CREATE TABLE t (n int, v {type_name}); INSERT INTO t VALUES (1, '{one}'), (2, '{less}'), (3, '{same}')"
    )
    assert db.column("SELECT n FROM t ORDER BY v, n") == [2, 1, 3]
    assert db.value("SELECT count(*) FROM t a JOIN t b USING (v)") == 5
    assert db.value("SELECT count(DISTINCT v) FROM t") == 2
    assert db.column("SELECT count(*) FROM t GROUP BY v ORDER BY 1") == [1, 2]
    assert db.column("SELECT rank() OVER (ORDER BY v) FROM t") == [1, 2, 2]
    assert db.value(f"SELECT count(*) FROM t WHERE v IN ('{same}', '{same}')") == 2
    assert db.value(f"SELECT min(v) = '{less}' AND greatest(min(v), max(v)) = '{one}' FROM t")
    assert db.rows("SELECT v FROM t WHERE n = 1 EXCEPT SELECT v FROM t WHERE n = 3") == []


def test_inlined_arithmetic_still_overflows(db):
    assert db.state("SELECT x + 1 FROM (VALUES (1), (2147483647)) v (x)") == "22003"
    assert db.rows("SELECT x / 2, mod(x, 2) FROM (VALUES (-7), (7)) v (x)") == [(-3, -1), (3, 1)]


def test_an_uncorrelated_subquery_runs_once_and_only_if_it_is_reached(db):
    db.run("CREATE SEQUENCE s")
    assert (
        db.column("SELECT CASE WHEN i > 5 THEN (SELECT nextval('s')) END FROM generate_series(1, 2) i")
        == [None] * 2
    )
    assert db.column("SELECT (SELECT nextval('s')) FROM generate_series(1, 3)") == [1, 1, 1]


def test_a_scalar_subquery_refuses_a_second_row(db):
    assert db.state("SELECT (SELECT generate_series(1, i)) FROM generate_series(1, 2) i") == "21000"


def test_array_subqueries(db):
    assert db.value("SELECT ARRAY(SELECT 1 WHERE false)") == []
    assert db.value("SELECT ARRAY(SELECT ARRAY[i, -i] FROM generate_series(1, 2) i)") == [[1, -1], [2, -2]]
    assert db.state("SELECT ARRAY(SELECT ARRAY[1] UNION ALL SELECT ARRAY[1, 2])") == "2202E"


def test_names_and_values_never_become_code(db):
    text = "'); raise SystemExit #\n{0}"
    db.run(f'CREATE TABLE "{text}" ("{text}" text); INSERT INTO "{text}" VALUES ($${text}$$)')
    assert db.value(f'SELECT "{text}" || $${text}$$ FROM "{text}" WHERE "{text}" = $${text}$$') == text * 2
