"""Plans too large for one Python function, and statements that run away."""

import pytest

from tests.support.database import Database
from whilom.server import TemporaryServer

DEPTH = 500
MANY = 100_000


def nested(template, core):
    for level in range(DEPTH):
        core = template.format(core, level)
    return core


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        pytest.param("SELECT " + nested("({0} + x)", "x") + " FROM t", DEPTH + 1, id="sums"),
        pytest.param("SELECT " + nested("CASE WHEN x > 0 THEN {0} END", "x") + " FROM t", 1, id="cases"),
        pytest.param("SELECT x FROM t WHERE " + nested("(x > 0 AND (x < 0 OR {0}))", "x = 1"), 1, id="logic"),
        pytest.param("SELECT " + nested("(SELECT {0})", "x") + " FROM t", 1, id="scalar subqueries"),
        pytest.param(nested("SELECT x FROM t WHERE x IN ({0})", "SELECT 1"), 1, id="IN subqueries"),
        pytest.param(nested("SELECT max(x) + 1 AS x FROM ({0}) q", "TABLE t"), DEPTH + 1, id="groups"),
        pytest.param(nested("SELECT x FROM ({0}) q LIMIT 9", "TABLE t"), 1, id="limits"),
        pytest.param(nested("SELECT x FROM t LEFT JOIN ({0}) q USING (x)", "TABLE t"), 1, id="joins"),
        pytest.param(
            "WITH w0 AS (TABLE t)"
            + "".join(f", w{n + 1} AS (TABLE w{n})" for n in range(DEPTH))
            + f" TABLE w{DEPTH}",
            1,
            id="WITH lists",
        ),
        pytest.param(nested("WITH w AS ({0}) TABLE w", "TABLE t"), 1, id="WITH"),
        pytest.param(nested("{0} UNION SELECT 1", "TABLE t"), 1, id="unions"),
        pytest.param(
            "SELECT CASE x " + nested("WHEN {1} THEN {1} + 6 {0}", "END") + " FROM t", 7, id="branches"
        ),
    ],
)
def test_deep_statements(db, sql, expected):
    db.run("CREATE TABLE t AS SELECT 1 AS x")
    assert db.value(sql) == expected


def test_long_lists(db):
    rows = ",".join(f"({n})" for n in range(MANY))
    items = ",".join(map(str, range(0, 2 * MANY, 2)))
    assert db.value(f"SELECT count(*) FROM (VALUES {rows}) v (n) WHERE n IN ({items})") == MANY // 2


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) FROM " + ", ".join(f"(VALUES (1), (2)) t{n}" for n in range(40)),
        "WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT count(*) FROM r",
        "SELECT generate_series(1, 1e12::bigint) OFFSET 1e11",
        "SELECT max(length(s)) FROM (SELECT string_agg('', '') OVER (ROWS 9999 PRECEDING) s FROM generate_series(1, 99999)) q",
    ],
)
def test_a_runaway_statement_can_be_stopped(db, sql):
    db.run("SET statement_timeout = 150")
    assert db.state(sql) == "57014"


def test_what_a_statement_holds_counts_against_its_memory():
    endless = "(SELECT generate_series(1, 1e9::int) AS n) s"
    with TemporaryServer("--statement-memory-mb", "4") as server:
        db = Database(server.url)
        db.run("SET execution_path = rows")
        for sql in (
            f"SELECT n FROM {endless} ORDER BY n",
            f"SELECT count(*) FROM {endless} GROUP BY n",
            f"SELECT count(DISTINCT n), array_agg(n) FROM {endless}",
            f"SELECT count(*) FROM (SELECT DISTINCT n FROM {endless}) d",
            f"SELECT * FROM (VALUES (1)) v (n) LEFT JOIN {endless} ON s.n <> v.n",
            f"SELECT rank() OVER () FROM {endless}",
            f"WITH w AS MATERIALIZED (SELECT n FROM {endless}) SELECT count(*) FROM w",
        ):
            assert db.state(sql) == "53200", sql
        # What is no longer held is given back.
        each = "SELECT count(DISTINCT n) FROM generate_series(i, i + 999) n"
        assert db.value(f"SELECT sum(({each})) FROM generate_series(1, 100) i") == 100_000
        assert db.value("SELECT n FROM generate_series(1, 100000) n ORDER BY -n LIMIT 1") == 100_000
        db.connection.close()
