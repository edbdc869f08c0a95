"""One DDL statement's changes to the catalog, and the locks that make them safe.

A command reads the catalog freely and decides. Before it changes an object, takes a name or relies on
another object, the editor locks that and looks at what has committed meanwhile. If the thing is no longer
as the command found it, `Outdated` makes the command start again. So handlers need no care of their own.

    relying on an object     ACCESS SHARE on it
    changing it              EXCLUSIVE, which lets others rely on it
    dropping or reshaping    ACCESS EXCLUSIVE
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar

from whilom.engine.catalog import Catalog, Cluster
from whilom.engine.catalog.changes import Change
from whilom.engine.catalog.dependencies import Name, Namespace, names_of, required_oids
from whilom.engine.catalog.model import (
    Database,
    Entry,
    IndexRelation,
    Privilege,
    Relation,
    Role,
    SqlFunction,
)
from whilom.engine.catalog.privileges import is_superuser, kind_of, require_owner, require_privilege
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax.tree import TableLockMode
from whilom.storage import LockMode

E = TypeVar("E", bound=Entry)
T = TypeVar("T")

_DUPLICATE_STATES = {
    Namespace.RELATION: SqlState.DUPLICATE_TABLE,
    Namespace.SCHEMA: SqlState.DUPLICATE_SCHEMA,
    Namespace.DATABASE: SqlState.DUPLICATE_DATABASE,
}


class Outdated(Exception):
    """Another transaction has changed something that the command had already read."""


class Editor:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.cluster: Cluster = context.session.instance.cluster
        self.transaction = context.transaction
        self._start = self.cluster.refreshed(context.catalog)
        self._changes: list[Change] = []
        self._written: set[int] = set()
        self._overtaken = False  # whether any other DDL has committed since the start
        self.show(self._start)

    @property
    def catalog(self) -> Catalog:
        return self.context.catalog

    @property
    def role(self) -> int:
        return self.context.session.role

    @property
    def is_superuser(self) -> bool:
        return is_superuser(self.catalog, self.role)

    def show(self, catalog: Catalog) -> None:
        """Make `catalog` that of the statement, and of those that it runs within."""
        context: Context | None = self.context
        while context is not None:
            context.catalog = catalog
            context = context.parent

    def notice(
        self, message: str, state: SqlState = SqlState.SUCCESSFUL_COMPLETION, detail: str | None = None
    ) -> None:
        self.context.notice(SqlError(state, message, detail=detail))

    def skip(self, error: SqlError) -> None:
        """Turn the error that IF [NOT] EXISTS forestalls into its notice."""
        exists = error.message.endswith("already exists")
        self.notice(f"{error.message}, skipping", error.state if exists else SqlState.SUCCESSFUL_COMPLETION)

    def require(self, entry: Entry, privilege: Privilege) -> None:
        require_privilege(self.catalog, self.role, entry, privilege)

    def require_owner(self, entry: Entry) -> None:
        require_owner(self.catalog, self.role, entry)
        if isinstance(entry, Relation) and entry.is_builtin:
            raise SqlError(
                SqlState.INSUFFICIENT_PRIVILEGE, f'permission denied: "{entry.name}" is a system catalog'
            )

    def lock(self, entry: Entry, mode: TableLockMode = TableLockMode.ACCESS_EXCLUSIVE) -> None:
        """Lock an entry for a change, and a relation's rows in `mode`."""
        whole = mode is TableLockMode.ACCESS_EXCLUSIVE
        if isinstance(entry, IndexRelation):
            entry = self.catalog.table(entry.table)
        if isinstance(entry, Relation):
            self.context.session.lock_table(entry.oid, mode)
        self._hold(entry, LockMode.ACCESS_EXCLUSIVE if whole else LockMode.EXCLUSIVE)

    def lock_rows(self, relation: Relation, mode: TableLockMode) -> None:
        """Lock a relation that the command reads or writes, and does not redefine."""
        self.context.session.lock_table(relation.oid, mode)
        self._hold(relation, LockMode.ACCESS_SHARE)

    def _hold(self, entry: Entry, mode: LockMode) -> None:
        home = 0 if isinstance(entry, Role | Database) else self.catalog.database_oid
        self._wait(("entry", home, entry.oid), mode)
        if self._is_outdated(entry.oid):
            raise Outdated

    def _is_outdated(self, oid: int) -> bool:
        return (
            self._overtaken
            and oid not in self._written
            and self._start.holder(oid) != self.catalog.holder(oid)
        )

    def _wait(self, key: Hashable, mode: LockMode) -> None:
        self.transaction.lock(key, mode)
        refreshed = self.cluster.refreshed(self.catalog)
        if refreshed is not self.catalog:
            self._overtaken = True
            self.show(refreshed)

    def is_taken(self, namespace: Namespace, schema: int, name: str) -> bool:
        return bool(self.catalog.oids_named(namespace, schema, name))

    def _claim(self, name: Name, entry: Entry) -> None:
        namespace = name[0]
        if namespace is Namespace.CONSTRAINT:
            return
        home = 0 if isinstance(entry, Role | Database) else self.catalog.database_oid
        self._wait(("name", home, name), LockMode.EXCLUSIVE)
        rivals = [oid for oid in self.catalog.oids_named(*name) if oid != entry.oid]
        if any(self._is_outdated(holder.oid) for oid in rivals if (holder := self.catalog.holder(oid))):
            raise Outdated
        if isinstance(entry, SqlFunction):
            if any(self.catalog.get(SqlFunction, oid).signature == entry.signature for oid in rivals):
                message = f'function "{entry.name}" already exists with same argument types'
                raise SqlError(SqlState.DUPLICATE_FUNCTION, message)
        elif rivals:
            raise already_exists(namespace, name[2])

    def put(self, entry: E) -> E:
        """Add an entry, or replace the one with its oid."""
        old = self.catalog.holder(entry.oid)
        if old is not None or entry.oid in self._start.local.entries:
            self._hold(entry, LockMode.EXCLUSIVE)
        had = set(names_of(old)) if old else set()
        seen: set[Name] = set()
        for name, oid in names_of(entry):
            if name in seen and name[0] is not Namespace.CONSTRAINT:
                raise already_exists(name[0], name[2])
            seen.add(name)
            if (name, oid) not in had and not any(name == held for held, _ in had):
                self._claim(name, entry)
        for oid in sorted(required_oids(entry) - (required_oids(old) if old else set())):
            if required := self.catalog.holder(oid) or self._start.holder(oid):
                self._hold(required, LockMode.ACCESS_SHARE)
        self._record(Change(entry))
        return self.catalog.get(type(entry), entry.oid)

    def remove(self, entry: Entry) -> None:
        """Take out an entry that is locked, and on which nothing that stays depends."""
        self._record(Change(entry, dropped=True))

    def _record(self, change: Change) -> None:
        self._changes.append(change)
        self._written.add(change.entry.oid)
        self.show(self.catalog.changed(change))

    def finish(self) -> None:
        """Write the changes made so far."""
        if self._changes:
            step = None if self._overtaken else (self._start, self.catalog)
            self.cluster.write(self.transaction, self.catalog.database_oid, *self._changes, step=step)
            self._start, self._changes = self.catalog, []


