"""Write many rows straight to segments, and check their keys afterwards in one pass."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from whilom.engine.catalog.model import Visibility
from whilom.engine.execute.repeats import forget_verdict
from whilom.engine.types.core import Row
from whilom.engine.writes.assertions import Touch
from whilom.engine.writes.writer import TableWriter
from whilom.storage import FOREVER, SYSTEM_BEGIN, SYSTEM_END, Column, Kind, tasks

BULK_ROWS = 8192
_ROWS_PER_BATCH = 32768


class BulkLoad:
    """With `history`, a sealed table's images bring their own stamps."""

    def __init__(self, writer: TableWriter, history: bool = False) -> None:
        self._writer, self._history = writer, history
        table, transaction = writer.table, writer.context.transaction
        self._kinds = transaction.spec(table.storage_id).kinds
        self._periods = history or table.visibility is Visibility.OPEN
        self._loader = transaction.load(table.storage_id)
        self._rows: list[Row] = []
        forget_verdict(table, writer.context)

    @staticmethod
    def suits(writer: TableWriter) -> bool:
        return not writer.rules.tuples

    def add_rows(self, images: Iterable[Row]) -> None:
        prepare = self._writer.prepare
        if self._history:
            self._rows += [prepare(image, checked=image[SYSTEM_END] == FOREVER) for image in images]
        else:
            self._rows += map(prepare, images)
        if len(self._rows) >= _ROWS_PER_BATCH:
            self._flush()
        tasks.pause()

    def add_columns(self, image: Sequence[Column]) -> None:
        """A vector for each slot of the image. It goes row by row only where some rule needs that."""
        rules = self._writer.rules
        suspects = [column.slot for column in rules.required] + rules.sometimes_required
        nulls = any((mask := image[slot].nulls) is not None and mask.any() for slot in suspects)
        if nulls or rules.complete is not None or rules.inspects_rows:
            self.add_rows(zip(*(column.to_list() for column in image), strict=True))
        else:
            self._add(image)

    def _flush(self) -> None:
        if self._rows:
            kinds = (*self._kinds, Kind.INT64, Kind.INT64) if self._periods else self._kinds
            values = list(zip(*self._rows, strict=True))
            columns = [Column.from_list(kind, column) for kind, column in zip(kinds, values, strict=False)]
            self._rows = []
            self._add([*columns, columns[-1]])

    def _add(self, image: Sequence[Column]) -> None:
        period = None
        if self._periods:
            period = image[SYSTEM_BEGIN].values.astype(np.int64), image[SYSTEM_END].values.astype(np.int64)
        self._loader.add(image[: len(self._kinds)], period)

    def finish(self) -> int:
        self._flush()
        count = self._loader.finish()
        rules, pending = self._writer.rules, self._writer.context.session.pending
        if count:
            for key in rules.keys:
                pending.note(key, self._loader)
            for check in rules.parents:
                pending.note(check, None)
            for condition in rules.conditions:
                pending.note(condition, Touch(self._writer.table.oid))
        return count
