"""Blocks, savepoints, modes, and what sessions do to each other."""

import pytest


@pytest.fixture
def t(db):
    db.run("CREATE TABLE t (k int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 10)")


def test_a_script_is_one_transaction_unless_it_says_otherwise(db, t):
    assert db.state("INSERT INTO t VALUES (2, 0); SELECT 1/0") == "22012"
    assert db.state("INSERT INTO t VALUES (3, 0); COMMIT; INSERT INTO t VALUES (4, 0); SELECT 1/0") == "22012"
    assert db.column("SELECT k FROM t ORDER BY k") == [1, 3]


def test_savepoints_nest_and_may_share_a_name(db, t):
    db.run("BEGIN; SAVEPOINT a; UPDATE t SET v = 11; SAVEPOINT a; UPDATE t SET v = 12; SAVEPOINT b")
    assert db.state("INSERT INTO t VALUES (1, 0)") == "23505"
    assert db.state("RELEASE b") == "25P02"
    db.run("ROLLBACK TO a")
    assert db.value("SELECT v FROM t") == 11
    assert db.state("ROLLBACK TO b") == "3B001"
    db.run("ROLLBACK TO a; RELEASE a; ROLLBACK TO a; COMMIT")
    assert db.value("SELECT v FROM t") == 10


def test_a_savepoint_restores_tables_settings_and_cursors(db):
    db.run("BEGIN; SET my.x = 'kept'; SAVEPOINT a; SET my.x = 'lost'; CREATE TABLE u (a int)")
    db.run("DECLARE c CURSOR FOR SELECT 1; ROLLBACK TO a")
    assert db.value("SHOW my.x") == "kept"
    assert db.value("SELECT to_regclass('u')") is None
    assert db.state("FETCH c") == "34000"


@pytest.mark.parametrize("sql", ["SAVEPOINT a", "RELEASE a", "ROLLBACK TO a", "COMMIT AND CHAIN", "LOCK t"])
def test_what_needs_a_block(db, t, sql):
    assert db.state(sql) == "25P01"


def test_warnings(db):
    for sql in ("COMMIT", "SET LOCAL jit = off", "BEGIN", "BEGIN"):
        db.run(sql)
    assert db.notices == [
        "there is no transaction in progress",
        "SET LOCAL can only be used in transaction blocks",
        "there is already a transaction in progress",
    ]


def test_modes_chain_and_are_settled_by_the_first_query(db):
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1; COMMIT AND CHAIN")
    assert db.state("SELECT 1/0") == "22012"
    db.run("ROLLBACK AND CHAIN")
    assert (db.value("SHOW transaction_isolation"), db.value("SHOW transaction_read_only")) == (
        "repeatable read",
        "on",
    )
    db.run("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; SELECT 1")
    assert db.state("SET TRANSACTION READ WRITE") == "25001"
    db.run("ROLLBACK")
    assert db.value("SHOW transaction_isolation") == "read committed"


@pytest.mark.parametrize(
    "sql",
    ["UPDATE t SET v = 0", "SELECT * FROM t FOR UPDATE", "DROP TABLE t", "TRUNCATE t", "COPY t FROM STDIN"],
)
def test_read_only(db, t, sql):
    db.run("CREATE TEMP TABLE scratch (a int); SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY")
    assert db.state(sql) == "25006"
    assert db.run("INSERT INTO scratch SELECT k FROM t") == "INSERT 0 1"


def test_a_failed_commit_ends_the_transaction(db):
    db.run("CREATE TABLE u (a int UNIQUE DEFERRABLE INITIALLY DEFERRED)")
    assert db.state("INSERT INTO u VALUES (1), (1)") == "23505"
    db.run("BEGIN; INSERT INTO u VALUES (1), (1)")
    assert db.state("COMMIT") == "23505"
    assert db.value("SELECT count(*) FROM u") == 0


@pytest.mark.parametrize(
    ("level", "outcome", "total"), [("READ COMMITTED", "UPDATE 1", 21), ("REPEATABLE READ", "40001", 20)]
)
def test_a_writer_that_waited_runs_again_or_fails(db, t, connect, level, outcome, total):
    other = connect()
    other.run(f"BEGIN ISOLATION LEVEL {level}")
    db.run("BEGIN; UPDATE t SET v = 20")
    waiting = other.start("UPDATE t SET v = v + 1")
    connect().wait_until_blocked(other)
    db.run("COMMIT")
    assert waiting.result() == outcome
    other.run("COMMIT")
    assert db.value("SELECT v FROM t") == total


def test_an_error_frees_the_locks_at_once(db, t, connect):
    db.run("BEGIN; UPDATE t SET v = 20")
    assert db.state("SELECT 1/0") == "22012"
    assert connect().run("UPDATE t SET v = 30") == "UPDATE 1"


