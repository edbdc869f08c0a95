"""Conditions with no plain equality: searched joins, and the bounds that an index can still use."""

from collections import Counter

import pytest

from tests.optimize.engine import nodes
from whilom.engine.plan.physical import IndexScan
from whilom.engine.plan.relations import Join, Scan
from whilom.engine.plan.summary import reads

SCHEMA = """
CREATE TABLE a AS SELECT g AS id, nullif(g % 40, 0) AS k, nullif(g * 7 % 500, 7) AS lo,
    g * 7 % 500 + CASE WHEN g % 90 = 0 THEN 400 ELSE g % 9 - 1 END AS hi, ARRAY[g % 50, NULL, g % 7] AS tags,
    (g % 30)::numeric(5, 1) AS n FROM generate_series(1, 300) g;
CREATE TABLE b AS SELECT * FROM a WHERE id % 2 = 0 AND id < 230;
CREATE TABLE big (id int PRIMARY KEY, name varchar(20), gap int UNIQUE, at timestamp, day date);
INSERT INTO big SELECT g, 'n' || g, CASE WHEN g % 2000 > 0 THEN g END, timestamp '2020-01-01' + g * interval '1 hour',
    date '2000-01-01' + g FROM generate_series(1, 8000) g;
INSERT INTO big VALUES (0, 'n12' || chr(1114111) || 'x', -1, 'infinity', 'infinity');
CREATE INDEX ON big (name); CREATE INDEX ON big (at); CREATE INDEX ON big (day);
"""

CONDITIONS = [
    "a.id = b.id OR a.k = b.lo",
    "a.id = b.k AND a.lo > 100 OR a.n = b.n",
    "a.k IN (b.id, b.k)",
    "a.k = ANY (b.tags)",
    "b.k = ANY (a.tags)",
    "a.lo BETWEEN b.lo AND b.hi",
    "b.lo BETWEEN a.lo AND a.hi",
    "a.lo < b.hi AND b.lo < a.hi",
    "a.lo > b.lo + 400",
    "a.n + 25 < b.n",
    "b.k <> 2 AND a.k <> 2 AND a.lo / (a.k - 2) > b.lo / (b.k - 2) + 100",
]


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize(
    "shape",
    [
        "SELECT a.id, b.id FROM a FULL JOIN b ON {}",
        "SELECT a.id, b.id FROM a LEFT JOIN b ON {}",
        "SELECT id FROM a WHERE NOT EXISTS (SELECT FROM b WHERE {})",
        "SELECT id, (SELECT sum(b.id) FROM b WHERE {}) FROM a",
    ],
)
def test_a_search_finds_what_trying_every_pair_does(engine, shape, condition):
    assert ".search." in engine.program(shape.format(condition)).source
    expected = engine.rows(shape.format(f"CASE WHEN {condition} THEN true END"), rules=())
    assert Counter(engine.rows(shape.format(condition))) == Counter(expected)


@pytest.mark.parametrize(
    "condition",
    [
        "name LIKE 'n12%'",
        "name LIKE 'n1_3'",
        "starts_with(name, 'n799')",
        "gap IS NULL",
        "id = 5 OR name = 'n5' OR gap = 9",
        "(id < 9 OR gap IS NULL) AND id > 3",
        "at >= timestamptz '2020-03-08 06:30Z' AND at <= timestamptz '2020-03-08 07:30Z'",
        "at = timestamptz '2020-11-01 06:00Z'",
        "at >= timestamptz 'infinity'",
        "day = timestamp '2021-11-01 00:00'",
        "day = timestamptz '2010-05-05 04:00Z'",
    ],
)
def test_an_index_serves(engine, condition):
    engine.run("SET timezone = 'America/New_York'")
    sql = f"SELECT id FROM big WHERE {condition}"
    plan = engine.checked(sql)
    assert engine.rows(sql) and nodes(plan, IndexScan) and not nodes(plan, Scan)


def test_a_join_in_a_subquery_keeps_its_table_from_one_outer_row_to_the_next(engine):
    inner = "SELECT count(*) FROM a x JOIN b y ON x.lo = y.lo WHERE x.k = b.k AND y.hi > b.id"
    (join,) = [j for j in nodes(engine.checked(f"SELECT ({inner}) FROM b"), Join) if j.left.output]
    assert not reads(join.right)


def test_a_plan_for_a_prefix_is_not_kept_for_a_pattern_with_none(engine):
    program = engine.program("SELECT id FROM big WHERE name LIKE $1", "n12%")
    for pattern, is_stale in (("n5%", False), ("%5", True)):
        with engine.context((pattern,)) as context:
            assert program.is_stale(context) == is_stale


@pytest.mark.parametrize("operator", ["<", "<=", ">", ">=", "<>"])
@pytest.mark.parametrize("rows", ["k > 30", "id > 200", "k IS NULL", "k = 5", "false"])
def test_an_inequality_with_any_row_is_that_with_any_element(engine, operator, rows):
    query = f"SELECT k FROM b WHERE {rows}"
    tests = f"k {operator} ANY ({query}), k {operator} ANY (ARRAY({query}))"
    assert all(one is other for one, other in engine.rows(f"SELECT {tests} FROM a"))


def test_a_row_with_nulls_is_in_a_subquery_as_it_is_in_any_of_its_rows(engine):
    tests = "(k, lo) IN (SELECT k, lo FROM b), (k, lo) IN (SELECT k, lo FROM b WHERE a.id > 0)"
    rows = engine.rows(f"SELECT {tests} FROM a")
    assert set(rows) == {(True, True), (False, False), (None, None)}
