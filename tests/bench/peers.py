"""Whilom beside PostgreSQL and DuckDB, on the same 2.4 million rows."""

import random
import statistics
import subprocess
import tempfile
import threading
import time

import duckdb

from tests.bench.figures import Figure, address, ask, each_ms, growth, pgbench, timed
from tests.bench.workload import EMPLOYEES, QUERIES, load, make_tables
from tests.tools.slt import ScratchDatabase

LOOKUP = "SELECT amount FROM salary FOR VALIDTIME AS OF DATE '2001-01-01' WHERE emp = {}"
PLAIN_LOOKUP = "SELECT amount FROM salary WHERE emp = {} AND b <= DATE '2001-01-01' AND e > DATE '2001-01-01'"


def against_postgres(name, theirs_ms, ours_ms, at_least):
    parts = (("ms PostgreSQL", theirs_ms), ("ms Whilom", ours_ms))
    return Figure(name, theirs_ms / ours_ms, "× PostgreSQL", at_least, parts=parts)


def history_times(whilom):
    return {name: ask(whilom, temporal)[0] for name, (temporal, _, _) in QUERIES.items()}


def history(postgres, whilom, tables):
    duck = duckdb.connect()
    for name, table in tables.items():
        duck.from_arrow(table).create(name)
    ratios = []
    for name, (temporal, plain, other) in QUERIES.items():
        alternatives = [ask(postgres, sql, repeats=2) for sql in (plain, other) if sql]
        results = [min(alternatives), ask(duck, plain), ask(whilom, temporal)]
        if len({answer for _, answer in results + alternatives}) != 1:
            raise RuntimeError(f"the answers to {name} differ: {results}")
        theirs, ducks, ours = (ms for ms, _ in results)
        ratios.append((theirs / ours, ducks / ours))
        parts = (("ms PostgreSQL", theirs), ("ms DuckDB", ducks), ("ms Whilom", ours))
        yield Figure(f"history: {name}", theirs / ours, "× PostgreSQL", 1.5, parts=parts)
    for peer, column, target in zip(
        ("PostgreSQL", "DuckDB"), zip(*ratios, strict=True), (5, 0.7), strict=True
    ):
        yield Figure(
            f"history, geometric mean against {peer}", statistics.geometric_mean(column), f"× {peer}", target
        )


def transactions(postgres, whilom):
    for server in (postgres, whilom):
        pgbench(server, "-i", "-q", "-s", "10")
    with tempfile.TemporaryDirectory() as folder:
        for name, lookup in (("theirs", PLAIN_LOOKUP), ("ours", LOOKUP)):
            with open(f"{folder}/{name}", "w", encoding="utf-8") as script:
                script.write(f"\\set emp random(0, {EMPLOYEES - 1})\n{lookup.format(':emp')};\n")
        for name, options, target in (
            ("pgbench -S, simple", "-S -M simple", 0.4),
            ("pgbench -S, prepared", "-S -M prepared", 0.4),
            ("as-of lookup, prepared", f"-M prepared -f {folder}/SIDE", 0.4),
            ("pgbench TPC-B, prepared", "-M prepared", 0.5),
        ):
            theirs, ours = (
                pgbench(server, "-n", "-c", "8", "-T", "3", *options.replace("SIDE", side).split())
                for server, side in ((postgres, "theirs"), (whilom, "ours"))
            )
            yield Figure(
                name,
                ours / theirs,
                "× PostgreSQL",
                target,
                parts=(("tps PostgreSQL", theirs), ("tps Whilom", ours)),
            )


def big_results(postgres, whilom):
    def select(server):
        assert server.pgconn.exec_(b"SELECT * FROM pay").ntuples == 5 * EMPLOYEES

    def copy(server):
        command = ["psql", address(server), "-Xqc", "COPY pay TO STDOUT"]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)

    for name, send in (("SELECT", select), ("COPY", copy)):
        times = [timed(lambda server=server, send=send: send(server))[0] for server in (postgres, whilom)]
        yield against_postgres(f"1 million rows by {name}", *times, 0.5)


def lookups(employees, count):
    rng = random.Random(1)
    return (LOOKUP.format(rng.randrange(employees)) for _ in range(count))


def fairness(database):
    reader, other = database.connection(), database.connection("lookups")
    running = threading.Thread(target=history_times, args=(reader,))
    running.start()
    waits = []
    for sql in lookups(EMPLOYEES, 10**9):
        if not running.is_alive():
            break
        waits.append(each_ms(other, [sql]))
        time.sleep(0.002)
    yield Figure(
        "a lookup beside history queries, 99th percentile",
        statistics.quantiles(waits, n=100)[-1],
        "ms",
        at_most=50,
    )


def growth_with_rows(url, whilom, load_ms, times):
    with ScratchDatabase(url) as database:
        small = database.connection()
        yield growth(
            "10 × the rows: load", load(small, make_tables(EMPLOYEES // 10, 1), True) * 1000, load_ms, 13
        )
        before = history_times(small)
        worst = max(times, key=lambda name: times[name] / before[name])
        yield growth("10 × the rows: the history query that grows most", before[worst], times[worst], 13)
        sides = ((small, EMPLOYEES // 10), (whilom, EMPLOYEES))
        yield growth(
            "10 × the rows: lookup", *(each_ms(side, lookups(count, 2000)) for side, count in sides), 1.5
        )


def measure(postgres_url, whilom_url):
    tables = make_tables(EMPLOYEES, 1)
    with ScratchDatabase(postgres_url) as theirs, ScratchDatabase(whilom_url) as ours:
        postgres, whilom = theirs.connection(), ours.connection()
        load_ms = [load(server, tables, temporal=server is whilom) * 1000 for server in (postgres, whilom)]
        yield against_postgres("bulk load with temporal keys", *load_ms, 1.5)
        postgres.execute("CHECKPOINT")
        yield from history(postgres, whilom, tables)
        yield from big_results(postgres, whilom)
        yield from fairness(ours)
        yield from growth_with_rows(whilom_url, whilom, load_ms[1], history_times(whilom))
        yield from transactions(postgres, whilom)
