"""One session's view of the store: directories, counters, hooks, loads, estimates and upkeep."""

import itertools
import random
import stat
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.storage.simulated_disk import SimulatedDisk
from tests.storage.support import TINY, committed_rows, in_task, make_table, open_store
from whilom.storage import (
    FOREVER,
    ROW_ID,
    SYSTEM_BEGIN,
    SYSTEM_END,
    CannotOpen,
    Column,
    History,
    Kind,
    MissingTable,
    Range,
    Store,
    TableSpec,
    check,
    tasks,
)
from whilom.storage.tuning import Tuning


def load(transaction, table, *arrays):
    loader = transaction.load(table)
    loader.add([Column(Kind.INT32, np.asarray(array, np.int32)) for array in arrays])
    loader.finish()
    return loader


def loaded_table(store, *arrays):
    table, index = make_table(store, kinds=(Kind.INT32,) * len(arrays))
    transaction = store.begin()
    load(transaction, table, *arrays)
    transaction.commit()
    return table, index


def update(store, table, index, *rows):
    transaction = store.begin()
    for row in rows:
        ((row_id,),) = transaction.snapshot().lookup(table, index, row[:1], (ROW_ID,))
        transaction.update(table, row_id, row)
    return transaction.commit()


def test_a_real_directory_is_private_locked_and_reopened(tmp_path):
    directory = tmp_path / "nested" / "data"
    store = Store.open(directory)
    table, _ = make_table(store, [(1, 2)])
    assert stat.S_IMODE(directory.stat().st_mode) == 0o700
    for second in (Store.open, check):
        with pytest.raises(CannotOpen, match="in use"):
            second(directory)
    store.close()
    before = {path: path.read_bytes() for path in directory.iterdir()}
    assert check(directory) == []
    assert before == {path: path.read_bytes() for path in directory.iterdir()}
    store = Store.open(directory)
    assert committed_rows(store, table) == [(1, 2)]
    store.close()


def test_a_folder_of_other_files_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(CannotOpen):
            Store.open(path)
    with pytest.raises(CannotOpen):
        check(tmp_path / "absent")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_temporary_table_is_not_logged_and_does_not_survive():
    disk = SimulatedDisk()
    store = open_store(disk)
    logged = store.committer.log.end
    table, _ = make_table(store, [(number, 0) for number in range(40)], temporary=True)
    assert store.committer.log.end == logged
    store.checkpoint()
    assert len(committed_rows(store, table)) == 40
    store.close()
    with pytest.raises(MissingTable):
        committed_rows(open_store(disk), table)


def test_counters_skip_after_a_crash_and_not_after_a_close():
    disk = SimulatedDisk()
    store = open_store(disk)
    assert [store.counters.advance("up", 2, start=10) for _ in range(100)][-2:] == [206, 208]
    assert [store.counters.advance(("down", 1), -1, start=-1) for _ in range(3)] == [-1, -2, -3]
    store.counters.advance("set")
    store.counters.set("set", -5)
    store.counters.advance("gone")
    store.counters.set("gone", None)
    crashed = open_store(disk.after_crash(random.Random(0))).counters
    assert crashed.advance("up", 2) > 208 and crashed.advance(("down", 1), -1) < -3
    assert (crashed.get("set"), crashed.get("gone")) == (-5, None)
    store.close()
    assert open_store(disk).counters.advance("up", 2) == 210


def test_stamps_rise_while_the_clock_steps_back():
    disk = SimulatedDisk()
    store = open_store(disk, clock=itertools.count(10**6, -1000).__next__)
    table, index = make_table(store, [(1, 0)], history=History.SEALED)
    stamps = [store.stamp, update(store, table, index, (1, 1))]
    store = open_store(disk, clock=lambda: 5)
    stamps += [update(store, table, index, (1, 2)), FOREVER]
    assert stamps == sorted(set(stamps))
    assert committed_rows(store, table, (SYSTEM_BEGIN, SYSTEM_END), history=True) == list(
        itertools.pairwise(stamps)
    )


