"""Creating a data directory, and rebuilding the committed state from one.

Recovery reads the newest valid meta page, the manifest that it names, and the log from there on. It
reads table data only to find the rows that the log ends. It changes files only when all has been read,
and then only to cut off a torn frame and to finish an interrupted checkpoint, so it can be repeated.
"""

from __future__ import annotations

import os
from collections.abc import Hashable
from contextlib import ExitStack
from typing import Any
from zlib import crc32

from whilom.storage import codec, images, records
from whilom.storage.changes import Ended, Inserted, Loaded, Removed
from whilom.storage.disk import Disk
from whilom.storage.errors import CannotOpen, Damaged
from whilom.storage.log import HEADER_BYTES, LogFile, log_name, log_numbers
from whilom.storage.pages import META_PAGES, PAGE_BYTES, Extent, Meta
from whilom.storage.schema import FOREVER, ROOT_SPEC, ROOT_TABLE
from whilom.storage.space import Space
from whilom.storage.table import Table, Tables

PAGE_FILE = "pages"
_UNFINISHED_PAGE_FILE = "pages.new"


def create_if_new(disk: Disk) -> None:
    """Make a store in an empty directory. The page file gets its name last, so it is all or nothing."""
    names = set(disk.names())
    if PAGE_FILE in names:
        return
    for number in log_numbers(disk):
        log = disk.open(log_name(number))
        used = number > 1 or log.size() > HEADER_BYTES
        log.close()
        if used:
            raise Damaged(f'file "{os.path.join(disk.path, PAGE_FILE)}" is missing')
    if names - {_UNFINISHED_PAGE_FILE, log_name(1), "lost+found"}:
        raise CannotOpen(f'directory "{disk.path}" is not empty and is not a Whilom data directory')
    disk.make_private()
    LogFile.create(disk, 1, 0).file.close()
    root = images.capture_table(Table(ROOT_TABLE, ROOT_SPEC))()
    manifest = codec.encode((0, 1, ROOT_TABLE + 1, (), ())) + codec.encode(root)
    meta = Meta(0, 1, Extent(META_PAGES, len(manifest), crc32(manifest)))
    file = disk.create(_UNFINISHED_PAGE_FILE)
    try:
        file.write(0, meta.to_page() * META_PAGES + manifest.ljust(PAGE_BYTES, b"\0"))
        file.sync()
    finally:
        file.close()
    disk.rename(_UNFINISHED_PAGE_FILE, PAGE_FILE)
    disk.sync()


class Recovery:
    """The state that the files hold. `files` closes those that it opens."""

    def __init__(self, disk: Disk, space: Space, files: ExitStack) -> None:
        self._disk = disk
        self._space = space
        self._files = files
        self._metas = space.pages.read_metas()
        self.meta = max(meta for meta in self._metas if meta is not None)
        space.pages.claim(self.meta.manifest)
        manifest = codec.decode_all(space.pages.read(self.meta.manifest))
        head = next(manifest)
        self.stamp: int = head[0]
        self.next_row_id: int = head[1]
        self.next_object_id: int = head[2]
        self.counters: dict[Hashable, int] = dict(head[3])
        self.erased: dict[int, int] = dict(head[4])
        self.tables = Tables({image[0]: images.restore_table(image, space, self.stamp) for image in manifest})
        self.log = self._replay_logs()
        for table in self.tables.values():
            table.expire(self.stamp)
        space.pages.finish_claims()

    def repair(self) -> None:
        """Make the state that was read durable, and the files ready for writing."""
        self._disk.sync()
        self._space.pages.write_meta(
            self.meta, [number for number, meta in enumerate(self._metas) if meta != self.meta]
        )
        self.log.resume()
        for number in log_numbers(self._disk):
            if not self.meta.log_number <= number <= self.log.number:
                self._disk.remove(log_name(number))

    def _replay_logs(self) -> LogFile:
        first, present = self.meta.log_number, log_numbers(self._disk)
        last = max([first, *present])
        previous: LogFile | None = None
        for number in range(first, last + 1):
            if number not in present:
                raise Damaged(f'file "{os.path.join(self._disk.path, log_name(number))}" is missing')
            file = self._disk.open(log_name(number))
            self._files.callback(file.close)
            log = LogFile.from_header(file, number)
            if log is None:
                if previous is not None and number == last and file.size() <= HEADER_BYTES:
                    file.close()
                    break  # the crash came while it was being made
                raise Damaged(f'invalid header in file "{file.path}"')
            if previous is not None:
                if previous.end < log.previous_length:
                    raise Damaged(f'invalid record at offset {previous.end} of file "{previous.file.path}"')
                previous.file.close()
            for frame in log.frames():
                for record in codec.decode_all(frame):
                    self._apply(record)
            previous = log
        assert previous is not None
        return previous

    def _apply(self, record: tuple[Any, ...]) -> None:
        stamp = self.stamp
        match record:
            case (records.INSERT, table_id, row_id, begin, end, row):
                table = self._changing(table_id)
                version = [*row, row_id, FOREVER, stamp, end, begin, row_id]
                table.shelf_for(end).tail.add(version)
                Inserted(table, version, table.encode_row(row)).publish(stamp)
            case (records.END, table_id, row_id):
                table = self._changing(table_id)
                ended = table.current.find(row_id)
                if ended is None:
                    raise Damaged(
                        f'the log in "{self._disk.path}" ends a row that table {table_id} does not have'
                    )
                Ended(table, ended, row_id).publish(stamp)
            case (records.COMMIT, stamp, next_row_id, next_object_id):
                self.stamp, self.next_row_id, self.next_object_id = stamp, next_row_id, next_object_id
            case (records.REMOVE, table_id, row_ids):
                Removed(self._changing(table_id), list(row_ids)).publish(stamp)
            case (records.ERASE, table_id):
                self.erased[table_id] = stamp
            case (records.LOAD, table_id, past, image):
                table = self._changing(table_id)
                shelf = table.past if past else table.current
                part = images.restore_part(image, table_id, self._space)
                shelf.parts += (part,)
                Loaded(table, shelf, part).publish(stamp)
            case (records.DEFINE, image):
                self.tables[image[0]] = images.restore_table(image, self._space, stamp)
                self._changing(image[0])
            case (records.DROP, table_id):
                del self.tables[table_id]
            case (records.COUNTER, key, None):
                self.counters.pop(key, None)
            case (records.COUNTER, key, value):
                self.counters[key] = value
            case _:
                raise Damaged(f'the log in "{self._disk.path}" has a record of unknown type')

    def _changing(self, table_id: int) -> Table:
        table = self.tables[table_id]
        table.changed = self.stamp
        return table
