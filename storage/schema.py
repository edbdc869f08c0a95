"""The plain types in which callers describe tables, rows and reads."""

from __future__ import annotations

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

from whilom.storage.columns import Column, Kind

Row = tuple[Any, ...]
Slots = tuple[int, ...]

# Pseudo-slots, read like stored slots. All are INT64 and never NULL.
ROW_ID: Final = -1  # names one version for life; unique in the store; an update makes a new one
SYSTEM_BEGIN: Final = -2
SYSTEM_END: Final = -3

# Stamps are microseconds since 2000-01-01 UTC.
BEGINNING: Final = -(2**63)
FOREVER: Final = 2**63 - 1


class History(enum.Enum):
    """What a table's visibility period means. The numbers are part of the file format."""

    NONE = 0  # ended versions are thrown away; SYSTEM_BEGIN is the commit that made the version
    SEALED = 1  # ended versions are kept, and the period is their commit stamps
    OPEN = 2  # as NONE, but the writer gives the period, which reads return and never filter on


class Isolation(enum.Enum):
    """How much of other transactions' work a transaction may meet."""

    READ_COMMITTED = "read committed"
    REPEATABLE_READ = "repeatable read"
    SERIALIZABLE = "serializable"


class RowLock(enum.Enum):
    """SHARE admits other SHARE locks and UPDATE admits none; both keep out writers."""

    SHARE = 1
    UPDATE = 2


class WhenLocked(enum.Enum):
    """What to do about a row that another transaction holds."""

    WAIT = 1
    FAIL = 2  # NOWAIT: raise LockNotAvailable
    SKIP = 3  # SKIP LOCKED: return False


@dataclass(frozen=True, slots=True)
class TableSpec:
    """A table's shape. With no sort slots, rows keep the order of their insertion."""

    kinds: tuple[Kind, ...]
    sort_slots: Slots = ()
    history: History = History.NONE
    temporary: bool = False  # not logged, and gone after a restart

    def kind(self, slot: int) -> Kind:
        """Return the kind of a stored slot or pseudo-slot."""
        return Kind.INT64 if slot < 0 else self.kinds[slot]


# Every store has this table, at first empty: rows of (name, any plain data), for finding the others.
ROOT_TABLE: Final = 0
ROOT_SPEC: Final = TableSpec((Kind.TEXT, Kind.VALUE))


class Range(NamedTuple):
    """Bounds on one slot; None is unbounded. NULL lies in no range."""

    low: Any = None
    high: Any = None
    low_inclusive: bool = True
    high_inclusive: bool = True


class Batch(NamedTuple):
    """Some rows as one column for each slot asked for. Never empty."""

    size: int
    columns: list[Column]


@dataclass(frozen=True, slots=True)
class ColumnScan:
    """An iterable of batches, good for one pass. `order` is the slots they are sorted by, end to end."""

    order: Slots
    batches: Iterator[Batch]

    def __iter__(self) -> Iterator[Batch]:
        return self.batches


class SlotStatistics(NamedTuple):
    """Estimates for one slot. The bounds are None where unknown, and may be wider than the live rows'."""

    minimum: Any
    maximum: Any
    distinct: float
    null_fraction: float
