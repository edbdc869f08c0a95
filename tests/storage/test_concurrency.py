"""Transactions that meet: isolation, waits, locks and commits in flight."""

import random
import threading
from contextlib import contextmanager

import pytest

from tests.storage.crash_sweep import run_concurrently
from tests.storage.simulated_disk import SimulatedDisk
from tests.storage.support import committed_rows, in_task, make_table, open_store, scan, started
from whilom.storage import (
    ROW_ID,
    Column,
    Deadlock,
    History,
    Isolation,
    Kind,
    LockMode,
    LockNotAvailable,
    LockTimeout,
    MissingTable,
    Range,
    RowLock,
    SerializationFailure,
    WhenLocked,
    WriteConflict,
    tasks,
)
from whilom.storage.check import check_store


class Accounts:
    """A table of (key, balance)."""

    def __init__(self, count=2, history=History.NONE):
        self.disk = SimulatedDisk()
        self.store = open_store(self.disk)
        self.table, self.index = make_table(self.store, [(key, 10) for key in range(count)], history=history)
        self.reruns = 0

    def read(self, transaction, key, slot=1):
        snapshot = transaction.snapshot()
        ((value,),) = snapshot.lookup(self.table, self.index, (key,), (slot,))
        snapshot.release()
        return value

    def add(self, transaction, key, amount):
        self.add_to_each(transaction, (key,), amount)

    def add_to_each(self, transaction, key, amount):
        """Update as the engine does: under READ COMMITTED, a conflict runs the statement again."""
        savepoint = transaction.savepoint()
        while True:
            snapshot = transaction.snapshot()
            try:
                for *row, row_id in snapshot.lookup(self.table, self.index, key, (0, 1, ROW_ID)):
                    transaction.update(self.table, row_id, (row[0], row[1] + amount))
                return
            except WriteConflict:
                if transaction.isolation is not Isolation.READ_COMMITTED:
                    raise
                transaction.rollback_to(savepoint, rerun=True)
                self.reruns += 1
            finally:
                snapshot.release()

    def lock(self, transaction, key, *options):
        return transaction.lock_row(self.table, self.read(transaction, key, ROW_ID), *options)

    def begin(self, count, isolation=Isolation.READ_COMMITTED):
        return [self.store.begin(isolation) for _ in range(count)]

    def rows(self):
        return committed_rows(self.store, self.table)

    @contextmanager
    def slow_fsync(self):
        gate = threading.Event()
        self.disk.before_step = lambda action, name: action == "sync" and gate.wait()
        try:
            yield
        finally:
            gate.set()


@pytest.mark.parametrize(("isolation", "later"), list(zip(Isolation, (15, 10, 10), strict=True)))
def test_only_read_committed_sees_later_commits(isolation, later):
    accounts = Accounts()
    reader, writer = accounts.begin(2, isolation)
    accounts.add(writer, 0, 5)
    assert accounts.read(reader, 0) == 10
    writer.commit()
    assert accounts.read(reader, 0) == later


def test_a_statement_does_not_see_its_own_writes():
    accounts = Accounts(40)
    transaction = accounts.store.begin()
    accounts.add(transaction, 39, 1)
    for key, balance, row_id in transaction.snapshot().scan_index(
        accounts.table, accounts.index, (0, 1, ROW_ID)
    ):
        transaction.update(accounts.table, row_id, (key + 5, balance))
        accounts.store.vacuum()
    transaction.commit()
    assert accounts.rows() == [(key + 5, 10 + (key == 39)) for key in range(40)]


@pytest.mark.parametrize("commits", [True, False])
@in_task
def test_a_second_writer_waits_and_conflicts_only_with_a_commit(commits):
    accounts = Accounts()
    first, second = accounts.begin(2, Isolation.REPEATABLE_READ)
    accounts.add(first, 0, 1)
    waiting = started(accounts.add, second, 0, 2)
    assert second.owner.blockers() == [first.owner]
    if commits:
        tasks.spawn(first.commit)
        with pytest.raises(WriteConflict):
            waiting.join()
    else:
        first.rollback()
        waiting.join()
    second.commit()
    assert accounts.rows()[0] == (0, 11 if commits else 12)


@in_task
def test_a_hot_row_is_served_in_order_with_one_rerun_each():
    accounts, order = Accounts(), []

    def deposit(number):
        transaction = accounts.store.begin()
        accounts.add(transaction, 0, 1)
        order.append(number)
        transaction.commit()

    for task in [tasks.spawn(deposit, number) for number in range(10)]:
        task.join()
    assert (order, accounts.reruns, accounts.rows()[0]) == (list(range(10)), 9, (0, 20))


