"""How fast a server starts, and how much memory it holds. Memory is read from Linux's /proc."""

import re
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psycopg

from tests.bench.figures import Figure
from whilom.server.temporary import ServerProcess

ROWS_PER_LOAD = 250_000
TEXT_BYTES = 200


@contextmanager
def started(*flags):
    start = time.perf_counter()
    with ServerProcess(*flags) as server, psycopg.connect(server.url, autocommit=True) as connection:
        connection.execute("SELECT 1")
        status = Path(f"/proc/{server.process.pid}/status")
        yield (
            connection,
            time.perf_counter() - start,
            lambda: int(re.search(r"VmHWM:\s+(\d+)", status.read_text())[1]) / 1024,
        )


def fill(connection, folder):
    """Load rows with random text, which does not compress, until the directory holds 1 GB."""
    connection.execute("CREATE TABLE big (id int PRIMARY KEY, n int, note text)")
    rng, rows = np.random.default_rng(1), 0
    while sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) < 2**30:
        notes = (
            rng.integers(ord("a"), ord("z"), (ROWS_PER_LOAD, TEXT_BYTES), np.uint8)
            .view(f"S{TEXT_BYTES}")
            .ravel()
        )
        with connection.cursor().copy("COPY big FROM STDIN") as copy:
            copy.write(
                b"".join(b"%d\t%d\t%s\n" % (rows + n, n % 100, note) for n, note in enumerate(notes.tolist()))
            )
        rows += ROWS_PER_LOAD
    return rows


def measure():
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent, "data")
        with started("--data", folder) as (connection, seconds, peak_mb):
            yield Figure("an empty server: first answer", seconds, "s", at_most=1)
            yield Figure("an empty server: memory", peak_mb(), "MB", at_most=150)
            rows = fill(connection, folder)
        with started("--data", folder, "--cache-mb", "64") as (connection, seconds, peak_mb):
            yield Figure("1 GB of data, 64 MB of cache: first answer", seconds, "s", at_most=2)
            for key in range(0, rows, rows // 1000):
                assert (
                    len(connection.execute(f"SELECT note FROM big WHERE id = {key}").fetchone()[0])
                    == TEXT_BYTES
                )
            totals = connection.execute("SELECT count(*), sum(n), sum(length(note)) FROM big").fetchone()
            assert totals == (rows, rows * 49.5, rows * TEXT_BYTES)
            yield Figure(
                "1 GB of data, 64 MB of cache: memory for lookups and an aggregate",
                peak_mb(),
                "MB",
                at_most=500,
            )
