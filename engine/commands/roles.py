"""Roles: their attributes, passwords, memberships and default settings."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    DATABASE_OWNER_ROLE,
    FIRST_USER_OID,
    Database,
    DefaultSetting,
    Membership,
    Role,
)
from whilom.engine.catalog.passwords import scram_verifier
from whilom.engine.catalog.privileges import (
    can_set_role,
    containing_roles,
    inherited_roles,
    kind_of,
    owner_of,
)
from whilom.engine.commands import lookup, naming
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.options import checked_setting
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.types import TIMESTAMPTZ
from whilom.engine.types.forms import invalid_parameter

# A role can hand on only those of these that it has itself.
_POWERS = ("superuser", "createdb", "replication", "bypassrls")
_MEMBERSHIP_OPTIONS = ("in_role", "role", "admin")
_SCRAM_VERIFIER = re.compile(
    r"SCRAM-SHA-256\$[1-9][0-9]{0,7}:[A-Za-z0-9+/=]+\$[A-Za-z0-9+/]{43}=:[A-Za-z0-9+/]{43}="
)


def _denied(action: str, detail: str) -> SqlError:
    return SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"permission denied to {action}", detail=detail)


def require_set_role(editor: Editor, role: Role) -> None:
    if not can_set_role(editor.catalog, editor.role, role.oid):
        raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f'must be able to SET ROLE "{role.name}"')


def _administers(editor: Editor, role: Role) -> bool:
    if editor.is_superuser or role.superuser:
        return editor.is_superuser
    members = (editor.catalog.get(Role, oid) for oid in inherited_roles(editor.catalog, editor.role))
    return any(held.role == role.oid and held.admin for member in members for held in member.memberships)


def require_control(editor: Editor, role: Role, verb: str) -> None:
    if role.oid < FIRST_USER_OID and (role.oid != BOOTSTRAP_ROLE or verb == "drop"):
        state = SqlState.DEPENDENT_OBJECTS_STILL_EXIST if verb == "drop" else SqlState.RESERVED_NAME
        raise SqlError(state, f"cannot {verb} role {role.name} because it is required by the database system")
    if not (
        editor.is_superuser
        or (editor.catalog.get(Role, editor.role).createrole and _administers(editor, role))
    ):
        needed = (
            "the SUPERUSER attribute"
            if role.superuser
            else f'the CREATEROLE attribute and the ADMIN option on role "{role.name}"'
        )
        raise _denied(f"{verb} role", f"Only roles with {needed} may {verb} this role.")


def _check_name(name: str) -> None:
    if name.startswith("pg_") or name in ("public", "none"):
        raise SqlError(SqlState.RESERVED_NAME, f'role name "{name}" is reserved')


def check_rename(editor: Editor, role: Role, name: str) -> None:
    _check_name(name)
    if role.oid in (editor.role, editor.context.session.user):
        who = "session" if role.oid == editor.context.session.user else "current"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"{who} user cannot be renamed")


def create_role(editor: Editor, statement: tree.CreateRole) -> None:
    creator = editor.catalog.get(Role, editor.role)
    if not (creator.superuser or creator.createrole):
        raise _denied("create role", "Only roles with the CREATEROLE attribute may create roles.")
    _check_name(statement.name)
    naming.is_new(editor, Namespace.ROLE, 0, statement.name)
    role = editor.put(
        _with_options(editor, Role(editor.cluster.new_oids(), statement.name), statement.options, "create")
    )
    if not creator.superuser:
        held = Membership(role.oid, BOOTSTRAP_ROLE, admin=True, inherit=False, set=False)
        editor.put(replace(creator, memberships=(*creator.memberships, held)))
    _apply_memberships(editor, role, statement.options)


def alter_role(editor: Editor, statement: tree.AlterRole) -> None:
    role = lookup.role(editor, statement.role)
    if role.oid != editor.role or any(option.name != "password" for option in statement.options):
        require_control(editor, role, "alter")
    changed = _with_options(editor, role, statement.options, "alter")
    if role.oid == BOOTSTRAP_ROLE and not changed.superuser:
        detail = "The bootstrap superuser must have the SUPERUSER attribute."
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "permission denied to alter role", detail=detail)
    _apply_memberships(editor, editor.put(changed), statement.options)


def _with_options(editor: Editor, role: Role, options: tuple[tree.RoleOption, ...], verb: str) -> Role:
    actor = editor.catalog.get(Role, editor.role)
    fields: dict[str, Any] = {o.name: o.value for o in options if o.name not in _MEMBERSHIP_OPTIONS}
    for power in _POWERS:
        if fields.get(power, getattr(role, power)) != getattr(role, power) and not (
            actor.superuser or getattr(actor, power)
        ):
            raise _denied(
                f"{verb} role", f"Only roles with the {power.upper()} attribute may give or take it."
            )
    if "password" in fields:
        fields["verifier"] = _verifier(editor, fields.pop("password"))
    if "valid_until" in fields:
        fields["valid_until"] = TIMESTAMPTZ.parse(fields["valid_until"], editor.context)
    if fields.get("connection_limit", -1) < -1:
        raise invalid_parameter(f"invalid connection limit: {fields['connection_limit']}")
    return replace(role, **fields)


def _verifier(editor: Editor, password: str | None) -> str | None:
    """A client may send a verifier in place of the password, as psql's \\password does."""
    if password == "":
        editor.notice("empty string is not a valid password, clearing password")
    if not password:
        return None
    if re.fullmatch(r"md5[0-9a-f]{32}", password):
        raise unsupported("an MD5 password", hint="Give the password itself, or a SCRAM-SHA-256 verifier.")
    return password if _SCRAM_VERIFIER.fullmatch(password) else scram_verifier(password)


