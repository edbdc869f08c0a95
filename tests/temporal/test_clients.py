"""The temporal forms through drivers: with parameters, with other literals, and in COPY."""

import asyncio
from datetime import UTC, date, datetime

import asyncpg
import pytest
from psycopg.types.range import Range

JAN, FEB, MAR, APR = (date(2020, month, 1) for month in range(1, 5))
PAST, FUTURE = datetime(2007, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
TABLES = """
SET clock = '2020-06-01';
CREATE TABLE pay (id int, amount int) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
INSERT INTO pay (id, amount, validtime) VALUES (1, 10, '[2020-01-01,2020-03-01)'), (1, 20, '[2020-03-01,)');
CREATE TABLE job (name text) AS VALID STATE DAY;
INSERT INTO job VALUES ('ann') VALID PERIOD '[2020-01-01,2020-03-01)';
CREATE TABLE seen (name text) AS VALID EVENT DAY;
CREATE TABLE rate (day date PRIMARY KEY, rate int);
INSERT INTO rate VALUES ('2020-01-01', 1), ('2020-03-01', 2);
CREATE TABLE note (n int) AS VISIBILITY;
INSERT INTO note VALUES (1) PERIOD 01.01.08 TILL 01.01.09;
"""
FEBRUARY = Range(FEB, MAR)
# A statement, its arguments, and the first value of each row of its result.
CASES = [
    ("VALIDTIME {} SELECT amount FROM pay", [FEBRUARY], [10]),
    ("VALIDTIME PERIOD[{}, {}) SELECT amount FROM pay ORDER BY 1", [FEB, APR], [10, 20]),
    ("VALIDTIME PERIOD({}, {}) SELECT amount + {} FROM pay GROUP BY amount LIMIT {}", [FEB, MAR, 1, 5], [11]),
    ("VALIDTIME {} UPDATE pay SET amount = {} RETURNING BEGIN(VALIDTIME(pay))", [FEBRUARY, 3], [FEB]),
    ("VALIDTIME PERIOD[{}, {}) DELETE FROM pay RETURNING amount", [FEB, MAR], [10]),
    ("VALIDTIME {} INSERT INTO pay VALUES ({}, 1) RETURNING END(VALIDTIME(pay))", [FEBRUARY, 2], [MAR]),
    ("INSERT INTO pay (validtime) VALUES (PERIOD[{}, {})) RETURNING END(VALIDTIME(pay))", [FEB, MAR], [MAR]),
    ("NONSEQUENCED VALIDTIME {} SELECT count(*) FROM pay", [FEBRUARY], [2]),
    ("NONSEQUENCED VALIDTIME SELECT amount FROM pay WHERE VALIDTIME(pay) CONTAINS {}", [FEB], [10]),
    ("NONSEQUENCED VALIDTIME SELECT amount FROM pay WHERE VALIDTIME(pay) OVERLAPS {}", [FEBRUARY], [10]),
    (
        "NONSEQUENCED VALIDTIME SELECT amount FROM pay WHERE VALIDTIME(pay) OVERLAPS ({}, {})",
        [FEB, MAR],
        [10],
    ),
    ("TRANSACTIONTIME PERIOD[{}, {}) SELECT amount FROM pay", [PAST, FUTURE], [20]),
    ("SELECT amount FROM pay FOR SYSTEM_TIME AS OF {} FOR VALIDTIME AS OF {}", [FUTURE, FEB], [10]),
    ("SELECT amount FROM pay FOR VALIDTIME FROM {} TO {}", [FEB, MAR], [10]),
    ("DELETE FROM pay FOR PORTION OF VALIDTIME FROM {} TO {} RETURNING amount", [APR, None], [20]),
    ("SELECT count(*) FROM CHANGES(pay, {}, {})", [PAST, FUTURE], [2]),
    ("INSERT INTO job VALUES ({}) VALID {} RETURNING BEGIN(VALIDTIME(job))", ["bo", FEBRUARY], [FEB]),
    ("INSERT INTO seen VALUES ({}) VALID {} RETURNING BEGIN(VALIDTIME(seen))", ["bo", FEB], [FEB]),
    ("DELETE FROM job VALID PERIOD[{}, {}) RETURNING END(VALIDTIME(job))", [JAN, FEB], [FEB]),
    ("SELECT name VALID INTERSECT {} FROM job", [FEBRUARY], ["ann"]),
    ("SELECT SNAPSHOT name FROM job WHERE job CONTAINS {}", [FEB], ["ann"]),
    ("SELECT rate FROM rate WHERE day AT {}", [FEB], [1]),
    ("SELECT rate FROM rate INTERLEAVE WITH (SELECT {}) WHERE day = '2020-02-01'", [FEB], [1]),
    ("SELECT n FROM note PERIOD note INSIDE {} TILL {}", [PAST, FUTURE], [1]),
    (
        "INSERT INTO note VALUES (2) PERIOD {} RETURNING BEGIN(VISIBILITY(note))",
        [Range(PAST, FUTURE)],
        [PAST],
    ),
]


def test_psycopg_gives_parameters_in_text_and_in_binary(db):
    db.run(TABLES)
    for sql, arguments, expected in CASES:
        for mark in ("%t", "%b"):
            db.run("BEGIN")
            assert [row[0] for row in db.rows(sql.replace("{}", mark), *arguments)] == expected, sql
            db.run("ROLLBACK")


def test_asyncpg_is_told_the_type_of_each_parameter(database_url):
    async def check():
        connection = await asyncpg.connect(database_url, server_settings={"TimeZone": "UTC"})
        await connection.execute(TABLES)
        wrong = {}
        for sql, arguments, expected in CASES:
            values = [asyncpg.Range(a.lower, a.upper) if isinstance(a, Range) else a for a in arguments]
            await connection.execute("BEGIN")
            try:
                rows = await connection.fetch(sql.format(*(f"${n}" for n in range(1, 9))), *values)
                if [row[0] for row in rows] != expected:
                    wrong[sql] = rows
            except asyncpg.PostgresError as error:
                wrong[sql] = str(error)
            await connection.execute("ROLLBACK")
        await connection.close()
        return wrong

    assert asyncio.run(check()) == {}


def test_a_cached_statement_follows_its_literals(db):
    db.run(TABLES)
    literals = ["[2020-02-01,2020-03-01)", "[2020-03-01,2020-04-01)", "[2020-02-01 00:00,2020-04-01 00:00)"]
    for form in ("VALIDTIME PERIOD '{}' SELECT amount FROM pay", "VALIDTIME '{}' SELECT amount FROM pay"):
        found = [sorted(row[0] for row in db.rows(form.format(literal))) for literal in literals]
        assert found == [[10], [20], [10, 20]]
    contains = "SELECT SNAPSHOT count(*) FROM job WHERE job CONTAINS '{}'"
    assert [db.value(contains.format(text)) for text in (*literals[:2], "2020-02-02")] == [1, 0, 1]


@pytest.mark.parametrize("options", ["", "(FORMAT csv)", "(FORMAT binary)"])
@pytest.mark.parametrize("kind", ["STATE", "EVENT"])
def test_copy_reads_back_the_stamps_that_it_wrote(db, kind, options):
    db.run(f"""
        CREATE TABLE a (n int) AS VALID {kind} DAY;
        CREATE TABLE b (n int) AS VALID {kind} DAY;
        INSERT INTO a VALUES (1) VALID DATE '2020-01-01', (1) VALID DATE '2020-01-05', (2) VALID DATE '2020-01-02'
    """)
    assert (
        db.copy_in(f"COPY b (n, valid) FROM STDIN {options}", db.copy_out(f"COPY a TO STDOUT {options}")) == 2
    )
    assert db.copy_in("COPY b (valid, n) FROM STDIN", db.copy_out("COPY a (valid, n) TO STDOUT")) == 2
    assert db.text("TABLE b ORDER BY n") == db.text("TABLE a ORDER BY n")