@pytest.mark.parametrize("rows", [2, 30])
def test_short_writers_do_not_starve_a_statement_on_many_rows(rows):
    accounts, chance, deposits = Accounts(rows), random.Random(rows), []
    wide = accounts.store.begin()

    def deposit():
        while wide.active and len(deposits) < 300:
            transaction = accounts.store.begin()
            accounts.add(transaction, chance.randrange(rows), 1)
            deposits.append(transaction.commit())

    def work():
        others = [started(deposit) for _ in range(8)]
        accounts.add_to_each(wide, (), 100)
        wide.commit()
        for task in others:
            task.join()
        return sum(balance for _, balance in accounts.rows())

    assert run_concurrently(work, chance) == rows * 110 + len(deposits)
    assert len(deposits) < 100


@in_task
def test_the_line_moves_on_when_its_head_does_not_take_the_row():
    accounts = Accounts()
    holder, head, last = accounts.begin(3)
    row_id = accounts.read(holder, 0, ROW_ID)
    accounts.add(holder, 0, 1)
    started(pytest.raises, WriteConflict, head.delete, accounts.table, row_id)
    waiting = started(accounts.add, last, 0, 2)
    holder.commit()
    waiting.join()
    assert accounts.read(last, 0) == 13


@in_task
def test_row_locks():
    accounts = Accounts()
    first, second, third = accounts.begin(3)
    assert accounts.lock(first, 0, RowLock.SHARE)
    savepoint = second.savepoint()
    assert accounts.lock(second, 0, RowLock.SHARE)
    assert not accounts.lock(third, 0, RowLock.UPDATE, WhenLocked.SKIP)
    with pytest.raises(LockNotAvailable):
        accounts.lock(third, 0, RowLock.UPDATE, WhenLocked.FAIL)
    waiting = started(accounts.add, third, 0, 1)
    assert first.commit() is None
    tasks.yield_now()
    assert not waiting.done
    second.rollback_to(savepoint)
    waiting.join()
    assert not accounts.store.row_waits.locked


@in_task
def test_a_cycle_through_a_row_and_a_session_lock_is_a_deadlock():
    accounts = Accounts()
    first, second = accounts.begin(2)
    accounts.add(first, 0, 1)
    second.owner.lock("advisory", LockMode.EXCLUSIVE)
    waiting = started(first.lock, "advisory", LockMode.SHARE)
    with pytest.raises(Deadlock):
        accounts.add(second, 0, 1)
    second.rollback()
    assert first.owner.awaited() == ("advisory", LockMode.SHARE)
    assert second.owner.unlock("advisory", LockMode.EXCLUSIVE)
    assert waiting.join()


def test_lock_modes_conflict_as_in_postgresql():
    table = [".......X", "......XX", "....XXXX", "...XXXXX", "..XX.XXX", "..XXXXXX", ".XXXXXXX", "XXXXXXXX"]
    store = open_store()
    for held, line in zip(LockMode, table, strict=True):
        for wanted, cell in zip(LockMode, line, strict=True):
            holder, other = store.begin(), store.begin()
            holder.lock(1, held)
            assert other.lock(1, wanted, wait=False) == (cell == ".")
            other.rollback()
            assert holder.lock(1, wanted, wait=False)
            holder.commit()
    assert not store.locks.strong


@in_task
def test_weak_locks_queue_behind_a_strong_one_unless_that_would_deadlock():
    store = open_store()
    reader, alterer, latecomer = (store.begin() for _ in range(3))
    reader.lock("t", LockMode.ACCESS_SHARE)
    latecomer.lock("u", LockMode.EXCLUSIVE)
    altering = started(alterer.lock, "t", LockMode.ACCESS_EXCLUSIVE)
    assert reader.lock("t", LockMode.ROW_EXCLUSIVE, wait=False)
    late = started(lambda: (latecomer.lock("t", LockMode.ACCESS_SHARE), latecomer.commit()))
    assert not late.done
    reader.lock("u", LockMode.SHARE)
    reader.commit()
    assert altering.join()


@in_task
def test_a_wait_ends_on_a_timeout_or_an_interrupt():
    accounts = Accounts()
    holder, other = accounts.begin(2)
    accounts.add(holder, 0, 1)
    waiting = started(other.drop_table, accounts.table)
    waiting.interrupt(KeyError())
    with pytest.raises(KeyError):
        waiting.join()
    other.owner.lock_timeout_ms = 1
    with pytest.raises(LockTimeout):
        accounts.add(other, 0, 1)
    assert not accounts.store.locks.strong and not accounts.store.locks.queues


@in_task
def test_a_definition_is_private_and_holds_back_writers():
    accounts = Accounts()
    definer, writer = accounts.begin(2)
    definer.drop_table(accounts.table)
    assert accounts.read(writer, 0) == 10
    waiting = started(writer.insert, accounts.table, (5, 5))
    tasks.spawn(definer.commit)
    with pytest.raises(MissingTable):
        waiting.join()


@in_task
def test_a_commit_in_flight_is_invisible_uninterruptible_and_awaited_by_history():
    accounts = Accounts(history=History.SEALED)
    writer, reader = accounts.begin(2)
    accounts.add(writer, 0, 1)
    with accounts.slow_fsync():
        committing = started(writer.commit)
        committing.interrupt(KeyError())
        writer.rollback()
        assert accounts.read(reader, 0) == 10
        reading = started(scan, reader.snapshot(), accounts.table, (0, 1), True)
        assert not reading.done
    assert committing.join() == accounts.store.stamp
    assert sorted(reading.join()) == [(0, 10), (0, 11), (1, 10)]


