"""Where values of a type are stored, and the limits that this puts on changing the type."""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.catalog.model import Column, Composite, Domain, Entry, Range, Relation, Table, View
from whilom.engine.catalog.privileges import kind_of
from whilom.engine.commands.editor import Editor
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Type


def _member_types(entry: Entry) -> list[Type]:
    if isinstance(entry, Table | View | Composite):
        return [column.type for column in entry.columns]
    if isinstance(entry, Domain):
        return [entry.underlying]
    return [entry.subtype] if isinstance(entry, Range) else []


def _containers(editor: Editor, inner: Entry) -> dict[int, Entry]:
    """`inner`, and the entries whose types hold values of its type at any depth."""
    catalog = editor.catalog
    found, pending = {inner.oid: inner}, [inner]
    while pending:
        current = pending.pop()
        for user in catalog.dependents(current):
            holders = {catalog.local.holders.get(member.oid) for member in _member_types(user)}
            if user.oid not in found and current.oid in holders:
                found[user.oid] = user
                pending.append(user)
    return found


def columns_holding(editor: Editor, inner: Entry) -> Iterator[tuple[Table, Column]]:
    containers, holders = _containers(editor, inner), editor.catalog.local.holders
    for table in containers.values():
        if isinstance(table, Table):
            yield from ((table, c) for c in table.columns if holders.get(c.type.oid) in containers)


def refuse_reshaping(
    editor: Editor, relation: Relation, added: Type | None = None, even_if_empty: bool = False
) -> None:
    """A row type is fixed while values of it are stored, and may not contain itself."""
    containers, holders = _containers(editor, relation), editor.catalog.local.holders
    if added is not None and holders.get(added.oid) in containers:
        message = f"composite type {relation.name} cannot be made a member of itself"
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, message)
    for user in (user for inner in containers.values() for user in editor.catalog.dependents(inner)):
        for index in user.indexes if isinstance(user, Table) else ():
            if any(key.expression and holders.get(key.type.oid) in containers for key in index.keys):
                message = (
                    f'cannot alter {kind_of(relation)} "{relation.name}" because index "{index.name}" uses it'
                )
                raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
    for table, column in columns_holding(editor, relation):
        editor.lock(table)
        if even_if_empty or editor.transaction.has_had_rows(table.storage_id):
            raise SqlError(
                SqlState.FEATURE_NOT_SUPPORTED,
                f'cannot alter {kind_of(relation)} "{relation.name}" because column "{table.name}.{column.name}" uses its row type',
            )
