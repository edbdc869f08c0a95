"""Small stores for tests, with sizes so low that a few dozen rows reach every path."""

import asyncio
import functools
import itertools

from tests.storage.simulated_disk import SimulatedDisk
from whilom.storage import History, Kind, Store, TableSpec, tasks
from whilom.storage.tuning import Tuning

TINY = Tuning(
    segment_rows=16,
    segment_bytes=400,
    sort_bytes=600,
    load_rows=4,
    tail_rows=12,
    tail_bytes=4000,
    resting_tail_rows=5,
    resting_tail_bytes=2000,
    checkpoint_log_bytes=6000,
    checkpoint_page_bytes=600_000,
    checkpoint_seconds=3600,
    log_growth_bytes=1024,
    idle_seconds=0.01,
)


def open_store(disk=None, tuning=TINY, cache_bytes=100_000, clock=None):
    clock = clock or itertools.count(1000, 10).__next__
    return Store(disk or SimulatedDisk(), cache_bytes=cache_bytes, tuning=tuning, clock=clock)


def make_table(store, rows=(), kinds=(Kind.INT32, Kind.INT32), history=History.NONE, temporary=False):
    """Commit a table that is sorted and indexed by its first slot; return its id and the index's."""
    transaction = store.begin()
    table = transaction.create_table(TableSpec(kinds, (0,), history, temporary))
    index = transaction.create_index(table, (0,))
    transaction.insert_many(table, rows)
    transaction.commit()
    return table, index


def scan(snapshot, table, slots=(0, 1), history=False):
    return [row for rows in snapshot.scan(table, slots, history=history) for row in rows]


def committed_rows(store, table, slots=(0, 1), history=False):
    transaction = store.begin()
    try:
        return sorted(scan(transaction.snapshot(), table, slots, history))
    finally:
        transaction.commit()


def in_task(test):
    """Run a test as a task on a loop of its own."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        return asyncio.run(asyncio.wait_for(tasks.run(functools.partial(test, *arguments, **keywords)), 60))

    return run


def started(function, *arguments):
    """Spawn a task and let it run until it waits."""
    task = tasks.spawn(function, *arguments)
    tasks.yield_now()
    return task
