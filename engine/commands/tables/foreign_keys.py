"""Adding a foreign key: finding the parent's key, and checking that the two sides fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine import writes
from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    ConstraintKind,
    ForeignKey,
    Index,
    MaterializedView,
    Privilege,
    Reading,
    Table,
)
from whilom.engine.catalog.privileges import require_privilege
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.commands.tables.indexes import indexed_column
from whilom.engine.commands.tables.periods import period_element, require_axes
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types import DATE, FLOAT4, FLOAT8, INT2, INT4, INT8, TIMESTAMP, TIMESTAMPTZ, without_domain
from whilom.engine.types.coercion import converts_implicitly
from whilom.engine.types.core import Type

_IN_FOREIGN_KEY = " referenced in foreign key constraint"
# Within each of these, any type compares with any other.
_FAMILIES = ({INT2, INT4, INT8}, {FLOAT4, FLOAT8}, {DATE, TIMESTAMP, TIMESTAMPTZ})
_WRITING_ACTIONS = (tree.ReferentialAction.SET_NULL, tree.ReferentialAction.SET_DEFAULT)


def _invalid(message: str) -> SqlError:
    return SqlError(SqlState.INVALID_FOREIGN_KEY, message)


def add_foreign_key(draft: Draft, written: tree.ForeignKey, blank: Constraint, name: str | None) -> None:
    if written.parent.name == draft.table.name:
        draft.save()
    child, parent = draft.table, _parent(draft, written.parent)
    period = written.columns[-1] if written.with_period else None
    columns = [
        indexed_column(child, name, _IN_FOREIGN_KEY) for name in written.columns[: -1 if period else None]
    ]
    index, parent_columns, parent_period = _parent_key(parent, written)
    if (period is None) != (parent_period is None):
        sides = ("referencing", "referenced") if period else ("referenced", "referencing")
        raise _invalid("foreign key uses PERIOD on the {} table but not the {} table".format(*sides))
    if len(columns) != len(parent_columns):
        raise _invalid("number of referencing and referenced columns for foreign key disagree")
    numbers = tuple(column.number for column in parent_columns)
    require_privilege(draft.editor.catalog, draft.editor.role, parent, Privilege.REFERENCES, numbers)
    references = ForeignKey(
        parent.oid,
        numbers,
        index.oid,
        parent_period,
        written.match_full,
        written.on_update.value,
        written.on_delete.value,
        _columns_to_set(child, columns, written),
    )
    constraint = replace(
        blank,
        name=draft.constraint_name(name, written.columns, "fkey"),
        kind=ConstraintKind.FOREIGN_KEY,
        columns=tuple(column.number for column in columns),
        period=period,
        references=references,
    )
    require_fit(child, constraint, parent)
    draft.add_constraint(constraint)


def _parent(draft: Draft, name: tree.QualifiedName) -> Table:
    parent = names.require_relation(draft.context, name)
    if not isinstance(parent, Table) or isinstance(parent, MaterializedView):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'referenced relation "{parent.name}" is not a table')
    if parent.temporary != draft.table.temporary:
        kind = "temporary" if draft.table.temporary else "permanent"
        message = f"constraints on {kind} tables may reference only {kind} tables"
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, message)
    if parent.on_commit == "delete rows" != draft.table.on_commit:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED,
            "unsupported ON COMMIT and foreign key combination",
            detail=f'Table "{parent.name}" is emptied at each commit, and "{draft.table.name}" is not.',
        )
    draft.editor.lock_rows(parent, tree.TableLockMode.SHARE_ROW_EXCLUSIVE)
    return parent


def _parent_key(parent: Table, written: tree.ForeignKey) -> tuple[Index, list[Column], str | None]:
    if not written.parent_columns:
        key = parent.primary_key
        if key is None or key.index is None:
            message = f'there is no primary key for referenced table "{parent.name}"'
            raise SqlError(SqlState.UNDEFINED_OBJECT, message)
        if key.deferrable:
            message = f'cannot use a deferrable primary key for referenced table "{parent.name}"'
            raise SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, message)
        return parent.index(key.index), [parent.numbered(number) for number in key.columns], key.period
    period = written.parent_columns[-1] if written.parent_with_period else None
    if len(set(written.parent_columns)) < len(written.parent_columns):
        raise _invalid("foreign key referenced-columns list must not contain duplicates")
    columns = [
        indexed_column(parent, name, _IN_FOREIGN_KEY)
        for name in written.parent_columns[: -1 if period else None]
    ]
    return _unique_index(parent, columns, period), columns, period


def _unique_index(parent: Table, columns: Sequence[Column], period: str | None) -> Index:
    owners = {constraint.index: constraint for constraint in parent.constraints}
    wanted = {column.number for column in columns}
    deferrable = False
    for index in parent.indexes:
        owner = owners.get(index.oid)
        keyed = {key.column for key in index.keys}
        if not index.unique or index.predicate is not None:
            continue
        if keyed == wanted and (owner.period if owner else None) == period:
            if owner is None or not owner.deferrable:
                return index
            deferrable = True
        elif (
            owner
            and owner.period
            and (last := parent.column(owner.period))
            and keyed | {last.number} == wanted
        ):
            raise _invalid(
                "foreign key must use PERIOD when referencing a primary key using WITHOUT OVERLAPS"
            )
    if deferrable:
        message = f'cannot use a deferrable unique constraint for referenced table "{parent.name}"'
        raise SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, message)
    raise _invalid(f'there is no unique constraint matching given keys for referenced table "{parent.name}"')


def _columns_to_set(child: Table, columns: Sequence[Column], written: tree.ForeignKey) -> tuple[int, ...]:
    sets_on_delete = written.on_delete in _WRITING_ACTIONS
    sets_on_update = written.on_update in (*_WRITING_ACTIONS, tree.ReferentialAction.CASCADE)
    if (sets_on_delete or sets_on_update) and any(column.generated for column in columns):
        event = "UPDATE" if sets_on_update else "DELETE"
        message = f"invalid ON {event} action for foreign key constraint containing generated column"
        raise SqlError(SqlState.SYNTAX_ERROR, message)
    chosen = [indexed_column(child, name, _IN_FOREIGN_KEY) for name in written.on_delete_columns]
    for column in chosen:
        if column not in columns:
            message = f'column "{column.name}" referenced in ON DELETE SET action must be part of foreign key'
            raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message)
    return tuple(column.number for column in chosen)


def require_fit(child: Table, constraint: Constraint, parent: Table) -> None:
    """Check that the two sides have comparable columns, and the axes that the constraint reads."""
    references = constraint.references
    assert references is not None

    def mismatch(detail: str) -> SqlError:
        message = f'foreign key constraint "{constraint.name}" cannot be implemented'
        return SqlError(SqlState.DATATYPE_MISMATCH, message, detail=detail)

    for number, parent_number in zip(constraint.columns, references.columns, strict=True):
        mine, theirs = child.numbered(number), parent.numbered(parent_number)
        if not _comparable(without_domain(mine.type).base, without_domain(theirs.type).base):
            raise mismatch(
                f'Key columns "{mine.name}" of the referencing table and "{theirs.name}" of the referenced table '
                f"are of incompatible types: {mine.type.base.display} and {theirs.type.base.display}."
            )
    if constraint.period is not None and references.period is not None:
        element, parent_element = (
            period_element(child, constraint.period),
            period_element(parent, references.period),
        )
        if element is None or parent_element is None or element.base != parent_element.base:
            raise mismatch(f'"{constraint.period}" and "{references.period}" are not periods of one type.')
    require_axes(parent, constraint.scope)
    times = {table.valid.period.display for table in (child, parent) if table.valid}
    if constraint.scope.valid is Reading.SEQUENCED and len(times) > 1:
        raise mismatch(f"The valid times are of different types: {' and '.join(sorted(times))}.")


def _comparable(child: Type, parent: Type) -> bool:
    return (
        child == parent or converts_implicitly(child, parent) or any({child, parent} <= f for f in _FAMILIES)
    )


def recheck_children(draft: Draft) -> None:
    """Check the foreign keys that point at the table, after its stored rows have changed."""
    for child, constraint in draft.editor.catalog.foreign_keys_to(draft.table):
        draft.editor.lock_rows(child, tree.TableLockMode.SHARE_ROW_EXCLUSIVE)
        require_fit(child, constraint, draft.table)
        if constraint.validated:
            writes.validate_constraint(child, constraint, draft.context)
