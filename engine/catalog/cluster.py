"""The committed catalogs of all databases, and the rows of the store that keep them.

A statement always binds against the last committed catalog plus its own transaction's changes, at any
isolation level, as in PostgreSQL. A change is written as a row at once, and reaches the committed
catalog at the instant its transaction becomes visible.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from whilom.engine.catalog.builtin import load_system
from whilom.engine.catalog.catalog import Catalog
from whilom.engine.catalog.changes import Change, apply, load
from whilom.engine.catalog.contents import Contents
from whilom.engine.catalog.encoding import FORMAT, encode
from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    DATABASE_OWNER_ROLE,
    FIRST_USER_OID,
    INFORMATION_SCHEMA,
    PG_CATALOG,
    PUBLIC_ROLE,
    PUBLIC_SCHEMA,
    READ_ALL_ROLE,
    WRITE_ALL_ROLE,
    Database,
    Grant,
    Privilege,
    Role,
    Schema,
    Sequence,
    Table,
    is_temporary,
)
from whilom.storage import ROOT_TABLE, ROW_ID, CannotOpen, Kind, Store, TableSpec, Transaction

SHARED = 0  # in place of a database, for roles and databases

_ROOT_KEY = "catalog"
_ENTRIES = TableSpec((Kind.INT64, Kind.INT64, Kind.TEXT), sort_slots=(0, 1))
_COMMITS = TableSpec((Kind.INT64, Kind.TEXT, Kind.TEXT, Kind.TEXT))
_FIRST_DATABASE = 5
_PREDEFINED_ROLES = (
    Role(DATABASE_OWNER_ROLE, "pg_database_owner"),
    Role(READ_ALL_ROLE, "pg_read_all_data"),
    Role(WRITE_ALL_ROLE, "pg_write_all_data"),
)


class Cluster:
    def __init__(self, store: Store, table_id: int, index_id: int) -> None:
        self.store = store
        self._table_id = table_id
        self._index_id = index_id
        self._contents: dict[int, Contents] = {}
        self._catalogs: dict[int, Catalog] = {}
        self.closing: set[int] = set()  # the databases whose drop has begun
        # Of sequences whose drop or restart has committed. Forgetting one waits, which a commit hook may not.
        self.unused_counters: list[int] = []

    @classmethod
    def open(cls, store: Store, superuser: str = "postgres", database: str = "postgres") -> Cluster:
        """Read the catalog, or in a new store make one with this role and database."""
        load_system()
        transaction = store.begin()
        root = {name: value for rows in transaction.latest().scan(ROOT_TABLE, (0, 1)) for name, value in rows}
        if _ROOT_KEY in root:
            format_number, table_id, index_id = root[_ROOT_KEY]
            if format_number > FORMAT:
                raise CannotOpen(
                    f"the catalog has format {format_number}, and this server reads up to {FORMAT}"
                )
            cluster = cls(store, table_id, index_id)
            cluster._load(transaction)
        else:
            table_id = transaction.create_table(_ENTRIES)
            cluster = cls(store, table_id, transaction.create_index(table_id, (0, 1)))
            transaction.insert(ROOT_TABLE, (_ROOT_KEY, (FORMAT, table_id, cluster._index_id)))
            cluster._bootstrap(transaction, superuser, database)
        transaction.commit()
        return cluster

    def _bootstrap(self, transaction: Transaction, superuser: str, database: str) -> None:
        role = Role(
            BOOTSTRAP_ROLE,
            superuser,
            superuser=True,
            login=True,
            createdb=True,
            createrole=True,
            replication=True,
            bypassrls=True,
        )
        self.write(transaction, SHARED, *map(Change, (role, *_PREDEFINED_ROLES)))
        self.write(
            transaction, SHARED, Change(self.new_database(transaction, _FIRST_DATABASE, database, role.oid))
        )

    def _load(self, transaction: Transaction) -> None:
        stored: dict[int, dict[int, str]] = {}
        for rows in transaction.latest().scan(self._table_id, (0, 1, 2, ROW_ID)):
            for database, oid, text, row_id in rows:
                if text:
                    stored.setdefault(database, {})[oid] = text
                elif not self.store.read_only:
                    transaction.delete(self._table_id, row_id)
        self._contents = {database: load(texts) for database, texts in stored.items()}

    def new_database(self, transaction: Transaction, oid: int, name: str, owner: int) -> Database:
        """Fill an empty database. The caller writes the entry that this returns."""
        for schema in _first_schemas():
            self.write(transaction, oid, Change(schema))
        return Database(oid, name, owner, transaction.create_table(_COMMITS))

    def empty_database(self, transaction: Transaction, database: Database) -> None:
        """Remove all that a database holds."""
        transaction.drop_table(database.commits_id)
        for entry in self._contents[database.oid].entries.values():
            if isinstance(entry, Table):
                transaction.drop_table(entry.storage_id)
            elif isinstance(entry, Sequence):
                self.retire(transaction, entry)
        snapshot = transaction.latest()
        for (row_id,) in snapshot.lookup(self._table_id, self._index_id, (database.oid,), (ROW_ID,)):
            transaction.delete(self._table_id, row_id)
        snapshot.release()
        transaction.on_visible(lambda _: self._contents.pop(database.oid))

    def retire(self, transaction: Transaction, sequence: Sequence) -> None:
        """Mark the sequence's counter as unused once the transaction has committed."""
        transaction.on_visible(lambda _: self.unused_counters.append(sequence.counter))

    def catalog(self, database: int) -> Catalog:
        """The last committed catalog: the same object until a change of it commits."""
        try:
            return self._catalogs[database]
        except KeyError:
            local = Contents() if database == SHARED else self._contents.get(database, Contents())
            return self._catalogs.setdefault(database, Catalog(database, self._contents[SHARED], local))

    def refreshed(self, catalog: Catalog) -> Catalog:
        """A transaction's catalog, with what others have committed since."""
        committed = self.catalog(catalog.database_oid)
        if catalog.base is committed:
            return catalog
        for change in reversed(list(catalog.changes)):
            committed = committed.changed(change)
        return committed

    def role_named(self, name: str) -> Role | None:
        return self.catalog(SHARED).role_named(name)

    def database_named(self, name: str) -> Database | None:
        """None also while the database is being dropped, so that nobody enters it."""
        database = self.catalog(SHARED).database_named(name)
        return None if database is None or database.oid in self.closing else database

    def set_password(self, name: str, verifier: str | None) -> None:
        """Give a role its verifier at start-up, before there are sessions."""
        role = self.role_named(name) or self.catalog(SHARED).get(Role, BOOTSTRAP_ROLE)
        transaction = self.store.begin()
        self.write(transaction, SHARED, Change(replace(role, verifier=verifier)))
        transaction.commit()

    def new_oids(self, count: int = 1) -> int:
        """The first of `count` consecutive oids that were never used."""
        return self.store.counters.advance("oid", count, FIRST_USER_OID + count) - count

    def write(
        self,
        transaction: Transaction,
        database: int,
        *changes: Change,
        step: tuple[Catalog, Catalog] | None = None,
    ) -> None:
        """Make `changes` part of `transaction`, in order. The caller holds the locks of their entries.

        `step` gives a catalog and what the changes make of it, if the caller has worked that out.
        """
        transaction.on_visible(lambda _: self._publish(database, changes, step))
        last = {(SHARED if change.is_shared else database, change.entry.oid): change for change in changes}
        snapshot = transaction.latest()
        for key, change in last.items():
            for (row_id,) in snapshot.lookup(self._table_id, self._index_id, key, (ROW_ID,)):
                transaction.delete(self._table_id, row_id)
            # A temporary object leaves a blank row, so that its transaction has something to commit.
            text = None if change.dropped else "" if is_temporary(change.entry) else encode(change.entry)
            if text is not None:
                transaction.insert(self._table_id, (*key, text))
        snapshot.release()

    def _publish(
        self, database: int, changes: Iterable[Change], step: tuple[Catalog, Catalog] | None
    ) -> None:
        contents = self._contents
        shared = contents.get(SHARED)
        if step is not None and step[0].shared is shared and step[0].local is contents.get(database):
            contents[SHARED], contents[database] = step[1].shared, step[1].local
        else:
            for change in changes:
                home = SHARED if change.is_shared else database
                contents[home] = apply(contents.get(home, Contents()), change)
        if contents.get(SHARED) is shared:
            self._catalogs.pop(database, None)
        else:
            self._catalogs.clear()


def _first_schemas() -> list[Schema]:
    def grants(holder: int) -> tuple[Grant, ...]:
        return (
            Grant(holder, holder, Privilege.USAGE),
            Grant(holder, holder, Privilege.CREATE),
            Grant(PUBLIC_ROLE, holder, Privilege.USAGE),
        )

    system = grants(BOOTSTRAP_ROLE)
    return [
        Schema(PG_CATALOG, "pg_catalog", BOOTSTRAP_ROLE, grants=system, comment="system catalog schema"),
        Schema(INFORMATION_SCHEMA, "information_schema", BOOTSTRAP_ROLE, grants=system),
        Schema(
            PUBLIC_SCHEMA,
            "public",
            DATABASE_OWNER_ROLE,
            grants=grants(DATABASE_OWNER_ROLE),
            comment="standard public schema",
        ),
    ]
