"""One connection's state: who it is, what it is doing, and for how long it may do that."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Iterator, Mapping
from time import time_ns
from typing import TYPE_CHECKING, Protocol

from whilom.engine import commands
from whilom.engine.catalog.model import Database, Role
from whilom.engine.catalog.privileges import can_set_role, is_superuser
from whilom.engine.context import Context
from whilom.engine.copy.writing import CopyLines
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.failures import Fatal, as_sql_error
from whilom.engine.session.notifications import Notifications
from whilom.engine.session.portals import Portals
from whilom.engine.session.statements import Statements
from whilom.engine.session.transactions import Transactions
from whilom.engine.settings import Settings
from whilom.engine.settings.definitions import MESSAGE_LEVELS
from whilom.engine.settings.kinds import Entry
from whilom.storage import tasks

if TYPE_CHECKING:
    from whilom.engine.session.instance import Instance

_EPOCH_MICROSECONDS = 946_684_800_000_000


def clock_time() -> int:
    return time_ns() // 1000 - _EPOCH_MICROSECONDS


class Client(Protocol):
    """What a session needs of its connection."""

    address: tuple[str, int]
    server_address: tuple[str, int]

    @property
    def cipher(self) -> tuple[str, str, int] | None:
        """Under TLS: the cipher's name, the protocol's version, and the number of secret bits."""

    def interrupt(self, error: SqlError) -> None:
        """Raise `error` in the running statement, at its next pause or wait."""

    def withdraw_interrupt(self) -> None:
        """Forget an interrupt that came too late."""

    def end(self, reason: Fatal) -> None:
        """End the session, whatever it is doing."""

    def send_notice(self, notice: SqlError, severity: str) -> None: ...

    def send_notification(self, pid: int, channel: str, payload: str) -> None: ...

    def receive_copy(self, binary: bool, column_count: int) -> Iterator[bytes]: ...

    def send_copy(self, binary: bool, column_count: int, batches: Iterator[CopyLines]) -> None: ...


class Session(Transactions):
    """Roles and the database are given by their oids.

    The server calls `begin_statement` before each piece of work, `synchronize` when the client's implicit
    transaction is over, `fail` after an error, and `become_idle` before it waits for the client.
    """

    active = False  # a statement is running, and can be cancelled
    idle = False  # the client has been told that the server is ready
    query = ""  # the running statement's text, or the last one's
    last_sequence: int | None = None

    def __init__(self, instance: Instance, client: Client, pid: int, login: Role, database: Database) -> None:
        super().__init__()
        self.instance = instance
        self.client = client
        self.pid = pid
        self.secret = secrets.token_bytes(4)
        self.login_role = login.oid
        self.database = database.oid
        self.started_at = self.statement_time = self.idle_since = clock_time()
        self.catalog = instance.cluster.catalog(database.oid)
        self.lock_owner = instance.store.lock_owner()
        self.sequence_values: dict[int, int] = {}
        self.statements = Statements(self)
        self.portals = Portals(self)
        self.notifications = Notifications(self)
        self.settings = Settings()
        self.settings.fix("session_authorization", Entry(login.oid, login.name))
        for name, text in instance.facts.items():
            self.settings.fix(name, Entry(text, text))
        self._interrupted = False
        self._timer: asyncio.TimerHandle | None = None  # of the statement, or of idleness

    @property
    def user(self) -> int:
        return self.settings.session_authorization or self.login_role

    @property
    def role(self) -> int:
        return self.settings.role or self.user

    @property
    def is_superuser(self) -> bool:
        return is_superuser(self.catalog, self.role)

    def assumable_role(self, name: str, context: Context, whole_session: bool) -> int:
        """The role that SET ROLE, or SET SESSION AUTHORIZATION, may switch to."""
        catalog = context.catalog
        role = catalog.role_named(name)
        if role is None:
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, f'role "{name}" does not exist')
        if whole_session:
            allowed = role.oid == self.login_role or is_superuser(catalog, self.login_role)
        else:
            allowed = can_set_role(catalog, self.user, role.oid)
        if not allowed:
            what = "session authorization" if whole_session else "role"
            raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f'permission denied to set {what} "{name}"')
        return role.oid

    def start(self, stored: Mapping[str, str], requested: Mapping[str, str]) -> None:
        """Apply the settings of the role and the database, and then the client's own."""
        context = self.context()
        try:
            for name, text in stored.items():
                try:
                    self.settings.start_with(name, text, context, trusted=True)
                except SqlError as error:
                    self.notice(error, "WARNING")
            for name, text in requested.items():
                self.settings.start_with(name, text, context)
        finally:
            self.rollback()

    def context(self) -> Context:
        """A context for one statement, with the catalog as it is now."""
        return Context(self, self.refresh_catalog(), self.transaction or self.begin())

    def begin_statement(self, text: str) -> None:
        self.query = text
        if self.active:
            return
        self.active = True
        self.idle = False
        self.statement_time = time_ns() // 1000 - _EPOCH_MICROSECONDS
        settings = self.settings
        self.lock_owner.lock_timeout_ms = settings.lock_timeout_ms
        if self._timer is not None:
            self._stop_timer()
        if settings.statement_timeout_ms:
            self._timer = _after(settings.statement_timeout_ms, lambda: self.cancel("statement timeout"))
        if settings.transaction_timeout_ms and self._transaction_timer is None:
            self.transaction = self.transaction or self.begin()
            self._transaction_timer = self._end_after(
                settings.transaction_timeout_ms, SqlState.TRANSACTION_TIMEOUT, "transaction"
            )
        tasks.pause()

    def end_statement(self) -> None:
        self.active = False
        self.portals.running = None
        if self._timer is not None:
            self._stop_timer()
        if self._interrupted:
            self._interrupted = False
            self.client.withdraw_interrupt()

    def next_statement(self) -> Context:
        """Go on in a script, whose statements are timed one by one."""
        self.end_statement()
        self.begin_statement(self.query)
        return self.context()

    def synchronize(self) -> None:
        if not self.in_block:
            self.commit()

    def fail(self) -> None:
        self.portals.break_running()
        self.end_statement()
        super().fail()

    def become_idle(self) -> None:
        self.end_statement()
        self.idle = True
        self.idle_since = time_ns() // 1000 - _EPOCH_MICROSECONDS
        self.in_script = False
        settings = self.settings
        if self.in_block:
            if settings.idle_in_transaction_timeout_ms:
                self._timer = self._end_after(
                    settings.idle_in_transaction_timeout_ms,
                    SqlState.IDLE_IN_TRANSACTION_SESSION_TIMEOUT,
                    "idle-in-transaction",
                )
            return
        if settings.idle_session_timeout_ms:
            self._timer = self._end_after(
                settings.idle_session_timeout_ms, SqlState.IDLE_SESSION_TIMEOUT, "idle-session"
            )
        if self.notifications.undelivered:
            self.notifications.deliver()

    def cancel(self, cause: str = "user request") -> None:
        if self.active:
            self._interrupted = True
            self.client.interrupt(SqlError(SqlState.QUERY_CANCELED, f"canceling statement due to {cause}"))

    def notice(self, message: SqlError, severity: str = "NOTICE") -> None:
        level = severity.lower()
        threshold = MESSAGE_LEVELS.index(self.settings.client_min_messages)
        if level not in MESSAGE_LEVELS or MESSAGE_LEVELS.index(level) >= threshold:
            self.client.send_notice(message, severity)

    def take_setting_reports(self) -> Iterator[tuple[str, str]]:
        return self.settings.take_reports(self)

    def close(self) -> None:
        """Give up all that the session holds."""
        self.end_statement()
        try:
            self.rollback()
            self.portals.close_since(0)
            self.notifications.unlisten_all()
            self.lock_owner.unlock_all()
            self._drop_temporary_objects()
        finally:
            self.instance.forget(self)

    def _drop_temporary_objects(self) -> None:
        if not commands.has_temporary_objects(self.instance.cluster.catalog(self.database), self.pid):
            return
        self.lock_owner.lock_timeout_ms = 0
        try:
            with tasks.shielded():
                commands.drop_temporary_objects(self.context())
                self.commit()
        except Exception as error:
            as_sql_error(error)  # the client is gone, but a bug is still logged
            self.rollback()

    def _stop_timer(self) -> None:
        assert self._timer is not None
        self._timer.cancel()
        self._timer = None

    def _end_after(self, delay_ms: int, state: SqlState, what: str) -> asyncio.TimerHandle:
        reason = Fatal(state, f"terminating connection due to {what} timeout")
        return _after(delay_ms, lambda: self.client.end(reason))


def _after(delay_ms: int, action: Callable[[], None]) -> asyncio.TimerHandle:
    return asyncio.get_running_loop().call_later(delay_ms / 1000, action)
