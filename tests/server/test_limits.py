"""Each limit is a clear refusal, while other connections go on."""

import logging
import struct

import psycopg
import pytest

from tests.support.database import Database
from tests.support.wire import Wire, query
from whilom.engine.session import as_sql_error
from whilom.server import TemporaryServer

ENDLESS = {
    "sleep": "SELECT pg_sleep(600)",
    "recursion": "WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT 1 FROM r) SELECT count(*) FROM r",
    "series": "SELECT count(*) FROM generate_series(1, 1e15::bigint) AS n WHERE n < 0",
    "join": "SELECT count(*) FROM big a, big b, big c WHERE a.n + b.n + c.n < 0",
    "regular expression": r"SELECT repeat('a', 90) || '!' ~ '^(a|aa)+\1$'",
}


@pytest.fixture(scope="module")
def small():
    with TemporaryServer("--max-connections", "2", "--statement-memory-mb", "16") as server:
        yield server


@pytest.mark.parametrize("sql", ENDLESS.values(), ids=ENDLESS)
def test_a_timeout_stops_anything(db, sql):
    db.run("CREATE TABLE big AS SELECT generate_series(1, 5000) AS n; SET statement_timeout = '100ms'")
    error = db.error(sql)
    assert (error.sqlstate, error.message_primary) == (
        "57014",
        "canceling statement due to statement timeout",
    )


def test_a_busy_statement_stalls_no_other_and_can_be_cancelled(db, connect):
    busy = connect()
    running = busy.start(ENDLESS["series"])
    db.wait_until("SELECT state = 'active' FROM pg_stat_activity WHERE pid = %s", busy.pid)
    busy.connection.cancel()
    assert running.result() == "57014"


@pytest.mark.parametrize(
    ("sql", "state"),
    [
        ("SET idle_in_transaction_session_timeout = 10; BEGIN", "25P03"),
        ("SET idle_session_timeout = 10", "57P05"),
        ("SET transaction_timeout = 10; BEGIN", "25P04"),
    ],
)
def test_a_session_that_outstays_its_time_is_ended(wire, sql, state):
    wire.send(query(sql))
    assert wire.read(until="E").states == [state]
    assert wire.read() == []


@pytest.mark.parametrize(
    "sql", [ENDLESS["sleep"], ENDLESS["series"], "SELECT generate_series(1, 1e12::bigint)"]
)
def test_a_client_that_vanishes_frees_its_locks(db, wire, sql):
    db.run("CREATE TABLE t (a int)")
    wire.ask(query("BEGIN; LOCK t; INSERT INTO t VALUES (1)"))
    wire.send(query(sql))
    wire.close()
    assert db.value("SELECT count(*) FROM t") == 0


def test_a_slow_reader_holds_its_statement_back(db, wire):
    db.run("CREATE SEQUENCE made")
    wire.ask(query("SELECT nextval('made'), repeat('x', 1000) FROM generate_series(1, 1e9::int)"), until="D")
    seen = []
    while len(seen) < 3 or seen[-1] != seen[-3]:
        seen.append(db.value("SELECT last_value FROM made, pg_sleep(0.05)"))
    assert seen[-1] < 50_000


def test_a_huge_message_is_refused_by_its_header(db, wire):
    assert wire.ask(b"Q" + struct.pack("!I", (256 << 20) + 1)).states == ["54000"]
    assert db.value("SELECT 1") == 1


def test_a_huge_first_message_is_refused(server_url):
    with Wire(server_url) as client:
        assert client.ask(b"GET / HTTP/1.1\r\n\r\n").states == ["08P01"]


NESTINGS = {
    "parentheses": lambda depth: f"SELECT {'(' * depth}1{')' * depth}",
    "operators": lambda depth: (
        f"SELECT {'0 + (' * depth}n{')' * depth} FROM (SELECT abs(1) OFFSET 0) AS t (n)"
    ),
    "chain": lambda depth: f"SELECT n{' * n' * depth} FROM generate_series(1, 1) AS n",
    "calls": lambda depth: f"SELECT {'abs(' * depth}n{')' * depth} FROM generate_series(1, 1) AS n",
    "case": lambda depth: f"SELECT {'CASE WHEN random() < 2 THEN ' * depth}1{' END' * depth}",
    "subqueries": lambda depth: f"SELECT {'(SELECT ' * depth}1{')' * depth}",
    "from": lambda depth: f"{'SELECT * FROM (' * depth}SELECT 1{') AS t' * depth}",
    "unions": lambda depth: f"SELECT 1{' UNION SELECT 1' * depth}",
}


@pytest.mark.parametrize("nest", NESTINGS.values(), ids=NESTINGS)
def test_nesting(db, nest):
    assert db.value(nest(500)) == 1
    assert db.state(nest(40_000)) == "54001"


def test_a_deep_value_is_refused(db):
    assert db.state("SELECT (repeat('[', 200000) || repeat(']', 200000))::jsonb") == "54001"


def test_long_lists(db):
    numbers = range(100_000)
    listed = ",".join(map(str, numbers))
    assert db.value(f"SELECT count(*) FROM generate_series(99990, 100010) AS n WHERE n IN ({listed})") == 10
    rows = listed.replace(",", "),(")
    assert db.value(f"SELECT sum(n) FROM (VALUES ({rows})) AS v (n)") == sum(numbers)


def test_too_many_connections(small):
    first, second = Database(small.url), Database(small.url)
    with Wire(small.url) as third:
        assert third.log_in().states == ["53300"]
    sleeping = first.start("SELECT pg_sleep(600)")
    second.wait_until("SELECT state = 'active' FROM pg_stat_activity WHERE pid = %s", first.pid)
    first.connection.cancel()
    assert sleeping.result() == "57014"
    second.run("SELECT pg_terminate_backend(%s, 60000)", first.pid)
    with psycopg.connect(small.url), second.connection:
        pass


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT n FROM generate_series(1, 1e9::int) AS n ORDER BY -n",
        "SELECT n, count(*) FROM generate_series(1, 1e9::int) AS n GROUP BY n",
        "SELECT array_agg(n) FROM generate_series(1, 1e9::int) AS n",
        "SELECT string_agg(repeat('x', 1000), '') FROM generate_series(1, 1e9::int)",
        "WITH RECURSIVE r AS (SELECT 1 AS n UNION SELECT n + 1 FROM r) SELECT count(*) FROM r",
        "DECLARE c CURSOR WITH HOLD FOR SELECT generate_series(1, 1e9::int)",
    ],
)
def test_a_statement_that_outgrows_its_memory(small, sql):
    db = Database(small.url, options="-c statement_timeout=20s")
    with db.connection:
        assert db.state(sql) == "53200"
        assert db.value("SELECT count(*) FROM generate_series(1, 300000)") == 300_000


def test_a_bug_becomes_an_internal_error_with_a_logged_traceback(caplog):
    with caplog.at_level(logging.ERROR), pytest.raises(KeyError) as caught:
        {}.pop("missing")
    assert as_sql_error(caught.value).state == "XX000"
    assert "Traceback" in caplog.text
