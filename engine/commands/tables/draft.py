"""A table while a statement changes it, and how its stored form follows.

Commands say what the table should be: its columns, constraints, indexes and axes. `settle` derives the
rest, whatever the change was: the declared valid time, the store's indexes, the order of segments, and
which columns hold no null. Then it rewrites the rows if that is due, and runs the checks that were put off.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from whilom.engine import writes
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    ConstraintKind,
    Index,
    Reading,
    Table,
    TimeScope,
    ValidKind,
    ValidTime,
    Visibility,
)
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.naming import invent_name
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import DATE, TIMESTAMP, TIMESTAMPTZ, PeriodType, period_of, without_domain
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.periods.type import as_granular
from whilom.storage import SYSTEM_END, Kind, Slots

T = TypeVar("T")

STAMPED = (ValidKind.STATE, ValidKind.EVENT)
UNBUILT = -1  # the storage id of an index that `settle` has yet to build


def replacing(items: Iterable[T], old: T, new: T) -> tuple[T, ...]:
    return tuple(new if item == old else item for item in items)


def is_datetime(element: Type) -> bool:
    """Whether periods of it can be valid time."""
    return without_domain(element).base in (DATE, TIMESTAMP, TIMESTAMPTZ)


class Draft:
    def __init__(self, editor: Editor, table: Table) -> None:
        self.editor = editor
        self.context = editor.context
        self.transaction = editor.transaction
        self.table = table
        self.has_rows = self.transaction.has_had_rows(table.storage_id)
        self.needs_filling = False  # some computed slot lacks its values
        self.unchecked: set[int] = set()  # the constraints and indexes that the rows have yet to meet
        self.filled: set[int] = set()  # new columns to which every version has been given a value
        self.before_filling: list[Callable[[], object]] = []  # checks of the finished definition
        self.later: list[Callable[[], object]] = []  # to run last, on the settled table
        self._sort_slots = _sort_slots(table)

    def change(self, **fields: Value) -> None:
        self.table = replace(self.table, **fields)

    def change_column(self, column: Column, **fields: Value) -> Column:
        changed = replace(column, **fields)
        self.change(columns=replacing(self.table.columns, column, changed))
        return changed

    def change_constraint(self, constraint: Constraint, **fields: Value) -> None:
        self.change(constraints=replacing(self.table.constraints, constraint, replace(constraint, **fields)))

    def change_index(self, index: Index, **fields: Value) -> None:
        self.change(indexes=replacing(self.table.indexes, index, replace(index, **fields)))

    def save(self) -> None:
        """Show the table as it is so far to the rest of the statement."""
        if self.table is not self.editor.catalog.find(self.table.oid):
            self.table = self.editor.put(self.table)

    def reload(self) -> None:
        self.table = self.editor.catalog.table(self.table.oid)
        self._sort_slots = _sort_slots(self.table)

    def add_slot(self, kind: Kind, value: Value = None) -> int:
        slot = self.transaction.add_slot(self.table.storage_id, kind, value)
        self.change(width=slot + 1)
        return slot

    def add_valid_time(
        self, kind: ValidKind, period: PeriodType, bounds: Row = (None, None), name: str | None = None
    ) -> ValidTime:
        begin, end = (self.add_slot(period.element.kind, bound) for bound in bounds)
        valid = ValidTime(kind, period, begin, end, name)
        self.change(valid=valid)
        return valid

    def rewrite(self, convert: Callable[[Row], Row | None]) -> None:
        """Pass every version through `convert`, which may drop it. No new versions come of that."""
        if self.has_rows:
            self.editor.lock(self.table)
            storage_id = self.table.storage_id
            self.transaction.rewrite(storage_id, self.transaction.spec(storage_id), convert)

    def fill_slot(self, slot: int, compute: Callable[[Row], Value]) -> None:
        self.rewrite(lambda row: (*row[:slot], compute(row), *row[slot + 1 :]))

    def relation_name(self, details: Iterable[str], label: str) -> str:
        """A free name for an index or a sequence of the table."""
        table = self.table
        own = {part.name for parts in (table.indexes, table.constraints) for part in parts}
        return invent_name(
            table.name,
            details,
            label,
            lambda name: name in own or self.editor.is_taken(Namespace.RELATION, table.schema, name),
        )

    def constraint_name(self, given: str | None, details: Iterable[str], label: str) -> str:
        table = self.table
        if given is None:
            return invent_name(
                table.name,
                details,
                label,
                lambda name: (
                    bool(table.constraint(name))
                    or self.editor.is_taken(Namespace.CONSTRAINT, table.schema, name)
                ),
            )
        if table.constraint(given):
            message = f'constraint "{given}" for relation "{table.name}" already exists'
            raise SqlError(SqlState.DUPLICATE_OBJECT, message)
        return given

    def add_constraint(self, constraint: Constraint) -> None:
        self.change(constraints=(*self.table.constraints, constraint))
        if constraint.validated:
            self.unchecked.add(constraint.oid)

    def recheck_all(self) -> None:
        self.unchecked.update(
            part.oid for parts in (self.table.constraints, self.table.indexes) for part in parts
        )

    def settle(self) -> Table:
        self.declare_valid_time()
        for check in self.before_filling:
            check()
        self.drop_stale_indexes()
        if self.needs_filling and self.has_rows and _has_computed_slots(self.table):
            self.save()
            self.rewrite(writes.slot_filler(self.table, self.context))
        self._build_indexes()
        if (slots := _sort_slots(self.table)) != self._sort_slots:
            self.transaction.set_sort_slots(self.table.storage_id, slots)
        self._mark_columns_without_nulls()
        self.save()
        for step in self.later:
            step()
        if self.has_rows:
            self._check_rows()
        return self.table

    def declare_valid_time(self) -> None:
        valid = self.table.valid
        if valid is not None and valid.kind is not ValidKind.DECLARED:
            return
        declared = _declared_period(self.table)
        if declared is None and valid is not None:
            self.change(valid=None)
        elif declared is not None and (valid is None or (valid.name, valid.period) != declared):
            self.add_valid_time(ValidKind.DECLARED, declared[1], name=declared[0])
            self.needs_filling = True

    def drop_stale_indexes(self) -> None:
        for index in self.table.indexes:
            if index.storage_id != UNBUILT and index.slots != _index_slots(self.table, index):
                self.editor.lock(self.table)
                self.transaction.drop_index(self.table.storage_id, index.storage_id)
                self.change_index(index, storage_id=UNBUILT)

    def _build_indexes(self) -> None:
        for index in self.table.indexes:
            if index.storage_id == UNBUILT:
                slots = _index_slots(self.table, index)
                storage_id = self.transaction.create_index(self.table.storage_id, slots)
                self.change_index(index, storage_id=storage_id, slots=slots)

    def _mark_columns_without_nulls(self) -> None:
        table = self.table
        covered = {
            constraint.columns[0]
            for constraint in table.constraints
            if constraint.kind is ConstraintKind.NOT_NULL
            and constraint.validated
            and _binds_every_row(table, constraint.scope)
        }
        columns = tuple(
            replace(c, not_null=c.number in covered and (c.not_null or not self._had_nulls(c)))
            for c in table.columns
        )
        if columns != table.columns:
            self.change(columns=columns)

    def _had_nulls(self, column: Column) -> bool:
        """A new constraint does not bind a sealed table's past, so that may keep its nulls."""
        if not self.has_rows or self.table.visibility is not Visibility.SEALED:
            return False
        snapshot = self.transaction.latest()
        found = any(
            (None,) in rows for rows in snapshot.scan(self.table.storage_id, (column.slot,), history=True)
        )
        snapshot.release()
        return found

    def _check_rows(self) -> None:
        table = self.table
        # Nulls are reported before the keys that they would also break.
        for constraint in sorted(table.constraints, key=lambda c: c.kind is not ConstraintKind.NOT_NULL):
            is_met = constraint.kind is ConstraintKind.NOT_NULL and constraint.columns[0] in self.filled
            if constraint.validated and constraint.oid in self.unchecked and not is_met:
                writes.validate_constraint(table, constraint, self.context)
        owned = {constraint.index for constraint in table.constraints}
        for index in table.indexes:
            if index.oid in self.unchecked and index.oid not in owned:
                writes.validate_index(table, index, self.context)


