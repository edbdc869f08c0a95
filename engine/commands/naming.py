"""Where a new object goes, and what it is called if its author does not say."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import count

from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import INFORMATION_SCHEMA, PG_CATALOG, Column, Privilege, Relation, Schema
from whilom.engine.catalog.privileges import has_privilege
from whilom.engine.commands.editor import Editor, already_exists
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax.tree import QualifiedName


def temporary_schema(editor: Editor) -> Schema:
    """The session's own schema, which is made when first needed."""
    database = editor.catalog.database
    if not has_privilege(editor.catalog, editor.role, database, Privilege.TEMPORARY):
        raise SqlError(
            SqlState.INSUFFICIENT_PRIVILEGE,
            f'permission denied to create temporary tables in database "{database.name}"',
        )
    context = editor.context
    return names.schema_named(context, names.TEMPORARY_ALIAS) or editor.put(
        Schema(names.temporary_schema_oid(context), f"pg_temp_{context.session.pid}", context.session.user)
    )


def creation_schema(editor: Editor, name: QualifiedName, temporary: bool = False) -> Schema:
    context = editor.context
    names.check_database(context, name)
    first_listed = context.settings.search_path[:1]
    if name.schema == names.TEMPORARY_ALIAS or (
        name.schema is None and (temporary or first_listed == (names.TEMPORARY_ALIAS,))
    ):
        return temporary_schema(editor)
    if name.schema is not None:
        schema = names.require_schema(context, name.schema, name.position)
    elif listed := names.listed_schemas(context):
        schema = editor.catalog.get(Schema, listed[0])
    else:
        message = "no schema has been selected to create in"
        raise SqlError(SqlState.INVALID_SCHEMA_NAME, message).at(name.position)
    if schema.oid == names.temporary_schema_oid(context):
        return temporary_schema(editor)
    if temporary or schema.temporary:
        where = (
            "relations in temporary schemas of other sessions"
            if schema.temporary
            else "temporary relation in non-temporary schema"
        )
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, f"cannot create {where}").at(name.position)
    require_creation(editor, schema, name.name)
    return schema


def require_creation(editor: Editor, schema: Schema, name: str) -> None:
    editor.require(schema, Privilege.CREATE)
    if schema.oid in (PG_CATALOG, INFORMATION_SCHEMA):
        raise SqlError(
            SqlState.INSUFFICIENT_PRIVILEGE,
            f'permission denied to create "{schema.name}.{name}"',
            detail="System catalog modifications are currently disallowed.",
        )


def is_new(editor: Editor, namespace: Namespace, schema: int, name: str, if_not_exists: bool = False) -> bool:
    """False, with a notice, if the name is taken and the statement allows that."""
    if not editor.is_taken(namespace, schema, name):
        return True
    if not if_not_exists:
        raise already_exists(namespace, name)
    editor.skip(already_exists(namespace, name))
    return False


def invent_name(subject: str, details: Iterable[str], label: str, is_taken: Callable[[str], bool]) -> str:
    """PostgreSQL's `subject_details_label`, cut to fit, and numbered if that is taken."""
    detail = "_".join(details)
    candidates = (_joined(subject, detail, f"{label}{number or ''}") for number in count())
    return next(name for name in candidates if not is_taken(name))


def _joined(subject: str, detail: str, label: str) -> str:
    first, second = subject.encode()[: names.NAME_BYTES], detail.encode()[: names.NAME_BYTES]
    room = names.NAME_BYTES - len(label) - (2 if detail else 1)
    while len(first) + len(second) > room:
        if len(first) > len(second):
            first = first[:-1]
        else:
            second = second[:-1]
    parts = (first.decode(errors="ignore"), second.decode(errors="ignore"), label)
    return "_".join(filter(None, parts))


def require_column(relation: Relation, name: str) -> Column:
    column = relation.column(name)
    if column is None:
        raise missing_column(relation, name)
    return column


def missing_column(relation: Relation, name: str) -> SqlError:
    return SqlError(
        SqlState.UNDEFINED_COLUMN, f'column "{name}" of relation "{relation.name}" does not exist'
    )


def duplicate_column(relation: Relation, name: str) -> SqlError:
    return SqlError(
        SqlState.DUPLICATE_COLUMN, f'column "{name}" of relation "{relation.name}" already exists'
    )


def refuse_repeats(column_names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in column_names:
        if name in seen:
            raise SqlError(SqlState.DUPLICATE_COLUMN, f'column "{name}" specified more than once')
        seen.add(name)
