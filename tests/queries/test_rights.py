"""Which privileges a query needs, and whose."""

import pytest


@pytest.fixture
def reader(new_role, db):
    role = new_role()
    db.run("CREATE TABLE pay (who text, amount int); INSERT INTO pay VALUES ('ann', 5)")
    return role


def test_a_view_reads_its_tables_with_the_rights_of_its_owner(reader, db):
    db.run(f"CREATE VIEW staff AS SELECT who FROM pay; GRANT SELECT ON staff TO {reader}; SET ROLE {reader}")
    assert db.column("SELECT * FROM staff") == ["ann"]
    assert db.state("SELECT who FROM pay") == "42501"
    assert db.state("SELECT * FROM staff WHERE EXISTS (SELECT FROM pay)") == "42501"


def test_only_the_columns_that_are_read_need_a_grant(reader, db):
    db.run(f"GRANT SELECT (who) ON pay TO {reader}; SET ROLE {reader}")
    assert db.rows("SELECT who, count(*) FROM pay GROUP BY who") == [("ann", 1)]
    for sql in ("SELECT * FROM pay", "SELECT pay FROM pay", "SELECT 1 FROM pay JOIN pay p USING (amount)"):
        assert db.state(sql) == "42501"


def test_locking_rows_needs_the_right_to_update_them(reader, db):
    db.run(f"GRANT SELECT ON pay TO {reader}; SET ROLE {reader}")
    assert db.state("SELECT * FROM (SELECT who FROM pay) s FOR SHARE") == "42501"


def test_a_function_runs_as_its_caller_unless_it_is_a_security_definer(reader, db):
    body = "RETURNS int LANGUAGE sql AS 'SELECT amount FROM pay'"
    db.run(f"CREATE FUNCTION plain() {body}; CREATE FUNCTION lent() {body} SECURITY DEFINER")
    db.run("CREATE FUNCTION barred() RETURNS int RETURN 1; REVOKE EXECUTE ON FUNCTION barred FROM PUBLIC")
    db.run(f"SET ROLE {reader}")
    assert db.rows("SELECT lent(), current_user") == [(5, reader)]
    assert db.state("SELECT plain()") == "42501"
    assert db.state("SELECT barred()") == "42501"


def test_moving_a_row_in_time_needs_the_right_to_update_every_column(new_role, db):
    role = new_role()
    db.run(f"""
        CREATE TABLE pay (id int, amount int) AS VALIDTIME PERIOD(DATE) AND VISIBILITY;
        GRANT UPDATE (id) ON pay TO {role};
        SET ROLE {role}
    """)
    assert db.run("UPDATE pay SET id = 1") == "UPDATE 0"
    assert db.state("NONSEQUENCED VALIDTIME UPDATE pay SET VALIDTIME = '[2020-01-01,)'") == "42501"
    assert db.state("UPDATE pay PERIOD 01.01.07 TILL 01.01.08") == "42501"
