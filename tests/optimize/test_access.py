"""The rules that choose how a plan runs: indexes, join order and methods, and when to choose again."""

from itertools import product

import pytest

from tests.optimize.engine import nodes, only
from whilom.engine.optimize.planning import Planning
from whilom.engine.plan.equalities import is_lateral
from whilom.engine.plan.expressions import TRUE
from whilom.engine.plan.physical import IndexScan, TopSort
from whilom.engine.plan.relations import Filter, Join, Scan, Sort

SCHEMA = """
CREATE TABLE item (id int PRIMARY KEY, kind int, size int, name text, price numeric);
INSERT INTO item SELECT i, i % 100, nullif(i % 70, 3), 'Item ' || i, i / 4.0 FROM generate_series(1, 7000) i;
CREATE INDEX by_kind ON item (kind, size);
CREATE INDEX by_name ON item (lower(name));
CREATE INDEX by_price ON item (price);
CREATE INDEX of_kind_seven ON item (size) WHERE kind = 7;
CREATE TABLE few (id int, item int);
INSERT INTO few VALUES (1, 10), (2, 10), (3, NULL), (4, 9999);
CREATE TABLE pay (person int, amount int, VALIDTIME PRIMARY KEY (person)) AS VALIDTIME PERIOD(DATE);
VALIDTIME PERIOD '[2020-01-01,2021-01-01)' INSERT INTO pay SELECT i, 1 FROM generate_series(1, 50) i;
VALIDTIME PERIOD '[2021-01-01,2022-01-01)' INSERT INTO pay SELECT i, 2 FROM generate_series(1, 50) i;
"""


def indexes(plan):
    return sorted(scan.index.name for scan in nodes(plan, IndexScan))


@pytest.mark.parametrize(
    ("where", "index"),
    [
        ("id = 5", "item_pkey"),
        ("5 = id", "item_pkey"),
        ("id = 5000000000", "item_pkey"),
        ("id IN (5, 6, 5, NULL)", "item_pkey"),
        ("id = ANY ('{7, 3, 7}')", "item_pkey"),
        ("id > 6990", "item_pkey"),
        ("id BETWEEN 10 AND 20", "item_pkey"),
        ("kind = 5", "by_kind"),
        ("kind = 3 AND size < 20", "by_kind"),
        ("kind IN (1, 2) AND size IN (11, 12)", "by_kind"),
        ("lower(name) = 'item 8'", "by_name"),
        ("price = 2.50", "by_price"),
        ("price < 3", "by_price"),
    ],
)
def test_an_index_answers_the_whole_condition(engine, where, index):
    plan = engine.checked(f"SELECT * FROM item WHERE {where}")
    assert indexes(plan) == [index] and not nodes(plan, Filter)


@pytest.mark.parametrize(
    "where", ["id > 10", "id <> 5", "size = 5", "id + 0 = 5", "id = kind", "name = 'Item 8'"]
)
def test_a_scan_is_better_or_the_only_way(engine, where):
    assert indexes(engine.checked(f"SELECT * FROM item WHERE {where}")) == []


@pytest.mark.parametrize(
    ("type_name", "values"),
    [
        ("float8", ["-Infinity", "-0", "0", "1.5", "NaN"]),
        ("numeric", ["-1", "1.0", "1.00", "10", "NaN"]),
        ("interval", ["23 hours", "24 hours", "1 day", "30 days", "1 month"]),
        ("char(3)", ["", "a", "a  ", "a!", "b"]),
        ("varchar(3)", ["", "a", "a ", "B", "é"]),
        ("int[]", ["{}", "{1}", "{1,2}", "{1,NULL}", "{NULL}"]),
    ],
)
def test_an_index_compares_as_its_type_does(engine, type_name, values):
    engine.run(f"CREATE TABLE typed (k int, v {type_name}, n serial)")
    engine.run("CREATE INDEX ON typed (k, v)")
    engine.run("INSERT INTO typed VALUES (1, NULL), " + ", ".join(f"(1, '{value}')" for value in values))
    for value, operator in product(values, ("=", "<", ">=")):
        plan = engine.checked(f"SELECT n FROM typed WHERE k = 1 AND v {operator} '{value}'")
        assert not nodes(plan, Filter)
    engine.run("DROP TABLE typed")


def test_a_null_key_or_bound_finds_nothing(engine):
    assert engine.rows("SELECT * FROM item WHERE kind = 3 AND size = $1", None) == []
    assert engine.rows("SELECT * FROM item WHERE kind = 3 AND size < $1", None) == []


def test_a_list_of_rows_drives_an_index(engine):
    plan = engine.checked("SELECT * FROM item WHERE (kind, size) IN ((1, 11), (2, 12), (1, 11), (3, NULL))")
    assert len(only(plan, IndexScan).equal) == 2


def test_the_next_page_starts_where_the_last_one_ended(engine):
    sql = "SELECT kind, size FROM item WHERE (kind, size) > (50, 40) ORDER BY kind, size LIMIT 30"
    assert engine.rows(sql) == engine.rows(sql, rules=())
    assert only(engine.plan(sql), IndexScan).lower.value.value == 50


def test_a_partial_index_needs_its_predicate(engine):
    assert indexes(engine.checked("SELECT id FROM item WHERE kind = 7 ORDER BY size LIMIT 70"))
    assert "of_kind_seven" not in indexes(engine.checked("SELECT * FROM item WHERE kind = 8 AND size = 8"))


