"""Measure the store by itself, with no SQL above it.

python -m tests.storage.measure speed     a million rows: load, lookups, updates, scans
python -m tests.storage.measure large     a database of 1 GB, opened with a cache of 64 MB
"""

import asyncio
import multiprocessing
import os
import random
import resource
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from whilom.storage import ROW_ID, Column, Kind, Range, Store, TableSpec, tasks

LARGE_ROWS = 5_000_000
TEXT_BYTES = 200


@contextmanager
def timed(name, count=None):
    start = time.perf_counter()
    yield
    seconds = time.perf_counter() - start
    print(
        f"{name:44}" + (f"{seconds / count * 1e6:9.1f} µs each" if count else f"{seconds * 1e3:9.1f} ms"),
        flush=True,
    )


def total(store, table, slot):
    transaction = store.begin()
    batches = transaction.snapshot().scan_columns(table, (slot,))
    result = sum(int(batch.columns[0].values.sum()) for batch in batches)
    transaction.commit()
    return result


def speed(directory):
    store, chance = Store.open(directory), np.random.default_rng(1)
    transaction, owner = store.begin(), store.lock_owner()
    table = transaction.create_table(TableSpec((Kind.INT32,) * 4, sort_slots=(0, 2)))
    index = transaction.create_index(table, (0, 3))
    numbers = chance.permutation(1_000_000).astype(np.int32)
    begins = numbers % 5 * 500 + numbers // 5 % 999
    with timed("load 1M rows, check the key, commit"):
        loader = transaction.load(table)
        loader.add([Column(Kind.INT32, each) for each in (numbers // 5, numbers % 7, begins, begins + 500)])
        loader.finish()
        assert transaction.find_clash(table, index, 1, (), period=(2, 3), loaded=loader) is None
        transaction.commit()
    keys = chance.choice(200_000, 20_000, replace=False).tolist()
    with timed("begin, snapshot, commit", len(keys)):
        for _ in keys:
            transaction = store.begin(owner=owner)
            transaction.snapshot()
            transaction.commit()
    transaction = store.begin()
    snapshot, later = transaction.snapshot(), Range(2400)
    with timed("lookup of one row by two slots", len(keys)):
        for key in keys:
            snapshot.lookup(table, index, (key, key % 999 + 500), (1,))
    with timed("lookup by a key and a range", len(keys)):
        for key in keys:
            snapshot.lookup(table, index, (key,), (1, 2), False, later)
    with timed("lookup and update", len(keys)):
        for key in keys:
            ((*row, row_id),) = snapshot.lookup(table, index, (key, key % 999 + 500), (0, 1, 2, 3, ROW_ID))
            transaction.update(table, row_id, (key, -1, *row[2:]))
    transaction.commit()
    for name in ("first column scan after 20,000 updates", "second scan", "third scan"):
        with timed(name):
            total(store, table, 1)
    store.close()


def fill_large(directory):
    store = Store.open(directory, cache_mb=64)
    transaction = store.begin()
    table = transaction.create_table(TableSpec((Kind.INT64, Kind.INT64, Kind.TEXT), sort_slots=(0,)))
    index = transaction.create_index(table, (0,))
    chance, step = np.random.default_rng(1), 50_000
    offsets = pa.py_buffer(np.arange(step + 1) * TEXT_BYTES)
    with timed(f"load {LARGE_ROWS:,} rows in random order"):
        loader = transaction.load(table)
        for start in range(0, LARGE_ROWS, step):
            keys = np.arange(start, start + step) * 7_777_777 % LARGE_ROWS * 3
            letters = chance.integers(97, 123, step * TEXT_BYTES, np.uint8)
            text = Column.from_arrow_text(
                pa.LargeStringArray.from_buffers(step, offsets, pa.py_buffer(letters))
            )
            loader.add([Column(Kind.INT64, keys), Column(Kind.INT64, keys * keys % 1000), text])
        loader.finish()
        transaction.commit()
    store.close()
    print(f"{sum(path.stat().st_size for path in Path(directory).iterdir()) >> 20} MB on disk")
    print_peak_memory()
    return table, index


def read_large(directory, table, index):
    with timed("open"):
        store = Store.open(directory, cache_mb=64)
    snapshot = store.begin().snapshot()
    with timed("lookup of a random row", 2000):
        for key in random.Random(1).sample(range(LARGE_ROWS), 2000):
            assert len(snapshot.lookup(table, index, (key * 3,), (1, 2))[0][1]) == TEXT_BYTES
    with timed("scan of every column"):
        assert sum(batch.size for batch in snapshot.scan_columns(table, (0, 1, 2))) == LARGE_ROWS
    store.close()
    print_peak_memory()


def print_peak_memory():
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB resident at most", flush=True)


def in_own_process(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main():
    with tempfile.TemporaryDirectory() as folder:
        directory = os.path.join(folder, "data")
        if sys.argv[1:] == ["large"]:
            in_own_process(read_large, directory, *in_own_process(fill_large, directory))
        else:
            asyncio.run(tasks.run(speed, directory))


if __name__ == "__main__":
    main()
