"""A key with many periods is searched only near each write, and must still refuse exactly the overlaps."""

import random

import pytest

DAY = "DATE '2000-01-01' + %s"
TABLES = {
    "hidden": (
        """CREATE TABLE price (id int, VALIDTIME PRIMARY KEY (id)) AS VALIDTIME PERIOD(DATE);
           CREATE TABLE sale (id int VALIDTIME REFERENCES price) AS VALIDTIME PERIOD(DATE)""",
        "validtime",
        f"daterange({DAY}, {DAY})",
    ),
    **{
        type_: (
            f"""CREATE TABLE price (id int, p {type_}, PRIMARY KEY (id, p WITHOUT OVERLAPS));
                CREATE TABLE sale (id int, p {type_}, FOREIGN KEY (id, PERIOD p) REFERENCES price)""",
            "p",
            f"{type_}({bound}, {bound})",
        )
        for type_, bound in (("daterange", DAY), ("tsrange", DAY), ("int4range", "%s"))
    },
}


@pytest.mark.parametrize("kind", TABLES)
def test_keys_and_foreign_keys_hold_in_a_long_history(db, kind):
    tables, column, period = TABLES[kind]
    db.run(tables)

    def insert(table, *spans):
        rows = ", ".join(f"(1, {period % span})" for span in spans)
        return db.start(f"INSERT INTO {table} (id, {column}) VALUES {rows}").result().startswith("INSERT")

    rng = random.Random(3)
    first = [(day, day + 2) for day in range(0, 120, 3)] + [(130, 3000)]
    assert not insert("price", *first, (118, 120))
    assert insert("price", *first)
    held = {day for span in first for day in range(*span)}
    for _ in range(60):
        begin = rng.randrange(140)
        span = begin, begin + rng.choice([1, 1, 1, 2, 5])
        days = set(range(*span))
        assert insert("sale", span) == (days <= held), span
        assert insert("price", span) == held.isdisjoint(days), span
        held |= days if held.isdisjoint(days) else set()
