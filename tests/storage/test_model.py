"""Random histories of transactions, checked against a model that is only dicts."""

import copy
import os
import random
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from tests.storage.simulated_disk import SimulatedDisk
from tests.storage.support import open_store, scan
from whilom.storage import (
    BEGINNING,
    FOREVER,
    ROW_ID,
    SYSTEM_BEGIN,
    SYSTEM_END,
    Column,
    History,
    Kind,
    Range,
    TableSpec,
)
from whilom.storage.check import check_store
from whilom.storage.columns import total_order_key
from whilom.storage.reading import batch_rows

SAMPLES = {
    Kind.BOOL: [True, False],
    Kind.INT16: [-32768, 0, 1, 2, 32767],
    Kind.INT32: list(range(12)),
    Kind.INT64: [BEGINNING, -1, 0, 5, 2**40, FOREVER],
    Kind.FLOAT64: [float("-inf"), -1.5, 0.0, -0.0, 2.0, float("inf"), float("nan")],
    Kind.DECIMAL: list(map(Decimal, ["1.50", "-2.25", "0.00", "1.5", "1E+30", "NaN", "Infinity"])),
    Kind.TEXT: ["", "a", "ab", "b", "é", "\uffff", "\U0001f600", "long " * 20],
    Kind.BYTES: [b"", b"\0", b"\0\0", b"\xff"],
    Kind.VALUE: [(), (1, None), (1, 2), (1, (float("nan"), "x")), "text", 10**30, b"b"],
}
PENDING = "pending"
kinds = st.sampled_from(list(Kind))
chances = st.integers(0, 2**32).map(random.Random)


@dataclass
class Version:
    row: tuple
    begin: object
    end: object = FOREVER
    origin: int | None = None


@dataclass
class Model:
    spec: TableSpec
    indexes: dict
    versions: dict

    def live(self):
        sealed = self.spec.history is History.SEALED
        return [key for key, version in self.versions.items() if not sealed or version.end == FOREVER]

    def end(self, row_id):
        version = self.versions[row_id]
        if self.spec.history is History.SEALED and version.begin != PENDING:
            version.end = PENDING
        else:
            del self.versions[row_id]

    def settle(self, stamp):
        for row_id, version in list(self.versions.items()):
            origin = self.versions.get(version.origin)
            if origin is not None and repr(origin.row) == repr(version.row):
                origin.end = FOREVER
                del self.versions[row_id]
        for version in self.versions.values():
            version.begin, version.end = (
                stamp if each == PENDING else each for each in (version.begin, version.end)
            )
            version.origin = None

    def rows(self, history, provisional):
        chosen = {key: self.versions[key] for key in (self.versions if history else self.live())}
        return [
            (*each.row, *(provisional if mark == PENDING else mark for mark in (each.end, each.begin)), key)
            for key, each in chosen.items()
        ]

    def slots(self):
        return (*range(len(self.spec.kinds)), SYSTEM_END, SYSTEM_BEGIN, ROW_ID)


def value(chance, kind):
    samples = SAMPLES[kind]
    return None if chance.random() < 0.08 else chance.choice(samples[: chance.choice((3, 3, len(samples)))])


def key_of(row, slots):
    return [total_order_key(row[slot]) for slot in slots]


def assert_same(actual, expected):
    assert sorted(map(repr, actual)) == sorted(map(repr, expected))


def assert_reads(snapshot, table, model, chance):
    """Every way of reading gives the model's rows, and the order that it promises."""
    slots = model.slots()
    for history in (False, True):
        expected = model.rows(history, snapshot.provisional)
        assert_same(scan(snapshot, table, slots, history), expected)
        for ordered in (True, False):
            batches = snapshot.scan_columns(table, slots, history=history, ordered=ordered)
            rows = [row for batch in batches for row in batch_rows(batch)]
            assert_same(rows, expected)
            keys = [key_of(row, batches.order) for row in rows]
            assert keys == sorted(keys)
            assert batches.order == model.spec.sort_slots or not ordered
        for index, key_slots in model.indexes.items():
            probe = [value(chance, model.spec.kind(slot)) for slot in key_slots]
            key = tuple(probe[: chance.randint(0, len(key_slots))])
            wanted = [
                row for row in expected if key_of(row, key_slots[: len(key)]) == key_of(key, range(len(key)))
            ]
            within = None
            if len(key) < len(key_slots) and chance.random() < 0.6:
                slot = key_slots[len(key)]
                ends = (value(chance, model.spec.kind(slot)) for _ in range(2))
                within = Range(*ends, chance.random() < 0.5, chance.random() < 0.5)
                wanted = [row for row in wanted if lies_within(row[slot], within)]
                pruned = snapshot.scan(table, (ROW_ID,), history=history, bounds={slot: within})
                assert {row[0] for rows in pruned for row in rows} >= {row[ROW_ID] for row in wanted}
            assert_same(snapshot.lookup(table, index, key, slots, history, within), wanted)
            down = chance.random() < 0.5
            rows = list(
                snapshot.scan_index(
                    table, index, slots, key=key, within=within, descending=down, history=history
                )
            )
            assert_same(rows, wanted)
            keys = [key_of(row, key_slots) for row in rows]
            assert keys == sorted(keys, reverse=down)


