"""The steps for roles, and for what is said about objects once they exist: owners, grants and comments.

The first superuser is whoever restores the dump, and the database is whichever they restore it into.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    FIRST_USER_OID,
    PUBLIC_ROLE,
    Assertion,
    Database,
    DefaultSetting,
    Domain,
    Entry,
    Extension,
    Grant,
    Relation,
    Role,
    Schema,
    SchemaObject,
    Sequence,
    SqlFunction,
    Table,
)
from whilom.engine.catalog.names import qualified
from whilom.engine.catalog.privileges import grants_of, kind_of, owner_of
from whilom.engine.catalog.regtypes import type_title
from whilom.engine.catalog.system.dump.steps import Phase, Step, computed, listed, words
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.types import TIMESTAMPTZ
from whilom.engine.types.forms import quote_literal

_ROLE_FLAGS = ("superuser", "login", "createdb", "createrole", "replication", "bypassrls")
# No name or text can hold it, so it can stand for the database's name until a statement is whole.
_THIS_DATABASE = "\0"


def _role(context: Context, oid: int) -> str:
    if oid in (PUBLIC_ROLE, BOOTSTRAP_ROLE):
        return "PUBLIC" if oid == PUBLIC_ROLE else "SESSION_USER"
    return quote_identifier(context.catalog.get(Role, oid).name)


def as_role(context: Context, oid: int, script: str) -> str:
    return script if oid == BOOTSTRAP_ROLE else f"SET ROLE {_role(context, oid)};\n{script}\nRESET ROLE;"


def _statement(text: str) -> str:
    if _THIS_DATABASE not in text:
        return f"{text};"
    before, after = map(quote_literal, text.split(_THIS_DATABASE))
    return computed(f"{before} || quote_ident(current_database()) || {after}")


def setting_name(name: str) -> str:
    return ".".join(map(quote_identifier, name.split(".")))


def _set(setting: DefaultSetting) -> str:
    return f"SET {setting_name(setting.name)} TO {', '.join(map(quote_literal, setting.values))}"


def role_steps(context: Context) -> Iterator[Step]:
    """A role that the server already has is left as it is. Its memberships are added to."""
    roles = [role for role in context.catalog.all(Role) if role.oid >= FIRST_USER_OID]
    for role in roles:
        until = role.valid_until is not None and quote_literal(TIMESTAMPTZ.format(role.valid_until, context))
        script = words(
            f"CREATE ROLE {quote_identifier(role.name)}",
            *(flag.upper() for flag in _ROLE_FLAGS if getattr(role, flag)),
            "" if role.inherit else "NOINHERIT",
            f"CONNECTION LIMIT {role.connection_limit}" if role.connection_limit >= 0 else "",
            f"VALID UNTIL {until}" if until else "",
        )
        existing = f"SELECT FROM pg_roles WHERE rolname = {quote_literal(role.name)}"
        yield Step(Phase.ROLES, computed(f"{quote_literal(script)} WHERE NOT EXISTS ({existing})"))
    for role in roles:
        name = quote_identifier(role.name)
        for member in role.memberships:
            options = f"ADMIN {member.admin}, INHERIT {member.inherit}, SET {member.set}".upper()
            yield Step(Phase.ROLES, f"GRANT {_role(context, member.role)} TO {name} WITH {options};")
        for setting in role.settings:
            if setting.database in (None, context.catalog.database_oid):
                place = f"IN DATABASE {_THIS_DATABASE}" if setting.database else ""
                yield Step(Phase.REMARKS, _statement(words("ALTER ROLE", name, place, _set(setting))))
        yield from _comment(f"ROLE {name}", role.comment)


def database_steps(context: Context) -> Iterator[Step]:
    database = context.catalog.database
    for setting in database.settings:
        yield Step(Phase.REMARKS, _statement(f"ALTER DATABASE {_THIS_DATABASE} {_set(setting)}"))
    if database.connection_limit >= 0:
        limit = f"CONNECTION LIMIT {database.connection_limit}"
        yield Step(Phase.REMARKS, _statement(f"ALTER DATABASE {_THIS_DATABASE} {limit}"))
    yield from attribute_steps(context, database)


def attribute_steps(context: Context, entry: Database | Schema | SchemaObject) -> Iterator[Step]:
    kind, name = "DOMAIN" if isinstance(entry, Domain) else kind_of(entry).upper(), _name(context, entry)
    follows_table = isinstance(entry, Sequence) and entry.owned_by is not None
    if entry.owner != BOOTSTRAP_ROLE and not follows_table and not isinstance(entry, Assertion | Extension):
        yield Step(Phase.OWNERS, _statement(f"ALTER {kind} {name} OWNER TO {_role(context, entry.owner)}"))
    target = f"{'TABLE' if kind.endswith('VIEW') else kind} {name}"
    if entry.grants is not None:
        revoke = _statement(f"REVOKE ALL ON {target} FROM PUBLIC, {_role(context, entry.owner)}")
        yield Step(Phase.RIGHTS, "\n".join([revoke, *_grants(context, entry, target, grants_of(entry))]))
    yield from _comment(f"{kind} {name}", entry.comment)
    for column in entry.columns if isinstance(entry, Relation) else ():
        quoted = quote_identifier(column.name)
        if column.grants:
            yield Step(Phase.RIGHTS, "\n".join(_grants(context, entry, target, column.grants, f"({quoted})")))
        yield from _comment(f"COLUMN {name}.{quoted}", column.comment)
    for rule in entry.constraints if isinstance(entry, Table | Domain) else ():
        holder = words("DOMAIN" * isinstance(entry, Domain), name)
        yield from _comment(f"CONSTRAINT {quote_identifier(rule.name)} ON {holder}", rule.comment)
    if isinstance(entry, Table):
        schema = quote_identifier(context.catalog.schema_name(entry))
        for index in entry.indexes:
            yield from _comment(f"INDEX {schema}.{quote_identifier(index.name)}", index.comment)


def _name(context: Context, entry: Database | Schema | SchemaObject) -> str:
    if isinstance(entry, Database):
        return _THIS_DATABASE
    if isinstance(entry, Schema | Extension):
        return quote_identifier(entry.name)
    if isinstance(entry, SqlFunction):
        return qualified(context, entry) + listed(type_title(context, each.type) for each in entry.inputs)
    return qualified(context, entry)


def _comment(target: str, comment: str | None) -> Iterator[Step]:
    if comment is not None:
        yield Step(Phase.REMARKS, _statement(f"COMMENT ON {target} IS {quote_literal(comment)}"))


def _grants(
    context: Context, entry: Entry, target: str, grants: Iterable[Grant], column: str = ""
) -> Iterator[str]:
    """Each grant is made by its grantor, once that role has been given the right to make it."""
    owner, waiting = owner_of(entry), list(grants)
    options = {(grant.grantee, grant.privilege) for grant in grants_of(entry) if column and grant.grantable}
    while waiting:
        ready = [g for g in waiting if g.grantor == owner or (g.grantor, g.privilege) in options] or waiting
        waiting = [grant for grant in waiting if grant not in ready]
        options.update((grant.grantee, grant.privilege) for grant in ready if grant.grantable)
        groups: dict[tuple[int, int, bool], list[str]] = {}
        for grant in ready:
            privilege = words(grant.privilege.upper(), column)
            groups.setdefault((grant.grantor, grant.grantee, grant.grantable), []).append(privilege)
        for (grantor, grantee, grantable), privileges in groups.items():
            text = f"GRANT {', '.join(privileges)} ON {target} TO {_role(context, grantee)}"
            script = _statement(words(text, "WITH GRANT OPTION" * grantable))
            yield script if grantor == owner else as_role(context, grantor, script)
