"""A program that knows nothing of time keeps working when its tables get a history."""

from datetime import date

import psycopg
import pytest

SCHEMA = """
    CREATE TABLE dept (id int PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE emp (id int PRIMARY KEY, dept int REFERENCES dept ON DELETE CASCADE, pay int CHECK (pay > 0));
    CREATE VIEW cost AS SELECT name, sum(pay) AS total FROM dept LEFT JOIN emp ON emp.dept = dept.id GROUP BY name;
    INSERT INTO dept VALUES (1, 'lab'); INSERT INTO emp VALUES (1, 1, 10)"""
PROGRAM = [
    ("INSERT INTO dept VALUES (%s, %s), (3, 'yard')", (2, "shop")),
    ("INSERT INTO emp SELECT n, n %% 3 + 1, n * %s FROM generate_series(2, 6) n RETURNING *", (10,)),
    ("INSERT INTO emp VALUES (%s, 1, 1)", (2,)),
    ("INSERT INTO emp VALUES (9, %s, 1)", (9,)),
    ("UPDATE emp SET pay = pay + %s WHERE dept = 1 RETURNING id, pay", (5,)),
    ("UPDATE emp SET pay = %s", (0,)),
    ("UPDATE emp SET pay = pay WHERE id = %s RETURNING id", (2,)),
    ("UPDATE dept SET name = %s WHERE id = 2", ("lab",)),
    (
        "INSERT INTO emp VALUES (2, 1, %s), (7, 1, 70) ON CONFLICT (id) DO UPDATE SET pay = emp.pay + excluded.pay",
        (1,),
    ),
    ("UPDATE emp SET pay = pay * 2 FROM dept WHERE dept.id = emp.dept AND name = %s", ("shop",)),
    ("DELETE FROM dept WHERE id = %s RETURNING *", (3,)),
    ("INSERT INTO dept VALUES (3, %s)", ("yard",)),
    (
        "MERGE INTO emp USING dept ON emp.id = dept.id WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (dept.id, 2, %s)",
        (4,),
    ),
    ("SELECT * FROM emp WHERE pay > %s", (0,)),
    ("SELECT * FROM cost WHERE name <> %s", ("",)),
]


def outcomes(db):
    for number, (sql, parameters) in enumerate(PROGRAM):
        db.run(f"SET clock = '2024-01-{number + 2:02}'")
        try:
            cursor = db.connection.execute(sql, parameters)
            yield cursor.statusmessage, cursor.description and sorted(cursor.fetchall(), key=repr)
        except psycopg.IntegrityError as error:
            yield error.sqlstate


@pytest.mark.parametrize(
    "axes",
    [["VALIDTIME PERIOD(DATE)"], ["TRANSACTIONTIME"], ["VALIDTIME PERIOD(TIMESTAMP)", "TRANSACTIONTIME"]],
)
def test_the_same_program_gives_the_same_results(connect, axes):
    plain, timed = connect(), connect()
    plain.run(f"CREATE SCHEMA plain; SET search_path = plain; {SCHEMA}")
    timed.run(f"SET clock = '2024-01-01'; {SCHEMA}")
    for axis in axes:
        timed.run(f"ALTER TABLE dept ADD {axis}; ALTER TABLE emp ADD {axis}")
    before = timed.value("SELECT clock_timestamp()")
    assert list(outcomes(timed)) == list(outcomes(plain))

    if "TRANSACTIONTIME" in axes:
        assert timed.rows("SELECT * FROM cost FOR SYSTEM_TIME AS OF %s", before) == [("lab", 10)]
    if axes != ["TRANSACTIONTIME"]:
        assert timed.rows("SELECT * FROM cost FOR VALIDTIME AS OF %s", date(2024, 1, 1)) == [("lab", 10)]
        assert [
            pay for pay, _ in timed.rows("VALIDTIME SELECT pay FROM emp WHERE id = 1 ORDER BY validtime")
        ] == [10, 15]
