"""Foreign keys, in every reading: a child's time is covered by parents with its key.

    parents   [-------)[----)    [------)
    child          [-----------------)
    orphaned                [----)

A new child and a lost parent raise the same question of a key and a time. The child's writer holds
that key shared and the parent's exclusively, so whichever asks second sees the other's commit.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from itertools import chain, islice
from typing import TypeVar

from whilom.engine.catalog.model import Column, Constraint, Index, Reading, Table, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import image_slots
from whilom.engine.plan.dimensions import ColumnDimension
from whilom.engine.plan.temporal import Axis
from whilom.engine.types.coercion import converter
from whilom.engine.types.core import Coercion, Row, Value
from whilom.engine.writes.boxes import Box, Timetable, hull, uncovered
from whilom.engine.writes.images import bound_of
from whilom.engine.writes.key_locks import lock_keys
from whilom.engine.writes.regions import LONG_HISTORY, Closing, Region, boxes_within, reaches
from whilom.engine.writes.violations import column_parts, key_text, violation
from whilom.storage import Range, Snapshot, tasks

# A key as the parent's index holds it, a time, and whether it is the parent that changed.
Question = tuple[Row, Box, bool]
Tag = TypeVar("Tag")

_CHILDREN_AT_ONCE = 200_000


def _indexed(column: Column, table: Table, index: Index) -> Callable[[Value], Value] | None:
    """How a column's value becomes what the index holds, if not as it is."""
    key = next(key for key in index.keys if key.column == column.number)
    return key.type.key if key.slot != column.slot else None


