"""CREATE SCHEMA and CREATE EXTENSION."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import EXTENSIONS, PG_CATALOG, Extension, Privilege, Role, Schema
from whilom.engine.commands import lookup, naming
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.roles import require_set_role
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.settings.definitions import text_of
from whilom.engine.syntax import tree

_ELEMENT_ORDER = (tree.CreateSequence, tree.CreateTable, tree.CreateView, tree.CreateIndex, tree.Grant)


def check_name(editor: Editor, name: str) -> None:
    editor.require(editor.catalog.database, Privilege.CREATE)
    if name.startswith("pg_"):
        raise SqlError(
            SqlState.RESERVED_NAME,
            f'unacceptable schema name "{name}"',
            detail='The prefix "pg_" is reserved for system schemas.',
        )


def create_schema(editor: Editor, statement: tree.CreateSchema) -> Schema | None:
    owner = lookup.role(editor, statement.owner) if statement.owner else editor.catalog.get(Role, editor.role)
    name = statement.name or owner.name
    check_name(editor, name)
    require_set_role(editor, owner)
    if not naming.is_new(editor, Namespace.SCHEMA, 0, name, statement.if_not_exists):
        return None
    return editor.put(Schema(editor.cluster.new_oids(), name, owner.oid))


def create_extension(editor: Editor, statement: tree.CreateExtension) -> None:
    if statement.name not in EXTENSIONS:
        raise unsupported(f'extension "{statement.name}"')
    editor.require(editor.catalog.database, Privilege.CREATE)
    given = next((option.value for option in statement.options if option.name == "schema"), None)
    listed = (
        (names.require_schema(editor.context, str(given)).oid,)
        if given
        else names.listed_schemas(editor.context)
    )
    if naming.is_new(editor, Namespace.EXTENSION, 0, statement.name, statement.if_not_exists):
        editor.put(
            Extension(
                editor.cluster.new_oids(), statement.name, listed[0] if listed else PG_CATALOG, editor.role
            )
        )


@contextmanager
def working_in(context: Context, schema: Schema) -> Iterator[None]:
    """Act as the schema's owner, with the schema first on the search path."""
    settings = context.settings
    mark = settings.mark()
    try:
        settings.set(
            "search_path", text_of("search_path", (schema.name, *settings.search_path)), context, local=True
        )
        if schema.owner != context.session.role:
            settings.set("role", context.catalog.get(Role, schema.owner).name, context, local=True)
        yield
    finally:
        settings.restore(mark)


def ordered_elements(statement: tree.CreateSchema, schema: Schema) -> list[tree.Statement]:
    """The statements inside CREATE SCHEMA, each after the kinds that it may need."""
    for element in statement.elements:
        if isinstance(element, tree.CreateSequence | tree.CreateTable | tree.CreateView | tree.CreateIndex):
            name = element.table if isinstance(element, tree.CreateIndex) else element.name
            if _is_temporary(element):
                message = "cannot create temporary relation in non-temporary schema"
                raise SqlError(SqlState.INVALID_TABLE_DEFINITION, message).at(name.position)
            if name.schema not in (None, schema.name):
                raise SqlError(
                    SqlState.INVALID_SCHEMA_DEFINITION,
                    f"CREATE specifies a schema ({name.schema}) different from the one being created ({schema.name})",
                )
    return sorted(statement.elements, key=lambda element: _ELEMENT_ORDER.index(type(element)))


def _is_temporary(element: tree.Statement) -> bool:
    if isinstance(element, tree.CreateTable | tree.CreateSequence):
        return element.persistence is tree.Persistence.TEMPORARY
    return isinstance(element, tree.CreateView) and element.temporary
