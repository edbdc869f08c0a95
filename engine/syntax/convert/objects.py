"""DROP, RENAME, COMMENT, GRANT and roles."""

from dataclasses import replace

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.options import distinct_options, is_true, option_text
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    cascades,
    converts,
    items,
    qualified,
    strings,
    syntax_error,
    unwrap,
    words,
)
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.convert.utility import setting_change
from whilom.engine.syntax.grammar import Raw

_Kind = tree.ObjectKind
_KINDS = {kind.value: kind for kind in _Kind} | {
    "matview": _Kind.MATERIALIZED_VIEW,
    "routine": _Kind.FUNCTION,
    "tabconstraint": _Kind.CONSTRAINT,
    "domconstraint": _Kind.DOMAIN_CONSTRAINT,
}
_MEMBER_KINDS = (_Kind.COLUMN, _Kind.ATTRIBUTE, _Kind.CONSTRAINT, _Kind.DOMAIN_CONSTRAINT)
_ROLE_KEYWORDS = {
    "ROLESPEC_CURRENT_ROLE": tree.RoleKeyword.CURRENT_USER,
    "ROLESPEC_CURRENT_USER": tree.RoleKeyword.CURRENT_USER,
    "ROLESPEC_SESSION_USER": tree.RoleKeyword.SESSION_USER,
    "ROLESPEC_PUBLIC": tree.RoleKeyword.PUBLIC,
}
_ROLE_OPTIONS = {
    "canlogin": "login",
    "isreplication": "replication",
    "connectionlimit": "connection_limit",
    "validUntil": "valid_until",
    "addroleto": "in_role",
    "rolemembers": "role",
    "adminmembers": "admin",
}


def object_kind(constant: str, verb: str) -> tree.ObjectKind:
    name = words(constant, "OBJECT_")
    if name not in _KINDS:
        raise unsupported(f"{verb} {name.upper()}")
    return _KINDS[name]


def _name_parts(raw: Raw) -> tuple[str, ...]:
    ((kind, fields),) = raw.items()
    if kind == "List":
        return tuple(part for member in items(raw) for part in _name_parts(member))
    return strings(fields["names"] if kind == "TypeName" else [raw])


def _object(reader: Reader, kind: tree.ObjectKind, raw: Raw) -> tree.ObjectName:
    if "RangeVar" in raw:
        return tree.ObjectName(kind, reader.relation(raw["RangeVar"]))
    if function := raw.get("ObjectWithArgs"):
        arguments = tuple(type_name(reader, argument) for argument in unwrap(function.get("objargs", ())))
        name = qualified(strings(function["objname"]))
        return tree.ObjectName(kind, name, arguments=None if "args_unspecified" in function else arguments)
    if "arrayBounds" in raw.get("TypeName", {}):
        raise unsupported("naming an array type here", reader.position(raw["TypeName"]))
    parts = _name_parts(raw)
    if kind not in _MEMBER_KINDS:
        return tree.ObjectName(kind, qualified(parts))
    if len(parts) < 2:
        raise syntax_error("column name must be qualified")
    return tree.ObjectName(kind, qualified(parts[:-1]), parts[-1])


def _altered(reader: Reader, fields: Raw, constant: str) -> tree.ObjectName:
    """The object of a RENAME, SET SCHEMA or OWNER TO."""
    kind, member = object_kind(constant, "ALTER"), fields.get("subname")
    if "relation" in fields:
        return tree.ObjectName(kind, reader.relation(fields["relation"]), member)
    if "object" not in fields:
        return tree.ObjectName(kind, tree.QualifiedName(fields["subname"]))
    if member is not None:
        return tree.ObjectName(kind, qualified(_name_parts(fields["object"])), member)
    return _object(reader, kind, fields["object"])


@converts(STATEMENTS, "DropStmt")
def _drop(reader: Reader, fields: Raw) -> tree.Statement:
    kind = object_kind(fields["removeType"], "DROP")
    objects = tuple(_object(reader, kind, raw) for raw in fields["objects"])
    return tree.Drop(kind, objects, "missing_ok" in fields, cascades(fields), "concurrent" in fields)


