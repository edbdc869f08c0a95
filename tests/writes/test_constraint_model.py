"""A change is refused exactly when its result would break a constraint at some instant."""

import random

import pytest

TABLES = "CREATE TABLE dept (id int, budget int) {axis}; CREATE TABLE emp (id int, dept int, pay int) {axis}"
OVER_BUDGET = "SELECT 1 FROM dept d WHERE (SELECT sum(pay) FROM emp e WHERE e.dept = d.id) > budget"
UNSTAFFED = "SELECT 1 FROM dept d LEFT JOIN emp e ON e.dept = d.id WHERE budget > 7 AND e.pay IS NULL"
CROWDED = "SELECT 1 FROM emp GROUP BY dept HAVING count(*) > 2"
# Each rule, and the plain query that finds where it is broken.
RULES = [
    (
        "ALTER TABLE emp ADD {reading} UNIQUE (id)",
        "SELECT 1 FROM emp WHERE id > 0 GROUP BY id HAVING count(*) > 1",
    ),
    (
        "ALTER TABLE dept ADD {reading} UNIQUE (id); ALTER TABLE emp ADD {reading} FOREIGN KEY (dept) REFERENCES dept (id)",
        """SELECT 1 FROM emp e WHERE dept > 0 AND NOT EXISTS (SELECT 1 FROM dept d WHERE d.id = e.dept)
           UNION SELECT 1 FROM dept WHERE id > 0 GROUP BY id HAVING count(*) > 1""",
    ),
    *(
        (f"CREATE ASSERTION a {{reading}} CHECK (NOT EXISTS ({query}))", query)
        for query in (OVER_BUDGET, UNSTAFFED, CROWDED)
    ),
    (
        "ALTER TABLE emp ADD {reading} CHECK (pay <= (SELECT max(budget) FROM dept WHERE dept.id = emp.dept))",
        "SELECT 1 FROM emp WHERE pay > (SELECT max(budget) FROM dept WHERE dept.id = emp.dept)",
    ),
]
READINGS = {
    "": "VALIDTIME PERIOD '[2003-01-01 - forever)'",
    "VALIDTIME": "VALIDTIME",
    "VALIDTIME PERIOD '[2002-01-01 - 2005-01-01)'": "VALIDTIME PERIOD '[2002-01-01 - 2005-01-01)'",
    "NONSEQUENCED VALIDTIME": "NONSEQUENCED VALIDTIME",
}


def change(rng):
    begin, end = sorted(rng.sample(range(2000, 2008), 2))
    prefix = rng.choice([f"VALIDTIME PERIOD '[{begin}-01-01 - {end}-01-01)'"] * 4 + [""])
    key, other, amount = rng.randint(1, 3), rng.choice([1, 2, 3, "NULL"]), rng.randint(1, 9)
    statement = rng.choice(
        [
            f"INSERT INTO dept VALUES ({other}, {amount})",
            f"INSERT INTO emp VALUES ({key}, {other}, {amount})",
            f"INSERT INTO emp VALUES ({other}, {key}, {amount})",
            f"UPDATE emp SET dept = {other} WHERE id = {key}",
            f"UPDATE emp SET pay = {amount}, id = {other} WHERE dept = {key}",
            f"UPDATE dept SET {rng.choice([f'id = {other}', f'budget = {amount}'])} WHERE id = {key}",
            f"DELETE FROM {rng.choice(['emp', 'dept'])} WHERE id = {key}",
        ]
    )
    return f"{prefix} {statement}"


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize(
    ("rule", "broken"), RULES, ids=["unique", "foreign key", "sum", "outer join", "count", "check"]
)
def test_a_constraint_refuses_just_what_breaks_it(connect, rule, broken, reading):
    bound, free = connect(), connect()
    tables = "SET clock = '2003-01-01'; " + TABLES.format(axis="AS VALIDTIME PERIOD(DATE)")
    bound.run(f"{tables}; {rule.format(reading=reading)}")
    free.run(f"CREATE SCHEMA free; SET search_path = free; {tables}")
    rng, refused = random.Random(7), 0
    for _ in range(80):
        sql = change(rng)
        violations = free.rows(f"BEGIN; {sql}; {READINGS[reading]} {broken}")
        free.run("ROLLBACK" if violations else "COMMIT")
        assert bound.start(sql).result().startswith("23") == bool(violations), sql
        refused += bool(violations)
    assert 0 < refused < 80
