"""Row versions, the marks on them, and the one rule of who sees what.

A version has two *marks*: CREATED, and ENDED (FOREVER while it lives). A mark is a commit's stamp or,
until then, a pending mark: PENDING + (the writer's number << 32) + a step that grows with each snapshot
that the writer takes. Commit replaces pending marks by the stamp.

    stamp      10        20        30      pending (writer 7)
    "a"        |---------|
    "b"                  |-----------------| step 0
    "c"                                    |--------->

A snapshot at 15 sees "a". One at 30 sees "b", as does writer 7's own snapshot from before its update,
so a statement never meets its own rows. Writer 7's next snapshot sees "c". If a second writer wants to
end "b", it waits for writer 7, and then finds either FOREVER again or a stamp, which is a conflict.

A version is a list: the stored slots, then what the negative slots below name. A segment has the
same layout as far as CREATED, so one slot number serves both.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Final, Protocol

from whilom.storage.columns import Array, Mask
from whilom.storage.ordering import picker
from whilom.storage.schema import FOREVER, Row, Slots

CREATED: Final = -4
ENDED: Final = -5
LINEAGE: Final = -6  # the row id of an ancestor: those who wait for versions of one row share a queue
HIDDEN_IN_SEGMENT: Final = 4
HIDDEN_IN_VERSION: Final = 6

PENDING: Final = 1 << 62
STEP_BITS: Final = 32
WRITER_NUMBERS: Final = (1 << 30) - 1  # the last would reach FOREVER

Version = list[Any]


class AnyVersion(Protocol):
    """A version in a tail, or a handle on one in a part."""

    def __getitem__(self, slot: int, /) -> Any: ...
    def __setitem__(self, slot: int, value: Any, /) -> None: ...


class View:
    """Sees the marks up to `stamp`, and its own transaction's in [own_low, own_high).

    `provisional` is the stamp that it shows in place of its own pending marks.
    """

    __slots__ = ("own_high", "own_low", "provisional", "stamp")

    def __init__(self, stamp: int, own_low: int = 0, own_high: int = 0, provisional: int = 0) -> None:
        self.stamp = stamp
        self.own_low = own_low
        self.own_high = own_high
        self.provisional = provisional

    def sees(self, mark: int) -> bool:
        return mark <= self.stamp or self.own_low <= mark < self.own_high

    def sees_each(self, marks: Array) -> Mask:
        seen: Mask = marks <= self.stamp
        return seen | ((marks >= self.own_low) & (marks < self.own_high)) if self.own_low else seen

    def current_rows(self, versions: Iterable[AnyVersion], slots: Slots) -> list[Row]:
        """Return the slots of the versions that are seen created and not seen ended."""
        limit, stamp, low, high = self.created_limit(), self.stamp, self.own_low, self.own_high
        pick = picker(slots)
        rows = []
        for version in versions:
            created, ended = version[CREATED], version[ENDED]
            if (created <= limit or low <= created < high) and ended > stamp and not low <= ended < high:
                rows.append(pick(version))
        return rows

    def created_limit(self) -> int:
        """Return the mark up to which every creation is seen."""
        return self.stamp


class ExpectantView(View):
    """Also sees what other open transactions have created, as a constraint must."""

    __slots__ = ()

    def created_limit(self) -> int:
        return FOREVER
