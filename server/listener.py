"""The listening sockets, and the connections that they have accepted."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable, Sequence

from whilom.engine.errors import SqlState
from whilom.engine.session import Fatal, Instance
from whilom.engine.session.failures import terminated
from whilom.server.channel import Channel
from whilom.server.connection import Connection
from whilom.server.login import Access

MAX_PENDING_LOGINS = 500
BACKLOG = 1024


class Listener:
    def __init__(self, instance: Instance, access: Access) -> None:
        self.instance = instance
        self.access = access
        self._servers: list[asyncio.Server] = []
        self._connections: set[Connection] = set()
        self._logging_in: dict[Connection, None] = {}  # oldest first

    async def listen(self, sockets: Sequence[socket.socket]) -> None:
        loop = asyncio.get_running_loop()
        for bound in sockets:
            server = await loop.create_server(lambda: Channel(self._accept), sock=bound, backlog=BACKLOG)
            self._servers.append(server)

    async def stop(self, patience_seconds: float) -> None:
        """Accept no more, end every connection, and wait until their transactions are over."""
        for server in self._servers:
            server.close()
        for connection in self._connections:
            connection.end(terminated())
        if self._connections:
            endings = [asyncio.ensure_future(connection.task) for connection in self._connections]
            await asyncio.wait(endings, timeout=patience_seconds)

    def admit(self, connection: Connection) -> None:
        self._logging_in.pop(connection, None)

    def forget(self, connection: Connection) -> None:
        self._logging_in.pop(connection, None)
        self._connections.discard(connection)

    def _accept(self, channel: Channel) -> Callable[[Fatal], None]:
        # Dropping the oldest, not the newest, keeps silent sockets from locking everyone else out.
        if len(self._logging_in) >= MAX_PENDING_LOGINS:
            oldest = next(iter(self._logging_in))
            del self._logging_in[oldest]
            oldest.end(Fatal(SqlState.TOO_MANY_CONNECTIONS, "sorry, too many clients already"))
        connection = Connection(channel, self)
        self._connections.add(connection)
        self._logging_in[connection] = None
        return connection.end