def _declared_period(table: Table) -> tuple[str, PeriodType] | None:
    """The name and type of the SQL:2011 period that is the table's valid time."""
    for period in table.periods:
        if is_datetime(element := table.numbered(period.begin).type):
            return period.name, period_of(element)
    key = table.primary_key
    column = table.column(key.period) if key and key.period else None
    granular = as_granular(column.type) if column else None
    if column and isinstance(granular, PeriodType) and is_datetime(granular.element):
        return column.name, granular
    return None


def _has_computed_slots(table: Table) -> bool:
    given = {column.slot for column in table.columns if column.generated is None}
    return (
        len(given) < len(table.columns)
        or (table.valid is not None and table.valid.kind is ValidKind.DECLARED)
        or any(index.predicate or any(key.slot not in given for key in index.keys) for index in table.indexes)
    )


def _index_slots(table: Table, index: Index) -> Slots:
    guard = () if index.guard_slot is None else (index.guard_slot,)
    closing: Slots = ()
    if table.valid is not None:
        closing = (table.valid.end_slot,)
    elif table.visibility is Visibility.OPEN:
        closing = (SYSTEM_END,)
    return guard + tuple(key.slot for key in index.keys) + closing


def _sort_slots(table: Table) -> Slots:
    keys = (c for c in table.constraints if c.kind is ConstraintKind.UNIQUE)
    key = table.primary_key or next(keys, None)
    if key is None or key.index is None:
        return ()
    return tuple(part.slot for part in table.index(key.index).keys) + (
        (table.valid.begin_slot,) if table.valid else ()
    )


def _binds_every_row(table: Table, scope: TimeScope) -> bool:
    if scope.valid_window or scope.system_window:
        return False
    return (
        scope.valid is not Reading.CURRENT or table.valid is None or table.valid.kind is not ValidKind.HIDDEN
    )