def test_a_reader_that_waited_for_ddl_sees_the_new_table(db, t, connect):
    other = connect()
    other.run("SELECT v FROM t")
    db.run("BEGIN; DROP TABLE t; CREATE TABLE t (v text); INSERT INTO t VALUES ('a'), ('b')")
    waiting = other.start("SELECT v FROM t")
    connect().wait_until_blocked(other)
    db.run("COMMIT")
    assert waiting.result() == "SELECT 2"


def test_ddl_waits_for_a_reader(db, t, connect):
    other = connect()
    db.run("BEGIN; SELECT * FROM t")
    other.run("SET lock_timeout = '20ms'")
    assert other.state("ALTER TABLE t ADD w int") == "55P03"
    assert other.state("BEGIN; LOCK t NOWAIT") == "55P03"


def test_advisory_locks(db, connect):
    other = connect()
    db.run("SELECT pg_advisory_lock(1), pg_advisory_lock(1), pg_advisory_lock_shared(2)")
    db.run("BEGIN; SELECT pg_advisory_xact_lock(3)")
    tries = "SELECT pg_try_advisory_xact_lock(1), pg_try_advisory_xact_lock_shared(2), pg_try_advisory_xact_lock(3)"
    assert other.rows(tries) == [(False, True, False)]
    assert other.value("SELECT pg_try_advisory_xact_lock(0, 1)")
    db.run("ROLLBACK; SELECT pg_advisory_unlock(1)")
    assert other.rows(tries) == [(False, True, True)]
    assert db.rows("SELECT pg_advisory_unlock(1), pg_advisory_unlock(1)") == [(True, False)]
    assert other.rows(tries) == [(True, True, True)]


def test_a_deadlock_is_broken(db, connect):
    other = connect()
    db.run("BEGIN; SELECT pg_advisory_xact_lock(1)")
    other.run("BEGIN; SELECT pg_advisory_xact_lock(2)")
    waiting = other.start("SELECT pg_advisory_xact_lock(1)")
    watcher = connect()
    watcher.wait_until_blocked(other)
    assert watcher.value("SELECT pg_blocking_pids(%s)", other.pid) == [db.pid]
    closing = db.start("SELECT pg_advisory_xact_lock(2)")
    assert {waiting.result(), closing.result()} == {"40P01", "SELECT 1"}


def test_notifications_come_after_commit_and_between_transactions(db, connect):
    heard = []
    db.connection.add_notify_handler(lambda notice: heard.append((notice.pid, notice.payload)))
    other = connect()
    db.run("LISTEN news")
    db.run("BEGIN")
    other.run("BEGIN; NOTIFY news, 'a'; SELECT pg_notify('news', 'b'); NOTIFY news, 'a'; NOTIFY other")
    other.run("SAVEPOINT s; NOTIFY news, 'undone'; ROLLBACK TO s; COMMIT")
    db.run("SELECT 1")
    assert heard == []
    db.run("COMMIT")
    db.run("UNLISTEN *")
    other.run("NOTIFY news, 'unheard'")
    db.run("SELECT 1")
    assert heard == [(other.pid, "a"), (other.pid, "b")]


def test_an_idle_listener_is_told_at_once(db, connect):
    db.run("LISTEN news")
    connect().run("NOTIFY news, 'now'")
    assert next(db.connection.notifies()).payload == "now"


def test_temporary_tables_are_private_and_end_with_the_session(db, connect):
    other = connect()
    other.run("CREATE TEMP TABLE mine (a int); SELECT * FROM mine")
    other.run("SELECT * FROM mine")
    assert db.state("SELECT * FROM mine") == "42P01"
    other.connection.close()
    db.wait_until("SELECT count(*) = 0 FROM pg_class WHERE relname = 'mine'")


def test_discard_all_makes_the_session_new(db):
    db.run("SET search_path = x; CREATE TEMP TABLE mine (a int); PREPARE p AS SELECT 1; LISTEN news")
    db.run("SELECT pg_advisory_lock(1); DECLARE c CURSOR WITH HOLD FOR SELECT 1")
    db.run("DISCARD ALL")
    assert db.value("SHOW search_path") == '"$user", public'
    assert [db.state(sql) for sql in ("TABLE mine", "EXECUTE p", "FETCH c")] == ["42P01", "26000", "34000"]
    assert db.rows("SELECT pg_listening_channels()") == []
    assert not db.value("SELECT pg_advisory_unlock(1)")


def test_activity_cancel_and_terminate(db, connect):
    other = connect(application_name="watched")
    other.run("BEGIN")
    watch = "SELECT state, query FROM pg_stat_activity WHERE application_name = 'watched' AND pid = %s"
    assert db.rows(watch, other.pid) == [("idle in transaction", "BEGIN")]
    for function, state in (("pg_cancel_backend", "57014"), ("pg_terminate_backend", "57P01")):
        other.run("ROLLBACK")
        sleeping = other.start("SELECT pg_sleep(600)")
        db.wait_until("SELECT query LIKE '%%sleep%%' FROM pg_stat_activity WHERE pid = %s", other.pid)
        assert db.value(f"SELECT {function}(%s)", other.pid)
        assert sleeping.result() == state
