"""What the catalog owes at the end of a transaction and of a session."""

from __future__ import annotations

from whilom.engine.catalog import Catalog, commits, names
from whilom.engine.catalog.model import FIRST_TEMPORARY_SCHEMA, Table
from whilom.engine.commands.drop import Target, drop_objects
from whilom.engine.commands.editor import Editor, edit
from whilom.engine.context import Context


def before_commit(context: Context) -> None:
    """Call it for a transaction that has written, after its deferred checks."""
    if has_temporary_objects(context.catalog, context.session.pid):
        _apply_on_commit(context)
    commits.record(context)


def _apply_on_commit(context: Context) -> None:
    schema = names.require_schema(context, names.TEMPORARY_ALIAS)
    tables = [entry for entry in context.catalog.dependents(schema) if isinstance(entry, Table)]
    for table in tables:
        if table.on_commit == "delete rows" and context.transaction.has_written(table.storage_id):
            context.transaction.truncate(table.storage_id)
    if doomed := [Target(table) for table in tables if table.on_commit == "drop"]:
        edit(context, lambda editor: drop_objects(editor, doomed, cascade=True, quiet=True))


def has_temporary_objects(catalog: Catalog, pid: int) -> bool:
    return FIRST_TEMPORARY_SCHEMA + pid in catalog.local.entries


def drop_temporary_objects(context: Context) -> None:
    def drop_schema(editor: Editor) -> None:
        if schema := names.schema_named(context, names.TEMPORARY_ALIAS):
            drop_objects(editor, [Target(schema)], cascade=True, quiet=True)

    edit(context, drop_schema)
