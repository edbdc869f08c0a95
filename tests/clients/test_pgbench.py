"""pgbench fills its tables, and its transactions keep the books balanced under each protocol."""

import pytest

from tests.clients.programs import postgresql_program, run

PROTOCOLS = ["simple", "extended", "prepared"]
BOOKS = """
SELECT (SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers),
       (SELECT sum(bbalance) FROM pgbench_branches), (SELECT sum(delta) FROM pgbench_history)
"""
BOOKING = r"""
\set day random(0, 300)
INSERT INTO stay VALUES (:client_id, PERIOD(DATE '2024-01-01' + :day::int, DATE '2025-01-01'));
SELECT count(*) AS held FROM stay WHERE room = :client_id AND nights CONTAINS DATE '2024-12-31' \gset
UPDATE tally SET held = :held WHERE room = :client_id;
"""


def pgbench(url, *flags, **options):
    return run(postgresql_program("pgbench"), *flags, url, **options)


def test_the_standard_tables_and_transactions(db, database_url):
    pgbench(database_url, "--initialize", "--foreign-keys")
    assert db.value("SELECT count(*) FROM pgbench_accounts") == 100_000
    for done, protocol in enumerate(PROTOCOLS, 1):
        flags = ["--protocol", protocol, "--client=3", "--transactions=20"]
        assert "processed: 60/60" in pgbench(database_url, *flags, "--select-only", "--no-vacuum")
        assert "processed: 60/60" in pgbench(database_url, *flags, *["--no-vacuum"] * (done > 1))
        assert db.value("SELECT count(*) FROM pgbench_history") == 60 * done
        assert len(set(db.rows(BOOKS)[0])) == 1


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_script_with_periods(db, database_url, protocol):
    db.run("CREATE TABLE stay (room int, nights PERIOD(DATE)); CREATE TABLE tally (room int, held int)")
    db.run("INSERT INTO tally VALUES (0, 0), (1, 0)")
    pgbench(database_url, "-n", "-M", protocol, "--client=2", "--transactions=7", "--file=-", input=BOOKING)
    assert db.rows("TABLE tally ORDER BY room") == [(0, 7), (1, 7)]
