"""pg_depend and the comments: the relations that point at objects of any kind."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from whilom.engine.catalog import Catalog
from whilom.engine.catalog.dependencies import Default, Part, dependencies_of, type_oids
from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    Assertion,
    Column,
    Composite,
    Constraint,
    Database,
    Domain,
    Entry,
    Extension,
    Index,
    IndexRelation,
    NamedPeriod,
    Relation,
    Role,
    Schema,
    SchemaObject,
    Sequence,
    SqlFunction,
    Table,
    UserType,
    View,
)
from whilom.engine.catalog.privileges import owner_of
from whilom.engine.catalog.system.definitions import part_oid
from whilom.engine.catalog.system.registration import Fields, oid_of, per_entry, rows_of, rows_of_each
from whilom.engine.context import Context
from whilom.engine.types import INT4, NAME, OID, TEXT
from whilom.engine.types.registry import READS_SETTINGS, function

_CLASSES: tuple[tuple[type[Entry], str], ...] = (
    (Relation, "pg_class"),
    (UserType, "pg_type"),
    (SqlFunction, "pg_proc"),
    (Assertion, "pg_constraint"),
    (Extension, "pg_extension"),
    (Schema, "pg_namespace"),
    (Database, "pg_database"),
    (Role, "pg_authid"),
)
_SHARED = ("pg_database", "pg_authid")


class Address(NamedTuple):
    """The system relation that lists an object, its oid there, and a column's number or zero."""

    listing: str
    oid: int
    column: int = 0


def _address(entry: Entry, part: Part = None) -> Address:
    match part:
        case Column():
            return Address("pg_class", entry.oid, part.number)
        case Default() if isinstance(entry, Relation):
            return Address("pg_attrdef", part_oid(entry, part.column.number))
        case Constraint():
            return Address("pg_constraint", part.oid)
        case Index():
            return Address("pg_class", part.oid)
    return Address(next(name for kind, name in _CLASSES if isinstance(entry, kind)), entry.oid)


@per_entry
def _comments_on(context: Context, entry: Entry) -> Iterator[tuple[Address, str]]:
    if entry.comment:
        yield (
            Address("pg_type", entry.oid + 1) if isinstance(entry, Composite) else _address(entry),
            entry.comment,
        )
    parts: list[Column | Constraint] = list(entry.columns) if isinstance(entry, Relation) else []
    parts += entry.constraints if isinstance(entry, Table | Domain) else ()
    yield from ((_address(entry, part), part.comment) for part in parts if part.comment)


def _comments(context: Context) -> dict[Address, str]:
    derived = context.catalog.derived
    if "comments" not in derived:
        entries = context.catalog.all(Entry)
        derived["comments"] = dict(pair for entry in entries for pair in _comments_on(context, entry))
    comments: dict[Address, str] = derived["comments"]
    return comments


def _descriptions(context: Context, shared: bool) -> Iterator[Fields]:
    for (listing, oid, column), text in _comments(context).items():
        if (listing in _SHARED) == shared:
            yield {"objoid": oid, "classoid": oid_of(listing), "objsubid": column, "description": text}


rows_of("pg_description")(lambda context: _descriptions(context, shared=False))
rows_of("pg_shdescription")(lambda context: _descriptions(context, shared=True))


@function("obj_description shobj_description", (OID, NAME), TEXT, **READS_SETTINGS)
def _description(context: Context, oid: int, listing: str) -> str | None:
    return _comments(context).get(Address(listing, oid))


@function("obj_description", (OID,), TEXT, **READS_SETTINGS)
def _any_description(context: Context, oid: int) -> str | None:
    return next(filter(None, (_description(context, oid, listing) for _, listing in _CLASSES)), None)


@function("col_description", (OID, INT4), TEXT, **READS_SETTINGS)
def _column_description(context: Context, oid: int, number: int) -> str | None:
    return _comments(context).get(Address("pg_class", oid, number))


@rows_of_each("pg_depend", SchemaObject)
def _dependencies(context: Context, entry: SchemaObject) -> Iterator[Fields]:
    links = _links(context.catalog, entry) if entry.oid in context.catalog.local.entries else ()
    for dependent, required, kind in dict.fromkeys(links):
        yield {
            "classid": oid_of(dependent.listing),
            "objid": dependent.oid,
            "objsubid": dependent.column,
            "refclassid": oid_of(required.listing),
            "refobjid": required.oid,
            "refobjsubid": required.column,
            "deptype": kind,
        }


@rows_of("pg_shdepend")
def _ownerships(context: Context) -> Iterator[Fields]:
    """Those of this database and of the cluster. What the first role owns is left out, as in PostgreSQL."""
    catalog = context.catalog
    for entry in catalog.all(Entry):
        if owner_of(entry) != BOOTSTRAP_ROLE and not isinstance(entry, IndexRelation):
            yield {
                "dbid": 0 if isinstance(entry, Database) else catalog.database_oid,
                "classid": oid_of(_address(entry).listing),
                "objid": entry.oid,
                "refclassid": oid_of("pg_authid"),
                "refobjid": owner_of(entry),
                "deptype": "o",
            }


def _links(catalog: Catalog, entry: Entry) -> Iterator[tuple[Address, Address, str]]:
    """The letters are PostgreSQL's: normal, automatic, or internal."""
    whole = _address(entry)
    rule = Address("pg_rewrite", part_oid(entry, 0)) if isinstance(entry, View) else None
    if rule is not None:
        yield rule, whole, "i"
    for column in entry.columns if isinstance(entry, Table) else ():
        if column.default is not None:
            yield _address(entry, Default(column)), _address(entry, column), "a"
    constraints = entry.constraints if isinstance(entry, Table) else ()
    keys = {constraint.index: constraint for constraint in constraints if constraint.index}
    for index, key in keys.items():
        yield Address("pg_class", index), _address(entry, key), "i"
    for part, oid, number in dependencies_of(entry):
        part = keys.get(part.oid, part) if isinstance(part, Index) else part
        holder = catalog.holder(oid)
        identity = isinstance(part, Column) and oid == part.sequence
        if holder is None or identity or isinstance(part, NamedPeriod) or (oid in keys and part is keys[oid]):
            continue
        if oid in type_oids(holder):
            required = Address("pg_type", oid)
        else:
            found = catalog.find(oid)
            required = Address(_address(found).listing if found else "pg_constraint", oid, number)
        kind = "a" if holder is entry and isinstance(part, Index | Constraint) else "n"
        if isinstance(entry, Sequence) and isinstance(holder, Table):
            kind = "i" if entry.identity else "a"
        yield rule if rule and not isinstance(holder, Schema) else _address(entry, part), required, kind
