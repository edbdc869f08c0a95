"""psycopg2, which writes its parameters into the text of the statement."""

import datetime as dt
import io
import select
from contextlib import closing
from decimal import Decimal

import psycopg2
import psycopg2.errors
import pytest
from psycopg2 import extras

JANUARY = extras.DateRange(dt.date(2024, 1, 1), dt.date(2024, 2, 1))


@pytest.fixture
def cursor(database_url):
    with closing(psycopg2.connect(database_url)) as connection:
        cursor = connection.cursor()
        cursor.execute("CREATE TABLE stay (id int PRIMARY KEY, guest text, nights PERIOD(DATE))")
        connection.commit()
        yield cursor


def test_values_come_back_as_they_went(cursor):
    values = (
        "it's \\ 100% ö",
        Decimal("-1.50"),
        float("inf"),
        True,
        None,
        [[1, 2], [3, None]],
        dt.datetime(2024, 5, 6, 7, 8, 9, 10, dt.UTC),
        dt.timedelta(days=-1, seconds=5),
        JANUARY,
    )
    cursor.execute(f"SELECT {', '.join(['%s'] * len(values))}", values)
    assert cursor.fetchone() == values
    cursor.execute("SELECT %s, %s::jsonb", (psycopg2.Binary(b"\0\xff"), extras.Json({"a": [1]})))
    data, document = cursor.fetchone()
    assert (bytes(data), document) == (b"\0\xff", {"a": [1]})


def test_batches_errors_and_a_named_cursor(cursor):
    rows = [(n, f"guest {n}", JANUARY) for n in range(250)]
    extras.execute_values(cursor, "INSERT INTO stay VALUES %s", rows[:200])
    extras.execute_batch(cursor, "INSERT INTO stay VALUES (%s, %s, %s)", rows[200:])
    cursor.connection.commit()
    with pytest.raises(psycopg2.errors.UniqueViolation) as caught, cursor.connection:
        cursor.execute("DELETE FROM stay WHERE id > 9; UPDATE stay SET id = 1")
    assert caught.value.diag.constraint_name == "stay_pkey"
    with cursor.connection.cursor("named") as named:
        named.itersize = 100
        named.execute("SELECT * FROM stay WHERE nights CONTAINS %s ORDER BY id", [dt.date(2024, 1, 9)])
        assert list(named) == rows


def test_copy(cursor):
    text = "1\tann\t[2024-01-01,2024-02-01)\n2\t\\N\t\\N\n"
    cursor.copy_from(io.StringIO(text), "stay", columns=("id", "guest", "nights"))
    cursor.copy_to(copied := io.StringIO(), "stay")
    assert copied.getvalue() == text


def test_a_composite_type_is_found_in_the_catalog(cursor):
    extras.register_composite("stay", cursor)
    cursor.execute("INSERT INTO stay VALUES (1, 'ann', %s) RETURNING stay", [JANUARY])
    assert cursor.fetchone()[0]._asdict() == {"id": 1, "guest": "ann", "nights": JANUARY}


def test_notifications(cursor, db):
    connection = cursor.connection
    connection.set_session(autocommit=True)
    cursor.execute("LISTEN arrivals")
    db.run("NOTIFY arrivals, 'ann'")
    while not connection.notifies:
        select.select([connection], [], [])
        connection.poll()
    assert [(note.channel, note.payload) for note in connection.notifies] == [("arrivals", "ann")]
