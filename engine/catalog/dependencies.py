"""What each object needs, the oids that it owns, and the names that it takes."""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from whilom.engine.catalog.model import (
    Assertion,
    Column,
    Composite,
    Constraint,
    Database,
    Definition,
    Domain,
    Entry,
    Enumeration,
    Extension,
    Index,
    MaterializedView,
    NamedPeriod,
    Range,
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


class Namespace(StrEnum):
    RELATION = "relation"
    TYPE = "type"
    FUNCTION = "function"
    CONSTRAINT = "constraint"
    ASSERTION = "assertion"
    EXTENSION = "extension"
    SCHEMA = "schema"
    ROLE = "role"
    DATABASE = "database"


# The schema is 0 for what stands in none. Only functions and constraints can share a name.
Name: TypeAlias = tuple[Namespace, int, str]


class Default(NamedTuple):
    """A column's default, which can be dropped without the column."""

    column: Column


Part: TypeAlias = Column | Default | Constraint | Index | NamedPeriod | None


class Dependency(NamedTuple):
    """`part` of an object, or all of it if None, needs the oid `target`, or only its `column`."""

    part: Part
    target: int
    column: int = 0


def has_row_type(entry: Entry) -> bool:
    return isinstance(entry, Table | View | Composite)


def type_oids(entry: Entry) -> range:
    """The oids of the types that `entry` defines, the main one first."""
    if has_row_type(entry):
        return range(entry.oid + 1, entry.oid + 3)
    if isinstance(entry, UserType):
        return range(entry.oid, entry.oid + (4 if isinstance(entry, Range) else 2))
    return range(0)


def owned_oids(entry: Entry) -> set[int]:
    oids = {entry.oid, *type_oids(entry)}
    if isinstance(entry, Table):
        oids.update(index.oid for index in entry.indexes)
    if isinstance(entry, Table | Domain):
        oids.update(constraint.oid for constraint in entry.constraints)
    if isinstance(entry, Enumeration):
        oids.update(label.oid for label in entry.labels)
    return oids


def names_of(entry: Entry) -> Iterator[tuple[Name, int]]:
    """Each name that `entry` takes, with the oid that it leads to."""
    match entry:
        case Role():
            yield (Namespace.ROLE, 0, entry.name), entry.oid
        case Database():
            yield (Namespace.DATABASE, 0, entry.name), entry.oid
        case Schema():
            yield (Namespace.SCHEMA, 0, entry.name), entry.oid
        case Extension():
            yield (Namespace.EXTENSION, 0, entry.name), entry.oid
        case Assertion():
            yield (Namespace.ASSERTION, entry.schema, entry.name), entry.oid
        case SqlFunction():
            yield (Namespace.FUNCTION, entry.schema, entry.name), entry.oid
        case Relation():
            yield (Namespace.RELATION, entry.schema, entry.name), entry.oid
    if isinstance(entry, SchemaObject) and (types := type_oids(entry)):
        yield (Namespace.TYPE, entry.schema, entry.name), types[0]
        if isinstance(entry, Range):
            yield (Namespace.TYPE, entry.schema, entry.multirange_name), types[2]
    if isinstance(entry, Table):
        for index in entry.indexes:
            yield (Namespace.RELATION, entry.schema, index.name), index.oid
    if isinstance(entry, Table | Domain):
        for constraint in entry.constraints:
            yield (Namespace.CONSTRAINT, entry.schema, constraint.name), constraint.oid


def dependencies_of(entry: Entry) -> Iterator[Dependency]:
    """What must exist for `entry` to exist, roles apart. A table's parts also depend on its own columns."""
    if isinstance(entry, SchemaObject):
        yield Dependency(None, entry.schema)
    match entry:
        case MaterializedView():
            yield from _read_by(None, entry.query)
            yield from _table_dependencies(entry)
        case Table():
            yield from _table_dependencies(entry)
        case View():
            yield from _read_by(None, entry.query)
            yield from (Dependency(None, column.type.oid) for column in entry.columns)
        case Composite():
            yield from (Dependency(column, column.type.oid) for column in entry.columns)
        case Sequence(owned_by=(table, column)):
            yield Dependency(None, table, column)
        case Assertion():
            yield from _read_by(None, entry.check)
        case Domain():
            yield Dependency(None, entry.underlying.oid)
            yield from _read_by(None, entry.default)
            for constraint in entry.constraints:
                yield from _read_by(constraint, constraint.check)
        case Range():
            yield Dependency(None, entry.subtype.oid)
        case SqlFunction():
            yield Dependency(None, entry.result.oid)
            yield from _read_by(None, entry.body)
            for parameter in entry.parameters:
                yield Dependency(None, parameter.type.oid)
                yield from _read_by(None, parameter.default)


def _table_dependencies(table: Table) -> Iterator[Dependency]:
    for column in table.columns:
        yield Dependency(column, column.type.oid)
        yield from _read_by(Default(column), column.default)
        yield from _read_by(column, column.generated)
        if column.sequence is not None:
            yield Dependency(column, column.sequence)
    for period in table.periods:
        yield from (Dependency(period, table.oid, number) for number in (period.begin, period.end))
    for index in table.indexes:
        yield from _read_by(index, index.predicate)
        yield from (Dependency(index, table.oid, number) for number in index.include)
        for key in index.keys:
            yield from _read_by(index, key.expression)
            if key.column is None:
                yield Dependency(index, key.type.oid)
            else:
                yield Dependency(index, table.oid, key.column)
    for constraint in table.constraints:
        yield from _read_by(constraint, constraint.check)
        for number in constraint.columns + period_columns(table, constraint.period):
            yield Dependency(constraint, table.oid, number)
        if parent := constraint.references:
            yield Dependency(constraint, parent.table)
            yield Dependency(constraint, parent.index)
            yield from (Dependency(constraint, parent.table, number) for number in parent.columns)


def period_columns(table: Table, name: str | None) -> tuple[int, ...]:
    """The numbers of the columns behind a named period or a range column."""
    for period in table.periods:
        if period.name == name:
            return period.begin, period.end
    return tuple(column.number for column in table.columns if column.name == name)


def _read_by(part: Part, definition: Definition | None) -> Iterator[Dependency]:
    if definition is None:
        return
    for reference in definition.references:
        yield Dependency(part, reference.oid)
        yield from (Dependency(part, reference.oid, number) for number in reference.used)
    yield from (Dependency(part, oid) for oid in definition.objects)


def roles_of(entry: Entry) -> set[int]:
    """The roles that `entry` mentions: its owner, and those in its grants and memberships."""
    grants = list(entry.grants or ())
    if isinstance(entry, Relation):
        grants += [grant for column in entry.columns for grant in column.grants]
    roles = {role for grant in grants for role in (grant.grantee, grant.grantor)}
    if isinstance(entry, SchemaObject | Schema | Database):
        roles.add(entry.owner)
    if isinstance(entry, Role):
        roles.update(membership.role for membership in entry.memberships)
    return roles


def required_oids(entry: Entry) -> set[int]:
    return ({dependency.target for dependency in dependencies_of(entry)} | roles_of(entry)) - owned_oids(
        entry
    )