def _apply_memberships(editor: Editor, role: Role, options: tuple[tree.RoleOption, ...]) -> None:
    itself = tree.RoleName(role.name)
    for option in options:
        if isinstance(option.value, tuple) and option.name == "in_role":
            grant_role(
                editor,
                tree.GrantRole(False, tuple(lookup.role(editor, r).name for r in option.value), (itself,)),
            )
        elif isinstance(option.value, tuple):
            grant_role(
                editor,
                tree.GrantRole(False, (role.name,), option.value, admin=option.name == "admin" or None),
            )


def grant_role(editor: Editor, statement: tree.GrantRole) -> None:
    grantor = (
        lookup.role(editor, statement.grantor) if statement.grantor else editor.catalog.get(Role, editor.role)
    )
    require_set_role(editor, grantor)
    for name in statement.roles:
        role = names.require_role(editor.context, name)
        if not _administers(editor, role):
            verb = "revoke" if statement.revoke else "grant"
            raise _denied(
                f'{verb} role "{name}"',
                f'Only roles with the ADMIN option on role "{name}" may {verb} this role.',
            )
        for written in statement.members:
            _change_membership(editor, statement, role, lookup.role(editor, written), grantor)


def _change_membership(
    editor: Editor, statement: tree.GrantRole, role: Role, member: Role, grantor: Role
) -> None:
    if DATABASE_OWNER_ROLE in (role.oid, member.oid):
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED, 'role "pg_database_owner" takes no part in explicit memberships'
        )
    old = next((held for held in member.memberships if held.role == role.oid), None)
    others = tuple(held for held in member.memberships if held is not old)
    given = {"admin": statement.admin, "inherit": statement.inherit, "set": statement.set}
    fields = {name: value for name, value in given.items() if value is not None}
    if statement.revoke and old is None:
        message = f'role "{member.name}" has not been granted membership in role "{role.name}" by role "{grantor.name}"'
        editor.context.notice(SqlError(SqlState.WARNING, message), "WARNING")
    elif statement.revoke and not fields:
        editor.put(replace(member, memberships=others))
    elif member.oid in containing_roles(editor.catalog, role.oid):
        raise SqlError(
            SqlState.INVALID_GRANT_OPERATION, f'role "{role.name}" is a member of role "{member.name}"'
        )
    else:
        held = replace(old or Membership(role.oid, grantor.oid, inherit=member.inherit), **fields)
        if held == old and not statement.revoke:
            editor.notice(
                f'role "{member.name}" has already been granted membership in role "{role.name}" by role "{grantor.name}"'
            )
        editor.put(replace(member, memberships=(*others, held)))


def drop_role(editor: Editor, statement: tree.DropRole) -> None:
    for written in statement.roles:
        if written.keyword is not None:
            raise invalid_parameter("cannot use special role specifier in DROP ROLE")
        try:
            role = lookup.role(editor, written)
        except SqlError as error:
            if not statement.if_exists:
                raise
            editor.skip(error)
            continue
        if role.oid in (editor.role, editor.context.session.user):
            raise SqlError(SqlState.OBJECT_IN_USE, "current user cannot be dropped")
        require_control(editor, role, "drop")
        editor.lock(role)
        _refuse_if_needed(editor, role)
        for member in editor.catalog.dependents(role):
            assert isinstance(member, Role)
            editor.put(
                replace(
                    member, memberships=tuple(held for held in member.memberships if held.role != role.oid)
                )
            )
        editor.remove(role)


def _refuse_if_needed(editor: Editor, role: Role) -> None:
    catalog = editor.catalog
    reasons = [
        f"{'owner of' if owner_of(entry) == role.oid else 'privileges for'} {kind_of(entry)} {entry.name}"
        for entry in catalog.dependents(role)
        if not isinstance(entry, Role)
    ]
    for database in catalog.all(Database):
        count = len(editor.cluster.catalog(database.oid).local.dependents.get(role.oid) or ())
        if count and database.oid != catalog.database_oid:
            reasons.append(f"{count} object{'s' if count > 1 else ''} in database {database.name}")
    if reasons:
        message = f'role "{role.name}" cannot be dropped because some objects depend on it'
        raise SqlError(SqlState.DEPENDENT_OBJECTS_STILL_EXIST, message, detail="\n".join(reasons))


def alter_default_setting(editor: Editor, statement: tree.AlterDefaultSetting) -> None:
    database = None if statement.database is None else lookup.database(editor, statement.database)
    holder: Role | Database
    if statement.role is not None:
        holder = lookup.role(editor, statement.role)
        if holder.oid != editor.role:
            require_control(editor, holder, "alter")
    elif database is not None:
        holder = database
        editor.require_owner(holder)
    else:
        raise unsupported("ALTER ROLE ALL without IN DATABASE")
    change, scope = statement.change, database.oid if database and holder is not database else None
    kept = [s for s in holder.settings if s.database != scope or change.name not in (None, s.name)]
    if change.name is not None and (values := checked_setting(editor.context, change)):
        kept.append(DefaultSetting(change.name, values, scope))
    editor.put(replace(holder, settings=tuple(kept)))
