"""What the catalogs say of things that PostgreSQL does not have, or words differently."""

import pytest


@pytest.mark.parametrize(
    ("declaration", "rules"),
    [
        ("(a int)", []),
        (
            "(a int) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME",
            ["system_time AS TRANSACTIONTIME", "valid_time AS VALIDTIME PERIOD(DATE)"],
        ),
        ("(a int) AS VALID EVENT DAY", ["valid_time AS VALID EVENT DAY"]),
        ("(a int) AS VISIBILITY", ["system_time AS VISIBILITY"]),
        ("(a date, b date, PERIOD FOR p (a, b))", ["p AS PERIOD FOR p (a, b)", "valid_time AS PERIOD p"]),
    ],
)
def test_axes_are_listed_as_rules(db, declaration, rules):
    db.run(f"CREATE TABLE t {declaration}")
    listed = db.column(
        "SELECT pg_get_ruledef(oid) FROM pg_rewrite WHERE ev_class = 't'::regclass ORDER BY rulename"
    )
    assert [text.removeprefix("CREATE RULE ") for text in listed] == rules


@pytest.mark.parametrize(
    "constraint",
    [
        "VALIDTIME PRIMARY KEY (a)",
        "VALIDTIME PERIOD '[2020-01-01,2021-01-01)' UNIQUE (a) DEFERRABLE",
        "NONSEQUENCED VALIDTIME AND TRANSACTIONTIME CHECK ((a > 0))",
        "UNIQUE (a, r WITHOUT OVERLAPS)",
        "EXCLUDE USING gist (r WITH &&)",
        "CHECK ((a IN (SELECT a FROM t)))",
    ],
)
def test_a_constraint_is_shown_as_it_can_be_written(db, constraint):
    db.run(
        f"CREATE TABLE t (a int, r int4range, CONSTRAINT c {constraint}) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME"
    )
    assert db.value("SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conname = 'c'") == constraint


def test_a_view_s_text_still_runs_after_renames(db):
    db.run("""
        CREATE TYPE mood AS ENUM ('sad'); CREATE TABLE t (a int, b text); INSERT INTO t VALUES (1, 'sad');
        CREATE FUNCTION f(int) RETURNS int LANGUAGE sql RETURN $1 + 1; CREATE SEQUENCE s; CREATE SCHEMA other;
        CREATE VIEW v AS SELECT f(t.a), t.b::mood::text, 's'::regclass::text, x.a FROM t, public.t AS x;
        ALTER TABLE t RENAME a TO "A"; ALTER TABLE t RENAME TO u; ALTER TABLE u SET SCHEMA other;
        ALTER TYPE mood RENAME TO temper; ALTER FUNCTION f SET SCHEMA other; ALTER SEQUENCE s RENAME TO counter
    """)
    assert db.rows(db.value("SELECT pg_get_viewdef('v')")) == db.rows("TABLE v") == [(2, "sad", "counter", 1)]


def test_every_system_relation_can_be_read(db):
    db.run("""
        CREATE TABLE t (id serial PRIMARY KEY, p PERIOD(DATE), up int REFERENCES t CHECK (up > 0)) AS VALID STATE;
        CREATE VIEW v AS SELECT id FROM t; CREATE DOMAIN d AS int[] DEFAULT '{}' NOT NULL; CREATE TYPE c AS (a d);
        CREATE FUNCTION f(a int DEFAULT 1) RETURNS int LANGUAGE sql RETURN a; CREATE ASSERTION one CHECK (true)
    """)
    for name, width in db.rows("SELECT oid::regclass::text, relnatts FROM pg_class WHERE oid < 16384"):
        assert all(len(row) == width for row in db.text(f"SELECT * FROM {name}")), name


def test_an_index_remembers_its_operator_class(db):
    db.run(
        'CREATE TABLE t (a int, b varchar); CREATE INDEX i ON t (a, b COLLATE "C" varchar_pattern_ops DESC)'
    )
    assert db.value("SELECT pg_get_indexdef('i'::regclass)").endswith(
        '(a, b COLLATE "C" varchar_pattern_ops DESC)'
    )
    assert db.rows("""
        SELECT opcname, opcdefault FROM pg_index JOIN pg_opclass c ON c.oid = ANY (indclass)
        WHERE indexrelid = 'i'::regclass ORDER BY 1
    """) == [("int4_ops", True), ("varchar_pattern_ops", False)]


def test_which_views_and_columns_can_be_changed(db):
    db.run("""
        CREATE TABLE t (a int); CREATE VIEW simple AS SELECT a, a + 1 AS b FROM t;
        CREATE VIEW summed AS SELECT sum(a) FROM t
    """)
    assert db.rows("""
        SELECT table_name, v.is_updatable, c.is_updatable FROM information_schema.views v
        JOIN information_schema.columns c USING (table_name) ORDER BY 1, ordinal_position
    """) == [("simple", "YES", "YES"), ("simple", "YES", "NO"), ("summed", "NO", "NO")]


def test_rows_kept_for_a_table_follow_changes_elsewhere(new_role, db):
    role = new_role()
    db.run(f"CREATE TABLE t (a int PRIMARY KEY); GRANT SELECT ON t TO {role}; CREATE SCHEMA other")
    listing = "SELECT relacl[2]::text, relhastriggers, pg_table_is_visible(oid) FROM pg_class WHERE oid = 'public.t'::regclass"
    assert db.rows(listing) == [(f"{role}=r/postgres", False, True)]
    db.run(f"""
        BEGIN; ALTER ROLE {role} RENAME TO {role}x; SET search_path = other, public;
        CREATE TABLE t (a int REFERENCES public.t)
    """)
    assert db.rows(listing) == [(f"{role}x=r/postgres", True, False)]
    db.run("ROLLBACK")
    assert db.rows(listing) == [(f"{role}=r/postgres", False, True)]
