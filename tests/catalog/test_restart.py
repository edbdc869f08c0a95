"""Every kind of object comes back from the store as it was, after a crash too."""

from tests.support.database import Database, with_database
from whilom.server import ServerProcess

SCHEMA = """
    CREATE ROLE reader LOGIN;
    CREATE SCHEMA shop;
    CREATE TABLE shop.item (id serial, VALIDTIME PRIMARY KEY (id)) AS VALIDTIME PERIOD(TIMESTAMP(0)) AND TRANSACTIONTIME;
    CREATE TYPE size AS ENUM ('small', 'large');
    CREATE DOMAIN cents AS numeric(6, 2) CHECK (VALUE > 0);
    CREATE TYPE offer AS (size size, price cents);
    CREATE TYPE sizes AS RANGE (subtype = size);
    ALTER TABLE shop.item ADD offers offer[], ADD fits sizes, ADD name varchar(5);
    ALTER TYPE size ADD VALUE 'medium' BEFORE 'large';
    CREATE UNIQUE INDEX ON shop.item (lower(name)) WHERE name <> '';
    CREATE FUNCTION shout(text) RETURNS text LANGUAGE sql RETURN upper($1);
    CREATE VIEW label AS SELECT id, shout(name) FROM shop.item;
    CREATE ASSERTION few CHECK ((SELECT count(*) FROM shop.item) < 3);
    GRANT SELECT ON label TO reader;
    ALTER ROLE reader SET period_style = 'tsql2';
    INSERT INTO shop.item (offers, fits, name) VALUES ('{"(medium,2)"}', '[small,medium]', 'tea');
    CREATE TEMP TABLE scratch (s size)
"""


def test_the_catalog_survives_a_crash(tmp_path):
    with ServerProcess("--data", tmp_path) as server:
        administrator = Database(server.url)
        administrator.run("CREATE DATABASE store")
        administrator.run("CREATE DATABASE gone")
        administrator.run("DROP DATABASE gone")
        db = Database(with_database(server.url, "store"))
        db.run(SCHEMA)
        db.run("BEGIN; DROP VIEW label; CREATE TABLE unfinished (a int)")
        server.process.kill()

    with ServerProcess("--data", tmp_path) as server:
        assert Database(server.url).state("DROP DATABASE gone") == "3D000"
        url = with_database(server.url, "store")
        db = Database(url)
        assert db.text("SELECT offers, fits FROM shop.item") == [('{"(medium,2.00)"}', "[small,medium]")]
        assert db.state("SELECT * FROM unfinished") == "42P01"
        assert db.state("INSERT INTO shop.item (name) VALUES ('TEA')") == "23505"
        assert db.state("INSERT INTO shop.item (name) VALUES ('teapot')") == "22001"
        assert db.state("SELECT '(small,0)'::offer") == "23514"
        assert db.value("INSERT INTO shop.item (name) VALUES ('pot') RETURNING id") > 1
        assert db.state("INSERT INTO shop.item (name) VALUES ('cup')") == "23514"
        assert "scratch" not in db.error("DROP TYPE size").message_detail

        reader = Database(url, user="reader")
        assert sorted(reader.column("SELECT shout FROM label")) == ["POT", "TEA"]
        assert reader.value("SHOW period_style") == "tsql2"
        assert reader.state("SELECT * FROM shop.item") == "42501"
