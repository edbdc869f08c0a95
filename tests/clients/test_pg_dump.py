"""A dump of an ordinary PostgreSQL database restores through psql, and behaves as the original does."""

import os
import socket
import tempfile
from pathlib import Path

import pytest

from tests.clients.programs import HERE, postgresql_program, run
from tests.support.database import Database

QUERIES = [
    "TABLE customer ORDER BY id",
    'TABLE "Order" ORDER BY id',
    "TABLE audit.event ORDER BY at",
    "TABLE spending ORDER BY email",
    "TABLE audit.referrals ORDER BY id",
    "SELECT schemaname, indexname FROM pg_indexes WHERE schemaname <> 'pg_catalog' ORDER BY 2",
    "SELECT obj_description('customer'::regclass), col_description('customer'::regclass, 2)",
    "INSERT INTO customer (email) VALUES ('cy@example.org') RETURNING id, country, state, mood, tags",
    'INSERT INTO "Order" (customer, quantity) VALUES (2, 3) RETURNING id, ticket, net, total',
]
REFUSED = {
    "INSERT INTO customer (email) VALUES ('ann@example.org')": "23505",
    "INSERT INTO customer (email, state) VALUES ('di@example.org', 'lost')": "23514",
    'INSERT INTO "Order" (customer) VALUES (99)': "23503",
    'INSERT INTO "Order" (customer, net) VALUES (1, -1)': "23514",
    'INSERT INTO "Order" (id, customer) VALUES (9, 1)': "428C9",
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def url_of(port):
    return f"postgresql://postgres@127.0.0.1:{port}/postgres"


@pytest.fixture
def original():
    """The shop on a real PostgreSQL server, which refuses to run as root."""
    initdb, pg_ctl = map(postgresql_program, ("initdb", "pg_ctl"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        owner = {"cwd": folder, "user": "nobody" if os.getuid() == 0 else None}
        data, port = f"{folder}/data", free_port()
        run(initdb, data, "--username=postgres", "--auth=trust", "--no-sync", **owner)
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        run(pg_ctl, "start", "-D", data, "-o", options, "-l", f"{folder}/log", **owner)
        try:
            database = Database(url_of(port))
            with database.connection:
                database.run((HERE / "shop.sql").read_text(encoding="utf-8"))
                yield database
        finally:
            run(pg_ctl, "stop", "-D", data, "-m", "immediate", **owner)


@pytest.mark.parametrize(
    "flags", [[], ["--column-inserts", "--clean", "--if-exists"]], ids=["copy", "inserts"]
)
def test_a_plain_dump_restores(original, psql, db, flags):
    source = url_of(original.connection.info.port)
    psql(run(postgresql_program("pg_dump"), "--no-owner", "--no-privileges", *flags, source))
    for query in QUERIES:
        assert db.text(query) == original.text(query), query
    assert {sql: db.state(sql) for sql in REFUSED} == REFUSED
