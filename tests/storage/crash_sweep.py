"""Cut the power at every I/O step of a seeded workload, and verify what recovery finds.

Three writers commit at once while merges and checkpoints run. Before each step, one disk that a power cut
could leave is set aside. Each is then recovered, in part with a second cut during that recovery.

    python -m tests.storage.crash_sweep [POINTS]
"""

import asyncio
import random
import sys
from dataclasses import dataclass, replace
from unittest import mock

from tests.storage.simulated_disk import SimulatedDisk
from tests.storage.support import TINY, open_store, scan
from whilom.storage import FOREVER, ROOT_TABLE, ROW_ID, SYSTEM_END, Column, History, Kind, TableSpec, tasks
from whilom.storage.check import check_store

TUNING = replace(TINY, idle_seconds=3600, checkpoint_log_bytes=4000, segment_rows=32, sort_bytes=2000)
KINDS = (Kind.INT32, Kind.TEXT)
WRITERS = ("ann", "bo", "cy")


def tables_of(snapshot, writer):
    return {
        table: row_id for name, table, row_id in scan(snapshot, ROOT_TABLE, (0, 1, ROW_ID)) if name == writer
    }


def state_of(transaction, writer):
    """Return every version in the writer's tables, without the stamps, which only commit knows."""
    snapshot = transaction.latest()
    state = {}
    for table in tables_of(snapshot, writer):
        slots = (ROW_ID, SYSTEM_END, *range(len(transaction.spec(table).kinds)))
        state[table] = {
            (row_id, end == FOREVER, *row) for row_id, end, *row in scan(snapshot, table, slots, True)
        }
    snapshot.release()
    return state


class Writer:
    """Makes random transactions on tables of its own, and knows which states a crash may leave."""

    def __init__(self, name, chance):
        self.name = name
        self.allowed = [{}]  # the acknowledged state, then that of a commit under way
        self.counted = 0
        self._chance = chance

    def transact(self, store):
        transaction = store.begin()
        try:
            for _ in range(self._chance.randint(1, 3)):
                self._change(store, transaction)
            if self._chance.random() < 0.9:
                self.allowed = [self.allowed[0], state_of(transaction, self.name)]
                transaction.commit()
                self.allowed = self.allowed[1:]
        finally:
            transaction.rollback()

    def _row(self, width):
        return (self._chance.randrange(40), self._chance.randbytes(6).hex(), *[None] * (width - 2))

    def _change(self, store, transaction):
        chance, snapshot = self._chance, transaction.snapshot()
        tables = tables_of(snapshot, self.name)
        if len(tables) < 2:
            table = transaction.create_table(
                TableSpec(KINDS, (0,), chance.choice((History.NONE, History.SEALED)))
            )
            transaction.create_index(table, (1,))
            transaction.insert(ROOT_TABLE, (self.name, table))
            return
        table = chance.choice(list(tables))
        kinds = transaction.spec(table).kinds
        live = [row_id for (row_id,) in scan(snapshot, table, (ROW_ID,))]
        some = chance.sample(live, min(len(live), chance.randint(1, 6)))
        actions = {"insert": 8, "update": 8, "delete": 4, "load": 1.5, "count": 2, "checkpoint": 0.5}
        actions |= {"erase": 1, "forget": 0.5, "slot": 0.3, "sort": 0.3, "drop": 0.3}
        match chance.choices(list(actions), list(actions.values()))[0]:
            case "insert":
                transaction.insert_many(table, [self._row(len(kinds)) for _ in range(chance.randint(1, 6))])
            case "update":
                for row_id in some:
                    transaction.update(table, row_id, self._row(len(kinds)))
            case "delete":
                for row_id in some:
                    transaction.delete(table, row_id)
            case "load":
                loader, rows = transaction.load(table), [self._row(len(kinds)) for _ in range(40)]
                loader.add(list(map(Column.from_list, kinds, zip(*rows, strict=True))))
                loader.finish()
            case "count":
                self.counted = store.counters.advance(self.name, chance.choice((1, 1, 500)))
            case "checkpoint":
                store.checkpointer.run()
            case "erase":
                for row_id in some[:1]:
                    transaction.erase(table, row_id)
            case "forget":
                transaction.delete_history(table)
            case "slot":
                transaction.add_slot(table, Kind.INT64, 7)
            case "sort":
                transaction.set_sort_slots(table, (chance.randrange(2),))
            case "drop":
                transaction.drop_table(table)
                transaction.delete(ROOT_TABLE, tables[table])


