from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest

from tests.support.database import Database
from whilom.server import TemporaryServer

SCRIPT = Path(__file__).with_name("dumped.sql").read_text()
VALID = ["valid", "child", "state", "event"]
SYSTEM = ["sealed", "open", "typed"]
BOTH = ["bitemporal", "sealed_state", "sealed_event", "declared", "ranged", "open_valid"]
OTHERS = "plain nothing booking reading counted kept grouped checked styled sales.deals state event whilom_commits ticket unused"


@pytest.fixture
def dump(whilom):
    def dump(url, *flags):
        status, out, err = whilom("dump", url, *flags)
        assert (status, err) == (0, "")
        return out

    return dump


@pytest.fixture
def copy(whilom_url, dump, psql, database_url):
    """Restores this test's database into another on the same server, and connects to that."""
    opened = []

    def copy():
        psql(whilom_url, dump(database_url))
        opened.append(Database(whilom_url))
        return opened[0]

    yield copy
    for database in opened:
        database.connection.close()


def same(first, second, query):
    rows = sorted(first.text(query), key=repr)
    assert rows == sorted(second.text(query), key=repr), query
    return rows


def test_an_empty_server_gives_the_same_answers_at_every_instant(new_role, connect, database_url, dump, psql):
    reader, keeper = new_role("LOGIN PASSWORD 'secret'"), new_role("CREATEDB NOINHERIT CONNECTION LIMIT 3")
    psql(database_url, f"\\set reader {reader}\n\\set keeper {keeper}\n{SCRIPT}")
    script = dump(database_url, "--passwords")
    assert "SCRAM" in script and "SCRAM" not in dump(database_url)
    with TemporaryServer() as empty:
        psql(empty.url, script)
        old, new = connect(), Database(empty.url)
        for table in OTHERS.split():
            same(old, new, f"SELECT * FROM {table}")
        for table in VALID:
            assert same(old, new, f"NONSEQUENCED VALIDTIME SELECT *, VALIDTIME(t) FROM {table} t")
        stamps = old.text(
            "SELECT committed_at + n * interval '1 microsecond' FROM whilom_commits, generate_series(-1, 0) n"
        )
        for (instant,) in [*stamps, ("2020-06-01",), ("2021-06-01",)]:
            for table in SYSTEM + BOTH:
                option = "NONSEQUENCED VALIDTIME SELECT VALIDTIME(t)," if table in BOTH else "SELECT"
                same(
                    old,
                    new,
                    f"{option} *, TRANSACTIONTIME(t) FROM {table} FOR SYSTEM_TIME AS OF '{instant}' t",
                )
        same(old, new, "SELECT * FROM quoted(), notes(), twice(), starts(PERIOD '[2020-01-01 - 2021-01-01)')")
        same(old, new, "SELECT relname, relacl, pg_get_userbyid(relowner) FROM pg_class WHERE oid > 16384")
        same(old, new, "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint")
        same(
            old,
            new,
            f"SELECT rolpassword, rolcreatedb FROM pg_authid WHERE rolname IN ('{reader}', '{keeper}')",
        )
        assert without_roles(dump(empty.url)) == without_roles(script)

        for database in (old, new):
            assert database.rows("INSERT INTO plain (note) VALUES ('n') RETURNING id, ticket, doubled") == [
                (102, 25, 6)
            ]
            assert database.state("INSERT INTO bitemporal VALUES (1, 'twin')") == "23505"
            assert (
                database.state("INSERT INTO bitemporal SELECT n, '' FROM generate_series(3, 9) n") == "23514"
            )
        new.run("UPDATE sealed SET v = 'later'")
        assert new.value(
            "SELECT BEGIN(TRANSACTIONTIME(sealed)) = (SELECT max(committed_at) FROM whilom_commits) FROM sealed"
        )
        new.connection.close()


def without_roles(script):
    """Other tests make and drop roles meanwhile. Rows may come in any order."""
    schema = script[script.index("CREATE SCHEMA") :]
    return sorted(line for line in schema.splitlines() if "ALTER ROLE" not in line)


