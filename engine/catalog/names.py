"""Finding objects by the names that users write, through the session's search path."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from whilom.engine.catalog.catalog import Path
from whilom.engine.catalog.model import (
    FIRST_TEMPORARY_SCHEMA,
    PG_CATALOG,
    Privilege,
    Relation,
    Role,
    Schema,
    SchemaObject,
    is_temporary,
)
from whilom.engine.catalog.privileges import has_privilege, require_privilege
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.syntax.tree import QualifiedName

if TYPE_CHECKING:
    from whilom.engine.context import Context

TEMPORARY_ALIAS = "pg_temp"
NAME_BYTES = 63

_NAME_PART = re.compile(r'\s*+(?:"((?:[^"]|"")++)"|([^\s."][^\s.]*+))\s*+')
_DOTTED_NAME = re.compile(rf"{_NAME_PART.pattern}(?:\.{_NAME_PART.pattern})*")


def temporary_schema_oid(context: Context) -> int:
    """The oid that the session's temporary schema has, or will have."""
    return FIRST_TEMPORARY_SCHEMA + context.session.pid


def schema_named(context: Context, name: str) -> Schema | None:
    if name != TEMPORARY_ALIAS:
        return context.catalog.schema_named(name)
    found = context.catalog.local.entries.get(temporary_schema_oid(context))
    return found if isinstance(found, Schema) else None


def require_schema(context: Context, name: str, position: int | None = None) -> Schema:
    schema = schema_named(context, name)
    if schema is None:
        raise SqlError(SqlState.INVALID_SCHEMA_NAME, f'schema "{name}" does not exist').at(position)
    return schema


def listed_schemas(context: Context, names: Sequence[str] | None = None) -> Path:
    """The schemas of `names`, by default the `search_path` setting, that exist and that the role may use."""
    catalog, role = context.catalog, context.session.role
    listed = []
    for name in context.settings.search_path if names is None else names:
        schema = schema_named(context, catalog.get(Role, role).name if name == "$user" else name)
        if schema is None or schema.temporary:
            listed += [schema.oid] if schema and schema.oid == temporary_schema_oid(context) else []
        elif has_privilege(catalog, role, schema, Privilege.USAGE):
            listed.append(schema.oid)
    return tuple(dict.fromkeys(listed))


def search_path(context: Context, names: Sequence[str] | None = None) -> Path:
    """`listed_schemas`, after the temporary schema and pg_catalog unless it names them."""
    names = context.settings.search_path if names is None else names
    temporary = temporary_schema_oid(context)
    implied = (temporary, PG_CATALOG) if temporary in context.catalog.local.entries else (PG_CATALOG,)
    key = ("search path", tuple(names), context.session.role, implied)
    derived = context.catalog.derived
    if key not in derived:
        listed = listed_schemas(context, names)
        derived[key] = tuple(schema for schema in implied if schema not in listed) + listed
    path: Path = derived[key]
    return path


def path_for(
    context: Context, name: QualifiedName, path: Path | None = None, missing_ok: bool = False
) -> Path:
    """Where to look for `name`: in the schema that it gives, else along `path` or the search path."""
    check_database(context, name)
    if name.schema is None:
        return search_path(context) if path is None else path
    if missing_ok and schema_named(context, name.schema) is None:
        return ()
    schema = require_schema(context, name.schema, name.position)
    if schema.oid != temporary_schema_oid(context):
        require_privilege(context.catalog, context.session.role, schema, Privilege.USAGE)
    return (schema.oid,)


def check_database(context: Context, name: QualifiedName) -> None:
    if name.database is not None and name.database != context.catalog.database.name:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED, f'cross-database references are not implemented: "{name}"'
        ).at(name.position)


def find_relation(context: Context, name: QualifiedName, path: Path | None = None) -> Relation | None:
    relation = context.catalog.relation_named(name.name, path_for(context, name, path, missing_ok=True))
    if relation is not None and is_temporary(relation) and relation.schema != temporary_schema_oid(context):
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot access temporary tables of other sessions")
    return relation


def require_relation(context: Context, name: QualifiedName, path: Path | None = None) -> Relation:
    relation = find_relation(context, name, path)
    if relation is None:
        raise SqlError(SqlState.UNDEFINED_TABLE, f'relation "{name}" does not exist').at(name.position)
    return relation


def qualified(context: Context, entry: SchemaObject) -> str:
    own = entry.schema == temporary_schema_oid(context)
    schema = TEMPORARY_ALIAS if own else quote_identifier(context.catalog.schema_name(entry))
    return f"{schema}.{quote_identifier(entry.name)}"


def relation_title(context: Context, relation: Relation) -> str:
    """The shortest name that finds `relation`, quoted as needed."""
    found = context.catalog.relation_named(relation.name, search_path(context))
    return (
        quote_identifier(relation.name)
        if found and found.oid == relation.oid
        else qualified(context, relation)
    )


def require_role(context: Context, name: str) -> Role:
    role = context.catalog.role_named(name)
    if role is None:
        raise SqlError(SqlState.UNDEFINED_OBJECT, f'role "{name}" does not exist')
    return role


def parse_name(text: str) -> QualifiedName:
    """Read a name given as a string, as in `nextval('sales."Order_seq"')`."""
    if not _DOTTED_NAME.fullmatch(text):
        raise SqlError(SqlState.INVALID_NAME, "invalid name syntax")
    parts = [
        quoted.replace('""', '"') or bare.encode().lower().decode()  # only ASCII letters fold
        for quoted, bare in _NAME_PART.findall(text)
    ]
    if len(parts) > 3:
        raise SqlError(
            SqlState.SYNTAX_ERROR, f"improper relation name (too many dotted names): {'.'.join(parts)}"
        )
    return QualifiedName(*(part.encode()[:NAME_BYTES].decode(errors="ignore") for part in reversed(parts)))
