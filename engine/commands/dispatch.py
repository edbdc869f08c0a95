"""From a statement to its handler and its command tag."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from whilom.engine.catalog import sequences as counters
from whilom.engine.commands import (
    assertions,
    databases,
    domains,
    functions,
    grants,
    maintenance,
    materialized_views,
    objects,
    ownership,
    roles,
    schemas,
    sequences,
    types,
    views,
)
from whilom.engine.commands.editor import Editor, edit
from whilom.engine.commands.tables import alter, create, indexes
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.syntax.tree import ObjectKind


def _create_schema(editor: Editor, statement: tree.CreateSchema) -> None:
    """The statements inside it run as its owner, with it first on the search path."""
    schema = schemas.create_schema(editor, statement)
    if schema is None or not statement.elements:
        return
    with schemas.working_in(editor.context, schema):
        for element in schemas.ordered_elements(statement, schema):
            _HANDLERS[type(element)][0](editor, element)


# A handler returns None, or a tag to use in place of this one. `{}` stands for the kind of object.
_HANDLERS: dict[type[tree.Statement], tuple[Callable[[Editor, Any], str | None], str]] = {
    tree.CreateTable: (create.create_table, "CREATE TABLE"),
    tree.CreateTableAs: (create.create_table_as, "CREATE TABLE AS"),
    tree.AlterTable: (alter.alter_table, "ALTER {}"),
    tree.CreateIndex: (indexes.create_index, "CREATE INDEX"),
    tree.CreateView: (views.create_view, "CREATE VIEW"),
    tree.CreateMaterializedView: (materialized_views.create_materialized_view, "CREATE MATERIALIZED VIEW"),
    tree.RefreshMaterializedView: (materialized_views.refresh_materialized_view, "REFRESH MATERIALIZED VIEW"),
    tree.CreateSequence: (sequences.create_sequence, "CREATE SEQUENCE"),
    tree.AlterSequence: (sequences.alter_sequence, "ALTER SEQUENCE"),
    tree.CreateEnum: (types.create_enum, "CREATE TYPE"),
    tree.CreateCompositeType: (types.create_composite, "CREATE TYPE"),
    tree.CreateRangeType: (types.create_range, "CREATE TYPE"),
    tree.AddEnumLabel: (types.add_label, "ALTER TYPE"),
    tree.RenameEnumLabel: (types.rename_label, "ALTER TYPE"),
    tree.CreateDomain: (domains.create_domain, "CREATE DOMAIN"),
    tree.AlterDomain: (domains.alter_domain, "ALTER DOMAIN"),
    tree.CreateFunction: (functions.create_function, "CREATE FUNCTION"),
    tree.CreateAssertion: (assertions.create_assertion, "CREATE ASSERTION"),
    tree.CreateSchema: (_create_schema, "CREATE SCHEMA"),
    tree.CreateExtension: (schemas.create_extension, "CREATE EXTENSION"),
    tree.CreateDatabase: (databases.create_database, "CREATE DATABASE"),
    tree.AlterDatabase: (databases.alter_database, "ALTER DATABASE"),
    tree.DropDatabase: (databases.drop_database, "DROP DATABASE"),
    tree.Drop: (objects.drop, "DROP {}"),
    tree.Rename: (objects.rename, "ALTER {}"),
    tree.SetSchema: (objects.set_schema, "ALTER {}"),
    tree.Comment: (objects.comment, "COMMENT"),
    tree.AlterOwner: (ownership.alter_owner, "ALTER {}"),
    tree.ReassignOwned: (ownership.reassign_owned, "REASSIGN OWNED"),
    tree.DropOwned: (ownership.drop_owned, "DROP OWNED"),
    tree.CreateRole: (roles.create_role, "CREATE ROLE"),
    tree.AlterRole: (roles.alter_role, "ALTER ROLE"),
    tree.DropRole: (roles.drop_role, "DROP ROLE"),
    tree.AlterDefaultSetting: (roles.alter_default_setting, "ALTER {}"),
    tree.GrantRole: (roles.grant_role, "{} ROLE"),
    tree.Grant: (grants.grant, "{}"),
    tree.Truncate: (maintenance.truncate, "TRUNCATE TABLE"),
    tree.Vacuum: (maintenance.vacuum, "{}"),
    tree.Reindex: (maintenance.reindex, "REINDEX"),
    tree.Checkpoint: (maintenance.checkpoint, "CHECKPOINT"),
}
_HOLDERS = {
    ObjectKind.COLUMN: ObjectKind.TABLE,
    ObjectKind.CONSTRAINT: ObjectKind.TABLE,
    ObjectKind.ATTRIBUTE: ObjectKind.TYPE,
    ObjectKind.DOMAIN_CONSTRAINT: ObjectKind.DOMAIN,
}


def _varying_word(statement: tree.Statement) -> str:
    match statement:
        case tree.AlterTable() | tree.Drop():
            return statement.kind
        case tree.Rename() | tree.SetSchema() | tree.AlterOwner():
            return _HOLDERS.get(statement.object.kind, statement.object.kind)
        case tree.Grant() | tree.GrantRole():
            return "revoke" if statement.revoke else "grant"
        case tree.Vacuum():
            return "analyze" if statement.analyze_only else "vacuum"
        case tree.AlterDefaultSetting():
            return "database" if statement.role is None else "role"
    return ""


def is_command(statement: tree.Statement) -> bool:
    return type(statement) in _HANDLERS


def run_command(statement: tree.Statement, context: Context) -> str:
    """Run a statement that `is_command`, and return its tag. `context.catalog` shows its changes."""
    handler, pattern = _HANDLERS[type(statement)]
    tag = pattern.format(_varying_word(statement).upper())
    if context.session.read_only and not isinstance(statement, tree.Vacuum | tree.Checkpoint):
        raise SqlError(SqlState.READ_ONLY_SQL_TRANSACTION, f"cannot execute {tag} in a read-only transaction")
    counters.forget_retired(context)
    return edit(context, lambda editor: handler(editor, statement)) or tag