@in_task
def test_commits_that_wait_together_share_an_fsync():
    accounts, syncs = Accounts(4), []
    writers = accounts.begin(4)
    for key, writer in enumerate(writers):
        accounts.add(writer, key, 1)
    accounts.disk.before_step = lambda action, name: action == "sync" and syncs.append(name)
    stamps = [task.join() for task in [tasks.spawn(writer.commit) for writer in writers]]
    assert stamps == sorted(set(stamps)) and len(syncs) == 1


def test_probe_names_the_open_writers():
    accounts = Accounts(3)
    me, other = accounts.begin(2)
    accounts.add(me, 0, 1)
    accounts.add(other, 1, 1)
    found = me.probe(accounts.table, accounts.index, (), (0, 1), Range(0, 2))
    assert set(found) == {((0, 11), None), ((1, 10), other), ((1, 11), other), ((2, 10), None)}


@pytest.mark.parametrize("commits", [True, False])
@in_task
def test_a_load_waits_for_the_writer_of_a_clashing_key(commits):
    accounts = Accounts()
    loading, other, bystander = accounts.begin(3)
    other.insert(accounts.table, (7, 0))
    accounts.add(bystander, 0, 1)
    loader = loading.load(accounts.table)
    loader.add([Column.from_list(Kind.INT32, range(5, 30))] * 2)
    loader.finish()
    checking = started(lambda: loading.find_clash(accounts.table, accounts.index, 1, (0,), loaded=loader))
    tasks.sleep(0.01)
    assert not checking.done
    other.commit() if commits else other.rollback()
    assert checking.join() == (((7,), (7,)) if commits else None)


def test_serializable_refuses_write_skew_but_not_disjoint_work():
    accounts = Accounts(4)
    first, second, apart = accounts.begin(3, Isolation.SERIALIZABLE)
    for key, transaction in enumerate((first, second)):
        accounts.add(transaction, key, -accounts.read(transaction, 1 - key))
    accounts.add(apart, 2, accounts.read(apart, 3))
    first.commit()
    with pytest.raises(SerializationFailure):
        second.commit()
    apart.commit()
    assert accounts.rows() == [(0, 0), (1, 10), (2, 20), (3, 10)]


@pytest.mark.parametrize(
    ("within", "fails"), [(Range(5, 7), True), (Range(5, 7, True, False), False), (None, True)]
)
def test_serializable_notices_a_row_that_enters_what_was_read(within, fails):
    accounts = Accounts()
    reader, writer = accounts.begin(2, Isolation.SERIALIZABLE)
    if within is None:
        scan(reader.snapshot(), accounts.table)
    else:
        reader.snapshot().lookup(accounts.table, accounts.index, (), (), within=within)
    writer.insert(accounts.table, (7, 0))
    writer.commit()
    reader.insert(accounts.table, (20, 0))
    if fails:
        with pytest.raises(SerializationFailure):
            reader.commit()
    else:
        assert reader.commit()


@pytest.mark.parametrize("seed", range(4))
def test_transfers_keep_their_total_through_merges_and_checkpoints(seed):
    chance = random.Random(seed)
    accounts = Accounts(60, History.SEALED if seed % 2 else History.NONE)
    store, table, transfers = accounts.store, accounts.table, []

    def transfer():
        for _ in range(40):
            transaction = store.begin(chance.choice(list(Isolation)))
            try:
                for key, amount in zip(chance.sample(range(chance.choice((3, 60))), 2), (1, -1), strict=True):
                    accounts.add(transaction, key, amount)
                    tasks.pause()
                transfers.append(transaction.commit())
            except (WriteConflict, Deadlock, SerializationFailure):
                transaction.rollback()

    def audit(read):
        for _ in range(8):
            transaction = store.begin()
            balances = list(read(transaction.snapshot()))
            assert (len(balances), sum(balances)) == (60, 600)
            transaction.commit()

    readers = [
        lambda snapshot: (row[1] for row in scan(snapshot, table)),
        lambda snapshot: (row[0] for row in snapshot.scan_index(table, accounts.index, (1,))),
        lambda snapshot: (
            each
            for batch in snapshot.scan_columns(table, (1,), ordered=True)
            for each in batch.columns[0].to_list()
        ),
    ]

    def work():
        for task in [tasks.spawn(transfer) for _ in range(5)] + [
            tasks.spawn(audit, read) for read in readers
        ]:
            task.join()
        expected = committed_rows(store, table, history=True)
        assert len(expected) == 60 + (2 * len(transfers) if seed % 2 else 0)
        store.close()
        return expected

    expected = run_concurrently(work, chance)
    reopened = open_store(accounts.disk)
    assert committed_rows(reopened, table, history=True) == expected
    assert check_store(reopened) == []