@converts(STATEMENTS, "RenameStmt")
def _rename(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Rename(
        _altered(reader, fields, fields["renameType"]), fields["newname"], "missing_ok" in fields
    )


@converts(STATEMENTS, "AlterObjectSchemaStmt")
def _set_schema(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.SetSchema(
        _altered(reader, fields, fields["objectType"]), fields["newschema"], "missing_ok" in fields
    )


@converts(STATEMENTS, "AlterOwnerStmt")
def _alter_owner(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.AlterOwner(
        _altered(reader, fields, fields["objectType"]), role_name(reader, fields["newowner"])
    )


@converts(STATEMENTS, "CommentStmt")
def _comment(reader: Reader, fields: Raw) -> tree.Statement:
    subject = _object(reader, object_kind(fields["objtype"], "COMMENT ON"), fields["object"])
    return tree.Comment(subject, fields.get("comment") or None)


def role_name(reader: Reader, fields: Raw) -> tree.RoleName:
    keyword = _ROLE_KEYWORDS.get(fields["roletype"])
    return tree.RoleName(
        keyword.value if keyword else fields["rolename"], keyword, position=reader.position(fields)
    )


def optional_role(reader: Reader, fields: Raw | None) -> tree.RoleName | None:
    return role_name(reader, fields) if fields else None


def _roles(reader: Reader, raws: list[Raw]) -> tuple[tree.RoleName, ...]:
    return tuple(role_name(reader, fields) for fields in unwrap(raws))


def _role_options(reader: Reader, fields: Raw) -> tuple[tree.RoleOption, ...]:
    converted = []
    for name, argument, position in distinct_options(reader, fields.get("options", [])):
        value: bool | int | str | tuple[tree.RoleName, ...] | None
        if name == "sysid":
            raise unsupported("SYSID", position)
        if "Boolean" in argument:
            value = is_true(argument)
        elif "Integer" in argument:
            value = int(option_text(argument))
        elif "List" in argument:
            value = _roles(reader, items(argument))
        else:
            value = option_text(argument) if argument else None
        converted.append(tree.RoleOption(_ROLE_OPTIONS.get(name, name), value, position=position))
    return tuple(converted)


@converts(STATEMENTS, "CreateRoleStmt")
def _create_role(reader: Reader, fields: Raw) -> tree.Statement:
    given = _role_options(reader, fields)
    if fields["stmt_type"] == "ROLESTMT_USER" and all(option.name != "login" for option in given):
        given += (tree.RoleOption("login", True),)
    return tree.CreateRole(fields["role"], given)


@converts(STATEMENTS, "AlterRoleStmt")
def _alter_role(reader: Reader, fields: Raw) -> tree.Statement:
    role, given = role_name(reader, fields["role"]), _role_options(reader, fields)
    for option in given:
        if isinstance(option.value, tuple):
            if len(given) > 1:
                raise unsupported("changing a role's members together with its options", option.position)
            return tree.GrantRole(fields["action"] < 0, (role.name,), option.value)
    return tree.AlterRole(role, given)


@converts(STATEMENTS, "DropRoleStmt")
def _drop_role(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.DropRole(_roles(reader, fields["roles"]), "missing_ok" in fields)


@converts(STATEMENTS, "AlterRoleSetStmt", "AlterDatabaseSetStmt")
def _default_setting(reader: Reader, fields: Raw) -> tree.Statement:
    role, database = optional_role(reader, fields.get("role")), fields.get("database") or fields.get("dbname")
    return tree.AlterDefaultSetting(role, database, setting_change(reader, fields["setstmt"]))


@converts(STATEMENTS, "GrantStmt")
def _grant(reader: Reader, fields: Raw) -> tree.Statement:
    kind = object_kind(fields["objtype"], "a privilege on a")
    privileges = tuple(
        tree.Privilege(privilege.get("priv_name", "all"), strings(privilege.get("cols", ())))
        for privilege in unwrap(fields.get("privileges", ()))
    )
    whole_schemas = fields["targtype"] == "ACL_TARGET_ALL_IN_SCHEMA"
    return tree.Grant(
        "is_grant" not in fields,
        privileges or (tree.Privilege("all"),),
        kind,
        () if whole_schemas else tuple(_object(reader, kind, raw) for raw in fields["objects"]),
        _roles(reader, fields["grantees"]),
        strings(fields["objects"]) if whole_schemas else (),
        "grant_option" in fields,
        optional_role(reader, fields.get("grantor")),
        cascades(fields),
    )


@converts(STATEMENTS, "GrantRoleStmt")
def _grant_role(reader: Reader, fields: Raw) -> tree.Statement:
    granted = unwrap(fields["granted_roles"])
    if any("cols" in role for role in granted):
        raise syntax_error("column names cannot be included in GRANT/REVOKE ROLE")
    statement = tree.GrantRole(
        "is_grant" not in fields,
        tuple(role["priv_name"] for role in granted),
        _roles(reader, fields["grantee_roles"]),
        grantor=optional_role(reader, fields.get("grantor")),
        cascade=cascades(fields),
    )
    given = {}
    for option in unwrap(fields.get("opt", ())):
        if option["defname"] not in ("admin", "inherit", "set"):
            raise syntax_error(f'unrecognized role option "{option["defname"]}"', reader.position(option))
        given[option["defname"]] = is_true(option["arg"])
    return replace(statement, admin=given.get("admin"), inherit=given.get("inherit"), set=given.get("set"))


@converts(STATEMENTS, "ReassignOwnedStmt")
def _reassign_owned(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.ReassignOwned(_roles(reader, fields["roles"]), role_name(reader, fields["newrole"]))


@converts(STATEMENTS, "DropOwnedStmt")
def _drop_owned(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.DropOwned(_roles(reader, fields["roles"]), cascades(fields))
