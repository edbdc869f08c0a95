"""What a statement touches: the facts behind its privilege checks, its locks and a definition's dependencies."""

from __future__ import annotations

from dataclasses import dataclass, field

from whilom.engine.catalog.model import FIRST_USER_OID, Privilege, Relation, SqlFunction, Table
from whilom.engine.catalog.privileges import require_privilege
from whilom.engine.context import Context
from whilom.storage import LockMode


@dataclass(eq=False)
class RelationUse:
    """One mention of a relation."""

    relation: Relation
    role: int | None  # whose rights count: a view's owner, or None for the current role
    privileges: set[str]  # "select", "insert", "update", "delete"; reading a column adds "select"
    columns: set[int] = field(default_factory=set)  # the numbers of those that are read
    assigned: set[int] = field(default_factory=set)  # and of those that INSERT or UPDATE gives values
    written: bool = False
    locks_rows: bool = False  # under FOR UPDATE or its kin


@dataclass(eq=False)
class Usage:
    """Shared by a statement and all the views and functions that it expands."""

    relations: list[RelationUse] = field(default_factory=list)
    writes: bool = False  # it changes or locks rows
    reads_history: bool = False  # so its snapshot must wait for the commits that are already stamped
    temporal: dict[int, Table] = field(default_factory=dict)  # the keyed histories that must not repeat a row
    nodes_bound: int = 0
    volatile: bool = False  # it calls a volatile function
    functions: list[SqlFunction] = field(default_factory=list)  # the users' own that it calls

    def check_privileges(self, context: Context) -> None:
        catalog, current = context.catalog, context.session.role
        for use in self.relations:
            role = current if use.role is None else use.role
            for privilege in sorted(use.privileges):
                columns = {"select": use.columns, "insert": use.assigned, "update": use.assigned}.get(
                    privilege
                )
                require_privilege(catalog, role, use.relation, Privilege(privilege), columns)
        for function in self.functions:
            require_privilege(catalog, current, function, Privilege.EXECUTE)

    def table_locks(self) -> tuple[tuple[int, LockMode], ...]:
        modes: dict[int, LockMode] = {}
        for use in self.relations:
            oid = use.relation.oid
            if oid >= FIRST_USER_OID:
                reading = LockMode.ROW_SHARE if use.locks_rows else LockMode.ACCESS_SHARE
                mode = LockMode.ROW_EXCLUSIVE if use.written else reading
                modes[oid] = max(mode, modes.get(oid, mode))
        return tuple(modes.items())

    def lock(self, context: Context) -> None:
        for oid, mode in self.table_locks():
            context.transaction.lock(oid, mode)
