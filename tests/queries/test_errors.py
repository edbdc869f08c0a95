"""The words of binding errors, and where they point. `^` marks the place."""

ERRORS = {
    "SELECT ^nothing FROM t": 'column "nothing" does not exist',
    "SELECT ^t.nothing FROM t": "column t.nothing does not exist",
    "SELECT ^u.a FROM t": 'missing FROM-clause entry for table "u"',
    "SELECT ^t.a FROM t AS u": 'invalid reference to FROM-clause entry for table "t"',
    "SELECT ^a FROM t, t AS u": 'column reference "a" is ambiguous',
    "SELECT * FROM ^nowhere": 'relation "nowhere" does not exist',
    "SELECT 1 + ^'x'": 'invalid input syntax for type integer: "x"',
    "SELECT a ^+ b FROM t": "operator does not exist: integer + text",
    "SELECT ^nothing(a, 'x') FROM t": "function nothing(integer, unknown) does not exist",
    "SELECT 1::^nothing": 'type "nothing" does not exist',
    "SELECT a^::date FROM t": "cannot cast type integer to date",
    "SELECT * FROM t WHERE ^a + 1": "argument of WHERE must be type boolean, not type integer",
    "SELECT coalesce(a, ^b) FROM t": "COALESCE types integer and text cannot be matched",
    "SELECT a FROM t UNION SELECT ^b FROM t": "UNION types integer and text cannot be matched",
    "SELECT a + 1, ^a FROM t GROUP BY a + 1": (
        'column "t.a" must appear in the GROUP BY clause or be used in an aggregate function'
    ),
    "SELECT (SELECT ^b) FROM t GROUP BY a": 'subquery uses ungrouped column "t.b" from outer query',
    "SELECT * FROM t WHERE ^max(a) > 0": "aggregate functions are not allowed in WHERE",
    "SELECT max(^min(a)) FROM t": "aggregate function calls cannot be nested",
    "SELECT a FROM t ORDER BY ^2": "ORDER BY position 2 is not in select list",
    "SELECT DISTINCT a FROM t ORDER BY ^b": "for SELECT DISTINCT, ORDER BY expressions must appear in select list",
    "SELECT a FROM t LIMIT ^a": "argument of LIMIT must not contain variables",
    "SELECT ^(SELECT a, b FROM t)": "subquery must return only one column",
    "SELECT ^rank() FROM t": "window function rank requires an OVER clause",
}


def test_an_error_says_what_is_wrong_and_points_at_it(db):
    db.run("CREATE TABLE t (a int, b text)")
    found = {}
    for marked in ERRORS:
        sql = marked.replace("^", "")
        error = db.error(sql)
        place = int(error.statement_position) - 1
        found[f"{sql[:place]}^{sql[place:]}"] = error.message_primary
    assert found == ERRORS


def test_a_misspelt_column_gets_a_hint(db):
    db.run("CREATE TABLE t (amount int)")
    hint = db.error("SELECT amuont FROM t").message_hint
    assert hint == 'Perhaps you meant to reference the column "t.amount".'