class ForeignKeyCheck:
    order = 2

    def __init__(
        self, child: Table, constraint: Constraint, context: Context, existing: bool = False
    ) -> None:
        assert constraint.references is not None
        self.child, self.deferrable, self.rule = child, constraint, constraint.references
        self.parent = parent = (
            child if self.rule.table == child.oid else context.catalog.table(self.rule.table)
        )
        self.index = parent.index(self.rule.index)
        self.child_columns = [child.numbered(number) for number in constraint.columns]
        self.parent_columns = [parent.numbered(number) for number in self.rule.columns]
        self._index_order = [self.rule.columns.index(key.column) for key in self.index.keys if key.column]
        pairs = [(self.child_columns[n], self.parent_columns[n]) for n in self._index_order]
        self._parts = [
            (
                mine.slot,
                None
                if mine.type.base == theirs.type.base
                else converter(mine.type, theirs.type.base, Coercion.ASSIGNMENT),
                _indexed(theirs, parent, self.index),
            )
            for mine, theirs in pairs
        ]
        scope = constraint.scope
        self.history = scope.system is Reading.NONSEQUENCED or (
            existing and scope.system is Reading.SEQUENCED
        )
        mine = reaches(child, scope, constraint.period, past=existing)
        theirs = reaches(parent, scope, self.rule.period, past=existing)
        self.axes = tuple(axis for axis in (Axis.SYSTEM, Axis.VALID, None) if axis in mine or axis in theirs)
        self.child_reaches = [mine.get(axis) for axis in self.axes]
        parent_reaches = [theirs.get(axis) for axis in self.axes]
        self._children, self._parents = Region(self.child_reaches), Region(parent_reaches)
        self._either = Region([mine.get(axis) or theirs[axis] for axis in self.axes])
        # Time is measured in the child's granules, if it has any.
        self._rescaled = bool(
            child.valid
            and parent.valid
            and Axis.VALID in mine.keys() & theirs.keys()
            and child.valid.period != parent.valid.period
        )
        self._closing = None if self._rescaled else Closing.of(parent, self.index, parent_reaches)
        self._long_histories = False  # whether the parent has been found to have one
        self._parent_image = image_slots(parent) if self.axes else ()
        self._key_slots = [part.slot for part in self.index.keys]
        self.child_reads = self._children.slots.union(column.slot for column in self.child_columns)
        self.parent_reads = self._parents.slots.union(column.slot for column in self.parent_columns)

    def renewed(self, context: Context) -> ForeignKeyCheck | None:
        table = context.catalog.find(self.child.oid)
        checks = foreign_keys(table, context) if isinstance(table, Table) else []
        return next((check for check in checks if check.deferrable.oid == self.deferrable.oid), None)

    def window(self, context: Context) -> Box:
        return self._either.window(context)

    def child_key(self, image: Row, context: Context) -> Row | None:
        """None where a null frees the row."""
        key = []
        for slot, convert, indexed in self._parts:
            value = image[slot]
            if value is None:
                return None
            if convert is not None:
                try:
                    converted = convert(context, value)
                except SqlError:
                    converted = None
                # A value that the parent's type cannot hold exactly matches no parent.
                if converted is None or (
                    not isinstance(value, str) and type(value) is not type(converted) and converted != value
                ):
                    return (None,) * len(self._parts)
                value = converted
            key.append(indexed(value) if indexed else value)
        return tuple(key)

    def parent_key(self, image: Row) -> Row | None:
        key = tuple([image[slot] for slot in self._key_slots])
        return None if None in key else key

    def parent_boxes(self, image: Row, window: Box, context: Context) -> list[Box]:
        if not self._rescaled:
            return self._parents.boxes(image, window)
        assert self.child.valid and self.parent.valid
        mine, theirs = self.child.valid.period, self.parent.valid.period.element
        extents, position = self._parents.extents(image, window), self.axes.index(Axis.VALID)
        extents[position] = [
            (bound_of(mine, begin, theirs, context), bound_of(mine, end, theirs, context))
            for begin, end in extents[position]
        ]
        return boxes_within(extents, window)

    def note_child(self, image: Row, old: Row | None, context: Context) -> None:
        key = self.child_key(image, context)
        if key is None:
            if self.rule.match_full and any(image[column.slot] is not None for column in self.child_columns):
                raise self._no_parent(
                    "MATCH FULL does not allow mixing of null and nonnull key values.", context
                )
            return
        same_key = old is not None and self.child_key(old, context) == key
        if same_key and not self.axes:
            return
        window = self.window(context)
        had = self._children.boxes(old, window) if old is not None and same_key else []
        for box in self._children.boxes(image, window):
            if box not in had:
                for part in uncovered(box, had) if had else [box]:
                    context.session.pending.note(self, (key, part, False))

    def verify(self, notes: list[Question | None], context: Context) -> None:
        """A note of None stands for every child."""
        if None in notes:
            self.verify_table(context)
        questions = [note for note in dict.fromkeys(notes) if note is not None]
        for exclusive in (False, True):
            if keys := {key for key, _, lost in questions if lost is exclusive}:
                self.lock(keys, exclusive, context)
        latest = context.transaction.latest()
        asked: dict[Row, list[tuple[Box, bool]]] = {}
        for key, box, lost in questions:
            asked.setdefault(key, []).append((box, lost))
        for image, gaps in self.children_in(self.gaps(asked, latest, context), latest, context):
            raise self.still_referenced(image, context) if gaps[0][1] else self._orphan(image, context)
        latest.release()

    def verify_table(self, context: Context) -> None:
        self.lock(None, False, context)
        latest, window = context.transaction.latest(), self.window(context)
        batches = latest.scan(self.child.storage_id, image_slots(self.child), history=self.history)
        images = chain.from_iterable(batches)
        while True:
            asked: dict[Row, dict[Box, Row]] = {}
            image = None
            for image in islice(images, _CHILDREN_AT_ONCE):
                if (key := self.child_key(image, context)) is None:
                    self.note_child(image, None, context)
                    continue
                for box in self._children.boxes(image, window):
                    asked.setdefault(key, {}).setdefault(box, image)
            if image is None:
                break
            for key, boxes in asked.items():
                for _, orphan in self._gaps(key, list(boxes.items()), latest, context):
                    raise self._orphan(orphan, context)
        latest.release()

    def lock(self, keys: Collection[Row] | None, exclusive: bool, context: Context) -> None:
        lock_keys(context.transaction, ("referenced", self.index.oid), keys, exclusive)

    def gaps(
        self, asked: dict[Row, list[tuple[Box, Tag]]], latest: Snapshot, context: Context
    ) -> dict[Row, list[tuple[Box, Tag]]]:
        """The parts of each key's boxes in which no parent holds it."""
        return {
            key: gaps for key, boxes in asked.items() if (gaps := self._gaps(key, boxes, latest, context))
        }

    def _gaps(
        self, key: Row, boxes: list[tuple[Box, Tag]], latest: Snapshot, context: Context
    ) -> list[tuple[Box, Tag]]:
        tasks.pause()
        if None in key:
            return boxes
        if not self.axes:
            return [] if self._holders(key, None, latest) else boxes
        window = hull(box for box, _ in boxes) if boxes[1:] else boxes[0][0]
        closing = self._closing
        nearby = [within for within, _ in closing.nearby(window)] if closing and self._long_histories else []
        for within in (*nearby, closing.onward(window) if closing else None):
            rows = self._holders(key, within, latest)
            self._long_histories |= len(rows) > LONG_HISTORY
            bare = uncovered(window, [box for row in rows for box in self.parent_boxes(row, window, context)])
            if not bare:
                return []
        missing = Timetable([(box, None) for box in bare])
        return [(gap, tag) for box, tag in boxes for gap, _ in missing.meeting(box)]

    def _holders(self, key: Row, within: Range | None, latest: Snapshot) -> list[Row]:
        history = self.history and self.parent.visibility is Visibility.SEALED
        return latest.lookup(
            self.parent.storage_id, self.index.storage_id, key, self._parent_image, history, within
        )

    def children_in(
        self, times: dict[Row, list[tuple[Box, Tag]]], latest: Snapshot, context: Context
    ) -> Iterator[tuple[Row, list[tuple[Box, Tag]]]]:
        """Each child that holds a key at one of its `times`, with those times cut to its own."""
        timetables = {key: Timetable(boxes) for key, boxes in times.items()}
        windows = {key: hull(box for box, _ in boxes) for key, boxes in times.items()} if self.axes else {}
        for key, image in self._holding(times, latest, context):
            boxes = self._children.boxes(image, windows.get(key, ()))
            if found := [entry for box in boxes for entry in timetables[key].meeting(box)]:
                yield image, found

    def _holding(
        self, keys: Collection[Row], latest: Snapshot, context: Context
    ) -> Iterator[tuple[Row, Row]]:
        """The child rows that hold any of the keys: through an index, else in one scan."""
        child, slots = self.child, image_slots(self.child)
        wanted = {
            column.number: n for n, column in enumerate(self.child_columns[n] for n in self._index_order)
        }
        for index in child.indexes if all(convert is None for _, convert, _ in self._parts) else ():
            leading = [key.column for key in index.keys[: len(wanted)]]
            if index.guard_slot is None and set(leading) == wanted.keys():
                for key in keys:
                    tasks.pause()
                    own = tuple(key[wanted[column]] for column in leading if column)
                    yield from (
                        (key, row)
                        for row in latest.lookup(child.storage_id, index.storage_id, own, slots, self.history)
                    )
                return
        for batch in latest.scan(child.storage_id, slots, history=self.history) if keys else ():
            for image in batch:
                if (found := self.child_key(image, context)) is not None and found in keys:
                    yield found, image

    def _key_text(self, image: Row, named_as: list[Column], context: Context) -> str:
        parts = column_parts(self.child_columns, image)
        parts = [
            (column.name, value, type_) for column, (_, value, type_) in zip(named_as, parts, strict=True)
        ]
        for reach in self.child_reaches if named_as is self.child_columns else ():
            if reach and isinstance(reach.dimension, ColumnDimension):
                parts += column_parts(reach.dimension.columns, image)
        return key_text(parts, context)

    def _no_parent(self, detail: str, context: Context) -> SqlError:
        name = self.deferrable.name
        message = f'insert or update on table "{self.child.name}" violates foreign key constraint "{name}"'
        return violation(SqlState.FOREIGN_KEY_VIOLATION, message, detail, self.child, name, context)

    def _orphan(self, image: Row, context: Context) -> SqlError:
        key = self._key_text(image, self.child_columns, context)
        when = " for all of the row's time" if self.axes and None not in self.axes else ""
        return self._no_parent(f'Key {key} is not present in table "{self.parent.name}"{when}.', context)

    def still_referenced(self, image: Row, context: Context, restricted: bool = False) -> SqlError:
        name, child = self.deferrable.name, self.child.name
        what = "RESTRICT setting of foreign key constraint" if restricted else "foreign key constraint"
        message = (
            f'update or delete on table "{self.parent.name}" violates {what} "{name}" on table "{child}"'
        )
        key = self._key_text(image, self.parent_columns, context)
        detail = f'Key {key} is {"" if restricted else "still "}referenced from table "{child}".'
        state = SqlState.RESTRICT_VIOLATION if restricted else SqlState.FOREIGN_KEY_VIOLATION
        return violation(state, message, detail, self.child, name, context)


def foreign_keys(child: Table, context: Context) -> list[ForeignKeyCheck]:
    cached: list[ForeignKeyCheck] | None = context.catalog.derived.get(("parents", child.oid))
    if cached is None:
        cached = [ForeignKeyCheck(child, c, context) for c in child.constraints if c.references is not None]
        context.catalog.derived["parents", child.oid] = cached
    return cached
