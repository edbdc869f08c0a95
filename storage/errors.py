"""What the store raises. Each class names the SQLSTATE that a client should get."""


class StorageError(Exception):
    """The base of the store's errors; `str(error)` is one lower-case line fit for a user."""

    sqlstate = "58030"


class CannotOpen(StorageError):
    """The directory is in use, holds other files, or has a newer format."""

    sqlstate = "58000"


class Damaged(StorageError):
    """Stored bytes fail their checksum, or a file is missing. The message names the file."""

    sqlstate = "XX001"


class DiskFull(StorageError):
    """A write found no room. Nothing is lost, and the store goes on."""

    sqlstate = "53100"


class StoreFailed(StorageError):
    """An fsync failed, so the store takes no more commits. Only recovery knows what reached the disk."""


class MissingTable(StorageError):
    """The table or index has been dropped."""

    sqlstate = "42P01"


class SerializationFailure(StorageError):
    """What a SERIALIZABLE transaction read was changed by one that committed before it."""

    sqlstate = "40001"


class WriteConflict(StorageError):
    """Another transaction has committed a change to the row since it was read."""

    sqlstate = "40001"


class Deadlock(StorageError):
    """This wait would close a cycle of waits."""

    sqlstate = "40P01"


class LockNotAvailable(StorageError):
    """A lock is taken and the caller would not wait."""

    sqlstate = "55P03"


class LockTimeout(LockNotAvailable):
    """A wait outlasted its owner's `lock_timeout_ms`."""
