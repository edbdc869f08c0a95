"""Power cuts, full disks, failed fsyncs and damaged files."""

import random
import struct
from dataclasses import replace
from zlib import crc32

import pytest

from tests.storage.crash_sweep import TUNING, WRITERS, Promise, Writer, run_concurrently, sweep
from tests.storage.simulated_disk import SimulatedDisk
from tests.storage.support import TINY, committed_rows, make_table, open_store
from whilom.storage import ROW_ID, CannotOpen, Column, Damaged, DiskFull, Kind, StoreFailed, tasks
from whilom.storage.check import check_store
from whilom.storage.log import HEADER_BYTES
from whilom.storage.pages import PAGE_BYTES

NO_CHECKPOINTS = replace(TINY, checkpoint_log_bytes=10**9, checkpoint_page_bytes=10**9)


def insert(store, table, *rows):
    transaction = store.begin()
    transaction.insert_many(table, rows)
    transaction.commit()


def flipped(files, name, offset):
    data = bytearray(files[name])
    data[offset] ^= 0x10
    return SimulatedDisk({**files, name: bytes(data)})


def test_a_power_cut_keeps_each_commit_whole_or_absent():
    assert sweep(seed=1, transactions=12, share=0.2) > 120


@pytest.mark.parametrize("unsynced", ["log", "pages", "."])
def test_the_sweep_notices_a_missing_fsync(unsynced):
    with pytest.raises((AssertionError, Damaged)):
        sweep(seed=2, transactions=10, share=0.5, skips_sync=lambda name: name.startswith(unsynced))


@pytest.mark.parametrize("seed", range(6))
def test_work_goes_on_through_a_disk_that_keeps_filling(seed):
    chance, disk = random.Random(seed), SimulatedDisk()
    writer = Writer(WRITERS[0], chance)
    store = open_store(disk, replace(TUNING, idle_seconds=0))
    refusals = 0
    for number in range(60):
        disk.capacity = disk.used_bytes() + chance.choice((0, 100, 9000)) if number % 10 > 2 else None
        try:
            writer.transact(store)
        except DiskFull:
            writer.allowed = writer.allowed[:1]
            refusals += 1
        if number % 6 == 0:
            Promise.to([writer]).verify(open_store(disk.after_crash(chance)))
    assert refusals
    disk.capacity = None
    Promise.to([writer]).verify(store)
    store.close()
    assert check_store(open_store(disk)) == []


def test_a_load_that_fills_the_disk_gives_the_room_back():
    disk = SimulatedDisk()
    store = open_store(disk)
    table, _ = make_table(store)
    used = disk.used_bytes()
    disk.capacity = used + 50_000
    transaction = store.begin()
    with pytest.raises(DiskFull):
        transaction.load(table).add([Column.from_list(Kind.INT32, range(0, 9000, 3))] * 2)
    transaction.rollback()
    assert disk.used_bytes() == used
    insert(store, table, (1, 1))
    assert committed_rows(store, table) == [(1, 1)]


def test_a_commit_that_fills_the_disk_gives_the_room_back():
    disk = SimulatedDisk()
    store = open_store(disk)
    table, _ = make_table(store)
    used = disk.used_bytes()
    disk.capacity = used + 5000
    with pytest.raises(DiskFull):
        insert(store, table, *[(1, 1)] * 500)
    assert disk.used_bytes() == used
    assert committed_rows(open_store(disk.after_kill()), table) == []


def test_a_failed_fsync_is_never_acknowledged_or_retried():
    disk = SimulatedDisk()
    store = open_store(disk)
    table, _ = make_table(store, [(1, 1)])
    failures = []
    store.on_failure = failures.append
    disk.fail_next_sync("log")
    for row in ((2, 2), (3, 3)):
        with pytest.raises(StoreFailed):
            insert(store, table, row)
    assert len(failures) == 1
    assert committed_rows(store, table) == [(1, 1)]
    store.close()
    assert committed_rows(open_store(disk), table) in ([(1, 1)], [(1, 1), (2, 2)])


@pytest.mark.parametrize("nth", range(3, 60, 7))
def test_any_failed_fsync_stops_the_store_and_loses_nothing(nth):
    chance, disk = random.Random(nth), SimulatedDisk()
    writers = [Writer(name, chance) for name in WRITERS]
    syncs = iter(range(10**6))

    def fail(action, name):
        if action == "sync" and next(syncs) == nth:
            raise StoreFailed("could not fsync")

    def write(store, writer):
        with pytest.raises(StoreFailed):
            while True:
                writer.transact(store)

    def work():
        store = open_store(disk, TUNING)
        disk.before_step = fail
        for task in [tasks.spawn(write, store, writer) for writer in writers]:
            task.join()
        assert store.failure is not None
        store.close()

    run_concurrently(work, chance)
    Promise.to(writers).verify(open_store(disk.after_crash(chance)))


