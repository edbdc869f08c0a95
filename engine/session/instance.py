"""One running server as the engine sees it: the store, the catalogs and all sessions."""

from __future__ import annotations

import hmac
from collections.abc import Callable, Mapping
from itertools import count
from time import monotonic

from whilom.engine.catalog import Cluster
from whilom.engine.catalog.cluster import SHARED
from whilom.engine.catalog.model import BOOTSTRAP_ROLE, Database, Privilege, Role
from whilom.engine.catalog.passwords import scram_verifier
from whilom.engine.catalog.privileges import has_privilege
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.failures import terminated
from whilom.engine.session.session import Client, Session, clock_time
from whilom.engine.settings.definitions import text_of
from whilom.storage import Store, tasks

# How long a session that is on its way out is waited for.
EXIT_PATIENCE_SECONDS = 5
_POLL_SECONDS = 0.002
_FIRST_PID = 1000
_PIDS = 2**31 - _FIRST_PID


class Instance:
    def __init__(
        self,
        store: Store,
        *,
        superuser: str = "postgres",
        database: str = "postgres",
        max_connections: int = 200,
        statement_memory_bytes: int = 2048 << 20,
        facts: Mapping[str, str] | None = None,
    ) -> None:
        """`superuser` and `database` matter in a new store only. `facts` are read-only settings."""
        self.store = store
        self.cluster = Cluster.open(store, superuser, database)
        self.max_connections = max_connections
        self.statement_memory_bytes = statement_memory_bytes
        self.facts = facts or {}
        self.started_at = clock_time()
        self.sessions: dict[int, Session] = {}
        self.listeners: dict[tuple[int, str], set[Session]] = {}  # by database and channel
        self._pids = (_FIRST_PID + serial % _PIDS for serial in count())

    @property
    def superuser(self) -> Role:
        """The role that the store was made with."""
        return self.cluster.catalog(SHARED).get(Role, BOOTSTRAP_ROLE)

    def database_names(self) -> list[str]:
        """Those that take connections, oldest first."""
        databases = self.cluster.catalog(SHARED).all(Database)
        return [
            database.name for database in databases if database.allow_connections and not database.is_template
        ]

    def set_password(self, password: str) -> None:
        self.cluster.set_password(self.superuser.name, scram_verifier(password))

    def password_of(self, user: str) -> str | None:
        """The verifier that a login must match, or None if no password will do."""
        role = self.cluster.role_named(user)
        if role is None or (role.valid_until is not None and role.valid_until < clock_time()):
            return None
        return role.verifier

    def connect(self, client: Client, user: str, database_name: str, settings: Mapping[str, str]) -> Session:
        """Open a session for a user who has been authenticated."""
        if len(self.sessions) >= self.max_connections:
            raise SqlError(
                SqlState.TOO_MANY_CONNECTIONS,
                "sorry, too many clients already",
                detail=f"The server takes {self.max_connections} connections (--max-connections).",
            )
        role = self._admit_role(user)
        database = self._admit_to_database(role, database_name)
        pid = next(pid for pid in self._pids if pid not in self.sessions)
        session = Session(self, client, pid, role, database)
        own = sorted(role.settings, key=lambda default: default.database is not None)
        stored = [
            default for default in (*database.settings, *own) if default.database in (None, database.oid)
        ]
        session.start({default.name: text_of(default.name, default.values) for default in stored}, settings)
        self.sessions[pid] = session
        return session

    def forget(self, session: Session) -> None:
        del self.sessions[session.pid]

    def cancel(self, pid: int, secret: bytes) -> None:
        session = self.sessions.get(pid)
        if session is not None and hmac.compare_digest(session.secret, secret):
            session.cancel()

    def sessions_in(self, database: int) -> list[Session]:
        return [session for session in self.sessions.values() if session.database == database]

    def end_sessions(self, database: int) -> None:
        """End the sessions in a database, and wait a while for them to be gone."""

        def ended() -> bool:
            sessions = self.sessions_in(database)
            for session in sessions:
                session.client.end(terminated())
            return not sessions

        wait_until(ended, EXIT_PATIENCE_SECONDS)

    def _admit_role(self, name: str) -> Role:
        role = self.cluster.role_named(name)
        if role is None or not role.login:
            fault = "does not exist" if role is None else "is not permitted to log in"
            raise SqlError(SqlState.INVALID_AUTHORIZATION_SPECIFICATION, f'role "{name}" {fault}')
        if not role.superuser and role.connection_limit >= 0:
            connected = sum(session.login_role == role.oid for session in self.sessions.values())
            if connected >= role.connection_limit:
                raise SqlError(SqlState.TOO_MANY_CONNECTIONS, f'too many connections for role "{name}"')
        return role

    def _admit_to_database(self, role: Role, name: str) -> Database:
        database = self.cluster.database_named(name)
        if database is None:
            raise SqlError(SqlState.INVALID_CATALOG_NAME, f'database "{name}" does not exist')
        if not database.allow_connections:
            raise SqlError(
                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                f'database "{name}" is not currently accepting connections',
            )
        if not has_privilege(self.cluster.catalog(SHARED), role.oid, database, Privilege.CONNECT):
            raise SqlError(
                SqlState.INSUFFICIENT_PRIVILEGE,
                f'permission denied for database "{name}"',
                detail="User does not have CONNECT privilege.",
            )
        if not role.superuser and 0 <= database.connection_limit <= len(self.sessions_in(database.oid)):
            raise SqlError(SqlState.TOO_MANY_CONNECTIONS, f'too many connections for database "{name}"')
        return database


def wait_until(condition: Callable[[], bool], patience_seconds: float) -> bool:
    deadline = monotonic() + patience_seconds
    while not condition():
        if monotonic() >= deadline:
            return False
        tasks.sleep(_POLL_SECONDS)
    return True
