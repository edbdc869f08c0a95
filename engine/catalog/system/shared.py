"""Schemas, roles, databases, and the short lists that are the same everywhere."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby

from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    EXTENSIONS,
    PG_CATALOG,
    Database,
    DefaultSetting,
    Extension,
    Role,
    Schema,
)
from whilom.engine.catalog.system.access import acl_of
from whilom.engine.catalog.system.registration import Fields, array_or_null, rows_of
from whilom.engine.context import Context
from whilom.engine.settings.definitions import text_of
from whilom.engine.types import NAME, ArrayType, without_domain
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.core import Type
from whilom.engine.types.datetimes import zones
from whilom.engine.types.datetimes.calendar import SECOND

ACCESS_METHODS = {
    "heap": 2,
    "btree": 403,
    "hash": 405,
    "gist": 783,
    "gin": 2742,
    "brin": 3580,
    "spgist": 4000,
}
LANGUAGES = {"internal": 12, "c": 13, "sql": 14}
COLLATIONS = {"default": 100, "C": 950, "POSIX": 951, "ucs_basic": 962, "pg_c_utf8": 811}
UTF8 = 6
DEFAULT_TABLESPACE = 1663, "pg_default"

_LOCALE = "C.UTF-8"
_HIDDEN_PASSWORD = "********"
_EXTENSION_VERSION = "1.0"


def collation_of(found: Type, declared: str | None = None) -> int:
    found = without_domain(found)
    element = without_domain(found.element) if isinstance(found, ArrayType) else found
    if element.category != "S":
        return 0
    return COLLATIONS.get(declared or ("C" if element == NAME else "default"), COLLATIONS["C"])


@rows_of("pg_collation")
def _collations(context: Context) -> Iterator[Fields]:
    for name, oid in COLLATIONS.items():
        locale = None if name == "default" else "C"
        yield {
            "oid": oid,
            "collname": name,
            "collnamespace": PG_CATALOG,
            "collowner": BOOTSTRAP_ROLE,
            "collprovider": "c" if locale else "d",
            "collisdeterministic": True,
            "collencoding": -1,
            "collcollate": locale,
            "collctype": locale,
        }


@rows_of("pg_am")
def _access_methods(context: Context) -> Iterator[Fields]:
    for name, oid in ACCESS_METHODS.items():
        yield {"oid": oid, "amname": name, "amtype": "t" if name == "heap" else "i"}


@rows_of("pg_language")
def _languages(context: Context) -> Iterator[Fields]:
    for name, oid in LANGUAGES.items():
        yield {"oid": oid, "lanname": name, "lanowner": BOOTSTRAP_ROLE, "lanpltrusted": name == "sql"}


@rows_of("pg_tablespace")
def _tablespaces(context: Context) -> Iterator[Fields]:
    oid, name = DEFAULT_TABLESPACE
    yield {"oid": oid, "spcname": name, "spcowner": BOOTSTRAP_ROLE}


@rows_of("pg_namespace")
def _schemas(context: Context) -> Iterator[Fields]:
    for schema in context.catalog.all(Schema):
        yield {
            "oid": schema.oid,
            "nspname": schema.name,
            "nspowner": schema.owner,
            "nspacl": acl_of(context, schema.grants),
        }


@rows_of("pg_extension")
def _extensions(context: Context) -> Iterator[Fields]:
    for extension in context.catalog.all(Extension):
        yield {
            "oid": extension.oid,
            "extname": extension.name,
            "extowner": extension.owner,
            "extnamespace": extension.schema,
            "extrelocatable": True,
            "extversion": _EXTENSION_VERSION,
        }


@rows_of("pg_available_extensions", "pg_available_extension_versions")
def _available_extensions(context: Context) -> Iterator[Fields]:
    installed = {extension.name for extension in context.catalog.all(Extension)}
    for name in EXTENSIONS:
        version = _EXTENSION_VERSION if name in installed else None
        yield {
            "name": name,
            "default_version": _EXTENSION_VERSION,
            "installed_version": version,
            "version": _EXTENSION_VERSION,
            "installed": name in installed,
            "superuser": False,
            "trusted": True,
            "relocatable": True,
        }


@rows_of("pg_database")
def _databases(context: Context) -> Iterator[Fields]:
    for database in context.catalog.all(Database):
        yield {
            "oid": database.oid,
            "datname": database.name,
            "datdba": database.owner,
            "encoding": UTF8,
            "datlocprovider": "c",
            "datistemplate": database.is_template,
            "datallowconn": database.allow_connections,
            "datconnlimit": database.connection_limit,
            "dattablespace": DEFAULT_TABLESPACE[0],
            "datcollate": _LOCALE,
            "datctype": _LOCALE,
            "datacl": acl_of(context, database.grants),
        }


def _configuration(settings: Iterable[DefaultSetting]) -> Array | None:
    return array_or_null(f"{setting.name}={text_of(setting.name, setting.values)}" for setting in settings)


def _role_fields(role: Role, password: str | None) -> Fields:
    """Under the names of pg_roles, and then under those of pg_user."""
    configuration = _configuration(setting for setting in role.settings if setting.database is None)
    return {
        "oid": role.oid,
        "rolname": role.name,
        "rolsuper": role.superuser,
        "rolinherit": role.inherit,
        "rolcreaterole": role.createrole,
        "rolcreatedb": role.createdb,
        "rolcanlogin": role.login,
        "rolreplication": role.replication,
        "rolbypassrls": role.bypassrls,
        "rolconnlimit": role.connection_limit,
        "rolpassword": password,
        "rolvaliduntil": role.valid_until,
        "rolconfig": configuration,
        "usename": role.name,
        "usesysid": role.oid,
        "usecreatedb": role.createdb,
        "usesuper": role.superuser,
        "userepl": role.replication,
        "usebypassrls": role.bypassrls,
        "passwd": password,
        "valuntil": role.valid_until,
        "useconfig": configuration,
    }


def _list_roles(name: str, logins_only: bool, secret: bool) -> None:
    @rows_of(name)
    def roles(context: Context) -> Iterator[Fields]:
        for role in context.catalog.all(Role):
            if role.login or not logins_only:
                yield _role_fields(role, role.verifier if secret else _HIDDEN_PASSWORD)


_list_roles("pg_roles", logins_only=False, secret=False)
_list_roles("pg_user", logins_only=True, secret=False)
_list_roles("pg_authid", logins_only=False, secret=True)
_list_roles("pg_shadow", logins_only=True, secret=True)


@rows_of("pg_group")
def _groups(context: Context) -> Iterator[Fields]:
    roles = context.catalog.all(Role)
    for group in roles:
        if not group.login:
            members = [role.oid for role in roles for held in role.memberships if held.role == group.oid]
            yield {"groname": group.name, "grosysid": group.oid, "grolist": make_array(members)}


@rows_of("pg_auth_members")
def _memberships(context: Context) -> Iterator[Fields]:
    pairs = [(role, held) for role in context.catalog.all(Role) for held in role.memberships]
    for number, (role, held) in enumerate(pairs, 1):
        yield {
            "oid": number,
            "roleid": held.role,
            "member": role.oid,
            "grantor": held.grantor,
            "admin_option": held.admin,
            "inherit_option": held.inherit,
            "set_option": held.set,
        }


@rows_of("pg_db_role_setting")
def _default_settings(context: Context) -> Iterator[Fields]:
    for database in context.catalog.all(Database):
        if database.settings:
            yield {"setdatabase": database.oid, "setconfig": _configuration(database.settings)}
    for role in context.catalog.all(Role):
        ordered = sorted(role.settings, key=lambda setting: setting.database or 0)
        for oid, settings in groupby(ordered, key=lambda setting: setting.database or 0):
            yield {"setdatabase": oid, "setrole": role.oid, "setconfig": _configuration(settings)}


def _zone_fields(name: str, abbreviation: str, reading: zones.Reading) -> Fields:
    return {
        "name": name,
        "abbrev": abbreviation,
        "utc_offset": (0, 0, reading.offset * SECOND),
        "is_dst": reading.daylight,
    }


@rows_of("pg_timezone_names", version=None)
def _zones(context: Context) -> Iterator[Fields]:
    return (
        _zone_fields(name, reading.abbreviation, reading) for name, reading in zones.zone_listing(context.now)
    )


@rows_of("pg_timezone_abbrevs", version=None)
def _abbreviations(context: Context) -> Iterator[Fields]:
    listing = zones.abbreviation_listing(context.now, zones.session_zone(context))
    return (_zone_fields(name, name.upper(), reading) for name, reading in listing)