def test_hooks_run_in_order_and_go_with_their_savepoint():
    store, calls = open_store(), []
    table, _ = make_table(store)
    transaction = store.begin()
    transaction.before_stamp(lambda: transaction.insert(table, (1, 1)))
    transaction.on_visible(lambda stamp: calls.append((stamp, committed_rows(store, table))))
    savepoint = transaction.savepoint()
    transaction.on_visible(calls.append)
    transaction.on_undo(lambda: calls.append("undone"))
    transaction.rollback_to(savepoint)
    stamp = transaction.commit()
    assert calls == ["undone", (stamp, [(1, 1)])]
    assert store.last_changed(table) == stamp


def test_a_failing_hook_rolls_the_commit_back():
    store = open_store()
    table, _ = make_table(store)
    transaction = store.begin()
    transaction.insert(table, (1, 1))
    transaction.before_stamp(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        transaction.commit()
    assert not transaction.active and committed_rows(store, table) == []


def test_only_a_net_change_counts_as_changing_a_sealed_table():
    store = open_store()
    table, index = make_table(store, [(1, 0)], history=History.SEALED)
    transaction = store.begin()
    ((row_id,),) = transaction.snapshot().lookup(table, index, (1,), (ROW_ID,))
    transaction.delete(table, transaction.insert(table, (2, 0)))
    assert transaction.changed_sealed_tables() == set()
    row_id = transaction.update(table, row_id, (1, 5))
    assert transaction.changed_sealed_tables() == {table}
    transaction.update(table, row_id, (1, 0))
    assert transaction.changed_sealed_tables() == set()


def test_a_row_changed_back_keeps_its_new_version_if_the_old_one_was_removed():
    store = open_store()
    table, index = make_table(store, [(1, 0)], history=History.SEALED)
    transaction = store.begin()
    ((row_id,),) = transaction.snapshot().lookup(table, index, (1,), (ROW_ID,))
    transaction.update(table, transaction.update(table, row_id, (1, 5)), (1, 0))
    assert transaction.delete_history(table) == 1
    stamp = transaction.commit()
    assert committed_rows(store, table, (0, 1, SYSTEM_BEGIN), history=True) == [(1, 0, stamp)]


def test_the_table_stamp_is_known_only_for_the_latest_committed_state():
    store = open_store()
    table, index = make_table(store, [(1, 0)])
    transaction = store.begin()
    old = transaction.snapshot()
    stamp = update(store, table, index, (1, 1))
    assert (old.table_stamp(table), transaction.snapshot().table_stamp(table)) == (None, stamp)
    transaction.insert(table, (2, 0))
    assert transaction.snapshot().table_stamp(table) is None


@pytest.mark.parametrize("row", [(2**31, 0), ("1", 0), (1.5, 0), (1,), (1, 2, 3)])
def test_a_row_that_does_not_fit_is_refused_at_once(row):
    store = open_store()
    table, _ = make_table(store)
    with pytest.raises(TypeError, match="does not fit"):
        store.begin().insert(table, row)


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(
    rows=st.lists(
        st.tuples(st.none() | st.integers(0, 150), st.integers(0, 9), st.integers(1, 4)), max_size=40
    ),
    sort_slots=st.sampled_from([(), (0, 1)]),
    with_period=st.booleans(),
    nulls_distinct=st.booleans(),
    since=st.integers(0, 9),
)
def test_find_clash_agrees_with_comparing_all_pairs(rows, sort_slots, with_period, nulls_distinct, since):
    rows = [(key, begin, begin + length) for key, begin, length in rows]
    transaction = open_store(tuning=replace(TINY, segment_rows=3)).begin()
    table = transaction.create_table(TableSpec((Kind.INT32,) * 3, sort_slots))
    index = transaction.create_index(table, (0, 2))
    transaction.insert_many(table, rows[:5])
    loader = transaction.load(table)
    loader.add([Column.from_list(Kind.INT32, [row[slot] for row in rows[5:]]) for slot in range(3)])
    loader.finish()

    def clash(first, second):
        overlap = max(first[1], second[1], since) < min(first[2], second[2])
        return (
            first[0] == second[0]
            and not (nulls_distinct and first[0] is None)
            and (overlap or not with_period)
        )

    period = (1, 2) if with_period else None
    found = transaction.find_clash(
        table, index, 1, (0, 1, 2), period=period, during=(since, FOREVER), nulls_distinct=nulls_distinct
    )
    assert clash(*found) if found else not any(itertools.starmap(clash, itertools.combinations(rows, 2)))


def test_a_small_load_into_a_large_table_is_checked_by_key():
    store = open_store(tuning=Tuning())
    table, index = loaded_table(store, range(0, 4000, 2), range(2000))
    transaction = store.begin()
    for key, expected in ((7, None), (8, ((8,), (8,)))):
        loader = load(transaction, table, [key], [0])
        assert transaction.find_clash(table, index, 1, (0,), loaded=loader) == expected


def test_opening_and_looking_up_read_little_of_a_large_table():
    disk, tuning = SimulatedDisk(), Tuning(segment_rows=1000, sort_bytes=100_000)
    store = open_store(disk, tuning)
    keys = np.random.default_rng(0).permutation(100_000) * 1001
    table, index = loaded_table(store, keys, keys ^ 0x55555)
    store.close()
    disk.bytes_read = 0
    store = open_store(disk, tuning, cache_bytes=50_000)
    snapshot = store.begin().snapshot()
    assert snapshot.lookup(table, index, (5005,), (1,)) == [(5005 ^ 0x55555,)]
    assert (
        sum(batch.size for batch in snapshot.scan_columns(table, (0,), bounds={0: Range(high=5005)})) == 1000
    )
    assert disk.bytes_read < 50_000
    assert (
        sum(int(batch.columns[0].values.sum()) for batch in snapshot.scan_columns(table, (0,))) == keys.sum()
    )
    assert store.space.cache.size_bytes <= 50_000


def test_history_stays_off_the_path_of_current_lookups():
    store = open_store()
    table, index = make_table(store, [(1, 0)], history=History.SEALED)
    for number in range(1, 300):
        update(store, table, index, (1, number))
    assert store.tables[table].current.count() <= 2
    assert committed_rows(store, table, history=True) == [(1, number) for number in range(300)]


def test_a_column_scan_after_scattered_updates_is_sorted_again():
    store = open_store(tuning=Tuning(resting_tail_rows=50))
    table, index = loaded_table(store, range(5000), range(5000))
    update(store, table, index, *((key, -1) for key in range(0, 5000, 50)))
    batches = store.begin().snapshot().scan_columns(table, (0,))
    assert batches.order == (0,)
    assert [key for batch in batches for key in batch.columns[0].to_list()] == list(range(5000))


@in_task
def test_an_idle_store_tidies_and_frees_by_itself():
    disk = SimulatedDisk()
    store = open_store(disk, replace(TINY, tail_rows=1000, checkpoint_seconds=0.01))
    table, _ = make_table(store, [(number * 3, 0) for number in range(200)])
    while not store.tables[table].is_tidy():
        tasks.sleep(0.01)
    transaction = store.begin()
    transaction.drop_table(table)
    transaction.commit()
    while len(store.space.pages.allocated) > 1:
        tasks.sleep(0.01)
    store.close()


@pytest.mark.parametrize("rows", [500, 7000, 100_000])
def test_estimates_are_near_the_truth(rows):
    store = open_store(tuning=Tuning())
    numbers = np.arange(rows)
    table, _ = loaded_table(store, numbers // 5 * 3, numbers * 7919 % 20 * 10, numbers * 7919 % rows * 3)
    transaction = store.begin()
    assert transaction.row_count(table) == rows
    for slot, (distinct, greatest) in enumerate(
        [(rows / 5, (rows // 5 - 1) * 3), (20, 190), (rows, rows * 3 - 3)]
    ):
        assert transaction.slot_statistics(table, slot) == (0, greatest, pytest.approx(distinct, rel=0.2), 0)
