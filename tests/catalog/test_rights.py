"""The rights that it takes to define a rule that runs later, or in another's statements."""

import pytest


@pytest.fixture
def author(new_role, db):
    """Switches `db` to a role that may create objects, beside a table and a function that are not its own."""
    role = new_role()
    db.run(f"""
        CREATE TABLE theirs (a int); GRANT CREATE ON SCHEMA public TO {role};
        CREATE FUNCTION secret() RETURNS int LANGUAGE sql IMMUTABLE RETURN 42;
        REVOKE EXECUTE ON FUNCTION secret FROM PUBLIC;
        SET ROLE {role}; CREATE TABLE mine (a int)
    """)
    return role


@pytest.mark.parametrize(
    "statement",
    [
        "ALTER TABLE mine ADD b int DEFAULT secret()",
        "ALTER TABLE mine ALTER a TYPE bigint USING secret()",
        "ALTER TABLE mine ADD CHECK (a < secret())",
        "CREATE INDEX ON mine ((a + secret()))",
        "CREATE DOMAIN small AS int CHECK (VALUE < secret())",
    ],
)
def test_a_stored_expression_needs_the_right_to_its_functions(author, db, statement):
    assert db.state(statement) == "42501"


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE ASSERTION empty CHECK (NOT EXISTS (SELECT a FROM theirs))",
        "ALTER TABLE mine ADD CHECK (a IN (SELECT a FROM theirs))",
    ],
)
def test_reading_a_table_is_not_enough_to_constrain_it(author, db, statement):
    db.run(f"RESET ROLE; GRANT SELECT, REFERENCES ON theirs TO {author}; SET ROLE {author}")
    assert db.state(statement) == "42501"
    db.run(f"RESET ROLE; GRANT TRIGGER ON theirs TO {author}; SET ROLE {author}")
    assert db.run(statement) in ("CREATE ASSERTION", "ALTER TABLE")
