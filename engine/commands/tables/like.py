"""LIKE in CREATE TABLE. It copies columns, and no time axis."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    Column,
    Composite,
    Constraint,
    ConstraintKind,
    Definition,
    IndexRelation,
    NamedPeriod,
    Privilege,
    Reference,
    Relation,
    Sequence,
    Table,
    TimeScope,
)
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.tables import columns, indexes
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.commands.tables.periods import require_axes
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree

_LABELS = {ConstraintKind.PRIMARY_KEY: "pkey", ConstraintKind.UNIQUE: "key", ConstraintKind.EXCLUSION: "excl"}


def source_of(editor: Editor, written: tree.LikeTable) -> Relation:
    source = names.require_relation(editor.context, written.table)
    if isinstance(source, Sequence | IndexRelation):
        message = f'relation "{source.name}" is invalid in LIKE clause'
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, message).at(written.table.position)
    editor.require(source, Privilege.USAGE if isinstance(source, Composite) else Privilege.SELECT)
    editor.lock_rows(source, tree.TableLockMode.ACCESS_SHARE)
    return source


def copy_columns(draft: Draft, source: Relation, including: Collection[str]) -> None:
    for original in source.columns:
        columns.append_column(
            draft,
            Column(
                0,
                original.name,
                original.type,
                default=original.default if "defaults" in including else None,
                collation=original.collation,
                comment=original.comment if "comments" in including else None,
            ),
        )


def copy_rules(draft: Draft, source: Relation, including: Collection[str]) -> None:
    if isinstance(source, Table):
        _Copier(draft, source, including).copy()


class _Copier:
    def __init__(self, draft: Draft, source: Table, including: Collection[str]) -> None:
        self.draft, self.source, self.including = draft, source, including
        numbers = {column.name: column.number for column in draft.table.columns}
        self.numbers = {column.number: numbers[column.name] for column in source.columns}

    def copy(self) -> None:
        draft, source = self.draft, self.source
        periods = [NamedPeriod(p.name, self.numbers[p.begin], self.numbers[p.end]) for p in source.periods]
        draft.change(periods=(*draft.table.periods, *periods))
        for constraint in source.constraints:
            if constraint.kind is ConstraintKind.NOT_NULL or (
                constraint.check and "constraints" in self.including
            ):
                self._copy_constraint(constraint, draft.constraint_name(constraint.name, (), ""))
        for original in source.columns:
            self._copy_generation(original, draft.table.numbered(self.numbers[original.number]))
        if "indexes" in self.including:
            self._copy_indexes()

    def _copy_generation(self, original: Column, column: Column) -> None:
        if original.generated is not None and "generated" in self.including:
            self.draft.change_column(
                column, generated=self._moved(original.generated), virtual=original.virtual
            )
        if original.sequence is not None and "identity" in self.including:
            old = self.draft.editor.catalog.get(Sequence, original.sequence)
            settings = {
                "start": old.start,
                "increment": old.increment,
                "minvalue": old.minimum,
                "maxvalue": old.maximum,
                "cycle": old.cycle,
            }
            options = tuple(tree.SequenceOption(name, value) for name, value in settings.items())
            columns.add_identity(self.draft, column, tree.Identity(original.identity == "always", options))

    def _copy_indexes(self) -> None:
        draft = self.draft
        owners = {constraint.index: constraint for constraint in self.source.constraints}
        for index in self.source.indexes:
            owner = owners.get(index.oid)
            label = _LABELS[owner.kind] if owner else "idx"
            details = [
                self.source.numbered(key.column).name if key.column else key.label for key in index.keys
            ]
            copy = replace(
                index,
                oid=draft.editor.cluster.new_oids(),
                name=draft.relation_name(() if label == "pkey" else details, label),
                keys=tuple(
                    replace(
                        key,
                        column=key.column and self.numbers[key.column],
                        expression=self._moved(key.expression),
                    )
                    for key in index.keys
                ),
                predicate=self._moved(index.predicate),
                include=self._renumbered(index.include),
                comment=index.comment if "comments" in self.including else None,
            )
            indexes.add_index(draft, copy)
            if owner is not None:
                self._copy_constraint(replace(owner, index=copy.oid), copy.name)

    def _copy_constraint(self, original: Constraint, name: str) -> None:
        self.draft.declare_valid_time()
        table = self.draft.table
        scope = original.scope
        if table.valid is None and original.kind is ConstraintKind.NOT_NULL:
            scope = TimeScope()
        require_axes(table, scope)
        self.draft.add_constraint(
            replace(
                original,
                oid=self.draft.editor.cluster.new_oids(),
                name=name,
                scope=scope,
                columns=self._renumbered(original.columns),
                check=self._moved(original.check),
                validated=True,
                comment=original.comment if "comments" in self.including else None,
            )
        )

    def _renumbered(self, numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self.numbers[number] for number in numbers)

    def _moved(self, definition: Definition | None) -> Definition | None:
        """The definition, reading the new table's columns in place of the source's."""
        if definition is None:
            return None

        def moved(reference: Reference) -> Reference:
            if reference.written:
                return reference
            named = tuple((self.numbers[n], name) for n, name in reference.columns if n in self.numbers)
            return replace(
                reference, oid=self.draft.table.oid, columns=named, used=self._renumbered(reference.used)
            )

        return replace(definition, references=tuple(map(moved, definition.references)))
