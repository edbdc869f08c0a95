"""DECLARE, FETCH and MOVE."""

import pytest


def test_a_scroll_cursor_moves_in_every_direction(db):
    db.run("BEGIN; DECLARE c SCROLL CURSOR FOR SELECT generate_series(1, 5)")
    steps = [
        ("PRIOR", []),
        ("2", [1, 2]),
        ("0", [2]),
        ("BACKWARD 5", [1]),
        ("RELATIVE 0", []),
        ("RELATIVE 3", [3]),
        ("ALL", [4, 5]),
        ("PRIOR", [5]),
        ("FORWARD -2", [4, 3]),
        ("ABSOLUTE -2", [4]),
        ("BACKWARD ALL", [3, 2, 1]),
        ("ABSOLUTE 9", []),
        ("RELATIVE -2", [4]),
        ("LAST", [5]),
        ("ABSOLUTE -9", []),
        ("NEXT", [1]),
    ]
    assert [(move, db.column(f"FETCH {move} FROM c")) for move, _ in steps] == steps
    assert [db.run(f"MOVE {move} IN c") for move in ("2", "ALL", "FIRST")] == ["MOVE 2", "MOVE 2", "MOVE 1"]


def test_no_scroll_goes_forward_only(db):
    db.run("BEGIN; DECLARE c NO SCROLL CURSOR FOR SELECT generate_series(1, 50000)")
    assert [db.value(f"FETCH {move} c") for move in ("ABSOLUTE 30000", "RELATIVE 2")] == [30000, 30002]
    assert db.state("FETCH PRIOR c") == "55000"


def test_a_cursor_does_not_see_later_changes(db):
    db.run("CREATE TABLE t AS SELECT generate_series(1, 3) AS a")
    db.run("BEGIN; DECLARE c CURSOR FOR SELECT a FROM t ORDER BY a; DELETE FROM t; INSERT INTO t VALUES (9)")
    assert db.column("FETCH 2 c") == [1, 2]
    assert db.state("DROP TABLE t") == "55006"


def test_with_hold_outlives_a_commit_but_not_a_rollback_of_its_own(db):
    db.run("CREATE TABLE t AS SELECT generate_series(1, 3) AS a")
    db.run("BEGIN; DECLARE c CURSOR WITH HOLD FOR SELECT a FROM t ORDER BY a; DECLARE d CURSOR FOR SELECT 1")
    db.run("FETCH c; COMMIT; DROP TABLE t")
    db.run("BEGIN; DECLARE e CURSOR WITH HOLD FOR SELECT 1; ROLLBACK")
    assert db.column("SELECT name FROM pg_cursors") == ["c"]
    assert db.column("FETCH ALL c") == [2, 3]


def test_a_cursor_that_failed_does_not_pass_for_finished(db):
    db.run(
        "BEGIN; DECLARE c CURSOR FOR SELECT 1 / (5000 - a) FROM generate_series(1, 9000) AS a; SAVEPOINT s"
    )
    assert db.state("FETCH ALL c") == "22012"
    db.run("ROLLBACK TO s")
    assert db.state("FETCH ALL c") == "55000"


@pytest.mark.parametrize(
    ("sql", "state"),
    [
        ("DECLARE c CURSOR FOR SELECT 1", "25P01"),
        ("BEGIN; DECLARE c CURSOR FOR SELECT 1; DECLARE c CURSOR FOR SELECT 2", "42P03"),
        ("CLOSE c", "34000"),
    ],
)
def test_refusals(db, sql, state):
    assert db.state(sql) == state


def test_into_valid_gives_a_row_for_each_period(db):
    db.run("""
        CREATE TABLE job (who text) AS VALID STATE DAY;
        INSERT INTO job VALUES ('Ann') VALID PERIOD '[2020-01-01 - 2020-02-01)',
                               ('Ann') VALID PERIOD '[2021-01-01 - forever)';
        BEGIN; DECLARE c CURSOR FOR SELECT who FROM job
    """)
    assert db.text("FETCH c INTO :name INTO VALID :b, :e") == [
        ("Ann", "2020-01-01", "2020-02-01"),
        ("Ann", "2021-01-01", "9999-12-31"),
    ]
    assert db.state("FETCH FIRST c INTO a, b") == "42601"
