"""Checkpoints: writing the manifest, so that the log before it can go.

1. Long tails are merged into parts.
2. Between two groups of commits, a new log file is started and every table is captured.
3. The manifest is written: (stamp, next row id, next object id, counters, erased tables), then the
   image of each table. The page file is synced, then each meta page in turn.
4. The extents that nothing needed at step 2 are freed, and the older log files removed.

Commits wait only during step 2. A crash before the end of step 3 leaves the previous checkpoint whole.

Erased bytes linger in parts, indexes, segment bounds, freed pages, the old manifest and the log. So
after an erase, step 1 rewrites the table, once no snapshot needs the old one, and step 4 also zeroes
every free page. The manifest lists the erased tables until that has been done.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING

from whilom.storage import codec, images, tasks
from whilom.storage.errors import DiskFull
from whilom.storage.log import HEADER_BYTES, LogFile, log_name, log_numbers
from whilom.storage.merging import Depth
from whilom.storage.pages import Meta
from whilom.storage.parts import Part

if TYPE_CHECKING:
    from whilom.storage.store import Store
    from whilom.storage.transaction import Transaction

_POLL_SECONDS = 0.02


class Checkpointer:
    def __init__(self, store: Store, generation: int) -> None:
        self._store = store
        self._generation = generation
        self._tuning = store.space.tuning
        self._one_at_a_time = tasks.Mutex()
        self._written_bytes = 0
        self._done_at = monotonic()

    def has_work(self) -> bool:
        store = self._store
        return store.committer.log.end > HEADER_BYTES or store.space.pages.written_bytes > self._written_bytes

    def is_due(self) -> bool:
        store, tuning = self._store, self._tuning
        return (
            store.space.pages.ran_out  # only a checkpoint frees pages and log
            or store.committer.log.end >= tuning.checkpoint_log_bytes
            or store.space.pages.written_bytes - self._written_bytes >= tuning.checkpoint_page_bytes
            or (monotonic() - self._done_at >= tuning.checkpoint_seconds and self.has_work())
        )

    def run(self, *, wait: bool = False, caller: Transaction | None = None) -> None:
        """Checkpoint. Without `wait`, erased rows that a snapshot still needs stay until a later one."""
        store = self._store
        erased = dict(store.erased)
        if erased and not self._purge(erased, wait and tasks.current() is not None, caller):
            erased = {}
        with self._one_at_a_time:
            self._flush_tails()
            with store.committer.between_groups:
                store.check_writable()
                if erased or store.committer.log.end > HEADER_BYTES:
                    self._start_new_log()
                log_number = store.committer.log.number
                pieces = self._capture()
                garbage = store.space.unreachable(self._needed_parts())
                written_bytes = store.space.pages.written_bytes
            extent = store.space.pages.write(b"".join([codec.encode(each(), tasks.pause) for each in pieces]))
            self._generation += 1
            with tasks.shielded():  # between the two meta pages, only one of them is known to be whole
                store.space.pages.write_meta(Meta(self._generation, log_number, extent))
            store.space.free(garbage)
            self._written_bytes = written_bytes + extent.size_on_pages
            self._done_at = monotonic()
            store.space.pages.ran_out = False
            for number in log_numbers(store.disk):
                if number < log_number:
                    tasks.offload(store.disk.remove, log_name(number))
            if erased:
                self._scrub(erased)

    def _flush_tails(self) -> None:
        tuning = self._tuning
        for table in list(self._store.tables.values()):
            if table.has_tail_over(tuning.resting_tail_rows, tuning.resting_tail_bytes):
                with suppress(DiskFull):  # the checkpoint itself may be what frees some room
                    self._store.maintenance.merge(table, Depth.BALANCE)

    def _start_new_log(self) -> None:
        committer = self._store.committer
        old = committer.log
        committer.log = LogFile.create(self._store.disk, old.number + 1, old.end)
        old.file.close()

    def _capture(self) -> list[Callable[[], images.Image]]:
        store = self._store
        counters, erased = tuple(store.counters.durable.items()), tuple(store.erased.items())
        head = (store.stamp, store.next_row_id, store.next_object_id, counters, erased)
        tables = [table for table in store.tables.values() if not table.spec.temporary]
        return [lambda: head, *(images.capture_table(table, store.stamp) for table in tables)]

    def _needed_parts(self) -> list[Part]:
        store = self._store
        parts = [part for table in store.tables.values() for part in table.all_parts()]
        return parts + [part for transaction in store.transactions for part in transaction.pinned_parts()]

    def _purge(self, erased: dict[int, int], wait: bool, caller: Transaction | None) -> bool:
        """Rewrite the erased tables, and tell whether nothing holds on to what they were."""
        store = self._store
        while True:
            tables = [store.tables[table_id] for table_id in erased if table_id in store.tables]
            unpurged = [table for table in tables if table.purged_through < erased[table.id]]
            horizon = store.horizon()
            if ready := [table for table in unpurged if erased[table.id] <= horizon]:
                store.maintenance.merge(ready[0], Depth.PURGE)
                continue
            live = {part for table in tables for part in table.all_parts()}
            pinned = {part for workspace in store.space.workspaces for part in workspace.pins}
            pinned.update(self._needed_parts())
            stale = {part for part in pinned - live if part.table_id in erased}
            drafted = any(each.has_draft(table_id) for each in store.transactions for table_id in erased)
            if not (unpurged or stale or drafted):
                return True
            if not wait or (caller is not None and _holds_back(caller, erased, stale)):
                return False
            tasks.sleep(_POLL_SECONDS)

    def _scrub(self, erased: dict[int, int]) -> None:
        store = self._store
        store.space.pages.zero_free_pages()
        tasks.offload(store.disk.sync)
        for table_id, stamp in erased.items():
            if store.erased.get(table_id) == stamp:
                del store.erased[table_id]


def _holds_back(transaction: Transaction, erased: dict[int, int], stale: set[Part]) -> bool:
    return (
        transaction.oldest_stamp() < max(erased.values())
        or not stale.isdisjoint(transaction.pinned_parts())
        or any(map(transaction.has_draft, erased))
    )
