"""The types that parameters are given, and literals under the statement cache."""

import pytest

TABLE = "CREATE TABLE item (id int, name varchar(5), price numeric(5,2), made date, tags text[])"


def describe(db, sql):
    """The types of a statement's parameters, or its SQLSTATE."""
    connection = db.connection.pgconn
    prepared = connection.prepare(b"", sql.encode())
    if state := prepared.error_field(ord("C")):
        return state.decode()
    description = connection.describe_prepared(b"")
    oids = [description.param_type(index) for index in range(description.nparams)]
    return [db.value("SELECT %s::oid::regtype::text", oid) for oid in oids]


INFERRED = {
    "SELECT $1": ["text"],
    "SELECT $1::int + $2, $1": ["integer", "integer"],
    "SELECT FROM item WHERE name = $1 AND price > $2 AND made BETWEEN $3 AND $4": [
        "text",
        "numeric",
        "date",
        "date",
    ],
    "SELECT FROM item WHERE id = ANY ($1) AND $2 = ANY (tags) AND id IN ($3, 7)": [
        "integer[]",
        "text",
        "integer",
    ],
    "SELECT FROM item WHERE $1 ORDER BY $2 LIMIT $3 OFFSET $4": ["boolean", "text", "bigint", "bigint"],
    "SELECT coalesce($1, 1.5), CASE WHEN $2 THEN $3 END, tags[$4] FROM item": [
        "numeric",
        "boolean",
        "text",
        "integer",
    ],
    "SELECT $1 UNION SELECT made FROM item": ["date"],
    "VALUES ($1, $2), (1, $3)": ["integer", "text", "text"],
    "SELECT $1::varchar(2), lower($2), ROW($3, 'a', 1, NULL, NULL)::item": [
        "character varying",
        "text",
        "integer",
    ],
    "INSERT INTO item (id, made) SELECT $1, $2": ["integer", "date"],
    "SELECT FROM item WHERE (id, made) > ($1, $2)": ["integer", "date"],
    "SELECT $2::int": "42P18",
    "SELECT $1 IS NULL": "42P18",
    "SELECT $1 + $2": "42725",
    "INSERT INTO item (id, made) VALUES ($1, $1)": "42P08",
}


def test_a_parameter_takes_the_type_that_its_place_asks_for(db):
    db.run(TABLE)
    assert {sql: describe(db, sql) for sql in INFERRED} == INFERRED


def test_a_result_column_names_the_column_that_it_came_from(db):
    db.run(TABLE)
    result = db.connection.execute("SELECT s.price, s.price + 1 FROM (SELECT * FROM item) s").pgresult
    origins = [(result.ftable(index), result.ftablecol(index)) for index in range(2)]
    assert origins == [(db.value("SELECT 'item'::regclass::oid"), 3), (0, 0)]


@pytest.mark.parametrize(
    "answers",
    [
        {
            "SELECT 1, pg_typeof(1)": ("1", "integer"),
            "SELECT 2, pg_typeof(3000000000)": ("2", "bigint"),
            "SELECT 2.50, pg_typeof(3.0)": ("2.50", "numeric"),
        },
        {
            "SELECT * FROM (VALUES (1, 9), (2, 8)) v ORDER BY 1 LIMIT 1": ("1", "9"),
            "SELECT * FROM (VALUES (1, 9), (2, 8)) v ORDER BY 2 LIMIT 1": ("2", "8"),
        },
        {"SELECT 'abc'::varchar(1)": ("a",), "SELECT 'xyz'::varchar(2)": ("xy",)},
        {"SELECT ROW('a', 1)": ("(a,1)",), "SELECT ROW('b', 2)": ("(b,2)",)},
        {"SELECT '1' UNION SELECT 1": ("1",), "SELECT '2' UNION SELECT 2": ("2",)},
        {"SELECT '2' BETWEEN 1 AND 3": ("t",), "SELECT '4' BETWEEN 1 AND 3": ("f",)},
    ],
)
def test_statements_that_differ_only_in_literals_give_their_own_answers(db, answers):
    for _ in range(3):
        assert {sql: db.text(sql)[0] for sql in answers} == answers


def test_literals_that_must_match_are_compared_each_time(db):
    template = "SELECT n + {} FROM (VALUES (1)) v (n) GROUP BY n + {}"
    for _ in range(3):
        assert db.value(template.format(1, 1)) == 2
    assert db.state(template.format(1, 2)) == "42803"


def test_a_sort_key_that_repeats_a_volatile_item_is_that_item(db):
    for _ in range(3):
        values = db.column("SELECT random() * 10 FROM generate_series(1, 50) ORDER BY random() * 10")
        assert values == sorted(values)
