"""The one interface through which the store touches files, and its real implementation.

A write is durable only after its file's `sync`; creating, renaming or removing a file only after
the directory's. Tests put a simulated disk behind this interface.
"""

from __future__ import annotations

import errno
import fcntl
import os
import sys
from typing import Protocol

from whilom.storage.errors import CannotOpen, DiskFull, StorageError, StoreFailed


class File(Protocol):
    """An open file. `write` raises DiskFull, perhaps after writing a part; `sync` raises StoreFailed."""

    path: str

    def size(self) -> int: ...
    def read(self, offset: int, length: int) -> bytes: ...
    def write(self, offset: int, data: bytes) -> None: ...
    def truncate(self, size: int) -> None: ...
    def sync(self) -> None: ...
    def close(self) -> None: ...


class Disk(Protocol):
    """A flat directory, held by this process alone until `close`."""

    path: str

    def names(self) -> list[str]: ...
    def make_private(self) -> None: ...
    def create(self, name: str) -> File: ...
    def open(self, name: str) -> File: ...
    def rename(self, old: str, new: str) -> None: ...
    def remove(self, name: str) -> None: ...
    def sync(self) -> None: ...
    def close(self) -> None: ...


def _translate(error: OSError, action: str, path: str) -> StorageError:
    kind = DiskFull if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else StorageError
    return kind(f'could not {action} "{path}": {error.strerror}')


def _flush(descriptor: int, path: str, *, data_only: bool) -> None:
    try:
        if sys.platform == "darwin":  # its fsync stops at the drive's cache
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        elif data_only:
            os.fdatasync(descriptor)
        else:
            os.fsync(descriptor)
    except OSError as error:
        raise StoreFailed(f'could not fsync "{path}": {error.strerror}') from error


class LocalFile:
    """A file of the operating system."""

    def __init__(self, path: str, flags: int) -> None:
        self.path = path
        try:
            self._descriptor = os.open(path, flags, 0o600)
        except OSError as error:
            raise _translate(error, "open file", path) from error

    def size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def read(self, offset: int, length: int) -> bytes:
        try:
            data = os.pread(self._descriptor, length, offset)
            while len(data) < length and (
                more := os.pread(self._descriptor, length - len(data), offset + len(data))
            ):
                data += more
        except OSError as error:
            raise _translate(error, "read file", self.path) from error
        return data

    def write(self, offset: int, data: bytes) -> None:
        try:
            done = os.pwrite(self._descriptor, data, offset)
            while done < len(data):
                done += os.pwrite(self._descriptor, memoryview(data)[done:], offset + done)
        except OSError as error:
            raise _translate(error, "write to file", self.path) from error

    def truncate(self, size: int) -> None:
        try:
            os.ftruncate(self._descriptor, size)
        except OSError as error:
            raise _translate(error, "truncate file", self.path) from error

    def sync(self) -> None:
        _flush(self._descriptor, self.path, data_only=True)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


class LocalDisk:
    """A directory of the operating system. The lock is on the directory itself, and dies with the process."""

    def __init__(self, path: str | os.PathLike[str], *, read_only: bool = False) -> None:
        self.path = os.fspath(path)
        self._flags = os.O_RDONLY if read_only else os.O_RDWR
        try:
            if not read_only and not os.path.lexists(self.path):
                self._make_directory()
            self._descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise CannotOpen(f'could not open data directory "{self.path}": {error.strerror}') from error
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(self._descriptor)
            raise CannotOpen(f'data directory "{self.path}" is in use by another server') from error

    def _make_directory(self) -> None:
        os.makedirs(self.path, 0o700, exist_ok=True)
        parent = os.open(os.path.dirname(os.path.abspath(self.path)), os.O_RDONLY)
        try:
            os.fsync(parent)
        finally:
            os.close(parent)

    def names(self) -> list[str]:
        return sorted(os.listdir(self.path))

    def make_private(self) -> None:
        try:
            os.fchmod(self._descriptor, 0o700)
        except OSError as error:
            raise _translate(error, "set the mode of", self.path) from error

    def create(self, name: str) -> File:
        return LocalFile(os.path.join(self.path, name), os.O_RDWR | os.O_CREAT | os.O_TRUNC)

    def open(self, name: str) -> File:
        return LocalFile(os.path.join(self.path, name), self._flags)

    def rename(self, old: str, new: str) -> None:
        try:
            os.rename(os.path.join(self.path, old), os.path.join(self.path, new))
        except OSError as error:
            raise _translate(error, "rename a file in", self.path) from error

    def remove(self, name: str) -> None:
        try:
            os.unlink(os.path.join(self.path, name))
        except OSError as error:
            raise _translate(error, "remove a file in", self.path) from error

    def sync(self) -> None:
        _flush(self._descriptor, self.path, data_only=False)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
