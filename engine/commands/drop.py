"""Dropping objects, or parts of them, together with what depends on them.

A table's indexes, constraints and sequences go with the columns that they are about. Anything else that
depends on a dropped thing needs CASCADE.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from whilom.engine import writes
from whilom.engine.catalog import model
from whilom.engine.catalog.dependencies import Default, Part, dependencies_of, owned_oids
from whilom.engine.catalog.model import (
    Column,
    Composite,
    Constraint,
    Domain,
    Entry,
    Index,
    NamedPeriod,
    Table,
)
from whilom.engine.commands.descriptions import describe
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.row_types import refuse_reshaping
from whilom.engine.commands.tables.draft import STAMPED, UNBUILT, Draft
from whilom.engine.errors import SqlError, SqlState

_MOST_LISTED = 100


class Target(NamedTuple):
    """`part` of an entry, or all of it."""

    entry: Entry
    part: Part = None

    @property
    def key(self) -> tuple[int, str, object]:
        """What identifies it, whatever else has changed in its entry."""
        part = self.part
        if isinstance(part, Default):
            return self.entry.oid, "default", part.column.name
        return self.entry.oid, type(part).__name__, part and part.name


class _Doomed:
    """The closure of some targets under dependency."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self.targets: dict[tuple[int, str, object], Target] = {}
        self.causes: dict[tuple[int, str, object], Target] = {}  # for those that need CASCADE

    def includes(self, target: Target) -> bool:
        column = Target(target.entry, target.part.column) if isinstance(target.part, Default) else target
        return any(whole.key in self.targets for whole in (target, column, Target(target.entry)))

    def add(self, targets: Sequence[Target]) -> None:
        """All that goes without saying is added first, so that it is never taken for a cascade."""
        outsiders: list[tuple[Target, Target]] = []
        for target in targets:
            outsiders += self._add_with_its_own(target)
        while outsiders:
            dependent, cause = outsiders.pop(0)
            if not self.includes(dependent):
                self.causes[dependent.key] = cause
                outsiders[:0] = self._add_with_its_own(dependent)

    def _add_with_its_own(self, target: Target) -> list[tuple[Target, Target]]:
        if self.includes(target):
            return []
        self.editor.lock(target.entry)
        self.targets[target.key] = target
        outsiders = []
        for dependent, cause, automatic in self._dependents(target):
            outsiders += self._add_with_its_own(dependent) if automatic else [(dependent, cause)]
        return outsiders

    def _dependents(self, target: Target) -> Iterator[tuple[Target, Target, bool]]:
        entry, part = self.editor.catalog.get(Entry, target.entry.oid), target.part
        if isinstance(entry, Table) and isinstance(part, Constraint) and part.index is not None:
            yield Target(entry, entry.index(part.index)), target, True
        if isinstance(entry, Table) and isinstance(part, NamedPeriod):
            yield from ((Target(entry, c), target, False) for c in entry.constraints if c.period == part.name)
        if isinstance(entry, Table) and isinstance(part, Index):
            yield from ((Target(entry, c), target, True) for c in entry.constraints if c.index == part.oid)
        lost = (
            owned_oids(entry)
            if part is None
            else {part.oid}
            if isinstance(part, Index | Constraint)
            else set()
        )
        for other in [entry, *self.editor.catalog.dependents(entry)]:
            for holder, required, number in dependencies_of(other):
                if required in lost or (
                    isinstance(part, Column) and (required, number) == (entry.oid, part.number)
                ):
                    own_rule = (
                        other is entry and isinstance(part, Column) and isinstance(holder, Index | Constraint)
                    )
                    owned = isinstance(other, model.Sequence) and isinstance(entry, Table)
                    yield Target(other, holder), target, own_rule or owned


def drop_objects(editor: Editor, targets: Sequence[Target], cascade: bool, quiet: bool = False) -> None:
    doomed = _Doomed(editor)
    doomed.add(targets)
    if doomed.causes and not quiet:
        _report(editor, targets, doomed, cascade)
    parts: dict[int, list[Target]] = {}
    for target in doomed.targets.values():
        if target.part is not None and Target(target.entry).key not in doomed.targets:
            parts.setdefault(target.entry.oid, []).append(target)
    # Parts go first, while the types that their entries mention still exist.
    for oid, lost in parts.items():
        _remove_parts(editor, editor.catalog.get(Entry, oid), {target.key for target in lost})
    for target in doomed.targets.values():
        if target.part is None:
            _drop_entry(editor, target.entry)


def drop_parts(draft: Draft, parts: Sequence[Part], cascade: bool) -> None:
    """Drop parts of a table in the middle of other changes to it."""
    if parts:
        draft.save()
        drop_objects(draft.editor, [Target(draft.table, part) for part in parts], cascade)
        draft.reload()


def _report(editor: Editor, targets: Sequence[Target], doomed: _Doomed, cascade: bool) -> None:
    context = editor.context
    whole = {key for key, target in doomed.targets.items() if target.part is None}
    pairs = [
        (describe(context, *dependent), describe(context, *cause))
        for key, cause in doomed.causes.items()
        if (dependent := doomed.targets[key]).part is None or Target(dependent.entry).key not in whole
    ]
    lines = [f"drop cascades to {one}" if cascade else f"{one} depends on {other}" for one, other in pairs]
    detail = "\n".join(lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        detail += f"\nand {len(lines) - _MOST_LISTED} other objects"
    if not cascade:
        one = f"{describe(context, *targets[0])} because other objects depend on it"
        raise SqlError(
            SqlState.DEPENDENT_OBJECTS_STILL_EXIST,
            f"cannot drop {one if len(targets) == 1 else 'desired object(s) because other objects depend on them'}",
            detail=detail,
            hint="Use DROP ... CASCADE to drop the dependent objects too.",
        )
    if len(lines) > 1:
        editor.notice(f"drop cascades to {len(lines)} other objects", detail=detail)
    elif lines:
        editor.notice(detail)


def _remove_parts(editor: Editor, entry: Entry, keys: set[tuple[int, str, object]]) -> None:
    def stays(part: Part) -> bool:
        return Target(entry, part).key not in keys

    if isinstance(entry, Domain):
        editor.put(replace(entry, constraints=tuple(filter(stays, entry.constraints))))
        return
    assert isinstance(entry, Table | Composite)
    columns = tuple(c if stays(Default(c)) else replace(c, default=None) for c in entry.columns if stays(c))
    if len(columns) < len(entry.columns):
        refuse_reshaping(editor, entry)
    if isinstance(entry, Composite):
        editor.put(replace(entry, columns=columns))
        return
    draft = Draft(editor, entry)
    for index in entry.indexes:
        if not stays(index) and index.storage_id != UNBUILT:
            editor.transaction.drop_index(entry.storage_id, index.storage_id)
    draft.change(
        columns=columns,
        constraints=tuple(filter(stays, entry.constraints)),
        indexes=tuple(filter(stays, entry.indexes)),
        periods=tuple(filter(stays, entry.periods)),
    )
    valid = entry.valid
    if valid is not None and valid.kind in STAMPED and len(columns) < len(entry.columns) and draft.has_rows:
        draft.later.append(lambda: writes.merge_tuples(draft.table, editor.context))
    draft.settle()


def _drop_entry(editor: Editor, entry: Entry) -> None:
    if isinstance(entry, Table):
        editor.transaction.drop_table(entry.storage_id)
    elif isinstance(entry, model.Sequence):
        editor.cluster.retire(editor.transaction, entry)
    editor.remove(entry)
