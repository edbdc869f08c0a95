"""Row versions, transactions, indexes, the log and pages. No SQL.

store = Store.open("data")
transaction = store.begin()
table = transaction.create_table(TableSpec((Kind.INT32, Kind.TEXT), sort_slots=(0,)))
index = transaction.create_index(table, (0,))
transaction.insert(table, (1, "one"))
transaction.snapshot().lookup(table, index, (1,), (1, ROW_ID))  # [("one", 1)]
transaction.commit()
"""

from whilom.storage.check import check
from whilom.storage.columns import Column, Kind
from whilom.storage.counters import Counters
from whilom.storage.errors import (
    CannotOpen,
    Damaged,
    Deadlock,
    DiskFull,
    LockNotAvailable,
    LockTimeout,
    MissingTable,
    SerializationFailure,
    StorageError,
    StoreFailed,
    WriteConflict,
)
from whilom.storage.loading import Loader
from whilom.storage.locks import LockMode, LockOwner
from whilom.storage.schema import (
    BEGINNING,
    FOREVER,
    ROOT_TABLE,
    ROW_ID,
    SYSTEM_BEGIN,
    SYSTEM_END,
    Batch,
    ColumnScan,
    History,
    Isolation,
    Range,
    Row,
    RowLock,
    Slots,
    SlotStatistics,
    TableSpec,
    WhenLocked,
)
from whilom.storage.snapshot import Snapshot
from whilom.storage.store import Store
from whilom.storage.transaction import Transaction

__all__ = [
    "BEGINNING",
    "FOREVER",
    "ROOT_TABLE",
    "ROW_ID",
    "SYSTEM_BEGIN",
    "SYSTEM_END",
    "Batch",
    "CannotOpen",
    "Column",
    "ColumnScan",
    "Counters",
    "Damaged",
    "Deadlock",
    "DiskFull",
    "History",
    "Isolation",
    "Kind",
    "Loader",
    "LockMode",
    "LockNotAvailable",
    "LockOwner",
    "LockTimeout",
    "MissingTable",
    "Range",
    "Row",
    "RowLock",
    "SerializationFailure",
    "SlotStatistics",
    "Slots",
    "Snapshot",
    "StorageError",
    "Store",
    "StoreFailed",
    "TableSpec",
    "Transaction",
    "WhenLocked",
    "WriteConflict",
    "check",
]
