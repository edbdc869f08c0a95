"""Drivers send and receive periods as their own ranges, with no plug-in."""

from datetime import UTC, date, datetime
from decimal import Decimal

import asyncpg
import pytest
from psycopg.types.multirange import Multirange
from psycopg.types.range import Range

JANUARY = Range(date(2024, 1, 1), date(2024, 2, 1))
VALUES = [
    ("PERIOD(DATE)", JANUARY),
    ("PERIOD(DATE)", Range(date(2024, 1, 1), None)),
    ("PERIOD(TIMESTAMP)", Range(datetime(2024, 1, 1, 8), datetime(2024, 1, 1, 9, 0, 0, 250))),
    ("PERIOD(0) WITH TIME ZONE", Range(None, datetime(2024, 1, 1, 9, tzinfo=UTC), "()")),
    ("PERIOD(INTEGER)", Range(-3, 4)),
    ("PERIOD(NUMERIC(30,0))", Range(Decimal(10**25), Decimal(10**26))),
    ("TEMPORAL ELEMENT(DATE)", Multirange([JANUARY, Range(date(2024, 3, 1), None)])),
    ("INSTANT SET(DATE)", [date(2024, 1, 1), date(2024, 1, 5)]),
    ("PERIOD(DATE)[]", [JANUARY, None]),
]


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_psycopg_round_trip(db, binary):
    for number, (type_, value) in enumerate(VALUES):
        db.run(f"CREATE TABLE t{number} (v {type_})")
        db.run(f"INSERT INTO t{number} VALUES ({'%b' if binary else '%t'})", value)
        assert db.connection.execute(f"SELECT v FROM t{number}", binary=binary).fetchone() == (value,), type_


def test_an_empty_range_is_no_period(db):
    db.run("CREATE TABLE t (v PERIOD(DATE))")
    assert db.state("INSERT INTO t VALUES (%s)", Range(empty=True)) == "22033"


async def test_asyncpg_parameters_take_the_wire_types(database_url):
    connection = await asyncpg.connect(database_url)
    try:
        await connection.execute("CREATE TABLE t (p PERIOD(DATE))")
        stay = asyncpg.Range(date(2024, 1, 1), date(2024, 2, 1))
        await connection.execute("INSERT INTO t VALUES ($1)", stay)
        assert await connection.fetchval("SELECT p FROM t WHERE p CONTAINS $1", date(2024, 1, 31)) == stay
        assert (
            await connection.fetchval("SELECT p OVERLAPS $1 FROM t", asyncpg.Range(date(2024, 2, 1))) is False
        )
    finally:
        await connection.close()
