"""The one door through which rows of a table are written."""

from __future__ import annotations

from collections.abc import Sequence, Set

from whilom.engine.catalog.model import ConstraintKind, Table, Visibility
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.repeats import verdict_to_keep_up
from whilom.engine.plan.dimensions import Dimension
from whilom.engine.types.core import Row
from whilom.engine.writes.actions import ReferentialAction
from whilom.engine.writes.assertions import conditions_on
from whilom.engine.writes.foreign_keys import foreign_keys
from whilom.engine.writes.images import completer
from whilom.engine.writes.keys import UniqueKey, unique_keys
from whilom.engine.writes.portions import Edit, differing_slots, divide, effective, whole_box
from whilom.engine.writes.row_checks import row_checks
from whilom.engine.writes.tuples import holds_tuples, merge
from whilom.engine.writes.violations import null_violation
from whilom.storage import FOREVER, ROW_ID, SYSTEM_BEGIN, SYSTEM_END, tasks


class TableRules:
    """All that a table asks of its rows, worked out once for each version of the catalog."""

    def __init__(self, table: Table, context: Context) -> None:
        self.complete = completer(table, context)
        self.required = [column for column in table.columns if column.not_null and column.stamp is None]
        self.checks = row_checks(table, context)
        # A bulk load can skip the checks if all that they look for is nulls, and these slots have none.
        self.sometimes_required = [
            table.numbered(number).slot
            for constraint in table.constraints
            if constraint.kind in (ConstraintKind.NOT_NULL, ConstraintKind.PRIMARY_KEY)
            for number in constraint.columns
        ]
        self.inspects_rows = bool(table.periods) or any(c.check or c.period for c in table.constraints)
        self.keys = unique_keys(table, context)
        self.parents = foreign_keys(table, context)
        self.children = [
            ReferentialAction(check, TableWriter)
            for child, constraint in context.catalog.foreign_keys_to(table)
            for check in foreign_keys(child, context)
            if check.deferrable.oid == constraint.oid
        ]
        self.conditions = conditions_on(table, context)
        self.tuples = holds_tuples(table)
        reads = [key.reads for key in self.keys] + [check.child_reads for check in self.parents]
        self.reads = tuple(set[int]().union(*reads, *(action.check.parent_reads for action in self.children)))
        self.watched = bool(self.parents or self.children or self.conditions)


def refuse_write_to_the_past(table: Table, context: Context) -> None:
    if table.visibility is Visibility.SEALED and context.settings.as_of is not None:
        raise SqlError(
            SqlState.READ_ONLY_SQL_TRANSACTION,
            f'cannot change table "{table.name}" while as_of is set',
            detail="The past of a table with transaction time never changes.",
            hint="Use RESET as_of first.",
        )


