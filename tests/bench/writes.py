"""What many small writes cost the history queries that follow them."""

import random
import statistics

from tests.bench.figures import ask, growth
from tests.bench.workload import EMPLOYEES, QUERIES, load, make_tables
from tests.tools.slt import ScratchDatabase

PORTION_UPDATES = 20_000


def inside(db, emp):
    """A portion in the middle of one of the employee's rows, so that the update splits it in three."""
    sql = """NONSEQUENCED VALIDTIME SELECT BEGIN(VALIDTIME(s)) + 10, BEGIN(VALIDTIME(s)) + 40 FROM salary s
             WHERE emp = %s ORDER BY DURATION(VALIDTIME(s)) DESC LIMIT 1"""
    return db.execute(sql, (emp,)).fetchone()


def scatter_updates(db):
    rng = random.Random(2)
    for _ in range(PORTION_UPDATES):
        emp = rng.randrange(EMPLOYEES)
        db.execute(
            "UPDATE salary FOR PORTION OF VALIDTIME FROM %s TO %s SET amount = amount + 1000 WHERE emp = %s",
            (*inside(db, emp), emp),
        )


def measure(url):
    """An untouched copy is timed in turns with the changed one, so that a drift of the machine hits both."""
    tables, times = make_tables(EMPLOYEES, 1), []
    with ScratchDatabase(url) as first, ScratchDatabase(url) as second:
        untouched, changed = sides = first.connection(), second.connection()
        load(untouched, tables, True)
        load(changed, tables, True)
        scatter_updates(changed)
        for sql, _, _ in QUERIES.values():
            turns = [[ask(side, sql, repeats=1)[0] for side in sides] for _ in range(3)]
            times.append(tuple(map(statistics.median, zip(*turns, strict=True))))
    worst = max(times, key=lambda pair: pair[1] / pair[0])
    yield growth("after 20,000 portion updates: the history query that slows most", *worst, 1.5)
