"""A measured figure, and the ways to take one."""

import re
import statistics
import subprocess
import time
from dataclasses import dataclass

from psycopg.conninfo import make_conninfo

LEAST_SECONDS = 0.25


@dataclass(frozen=True)
class Figure:
    """`value` meets its target if it is at least `at_least` and at most `at_most`. `parts` are what it came from."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    parts: tuple[tuple[str, float], ...] = ()

    @property
    def target(self):
        return f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}" if self.at_most else ""

    @property
    def met(self):
        return (self.at_least or 0) <= self.value <= (self.at_most or float("inf"))


def timed(run, repeats=3):
    """The median time in ms, and the answer. A first run warms the caches, and short work is repeated more."""
    answer, seconds = run(), []
    while len(seconds) < repeats or sum(seconds) < LEAST_SECONDS:
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds) * 1000, answer


def ask(engine, sql, repeats=3):
    return timed(lambda: tuple(map(int, engine.execute(sql).fetchone())), repeats)


def each_ms(connection, statements):
    """The median time of short statements, each run once."""
    seconds = []
    for sql in statements:
        start = time.perf_counter()
        connection.execute(sql)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds) * 1000


def growth(name, small_ms, large_ms, at_most):
    return Figure(
        name,
        large_ms / small_ms,
        "× as long",
        at_most=at_most,
        parts=(("ms before", small_ms), ("ms after", large_ms)),
    )


def address(connection):
    """Where the connection goes, in words that an older psql or pgbench also knows."""
    info = connection.info
    return make_conninfo(host=info.host, port=info.port, user=info.user, dbname=info.dbname)


def pgbench(connection, *options):
    done = subprocess.run(["pgbench", *options, address(connection)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"pgbench {' '.join(options)}: {done.stderr[-600:]}")
    found = re.search(r"tps = ([\d.]+)", done.stdout)
    return float(found[1]) if found else 0.0
