"""DDL beside other sessions: what each sees, who waits, and how the loser of a race fails."""

import pytest

SETUP = """
    CREATE SCHEMA s; CREATE TYPE mood AS ENUM ('sad');
    CREATE TABLE t (a int PRIMARY KEY, b int); INSERT INTO t VALUES (1, 1)
"""

# The first statement is open while the second starts, and then commits.
RACES = [
    ("CREATE TABLE u (a int)", "CREATE TABLE u (b int)", "42P07"),
    ("CREATE TABLE u (a int)", "CREATE TABLE IF NOT EXISTS u (b int)", "CREATE TABLE"),
    ("CREATE TYPE u AS ENUM ()", "CREATE TABLE u (b int)", "42710"),
    ("DROP TABLE t", "DROP TABLE t", "42P01"),
    ("DROP TABLE t", "DROP TABLE IF EXISTS t", "DROP TABLE"),
    ("DROP TABLE t", "CREATE VIEW v AS SELECT a FROM t", "42P01"),
    ("CREATE VIEW v AS SELECT b FROM t", "ALTER TABLE t DROP b", "2BP01"),
    ("ALTER TABLE t DROP b", "CREATE VIEW v AS SELECT b FROM t", "42703"),
    ("CREATE TABLE s.u (a int)", "DROP SCHEMA s", "2BP01"),
    ("DROP SCHEMA s", "CREATE TABLE s.u (a int)", "3F000"),
    ("DROP TYPE mood", "CREATE TABLE u (m mood)", "42704"),
    ("CREATE TABLE u (m mood)", "DROP TYPE mood", "2BP01"),
    ("ALTER TYPE mood ADD VALUE 'glad'", "ALTER TYPE mood ADD VALUE 'glad'", "42710"),
    ("INSERT INTO t VALUES (2, 1)", "CREATE UNIQUE INDEX ON t (b)", "23505"),
    ("CREATE UNIQUE INDEX ON t (b)", "INSERT INTO t VALUES (2, 1)", "23505"),
    ("CREATE INDEX ON t (b)", "CREATE INDEX ON t (b)", "CREATE INDEX"),
    ("DELETE FROM t", "CREATE ASSERTION filled CHECK (EXISTS (SELECT FROM t))", "23514"),
    ("CREATE TABLE u (a int REFERENCES t); INSERT INTO u VALUES (1)", "DELETE FROM t", "23503"),
]


@pytest.mark.parametrize(("first", "second", "outcome"), RACES)
def test_the_second_waits_and_then_meets_the_first(connect, first, second, outcome):
    winner, loser, watcher = connect(), connect(), connect()
    winner.run(SETUP)
    winner.run(f"BEGIN; {first}")
    waiting = loser.start(second)
    watcher.wait_until_blocked(loser)
    winner.run("COMMIT")
    assert waiting.result() == outcome


def test_two_changes_to_one_table_both_stay(connect):
    one, other, watcher = connect(), connect(), connect()
    one.run(SETUP)
    one.run("BEGIN; ALTER TABLE t ADD c int DEFAULT 3")
    waiting = other.start("ALTER TABLE t ADD d int DEFAULT 4")
    watcher.wait_until_blocked(other)
    one.run("COMMIT")
    assert waiting.result() == "ALTER TABLE"
    assert watcher.rows("SELECT * FROM t") == [(1, 1, 3, 4)]


def test_open_ddl_is_private_and_sees_later_commits(connect):
    one, other = connect(), connect()
    one.run(SETUP)
    one.run("BEGIN; CREATE TABLE mine (m mood)")
    assert other.state("SELECT * FROM mine") == "42P01"
    other.run("CREATE TABLE theirs (a int); ALTER TYPE mood ADD VALUE 'glad'")
    one.run("INSERT INTO mine VALUES ('glad'); INSERT INTO theirs VALUES (1); COMMIT")
    assert other.rows("SELECT m::text, a FROM mine, theirs") == [("glad", 1)]


def test_temporary_tables_belong_to_their_session(connect):
    one, other = connect(), connect()
    one.run("CREATE TYPE mood AS ENUM (); CREATE TEMP TABLE scratch (m mood)")
    assert other.state("SELECT * FROM scratch") == "42P01"
    assert other.state(f"SELECT * FROM pg_temp_{one.pid}.scratch") == "0A000"
    assert other.state("DROP TYPE mood") == "2BP01"
    one.connection.close()
    other.wait_until("SELECT to_regnamespace(%s) IS NULL", f"pg_temp_{one.pid}")
    assert other.run("DROP TYPE mood") == "DROP TYPE"
