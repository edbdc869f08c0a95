"""Privileges as clients ask about them: access lists, has_table_privilege and its kin."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import product

from whilom.engine.catalog import names, privileges
from whilom.engine.catalog.builtin import builtin_relations
from whilom.engine.catalog.model import (
    INFORMATION_SCHEMA,
    PG_CATALOG,
    PUBLIC_ROLE,
    Entry,
    Grant,
    Privilege,
    Relation,
    Role,
    Schema,
    UserType,
)
from whilom.engine.catalog.regtypes import REGCLASS, REGPROCEDURE, REGTYPE, builtin_routines
from whilom.engine.catalog.system.registration import ACLITEM, Fields, oid_of, role_name, rows_of
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import BOOL, CHAR, INT2, NAME, OID, RECORD, TEXT, array_of
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.core import Row, Type, Volatility
from whilom.engine.types.forms import invalid_parameter, invalid_text
from whilom.engine.types.registry import READS_SETTINGS, add_function, function

_LETTERS = dict(zip(Privilege, "arwdDxtXUCTcm", strict=True))
_NAME = r'"(?:[^"]|"")+"|\w*'
_ITEM = re.compile(rf"({_NAME})=((?:[{''.join(_LETTERS.values())}]\*?)*)/({_NAME})")
# By acldefault's letters. Nothing is granted on a column, or on a kind of object that Whilom lacks.
_KINDS = dict(zip("rsTfnd", ("table", "sequence", "type", "function", "schema", "database"), strict=True))
_KINDS |= dict.fromkeys("clLptFS", "")
_EXPLODED = (("grantor", OID), ("grantee", OID), ("privilege_type", TEXT), ("is_grantable", BOOL))


def acl_of(context: Context, grants: Iterable[Grant] | None) -> Array | None:
    """An array of items such as `ann=r*w/postgres`. Null stands for the defaults."""
    if grants is None:
        return None
    items: dict[tuple[int, int], dict[Privilege, bool]] = {}
    for grant in grants:
        items.setdefault((grant.grantee, grant.grantor), {})[grant.privilege] = grant.grantable

    def written(role: int) -> str:
        name = "" if role == PUBLIC_ROLE else role_name(context, role)
        return name if re.fullmatch(r"\w*", name, re.ASCII) else '"' + name.replace('"', '""') + '"'

    def letters(held: dict[Privilege, bool]) -> str:
        return "".join(
            letter + "*" * held[privilege] for privilege, letter in _LETTERS.items() if privilege in held
        )

    return make_array(
        [
            f"{written(grantee)}={letters(held)}/{written(grantor)}"
            for (grantee, grantor), held in items.items()
        ]
    )


@function(
    "aclexplode",
    (array_of(ACLITEM),),
    RECORD,
    returns_set=True,
    columns=_EXPLODED,
    takes_context=True,
    volatility=Volatility.STABLE,
)
def _explode(context: Context, items: Array) -> Iterator[Row]:
    def role(written: str) -> int:
        name = written[1:-1].replace('""', '"') if written.startswith('"') else written
        return names.require_role(context, name).oid if name else PUBLIC_ROLE

    for item in filter(None, items[0]):
        parts = _ITEM.fullmatch(item)
        if parts is None:
            raise invalid_text("aclitem", item)
        for privilege, letter in _LETTERS.items():
            if letter in parts[2]:
                yield role(parts[3]), role(parts[1]), privilege.name, f"{letter}*" in parts[2]


@rows_of("pg_init_privs")
def _initial_privileges(context: Context) -> Iterator[Fields]:
    """Those of the system's own objects, so that a dump leaves them out."""
    entries: list[Entry] = [
        *builtin_relations(),
        *(context.catalog.get(Schema, oid) for oid in (PG_CATALOG, INFORMATION_SCHEMA)),
    ]
    for entry in entries:
        if entry.grants is not None:
            yield {
                "objoid": entry.oid,
                "classoid": oid_of("pg_namespace" if isinstance(entry, Schema) else "pg_class"),
                "privtype": "i",
                "initprivs": acl_of(context, entry.grants),
            }


@function("acldefault", (CHAR, OID), array_of(ACLITEM), **READS_SETTINGS)
def _default_acl(context: Context, letter: str, owner: int) -> Array | None:
    if letter not in _KINDS:
        raise invalid_parameter(f"unrecognized object type abbreviation: {letter}")
    return acl_of(context, privileges.default_grants(_KINDS[letter], owner))


def _role(context: Context, given: int | str) -> int:
    if isinstance(given, int):
        return given
    return PUBLIC_ROLE if given == "public" else names.require_role(context, given).oid


