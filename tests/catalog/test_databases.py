"""Creating, renaming and dropping databases."""

import uuid

import psycopg
import pytest

from tests.support.database import Database, with_database


@pytest.fixture
def name(administrator):
    chosen = f"named_{uuid.uuid4().hex}"
    yield chosen
    administrator.execute(f"DROP DATABASE IF EXISTS {chosen} WITH (FORCE)")


def test_databases_share_no_objects(db, name, server_url):
    db.run("CREATE TABLE t (a int)")
    db.run(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'")
    assert db.state(f"CREATE DATABASE {name}") == "42P04"
    other = Database(with_database(server_url, name))
    assert other.state("SELECT * FROM t") == "42P01"
    assert other.state(f"DROP DATABASE {name}") == "55006"
    db.run(f"DROP DATABASE {name} WITH (FORCE)")
    with pytest.raises(psycopg.OperationalError):
        other.run("SELECT 1")
    assert db.state(f"DROP DATABASE {name}") == "3D000"


@pytest.mark.parametrize(
    ("options", "state"),
    [
        ("ENCODING 'LATIN1'", "0A000"),
        ("LOCALE 'sv_SE'", "0A000"),
        ("OWNER nobody", "42704"),
        ("COLOUR 1", "42601"),
    ],
)
def test_an_option_that_cannot_be_met_is_refused(db, name, options, state):
    assert db.state(f"CREATE DATABASE {name} {options}") == state
    assert db.state(f"DROP DATABASE {name}") == "3D000"


def test_a_database_is_not_made_in_a_transaction(db, name):
    assert db.state(f"BEGIN; CREATE DATABASE {name}") == "25001"


def test_a_role_is_needed_while_any_database_has_its_objects(new_role, db, name, server_url):
    role = new_role("LOGIN CREATEDB")
    db.run(f"CREATE DATABASE {name}")
    other = Database(with_database(server_url, name))
    other.run(f"CREATE TABLE t (a int); ALTER TABLE t OWNER TO {role}")
    assert db.error(f"DROP ROLE {role}").message_detail == f"1 object in database {name}"
    other.connection.close()
    db.run(f"DROP DATABASE {name}")
    assert db.run(f"DROP ROLE {role}") == "DROP ROLE"


def test_a_database_s_owner_owns_its_public_schema(new_role, db, name, server_url):
    role = new_role()
    db.run(f"CREATE DATABASE {name}")
    owner = Database(with_database(server_url, name), user=role)
    assert owner.state("CREATE TABLE t (a int)") == "42501"
    db.run(f"ALTER DATABASE {name} OWNER TO {role}")
    assert owner.run("CREATE TABLE t (a int)") == "CREATE TABLE"


def test_a_closed_database_takes_no_connections(db, name, server_url):
    db.run(f"CREATE DATABASE {name}")
    db.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    with pytest.raises(psycopg.OperationalError, match="not currently accepting"):
        Database(with_database(server_url, name))