class TableWriter:
    """One statement's writes to one table. Call `finish` at the end."""

    def __init__(self, table: Table, context: Context) -> None:
        rules: TableRules | None = context.catalog.derived.get(("rules", table.oid))
        if rules is None:
            rules = context.catalog.derived["rules", table.oid] = TableRules(table, context)
        if table.visibility is Visibility.SEALED:
            refuse_write_to_the_past(table, context)
        self.table, self.context, self.rules = table, context, rules
        self._transaction = context.transaction
        self._unmerged: list[Row] = []
        self._crowded: dict[UniqueKey, set[Row]] = {key: set() for key in rules.keys}
        self._verdict = verdict_to_keep_up(table, context)
        self._watched = rules.watched or self._verdict is not None

    def prepare(self, image: Row, checked: bool = True) -> Row:
        """The image with its computed slots, once it has passed the checks of a single row."""
        rules, context = self.rules, self.context
        if rules.complete is not None:
            image = rules.complete(context, image)
        if checked:
            for column in rules.required:
                if image[column.slot] is None:
                    raise null_violation(self.table, column, image, context, existing=False)
            for check in rules.checks:
                check(context, image)
        return image

    def rivals(self, image: Row, keys: Sequence[UniqueKey]) -> list[list[Row]]:
        """For each key, the rows that clash with `image`, once no open transaction is among them."""
        found: list[list[Row]] = []
        while len(found) < len(keys):
            key = keys[len(found)]
            rows, other = key.rivals(image, self.context, self._crowded[key])
            if other is None:
                found.append(rows)
            else:
                self._transaction.wait_for(other)
                found.clear()
        return found

    def _claim(self, image: Row, keys: Sequence[UniqueKey]) -> None:
        """A rival is no error yet: the statement may still change or remove it."""
        # A long history is read once more when the statement ends, and not for each row.
        later = [key for key in keys if (crowded := self._crowded[key]) and key.key(image) in crowded]
        for key in later:
            self._note_key(key, image)
        keys = [key for key in keys if key not in later] if later else keys
        for key, rivals in zip(keys, self.rivals(image, keys), strict=True):
            if rivals:
                self._note_key(key, image)

    def _note_key(self, key: UniqueKey, image: Row) -> None:
        for box in key.region.boxes(image, key.region.window(self.context)):
            self.context.session.pending.note(key, (key.key(image), box))

    def _period(self, image: Row) -> tuple[int, int] | None:
        return (image[SYSTEM_BEGIN], image[SYSTEM_END]) if self.table.visibility is Visibility.OPEN else None

    def _store(self, image: Row, keys: Sequence[UniqueKey]) -> int:
        if keys:
            self._claim(image, keys)
        return self._transaction.insert(self.table.storage_id, image[:SYSTEM_END], self._period(image))

    def insert(self, image: Row) -> int | None:
        """Insert a prepared image. The row id is None in a state or event table, where rows merge."""
        if self._watched:
            self._note(None, [image])
        if self.rules.tuples:
            self._unmerged.append(image)
            return None
        return self._store(image, self.rules.keys)

    def update(self, old: Row, new: Row) -> int | None:
        """Replace a whole row by a prepared image. None if this transaction has already ended the row."""
        if self.rules.tuples:
            return old[ROW_ID] if self._replace(old, [new], deleted=False) else None
        table, touched = self.table.storage_id, differing_slots(old, (new,), self.rules.reads)
        keys = [key for key in self.rules.keys if key.history or not touched.isdisjoint(key.reads)]
        if keys:
            # The row's lock comes first, so that no wait lies between the claim and the write.
            if not self._transaction.lock_row(table, old[ROW_ID]):
                return None
            self._claim(new, keys)
        row_id = self._transaction.update(table, old[ROW_ID], new[:SYSTEM_END], self._period(new))
        if row_id is not None:
            for key in keys:
                if key.history and key.key(new) is not None:
                    self._note_key(key, new)
            if self._watched:
                self._note(old, [new], touched)
        return row_id

    def delete(self, old: Row) -> bool:
        """False if this transaction has already ended the row."""
        return self._replace(old, (), deleted=True)

    def _replace(
        self, old: Row, parts: Sequence[Row], deleted: bool, cut_along: Sequence[Dimension] = ()
    ) -> bool:
        """End a row, and store prepared parts in its place. Along `cut_along` they lie apart, within it."""
        if not self._transaction.delete(self.table.storage_id, old[ROW_ID]):
            return False
        touched = differing_slots(old, parts, self.rules.reads)
        for dimension in cut_along:
            touched -= dimension.slots
        if self.rules.tuples:
            self._unmerged += [(*part[:ROW_ID], None) for part in parts]
        elif parts:
            keys = [key for key in self.rules.keys if touched & key.reads or not key.allows_cuts(cut_along)]
            for part in parts:
                self._store((*part[:ROW_ID], None), keys)
        if self._watched:
            self._note(old, parts, touched, deleted)
        return True

    def change(self, old: Row, edits: Sequence[Edit], dimensions: Sequence[Dimension]) -> list[Edit]:
        """Change portions of a row, and return the edits as they took effect."""
        if not dimensions:
            new = edits[0].new
            done = self.delete(old) if new is None else self.update(old, self.prepare(new)) is not None
            return [edits[0]] if done else []
        whole = whole_box(old, dimensions)
        edits = [] if whole is None else effective(edits, whole)
        if whole is None or not edits:
            return []
        divided = divide(old, edits, whole, dimensions)
        # A leftover differs from the row only in its time, which a check sees only where columns hold it.
        visible = any(dimension.splits_always for dimension in dimensions)
        parts = [self.prepare(part, checked=changed or visible) for part, changed in divided]
        deleted = any(edit.new is None for edit in edits)
        if len(parts) == 1 and not deleted:
            return edits if self.update(old, parts[0]) is not None else []
        return edits if self._replace(old, parts, deleted, dimensions) else []

    def erase(self, old: Row) -> bool:
        if not self._transaction.erase(self.table.storage_id, old[ROW_ID]):
            return False
        if self.table.visibility is not Visibility.SEALED or old[SYSTEM_END] == FOREVER:
            self._note(old, [], deleted=True, acting=False)
        return True

    def _note(
        self,
        old: Row | None,
        parts: Sequence[Row],
        touched: Set[int] = frozenset(),
        deleted: bool = False,
        acting: bool = True,
    ) -> None:
        """Tell the rules that span rows. `touched` has the slots in which the parts differ from `old`."""
        rules, context = self.rules, self.context
        if self._verdict is not None:
            self._verdict.doubt([old, *parts] if old else parts, self._transaction)
        for check in rules.parents:
            if old is None or not touched.isdisjoint(check.child_reads):
                for part in parts:
                    check.note_child(part, old, context)
        for action in rules.children:
            if old is not None and (deleted or not touched.isdisjoint(action.check.parent_reads)):
                action.note(old, parts, context, deleted, acting)
        for condition in rules.conditions:
            condition.note(self.table, old, parts, context)

    def finish(self, merge_everything: bool = False) -> None:
        if self._unmerged or merge_everything:
            removed, added = merge(self.table, self._unmerged, self.context, merge_everything)
            self._unmerged = []
            for image in removed:
                tasks.pause()
                self._transaction.delete(self.table.storage_id, image[ROW_ID])
            for image in added:
                tasks.pause()
                self._store(image, self.rules.keys)