def edit(context: Context, command: Callable[[Editor], T]) -> T:
    """Run `command`, again if need be, until it has decided on a catalog that stays as it found it."""
    before = context.catalog
    while True:
        savepoint = context.transaction.savepoint()
        editor = Editor(context)
        try:
            result = command(editor)
        except Outdated:
            context.transaction.rollback_to(savepoint)
            editor.show(before)
        else:
            editor.finish()
            return result


def already_exists(namespace: Namespace, name: str) -> SqlError:
    state = _DUPLICATE_STATES.get(namespace, SqlState.DUPLICATE_OBJECT)
    return SqlError(state, f'{namespace} "{name}" already exists')


def wrong_kind(entry: Entry, wanted: str, hint: str | None = None) -> SqlError:
    article = "an" if wanted[0] in "aeiou" else "a"
    return SqlError(SqlState.WRONG_OBJECT_TYPE, f'"{entry.name}" is not {article} {wanted}', hint=hint)


def cannot_apply(action: str, entry: Entry) -> SqlError:
    plural = "indexes" if isinstance(entry, IndexRelation) else f"{kind_of(entry)}s"
    return SqlError(
        SqlState.WRONG_OBJECT_TYPE,
        f'{action} cannot be performed on relation "{entry.name}"',
        detail=f"This operation is not supported for {plural}.",
    )
