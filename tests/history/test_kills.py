"""`kill -9` under eight writers on a bitemporal table. WHILOM_KILL_ROUNDS sets how often."""

import os
import random
import subprocess
import sys
import threading
from datetime import date, timedelta

import psycopg

from tests.support.database import Database
from whilom.server.temporary import ServerProcess

WRITERS = 8
ROUNDS = int(os.environ.get("WHILOM_KILL_ROUNDS", "4"))
FIRST_DAY = date(2000, 1, 1)


def write(url, writer, acknowledged, enough):
    """Commit number n gives the writer's two rows the value n from day n on."""
    try:
        db = Database(url)
        while True:
            n = acknowledged[writer] + 1
            change = (
                f"UPDATE pay FOR PORTION OF VALIDTIME FROM '{FIRST_DAY + timedelta(n)}' TO NULL SET n = {n}"
            )
            db.run(f"BEGIN; {change} WHERE who = {writer}; {change} WHERE who = {writer + WRITERS}; COMMIT")
            acknowledged[writer] = n
            enough.release()
            if n % 97 == 0:
                db.run("CHECKPOINT")
    except psycopg.OperationalError:
        return


def recovered(db, acknowledged):
    """Each writer's last commit, once it is found that none is lost, in part or whole."""
    found = db.rows("""NONSEQUENCED VALIDTIME AND NONSEQUENCED TRANSACTIONTIME
        SELECT max(n), count(*) FILTER (WHERE upper_inf(TRANSACTIONTIME(p))), count(*) FROM pay p GROUP BY who ORDER BY who""")
    assert found[:WRITERS] == found[WRITERS:]
    for writer, (last, current, versions) in enumerate(found[:WRITERS]):
        assert last - acknowledged[writer] in (0, 1)
        assert (current, versions) == (last + 1, 2 * last + 1)
    return [last for last, _, _ in found[:WRITERS]]


def test_no_acknowledged_commit_is_lost(tmp_path):
    rng, folder, acknowledged = random.Random(1), tmp_path / "data", [0] * WRITERS
    for round_ in range(ROUNDS + 1):
        with ServerProcess("--data", folder) as server:
            db = Database(server.url)
            if round_ == 0:
                db.run(
                    "CREATE TABLE pay (who int, n int, VALIDTIME PRIMARY KEY (who)) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME"
                )
                db.run(
                    f"VALIDTIME INSERT INTO pay SELECT who, 0 FROM generate_series(0, {2 * WRITERS - 1}) who"
                )
            acknowledged, enough = recovered(db, acknowledged), threading.Semaphore(0)
            threads = [
                threading.Thread(target=write, args=(server.url, n, acknowledged, enough))
                for n in range(WRITERS)
            ]
            for thread in threads:
                thread.start()
            for _ in range(rng.randint(1, 200)):
                assert enough.acquire(timeout=60), server.log()
            server.process.kill()
            for thread in threads:
                thread.join()
        check = subprocess.run(
            [sys.executable, "-m", "whilom.server", "check", "--data", folder], capture_output=True
        )
        assert check.returncode == 0, check
