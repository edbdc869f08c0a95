"""Who may do what. Roles are given by their oids."""

from __future__ import annotations

from collections.abc import Callable, Collection

from whilom.engine.catalog.catalog import Catalog
from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    DATABASE_OWNER_ROLE,
    PUBLIC_ROLE,
    READ_ALL_ROLE,
    WRITE_ALL_ROLE,
    Assertion,
    Composite,
    Database,
    Entry,
    Extension,
    Grant,
    IndexRelation,
    MaterializedView,
    Membership,
    Privilege,
    Relation,
    Role,
    Schema,
    SchemaObject,
    Sequence,
    SqlFunction,
    UserType,
    View,
)
from whilom.engine.errors import SqlError, SqlState

_KINDS: tuple[tuple[type[Entry], str], ...] = (
    (View, "view"),
    (MaterializedView, "materialized view"),
    (IndexRelation, "index"),
    (Sequence, "sequence"),
    (Composite, "type"),
    (Relation, "table"),
    (UserType, "type"),
    (SqlFunction, "function"),
    (Assertion, "assertion"),
    (Extension, "extension"),
    (Schema, "schema"),
    (Database, "database"),
    (Role, "role"),
)

COLUMN_PRIVILEGES = (Privilege.INSERT, Privilege.SELECT, Privilege.UPDATE, Privilege.REFERENCES)
_TABLE_PRIVILEGES = (
    *COLUMN_PRIVILEGES,
    Privilege.DELETE,
    Privilege.TRUNCATE,
    Privilege.TRIGGER,
    Privilege.MAINTAIN,
)
# For each kind: all its privileges, and those that everyone has until they are revoked.
_PRIVILEGES: dict[str, tuple[tuple[Privilege, ...], tuple[Privilege, ...]]] = {
    "table": (_TABLE_PRIVILEGES, ()),
    "view": (_TABLE_PRIVILEGES, ()),
    "materialized view": (_TABLE_PRIVILEGES, ()),
    "sequence": ((Privilege.SELECT, Privilege.UPDATE, Privilege.USAGE), ()),
    "type": ((Privilege.USAGE,), (Privilege.USAGE,)),
    "function": ((Privilege.EXECUTE,), (Privilege.EXECUTE,)),
    "schema": ((Privilege.USAGE, Privilege.CREATE), ()),
    "database": (
        (Privilege.CREATE, Privilege.TEMPORARY, Privilege.CONNECT),
        (Privilege.TEMPORARY, Privilege.CONNECT),
    ),
}
_PRIVILEGES_EVERYWHERE = {
    READ_ALL_ROLE: (Privilege.SELECT,),
    WRITE_ALL_ROLE: (Privilege.INSERT, Privilege.UPDATE, Privilege.DELETE),
}


def kind_of(entry: Entry) -> str:
    """The word for this kind of object in messages."""
    return next(word for kind, word in _KINDS if isinstance(entry, kind))


def owner_of(entry: Entry) -> int:
    return entry.owner if isinstance(entry, SchemaObject | Schema | Database) else BOOTSTRAP_ROLE


def privileges_for(entry: Entry) -> tuple[Privilege, ...]:
    """What ALL PRIVILEGES means for `entry`."""
    return _PRIVILEGES.get(kind_of(entry), ((), ()))[0]


def grants_of(entry: Entry) -> tuple[Grant, ...]:
    """The grants in force: those recorded, or else the defaults."""
    if entry.grants is not None:
        return entry.grants
    owner = owner_of(entry)
    grants = default_grants(kind_of(entry), owner)
    if isinstance(entry, Relation) and entry.is_builtin:
        return (Grant(PUBLIC_ROLE, owner, Privilege.SELECT), *grants)
    return grants


def default_grants(kind: str, owner: int) -> tuple[Grant, ...]:
    owned, public = _PRIVILEGES.get(kind, ((), ()))
    return tuple(Grant(PUBLIC_ROLE, owner, privilege) for privilege in public) + tuple(
        Grant(owner, owner, privilege) for privilege in owned
    )


def is_superuser(catalog: Catalog, role: int) -> bool:
    found = catalog.shared.entries.get(role)
    return isinstance(found, Role) and found.superuser


def _reachable(catalog: Catalog, role: int, follows: Callable[[Membership], bool]) -> frozenset[int]:
    reached = {role}
    pending = [role]
    while pending:
        member = catalog.shared.entries.get(pending.pop())
        for membership in member.memberships if isinstance(member, Role) else ():
            if follows(membership) and membership.role not in reached:
                reached.add(membership.role)
                pending.append(membership.role)
    database = catalog.shared.entries.get(catalog.database_oid)
    if isinstance(database, Database) and database.owner in reached:
        reached.add(DATABASE_OWNER_ROLE)
    return frozenset(reached)


def inherited_roles(catalog: Catalog, role: int) -> frozenset[int]:
    """`role`, and those whose privileges it has without SET ROLE."""
    key = ("inherited roles", role)
    if key not in catalog.derived:
        catalog.derived[key] = _reachable(catalog, role, lambda membership: membership.inherit)
    roles: frozenset[int] = catalog.derived[key]
    return roles


def containing_roles(catalog: Catalog, role: int) -> frozenset[int]:
    """`role`, and those that it is a member of in any way."""
    return _reachable(catalog, role, lambda _: True)


def acts_as(catalog: Catalog, role: int, other: int) -> bool:
    return is_superuser(catalog, role) or other in inherited_roles(catalog, role)


def can_set_role(catalog: Catalog, role: int, other: int) -> bool:
    return is_superuser(catalog, role) or other in _reachable(catalog, role, lambda member: member.set)


def _allows_everywhere(role: int, entry: Entry, privilege: Privilege) -> bool:
    if role not in _PRIVILEGES_EVERYWHERE:
        return False
    if isinstance(entry, Schema):
        return privilege is Privilege.USAGE
    return isinstance(entry, Relation) and not entry.is_builtin and privilege in _PRIVILEGES_EVERYWHERE[role]


def has_privilege(
    catalog: Catalog,
    role: int,
    entry: Entry,
    privilege: Privilege,
    columns: Collection[int] | None = None,
    *,
    grantable: bool = False,
) -> bool:
    """With `columns`, grants on each of those will do, or if it is empty, a grant on any column."""
    if is_superuser(catalog, role):
        return True
    roles = inherited_roles(catalog, role)
    if grantable and owner_of(entry) in roles:
        return True

    if not grantable and any(_allows_everywhere(held, entry, privilege) for held in roles):
        return True

    def allows(grants: tuple[Grant, ...]) -> bool:
        return any(
            grant.privilege == privilege
            and (grant.grantee in roles or grant.grantee == PUBLIC_ROLE)
            and (grant.grantable or not grantable)
            for grant in grants
        )

    if allows(grants_of(entry)):
        return True
    if columns is None or not isinstance(entry, Relation):
        return False
    allowed = {column.number for column in entry.columns if allows(column.grants)}
    return allowed.issuperset(columns) and bool(allowed)


def require_privilege(
    catalog: Catalog, role: int, entry: Entry, privilege: Privilege, columns: Collection[int] | None = None
) -> None:
    if not has_privilege(catalog, role, entry, privilege, columns):
        raise SqlError(
            SqlState.INSUFFICIENT_PRIVILEGE, f"permission denied for {kind_of(entry)} {entry.name}"
        )


def require_owner(catalog: Catalog, role: int, entry: Entry) -> None:
    if not acts_as(catalog, role, owner_of(entry)):
        raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"must be owner of {kind_of(entry)} {entry.name}")
