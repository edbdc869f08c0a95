"""psycopg 3 and asyncpg at their everyday work."""

import datetime as dt
from decimal import Decimal

import asyncpg
import psycopg
import pytest
from psycopg.types.range import Range

TABLE = (
    "CREATE TABLE stay (id int PRIMARY KEY, guest text, paid numeric, nights PERIOD(DATE), seen timestamptz)"
)
SEEN = dt.datetime(2024, 5, 6, 7, 8, 9, 10, dt.UTC)


def stays(count, range_type=Range):
    first = dt.date(2024, 1, 1)
    return [
        (
            n,
            f"guest {n}" if n % 7 else None,
            Decimal(n) / 4,
            range_type(first, first + dt.timedelta(n + 1)),
            SEEN,
        )
        for n in range(count)
    ]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("prepare", [False, True])
def test_psycopg_parameters_in_transactions(db, binary, prepare):
    db.run(TABLE)
    connection, rows = db.connection, stays(3)
    with connection.transaction():
        for row in rows:
            connection.execute("INSERT INTO stay VALUES (%s, %s, %s, %s, %s)", row, prepare=prepare)
        with pytest.raises(psycopg.errors.UniqueViolation), connection.transaction():
            connection.execute("UPDATE stay SET id = %s", [1], prepare=prepare)
    query = "SELECT * FROM stay WHERE id = ANY(%s) ORDER BY id"
    assert connection.execute(query, [[1, 2]], prepare=prepare, binary=binary).fetchall() == rows[1:]


@pytest.mark.parametrize("binary", [False, True])
def test_psycopg_copy_large_results_and_server_cursors(db, binary):
    db.run(TABLE)
    rows = stays(3000)
    with db.connection.cursor().copy(f"COPY stay FROM STDIN {'BINARY' if binary else ''}") as copy:
        copy.set_types(["int4", "text", "numeric", "daterange", "timestamptz"])
        for row in rows:
            copy.write_row(row)
    assert db.connection.execute("SELECT * FROM stay ORDER BY id", binary=binary).fetchall() == rows
    with db.connection.cursor().copy(
        f"COPY (TABLE stay ORDER BY id) TO STDOUT {'BINARY' if binary else ''}"
    ) as copy:
        copy.set_types(["int4", "text", "numeric", "daterange", "timestamptz"])
        assert list(copy.rows()) == rows
    with db.connection.transaction(), db.connection.cursor("named", binary=binary) as cursor:
        cursor.execute("SELECT * FROM stay WHERE id >= %s ORDER BY id", [2800])
        cursor.scroll(50)
        assert list(cursor) == rows[2850:]


def test_psycopg_pipeline(db):
    db.run(TABLE)
    with db.connection.pipeline() as pipeline:
        db.connection.cursor().executemany("INSERT INTO stay VALUES (%s, %s, %s, %s, %s)", stays(200))
        pipeline.sync()
        with pytest.raises(psycopg.errors.DivisionByZero):
            for sql in ("DELETE FROM stay", "SELECT 1/0"):
                db.connection.execute(sql)
            pipeline.sync()
    assert db.value("SELECT count(*) FROM stay") == 200


async def test_asyncpg(database_url):
    rows = stays(1500, asyncpg.Range)
    async with asyncpg.create_pool(database_url, min_size=1, max_size=2) as pool:
        await pool.execute(TABLE)
        async with pool.acquire() as connection, connection.transaction(isolation="serializable"):
            await connection.executemany("INSERT INTO stay VALUES ($1, $2, $3, $4, $5)", rows[:100])
            assert await connection.copy_records_to_table("stay", records=rows[100:]) == "COPY 1400"
            cursor = connection.cursor("SELECT * FROM stay WHERE id < $1 ORDER BY id", 120)
            assert [tuple(record) async for record in cursor] == rows[:120]
        assert list(map(tuple, await pool.fetch("SELECT * FROM stay ORDER BY id"))) == rows


async def test_asyncpg_prepares_again_after_ddl(db, database_url):
    db.run("CREATE TABLE t AS SELECT 1 AS a")
    connection = await asyncpg.connect(database_url)
    assert tuple(await connection.fetchrow("SELECT * FROM t")) == (1,)
    db.run("ALTER TABLE t ADD b int DEFAULT 2")
    assert tuple(await connection.fetchrow("SELECT * FROM t")) == (1, 2)
    await connection.close()


@pytest.mark.parametrize("binary", [False, True])
def test_a_large_result_is_the_same_from_either_path(db, binary):
    db.run("""
        CREATE TABLE t (n int, d date, cents numeric(9, 2), name text) AS VALIDTIME PERIOD(DATE);
        INSERT INTO t SELECT nullif(n, 7), DATE '2020-01-01' + n, n / 8.0, nullif('n' || n % 50, 'n3')
        FROM generate_series(1, 20000) AS n
    """)
    query = """NONSEQUENCED VALIDTIME SELECT *, VALIDTIME(t), n > 9, n / 3.0::float8, -cents,
               d + INTERVAL '1.5 s', 7, 'same', 1.50, NULL::date, DATE '2001-01-01', true FROM t ORDER BY d"""
    answers = []
    for path in ("rows", "columns"):
        db.run(f"SET execution_path = {path}")
        answers.append(db.copy_out(f"COPY ({query}) TO STDOUT {'BINARY' if binary else 'CSV'}"))
    assert answers[0] == answers[1]
