"""A disk in memory that loses power, fills up and fails an fsync, all from a seed."""

import copy
import itertools
import random
from collections.abc import Callable

from whilom.storage.errors import DiskFull, StoreFailed

SECTOR = 512


class Inode:
    """A file's bytes as the process sees them, as they are durably, and the operations between the two."""

    def __init__(self, data=b""):
        self.data = bytearray(data)
        self.durable = bytes(data)
        self.unsynced = []

    def after_crash(self, chance: random.Random) -> bytes:
        """Keep any subset of the unsynced sectors and size changes: that drops, reorders and tears writes."""
        survival = chance.choice((0.0, 0.3, 0.5, 0.9, 1.0))
        data = bytearray(self.durable)
        for offset, written in self.unsynced:
            if written is None:
                if chance.random() < survival:
                    resize(data, offset)
                continue
            end = offset + len(written)
            if end > len(data) and chance.random() < 0.5:
                resize(data, end)
            torn = chance.random() < 0.5
            if torn or chance.random() < survival:
                cuts = [offset, *range(offset - offset % SECTOR + SECTOR, end, SECTOR), end]
                for start, stop in itertools.pairwise(cuts):
                    if not torn or chance.random() < survival:
                        overwrite(data, start, written[start - offset : stop - offset])
            if torn and chance.random() < 0.1:  # a sector cut off in mid-write
                overwrite(data, chance.randrange(offset, end), chance.randbytes(1))
        return bytes(data)


def resize(data: bytearray, size: int):
    data[size:] = b""
    data.extend(bytes(size - len(data)))


def overwrite(data: bytearray, offset: int, written: bytes):
    if offset > len(data):
        resize(data, offset)
    data[offset : offset + len(written)] = written


class SimulatedDisk:
    """`before_step(action, name)` runs before each operation that changes something, and may raise."""

    path = "simulated"

    def __init__(self, files: dict[str, bytes] | None = None):
        self.files = {name: Inode(data) for name, data in (files or {}).items()}
        self.before_step: Callable[[str, str], None] = lambda action, name: None
        self.skips_sync: Callable[[str], bool] = lambda name: False
        self.capacity: int | None = None
        self.bytes_read = 0
        self._durable_names = dict(self.files)
        self._unsynced_names = []

    def contents(self) -> dict[str, bytes]:
        return {name: bytes(inode.data) for name, inode in self.files.items()}

    def used_bytes(self) -> int:
        return sum(len(inode.data) for inode in self.files.values())

    def after_crash(self, chance: random.Random) -> "SimulatedDisk":
        """Return one of the disks that a power cut could leave now. This one goes on unharmed."""
        names = dict(self._durable_names)
        for change in self._unsynced_names:
            if chance.random() < 0.5:
                names.update(change)
        return SimulatedDisk({name: inode.after_crash(chance) for name, inode in names.items() if inode})

    def after_kill(self) -> "SimulatedDisk":
        """Return the disk as the death of the process leaves it: all is there, and not all is durable."""
        twin = SimulatedDisk()
        twin.files, twin._durable_names, twin._unsynced_names = copy.deepcopy(
            (self.files, self._durable_names, self._unsynced_names)
        )
        return twin

    def fail_next_sync(self, matching: str = ""):
        def fail(action, name):
            if action == "sync" and name.startswith(matching):
                self.before_step = lambda action, name: None
                raise StoreFailed(f'could not fsync "{name}": Input/output error')

        self.before_step = fail

    def names(self):
        return sorted(self.files)

    def make_private(self):
        pass

    def create(self, name):
        self.before_step("create", name)
        self._link({name: Inode()})
        return self.open(name)

    def open(self, name):
        return SimulatedFile(self, name, self.files[name])

    def rename(self, old, new):
        self.before_step("rename", old)
        self._link({old: None, new: self.files[old]})

    def remove(self, name):
        self.before_step("remove", name)
        self._link({name: None})

    def sync(self):
        self.before_step("sync", ".")
        if not self.skips_sync("."):
            self._durable_names, self._unsynced_names = dict(self.files), []

    def close(self):
        pass

    def _link(self, change):
        self._unsynced_names.append(change)
        self.files = {name: inode for name, inode in {**self.files, **change}.items() if inode}


class SimulatedFile:
    def __init__(self, disk: SimulatedDisk, name: str, inode: Inode):
        self.path = name
        self._disk = disk
        self._inode = inode

    def size(self):
        return len(self._inode.data)

    def read(self, offset, length):
        self._disk.bytes_read += length
        return bytes(self._inode.data[offset : offset + length])

    def write(self, offset, data):
        disk = self._disk
        disk.before_step("write", self.path)
        fitting = data
        if disk.capacity is not None:
            fitting = data[: max(0, self.size() + max(0, disk.capacity - disk.used_bytes()) - offset)]
        if fitting:
            overwrite(self._inode.data, offset, fitting)
            self._inode.unsynced.append((offset, fitting))
        if len(fitting) < len(data):
            raise DiskFull(f'could not write to file "{self.path}": No space left on device')

    def truncate(self, size):
        self._disk.before_step("truncate", self.path)
        resize(self._inode.data, size)
        self._inode.unsynced.append((size, None))

    def sync(self):
        self._disk.before_step("sync", self.path)
        if not self._disk.skips_sync(self.path):
            self._inode.durable, self._inode.unsynced = bytes(self._inode.data), []

    def close(self):
        pass
