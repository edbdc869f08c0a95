"""The page file: copy-on-write extents, and the two meta pages that lead to them.

The file `pages` is an array of 4096-byte pages. An *extent* is a run of pages written once and
padded with zeros. Its length and CRC-32 are kept by whatever points to it, so a lost or misplaced
write is caught as well as a changed byte. Pages 0 and 1 each hold the meta record:

    0  magic "WHILOMDB"      20  first log to replay, uint64      44  manifest's CRC-32
    8  format version, u32   28  manifest's first page, uint64    48  zeros
    12 generation, uint64    36  manifest's length, uint64      4092  CRC-32 of the bytes before

A checkpoint syncs its extents, writes and syncs page 0, then writes and syncs page 1. One of the two
is therefore always whole, and the valid one with the higher generation counts. Only then are the
extents that it no longer needs reused. Free space is not stored: it is whatever recovery did not reach.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import NamedTuple
from zlib import crc32

from sortedcontainers import SortedList

from whilom.storage import tasks
from whilom.storage.disk import File
from whilom.storage.errors import CannotOpen, Damaged, StorageError, StoreFailed

FORMAT_VERSION = 1
PAGE_BYTES = 4096
META_PAGES = 2
MAGIC = b"WHILOMDB"
_META = struct.Struct("<8sIQQQQI")
_ZEROING_PAGES = 256


class Extent(NamedTuple):
    page: int
    length: int
    checksum: int

    @property
    def page_count(self) -> int:
        return -(-self.length // PAGE_BYTES)

    @property
    def size_on_pages(self) -> int:
        return self.page_count * PAGE_BYTES


class Meta(NamedTuple):
    generation: int
    log_number: int
    manifest: Extent

    def to_page(self) -> bytes:
        body = _META.pack(MAGIC, FORMAT_VERSION, self.generation, self.log_number, *self.manifest)
        body = body.ljust(PAGE_BYTES - 4, b"\0")
        return body + crc32(body).to_bytes(4, "little")


def newer_format(path: str, version: int) -> CannotOpen:
    return CannotOpen(
        f'file "{path}" has format version {version}, and this server reads up to {FORMAT_VERSION}'
    )


class FreeSpace:
    """Best-fit allocation of page runs. Everything from `end` on is free."""

    def __init__(self, used: Iterable[tuple[int, int]]) -> None:
        self.end = META_PAGES
        self._by_size: SortedList[tuple[int, int]] = SortedList()
        self._count_at: dict[int, int] = {}
        self._start_before: dict[int, int] = {}
        for page, count in sorted(used):
            if page > self.end:
                self._add(self.end, page - self.end)
            self.end = page + count

    def take(self, count: int) -> int:
        place = self._by_size.bisect_left((count, 0))
        if place == len(self._by_size):
            self.end += count
            return self.end - count
        size, page = self._by_size[place]
        self._remove(page)
        if size > count:
            self._add(page + count, size - count)
        return page

    def take_holes(self) -> list[tuple[int, int]]:
        """Take every free run before `end`."""
        return [(page, self._remove(page)) for page in sorted(self._count_at)]

    def give(self, page: int, count: int) -> None:
        if page + count in self._count_at:
            count += self._remove(page + count)
        if page in self._start_before:
            page = self._start_before[page]
            count += self._remove(page)
        if page + count == self.end:
            self.end = page
        else:
            self._add(page, count)

    def _add(self, page: int, count: int) -> None:
        self._by_size.add((count, page))
        self._count_at[page] = count
        self._start_before[page + count] = page

    def _remove(self, page: int) -> int:
        count = self._count_at.pop(page)
        self._by_size.remove((count, page))
        del self._start_before[page + count]
        return count


class PageFile:
    """Reads, writes and frees extents."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.allocated: dict[int, int] = {}  # first page -> number of pages
        self.written_bytes = 0
        self.ran_out = False  # a write to the directory has failed since the last checkpoint
        self._synced_bytes = 0
        self._free = FreeSpace(())
        self._syncing = tasks.Mutex()
        self._failure: StoreFailed | None = None

    def read_metas(self) -> list[Meta | None]:
        """Return the two meta records, None for a damaged one. At least one is there."""
        metas: list[Meta | None] = []
        versions = []
        for number in range(META_PAGES):
            page = self.file.read(number * PAGE_BYTES, PAGE_BYTES).ljust(PAGE_BYTES, b"\0")
            magic, version, generation, log_number, *manifest = _META.unpack_from(page)
            valid = magic == MAGIC and crc32(page[:-4]) == int.from_bytes(page[-4:], "little")
            if valid and version > FORMAT_VERSION:
                raise newer_format(self.file.path, version)
            versions.append(version if magic == MAGIC else 0)
            metas.append(Meta(generation, log_number, Extent(*manifest)) if valid else None)
        if not any(metas):
            if versions[0] == versions[1] > FORMAT_VERSION:
                raise newer_format(self.file.path, versions[0])
            raise Damaged(f'file "{self.file.path}" has no valid meta page')
        return metas

    def write_meta(self, meta: Meta, numbers: Iterable[int] = range(META_PAGES)) -> None:
        """Make `meta` the root, once everything that it leads to is durable."""
        self.sync(always=True)
        for number in numbers:
            self.file.write(number * PAGE_BYTES, meta.to_page())
            self.sync(always=True)

    def claim(self, extent: Extent) -> None:
        """During recovery: note that an extent is in use."""
        self.allocated[extent.page] = extent.page_count

    def finish_claims(self) -> None:
        self._free = FreeSpace(self.allocated.items())

    def read(self, extent: Extent) -> bytes:
        data = self.file.read(extent.page * PAGE_BYTES, extent.length)
        if len(data) != extent.length or crc32(data) != extent.checksum:
            last = extent.page + extent.page_count - 1
            raise Damaged(f'invalid checksum in pages {extent.page} to {last} of file "{self.file.path}"')
        return data

    def write(self, data: bytes) -> Extent:
        count = -(-len(data) // PAGE_BYTES)
        page = self._free.take(count)
        try:
            self.file.write(page * PAGE_BYTES, data.ljust(count * PAGE_BYTES, b"\0"))
        except StorageError:
            self._free.give(page, count)
            self.ran_out = True
            raise
        self.allocated[page] = count
        self.written_bytes += count * PAGE_BYTES
        return Extent(page, len(data), crc32(data))

    def free(self, first_pages: Iterable[int]) -> None:
        """Reuse these extents, and hand the free end of the file back to the file system."""
        for page in first_pages:
            self._free.give(page, self.allocated.pop(page))
        if self.file.size() > self._free.end * PAGE_BYTES:
            self.file.truncate(self._free.end * PAGE_BYTES)

    def zero_free_pages(self) -> None:
        holes = self._free.take_holes()
        try:
            for page, count in holes:
                for start in range(page, page + count, _ZEROING_PAGES):
                    size = min(_ZEROING_PAGES, page + count - start) * PAGE_BYTES
                    self.file.write(start * PAGE_BYTES, bytes(size))
                    tasks.pause()
        finally:
            for page, count in holes:
                self._free.give(page, count)
        self.sync(always=True)

    def sync(self, *, always: bool = False) -> None:
        # The kernel reports a lost write once, so syncs take turns and the failure is remembered.
        with self._syncing:
            if self._failure is not None:
                raise self._failure
            written = self.written_bytes
            if always or written > self._synced_bytes:
                try:
                    tasks.offload(self.file.sync)
                except StoreFailed as error:
                    self._failure = error
                    raise
                self._synced_bytes = written
