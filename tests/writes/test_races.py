"""Two transactions that meet on a row's period, a key, a foreign key or an assertion."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pytest

HISTORY = "VALIDTIME SELECT * FROM pay ORDER BY 1, validtime"
CHANGES = [
    "UPDATE pay FOR PORTION OF VALIDTIME FROM '2030-01-01' TO '2032-01-01' SET amount = amount * 2",
    "VALIDTIME PERIOD '[2031-01-01 - 2033-01-01)' UPDATE pay SET amount = amount + 1",
    "DELETE FROM pay FOR PORTION OF VALIDTIME FROM '2031-06-01' TO '2035-01-01'",
    "UPDATE pay SET amount = amount + 100",
    "DELETE FROM pay",
]


def during(first, last):
    return f"VALIDTIME PERIOD '[{first}-01-01 - {last}-01-01)'"


@pytest.fixture(autouse=True)
def pay(db):
    db.run(f"""CREATE TABLE pay (who int, amount int, VALIDTIME PRIMARY KEY (who)) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
        {during(2000, 2900)} INSERT INTO pay VALUES (1, 10)""")


def test_racing_changes_to_one_period_end_as_a_serial_order(db, connect, blocked, level):
    one, two = connect(), connect()
    for first, second in product(CHANGES, repeat=2):
        db.run(f"VALIDTIME DELETE FROM pay; {during(2000, 2900)} INSERT INTO pay VALUES (1, 10)")
        serial = db.rows(f"BEGIN; {first}; {second if level == 'READ COMMITTED' else ''}; {HISTORY}")
        db.run("ROLLBACK")
        one.run(f"BEGIN ISOLATION LEVEL {level}; {first}")
        two.run(f"BEGIN ISOLATION LEVEL {level}")
        waiting = blocked(two, second)
        one.run("COMMIT")
        assert (waiting.result() == "40001") == (level != "READ COMMITTED")
        two.run("COMMIT")
        assert db.rows(HISTORY) == serial, (first, second)


@pytest.mark.parametrize(("ending", "expected"), [("COMMIT", "23505"), ("ROLLBACK", "INSERT 0 1")])
def test_a_temporal_key_waits_for_an_overlapping_insert(begin, blocked, ending, expected):
    one, two = begin(), begin()
    one.run(f"{during(2010, 2020)} INSERT INTO pay VALUES (2, 1)")
    two.run(f"{during(2020, 2030)} INSERT INTO pay VALUES (2, 2)")
    waiting = blocked(two, f"{during(2005, 2011)} INSERT INTO pay VALUES (2, 3)")
    one.run(ending)
    assert waiting.result() == expected


def test_two_writers_that_wait_for_one_key_do_not_deadlock(begin, blocked):
    one, two, three = begin(), begin(), begin()
    insert = "INSERT INTO pay VALUES (2, 1)"
    one.run(insert)
    waiting = [blocked(session, f"{insert}; COMMIT") for session in (two, three)]
    one.run("ROLLBACK")
    assert sorted(future.result() for future in waiting) == ["23505", "COMMIT"]


def test_without_overlaps_waits_too(db, begin, blocked):
    db.run("CREATE TABLE desk (id int, p numrange, PRIMARY KEY (id, p WITHOUT OVERLAPS))")
    one, two = begin(), begin()
    one.run("INSERT INTO desk VALUES (1, '[1,2]')")
    waiting = blocked(two, "INSERT INTO desk VALUES (1, '[2,3)')")
    one.run("COMMIT")
    assert waiting.result() == "23P01"


@pytest.mark.parametrize("child_first", [True, False])
def test_a_parent_cannot_shrink_under_a_new_child(db, begin, blocked, child_first):
    db.run("CREATE TABLE bonus (who int VALIDTIME REFERENCES pay) AS VALIDTIME PERIOD(DATE)")
    steps = [f"{during(2010, 2020)} INSERT INTO bonus VALUES (1)", f"{during(2015, 2025)} DELETE FROM pay"]
    one, two = begin(), begin()
    two.run("SELECT 1")
    one.run(steps[not child_first])
    waiting = blocked(two, steps[child_first])
    one.run("COMMIT")
    assert waiting.result() == "23503"


def test_a_child_does_not_wait_for_a_change_that_keeps_the_key(db, connect):
    db.run("CREATE TABLE bonus (who int VALIDTIME REFERENCES pay) AS VALIDTIME PERIOD(DATE)")
    connect().run(f"BEGIN; {CHANGES[0]}")
    assert (
        db.run(f"SET lock_timeout = '5s'; {during(2010, 2040)} INSERT INTO bonus VALUES (1)") == "INSERT 0 1"
    )


def test_a_cascade_reaches_a_child_that_it_waited_for(db, begin, blocked):
    db.run(
        "CREATE TABLE bonus (who int VALIDTIME REFERENCES pay ON DELETE CASCADE) AS VALIDTIME PERIOD(DATE)"
    )
    one, two = begin(), begin()
    one.run(f"{during(2010, 2020)} INSERT INTO bonus VALUES (1)")
    waiting = blocked(two, f"{during(2015, 2025)} DELETE FROM pay; COMMIT")
    one.run("COMMIT")
    assert waiting.result() == "COMMIT"
    assert db.text("VALIDTIME SELECT * FROM bonus") == [("1", "[2010-01-01,2015-01-01)")]


@pytest.mark.parametrize("deferred", [False, True])
def test_an_assertion_holds_against_write_skew(db, begin, blocked, deferred):
    timing = "DEFERRABLE INITIALLY DEFERRED" * deferred
    db.run(
        f"CREATE ASSERTION budget VALIDTIME CHECK (coalesce((SELECT sum(amount) FROM pay), 0) <= 20) {timing}"
    )
    one, two = begin(), begin()
    two.run("SELECT 1")
    one.run(f"{during(2010, 2020)} INSERT INTO pay VALUES (2, 6)")
    insert = f"{during(2019, 2030)} INSERT INTO pay VALUES (3, 6)"
    if deferred:
        two.run(insert)
        one.run("COMMIT")
        assert two.state("COMMIT") == "23514"
    else:
        waiting = blocked(two, insert)
        one.run("COMMIT")
        assert waiting.result() == "23514"


def test_a_deadlock_fails_one_side(db, begin, blocked):
    db.run("INSERT INTO pay VALUES (2, 20)")
    one, two = begin(), begin()
    one.run("UPDATE pay SET amount = 0 WHERE who = 1")
    two.run("UPDATE pay SET amount = 0 WHERE who = 2")
    waiting = blocked(one, "UPDATE pay SET amount = 1 WHERE who = 2")
    assert two.state("UPDATE pay SET amount = 1 WHERE who = 1") == "40P01"
    two.run("ROLLBACK")
    assert waiting.result() == "UPDATE 1"


def test_nowait_and_skip_locked(db, begin):
    db.run("INSERT INTO pay VALUES (2, 20)")
    assert begin().rows("SELECT who FROM pay ORDER BY who LIMIT 1 FOR UPDATE") == [(1,)]
    assert begin().rows("SELECT who FROM pay ORDER BY who LIMIT 1 FOR UPDATE SKIP LOCKED") == [(2,)]
    assert begin().state("SELECT who FROM pay FOR UPDATE NOWAIT") == "55P03"


def test_no_increment_of_a_portion_is_lost(db, connect):
    def work(seed):
        rng, session = random.Random(seed), connect()
        spans = [sorted(rng.sample(range(2000, 2012), 2)) for _ in range(25)]
        for first, last in spans:
            session.run(f"{during(first, last)} UPDATE pay SET amount = amount + 1")
        return spans

    with ThreadPoolExecutor(6) as pool:
        spans = [span for done in pool.map(work, range(6)) for span in done]
    for year in range(2000, 2012):
        expected = 10 + sum(first <= year < last for first, last in spans)
        assert db.value(f"SELECT amount FROM pay FOR VALIDTIME AS OF '{year}-06-01'") == expected


def test_an_answer_about_the_past_never_changes_while_commits_wait_for_the_disk(db, connect):
    def write(_):
        session = connect()
        for _ in range(60):
            session.run("NONSEQUENCED VALIDTIME UPDATE pay SET amount = amount + 1")

    ask = "SELECT amount FROM pay FOR SYSTEM_TIME AS OF %s"
    answers = {}
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, n) for n in range(3)]
        while not all(writer.done() for writer in writers):
            instant = db.value("SELECT clock_timestamp()")
            answers[instant] = db.value(ask, instant)
    assert {instant: db.value(ask, instant) for instant in answers} == answers
    assert db.value("SELECT amount FROM pay") == 190
