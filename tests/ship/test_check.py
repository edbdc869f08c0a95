from contextlib import closing

import psycopg
import pytest

from whilom.engine.catalog import Cluster
from whilom.engine.catalog.model import Table
from whilom.server import ServerProcess
from whilom.storage import Store

SCHEMA = """
CREATE TABLE plain (id int PRIMARY KEY, note text);
CREATE TABLE indexed (id int);
CREATE UNIQUE INDEX ON indexed (id);
CREATE TABLE salary (emp int, VALIDTIME PRIMARY KEY (emp)) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
CREATE TABLE booking (room int, during daterange, PRIMARY KEY (room, during WITHOUT OVERLAPS));
INSERT INTO plain SELECT n, md5(n::text) FROM generate_series(1, 20000) n;
INSERT INTO indexed VALUES (1);
INSERT INTO salary (emp, validtime) VALUES (1, '[2020-01-01,2021-01-01)'), (1, '[2021-01-01,)');
INSERT INTO booking VALUES (1, '[2020-01-01,2020-02-01)'), (1, '[2020-02-01,2020-03-01)');
"""


@pytest.fixture
def data(tmp_path):
    with ServerProcess("--data", tmp_path / "data") as server, psycopg.connect(server.url) as connection:
        connection.execute(SCHEMA)
    return tmp_path / "data"


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_a_sound_directory_passes_and_is_left_alone(whilom, data):
    before = contents(data)
    assert whilom("check", "--data", data) == (0, f'No faults in "{data}".\n', "")
    assert contents(data) == before


def test_a_killed_server_leaves_no_faults(whilom, data):
    with ServerProcess("--data", data) as server:
        connection = psycopg.connect(server.url, autocommit=True)
        connection.execute(
            "CREATE TEMPORARY TABLE scratch (n int PRIMARY KEY); DELETE FROM plain WHERE id < 9"
        )
        assert "in use" in whilom("check", "--data", data).err
        server.process.kill()
        connection.close()
    assert whilom("check", "--data", data).status == 0


def test_a_damaged_page_is_reported(whilom, data):
    pages = max(data.iterdir(), key=lambda path: path.stat().st_size)
    damaged = bytearray(pages.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    pages.write_bytes(damaged)
    status, out, _ = whilom("check", "--data", data)
    assert status == 1
    assert out.startswith('table public.plain in database "postgres": ')
    assert pages.name in out


def test_broken_keys_are_reported(whilom, data):
    with closing(Store.open(data)) as store:
        cluster, transaction = Cluster.open(store), store.begin()
        for table in cluster.catalog(cluster.database_named("postgres").oid).all(Table):
            rows = next(iter(transaction.latest().scan(table.storage_id, tuple(range(table.width)))))
            transaction.insert(table.storage_id, rows[0])
        transaction.commit()
    status, out, err = whilom("check", "--data", data)
    assert (status, err) == (1, f'whilom: found 4 faults in "{data}"\n')
    for key in ("plain_pkey", "indexed_id_idx", "salary_pkey", "booking_pkey"):
        assert f'key "{key}" does not hold: Key (' in out


def test_no_directory_is_made(whilom, tmp_path):
    status, _, err = whilom("check", "--data", tmp_path / "absent")
    assert status == 1 and "absent" in err
    assert not (tmp_path / "absent").exists()
