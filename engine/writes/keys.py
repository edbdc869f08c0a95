"""Primary and unique keys, in every reading: no two rows with one key share any of the key's time.

A writer looks before it writes, and waits while another open transaction holds a rival row. Nothing
runs between that look and the write, so of two racing writers the second always meets the first.
"""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.catalog.model import Constraint, Index, Reading, Table, TimeScope, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import image_slots
from whilom.engine.plan.dimensions import AxisDimension, ColumnDimension
from whilom.engine.plan.temporal import Axis
from whilom.engine.types.core import Row
from whilom.engine.writes.boxes import Box, common, first_overlap
from whilom.engine.writes.regions import Region, reaches
from whilom.engine.writes.violations import column_parts, key_text, violation
from whilom.storage import ROW_ID, Loader, Transaction, tasks


class UniqueKey:
    order = 1

    def __init__(
        self, table: Table, index: Index, constraint: Constraint | None, existing: bool = False
    ) -> None:
        self.table, self.index, self.deferrable = table, index, constraint
        self.name = constraint.name if constraint else index.name
        self.period = constraint.period if constraint else None
        scope = constraint.scope if constraint else TimeScope()
        self.region = Region(table, reaches(table, scope, self.period, past=existing))
        self.history = table.visibility is Visibility.SEALED and (
            scope.system is Reading.NONSEQUENCED or (existing and scope.system is Reading.SEQUENCED)
        )
        self.existing = existing
        guard = () if index.guard_slot is None else (index.guard_slot,)
        self.slots = guard + tuple(key.slot for key in index.keys)
        self._closed = len(index.slots) > len(self.slots)
        self._image = image_slots(table)

    def renewed(self, context: Context) -> UniqueKey | None:
        table = context.catalog.find(self.table.oid)
        keys = unique_keys(table, context) if isinstance(table, Table) else []
        return next((key for key in keys if key.index.oid == self.index.oid), None)

    def key(self, image: Row) -> Row | None:
        """None if the row is outside the key."""
        key = tuple([image[slot] for slot in self.slots])
        if (None in key and self.index.nulls_distinct) or (self.index.guard_slot is not None and not key[0]):
            return None
        return key

    def unchanged(self, old: Row, new: Row) -> bool:
        """Whether `new`, in the place of `old`, can bring no clash."""
        for slot in self.slots:
            if old[slot] != new[slot]:
                return False
        return not self.history and all(
            reach.dimension.extents(old) == reach.dimension.extents(new) for reach in self.region.reaches
        )

    def rivals(self, image: Row, context: Context) -> tuple[list[Row], Transaction | None]:
        """The other rows that clash with this one, or a transaction whose end will tell."""
        key = self.key(image)
        found: dict[int, Row] = {}
        if key is not None:
            for box in self.region.boxes(image, self.region.window(context)):
                for row, other in self._holders(key, box, context):
                    if row[ROW_ID] != image[ROW_ID] and self.region.boxes(row, box):
                        if other is not None:
                            return [], other
                        found[row[ROW_ID]] = row
        return list(found.values()), None

    def _holders(self, key: Row, box: Box, context: Context) -> list[tuple[Row, Transaction | None]]:
        table, index, transaction = self.table.storage_id, self.index.storage_id, context.transaction
        within = self.region.closing_range(box) if box and self._closed else None
        holders = transaction.probe(table, index, key, self._image, within)
        if self.history:
            live = {row[ROW_ID] for row, _ in holders}
            latest = transaction.latest()
            holders += [
                (r, None)
                for r in latest.lookup(table, index, key, self._image, True, within)
                if r[ROW_ID] not in live
            ]
            latest.release()
        return holders

    def verify(self, notes: list[tuple[Row, Box] | Loader], context: Context) -> None:
        """Each note is a key and the time in which it may be held twice, or a whole load."""
        for note in dict.fromkeys(notes):
            if not isinstance(note, tuple):
                self.verify_table(context, note)
                continue
            key, box = note
            while True:
                holders = [
                    (r, other) for r, other in self._holders(key, box, context) if self.region.boxes(r, box)
                ]
                self._refuse_overlap([row for row, other in holders if other is None], box, context)
                waiting = next((other for _, other in holders if other is not None), None)
                if waiting is None:
                    break
                context.transaction.wait_for(waiting)

    def _refuse_overlap(self, rows: list[Row], window: Box, context: Context) -> None:
        if len(rows) > 1 and (
            pair := first_overlap([(b, r) for r in rows for b in self.region.boxes(r, window)])
        ):
            raise self.clash(pair[1], pair[0], context)

    def verify_table(self, context: Context, loaded: Loader | None = None) -> None:
        window = self.region.window(context)
        period = self._raw_period()
        if self.history or self.index.guard_slot is not None or (window and period is None):
            for rows in self._rows_by_key(context):
                self._refuse_overlap(rows, window, context)
            return
        during = {"during": window[0]} if window and self.period is None else {}
        pair = context.transaction.find_clash(
            self.table.storage_id,
            self.index.storage_id,
            len(self.slots),
            self._image,
            period=period,
            nulls_distinct=self.index.nulls_distinct,
            loaded=loaded,
            **during,
        )
        if pair is not None:
            raise self.clash(pair[1], pair[0], context)

    def _raw_period(self) -> tuple[int, int] | None:
        """The two slots that hold the key's only dimension, if there are such."""
        valid = self.table.valid
        if len(self.region.reaches) != 1:
            return None
        if isinstance(dimension := self.region.reaches[0].dimension, AxisDimension):
            return dimension.begin_slot, dimension.end_slot
        return (valid.begin_slot, valid.end_slot) if valid and valid.name == self.period else None

    def _rows_by_key(self, context: Context) -> Iterator[list[Row]]:
        latest = context.transaction.latest()
        rows: list[Row] = []
        current = None
        for row in latest.scan_index(
            self.table.storage_id, self.index.storage_id, self._image, history=self.history
        ):
            key = self.key(row)
            if key is None or (repr(key) != repr(current) and key != current):
                yield rows
                tasks.pause()
                rows, current = [], key
            if key is not None:
                rows.append(row)
        yield rows
        latest.release()

    def clash(self, image: Row, other: Row, context: Context) -> SqlError:
        key = self._describe(image, context)
        if self.period is not None:
            state, kind = SqlState.EXCLUSION_VIOLATION, "exclusion constraint"
            message = f'conflicting key value violates {kind} "{self.name}"'
            detail = f"Key {key} conflicts with existing key {self._describe(other, context)}."
        else:
            state, kind = SqlState.UNIQUE_VIOLATION, "unique index"
            message = f'duplicate key value violates unique constraint "{self.name}"'
            detail = f"Key {key} {'is duplicated' if self.existing else 'already exists'}{self._when(image, other, context)}."
        if self.existing:
            message = f'could not create {kind} "{self.name}"'
        return violation(state, message, detail, self.table, self.name, context)

    def _describe(self, image: Row, context: Context) -> str:
        parts = []
        for key in self.index.keys:
            if key.column is not None:
                parts += column_parts([self.table.numbered(key.column)], image)
            elif key.expression is not None and key.type.key is None:
                parts.append((key.expression.text, image[key.slot], key.type))
        for reach in self.region.reaches:
            if isinstance(reach.dimension, ColumnDimension):
                parts += column_parts(reach.dimension.columns, image)
        return key_text(parts, context)

    def _when(self, image: Row, other: Row, context: Context) -> str:
        valid = self.table.valid
        if valid is None or valid.kind is ValidKind.DECLARED or Axis.VALID not in self.region.axes:
            return ""
        shared = common(*(((row[valid.begin_slot], row[valid.end_slot]),) for row in (image, other)))
        return f" during {valid.period.format(shared[0], context)}" if shared else ""


def unique_keys(table: Table, context: Context) -> list[UniqueKey]:
    cached: list[UniqueKey] | None = context.catalog.derived.get(("keys", table.oid))
    if cached is None:
        owners = {c.index: c for c in table.constraints if c.index is not None and c.references is None}
        cached = [
            UniqueKey(table, i, owners.get(i.oid)) for i in table.indexes if i.unique or i.oid in owners
        ]
        context.catalog.derived["keys", table.oid] = cached
    return cached