def test_definitions_keep_their_meaning_after_renames(db, copy):
    db.run("""
        CREATE SCHEMA moved;
        CREATE TYPE level AS ENUM ('low', 'high');
        CREATE SEQUENCE counter;
        CREATE FUNCTION half(n int) RETURNS int IMMUTABLE LANGUAGE sql RETURN n / 2;
        CREATE TABLE staff (gone int, a int CHECK (a < b), b int, c int GENERATED ALWAYS AS (half(a)) STORED,
            level level DEFAULT 'low', n int DEFAULT nextval('counter'), day date DEFAULT 'today')
            AS VALIDTIME PERIOD(DATE);
        CREATE INDEX ON staff ((a - b)) WHERE level = 'high';
        CREATE TABLE other (a int);
        CREATE VIEW wide AS SELECT * FROM other NATURAL JOIN other AS twin;
        CREATE VIEW history AS VALIDTIME SELECT staff.a, half(b), 'high'::level FROM staff;
        CREATE VIEW fields AS SELECT (o).a FROM other o;
        CREATE FUNCTION total() RETURNS bigint LANGUAGE sql RETURN (SELECT sum(a) FROM other);
        CREATE ASSERTION small CHECK (NOT EXISTS (SELECT FROM other WHERE a > 100));
        INSERT INTO staff (a, b) VALUES (4, 10);
        INSERT INTO other VALUES (1);

        ALTER TABLE staff DROP gone;
        ALTER TABLE staff RENAME a TO swap; ALTER TABLE staff RENAME b TO a; ALTER TABLE staff RENAME swap TO b;
        ALTER TABLE staff RENAME TO employee; ALTER TABLE employee SET SCHEMA moved;
        CREATE TABLE staff (a text);
        ALTER TABLE other RENAME a TO z; ALTER TABLE other ADD a int;
        ALTER TYPE level RENAME VALUE 'low' TO 'bottom'; ALTER TYPE level RENAME TO grade;
        ALTER SEQUENCE counter RENAME TO tally;
        ALTER FUNCTION half RENAME TO halved;
    """)
    new = copy()
    for query in ("TABLE wide", "VALIDTIME TABLE history", "TABLE fields", "SELECT total()"):
        assert same(db, new, query)
    assert same(db, new, "INSERT INTO moved.employee (b, a) VALUES (6, 7) RETURNING *")[0][:5] == (
        "6",
        "7",
        "3",
        "bottom",
        "2",
    )
    assert new.state("INSERT INTO moved.employee (b, a) VALUES (7, 6)") == "23514"
    assert new.state("INSERT INTO other VALUES (101)") == "23514"
    assert new.state("DROP FUNCTION halved") == new.state("ALTER TABLE other DROP z") == "2BP01"


def test_pins_that_make_no_sense_are_refused(db):
    for pins in ("[", "[]", '{"SELECT 1": {"style": 1}}'):
        db.run("SELECT set_config('whilom.pinned_names', %s, false)", pins)
        assert db.state("CREATE VIEW v AS SELECT 1") == "22023"


def test_a_dump_is_one_snapshot_while_writers_go_on(db, connect, copy):
    db.run("""
        CREATE TABLE debit (n int) AS TRANSACTIONTIME; INSERT INTO debit VALUES (0);
        CREATE TABLE filler AS SELECT generate_series(1, 20000) n;
        CREATE TABLE credit (n int) AS TRANSACTIONTIME; INSERT INTO credit VALUES (0);
    """)
    writer, stop = connect(), Event()

    def write():
        while not stop.is_set():
            writer.run("UPDATE debit SET n = n + 1; UPDATE credit SET n = n + 1")

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        try:
            db.wait_until("SELECT n > 2 FROM debit")
            new = copy()
        finally:
            stop.set()
        writing.result()
    count = new.value("SELECT n FROM debit")
    assert new.value("SELECT n FROM credit") == count < db.value("SELECT n FROM credit")
    assert new.value("SELECT count(*) FROM whilom_commits") == count + 1
    assert new.value("SELECT count(*) FROM credit FOR SYSTEM_TIME ALL") == count + 1


def test_a_dump_that_fails_leaves_no_file(new_role, db, database_url, whilom, tmp_path):
    db.run("CREATE TABLE secret (n int)")
    url = f"{database_url}?options=-crole%3D{new_role()}"
    status, _, err = whilom("dump", url, "--file", tmp_path / "dump.sql")
    assert status == 1 and "permission denied" in err
    assert list(tmp_path.iterdir()) == []


def test_an_owner_who_is_no_superuser_can_dump(new_role, db, database_url, dump):
    owner = new_role()
    db.run(f"CREATE TABLE t (n serial, v text) AS TRANSACTIONTIME; ALTER TABLE t OWNER TO {owner}")
    db.run("INSERT INTO t (v) VALUES ('mine')")
    assert "\n1\tmine\t[" in dump(f"{database_url}?options=-crole%3D{owner}")
