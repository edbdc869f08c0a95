"""Reading tables as of one moment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from whilom.storage.schema import ColumnScan, Range, Row, Slots


class Snapshot:
    """The commits up to `stamp`, plus what its transaction wrote before the snapshot was taken.

    Every read takes `slots`, a tuple of stored slots and pseudo-slots (it may be empty), and gives
    those values in that order. With `history`, a sealed table also gives its ended versions; other
    tables ignore it. Keys match as IS NOT DISTINCT FROM does: None finds NULL, so for `=` skip it.
    Lazy reads pause between batches, and stay right while the transaction writes.
    """

    stamp: int  # of the last commit that it sees

    def release(self) -> None:
        """Let go of old versions when the statement or cursor is done. The transaction's end does it too."""
        raise NotImplementedError

    def scan(
        self, table: int, slots: Slots, *, history: bool = False, bounds: Mapping[int, Range] | None = None
    ) -> Iterator[list[Row]]:
        """Yield all rows, in non-empty lists. `bounds` only skips segments: the caller still filters."""
        raise NotImplementedError

    def scan_columns(
        self,
        table: int,
        slots: Slots,
        *,
        history: bool = False,
        bounds: Mapping[int, Range] | None = None,
        ordered: bool = False,
    ) -> ColumnScan:
        """As `scan`, in column batches of up to about 65,536 rows.

        The result's `order` is the table's sort slots when that order holds, else empty. It holds for
        free when the table is one sorted part; `ordered` merges the parts so that it always does.
        """
        raise NotImplementedError

    def lookup(
        self,
        table: int,
        index: int,
        key: Row,
        slots: Slots,
        history: bool = False,
        within: Range | None = None,
    ) -> list[Row]:
        """Return, in no set order, the rows whose first index slots equal `key` and whose next is `within`."""
        raise NotImplementedError

    def scan_index(
        self,
        table: int,
        index: int,
        slots: Slots,
        *,
        key: Row = (),
        within: Range | None = None,
        descending: bool = False,
        history: bool = False,
    ) -> Iterator[Row]:
        """Yield the rows that `lookup` would, lazily and in index order (NULL last; first if descending)."""
        raise NotImplementedError

    def fetch(self, table: int, row_id: int, slots: Slots) -> Row | None:
        """Return the version with this id if the snapshot sees it as current."""
        raise NotImplementedError

    def table_stamp(self, table: int) -> int | None:
        """Return the stamp of the table's last change, if that is exactly the state that the snapshot sees.

        None if a later commit or this transaction has changed it. Equal stamps mean equal rows.
        """
        raise NotImplementedError
