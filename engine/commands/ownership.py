"""Changing who owns objects: OWNER TO, REASSIGN OWNED and DROP OWNED."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.catalog.model import (
    FIRST_USER_OID,
    Database,
    Entry,
    Grant,
    IndexRelation,
    Privilege,
    Role,
    Schema,
    SchemaObject,
    Sequence,
)
from whilom.engine.catalog.privileges import acts_as, owner_of, require_privilege
from whilom.engine.commands import lookup
from whilom.engine.commands.databases import require_createdb
from whilom.engine.commands.drop import Target, drop_objects
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.grants import with_all_grants
from whilom.engine.commands.roles import require_set_role
from whilom.engine.commands.sequences import owned_sequences
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree


def alter_owner(editor: Editor, statement: tree.AlterOwner) -> None:
    entry = lookup.entry(editor, statement.object)
    editor.require_owner(entry)
    change_owner(editor, entry, lookup.role(editor, statement.role))


def change_owner(editor: Editor, entry: Entry, role: Role) -> None:
    if owner_of(entry) == role.oid:
        return
    if isinstance(entry, IndexRelation):
        warning = SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot change owner of index "{entry.name}"')
        editor.context.notice(warning, "WARNING")
        return
    if isinstance(entry, Sequence) and entry.owned_by is not None:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f'cannot change owner of sequence "{entry.name}"')
    require_set_role(editor, role)
    if isinstance(entry, Database):
        require_createdb(editor, "change owner of")
    elif isinstance(entry, SchemaObject) and not editor.is_superuser:
        require_privilege(
            editor.catalog, role.oid, editor.catalog.get(Schema, entry.schema), Privilege.CREATE
        )
    for given in (entry, *owned_sequences(editor, entry)):
        _hand_over(editor, given, role.oid)


def _hand_over(editor: Editor, entry: Entry, owner: int) -> None:
    assert isinstance(entry, SchemaObject | Schema | Database)
    former = entry.owner

    def moved(grants: tuple[Grant, ...]) -> tuple[Grant, ...]:
        swap = {former: owner}
        return tuple(
            dict.fromkeys(
                replace(g, grantee=swap.get(g.grantee, g.grantee), grantor=swap.get(g.grantor, g.grantor))
                for g in grants
            )
        )

    editor.put(with_all_grants(replace(entry, owner=owner), moved))


def _acted_for(editor: Editor, written: tuple[tree.RoleName, ...], action: str) -> list[Role]:
    roles = [lookup.role(editor, name) for name in written]
    for role in roles:
        if not acts_as(editor.catalog, editor.role, role.oid):
            raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"permission denied to {action} objects")
        if role.oid < FIRST_USER_OID:
            raise SqlError(
                SqlState.DEPENDENT_OBJECTS_STILL_EXIST,
                f"cannot {action} objects owned by role {role.name} because they are required by the database system",
            )
    return roles


def reassign_owned(editor: Editor, statement: tree.ReassignOwned) -> None:
    heir = lookup.role(editor, statement.new_owner)
    require_set_role(editor, heir)
    for role in _acted_for(editor, statement.roles, "reassign"):
        for oid in [entry.oid for entry in editor.catalog.dependents(role) if owner_of(entry) == role.oid]:
            _hand_over(editor, editor.catalog.get(Entry, oid), heir.oid)


def drop_owned(editor: Editor, statement: tree.DropOwned) -> None:
    roles = _acted_for(editor, statement.roles, "drop")
    oids = {role.oid for role in roles}

    def mentioning() -> list[Entry]:
        return list(
            {entry.oid: entry for role in roles for entry in editor.catalog.dependents(role)}.values()
        )

    owned = [
        Target(entry) for entry in mentioning() if owner_of(entry) in oids and not isinstance(entry, Database)
    ]
    drop_objects(editor, owned, statement.cascade)
    for entry in mentioning():
        if not isinstance(entry, Role) and owner_of(entry) not in oids:
            editor.put(
                with_all_grants(
                    entry, lambda grants: tuple(g for g in grants if oids.isdisjoint((g.grantee, g.grantor)))
                )
            )
