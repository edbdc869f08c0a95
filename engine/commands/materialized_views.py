"""CREATE and REFRESH MATERIALIZED VIEW. Such a view is a table that only its query fills."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace

from whilom.engine import bind, writes
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.tables import bind_view
from whilom.engine.catalog.model import MaterializedView, Privilege, Role, is_temporary
from whilom.engine.commands import lookup
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.tables.create import append_result_columns, start_table
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.relations import keep
from whilom.engine.settings.kinds import Entry
from whilom.engine.syntax import tree
from whilom.storage import ROW_ID
from whilom.storage.tasks import pause


def create_materialized_view(editor: Editor, statement: tree.CreateMaterializedView) -> str | None:
    written = statement.table
    definition, query = bind.define_query(statement.query, editor.context)
    _refuse_axes(query)
    read = [editor.catalog.find(reference.oid) for reference in definition.references]
    draft = start_table(editor, written)
    if draft is None:
        return None
    if draft.table.temporary or any(relation and is_temporary(relation) for relation in read):
        message = "materialized views must not be temporary or use temporary objects"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
    shared = {field.name: getattr(draft.table, field.name) for field in fields(draft.table)}
    draft = Draft(editor, MaterializedView(**shared, query=definition, populated=written.with_data))
    append_result_columns(draft, written.columns, query)
    view = draft.settle()
    assert isinstance(view, MaterializedView)
    return f"SELECT {_fill(editor, view)}" if written.with_data else None


def refresh_materialized_view(editor: Editor, statement: tree.RefreshMaterializedView) -> None:
    view = lookup.relation(editor, statement.name)
    if not isinstance(view, MaterializedView):
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f'"{view.name}" is not a materialized view')
    editor.require(view, Privilege.MAINTAIN)
    if statement.concurrently:
        _check_concurrently(view, statement)
        editor.lock_rows(view, tree.TableLockMode.EXCLUSIVE)
        _delete_rows(editor, view)
    else:
        editor.lock_rows(view, tree.TableLockMode.ACCESS_EXCLUSIVE)
        editor.transaction.truncate(view.storage_id)
    if view.populated != statement.with_data:
        editor.lock(view)
        editor.put(view := replace(view, populated=statement.with_data))
    if statement.with_data:
        _fill(editor, view)


def _refuse_axes(query: bind.BoundQuery) -> None:
    if query.spans:
        raise unsupported("a materialized view with a time axis", hint="Use CREATE TABLE AS.")


def _check_concurrently(view: MaterializedView, statement: tree.RefreshMaterializedView) -> None:
    if not view.populated:
        message = "CONCURRENTLY cannot be used when the materialized view is not populated"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
    if not statement.with_data:
        message = "REFRESH options CONCURRENTLY and WITH NO DATA cannot be used together"
        raise SqlError(SqlState.SYNTAX_ERROR, message)
    whole = (index for index in view.indexes if index.unique and index.predicate is None)
    if not any(all(key.expression is None for key in index.keys) for index in whole):
        raise SqlError(
            SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
            f'cannot refresh materialized view "{view.name}" concurrently',
            hint="Give it a unique index on columns alone, with no WHERE clause.",
        )


def _delete_rows(editor: Editor, view: MaterializedView) -> None:
    """Unlike a truncation, this leaves the old rows to those who are reading them."""
    snapshot = editor.transaction.latest()
    for rows in snapshot.scan(view.storage_id, (ROW_ID,)):
        for (row_id,) in rows:
            editor.transaction.delete(view.storage_id, row_id)
        pause()
    snapshot.release()


@contextmanager
def _as_owner(context: Context, view: MaterializedView) -> Iterator[None]:
    """The owner's query must not run with the rights of whoever refreshes it."""
    mark = context.settings.mark()
    owner = Entry(view.owner, context.catalog.get(Role, view.owner).name)
    context.settings.restore(mark._replace(local={**mark.local, "role": owner}))
    try:
        yield
    finally:
        context.settings.restore(mark)


def _fill(editor: Editor, view: MaterializedView) -> int:
    context = editor.context
    editor.finish()  # the query may call a function that runs DDL of its own
    with _as_owner(context, view):
        binder = Binder(context)
        query = bind_view(binder, view.as_view)
        _refuse_axes(query)
        binder.usage.check_privileges(context)
        binder.usage.lock(context)
        reading = context.derive(editor.transaction.snapshot(settled=True))
        count = writes.insert_plan(view, keep(query.plan, query.variables), reading)
        reading.release_snapshot()
    return count
