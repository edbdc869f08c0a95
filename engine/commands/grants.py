"""GRANT and REVOKE of privileges."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TypeAlias

from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    PUBLIC_ROLE,
    Composite,
    Entry,
    Grant,
    IndexRelation,
    Privilege,
    Relation,
    Sequence,
    SqlFunction,
    Table,
    View,
)
from whilom.engine.catalog.privileges import (
    COLUMN_PRIVILEGES,
    acts_as,
    grants_of,
    has_privilege,
    inherited_roles,
    kind_of,
    owner_of,
    privileges_for,
)
from whilom.engine.commands import lookup
from whilom.engine.commands.editor import Editor, cannot_apply
from whilom.engine.commands.naming import require_column
from whilom.engine.commands.tables.draft import replacing
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.tree import ObjectKind

Grants: TypeAlias = tuple[Grant, ...]

_IN_SCHEMAS: dict[ObjectKind, tuple[type[Entry], ...]] = {
    ObjectKind.TABLE: (Table, View),
    ObjectKind.SEQUENCE: (Sequence,),
    ObjectKind.FUNCTION: (SqlFunction,),
}


def with_all_grants(entry: Entry, change: Callable[[Grants], Grants]) -> Entry:
    """The entry with `change` applied to its recorded grants and to those on its columns."""
    if isinstance(entry, Relation):
        entry = replace(entry, columns=tuple(replace(c, grants=change(c.grants)) for c in entry.columns))
    return entry if entry.grants is None else replace(entry, grants=change(entry.grants))


def grant(editor: Editor, statement: tree.Grant) -> None:
    grantees = [
        PUBLIC_ROLE if name.keyword is tree.RoleKeyword.PUBLIC else lookup.role(editor, name).oid
        for name in statement.grantees
    ]
    if statement.grantor is not None and lookup.role(editor, statement.grantor).oid != editor.role:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "grantor must be current user")
    if statement.grant_option and not statement.revoke and PUBLIC_ROLE in grantees:
        raise SqlError(SqlState.INVALID_GRANT_OPERATION, "grant options can only be granted to roles")
    for oid in [entry.oid for entry in _objects(editor, statement)]:
        entry = editor.catalog.get(Entry, oid)
        for written in statement.privileges:
            entry = _Granting(editor, statement, grantees).apply(entry, written)
        editor.put(entry)


def _objects(editor: Editor, statement: tree.Grant) -> list[Entry]:
    found: list[Entry] = []
    for name in statement.in_schemas:
        members = editor.catalog.dependents(names.require_schema(editor.context, name))
        found += [entry for entry in members if isinstance(entry, _IN_SCHEMAS[statement.kind])]
    for written in statement.objects:
        is_table = written.kind is ObjectKind.TABLE
        entry = lookup.relation(editor, written.name) if is_table else lookup.entry(editor, written)
        if is_table and isinstance(entry, IndexRelation | Composite):
            raise cannot_apply("GRANT", entry)
        if isinstance(entry, Relation) and entry.is_builtin:
            raise unsupported("changing the privileges on a system catalog")
        found.append(entry)
    return found


class _Granting:
    def __init__(self, editor: Editor, statement: tree.Grant, grantees: Collection[int]) -> None:
        self.editor, self.statement, self.grantees = editor, statement, grantees

    def apply(self, entry: Entry, written: tree.Privilege) -> Entry:
        privileges = _privileges(entry, written)
        if not written.columns:
            entry = replace(entry, grants=self._changed(entry, grants_of(entry), privileges, ()))
        if not isinstance(entry, Relation):
            return entry
        # Revoking a privilege on a table revokes it on each column too.
        implied = [column.name for column in entry.columns if column.grants and self.statement.revoke]
        for name in written.columns or implied:
            column = require_column(entry, name)
            grants = self._changed(entry, column.grants, privileges, grants_of(entry))
            entry = replace(entry, columns=replacing(entry.columns, column, replace(column, grants=grants)))
        return entry

    def _changed(
        self, entry: Entry, grants: Grants, privileges: Collection[Privilege], wider: Grants
    ) -> Grants:
        """`wider` are the grants on the whole table, when `grants` are those on a column."""
        for privilege in privileges:
            grantor = self._grantor(entry, grants + wider, privilege)
            if grantor is None:
                self._refuse(entry)
                break
            for grantee in self.grantees:
                grants = self._change_one(grants, Grant(grantee, grantor, privilege))
        return self._without_orphans(grants, wider, owner_of(entry))

    def _grantor(self, entry: Entry, grants: Grants, privilege: Privilege) -> int | None:
        catalog, role = self.editor.catalog, self.editor.role
        if acts_as(catalog, role, owner_of(entry)):
            return owner_of(entry)
        roles = inherited_roles(catalog, role)
        return next(
            (g.grantee for g in grants if g.grantable and g.privilege is privilege and g.grantee in roles),
            None,
        )

    def _refuse(self, entry: Entry) -> None:
        editor = self.editor
        if not any(
            has_privilege(editor.catalog, editor.role, entry, held, ()) for held in privileges_for(entry)
        ):
            raise SqlError(
                SqlState.INSUFFICIENT_PRIVILEGE, f"permission denied for {kind_of(entry)} {entry.name}"
            )
        if self.statement.revoke:
            warning = SqlError(
                SqlState.PRIVILEGE_NOT_REVOKED, f'no privileges could be revoked for "{entry.name}"'
            )
        else:
            warning = SqlError(
                SqlState.PRIVILEGE_NOT_GRANTED, f'no privileges were granted for "{entry.name}"'
            )
        editor.context.notice(warning, "WARNING")

    def _change_one(self, grants: Grants, plain: Grant) -> Grants:
        statement, grantable = self.statement, replace(plain, grantable=True)
        if statement.revoke and statement.grant_option:
            return replacing(grants, grantable, plain)
        if statement.revoke:
            return tuple(held for held in grants if held not in (plain, grantable))
        if plain not in grants and grantable not in grants:
            grants = (*grants, plain)
        return replacing(grants, plain, grantable) if statement.grant_option else grants

    def _without_orphans(self, grants: Grants, wider: Grants, owner: int) -> Grants:
        """Keep the grants that a chain of grant options leads to from the owner."""
        kept: set[Grant] = set()
        while True:
            options = {(held.grantee, held.privilege) for held in (*kept, *wider) if held.grantable}
            reached = {g for g in grants if g.grantor == owner or (g.grantor, g.privilege) in options}
            if reached == kept:
                break
            kept = reached
        if len(kept) < len(grants) and not self.statement.cascade:
            raise SqlError(
                SqlState.DEPENDENT_OBJECTS_STILL_EXIST,
                "dependent privileges exist",
                hint="Use CASCADE to revoke them too.",
            )
        return tuple(held for held in grants if held in kept)


def _privileges(entry: Entry, written: tree.Privilege) -> Collection[Privilege]:
    if written.columns and not isinstance(entry, Table | View):
        raise SqlError(SqlState.INVALID_GRANT_OPERATION, "column privileges are only valid for relations")
    possible = COLUMN_PRIVILEGES if written.columns else privileges_for(entry)
    if written.name == "all":
        return possible
    name = "temporary" if written.name == "temp" else written.name
    if name not in list(Privilege):
        raise SqlError(SqlState.SYNTAX_ERROR, f'unrecognized privilege type "{name}"')
    if name not in possible:
        kind = "column" if written.columns else kind_of(entry)
        raise SqlError(SqlState.INVALID_GRANT_OPERATION, f"invalid privilege type {name.upper()} for {kind}")
    return (Privilege(name),)
