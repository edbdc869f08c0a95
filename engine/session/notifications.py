"""LISTEN and NOTIFY. Both take effect at commit, and a listener hears only between its own transactions."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.failures import Fatal

if TYPE_CHECKING:
    from whilom.engine.session.session import Session

MAX_CHANNEL_BYTES = 63
MAX_PAYLOAD_BYTES = 7999
MAX_UNDELIVERED = 100_000


class Notify(NamedTuple):
    channel: str
    payload: str


class Listen(NamedTuple):
    channel: str | None  # None for all
    wanted: bool


class Notifications:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.channels: dict[str, None] = {}
        self.requests: list[Notify | Listen] = []  # of this transaction
        self.undelivered: list[tuple[int, Notify]] = []

    def notify(self, channel: str, payload: str) -> None:
        for fault, message in (
            (not channel, "channel name cannot be empty"),
            (len(channel.encode()) > MAX_CHANNEL_BYTES, "channel name too long"),
            (len(payload.encode()) > MAX_PAYLOAD_BYTES, "payload string too long"),
        ):
            if fault:
                raise SqlError(SqlState.INVALID_PARAMETER_VALUE, message)
        self.requests.append(Notify(channel, payload))

    def end_transaction(self, committed: bool) -> None:
        requests, self.requests = self.requests, []
        if not committed:
            return
        for request in requests:
            if isinstance(request, Listen):
                self._change(request)
        session = self._session
        for notification in dict.fromkeys(request for request in requests if isinstance(request, Notify)):
            for listener in session.instance.listeners.get((session.database, notification.channel), ()):
                listener.notifications._hear(session.pid, notification)

    def unlisten_all(self) -> None:
        self._change(Listen(None, False))

    def deliver(self) -> None:
        undelivered, self.undelivered = self.undelivered, []
        for pid, (channel, payload) in undelivered:
            if channel in self.channels:
                self._session.client.send_notification(pid, channel, payload)

    def _change(self, request: Listen) -> None:
        session = self._session
        listeners = session.instance.listeners
        for channel in list(self.channels) if request.channel is None else [request.channel]:
            key = (session.database, channel)
            if request.wanted:
                self.channels[channel] = None
                listeners.setdefault(key, set()).add(session)
            elif channel in self.channels:
                del self.channels[channel]
                listeners[key].remove(session)
                if not listeners[key]:
                    del listeners[key]

    def _hear(self, pid: int, notification: Notify) -> None:
        session = self._session
        self.undelivered.append((pid, notification))
        if session.idle and not session.in_block:
            self.deliver()
        elif len(self.undelivered) > MAX_UNDELIVERED:
            self.undelivered.clear()
            session.client.end(Fatal(SqlState.PROGRAM_LIMIT_EXCEEDED, "too many unread notifications"))
