"""Bulk loading: column vectors straight to sorted segments."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.storage.columns import Array, Column


class Loader:
    """A load in progress, from `Transaction.load`. Memory stays bounded. One that is not finished is void."""

    def add(self, columns: Sequence[Column], period: tuple[Array, Array] | None = None) -> None:
        """Add rows: a column for each stored slot, and int64 begins and ends as for `insert`'s period."""
        raise NotImplementedError

    def finish(self) -> int:
        """Make the rows part of the transaction's writes, and return their number."""
        raise NotImplementedError