def _asked(text: str, known: Iterable[str]) -> list[tuple[str, bool]]:
    """Each privilege of a list, and whether the right to pass it on is meant."""
    asked = []
    for item in text.split(","):
        word, option = re.subn(r" with (grant|admin) option$", "", item.strip().lower())
        word = "temporary" if word == "temp" else word
        if word not in known:
            raise invalid_parameter(f'unrecognized privilege type: "{item.strip()}"')
        asked.append((word, bool(option)))
    return asked


def _holds(context: Context, role: int, entry: Entry, text: str, columns: list[int] | None = None) -> bool:
    known = privileges.privileges_for(entry) if columns is None else privileges.COLUMN_PRIVILEGES
    return any(
        privileges.has_privilege(context.catalog, role, entry, Privilege(word), columns, grantable=grantable)
        for word, grantable in _asked(text, known or list(Privilege))
    )


def _add_inquiry(name: str, ask: Callable[..., bool | None], *columns: tuple[Type, ...]) -> None:
    """Add a function of an optional role, an object, maybe a column, and a list of privileges."""
    for subject in product((TEXT, OID), *columns):
        add_function(
            name,
            (*subject, TEXT),
            BOOL,
            lambda context, *rest: ask(context, context.session.role, *rest),
            **READS_SETTINGS,
        )
        for role_type in (NAME, OID):
            add_function(
                name,
                (role_type, *subject, TEXT),
                BOOL,
                lambda context, role, *rest: ask(context, _role(context, role), *rest),
                **READS_SETTINGS,
            )


def _about(
    find: Callable[[Context, str], int], columns: list[int] | None = None
) -> Callable[..., bool | None]:
    def ask(context: Context, role: int, given: int | str, text: str) -> bool | None:
        entry = context.catalog.find(given if isinstance(given, int) else find(context, given))
        return _holds(context, role, entry, text, columns) if entry else None

    return ask


def database_oid(context: Context, name: str) -> int:
    database = context.catalog.database_named(name)
    if database is None:
        raise SqlError(SqlState.INVALID_CATALOG_NAME, f'database "{name}" does not exist')
    return database.oid


def _about_column(context: Context, role: int, given: int | str, column: int | str, text: str) -> bool | None:
    relation = context.catalog.find(given if isinstance(given, int) else REGCLASS.find(context, given))
    if not isinstance(relation, Relation):
        return None
    numbers = [found.number for found in relation.columns if column in (found.name, found.number)]
    if not numbers and isinstance(column, str):
        raise SqlError(
            SqlState.UNDEFINED_COLUMN, f'column "{column}" of relation "{relation.name}" does not exist'
        )
    return _holds(context, role, relation, text, numbers) if numbers else None


def _about_function(context: Context, role: int, given: int | str, text: str) -> bool | None:
    oid = given if isinstance(given, int) else REGPROCEDURE.find(context, given)
    if oid in builtin_routines():
        return bool(_asked(text, [Privilege.EXECUTE]))
    return _about(REGPROCEDURE.find)(context, role, oid, text)


def _about_type(context: Context, role: int, given: int | str, text: str) -> bool | None:
    oid = given if isinstance(given, int) else REGTYPE.find(context, given)
    if isinstance(holder := context.catalog.holder(oid), UserType):
        return _holds(context, role, holder, text)
    return bool(_asked(text, [Privilege.USAGE])) if context.catalog.type_with_oid(oid) else None


def _about_role(context: Context, role: int, given: int | str, text: str) -> bool:
    catalog, other = context.catalog, _role(context, given)
    containing = privileges.containing_roles(catalog, role)
    answers = {
        "member": other in containing,
        "usage": privileges.acts_as(catalog, role, other),
        "set": privileges.can_set_role(catalog, role, other),
    }
    members = [found for found in catalog.all(Role) if found.oid in containing]
    administers = any(held.role == other and held.admin for member in members for held in member.memberships)
    granted = [administers if option else answers[word] for word, option in _asked(text, answers)]
    return any(granted) or privileges.is_superuser(catalog, role)


_add_inquiry("has_table_privilege has_sequence_privilege", _about(REGCLASS.find))
_add_inquiry("has_any_column_privilege", _about(REGCLASS.find, columns=[]))
_add_inquiry("has_column_privilege", _about_column, (TEXT, INT2))
_add_inquiry("has_schema_privilege", _about(lambda context, name: names.require_schema(context, name).oid))
_add_inquiry("has_database_privilege", _about(database_oid))
_add_inquiry("has_function_privilege", _about_function)
_add_inquiry("has_type_privilege", _about_type)
_add_inquiry("pg_has_role", _about_role)
_add_inquiry(
    "has_language_privilege", lambda context, role, language, text: bool(_asked(text, [Privilege.USAGE]))
)
_add_inquiry(
    "has_tablespace_privilege", lambda context, role, space, text: bool(_asked(text, [Privilege.CREATE]))
)
_add_inquiry("has_server_privilege has_foreign_data_wrapper_privilege", lambda *_: None)
