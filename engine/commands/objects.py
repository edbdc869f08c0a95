"""DROP, RENAME, SET SCHEMA and COMMENT, which work on any kind of object."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import names_of
from whilom.engine.catalog.model import (
    INFORMATION_SCHEMA,
    PG_CATALOG,
    Constraint,
    Database,
    Domain,
    Entry,
    IndexRelation,
    Relation,
    Role,
    Schema,
    SchemaObject,
    Sequence,
    Table,
    is_temporary,
)
from whilom.engine.catalog.privileges import acts_as
from whilom.engine.commands import databases, lookup, naming, roles, schemas
from whilom.engine.commands.descriptions import describe
from whilom.engine.commands.drop import Target, drop_objects
from whilom.engine.commands.editor import Editor, already_exists, cannot_apply
from whilom.engine.commands.sequences import owned_sequences
from whilom.engine.commands.tables.columns import require_free_name
from whilom.engine.commands.tables.draft import Draft, replacing
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.syntax.tree import ObjectKind

_COLUMNS = (ObjectKind.COLUMN, ObjectKind.ATTRIBUTE)
_CONSTRAINTS = (ObjectKind.CONSTRAINT, ObjectKind.DOMAIN_CONSTRAINT)


def drop(editor: Editor, statement: tree.Drop) -> None:
    if statement.concurrently:
        editor.context.session.forbid_in_block("DROP INDEX CONCURRENTLY")
    targets = []
    for written in statement.objects:
        try:
            if written.kind in lookup.RELATION_KINDS:
                entry: Entry = lookup.relation_to_drop(editor, written.name, written.kind)
            else:
                entry = lookup.entry(editor, written)
        except SqlError as error:
            if not statement.if_exists or error.state not in lookup.MISSING:
                raise
            editor.skip(error)
        else:
            targets.append(_droppable(editor, entry))
    drop_objects(editor, targets, statement.cascade)


def _droppable(editor: Editor, entry: Entry) -> Target:
    catalog, context = editor.catalog, editor.context
    owns_schema = isinstance(entry, SchemaObject) and acts_as(
        catalog, editor.role, catalog.get(Schema, entry.schema).owner
    )
    if not owns_schema or (isinstance(entry, SchemaObject) and entry.is_builtin):
        editor.require_owner(entry)
    target, needed_by = Target(entry), None
    if isinstance(entry, IndexRelation):
        table = catalog.table(entry.table)
        target = Target(table, entry.index)
        needed_by = next(
            (describe(context, table, c) for c in table.constraints if c.index == entry.oid), None
        )
    elif isinstance(entry, Sequence) and entry.identity and entry.owned_by:
        table = catalog.table(entry.owned_by[0])
        needed_by = describe(context, table, table.numbered(entry.owned_by[1]))
    elif entry.oid in (PG_CATALOG, INFORMATION_SCHEMA):
        message = f"cannot drop schema {entry.name} because it is required by the database system"
        raise SqlError(SqlState.DEPENDENT_OBJECTS_STILL_EXIST, message)
    if needed_by is not None:
        raise SqlError(
            SqlState.DEPENDENT_OBJECTS_STILL_EXIST,
            f"cannot drop {describe(context, *target)} because {needed_by} requires it",
            hint=f"You can drop {needed_by} instead.",
        )
    return target


def _owned(editor: Editor, written: tree.ObjectName, if_exists: bool = False) -> Entry | None:
    """The object to alter, locked."""
    if written.kind in (*lookup.RELATION_KINDS, *_COLUMNS, ObjectKind.CONSTRAINT):
        entry: Entry | None = lookup.relation_to_alter(editor, written.name, written.kind, if_exists)
    else:
        entry = lookup.entry(editor, written)
        _require_control(editor, entry)
    if entry is not None:
        editor.lock(entry)
    return entry


def _require_control(editor: Editor, entry: Entry) -> None:
    if isinstance(entry, Role):
        roles.require_control(editor, entry, "alter")
    else:
        editor.require_owner(entry)


def rename(editor: Editor, statement: tree.Rename) -> None:
    written, name = statement.object, statement.new_name
    if written.kind is ObjectKind.INDEX:  # as in PostgreSQL, this renames a relation of any kind
        written = replace(written, kind=ObjectKind.TABLE)
    entry = _owned(editor, written, statement.if_exists)
    if entry is None:
        return
    if written.kind in _COLUMNS:
        assert isinstance(entry, Relation)
        _rename_column(editor, entry, written.member or "", name)
    elif written.kind in _CONSTRAINTS:
        _rename_constraint(editor, entry, _constraint(entry, written.member), name)
    elif isinstance(entry, IndexRelation):
        table = editor.catalog.table(entry.table)
        if owner := next((c for c in table.constraints if c.index == entry.oid), None):
            _rename_constraint(editor, table, owner, name)
        else:
            editor.put(
                replace(table, indexes=replacing(table.indexes, entry.index, replace(entry.index, name=name)))
            )
    else:
        _check_new_name(editor, entry, name)
        editor.put(replace(entry, name=name))


def _check_new_name(editor: Editor, entry: Entry, name: str) -> None:
    if isinstance(entry, Role):
        roles.check_rename(editor, entry, name)
    elif isinstance(entry, Database):
        databases.check_rename(editor, entry)
    elif isinstance(entry, Schema):
        schemas.check_name(editor, name)
        if entry.temporary or entry.oid in (PG_CATALOG, INFORMATION_SCHEMA):
            raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f'cannot rename system schema "{entry.name}"')
    if name == entry.name:
        namespace = next(names_of(entry))[0][0]
        raise already_exists(namespace, name)


def _rename_column(editor: Editor, relation: Relation, old: str, new: str) -> None:
    if isinstance(relation, Sequence | IndexRelation):
        raise cannot_apply("RENAME COLUMN", relation)
    column = relation.column(old)
    if column is None:
        raise SqlError(SqlState.UNDEFINED_COLUMN, f'column "{old}" does not exist')
    require_free_name(relation, new)
    relation = replace(relation, columns=replacing(relation.columns, column, replace(column, name=new)))
    if not isinstance(relation, Table):
        editor.put(relation)
        return
    # A range column stands by its name in keys, in foreign keys that point at them, and in valid time.
    table = replace(
        relation,
        constraints=tuple(replace(c, period=new) if c.period == old else c for c in relation.constraints),
    )
    if table.valid is not None and table.valid.name == old:
        table = replace(table, valid=replace(table.valid, name=new))
    editor.put(table)
    for child, constraint in editor.catalog.foreign_keys_to(table):
        if constraint.references is not None and constraint.references.period == old:
            draft = Draft(editor, editor.catalog.table(child.oid))
            draft.change_constraint(constraint, references=replace(constraint.references, period=new))
            draft.save()


def _constraint(entry: Entry, name: str | None) -> Constraint:
    for constraint in entry.constraints if isinstance(entry, Table | Domain) else ():
        if constraint.name == name:
            return constraint
    holder = f"domain {entry.name}" if isinstance(entry, Domain) else f'table "{entry.name}"'
    raise SqlError(SqlState.UNDEFINED_OBJECT, f'constraint "{name}" for {holder} does not exist')


def _rename_constraint(editor: Editor, entry: Entry, constraint: Constraint, name: str) -> None:
    assert isinstance(entry, Table | Domain)
    if any(other.name == name for other in entry.constraints):
        holder = f"domain {entry.name}" if isinstance(entry, Domain) else f'relation "{entry.name}"'
        raise SqlError(SqlState.DUPLICATE_OBJECT, f'constraint "{name}" for {holder} already exists')
    if isinstance(entry, Table) and constraint.index is not None:
        index = entry.index(constraint.index)
        entry = replace(entry, indexes=replacing(entry.indexes, index, replace(index, name=name)))
    editor.put(
        replace(entry, constraints=replacing(entry.constraints, constraint, replace(constraint, name=name)))
    )


def set_schema(editor: Editor, statement: tree.SetSchema) -> None:
    entry = _owned(editor, statement.object, statement.if_exists)
    if entry is None:
        return
    assert isinstance(entry, SchemaObject)
    if isinstance(entry, IndexRelation):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot change schema of index "{entry.name}"')
    if isinstance(entry, Sequence) and entry.owned_by is not None:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot move an owned sequence into another schema")
    if is_temporary(entry) or statement.schema.startswith(names.TEMPORARY_ALIAS):
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot move objects into or out of temporary schemas")
    schema = names.require_schema(editor.context, statement.schema)
    naming.require_creation(editor, schema, entry.name)
    for moved in (entry, *owned_sequences(editor, entry)):
        editor.put(replace(moved, schema=schema.oid))


def comment(editor: Editor, statement: tree.Comment) -> None:
    written, text = statement.object, statement.text or None
    entry = lookup.entry(editor, written)
    _require_control(editor, entry)
    if written.kind in _COLUMNS:
        assert isinstance(entry, Relation)
        if isinstance(entry, Sequence | IndexRelation):
            raise cannot_apply("COMMENT ON COLUMN", entry)
        column = naming.require_column(entry, written.member or "")
        editor.put(replace(entry, columns=replacing(entry.columns, column, replace(column, comment=text))))
    elif written.kind in _CONSTRAINTS:
        constraint = _constraint(entry, written.member)
        assert isinstance(entry, Table | Domain)
        editor.put(
            replace(
                entry, constraints=replacing(entry.constraints, constraint, replace(constraint, comment=text))
            )
        )
    elif isinstance(entry, IndexRelation):
        draft = Draft(editor, editor.catalog.table(entry.table))
        draft.change_index(entry.index, comment=text)
        draft.save()
    else:
        editor.put(replace(entry, comment=text))
