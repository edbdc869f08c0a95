"""Prepared statements, the statement cache and EXPLAIN."""

import psycopg
import pytest


@pytest.fixture
def t(db):
    db.run("CREATE TABLE t (k int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'c'), (2, 'b'), (3, 'a')")


def test_prepare_and_execute(db, t):
    db.run("PREPARE p (int) AS SELECT v || $2 FROM t WHERE k = $1")
    assert db.value("EXECUTE p (1 + 1, '!')") == "b!"
    assert db.text("SELECT name, parameter_types, from_sql FROM pg_prepared_statements") == [
        ("p", "{integer,text}", "t")
    ]
    assert db.run("CREATE TABLE u AS EXECUTE p (3, '?')") == "SELECT 1"
    assert [db.state(sql) for sql in ("EXECUTE p (1)", "PREPARE p AS SELECT 1")] == ["42601", "42P05"]
    db.run("DEALLOCATE p")
    assert db.state("DEALLOCATE p") == "26000"


def test_a_prepared_statement_follows_ddl_but_keeps_its_result_type(db, t, connect):
    user = connect(prepare_threshold=0)

    def run():
        return user.rows("SELECT * FROM t WHERE k = %s", 1)

    assert run() == [(1, "c")]
    db.run("ALTER TABLE t RENAME TO old; CREATE TABLE t (k int, v text); INSERT INTO t VALUES (1, 'new')")
    assert run() == [(1, "new")]
    db.run("PREPARE p AS TABLE t; ALTER TABLE t ADD w int")
    assert db.error("EXECUTE p").source_function == "RevalidateCachedQuery"
    with pytest.raises(psycopg.errors.FeatureNotSupported):
        run()


@pytest.mark.parametrize(
    ("template", "answers"),
    [
        ("SELECT v FROM t WHERE k = {}", {"1": "c", "2": "b", "3": "a", "3.0": "a", "'2'": "b"}),
        ("SELECT k FROM t WHERE v = {}", {"'a'": "3", "'b'": "2", "'c'": "1"}),
        ("SELECT k, v FROM t WHERE k > 0 ORDER BY {} LIMIT 1", {"1": "1", "2": "3"}),
        ("SELECT 1.23456::numeric(9, {})", {"1": "1.2", "2": "1.23", "3": "1.235"}),
        ("SELECT pg_typeof({})", {"1": "integer", "2": "integer", "2147483648": "bigint", "1.0": "numeric"}),
        ("SELECT 10 - {}", {"1": "9", "-1": "11", "2": "8", "-2": "12"}),
        ("SELECT {}", {"1.0": "1.0", "1.00": "1.00", "'it''s'": "it's", "''": "", "'1'": "1"}),
        ("SELECT k + {0} FROM t GROUP BY k + {0} ORDER BY 1", {"1": "2", "2": "3", "3": "4"}),
        ("SELECT CASE WHEN k > 0 THEN 1 ELSE 1 / (k - k + {}) END FROM t", {"1": "1", "2": "1", "0": "1"}),
    ],
)
def test_statements_that_differ_only_in_literals_get_their_own_answers(db, t, template, answers):
    for _ in range(3):
        assert {literal: db.text(template.format(literal))[0][0] for literal in answers} == answers


def test_a_bad_literal_in_a_cached_statement_is_pointed_at(db):
    for day in (1, 2, 3):
        db.run(f"SELECT 'padding {day}', DATE '2020-01-0{day}'")
    error = db.error("SELECT '', DATE '2020-13-41'")
    assert (error.sqlstate, error.statement_position) == ("22008", "17")


def test_the_cache_follows_settings_and_the_clock(db):
    db.run("CREATE SCHEMA a; CREATE SCHEMA b; CREATE TABLE a.t AS SELECT 1; CREATE TABLE b.t AS SELECT 2")
    for schema, value in (("a", 1), ("b", 2), ("a", 1)):
        db.run(f"SET search_path = {schema}")
        assert db.value("TABLE t") == value
    for order, day in (("mdy", "2020-01-02"), ("dmy", "2020-02-01")):
        db.run(f"SET DateStyle = {order}")
        assert db.text("SELECT DATE '01/02/2020'") == [(day,)]
    for day in ("2001-01-01", "2002-02-02", "2003-03-03"):
        db.run(f"SET clock = '{day}'")
        assert db.text("SELECT DATE 'today', current_date") == [(day, day)]


def test_the_cache_follows_privileges(new_role, db, t, connect):
    role = new_role()
    db.run(f"GRANT SELECT ON t TO {role}")
    user = connect(user=role)
    for key in (1, 2, 3):
        db.run(f"SELECT v FROM t WHERE k = {key}")
        user.run(f"SELECT v FROM t WHERE k = {key}")
    db.run(f"REVOKE SELECT ON t FROM {role}")
    assert [user.state(f"SELECT v FROM t WHERE k = {key}") for key in (1, 4)] == ["42501", "42501"]
    db.run("SELECT v FROM t WHERE k = 1")
    db.run(f"SET ROLE {role}")
    assert db.state("SELECT v FROM t WHERE k = 1") == "42501"


def test_explain_runs_a_statement_only_to_analyze_it(db, t):
    assert db.column("EXPLAIN DELETE FROM t WHERE k = %s", 1)
    assert db.value("SELECT count(*) FROM t") == 3
    assert "Plan" in db.value("EXPLAIN (ANALYZE, FORMAT JSON) DELETE FROM t WHERE k = %s", 1)[0]
    assert db.value("SELECT count(*) FROM t") == 2
    assert db.state("EXPLAIN (SOMETHING) SELECT 1") == "42601"