@dataclass
class Promise:
    """What the writers have been told at some moment."""

    allowed: dict
    counted: dict

    @staticmethod
    def to(writers):
        return Promise(
            {each.name: each.allowed for each in writers}, {each.name: each.counted for each in writers}
        )

    def verify(self, store):
        """Check a recovered store, and return the narrower promise that showing its state makes."""
        transaction = store.begin()
        found = {name: state_of(transaction, name) for name in self.allowed}
        transaction.commit()
        for name, state in found.items():
            assert state in self.allowed[name], f"the commits of {name} are neither whole nor absent"
            assert (store.counters.get(name) or 0) >= self.counted[name], "a counter went back"
        return Promise({name: [state] for name, state in found.items()}, self.counted)


def run_concurrently(function, chance):
    """Run a task with threads replaced by seeded delays, and with a switch of tasks at every pause."""

    def submit(job, turns=None):
        turns = chance.randrange(12) if turns is None else turns
        asyncio.get_running_loop().call_soon(*((submit, job, turns - 1) if turns else (job,)))

    with (
        mock.patch.object(tasks.thread_pool, "submit", submit),
        mock.patch.object(tasks, "TIME_SLICE_SECONDS", 0),
    ):
        return asyncio.run(tasks.run(function))


def record_crashes(seed, transactions, skips_sync):
    chance = random.Random(seed)
    writers = [Writer(name, random.Random(f"{seed} {name}")) for name in WRITERS]
    disk, crashes = SimulatedDisk(), []

    def before_step(action, name):
        promise = Promise.to(writers)
        crashes.append((disk.after_crash(chance), promise))
        if action == "sync" and chance.random() < 0.2:
            crashes.append((disk.after_kill(), promise))

    def work():
        store = open_store(disk, TUNING)
        disk.skips_sync = skips_sync
        running = [tasks.spawn(lambda w=w: [w.transact(store) for _ in range(transactions)]) for w in writers]
        for task in running:
            task.join()
        store.close()

    disk.before_step = before_step
    run_concurrently(work, chance)
    return crashes


def verify_crash(disk, promise, chance, again):
    """Recover one disk. With `again`, also cut the power during that recovery and the work after it."""
    crashes = []
    if again:
        disk.before_step = lambda action, name: crashes.append((disk.after_crash(chance), promise))
    store = open_store(disk, TUNING)
    promise = promise.verify(store)
    assert check_store(store) == []
    if again:
        writer = Writer(WRITERS[0], chance)
        writer.allowed = promise.allowed[writer.name]
        disk.before_step = lambda action, name: crashes.append(
            (
                disk.after_crash(chance),
                replace(promise, allowed={**promise.allowed, writer.name: writer.allowed}),
            )
        )
        writer.transact(store)
        store.close()
    return 1 + sum(verify_crash(*crash, chance, again=False) for crash in crashes)


def sweep(seed, transactions=14, share=1.0, skips_sync=lambda name: False):
    """Verify a share of one workload's crash points, and return how many that was."""
    chance = random.Random(seed)
    crashes = [crash for crash in record_crashes(seed, transactions, skips_sync) if chance.random() < share]
    return sum(verify_crash(*crash, chance, again=chance.random() < 0.03) for crash in crashes)


def main():
    wanted = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    points = seed = 0
    while points < wanted:
        points += sweep(seed)
        print(f"seed {seed}: {points} crash points passed", flush=True)
        seed += 1


if __name__ == "__main__":
    main()
