"""A socket as a task sees it: blocking reads of whole messages, and buffered writes.

Both directions are bounded. Reading stops while much input waits, and `flush` holds the task back
while the client is slow.
"""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable
from typing import cast

from whilom.engine.errors import SqlState
from whilom.engine.session import Fatal
from whilom.server.messages import HEADER, UINT32
from whilom.storage import tasks

MAX_MESSAGE_BYTES = 256 << 20
MAX_LOGIN_MESSAGE_BYTES = 10_000
READ_AHEAD_BYTES = 4 << 20
WRITE_AHEAD_BYTES = 1 << 20
LINGER_SECONDS = 5


class Disconnected(Fatal):
    def __init__(self) -> None:
        super().__init__(SqlState.CONNECTION_FAILURE, "connection to client lost")


class Channel(asyncio.Protocol):
    """Append whole messages to `output`, then `flush`."""

    transport: asyncio.Transport

    def __init__(self, on_connect: Callable[[Channel], Callable[[Fatal], None]]) -> None:
        """`on_connect` starts the task, and returns the function that ends it when the client is gone."""
        self.output: list[bytes] = []
        self.max_message_bytes = MAX_LOGIN_MESSAGE_BYTES
        self._on_connect = on_connect
        self._data = b""
        self._offset = 0  # of the first unread byte in `_data`
        self._arrived: list[bytes] = []
        self._arrived_bytes = 0
        self._wanted_bytes = 0
        self._reader: tasks.Waiter[None] | None = None
        self._writable: tasks.Waiter[None] | None = None  # set while the transport's buffer is full
        self._reading_paused = False
        self._closing = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(WRITE_AHEAD_BYTES)
        self._on_lost = self._on_connect(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._closing = True
        self._on_lost(Disconnected())

    def data_received(self, data: bytes) -> None:
        if self._closing:
            return
        self._arrived.append(data)
        self._arrived_bytes += len(data)
        reader = self._reader
        if reader is not None:
            if self._arrived_bytes >= self._wanted_bytes:
                self._reader = None
                reader.wake_now()
        elif self._arrived_bytes > READ_AHEAD_BYTES and not self._reading_paused:
            self._reading_paused = True
            self.transport.pause_reading()

    def eof_received(self) -> None:
        # The transport would stay open for as long as it has output that nobody reads.
        self._on_lost(Disconnected())

    def pause_writing(self) -> None:
        self._writable = tasks.Waiter()

    def resume_writing(self) -> None:
        writable, self._writable = self._writable, None
        if writable is not None:
            writable.wake()

    def read_message(self) -> tuple[int, bytes]:
        """Return the next message's type and body."""
        data, start = self._data, self._offset
        if len(data) - start < 5:
            data, start = self._fill(5), 0
        kind, size_bytes = HEADER.unpack_from(data, start)
        if not 4 <= size_bytes <= self.max_message_bytes:
            raise self._refuse_size(size_bytes)
        end = start + size_bytes + 1
        if end > len(data):
            data, start, end = self._fill(size_bytes + 1), 0, size_bytes + 1
        self._offset = end
        return kind, data[start + 5 : end]

    def read_more(self, wanted_kind: int) -> list[bytes]:
        """Return the bodies of the next messages, for as long as they are of this type and already here."""
        data, start, bodies = self._data, self._offset, []
        last_header, unpack = len(data) - 5, HEADER.unpack_from
        while start <= last_header:
            kind, size_bytes = unpack(data, start)
            end = start + size_bytes + 1
            if kind != wanted_kind or size_bytes < 4 or end - 5 > last_header:
                break
            bodies.append(data[start + 5 : end])
            start = end
        self._offset = start
        return bodies

    def skip(self, messages: bytes) -> bool:
        """Pass over exactly these messages, if they come next and are already here."""
        if self._data.startswith(messages, self._offset):
            self._offset += len(messages)
            return True
        return False

    def read_first_message(self) -> bytes:
        """Return the body of a message that has no type byte."""
        (size_bytes,) = UINT32.unpack_from(self._fill(4))
        if not 8 <= size_bytes <= MAX_LOGIN_MESSAGE_BYTES:
            raise Fatal(SqlState.PROTOCOL_VIOLATION, "invalid length of startup packet")
        data = self._fill(size_bytes)
        self._offset = size_bytes
        return data[4:size_bytes]

    def flush(self, waits: bool = True) -> None:
        """Hand the output to the socket, and if `waits`, wait while the client is far behind."""
        if not self._closing and not self.transport.is_closing():
            self.transport.write(b"".join(self.output))
        self.output.clear()
        if self._writable is not None and waits:
            self._writable.wait()

    def start_tls(self, context: ssl.SSLContext) -> None:
        # Bytes that came before the handshake could be anyone's, and must not pass for encrypted ones.
        if self._arrived or self._offset < len(self._data):
            raise Fatal(SqlState.PROTOCOL_VIOLATION, "received unencrypted data after SSL request")
        self.transport.pause_reading()
        self.transport.write(b"S")
        try:
            secured = tasks.wait(
                asyncio.get_running_loop().start_tls(self.transport, self, context, server_side=True)
            )
        except (OSError, RuntimeError):
            secured = None
        if secured is None:
            raise Disconnected
        self.transport = secured

    def close(self) -> None:
        """Send what is left, and hang up.

        Closing a socket that has unread input resets it, and the client would lose our last error. So
        input is thrown away until the client hangs up too, or its time is over.
        """
        self.flush(waits=False)
        if self._closing:
            return
        self._closing = True
        self._arrived.clear()
        self._data = b""
        if self.transport.is_closing() or not self.transport.can_write_eof():
            self.transport.close()
        else:
            self._resume_reading()
            self.transport.write_eof()
        timer = asyncio.get_running_loop().call_later(LINGER_SECONDS, self.transport.abort)
        self._on_lost = lambda _: timer.cancel() if not self.transport.get_write_buffer_size() else None

    def _fill(self, size_bytes: int) -> bytes:
        """Wait until so many unread bytes are there, and return all unread bytes."""
        unread = self._data[self._offset :]
        self._data, self._offset = unread, 0
        if len(unread) + self._arrived_bytes < size_bytes:
            if self._reading_paused:
                self._resume_reading()
            self._wanted_bytes = size_bytes - len(unread)
            reader = self._reader = tasks.Waiter()
            try:
                reader.wait()
            finally:
                self._reader = None
        data = self._data = b"".join((unread, *self._arrived) if unread else self._arrived)
        self._arrived.clear()
        self._arrived_bytes = 0
        return data

    def _resume_reading(self) -> None:
        if self._reading_paused and not self.transport.is_closing():
            self._reading_paused = False
            self.transport.resume_reading()

    def _refuse_size(self, size_bytes: int) -> Fatal:
        if size_bytes < 4 or self.max_message_bytes < MAX_MESSAGE_BYTES:
            return Fatal(SqlState.PROTOCOL_VIOLATION, "invalid message length")
        return Fatal(
            SqlState.PROGRAM_LIMIT_EXCEEDED,
            f"a message of {size_bytes} bytes is over the limit of {MAX_MESSAGE_BYTES >> 20} MB",
            hint="Send the data in several statements, or with COPY.",
        )
