"""One database as one transaction sees it at one moment, together with the cluster's roles and databases."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from rpds import List

from whilom.engine.catalog import builtin
from whilom.engine.catalog.changes import Change, apply
from whilom.engine.catalog.contents import Contents
from whilom.engine.catalog.dependencies import Namespace, has_row_type, owned_oids
from whilom.engine.catalog.model import (
    FIRST_USER_OID,
    INFORMATION_SCHEMA,
    PG_CATALOG,
    Assertion,
    Column,
    Constraint,
    Database,
    Definition,
    Entry,
    Index,
    IndexRelation,
    Relation,
    Role,
    Schema,
    SchemaObject,
    SqlFunction,
    Table,
    View,
    is_temporary_schema,
)
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import registry, row_of
from whilom.engine.types.core import Type

E = TypeVar("E", bound=Entry)

# The oids of the schemas to look in, in order.
Path: TypeAlias = tuple[int, ...]

# Names of pg_catalog that PostgreSQL lacks. A user's object of such a name wins.
_YIELDING_NAMES = frozenset(
    {"whilom_commits", "timerange", "timetzrange", "timemultirange", "timetzmultirange"}
)


@dataclass(frozen=True)
class Readers:
    """The conditions that may turn false when a table changes, though they are not about its rows alone."""

    assertions: tuple[Assertion, ...]
    checks: tuple[tuple[Table, Constraint], ...]


class Catalog:
    """Immutable. `derived` holds whatever others compute from it, for as long as this version is in use."""

    def __init__(
        self,
        database_oid: int,
        shared: Contents,
        local: Contents,
        base: Catalog | None = None,
        changes: List[Change] | None = None,
    ) -> None:
        self.database_oid = database_oid
        self.shared = shared
        self.local = local
        self.base = base  # the committed version under a transaction's own changes; None if it has none
        self.changes = changes or List()  # newest first
        self.derived: dict[Hashable, Any] = {}

    def changed(self, change: Change) -> Catalog:
        shared = apply(self.shared, change) if change.is_shared else self.shared
        local = self.local if change.is_shared else apply(self.local, change)
        return Catalog(self.database_oid, shared, local, self.base or self, self.changes.push_front(change))

    @property
    def database(self) -> Database:
        return self.get(Database, self.database_oid)

    def find(self, oid: int) -> Entry | None:
        """The entry, index or built-in relation with this oid."""
        entry = self.local.entries.get(oid) or self.shared.entries.get(oid)
        if entry is not None:
            return entry
        holder = self.holder(oid)
        if isinstance(holder, Table):
            return next((index_relation(holder, index) for index in holder.indexes if index.oid == oid), None)
        return builtin.builtin_relation(oid) if oid < FIRST_USER_OID else None

    def get(self, kind: type[E], oid: int) -> E:
        """An object that is known to exist."""
        entry = self.find(oid)
        if not isinstance(entry, kind):
            raise SqlError(
                SqlState.UNDEFINED_OBJECT, f"{kind.__name__.lower()} with OID {oid} does not exist"
            )
        return entry

    def table(self, oid: int) -> Table:
        return self.get(Table, oid)

    def holder(self, oid: int) -> Entry | None:
        """The entry that has this oid, or whose index, constraint, label or type has it."""
        holder = self.local.holders.get(oid)
        return self.shared.entries.get(oid) if holder is None else self.local.entries[holder]

    def all(self, kind: type[E]) -> list[E]:
        """Every object of a kind, built-in relations and indexes included, in the order of their oids."""
        key = ("all", kind.__name__)
        if key not in self.derived:
            found = [entry for entry in self._everything() if isinstance(entry, kind)]
            self.derived[key] = sorted(found, key=lambda entry: entry.oid)
        entries: list[E] = self.derived[key]
        return entries

    def _everything(self) -> Iterator[Entry]:
        yield from builtin.builtin_relations()
        yield from self.shared.entries.values()
        for entry in self.local.entries.values():
            yield entry
            if isinstance(entry, Table):
                yield from (index_relation(entry, index) for index in entry.indexes)

    def oids_named(self, namespace: Namespace, schema: int, name: str) -> list[int]:
        contents = self.shared if namespace in (Namespace.ROLE, Namespace.DATABASE) else self.local
        return sorted(contents.names.get((namespace, schema, name)) or ())

    def _named(self, kind: type[E], namespace: Namespace, schema: int, name: str) -> E | None:
        oids = self.oids_named(namespace, schema, name)
        return self.get(kind, oids[0]) if oids else None

    def role_named(self, name: str) -> Role | None:
        return self._named(Role, Namespace.ROLE, 0, name)

    def database_named(self, name: str) -> Database | None:
        return self._named(Database, Namespace.DATABASE, 0, name)

    def schema_named(self, name: str) -> Schema | None:
        return self._named(Schema, Namespace.SCHEMA, 0, name)

    def schema_name(self, entry: SchemaObject) -> str:
        return self.get(Schema, entry.schema).name

    def relation_named(self, name: str, path: Path) -> Relation | None:
        for schema in _in_order(name, path):
            relation = self._named(Relation, Namespace.RELATION, schema, name)
            if relation is None and schema in (PG_CATALOG, INFORMATION_SCHEMA):
                relation = builtin.builtin_relation_named(schema, name)
            if relation is not None:
                return relation
        return None

    def assertion_named(self, name: str, path: Path) -> Assertion | None:
        found = (self._named(Assertion, Namespace.ASSERTION, schema, name) for schema in path)
        return next(filter(None, found), None)

    def functions_named(self, name: str, path: Path) -> list[SqlFunction]:
        """The users' functions of this name, less those that one earlier on the path hides."""
        visible: dict[tuple[int, ...], SqlFunction] = {}
        for schema in path:
            if is_temporary_schema(schema) and len(path) > 1:
                continue  # or anyone could put their code in the way of a function that runs as its owner
            for oid in self.oids_named(Namespace.FUNCTION, schema, name):
                function = self.get(SqlFunction, oid)
                visible.setdefault(function.signature, function)
        return list(visible.values())

    def type_named(self, name: str, path: Path) -> Type | None:
        """A built-in or user type, or a relation's row type. `_name` is the array of `name`."""
        for schema in _in_order(name, path):
            if oids := self.oids_named(Namespace.TYPE, schema, name):
                return self.local.types[oids[0]]
            if name.startswith("_") and (oids := self.oids_named(Namespace.TYPE, schema, name[1:])):
                return self.local.types[oids[0] + 1]
            if schema == PG_CATALOG and (found := registry.type_named(name)):
                return found
        return None

    def type_with_oid(self, oid: int) -> Type | None:
        return self.local.types.get(oid) or registry.type_with_oid(oid)

    def user_types(self) -> list[Type]:
        """Every type that is not built in: arrays, multiranges and row types too."""
        return sorted(self.local.types.values(), key=lambda found: found.oid)

    def row_type(self, relation: Relation) -> Type:
        if has_row_type(relation) and relation.oid in self.local.entries:
            return self.local.types[relation.oid + 1]
        return row_of(tuple((column.name, column.type) for column in relation.columns))

    def dependents(self, entry: Entry) -> list[Entry]:
        """The other entries that mention `entry` or a part of it: for a schema, all that it holds."""
        found: set[int] = set()
        for oid in owned_oids(entry):
            found.update(self.local.dependents.get(oid) or ())
            found.update(self.shared.dependents.get(oid) or ())
        return [self.get(Entry, oid) for oid in sorted(found)]

    def foreign_keys_to(self, table: Table) -> tuple[tuple[Table, Constraint], ...]:
        """Each foreign key whose parent is `table`, with the table that has it."""
        key = ("foreign keys", table.oid)
        if key not in self.derived:
            self.derived[key] = tuple(
                (child, constraint)
                for child in [table, *self.dependents(table)]
                if isinstance(child, Table)
                for constraint in child.constraints
                if constraint.references and constraint.references.table == table.oid
            )
        found: tuple[tuple[Table, Constraint], ...] = self.derived[key]
        return found

    def readers_of(self, table: Table | View) -> Readers:
        """The assertions, and the CHECKs with subqueries, that read `table`, through views too."""
        key = ("readers", table.oid)
        if key not in self.derived:
            self.derived[key] = self._find_readers(table)
        readers: Readers = self.derived[key]
        return readers

    def _find_readers(self, table: Table | View) -> Readers:
        sources = {table.oid}
        reached: dict[int, Entry] = {table.oid: table}
        pending: list[Entry] = [table]
        while pending:
            for entry in self.dependents(pending.pop()):
                if entry.oid not in reached and isinstance(entry, View | SqlFunction):
                    sources.add(entry.oid)
                    pending.append(entry)
                reached[entry.oid] = entry

        def reads(check: Definition | None) -> bool:
            if check is None:
                return False
            named = [reference.oid for reference in check.references if reference.is_scanned]
            return not sources.isdisjoint([*named, *check.objects])

        return Readers(
            tuple(entry for entry in reached.values() if isinstance(entry, Assertion) and reads(entry.check)),
            tuple(
                (entry, constraint)
                for entry in reached.values()
                if isinstance(entry, Table)
                for constraint in entry.constraints
                if reads(constraint.check)
            ),
        )


def _in_order(name: str, path: Path) -> Iterable[int]:
    return sorted(path, key=lambda schema: schema == PG_CATALOG) if name in _YIELDING_NAMES else path


def index_relation(table: Table, index: Index) -> IndexRelation:
    kept: IndexRelation | None = table.derived.get(("index", index.oid))
    if kept is None or kept.index is not index:
        kept = table.derived["index", index.oid] = _index_relation(table, index)
    return kept


def _index_relation(table: Table, index: Index) -> IndexRelation:
    named = [
        (key.label if key.column is None else table.numbered(key.column).name, key.type) for key in index.keys
    ]
    named += [(column.name, column.type) for column in map(table.numbered, index.include)]
    columns = tuple(Column(number, name, type) for number, (name, type) in enumerate(named, 1))
    return IndexRelation(
        index.oid, index.name, table.schema, table.owner, columns, table.oid, index, comment=index.comment
    )
