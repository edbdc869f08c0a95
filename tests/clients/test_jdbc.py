"""PostgreSQL's JDBC driver, driven by Hotel.java."""

from pathlib import Path

from tests.clients.programs import HERE, run
from tests.support.clients import missing, require

DRIVER = Path("/usr/share/java/postgresql.jar")
SCHEMA = """
CREATE TABLE guest (name text PRIMARY KEY);
CREATE TABLE stay (id serial PRIMARY KEY, guest text NOT NULL REFERENCES guest, paid numeric(8, 2),
                   nights PERIOD(DATE), seen timestamptz, tags int[]);
CREATE FUNCTION twice(n int) RETURNS int RETURN 2 * n;
COMMENT ON TABLE guest IS 'People';
INSERT INTO guest VALUES ('ann');
"""


def test_batches_repeats_fetch_size_and_metadata(db):
    require("javac")
    if not DRIVER.exists():
        missing("PostgreSQL's JDBC driver")
    db.run(SCHEMA)
    server = db.connection.info
    url = f"jdbc:postgresql://{server.host}:{server.port}/{server.dbname}?user={server.user}&password={server.password}"
    assert run(require("java"), "-cp", DRIVER, HERE / "Hotel.java", url).splitlines() == [
        "keys: 300",
        "refused: 23503",
        *["repeated: [31, 0.31, [2024-01-01,2024-02-01), 2024-05-06T05:08:09.500Z, [31, null]]"] * 10,
        "result: [stay, true, 8, daterange]",
        "streamed: 300 to 300",
        "version: 18",
        "schemas: [information_schema, pg_catalog, public]",
        "tables: [guest People, stay null]",
        "columns: [id serial NO, guest text NO, paid numeric YES, nights daterange YES, seen timestamptz YES, tags _int4 YES]",
        "primary: [id stay_pkey]",
        "foreign: [guest guest name]",
        "indexes: [guest_pkey name A]",
        "functions: [twice]",
        "has daterange: true",
    ]
