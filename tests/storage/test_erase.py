"""After an erase and a checkpoint, the erased bytes are in no file."""

import random

import pytest

from tests.storage.simulated_disk import SimulatedDisk
from tests.storage.support import committed_rows, in_task, make_table, open_store, scan, started
from whilom.storage import ROW_ID, History, Kind, tasks

KINDS = (Kind.TEXT, Kind.TEXT)
SECRET = "~secret"  # it sorts last, so it is also a segment's maximum and an index's last key


def table_with_secret(disk, history, rows=50):
    store = open_store(disk)
    table, index = make_table(
        store, [(f"name {n}", "x") for n in range(rows)] + [(SECRET, SECRET)], KINDS, history
    )
    transaction = store.begin()
    transaction.create_index(table, (1, 0))
    transaction.commit()
    for number in range(20):
        transaction = store.begin()
        ((row_id,),) = transaction.snapshot().lookup(table, index, (SECRET,), (ROW_ID,))
        transaction.update(table, row_id, (SECRET, f"{SECRET} {number}"))
        transaction.commit()
        if number % 8 == 0:
            store.checkpoint()
    return store, table, index


def erase_secret(store, table, index):
    transaction = store.begin()
    for (row_id,) in transaction.snapshot().lookup(table, index, (SECRET,), (ROW_ID,), history=True):
        assert transaction.erase(table, row_id)
    transaction.commit()


def holds_secret(disk):
    return any(SECRET.encode() in data for data in disk.contents().values())


@pytest.mark.parametrize("history", [History.NONE, History.SEALED])
@pytest.mark.parametrize("rows", [1, 50])
@pytest.mark.parametrize("between", ["nothing", "crash", "drop", "redefine"])
def test_erased_values_are_in_no_file(history, rows, between):
    disk = SimulatedDisk()
    store, table, index = table_with_secret(disk, history, rows)
    erase_secret(store, table, index)
    assert len(committed_rows(store, table, history=True)) == rows
    if between == "crash":
        disk = disk.after_crash(random.Random(rows))
        store = open_store(disk)
    elif between != "nothing":
        transaction = store.begin()
        transaction.drop_table(table) if between == "drop" else transaction.add_slot(table, Kind.BOOL)
        transaction.commit()
    store.checkpoint()
    assert not holds_secret(disk)
    assert not holds_secret(disk.after_crash(random.Random(0)))


def test_a_crash_during_the_scrub_leaves_it_to_the_next_checkpoint():
    disk, chance, crashes = SimulatedDisk(), random.Random(0), []
    store, table, index = table_with_secret(disk, History.SEALED, rows=10)
    erase_secret(store, table, index)
    disk.before_step = lambda action, name: crashes.append(disk.after_crash(chance))
    store.checkpoint()
    assert holds_secret(crashes[0])
    for crashed in crashes:
        open_store(crashed).checkpoint()
        assert not holds_secret(crashed)


@pytest.mark.parametrize("reader_is_older", [True, False])
@in_task
def test_the_checkpoint_waits_for_a_scan_of_the_old_pages(reader_is_older):
    disk = SimulatedDisk()
    store, table, index = table_with_secret(disk, History.SEALED)
    store.vacuum()
    if not reader_is_older:
        erase_secret(store, table, index)
    reader = store.begin()
    cursor = reader.snapshot().scan(table, (0,))
    if reader_is_older:
        erase_secret(store, table, index)
    store.checkpoint(caller=reader)
    checkpoint = started(store.checkpoint)
    tasks.sleep(0.05)
    assert not checkpoint.done
    assert sum(map(len, cursor)) == 50 + reader_is_older
    reader.commit()
    checkpoint.join()
    assert not holds_secret(disk)


def test_an_erase_can_be_rolled_back():
    store, table, _ = table_with_secret(SimulatedDisk(), History.SEALED, rows=2)
    before = committed_rows(store, table, history=True)
    transaction = store.begin()
    for (row_id,) in scan(transaction.snapshot(), table, (ROW_ID,), history=True):
        transaction.erase(table, row_id)
    assert scan(transaction.snapshot(), table, history=True) == []
    transaction.rollback()
    store.checkpoint()
    assert committed_rows(store, table, history=True) == before
