"""What EXPLAIN shows."""

import re

import pytest

QUERY = "SELECT kind, count(*) FROM item JOIN (VALUES (1), (2)) v (n) ON kind = n WHERE id <> 4 GROUP BY kind"


@pytest.fixture(autouse=True)
def item(db):
    db.run("CREATE TABLE item (id int PRIMARY KEY, kind int)")
    db.run("INSERT INTO item SELECT i, mod(i, 3) FROM generate_series(1, 30) i")


def test_text(db):
    assert db.column("EXPLAIN SELECT kind FROM item i WHERE id = 3 AND kind IN (1, 2)") == [
        "Project  (path=rows rows=1)",
        "  Columns: kind",
        "  ->  Filter  (path=rows rows=1)",
        "        Condition: (kind IN (1, 2))",
        "        ->  Index Scan using item_pkey on item i  (path=rows rows=1)",
        "              Index Cond: (id = 3)",
    ]


def test_analyze_shows_the_rows_and_time_of_each_operator(db):
    text = "\n".join(db.column(f"EXPLAIN ANALYZE {QUERY}"))
    measured = dict(
        re.findall(r"(\w[\w ]*)  \(path=rows rows=\d+\) \(actual time=[\d.]+ ms rows=(\d+)", text)
    )
    assert measured.items() >= {"Seq Scan on item": "30", "Hash Join": "19", "HashAggregate": "2"}.items()
    assert "Planning Time" in text and "Execution Time" in text


def test_subplans_show_their_loops(db):
    sql = "SELECT (SELECT kind FROM item b WHERE b.id = a.kind), CASE WHEN id < 0 THEN (SELECT 1) END FROM item a"
    text = "\n".join(db.column(f"EXPLAIN (ANALYZE, COSTS off, TIMING off) {sql}"))
    assert "on item b  (path=rows) (actual rows=0.67 loops=30)" in text
    assert "SubPlan 2" in text and "(never executed)" in text


def test_json(db):
    (document,) = db.value(f"EXPLAIN (ANALYZE, FORMAT JSON) {QUERY}")
    node = document["Plan"]
    assert node["Actual Rows"] == 2 and node["Path"] == "rows" and "Execution Time" in document
    while "Plans" in node:
        node = node["Plans"][0]
    assert (node["Node Type"], node["Plan Rows"]) == ("Seq Scan on item", 30)


def test_only_analyze_runs_a_change(db):
    db.run("EXPLAIN DELETE FROM item")
    assert db.value("SELECT count(*) FROM item") == 30
    db.run("EXPLAIN ANALYZE DELETE FROM item WHERE id > 10")
    assert db.value("SELECT count(*) FROM item") == 10