def test_damage_to_any_logged_commit_is_refused_by_name():
    disk = SimulatedDisk()
    store = open_store(disk, NO_CHECKPOINTS)
    table, _ = make_table(store)
    for number in range(3):
        insert(store, table, (number, number))
    for offset in [*range(0, 36, 5), *range(HEADER_BYTES, store.committer.log.end, 3)]:
        with pytest.raises(Damaged, match="log-00000001"):
            open_store(flipped(disk.contents(), "log-00000001", offset))


def test_a_short_or_missing_log_before_another_is_refused():
    disk = SimulatedDisk()
    store = open_store(disk, NO_CHECKPOINTS)
    table, _ = make_table(store, [(1, 1)])
    disk.capacity = disk.used_bytes() + 2 * HEADER_BYTES  # the next log fits, and the manifest does not
    with pytest.raises(DiskFull):
        store.checkpoint()
    files = disk.contents()
    assert committed_rows(open_store(SimulatedDisk(files)), table) == [(1, 1)]
    with pytest.raises(Damaged, match="log-00000001"):
        open_store(SimulatedDisk({**files, "log-00000001": files["log-00000001"][: HEADER_BYTES + 20]}))
    for name in ("log-00000001", "pages"):
        with pytest.raises(Damaged, match=f'{name}" is missing'):
            open_store(SimulatedDisk({key: data for key, data in files.items() if key != name}))


def test_a_damaged_page_is_reported_and_never_served():
    disk = SimulatedDisk()
    store = open_store(disk)
    rows = [(number * 3, number * number) for number in range(50)]
    table, _ = make_table(store, rows)
    store.close()
    files, reports = disk.contents(), 0
    for page in range(2, len(files["pages"]) // PAGE_BYTES):
        try:
            store = open_store(flipped(files, "pages", page * PAGE_BYTES + 9))
            faults = check_store(store)
            assert committed_rows(store, table) == rows
            assert all('"pages"' in fault for fault in faults)
        except Damaged as error:
            assert '"pages"' in str(error)
            reports += 1
    assert reports >= 7  # the manifest, and two slots of at least three segments


@pytest.mark.parametrize("page", [0, 1])
def test_one_damaged_meta_page_is_mended_from_the_other(page):
    disk = SimulatedDisk()
    store = open_store(disk)
    table, _ = make_table(store, [(1, 1)])
    store.close()
    damaged = flipped(disk.contents(), "pages", page * PAGE_BYTES + 8)
    store = open_store(damaged)
    assert committed_rows(store, table) == [(1, 1)]
    assert check_store(store) == []
    with pytest.raises(Damaged, match="no valid meta page"):
        open_store(flipped(flipped(disk.contents(), "pages", 20).contents(), "pages", PAGE_BYTES + 20))


def test_a_newer_format_is_refused():
    disk = SimulatedDisk()
    open_store(disk).close()
    files = disk.contents()
    body = files["pages"][:8] + struct.pack("<I", 2) + files["pages"][12 : PAGE_BYTES - 4]
    page = body + struct.pack("<I", crc32(body))
    with pytest.raises(CannotOpen, match="format version 2"):
        open_store(SimulatedDisk({**files, "pages": page + files["pages"][PAGE_BYTES:]}))


def test_the_check_finds_an_index_that_disagrees_with_its_rows():
    store = open_store()
    table, _ = make_table(store, [(number, number * 7 % 40) for number in range(40)])
    transaction = store.begin()
    transaction.create_index(table, (1,))
    transaction.commit()
    assert check_store(store) == []
    (part,) = store.tables[table].current.parts
    first, second = part.indexes[1,].run.segments[:2]
    first[-1], second[-1] = second[-1], first[-1]
    assert check_store(store) == [f"table {table}: the index on slots (1,) does not match its rows"]


def test_disk_and_memory_level_off_under_endless_updates():
    disk, chance = SimulatedDisk(), random.Random(0)
    store = open_store(disk, replace(TINY, segment_rows=64, sort_bytes=10**6), cache_bytes=20_000)
    table, index = make_table(store, [(number, 0) for number in range(200)])
    sizes = []
    for number in range(1500):
        transaction, key = store.begin(), chance.randrange(200)
        ((row_id,),) = transaction.snapshot().lookup(table, index, (key,), (ROW_ID,))
        transaction.update(table, row_id, (key, number))
        transaction.commit()
        sizes.append(disk.used_bytes())
        assert store.tables[table].current.count() < 300
        assert store.space.cache.size_bytes <= 20_000
    assert max(sizes[750:]) <= 1.2 * max(sizes[:750])
