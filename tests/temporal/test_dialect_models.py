"""NORMALIZE, EXPANDING and keyed histories against models that look at every granule, on both paths."""

from itertools import product

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

seeded = settings(derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck))
values = st.sampled_from([None, 1, 2])
periods = st.lists(st.integers(0, 6), min_size=2, max_size=2, unique=True).map(
    lambda pair: tuple(sorted(pair))
)
shapes = st.lists(st.tuples(values, periods | st.none(), periods), max_size=6)
histories = st.dictionaries(st.tuples(st.integers(1, 2), st.integers(0, 6)), values, max_size=10)


@pytest.fixture(params=["rows", "columns"])
def tables(db, request):
    db.run(f"""SET execution_path = {request.param};
        CREATE TABLE a (v int, x PERIOD(INTEGER), y PERIOD(INTEGER)); CREATE TABLE b (LIKE a);
        CREATE TABLE price (item int, d int, cents int, PRIMARY KEY (item, d));
        CREATE TABLE stock (item int, since int, qty int, PRIMARY KEY (item, since))""")
    return db


def fill(db, table, rows):
    def literal(value):
        return (
            "NULL"
            if value is None
            else f"'[{value[0]},{value[1]})'"
            if isinstance(value, tuple)
            else str(value)
        )

    listed = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
    db.run(f"DELETE FROM {table}" + f"; INSERT INTO {table} VALUES {listed}" * bool(rows))


def answer(db, sql):
    return sorted(
        (tuple((v.lower, v.upper) if hasattr(v, "upper") else v for v in row) for row in db.rows(sql)),
        key=repr,
    )


def expanded(rows, columns):
    rows = [row for row in rows if all(row[column] for column in columns)]
    return {
        point
        for row in rows
        for point in product(*(range(*v) if n in columns else [v] for n, v in enumerate(row)))
    }


def compressed(points, columns):
    for n in columns:
        runs = set()
        for point in points:
            if (*point[:n], point[n] - 1, *point[n + 1 :]) not in points:
                end = next(t for t in range(point[n], 8) if (*point[:n], t, *point[n + 1 :]) not in points)
                runs.add((*point[:n], (point[n], end), *point[n + 1 :]))
        points = runs
    return sorted(points, key=repr)


@seeded
@given(shapes, shapes, st.sampled_from([(1,), (2,), (1, 2), (2, 1)]))
def test_normalize_and_expanding(tables, left, right, columns):
    fill(tables, "a", left)
    fill(tables, "b", right)
    names = ", ".join("vxy"[column] for column in columns)
    mine, theirs = expanded(left, columns), expanded(right, columns)
    assert answer(tables, f"SELECT * FROM a NORMALIZE ON {names}") == compressed(mine, columns)
    for word, points in (("UNION", mine | theirs), ("EXCEPT", mine - theirs), ("INTERSECT", mine & theirs)):
        sql = f"SELECT * FROM a {word} EXPANDING ({names}) SELECT * FROM b"
        assert answer(tables, sql) == compressed(points, columns)


def in_force(history, item, time):
    """The value as a list of one, or an empty list before the series begins."""
    return [history[item, d] for d in range(time, -1, -1) if (item, d) in history][:1]


def folded(history):
    return {
        (item, d): value for (item, d), value in history.items() if in_force(history, item, d - 1) != [value]
    }


def rows_of(history):
    return sorted(((*key, *(v if isinstance(v, tuple) else [v])) for key, v in history.items()), key=repr)


@seeded
@given(histories, histories)
def test_fold_interleave_and_temporal_join(tables, price, stock):
    fill(tables, "price", rows_of(price))
    fill(tables, "stock", rows_of(stock))
    assert answer(tables, "SELECT * FROM price FOLD") == rows_of(folded(price))

    copies = {(item, d): value for item in (1, 2) for _, d in stock for value in in_force(price, item, d)}
    assert answer(tables, "SELECT * FROM price INTERLEAVE WITH (SELECT since FROM stock)") == rows_of(
        price | copies
    )

    granules = product((1, 2), range(7))
    both = {at: pair for at in granules for pair in product(in_force(price, *at), in_force(stock, *at))}
    assert answer(tables, "SELECT * FROM price FOLD TEMPORAL JOIN stock FOLD") == rows_of(folded(both))


@seeded
@given(
    st.lists(
        st.tuples(st.tuples(st.integers(1, 2), st.integers(0, 4)), values | st.just("delete")), max_size=12
    )
)
def test_the_check_for_repeats_keeps_up_with_writes(tables, changes):
    fill(tables, "price", [])
    price = {}
    for (item, d), value in changes:
        price.pop((item, d), None)
        tables.run("DELETE FROM price WHERE item = %s AND d = %s", item, d)
        if value != "delete":
            price[item, d] = value
            tables.run("INSERT INTO price VALUES (%s, %s, %s)", item, d, value)
        sql = "SELECT * FROM price WHERE d AT 3"
        if folded(price) == price:
            expected = [(i, value) for i in (1, 2) for value in in_force(price, i, 3)]
            assert sorted((i, value) for i, _, value in tables.rows(sql)) == expected
        else:
            assert tables.state(sql) == "42128"
