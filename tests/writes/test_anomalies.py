"""The anomalies that Hermitage lists, at each isolation level. Each level prevents what PostgreSQL's does."""

import pytest

EVERYTHING = "SELECT * FROM t ORDER BY id"


@pytest.fixture(autouse=True, params=["", "WITH SYSTEM VERSIONING"], ids=["plain", "sealed"])
def table(db, request):
    db.run(
        f"CREATE TABLE t (id int PRIMARY KEY, value int) {request.param}; INSERT INTO t VALUES (1, 10), (2, 20)"
    )


def outcome(session, *statements):
    """The SQLSTATE at which the statements stop, or the last one's tag."""
    for sql in statements:
        if (result := session.start(sql).result()) == "40001":
            break
    return result


def test_g0_write_cycles(db, begin, blocked, level):
    one, two = begin(), begin()
    one.run("UPDATE t SET value = 11 WHERE id = 1")
    waiting = blocked(two, "UPDATE t SET value = 12 WHERE id = 1")
    one.run("UPDATE t SET value = 21 WHERE id = 2; COMMIT")
    if level == "READ COMMITTED":
        assert waiting.result() == "UPDATE 1"
        two.run("UPDATE t SET value = 22 WHERE id = 2; COMMIT")
        assert db.rows(EVERYTHING) == [(1, 12), (2, 22)]
    else:
        assert waiting.result() == "40001"
        assert db.rows(EVERYTHING) == [(1, 11), (2, 21)]


def test_g1a_aborted_reads(begin):
    one, two = begin(), begin()
    one.run("UPDATE t SET value = 101 WHERE id = 1")
    assert two.rows(EVERYTHING) == [(1, 10), (2, 20)]
    one.run("ROLLBACK")
    assert two.rows(EVERYTHING) == [(1, 10), (2, 20)]


def test_g1b_intermediate_reads(begin, level):
    one, two = begin(), begin()
    one.run("UPDATE t SET value = 101 WHERE id = 1")
    assert two.value("SELECT value FROM t WHERE id = 1") == 10
    one.run("UPDATE t SET value = 11 WHERE id = 1; COMMIT")
    assert two.value("SELECT value FROM t WHERE id = 1") == (11 if level == "READ COMMITTED" else 10)


def test_g1c_circular_information_flow(begin, level):
    one, two = begin(), begin()
    one.run("UPDATE t SET value = 11 WHERE id = 1")
    two.run("UPDATE t SET value = 22 WHERE id = 2")
    assert one.value("SELECT value FROM t WHERE id = 2") == 20
    assert two.value("SELECT value FROM t WHERE id = 1") == 10
    one.run("COMMIT")
    assert outcome(two, "COMMIT") == ("40001" if level == "SERIALIZABLE" else "COMMIT")


def test_otv_observed_transaction_vanishes(begin, blocked, level):
    one, two, three = begin(), begin(), begin()
    one.run("UPDATE t SET value = 11 WHERE id = 1; UPDATE t SET value = 19 WHERE id = 2")
    waiting = blocked(two, "UPDATE t SET value = 12 WHERE id = 1")
    one.run("COMMIT")
    assert three.value("SELECT value FROM t WHERE id = 1") == 11
    if waiting.result() != "40001":
        two.run("UPDATE t SET value = 18 WHERE id = 2")
    assert three.value("SELECT value FROM t WHERE id = 2") == 19
    two.run("COMMIT")
    assert three.rows(EVERYTHING) == ([(1, 12), (2, 18)] if level == "READ COMMITTED" else [(1, 11), (2, 19)])


def test_pmp_predicate_many_preceders(db, begin, level):
    one = begin()
    assert one.rows("SELECT * FROM t WHERE value = 30") == []
    db.run("INSERT INTO t VALUES (3, 30)")
    assert one.rows("SELECT * FROM t WHERE value % 3 = 0") == ([(3, 30)] if level == "READ COMMITTED" else [])


def test_pmp_with_a_write_predicate(begin, blocked, level):
    one, two = begin(), begin()
    one.run("UPDATE t SET value = value + 10")
    waiting = blocked(two, "DELETE FROM t WHERE value = 20")
    one.run("COMMIT")
    assert waiting.result() == ("DELETE 1" if level == "READ COMMITTED" else "40001")
    if level == "READ COMMITTED":
        assert two.rows(EVERYTHING) == [(2, 30)]


def test_p4_lost_update(db, begin, blocked, level):
    one, two = begin(), begin()
    assert one.rows(EVERYTHING) == two.rows(EVERYTHING)
    one.run("UPDATE t SET value = value + 1 WHERE id = 1")
    waiting = blocked(two, "UPDATE t SET value = value + 1 WHERE id = 1")
    one.run("COMMIT")
    assert waiting.result() == ("UPDATE 1" if level == "READ COMMITTED" else "40001")
    two.run("COMMIT")
    assert db.value("SELECT value FROM t WHERE id = 1") == (12 if level == "READ COMMITTED" else 11)


def test_g_single_read_skew(db, begin, level):
    one = begin()
    assert one.value("SELECT value FROM t WHERE id = 1") == 10
    db.run("UPDATE t SET value = 12 WHERE id = 1; UPDATE t SET value = 18 WHERE id = 2")
    assert one.value("SELECT value FROM t WHERE id = 2") == (18 if level == "READ COMMITTED" else 20)
    assert outcome(one, "DELETE FROM t WHERE value = 20") == (
        "DELETE 0" if level == "READ COMMITTED" else "40001"
    )


def test_g2_item_write_skew(begin, level):
    one, two = begin(), begin()
    for session in (one, two):
        session.run("SELECT * FROM t WHERE id IN (1, 2)")
    one.run("UPDATE t SET value = 11 WHERE id = 1")
    two.run("UPDATE t SET value = 21 WHERE id = 2")
    one.run("COMMIT")
    assert outcome(two, "COMMIT") == ("40001" if level == "SERIALIZABLE" else "COMMIT")


def test_g2_anti_dependency_cycles(begin, level):
    one, two = begin(), begin()
    for session in (one, two):
        session.run("SELECT * FROM t WHERE value % 3 = 0")
    one.run("INSERT INTO t VALUES (3, 30)")
    two.run("INSERT INTO t VALUES (4, 42)")
    one.run("COMMIT")
    assert outcome(two, "COMMIT") == ("40001" if level == "SERIALIZABLE" else "COMMIT")


def test_g2_with_a_read_only_witness(begin, level):
    one, two, three = begin(), begin(), begin()
    one.run(EVERYTHING)
    two.run("UPDATE t SET value = value + 5 WHERE id = 2; COMMIT")
    assert three.rows(EVERYTHING) == [(1, 10), (2, 25)]
    three.run("COMMIT")
    ending = outcome(one, "UPDATE t SET value = 0 WHERE id = 1", "COMMIT")
    assert ending == ("40001" if level == "SERIALIZABLE" else "COMMIT")
