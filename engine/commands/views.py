"""CREATE VIEW."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from whilom.engine import bind, writes
from whilom.engine.catalog.model import Column, View, is_temporary
from whilom.engine.commands import naming, options
from whilom.engine.commands.definitions import require_storable
from whilom.engine.commands.editor import Editor, wrong_kind
from whilom.engine.commands.row_types import refuse_reshaping
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types.forms import invalid_parameter


def create_view(editor: Editor, statement: tree.CreateView) -> None:
    catalog, name = editor.catalog, statement.name.name
    definition, query = bind.define_query(statement.query, editor.context)
    if len(statement.columns) > len(query.columns):
        raise SqlError(SqlState.SYNTAX_ERROR, "CREATE VIEW specifies more column names than columns")
    column_names = [*statement.columns, *(column.name for column in query.columns[len(statement.columns) :])]
    naming.refuse_repeats(column_names)
    columns = tuple(
        Column(n, name, result.type)
        for n, (name, result) in enumerate(zip(column_names, query.columns, strict=True), 1)
    )
    for column in columns:
        require_storable(column.name, column.type)
    read = (catalog.find(reference.oid) for reference in definition.references)
    temporary = statement.temporary or any(relation and is_temporary(relation) for relation in read)
    if temporary and not statement.temporary:
        editor.notice(f'view "{name}" will be a temporary view')
    schema = naming.creation_schema(editor, statement.name, temporary)
    old = editor.catalog.relation_named(name, (schema.oid,)) if statement.replace else None
    if old is None:
        view = View(editor.cluster.new_oids(3), name, schema.oid, editor.role, columns, definition)
    elif isinstance(old, View):
        editor.require_owner(old)
        editor.lock(old)
        view = replace(old, columns=_extended(editor, old, columns), query=definition)
    else:
        raise wrong_kind(old, "view")
    written = [tree.Option("check_option", statement.check_option.value)] if statement.check_option else []
    editor.put(with_options(view, [*statement.options, *written]))
    if old is not None:
        writes.validate_readers(view, editor.context)


def _extended(editor: Editor, old: View, columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """A new query may only add columns at the end."""
    if len(columns) < len(old.columns):
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, "cannot drop columns from view")
    for before, after in zip(old.columns, columns, strict=False):
        if before.name != after.name:
            raise SqlError(
                SqlState.INVALID_TABLE_DEFINITION,
                f'cannot change name of view column "{before.name}" to "{after.name}"',
                hint="Use ALTER VIEW ... RENAME COLUMN ... to change name of view column instead.",
            )
        if before.type != after.type:
            raise SqlError(
                SqlState.INVALID_TABLE_DEFINITION,
                f'cannot change data type of view column "{before.name}" from {before.type.display} to {after.type.display}',
            )
    for added in columns[len(old.columns) :]:
        refuse_reshaping(editor, old, added.type)
    return old.columns + columns[len(old.columns) :]


def with_options(view: View, written: Iterable[tree.Option]) -> View:
    view = replace(view, check_option=None, security_invoker=False, security_barrier=False, options=())
    for option in written:
        if option.name == "check_option":
            if option.value not in ("local", "cascaded"):
                raise invalid_parameter(f'invalid value for enum option "check_option": {option.value}')
            view = replace(view, check_option=str(option.value))
        elif option.name in ("security_invoker", "security_barrier"):
            enabled = options.boolean(option, SqlState.INVALID_PARAMETER_VALUE)
            view = replace(view, options=(*view.options, options.as_text(option)))
            invoker = option.name == "security_invoker"
            view = (
                replace(view, security_invoker=enabled)
                if invoker
                else replace(view, security_barrier=enabled)
            )
        else:
            raise options.unknown_option(option)
    return view
