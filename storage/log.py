"""The redo log: the commits since the last checkpoint, in files `log-00000001` and on.

A file starts with a 512-byte header, and frames follow it end to end:

    header   0 magic "WHILOMLG"   8 format version, u32   12 number, u64   20 random salt, u32
             24 length of the file before it, u64         32 CRC-32 of the bytes before
    frame    0 magic "WLFR"       4 CRC-32, u32           8 length, u64    16 records

A frame holds one group of commits, and is synced before the next is written. Its CRC covers the
salt, its own offset, its length and its records, so a frame is valid in one place only.

Only the last frame can be torn. So an invalid frame with a valid one anywhere after it is damage,
and so is a file shorter than the next one's header says. To tell damage to the last frame from a
tear, an empty frame, the *seal*, is written after each sync; the next frame overwrites it.

Files grow by runs of zeros, so that most syncs have no file size to record.
"""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from zlib import crc32

from whilom.storage import tasks
from whilom.storage.disk import Disk, File
from whilom.storage.errors import Damaged, StorageError
from whilom.storage.pages import FORMAT_VERSION, newer_format

HEADER_BYTES = 512
_MAGIC = b"WHILOMLG"
_FRAME_MAGIC = b"WLFR"
_HEADER = struct.Struct("<8sIQIQ")
_FRAME = struct.Struct("<4sIQ")
_PLACE = struct.Struct("<QQ")


def log_name(number: int) -> str:
    return f"log-{number:08d}"


def log_numbers(disk: Disk) -> list[int]:
    return sorted(int(name[4:]) for name in disk.names() if re.fullmatch(r"log-[0-9]{8,}", name))


class LogFile:
    """One file of the log. `end` is where its valid frames stop."""

    def __init__(self, file: File, number: int, salt: int, previous_length: int) -> None:
        self.file = file
        self.number = number
        self.previous_length = previous_length
        self.end = self._size = HEADER_BYTES
        self._salt = salt

    @staticmethod
    def create(disk: Disk, number: int, previous_length: int) -> LogFile:
        salt = int.from_bytes(os.urandom(4), "little")
        header = _HEADER.pack(_MAGIC, FORMAT_VERSION, number, salt, previous_length)
        file = disk.create(log_name(number))
        try:
            file.write(0, (header + crc32(header).to_bytes(4, "little")).ljust(HEADER_BYTES, b"\0"))
            tasks.offload(file.sync)
            tasks.offload(disk.sync)
        except BaseException:
            file.close()
            raise
        return LogFile(file, number, salt, previous_length)

    @staticmethod
    def from_header(file: File, number: int) -> LogFile | None:
        """Return the log in `file`, or None if its header is not valid."""
        data = file.read(0, HEADER_BYTES)
        header, checksum = data[: _HEADER.size], data[_HEADER.size : _HEADER.size + 4]
        if len(data) < HEADER_BYTES or crc32(header) != int.from_bytes(checksum, "little"):
            return None
        magic, version, stored_number, salt, previous_length = _HEADER.unpack(header)
        if version > FORMAT_VERSION:
            raise newer_format(file.path, version)
        return (
            LogFile(file, number, salt, previous_length)
            if (magic, stored_number) == (_MAGIC, number)
            else None
        )

    def frames(self) -> Iterator[bytes]:
        """Yield each frame's records and move `end` past it."""
        data = self.file.read(0, self.file.size())
        while records := self._frame_at(data, self.end):
            yield records
            self.end += _FRAME.size + len(records)
        later = self.end
        while (later := data.find(_FRAME_MAGIC, later + 1)) >= 0:
            if self._frame_at(data, later) is not None:
                raise Damaged(f'invalid record at offset {self.end} of file "{self.file.path}"')

    def resume(self) -> None:
        """Cut off a torn frame, and make durable what recovery is about to show."""
        self.file.truncate(self.end)
        self._size = self.end
        self.file.sync()
        self._seal()

    def append(self, records: bytes, growth_bytes: int) -> None:
        """Write one frame and sync it. After DiskFull, the frame is absent and the log still usable."""
        frame = self._frame(records)
        end = self.end + len(frame)
        try:
            if len(frame) < growth_bytes:
                self.file.write(self.end, frame)
            else:
                tasks.offload(self.file.write, self.end, frame)
        except StorageError:
            with suppress(StorageError):  # give back the room that the part written took
                self.file.truncate(self._size)
            self._seal()
            raise
        if end + _FRAME.size > self._size:
            self._size = end
            with suppress(StorageError):  # the frame itself is written
                self.file.write(end, bytes(growth_bytes))
                self._size += growth_bytes
        tasks.offload(self.file.sync)
        self.end = end
        self._seal()

    def _seal(self) -> None:
        with suppress(StorageError):  # it only sharpens the diagnosis of damage
            self.file.write(self.end, self._frame(b""))

    def _checksum(self, offset: int, records: bytes) -> int:
        return crc32(records, crc32(_PLACE.pack(offset, len(records)), self._salt))

    def _frame(self, records: bytes) -> bytes:
        return _FRAME.pack(_FRAME_MAGIC, self._checksum(self.end, records), len(records)) + records

    def _frame_at(self, data: bytes, offset: int) -> bytes | None:
        start = offset + _FRAME.size
        if start > len(data):
            return None
        magic, checksum, length = _FRAME.unpack_from(data, offset)
        if magic != _FRAME_MAGIC or start + length > len(data):
            return None
        records = data[start : start + length]
        return records if self._checksum(offset, records) == checksum else None
