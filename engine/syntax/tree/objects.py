"""Statements about any kind of object (DROP, RENAME, COMMENT, GRANT), and about roles."""

from __future__ import annotations

from enum import StrEnum

from whilom.engine.syntax.tree.base import Node, QualifiedName, Statement, node
from whilom.engine.syntax.tree.expressions import TypeName
from whilom.engine.syntax.tree.utility import Reset, Set


class ObjectKind(StrEnum):
    TABLE = "table"
    VIEW = "view"
    MATERIALIZED_VIEW = "materialized view"
    INDEX = "index"
    SEQUENCE = "sequence"
    TYPE = "type"
    DOMAIN = "domain"
    FUNCTION = "function"  # also spelled ROUTINE
    SCHEMA = "schema"
    DATABASE = "database"
    ROLE = "role"
    EXTENSION = "extension"
    ASSERTION = "assertion"
    COLUMN = "column"
    ATTRIBUTE = "attribute"  # of a composite type
    CONSTRAINT = "constraint"
    DOMAIN_CONSTRAINT = "domain constraint"


@node
class ObjectName(Node):
    """An object that a statement is about.

    For a column, attribute or constraint, `name` is its table or type and `member` is its own name. A
    function has the types of its input `arguments`, or None if no list was written.
    """

    kind: ObjectKind
    name: QualifiedName
    member: str | None = None
    arguments: tuple[TypeName, ...] | None = None


class RoleKeyword(StrEnum):
    CURRENT_USER = "current_user"  # also spelled CURRENT_ROLE
    SESSION_USER = "session_user"
    PUBLIC = "public"


@node
class RoleName(Node):
    """A role. With a `keyword`, `name` is that keyword's text."""

    name: str
    keyword: RoleKeyword | None = None


@node
class Drop(Statement):
    """DROP of anything but a database or a role. All the objects are of `kind`."""

    kind: ObjectKind
    objects: tuple[ObjectName, ...]
    if_exists: bool = False
    cascade: bool = False
    concurrently: bool = False


@node
class Rename(Statement):
    """`if_exists` is about the table, also when its column or constraint is renamed."""

    object: ObjectName
    new_name: str
    if_exists: bool = False


@node
class SetSchema(Statement):
    object: ObjectName
    schema: str
    if_exists: bool = False


@node
class AlterOwner(Statement):
    """For tables, views, indexes and sequences this is an action of `AlterTable`."""

    object: ObjectName
    role: RoleName


@node
class Comment(Statement):
    object: ObjectName
    text: str | None


@node
class RoleOption(Node):
    """One option of CREATE or ALTER ROLE.

    By name: "superuser", "createdb", "createrole", "inherit", "login", "replication" and "bypassrls" are a
    bool; "connection_limit" an int; "password" a str or None; "valid_until" a str; "in_role", "role" and
    "admin" roles. No name comes twice.
    """

    name: str
    value: bool | int | str | tuple[RoleName, ...] | None


@node
class CreateRole(Statement):
    """CREATE USER arrives with the option "login" set, unless it says NOLOGIN."""

    name: str
    options: tuple[RoleOption, ...] = ()


@node
class AlterRole(Statement):
    role: RoleName
    options: tuple[RoleOption, ...] = ()


@node
class DropRole(Statement):
    roles: tuple[RoleName, ...]
    if_exists: bool = False


@node
class AlterDefaultSetting(Statement):
    """`ALTER ROLE r [IN DATABASE d] SET …` or `ALTER DATABASE d SET …`. None stands for all."""

    role: RoleName | None
    database: str | None
    change: Set | Reset


@node
class Privilege(Node):
    """`name` is in lower case, such as "select", or "all"."""

    name: str
    columns: tuple[str, ...] = ()


@node
class Grant(Statement):
    """GRANT or REVOKE of privileges.

    `ON ALL TABLES IN SCHEMA` has `in_schemas` and no objects. In a REVOKE, `grant_option` takes away only
    that.
    """

    revoke: bool
    privileges: tuple[Privilege, ...]
    kind: ObjectKind
    objects: tuple[ObjectName, ...]
    grantees: tuple[RoleName, ...]
    in_schemas: tuple[str, ...] = ()
    grant_option: bool = False
    grantor: RoleName | None = None
    cascade: bool = False


@node
class GrantRole(Statement):
    """GRANT or REVOKE of membership.

    The three options are None if not written; a REVOKE of one sets it False.
    """

    revoke: bool
    roles: tuple[str, ...]
    members: tuple[RoleName, ...]
    admin: bool | None = None
    inherit: bool | None = None
    set: bool | None = None
    grantor: RoleName | None = None
    cascade: bool = False


@node
class ReassignOwned(Statement):
    roles: tuple[RoleName, ...]
    new_owner: RoleName


@node
class DropOwned(Statement):
    roles: tuple[RoleName, ...]
    cascade: bool = False
