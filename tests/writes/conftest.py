import pytest

LEVELS = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]


@pytest.fixture(params=LEVELS)
def level(request):
    return request.param


@pytest.fixture
def begin(connect, level):
    """Opens one more connection, inside a transaction at this test's isolation level."""

    def begin():
        session = connect()
        session.run(f"BEGIN ISOLATION LEVEL {level}")
        return session

    return begin


@pytest.fixture
def blocked(db):
    """Starts a statement that must wait for a lock, and gives its future outcome."""

    def blocked(session, sql):
        outcome = session.start(sql)
        waiting = "SELECT count(*) > 0 FROM pg_stat_activity WHERE pid = %s AND wait_event_type = 'Lock'"
        while not db.value(waiting, session.pid):
            assert not outcome.done(), f"{sql} did not wait: {outcome.result()}"
        return outcome

    return blocked