def lies_within(item, within):
    key, low, high = map(total_order_key, (item, within.low, within.high))
    above = within.low is None or (key >= low if within.low_inclusive else key > low)
    below = within.high is None or (key <= high if within.high_inclusive else key < high)
    return item is not None and above and below


class StoreMachine(RuleBasedStateMachine):
    @initialize(
        slot_kinds=st.lists(kinds, min_size=2, max_size=3),
        sort_slots=st.sampled_from([(), (0,), (0, 1), (1,)]),
        history=st.sampled_from([History.SEALED, History.SEALED, History.NONE, History.OPEN]),
        chance=chances,
    )
    def create(self, slot_kinds, sort_slots, history, chance):
        self.disk = SimulatedDisk()
        self.store = open_store(self.disk)
        self.chance = chance
        self.readers = []
        self.transaction = self.store.begin()
        spec = TableSpec(tuple(slot_kinds), sort_slots, history)
        self.table = self.transaction.create_table(spec)
        indexes = {self.transaction.create_index(self.table, slots): slots for slots in ((0,), (1, 0))}
        self.model = Model(spec, indexes, {})
        self.redefined = False
        self.load(40)
        self.commit()

    def new_row(self):
        return tuple(value(self.chance, kind) for kind in self.model.spec.kinds)

    def new_period(self):
        if self.model.spec.history is History.OPEN:
            return self.chance.choice((BEGINNING, 1, 2)), self.chance.choice((3, 5, FOREVER))
        return None

    def some(self, row_ids, count):
        return self.chance.sample(list(row_ids), min(count, len(row_ids)))

    @rule(count=st.integers(1, 15))
    def insert(self, count):
        for _ in range(count):
            row, period = self.new_row(), self.new_period()
            row_id = self.transaction.insert(self.table, row, period)
            self.model.versions[row_id] = Version(row, *(period or (PENDING,)))

    @rule(count=st.sampled_from([2, 20, 90]))
    def load(self, count):
        loader = self.transaction.load(self.table)
        stamped = self.model.spec.history is History.SEALED and self.chance.random() < 0.4
        expected = []
        for size in (count // 2, count - count // 2):
            rows = [self.new_row() for _ in range(size)]
            periods = [(7, self.chance.choice((9, FOREVER))) if stamped else self.new_period() for _ in rows]
            columns = map(Column.from_list, self.model.spec.kinds, zip(*rows, strict=True))
            loader.add(list(columns), periods[0] and tuple(np.array(periods).T))
            expected += [
                (row, period or (PENDING, FOREVER)) for row, period in zip(rows, periods, strict=True)
            ]
        first_id = self.store.next_row_id
        assert loader.finish() == count
        snapshot = self.transaction.latest()
        for *row, end, begin, row_id in scan(snapshot, self.table, self.model.slots(), True):
            if row_id >= first_id:
                begin = PENDING if begin == snapshot.provisional else begin
                self.model.versions[row_id] = Version(tuple(row), begin, end)
        snapshot.release()
        loaded = [
            (each.row, (each.begin, each.end)) for key, each in self.model.versions.items() if key >= first_id
        ]
        assert_same(loaded, expected)
        if stamped:  # else a version could begin at 7 and be ended by its own transaction
            self.commit()

    @rule(count=st.integers(1, 20), back=st.booleans())
    def update(self, count, back):
        for row_id in self.some(self.model.live(), count):
            before = self.model.versions[row_id].row
            row_id = self.update_one(row_id, self.new_row())
            if back and self.chance.random() < 0.5:
                self.update_one(row_id, before)

    def update_one(self, row_id, row):
        old, history = self.model.versions[row_id], self.model.spec.history
        new_id = self.transaction.update(self.table, row_id, row)
        if history is History.SEALED and repr(old.row) == repr(row):
            assert new_id == row_id
            return row_id
        self.model.end(row_id)
        origin = (old.origin or row_id) if history is History.SEALED else None
        period = (old.begin, old.end) if history is History.OPEN else (PENDING, FOREVER)
        self.model.versions[new_id] = Version(row, *period, origin)
        return new_id

    @rule(count=st.integers(1, 30))
    def delete(self, count):
        for row_id in self.some(self.model.live(), count):
            assert self.transaction.delete(self.table, row_id)
            assert not self.transaction.delete(self.table, row_id)
            self.model.end(row_id)

    @rule(count=st.integers(1, 5))
    def erase(self, count):
        self.transaction.snapshot().release()
        for row_id in self.some(self.model.versions, count):
            assert self.transaction.erase(self.table, row_id)
            del self.model.versions[row_id]

    @precondition(lambda self: self.model.spec.history is History.SEALED)
    @rule(age=st.integers(0, 100))
    def delete_history(self, age):
        before = self.store.stamp - age
        ended = [
            key for key, each in self.model.versions.items() if each.end != PENDING and each.end <= before
        ]
        assert self.transaction.delete_history(self.table, before) == len(ended)
        for row_id in ended:
            del self.model.versions[row_id]

    @rule(change=st.sampled_from(["slot", "index", "sort", "history", "rewrite", "truncate"]), kind=kinds)
    def redefine(self, change, kind):
        transaction, table, model, chance = self.transaction, self.table, self.model, self.chance
        self.redefined = True
        width = len(model.spec.kinds)
        if change == "slot":
            default = value(chance, kind)
            assert transaction.add_slot(table, kind, default) == width
            model.spec = replace(model.spec, kinds=(*model.spec.kinds, kind))
            for version in model.versions.values():
                version.row += (default,)
        elif change == "index":
            dropped = chance.choice(list(model.indexes))
            transaction.drop_index(table, dropped)
            del model.indexes[dropped]
            slots = tuple(chance.sample(range(width), chance.randint(1, 2)))
            model.indexes[transaction.create_index(table, slots)] = slots
        elif change == "sort":
            model.spec = replace(
                model.spec, sort_slots=tuple(chance.sample(range(width), chance.randint(0, 2)))
            )
            transaction.set_sort_slots(table, model.spec.sort_slots)
        elif change == "history":
            history = chance.choice([each for each in History if each is not model.spec.history])
            transaction.set_history(table, history)
            begin = BEGINNING if history is History.OPEN else PENDING
            model.versions = {key: Version(model.versions[key].row, begin) for key in model.live()}
            model.spec = replace(model.spec, history=history)
        elif change == "rewrite":
            model.spec = replace(model.spec, kinds=model.spec.kinds[::-1])
            transaction.rewrite(table, model.spec, lambda row: None if row[0] is None else row[::-1])
            model.versions = {key: each for key, each in model.versions.items() if each.row[0] is not None}
            for version in model.versions.values():
                version.row = version.row[::-1]
        else:
            transaction.truncate(table)
            for row_id in model.live():
                model.end(row_id)

    @rule()
    def savepoint(self):
        self.savepoints.append((self.transaction.savepoint(), copy.deepcopy(self.model)))

    @precondition(lambda self: self.savepoints)
    @rule()
    def rollback_to_savepoint(self):
        del self.savepoints[self.chance.randrange(len(self.savepoints)) + 1 :]
        savepoint, model = self.savepoints[-1]
        self.transaction.rollback_to(savepoint)
        self.model = copy.deepcopy(model)

    @rule()
    def commit(self):
        self.model.settle(self.transaction.commit())
        if self.redefined:  # definitions are not versioned
            self.close_readers(check=False)
        self.committed = self.model
        self.begin()

    commit_too = rule()(lambda self: self.commit())

    @rule()
    def rollback(self):
        self.transaction.rollback()
        self.begin()

    def begin(self):
        self.transaction = self.store.begin()
        self.model = copy.deepcopy(self.committed)
        self.savepoints = []
        self.redefined = False

    @rule(history=st.booleans())
    def open_reader(self, history):
        reader = self.store.begin()
        snapshot = reader.snapshot(settled=True)
        cursor = snapshot.scan(self.table, self.committed.slots(), history=history)
        self.readers.append((reader, snapshot, self.committed, cursor, history))

    @rule(check=st.just(True))
    def close_readers(self, check):
        for reader, snapshot, model, cursor, history in self.readers:
            assert_same([row for rows in cursor for row in rows], model.rows(history, None))
            if check:
                assert_reads(snapshot, self.table, model, self.chance)
            reader.commit()
        self.readers = []

    @rule(vacuum=st.booleans())
    def maintain(self, vacuum):
        self.store.vacuum() if vacuum else self.store.checkpoint()

    @rule(crash=st.booleans())
    def restart(self, crash):
        self.close_readers(check=True)
        if crash:
            self.disk = self.disk.after_crash(self.chance)
        else:
            self.store.close()
        self.store = open_store(self.disk, cache_bytes=self.chance.choice((3000, 30_000, 10**6)))
        assert check_store(self.store) == []
        self.begin()
        self.read()

    @rule()
    def read(self):
        snapshot = self.transaction.snapshot(settled=True)
        assert_reads(snapshot, self.table, self.model, self.chance)
        snapshot.release()

    def teardown(self):
        if hasattr(self, "committed"):
            self.read()
            self.commit()
            self.restart(crash=True)


TestStoreAgainstModel = StoreMachine.TestCase
TestStoreAgainstModel.settings = settings(
    max_examples=int(os.environ.get("WHILOM_MODEL_EXAMPLES", "30")),
    stateful_step_count=40,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
