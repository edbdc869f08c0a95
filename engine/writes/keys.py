"""Primary and unique keys, in every reading: no two rows with one key share any of the key's time.

A writer looks before it writes, and waits while another open transaction holds a rival row. Nothing
runs between that look and the write, so of two racing writers the second always meets the first.

In a long history it looks only as far as the first row that ends after its own. Any later row that
reached back to the new one would overlap that row too, which the key rules out:

    stored    [--)[--)      [--)[--)[--)[--)
    new              [----)  ^ the look stops here
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from whilom.engine.catalog.model import Constraint, Index, Reading, Table, TimeScope, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import image_slots
from whilom.engine.plan.dimensions import AxisDimension, ColumnDimension, Dimension
from whilom.engine.plan.temporal import Axis
from whilom.engine.types.core import Row
from whilom.engine.writes.boxes import Box, Timetable, common, first_overlap, hull
from whilom.engine.writes.regions import LONG_HISTORY, Closing, Region, reaches
from whilom.engine.writes.violations import column_parts, key_text, violation
from whilom.storage import ROW_ID, Loader, Transaction, tasks

# A stored row, and the other open transaction, if any, that has written or ended it.
Holder = tuple[Row, Transaction | None]


class UniqueKey:
    order = 1

    def __init__(
        self, table: Table, index: Index, constraint: Constraint | None, existing: bool = False
    ) -> None:
        self.table, self.index, self.deferrable = table, index, constraint
        self.name = constraint.name if constraint else index.name
        self.period = constraint.period if constraint else None
        scope = constraint.scope if constraint else TimeScope()
        self._reaches = reaches(table, scope, self.period, past=existing)
        self.region = Region([*self._reaches.values()])
        self.history = table.visibility is Visibility.SEALED and (
            scope.system is Reading.NONSEQUENCED or (existing and scope.system is Reading.SEQUENCED)
        )
        self.existing = existing
        guard = () if index.guard_slot is None else (index.guard_slot,)
        self.slots = guard + tuple(key.slot for key in index.keys)
        self._closing = Closing.of(table, index, self.region.reaches)
        self._always_apart = (
            [(reach.window, reach.from_now) for reach in self.region.reaches]
            == [(reach.dimension.everything, None) for reach in self.region.reaches[:1]]
        ) and not (self.history or (constraint and constraint.deferrable))
        self._long_histories = False  # whether one has been met
        self._image = image_slots(table)
        self.reads = self.region.slots.union(self.slots)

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

    def allows_cuts(self, dimensions: Sequence[Dimension]) -> bool:
        """Whether the parts of a row that is cut along these can share its key."""
        return not self.history and all(dimension.slots & self.region.slots for dimension in dimensions)

    def rivals(self, image: Row, context: Context, crowded: set[Row]) -> tuple[list[Row], Transaction | None]:
        """The other rows that clash with this one, or a transaction whose end will tell.

        If many rows had to be read, the key is added to `crowded`.
        """
        key = self.key(image)
        if key is None:
            return [], None
        found: dict[int, Row] = {}
        for box in self.region.boxes(image, self.region.window(context)):
            holders = self._neighbours(key, box, context) if self._long_histories else None
            if holders is None:
                holders = self._holders(key, box, context)
            if len(holders) > LONG_HISTORY:
                self._long_histories = True
                crowded.add(key)
            for row, other in holders:
                if row[ROW_ID] != image[ROW_ID] and self.region.boxes(row, box):
                    if other is not None:
                        return [], other
                    found[row[ROW_ID]] = row
        return list(found.values()), None

    def _neighbours(self, key: Row, box: Box, context: Context) -> list[Holder] | None:
        """The holders up to one that ends after the box. None unless those are known to be all that matter."""
        closing = self._closing
        if closing is None or not self._always_apart or self in context.session.pending.immediate:
            return None
        for within, end in closing.nearby(box):
            holders = context.transaction.probe(
                self.table.storage_id, self.index.storage_id, key, self._image, within
            )
            if any(other is not None for _, other in holders):
                return None
            if any(row[closing.slot] > end for row, _ in holders):
                return holders
        return None

    def _holders(self, key: Row, box: Box, context: Context) -> list[Holder]:
        table, index, transaction = self.table.storage_id, self.index.storage_id, context.transaction
        within = self._closing.onward(box) if self._closing else None
        holders = transaction.probe(table, index, key, self._image, within)
        if self.history:
            live = {row[ROW_ID] for row, _ in holders}
            latest = transaction.latest()
            versions = latest.lookup(table, index, key, self._image, True, within)
            holders += [(row, None) for row in versions if row[ROW_ID] not in live]
            latest.release()
        return holders

    def verify(self, notes: list[tuple[Row, Box] | Loader], context: Context) -> None:
        """Each note is a key and the time in which it may be held twice, or a whole load."""
        doubts: dict[Row, list[Box]] = {}
        for note in notes:
            if isinstance(note, tuple):
                doubts.setdefault(note[0], []).append(note[1])
            else:
                self.verify_table(context, note)
        for key, boxes in doubts.items():
            tasks.pause()
            while (other := self._verify_key(key, boxes, context)) is not None:
                context.transaction.wait_for(other)

    def _verify_key(self, key: Row, boxes: list[Box], context: Context) -> Transaction | None:
        """Fail for a sure clash, and give a transaction whose end may bring one."""
        window, doubted = hull(boxes), Timetable([(box, None) for box in set(boxes)])
        holders = self._holders(key, window, context)
        self._refuse_overlap([row for row, other in holders if other is None], window, context)
        for row, other in holders:
            if other is not None and any(map(doubted.meeting, self.region.boxes(row, window))):
                return other
        return None

    def _refuse_overlap(self, rows: list[Row], window: Box, context: Context) -> None:
        if len(rows) > 1 and (
            pair := first_overlap([(b, r) for r in rows for b in self.region.boxes(r, window)])
        ):
            raise self.clash(pair[1], pair[0], context)

    def verify_table(self, context: Context, loaded: Loader | None = None) -> None:
        window = self.region.window(context)
        period = self._raw_period()
        if not (self.history or self.index.guard_slot is not None or (window and period is None)):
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
            if pair is None:
                return
            # Raw bounds run together beyond the ends of time, where declared columns still differ.
            self._refuse_overlap(list(pair), window, context)
        for rows in self._rows_by_key(context):
            self._refuse_overlap(rows, window, context)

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
        if valid is None or valid.kind is ValidKind.DECLARED or Axis.VALID not in self._reaches:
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