def test_a_slice_bounds_the_valid_end(engine):
    plan = engine.checked("SELECT amount FROM pay FOR VALIDTIME AS OF DATE '2021-05-01' WHERE person = 3")
    scan = only(plan, IndexScan)
    assert len(scan.equal) == 1 and not scan.lower.inclusive


@pytest.mark.parametrize(
    "rest",
    [
        "ORDER BY id LIMIT 3",
        "ORDER BY id DESC NULLS LAST LIMIT 3 OFFSET 2",
        "WHERE size = 5 ORDER BY id LIMIT 3",
        "ORDER BY price DESC LIMIT 3",
        "WHERE kind = 3 ORDER BY kind, size DESC LIMIT 1",
    ],
)
def test_an_index_gives_the_first_rows_in_order(engine, rest):
    sql = f"SELECT kind, size FROM item {rest}"
    assert engine.rows(sql) == engine.rows(sql, rules=())
    assert not nodes(engine.plan(sql), Sort)


def test_a_join_keeps_the_order_of_an_index(engine):
    sql = "SELECT a.id, b.name FROM item a JOIN item b ON b.id = a.size ORDER BY a.id LIMIT 5"
    assert engine.rows(sql) == engine.rows(sql, rules=())
    assert indexes(engine.plan(sql)) == ["item_pkey"] * 2 and not nodes(engine.plan(sql), Sort)


@pytest.mark.parametrize("order", ["name", "kind, size DESC, id", "price NULLS FIRST"])
def test_any_other_order_keeps_only_the_best_rows(engine, order):
    sql = f"SELECT id FROM item ORDER BY {order} LIMIT 4 OFFSET 3"
    assert engine.rows(sql) == engine.rows(sql, rules=())
    assert nodes(engine.plan(sql), TopSort)


@pytest.mark.parametrize("rest", ["min(id), max(id) FROM item", "max(size) FROM item WHERE kind = 3"])
def test_extremes_are_read_from_the_ends_of_an_index(engine, rest):
    assert not nodes(engine.checked(f"SELECT {rest}"), Scan)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM few JOIN item ON item.id = few.item",
        "SELECT * FROM item JOIN few ON item.id = few.item",
        "SELECT * FROM few LEFT JOIN item ON item.id = few.item AND size > few.id",
        "SELECT * FROM few WHERE NOT EXISTS (SELECT FROM item WHERE item.id = few.item)",
        "SELECT * FROM item WHERE id IN (SELECT item FROM few)",
    ],
)
def test_a_few_rows_probe_an_index(engine, sql):
    plan = engine.checked(sql)
    assert indexes(plan) == ["item_pkey"] and is_lateral(only(plan, Join))


@pytest.mark.parametrize("tables", ["few, item", "item, few"])
def test_the_smaller_side_is_hashed(engine, tables):
    plan = engine.plan(f"SELECT * FROM {tables} WHERE size = few.id")
    assert only(only(plan, Join).right, Scan).alias == "few"


def test_sixty_four_tables_are_joined_with_no_cross_product(engine):
    tables = ", ".join(f"few t{n * 37 % 64}" for n in range(64))
    sql = f"SELECT t9.id FROM {tables} WHERE t0.item = 9999 AND " + " AND ".join(
        f"t{n}.id = t{n + 1}.id" for n in range(63)
    )
    assert all(join.condition != TRUE for join in nodes(engine.plan(sql), Join))
    assert engine.rows(sql) == [(4,)]


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("SELECT * FROM item", 7000),
        ("SELECT * FROM item WHERE id <= 3500", 3500),
        ("SELECT * FROM item WHERE size = 5", 100),
        ("SELECT kind FROM item GROUP BY kind", 100),
        ("SELECT * FROM item a JOIN item b ON a.kind = b.id", 7000),
        ("SELECT * FROM generate_series(1, 900, 3)", 300),
    ],
)
def test_estimates(engine, sql, rows):
    plan = engine.plan(sql)
    with engine.context() as context:
        assert Planning(context).rows(plan) == pytest.approx(rows, rel=0.3)


def is_stale(engine, program, *parameters):
    with engine.context(parameters) as context:
        return program.is_stale(context)


def test_a_plan_goes_stale_when_its_table_has_grown_a_lot(engine):
    engine.run("CREATE TABLE growing (a int)")
    program = engine.program("SELECT * FROM growing JOIN few ON a = id")
    engine.run("INSERT INTO growing SELECT generate_series(1, 20)")
    assert not is_stale(engine, program)
    engine.run("INSERT INTO growing SELECT generate_series(1, 2000)")
    assert is_stale(engine, program)


def test_a_lookup_by_key_assumes_nothing(engine):
    assert engine.program("SELECT name FROM item WHERE id = $1", 1).assumptions == ()


def test_a_plan_for_a_narrow_range_is_stale_for_a_wide_one(engine):
    program = engine.program("SELECT name FROM item WHERE id > $1", 6990)
    assert not is_stale(engine, program, 6900)
    assert is_stale(engine, program, 0)


def test_a_partial_index_serves_only_the_parameters_that_imply_it(engine):
    program = engine.program("SELECT id FROM item WHERE kind = $1 AND size = 7", 7)
    assert not is_stale(engine, program, 7)
    assert is_stale(engine, program, 8)
