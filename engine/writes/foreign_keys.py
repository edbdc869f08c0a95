"""Foreign keys, in every reading: a child's time is covered by parents with its key.

    parents   [-------)[----)    [------)
    child          [-----------------)
    orphaned                [----)

A new child and a lost parent raise the same question of a key and a time. The child's writer holds
that key shared and the parent's exclusively, so whichever asks second sees the other's commit.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from itertools import product

from whilom.engine.catalog.model import Column, Constraint, Index, Reading, Table, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import image_slots
from whilom.engine.plan.dimensions import ColumnDimension, Extent
from whilom.engine.plan.temporal import Axis
from whilom.engine.types.coercion import converter
from whilom.engine.types.core import Coercion, Row, Value
from whilom.engine.writes.boxes import Box, common, uncovered
from whilom.engine.writes.images import bound_of
from whilom.engine.writes.key_locks import lock_keys
from whilom.engine.writes.regions import Reach, reaches
from whilom.engine.writes.violations import column_parts, key_text, violation
from whilom.storage import Range, Snapshot, tasks

# A key as the parent's index holds it, a time, and whether it is the parent that changed.
Question = tuple[Row, Box, bool]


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
        self._parent_reaches = [theirs.get(axis) for axis in self.axes]
        # Time is measured in the child's granules, if it has any.
        self._rescaled = bool(
            child.valid and parent.valid and Axis.VALID in mine and child.valid.period != parent.valid.period
        )

    def renewed(self, context: Context) -> ForeignKeyCheck | None:
        table = context.catalog.find(self.child.oid)
        checks = foreign_keys(table, context) if isinstance(table, Table) else []
        return next((check for check in checks if check.deferrable.oid == self.deferrable.oid), None)

    def window(self, context: Context) -> Box:
        chosen = (
            mine or theirs for mine, theirs in zip(self.child_reaches, self._parent_reaches, strict=True)
        )
        return tuple(reach.at(context) for reach in chosen if reach)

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
        key = tuple([image[part.slot] for part in self.index.keys])
        return None if None in key else key

    def child_boxes(self, image: Row, window: Box) -> list[Box]:
        return _boxes(
            [
                _extents(reach, image, extent)
                for reach, extent in zip(self.child_reaches, window, strict=True)
            ],
            window,
        )

    def parent_boxes(self, image: Row, window: Box, context: Context) -> list[Box]:
        extents = [
            _extents(reach, image, extent) for reach, extent in zip(self._parent_reaches, window, strict=True)
        ]
        if self._rescaled and self._parent_reaches[position := self.axes.index(Axis.VALID)]:
            assert self.child.valid and self.parent.valid
            mine, theirs = self.child.valid.period, self.parent.valid.period.element
            extents[position] = [
                (bound_of(mine, begin, theirs, context), bound_of(mine, end, theirs, context))
                for begin, end in extents[position]
            ]
        return _boxes(extents, window)

    def note_child(self, image: Row, old: Row | None, context: Context) -> None:
        key = self.child_key(image, context)
        if key is None:
            if self.rule.match_full and any(image[column.slot] is not None for column in self.child_columns):
                raise self._no_parent(
                    "MATCH FULL does not allow mixing of null and nonnull key values.", context
                )
            return
        window = self.window(context)
        had = self.child_boxes(old, window) if old is not None and self.child_key(old, context) == key else []
        for box in self.child_boxes(image, window):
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
        gaps: dict[Row, list[tuple[Box, bool]]] = {}
        for key, box, lost in questions:
            for gap in self.uncovered(key, box, latest, context):
                gaps.setdefault(key, []).append((gap, lost))
        for key, image in self.children(gaps, latest, context):
            for gap, lost in gaps[key]:
                if self.child_boxes(image, gap):
                    raise self.still_referenced(image, context) if lost else self._orphan(image, context)
        latest.release()

    def verify_table(self, context: Context) -> None:
        self.lock(None, False, context)
        latest, window = context.transaction.latest(), self.window(context)
        for batch in latest.scan(self.child.storage_id, image_slots(self.child), history=self.history):
            covered: set[tuple[Row, Box]] = set()
            for image in batch:
                key = self.child_key(image, context)
                if key is None:
                    self.note_child(image, None, context)
                    continue
                for box in self.child_boxes(image, window):
                    if (key, box) not in covered and self.uncovered(key, box, latest, context):
                        raise self._orphan(image, context)
                    covered.add((key, box))
        latest.release()

    def lock(self, keys: Collection[Row] | None, exclusive: bool, context: Context) -> None:
        lock_keys(context.transaction, ("referenced", self.index.oid), keys, exclusive)

    def uncovered(self, key: Row, box: Box, latest: Snapshot, context: Context) -> list[Box]:
        tasks.pause()
        if None in key:
            return [box]
        parent, within = self.parent, None
        if Axis.VALID in self.axes and parent.valid and not self._rescaled and self.index.slots[len(key) :]:
            position = self.axes.index(Axis.VALID)
            if self._parent_reaches[position]:
                within = Range(box[position][0], None, low_inclusive=False)
        history = self.history and parent.visibility is Visibility.SEALED
        rows = latest.lookup(
            parent.storage_id, self.index.storage_id, key, image_slots(parent) if box else (), history, within
        )
        if not box:
            return [] if rows else [box]
        return uncovered(box, [part for row in rows for part in self.parent_boxes(row, box, context)])

    def children(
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


def _extents(reach: Reach | None, image: Row, always: Extent) -> list[Extent]:
    """A table without a dimension is the same all along it."""
    return [always] if reach is None else reach.dimension.extents(image)


def _boxes(extents: list[list[Extent]], window: Box) -> list[Box]:
    return [box for whole in product(*extents) if (box := common(whole, window)) is not None]


def foreign_keys(child: Table, context: Context) -> list[ForeignKeyCheck]:
    cached: list[ForeignKeyCheck] | None = context.catalog.derived.get(("parents", child.oid))
    if cached is None:
        cached = [ForeignKeyCheck(child, c, context) for c in child.constraints if c.references is not None]
        context.catalog.derived["parents", child.oid] = cached
    return cached
