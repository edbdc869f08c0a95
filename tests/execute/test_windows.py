"""Window functions, with frames checked against their definition."""

from itertools import product

import pytest

ROWS = [(n, None if n % 11 == 0 else n * 7 % 23, None if n % 5 == 0 else n * n % 31) for n in range(90)]
SOURCE = "(SELECT n, CASE WHEN mod(n, 11) > 0 THEN mod(n * 7, 23) END AS k, CASE WHEN mod(n, 5) > 0 THEN mod(n * n, 31) END AS v FROM generate_series(0, 89) n) t"
FAR = 10**6
BOUNDS = [(-FAR, 0), (-2, 1), (-40, 12), (1, 3), (-9, -4), (0, FAR), (-FAR, FAR), (3, 1)]
EXCLUSIONS = {
    "NO OTHERS": lambda row, other: False,
    "CURRENT ROW": lambda row, other: row is other,
    "GROUP": lambda row, other: row[1] == other[1],
    "TIES": lambda row, other: row[1] == other[1] and row is not other,
}


def bound(offset):
    distance = "UNBOUNDED" if abs(offset) == FAR else abs(offset)
    return "CURRENT ROW" if offset == 0 else f"{distance} {'PRECEDING' if offset < 0 else 'FOLLOWING'}"


@pytest.mark.parametrize(("unit", "sign"), list(product(("ROWS", "GROUPS", "RANGE"), (1, -1))))
def test_a_frame_holds_the_rows_within_its_distances(db, unit, sign):
    key = {row: sign * (1000 if row[1] is None else row[1]) for row in ROWS}
    ordered = sorted(ROWS, key=key.get)
    groups = sorted(set(key.values()))
    place = {"ROWS": ordered.index, "GROUPS": lambda row: groups.index(key[row]), "RANGE": key.get}[unit]
    places = {row: place(row) for row in ROWS}
    order = ("k" if sign > 0 else "k DESC") + (", n" if unit == "ROWS" else "")
    for (start, end), (exclusion, excluded) in product(BOUNDS, EXCLUSIONS.items()):
        if unit == "ROWS" and exclusion in ("GROUP", "TIES"):
            continue
        frame = f"ORDER BY {order} {unit} BETWEEN {bound(start)} AND {bound(end)} EXCLUDE {exclusion}"
        calls = "count(v) OVER w, sum(v) OVER w, max(v) OVER w, nth_value(k, 2) OVER w, last_value(k) OVER w"
        expected = []
        for row in ROWS:
            low, high = start, end
            if unit == "RANGE" and row[1] is None:  # any offset from a null reaches its peers and no more
                low, high = (offset if abs(offset) == FAR else 0 for offset in (start, end))
            within = [o for o in ordered if low <= places[o] - places[row] <= high and not excluded(row, o)]
            values, keys = [o[2] for o in within if o[2] is not None], [o[1] for o in within]
            total = sum(values) if values else None
            expected.append(
                (len(values), total, max(values, default=None), [*keys, None, None][1], [None, *keys][-1])
            )
        assert db.rows(f"SELECT {calls} FROM {SOURCE} WINDOW w AS ({frame}) ORDER BY n") == expected, frame


def test_ranking_and_shifting(db):
    expected = {
        "row_number()": [1, 2, 3, 4, 5],
        "rank()": [1, 2, 2, 4, 5],
        "dense_rank()": [1, 2, 2, 3, 4],
        "percent_rank()": [0, 0.25, 0.25, 0.75, 1],
        "cume_dist()": [0.2, 0.6, 0.6, 0.8, 1],
        "ntile(3)": [1, 1, 2, 2, 3],
        "lag(x)": [None, 1, 2, 2, 3],
        "lead(x, 2, -1)": [2, 3, 7, -1, -1],
        "first_value(x)": [1] * 5,
        "array_agg(x) FILTER (WHERE x <> 2)": [[1], [1], [1], [1, 3], [1, 3, 7]],
    }
    source = "unnest(ARRAY[2, 7, 1, 3, 2]) x, generate_series(1, 2) p"
    for call, values in expected.items():
        assert db.column(f"SELECT {call} OVER (PARTITION BY p ORDER BY x) FROM {source}") == values * 2, call


def test_a_running_sum_may_outgrow_a_bigint(db):
    sql = "SELECT sum(9000000000000000000) OVER (ROWS 1 PRECEDING) FROM generate_series(1, 3)"
    assert db.column(sql) == [9 * 10**18, 18 * 10**18, 18 * 10**18]


def test_bad_arguments(db):
    states = {
        "ntile(0) OVER ()": "22014",
        "nth_value(x, 0) OVER ()": "22016",
        "sum(x) OVER (ROWS -1 PRECEDING)": "22013",
        "sum(x) OVER (ORDER BY x RANGE -1 PRECEDING)": "22013",
        "sum(x) OVER (ROWS NULL PRECEDING)": "22004",
    }
    for call, state in states.items():
        assert db.state(f"SELECT {call} FROM generate_series(1, 2) x") == state, call


def test_timeline(db):
    db.run(
        """CREATE TABLE t (n int, p PERIOD(DATE));
        INSERT INTO t VALUES (1, '[2020-01-01,2020-01-03)'), (2, '[2020-01-03,2020-01-09)'), (3, NULL)"""
    )
    sql = "SELECT timeline(p, %s) OVER () FROM t ORDER BY n"
    assert db.column(sql, 8) == ["██······", "··██████", None]
    assert db.column(sql, 1) == ["█", "█", None]
    db.run("INSERT INTO t VALUES (4, '[2020-01-07,)')")
    assert db.column(sql, 9) == ["██·······", "··██████·", None, "······██▶"]
    assert db.state(sql, 0) == "22023"
