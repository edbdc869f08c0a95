"""Finding the object that a statement names, or saying in PostgreSQL's words why there is none."""

from __future__ import annotations

from whilom.engine import bind
from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import (
    Composite,
    Database,
    Domain,
    Entry,
    IndexRelation,
    MaterializedView,
    Relation,
    Role,
    Sequence,
    SqlFunction,
    SystemTable,
    Table,
    UserType,
    View,
)
from whilom.engine.catalog.privileges import kind_of
from whilom.engine.commands.editor import Editor, wrong_kind
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.syntax.tree import ObjectKind
from whilom.engine.types import ArrayType, registry

RELATION_KINDS: dict[ObjectKind, tuple[type[Relation], ...]] = {
    ObjectKind.TABLE: (Table, SystemTable),
    ObjectKind.VIEW: (View,),
    ObjectKind.MATERIALIZED_VIEW: (MaterializedView,),
    ObjectKind.INDEX: (IndexRelation,),
    ObjectKind.SEQUENCE: (Sequence,),
}
MISSING = (
    SqlState.UNDEFINED_TABLE,
    SqlState.UNDEFINED_OBJECT,
    SqlState.UNDEFINED_FUNCTION,
    SqlState.INVALID_SCHEMA_NAME,
    SqlState.INVALID_CATALOG_NAME,
)


def _undefined(kind: str, name: object, state: SqlState = SqlState.UNDEFINED_OBJECT) -> SqlError:
    return SqlError(state, f'{kind} "{name}" does not exist')


def role(editor: Editor, name: tree.RoleName) -> Role:
    session = editor.context.session
    if name.keyword in (tree.RoleKeyword.CURRENT_USER, tree.RoleKeyword.SESSION_USER):
        return editor.catalog.get(
            Role, session.role if name.keyword is tree.RoleKeyword.CURRENT_USER else session.user
        )
    return names.require_role(editor.context, name.name)


def database(editor: Editor, name: str) -> Database:
    found = editor.catalog.database_named(name)
    if found is None:
        raise _undefined("database", name, SqlState.INVALID_CATALOG_NAME)
    return found


def _is_of_kind(found: Relation, kind: ObjectKind) -> bool:
    if isinstance(found, MaterializedView):
        return kind is ObjectKind.MATERIALIZED_VIEW
    return isinstance(found, RELATION_KINDS[kind])


def relation(editor: Editor, name: tree.QualifiedName, kind: ObjectKind | None = None) -> Relation:
    found = editor.catalog.relation_named(name.name, names.path_for(editor.context, name))
    if found is None:
        raise _undefined("relation", name, SqlState.UNDEFINED_TABLE)
    if kind is not None and not _is_of_kind(found, kind):
        raise wrong_kind(found, kind)
    return found


def relation_to_drop(editor: Editor, name: tree.QualifiedName, kind: ObjectKind) -> Relation:
    found = editor.catalog.relation_named(name.name, names.path_for(editor.context, name))
    if found is None:
        state = SqlState.UNDEFINED_OBJECT if kind is ObjectKind.INDEX else SqlState.UNDEFINED_TABLE
        raise _undefined(kind, name.name, state)
    if not _is_of_kind(found, kind):
        actual = kind_of(found)
        raise wrong_kind(
            found, kind, f"Use DROP {actual.upper()} to remove {'an' if actual == 'index' else 'a'} {actual}."
        )
    return found


def relation_to_alter(
    editor: Editor, name: tree.QualifiedName, kind: ObjectKind, if_exists: bool
) -> Relation | None:
    """One that the role owns. ALTER TABLE takes any relation but a composite type."""
    if names.find_relation(editor.context, name) is None and if_exists:
        editor.skip(_undefined("relation", name.name))
        return None
    found = relation(editor, name, kind if kind in RELATION_KINDS and kind is not ObjectKind.TABLE else None)
    editor.require_owner(found)
    if kind in (ObjectKind.TYPE, ObjectKind.ATTRIBUTE) and not isinstance(found, Composite):
        raise wrong_kind(found, "composite type")
    if kind is ObjectKind.TABLE and isinstance(found, Composite):
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE, f'"{found.name}" is a composite type', hint="Use ALTER TYPE instead."
        )
    return found


def user_type(editor: Editor, name: tree.QualifiedName, domain: bool = False) -> UserType | Composite:
    found = editor.catalog.type_named(name.name, names.path_for(editor.context, name))
    if found is None:
        raise _undefined("type", name)
    holder = editor.catalog.holder(found.oid) if found.oid in editor.catalog.local.types else None
    if domain and not isinstance(holder, Domain):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'"{name}" is not a domain')
    if holder is None:
        raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"cannot change built-in type {found.display}")
    if (
        not isinstance(holder, UserType | Composite)
        or holder.name != found.name
        or isinstance(found, ArrayType)
    ):
        raise SqlError(
            SqlState.DEPENDENT_OBJECTS_STILL_EXIST,
            f"cannot change type {found.display} because {kind_of(holder)} {holder.name} requires it",
        )
    return holder


def function(
    editor: Editor, name: tree.QualifiedName, arguments: tuple[tree.TypeName, ...] | None
) -> SqlFunction:
    context = editor.context
    candidates = editor.catalog.functions_named(name.name, names.path_for(context, name))
    missing = f'could not find a function named "{name}"'
    if arguments is not None:
        types = [bind.bind_type(argument, context).base for argument in arguments]
        candidates = [c for c in candidates if c.signature == tuple(found.oid for found in types)]
        missing = f"function {name}({', '.join(found.display for found in types)}) does not exist"
        if not candidates and any(list(f.parameters) == types for f in registry.functions_named(name.name)):
            raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"cannot change built-in function {name}")
    if len(candidates) > 1:
        raise SqlError(
            SqlState.AMBIGUOUS_FUNCTION,
            f'function name "{name}" is not unique',
            hint="Specify the argument list to select the function unambiguously.",
        )
    if not candidates:
        raise SqlError(SqlState.UNDEFINED_FUNCTION, missing)
    return candidates[0]


def entry(editor: Editor, written: tree.ObjectName) -> Entry:
    """The object itself, or the one that has the column or constraint."""
    context, name = editor.context, written.name
    match written.kind:
        case ObjectKind.TYPE:
            return user_type(editor, name)
        case ObjectKind.DOMAIN | ObjectKind.DOMAIN_CONSTRAINT:
            return user_type(editor, name, domain=True)
        case ObjectKind.FUNCTION:
            return function(editor, name, written.arguments)
        case ObjectKind.SCHEMA:
            return names.require_schema(context, name.name)
        case ObjectKind.DATABASE:
            return database(editor, name.name)
        case ObjectKind.ROLE:
            return names.require_role(context, name.name)
        case ObjectKind.EXTENSION:
            for oid in editor.catalog.oids_named(Namespace.EXTENSION, 0, name.name):
                return editor.catalog.get(Entry, oid)
            raise _undefined("extension", name)
        case ObjectKind.ASSERTION:
            if assertion := editor.catalog.assertion_named(name.name, names.path_for(context, name)):
                return assertion
            raise _undefined("assertion", name)
    return relation(editor, name, written.kind if written.kind in RELATION_KINDS else None)
