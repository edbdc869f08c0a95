"""The hash table of a join."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from whilom.engine.execute.runtime.limits import SAMPLE_ROWS, Reservation, hold
from whilom.engine.execute.runtime.searching import Search
from whilom.engine.types.core import Row, Value
from whilom.storage.tasks import pause

if TYPE_CHECKING:
    from whilom.engine.context import Context


class Key(NamedTuple):
    position: int
    key: Callable[[Value], Value] | None
    nulls_match: bool


class HashTable(dict[Value, list[Row]]):
    """Rows by their key, or by the tuple of their keys unless there is exactly one."""

    __slots__ = ("reservation", "rows", "search")

    def __init__(self) -> None:
        self.rows: list[Row] = []  # all of them, also those that nothing can match
        self.reservation: Reservation | None = None

    def searched(self, context: Context, kind: type[Search], keys_of: Callable[..., Row]) -> HashTable:
        self.search = kind(context, self.rows, keys_of)
        return self


def _column(batch: list[Row], position: int, key: Callable[[Value], Value] | None) -> list[Value]:
    values = [row[position] for row in batch]
    return values if key is None else [None if value is None else key(value) for value in values]


def build_table(context: Context, batches: Iterable[list[Row]], keys: Sequence[Key]) -> HashTable:
    table = HashTable()
    if not keys:
        table[()] = table.rows
    for batch in batches:
        table.rows += batch
        if batch and len(table.rows) >= SAMPLE_ROWS:
            table.reservation = hold(context, table.reservation, [batch[-1]], len(batch))
        for position, _, nulls_match in keys:
            if not nulls_match:
                batch = [row for row in batch if row[position] is not None]
        columns = [_column(batch, position, key) for position, key, _ in keys]
        for value, row in zip(
            columns[0] if len(keys) == 1 else zip(*columns, strict=True), batch, strict=False
        ):
            if value in table:
                table[value].append(row)
            else:
                table[value] = [row]
        pause()
    return table
