"""Each relational operator on the row path, and how little of its input it reads."""

import pytest

LEFT = "(VALUES (1, 1), (2, 2), (NULL, 3)) l (k, x)"
RIGHT = "(VALUES (2, 1), (2, 5), (4, 0), (NULL, 9)) r (k, y)"


@pytest.mark.parametrize(
    ("join", "expected"),
    [
        (f"JOIN {RIGHT} ON l.k = r.k", {(2, 1), (2, 5)}),
        (f"JOIN {RIGHT} ON l.k IS NOT DISTINCT FROM r.k", {(2, 1), (2, 5), (3, 9)}),
        (f"JOIN {RIGHT} ON x > y + 1", {(2, 0), (3, 0), (3, 1)}),
        (f"LEFT JOIN {RIGHT} ON l.k = r.k AND x < y", {(1, None), (2, 5), (3, None)}),
        (
            f"FULL JOIN {RIGHT} ON l.k = r.k AND x < y",
            {(1, None), (2, 5), (3, None), (None, 0), (None, 1), (None, 9)},
        ),
        ("LEFT JOIN LATERAL generate_series(2, x) y ON true", {(1, None), (2, 2), (3, 2), (3, 3)}),
    ],
)
def test_joins(db, join, expected):
    rows = db.rows(f"SELECT x, y FROM {LEFT} {join}")
    assert set(rows) == expected and len(rows) == len(expected)


def test_set_operations_count_copies(db):
    expected = {
        "UNION": [1, 2, 3, None],
        "INTERSECT": [1, None],
        "INTERSECT ALL": [1, 1, None],
        "EXCEPT": [2],
        "EXCEPT ALL": [1, 2],
    }
    for operation, values in expected.items():
        sql = f"SELECT unnest('{{1,1,1,2,NULL}}'::int[]) {operation} SELECT unnest('{{1,1,3,NULL}}'::int[]) ORDER BY 1"
        assert db.column(sql) == values, operation


def test_aggregates(db):
    calls = (
        "count(*), count(k), sum(y), min(k), max(y) FILTER (WHERE y < 9), count(DISTINCT k),"
        " array_agg(DISTINCT k), array_agg(y ORDER BY k DESC NULLS LAST, y), sum(y::bigint)::text"
    )
    assert db.rows(f"SELECT {calls} FROM {RIGHT}") == [(4, 3, 15, 2, 5, 2, [2, 4, None], [0, 1, 5, 9], "15")]
    assert db.rows(f"SELECT {calls} FROM {RIGHT} WHERE y < 0") == [
        (0, 0, None, None, None, 0, None, None, None)
    ]
    assert db.rows(f"SELECT {calls} FROM {RIGHT} WHERE y < 0 GROUP BY k") == []


def test_sets_side_by_side_are_padded(db):
    rows = db.rows("SELECT * FROM ROWS FROM (generate_series(1, 2), generate_series(5, 5)) WITH ORDINALITY")
    assert rows == [(1, 5, 1), (2, None, 2)]


def test_a_long_sort_is_in_order_on_every_key(db):
    rows = db.rows(
        "SELECT nullif(mod(i * 7919, 1009), 0), mod(i, 3), i FROM generate_series(1, 20000) i ORDER BY 1 DESC, 2, 3"
    )
    assert len(rows) == 20000
    assert rows == sorted(rows, key=lambda row: (-(row[0] or 1009), *row[1:]))


def test_limits(db):
    series = "SELECT i / 2 FROM generate_series(0, 9) i ORDER BY 1"
    assert db.column(f"{series} LIMIT NULL OFFSET 8") == [4, 4]
    assert db.column(f"{series} OFFSET 1 FETCH FIRST 2 ROWS WITH TIES") == [0, 1, 1]
    assert db.state(f"{series} LIMIT -1") == "2201W"
    assert db.state(f"{series} OFFSET -1") == "2201X"


def test_no_row_past_a_limit_is_computed(db):
    assert db.column("SELECT 6 / (3 - i) FROM generate_series(1, 5) i LIMIT 2") == [3, 6]


def test_recursion_and_with_are_lazy(db):
    endless = "WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r)"
    assert db.column(f"{endless} SELECT n FROM r LIMIT 3") == [1, 2, 3]
    assert db.column(f"{endless} (SELECT n FROM r LIMIT 2) UNION ALL (SELECT n FROM r LIMIT 3)") == [
        1,
        2,
        1,
        2,
        3,
    ]


def test_recursion_without_all_ends_at_a_cycle(db):
    sql = "WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT mod(n * 2, 7) FROM r) SELECT n FROM r"
    assert db.column(sql) == [1, 2, 4]


def test_a_correlated_with_starts_anew_for_each_row(db):
    inner = (
        "WITH w AS MATERIALIZED (SELECT generate_series(1, i) AS n) SELECT count(*) FROM w JOIN w v USING (n)"
    )
    assert db.column(f"SELECT ({inner}) FROM generate_series(1, 3) i") == [1, 2, 3]


def test_a_with_that_writes_runs_though_nothing_reads_it(db):
    db.run("CREATE TABLE t (a int)")
    db.run("WITH w AS (INSERT INTO t SELECT generate_series(1, 3000) RETURNING a) SELECT 1 LIMIT 0")
    assert db.value("SELECT count(*) FROM t") == 3000


def test_only_the_rows_within_a_limit_are_locked(db, connect):
    db.run("CREATE TABLE t AS SELECT generate_series(1, 3) AS a")
    other = connect()
    take = "SELECT a FROM t ORDER BY a LIMIT 1 FOR UPDATE"
    assert db.value(f"BEGIN; {take}") == 1
    assert other.value(f"{take} SKIP LOCKED") == 2
    assert other.state(f"{take} NOWAIT") == "55P03"
