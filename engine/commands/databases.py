"""CREATE, ALTER and DROP DATABASE."""

from __future__ import annotations

import re
from dataclasses import replace

from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import Database, Role
from whilom.engine.commands import lookup, naming, options
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.roles import require_set_role
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.types import INT4
from whilom.engine.types.forms import invalid_parameter
from whilom.storage import tasks

_PATIENCE_STEPS, _STEP_SECONDS = 500, 0.01
_CODE_POINT_ORDER = r"c|posix|c\.utf-?8|pg_c_utf8|pg_unicode_fast"
# The options that can only confirm how every database is, with the values that do so.
_FIXED_OPTIONS = {
    "template": r"template[01]",
    "encoding": r"utf-?8|unicode|6",
    "locale": _CODE_POINT_ORDER,
    "lc_collate": _CODE_POINT_ORDER,
    "lc_ctype": _CODE_POINT_ORDER,
    "builtin_locale": _CODE_POINT_ORDER,
    "locale_provider": r"libc|builtin",
    "strategy": r"wal_log|file_copy",
    "tablespace": r"pg_default",
}


def require_createdb(editor: Editor, action: str) -> None:
    if not (editor.is_superuser or editor.catalog.get(Role, editor.role).createdb):
        raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"permission denied to {action} database")


def create_database(editor: Editor, statement: tree.CreateDatabase) -> None:
    context = editor.context
    context.session.forbid_in_block("CREATE DATABASE")
    require_createdb(editor, "create")
    naming.is_new(editor, Namespace.DATABASE, 0, statement.name)
    given = [option for option in statement.options if option.value is not None]
    named = next((option.value for option in given if option.name == "owner"), None)
    owner = names.require_role(context, str(named)) if named else editor.catalog.get(Role, editor.role)
    require_set_role(editor, owner)
    database = editor.cluster.new_database(
        editor.transaction, editor.cluster.new_oids(), statement.name, owner.oid
    )
    for option in given:
        database = _with_option(editor, database, option)
    editor.put(database)


def alter_database(editor: Editor, statement: tree.AlterDatabase) -> None:
    database = lookup.database(editor, statement.name)
    editor.require_owner(database)
    for option in statement.options:
        if option.name not in ("connection_limit", "allow_connections", "is_template", "tablespace"):
            raise _unknown(option)
        database = _with_option(editor, database, option)
    if database.oid == editor.catalog.database_oid and not database.allow_connections:
        raise invalid_parameter("cannot disallow connections for current database")
    editor.put(database)


def _unknown(option: tree.Option) -> SqlError:
    return SqlError(SqlState.SYNTAX_ERROR, f'option "{option.name}" not recognized').at(option.position)


def _with_option(editor: Editor, database: Database, option: tree.Option) -> Database:
    value = str(option.value)
    if option.name == "connection_limit":
        limit = INT4.parse(value, editor.context)
        if limit < -1:
            raise invalid_parameter(f"invalid connection limit: {limit}")
        return replace(database, connection_limit=limit)
    if option.name == "allow_connections":
        return replace(database, allow_connections=options.boolean(option))
    if option.name == "is_template":
        return replace(database, is_template=options.boolean(option))
    if option.name != "owner" and option.name not in _FIXED_OPTIONS:
        raise _unknown(option)
    if option.name != "owner" and not re.fullmatch(_FIXED_OPTIONS[option.name], value, re.IGNORECASE):
        hint = "Every database starts empty, holds UTF-8 and orders text by code point."
        raise unsupported(f'a database with {option.name.upper()} "{value}"', option.position, hint)
    return database


def drop_database(editor: Editor, statement: tree.DropDatabase) -> None:
    session, cluster = editor.context.session, editor.cluster
    session.forbid_in_block("DROP DATABASE")
    try:
        database = lookup.database(editor, statement.name)
    except SqlError as error:
        if not statement.if_exists:
            raise
        editor.skip(error)
        return
    editor.require_owner(database)
    if database.oid == editor.catalog.database_oid:
        raise SqlError(SqlState.OBJECT_IN_USE, "cannot drop the currently open database")
    editor.lock(database)
    cluster.closing.add(database.oid)
    editor.transaction.on_undo(lambda: cluster.closing.discard(database.oid))
    editor.transaction.on_visible(lambda _: cluster.closing.discard(database.oid))
    if statement.force:
        session.instance.end_sessions(database.oid)
    _require_unused(editor, database)
    cluster.empty_database(editor.transaction, database)
    editor.remove(database)


def check_rename(editor: Editor, database: Database) -> None:
    require_createdb(editor, "rename")
    if database.oid == editor.catalog.database_oid:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "current database cannot be renamed")
    _require_unused(editor, database)


def _require_unused(editor: Editor, database: Database) -> None:
    """A client that has just said goodbye may still have its session, so this waits a little."""
    instance = editor.context.session.instance
    for _ in range(_PATIENCE_STEPS):
        if not instance.sessions_in(database.oid):
            return
        tasks.sleep(_STEP_SECONDS)
    count = len(instance.sessions_in(database.oid))
    raise SqlError(
        SqlState.OBJECT_IN_USE,
        f'database "{database.name}" is being accessed by other users',
        detail=f"There {'is 1 other session' if count == 1 else f'are {count} other sessions'} using the database.",
    )
