"""SET, SHOW and their functions."""

import pytest


@pytest.mark.parametrize(
    ("assignment", "name", "shown"),
    [
        ("statement_timeout = 90000", "statement_timeout", "90s"),
        ("lock_timeout = '1.5 min'", "lock_timeout", "90s"),
        ("work_mem = '1024MB'", "work_mem", "1GB"),
        ("DateStyle = sql, european", "datestyle", "SQL, DMY"),
        ("DateStyle = ymd", "datestyle", "ISO, YMD"),
        ("search_path = 'My Schema', Public, \"$user\"", "search_path", '"My Schema", public, "$user"'),
        ("search_path = ''", "search_path", '""'),
        ("TIME ZONE -7", "timezone", "<-07>+07"),
        ("NAMES 'utf-8'", "client_encoding", "UTF8"),
        ("enable_seqscan = n", "enable_seqscan", "off"),
        ("IntervalStyle TO 'ISO_8601'", "intervalstyle", "iso_8601"),
        ("application_name = 'é'", "application_name", r"\xc3\xa9"),
        ("App.Tenant = 7", "app.tenant", "7"),
    ],
)
def test_values_are_shown_in_one_spelling(db, assignment, name, shown):
    db.run(f"SET {assignment}")
    assert db.text(f"SHOW {name}") == [(shown,)]


@pytest.mark.parametrize(
    ("sql", "state"),
    [
        ("SET nonsense = 1", "42704"),
        ("SHOW never.set", "42704"),
        ("SET server_version = '1'", "55P02"),
        ("SET statement_timeout = -1", "22023"),
        ("SET statement_timeout = '1 fortnight'", "22023"),
        ("SET statement_timeout = 1, 2", "22023"),
        ("SET DateStyle = iso, german", "22023"),
        ("SET jit = maybe", "22023"),
        ("SET ROLE nobody", "22023"),
        ("SET clock = 'noon-ish'", "22023"),
        ("SET standard_conforming_strings = off", "0A000"),
        ("SELECT set_config('search_path', 'a,,b', false)", "22023"),
    ],
)
def test_refusals(db, sql, state):
    assert db.state(sql) == state


def test_set_local_lasts_until_the_transaction_ends(db):
    db.run("SET my.x = 'before'")
    db.run("BEGIN; SET my.x = 'session'; SELECT set_config('my.x', 'local', true)")
    assert db.value("SELECT current_setting('my.x')") == "local"
    db.run("COMMIT")
    assert db.value("SHOW my.x") == "session"
    assert db.state("SET my.x = 'undone'; SELECT 1/0") == "22012"
    assert db.rows("SELECT current_setting('my.x'), current_setting('my.y', true)") == [("session", None)]


def test_reset_returns_to_what_the_connection_started_with(connect):
    db = connect(options="-c statement_timeout=1h")
    db.run("SET statement_timeout = 0; RESET ALL")
    assert db.rows("SELECT setting, unit, source FROM pg_settings WHERE name = 'statement_timeout'") == [
        ("3600000", "ms", "client")
    ]


def test_roles_and_databases_have_defaults(new_role, db, connect):
    role, database = new_role(), db.value("SELECT current_database()")
    db.run(
        f"ALTER DATABASE {database} SET work_mem = '1MB'; ALTER DATABASE {database} SET lock_timeout = '1s'"
    )
    db.run(f"ALTER ROLE {role} SET work_mem = '2MB'")
    assert connect(user=role).rows("SELECT current_setting('work_mem'), current_setting('lock_timeout')") == [
        ("2MB", "1s")
    ]


def test_the_clock_freezes_now(db):
    db.run("SET clock = '2001-02-03 04:05:06+00'")
    assert db.text("SELECT now(), current_date, clock_timestamp() > '2020-01-01'") == [
        ("2001-02-03 04:05:06+00", "2001-02-03", "t")
    ]


def test_notices_below_the_threshold_are_not_sent(db):
    db.run("SET client_min_messages = warning; DROP TABLE IF EXISTS nothing")
    assert db.notices == []
    db.run("RESET client_min_messages; DROP TABLE IF EXISTS nothing")
    assert len(db.notices) == 1
