"""One client's conversation, from its first byte to its last, in one task."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from whilom.engine.context import Context
from whilom.engine.copy.writing import CopyLines
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.session import Fatal, Prepared, Result, Session, as_sql_error, execute
from whilom.engine.settings.encodings import decode
from whilom.server import messages
from whilom.server.channel import MAX_MESSAGE_BYTES, Channel, Disconnected
from whilom.server.login import log_in
from whilom.server.messages import Formats
from whilom.server.rows import encode_copy_data, encoder_for
from whilom.storage import tasks

if TYPE_CHECKING:
    from whilom.server.listener import Listener

FLUSH_BYTES = 64 << 10
FLUSH_MESSAGES = 2000
# Notifications do not wait for their reader, so a listener that never reads has to be dropped.
MAX_UNREAD_NOTIFICATION_BYTES = 64 << 20

_QUERY, _SYNC, _TERMINATE, _FUNCTION_CALL, _FLUSH = b"QSXFH"
_COPY_DATA, _COPY_DONE, _COPY_FAIL = b"dcf"

_RUN = messages.EXECUTE_UNNAMED + messages.SYNC
_DESCRIBE_AND_RUN = messages.DESCRIBE_UNNAMED + _RUN

_logger = logging.getLogger("whilom.server")


class Connection:
    """Reads messages, runs them in its session, and is that session's Client."""

    session: Session

    def __init__(self, channel: Channel, listener: Listener) -> None:
        self.channel = channel
        self.address: tuple[str, int] = channel.transport.get_extra_info("peername", ("", 0))[:2]
        self.server_address: tuple[str, int] = channel.transport.get_extra_info("sockname", ("", 0))[:2]
        self._listener = listener
        self._output = channel.output
        self._unflushed_bytes = 0
        self._owes_ready = False  # the client waits for ReadyForQuery, also after an error
        self._ending: Fatal | None = None
        self._encoding = "UTF8"
        self.task = tasks.spawn(self._run)

    # The session's Client

    @property
    def cipher(self) -> tuple[str, str, int] | None:
        cipher: tuple[str, str, int] | None = self.channel.transport.get_extra_info("cipher")
        return cipher

    def end(self, reason: Fatal) -> None:
        if self._ending is None:
            self._ending = reason
            self.task.clear_interrupt()
            self.task.interrupt(reason)

    def interrupt(self, error: SqlError) -> None:
        self.task.interrupt(error)

    def withdraw_interrupt(self) -> None:
        if self._ending is None:
            self.task.clear_interrupt()

    def send_notice(self, notice: SqlError, severity: str) -> None:
        self._output.append(messages.report(notice, severity, self._encoding))
        self.channel.flush(waits=False)

    def send_notification(self, pid: int, channel: str, payload: str) -> None:
        self._output.append(messages.notification(pid, channel, payload, self._encoding))
        self.channel.flush(waits=False)
        transport = self.channel.transport
        if not transport.is_closing() and transport.get_write_buffer_size() > MAX_UNREAD_NOTIFICATION_BYTES:
            self.end(Fatal(SqlState.PROGRAM_LIMIT_EXCEEDED, "too many unread notifications"))

    def receive_copy(self, binary: bool, column_count: int) -> Iterator[bytes]:
        self._output.append(messages.copy_response(b"G", binary, column_count))
        self.channel.flush()
        while True:
            kind, body = self.channel.read_message()
            if kind == _COPY_DATA:
                # Some clients send a message for each line.
                yield body + b"".join(self.channel.read_more(_COPY_DATA))
                tasks.pause()
            elif kind == _COPY_DONE:
                return
            elif kind == _COPY_FAIL:
                reason = body.rstrip(b"\0").decode(errors="replace")
                raise SqlError(SqlState.QUERY_CANCELED, f"COPY from stdin failed: {reason}")
            elif kind not in (_FLUSH, _SYNC):
                raise Fatal(
                    SqlState.PROTOCOL_VIOLATION,
                    f"unexpected message type 0x{kind:02X} during COPY from stdin",
                )

    def send_copy(self, binary: bool, column_count: int, batches: Iterator[CopyLines]) -> None:
        self._output.append(messages.copy_response(b"H", binary, column_count))
        for lines in batches:
            self._sent(encode_copy_data(lines, self._output))
        self._output.append(messages.COPY_DONE)

    # The conversation

    def _run(self) -> None:
        try:
            if self._open_session():
                try:
                    self._serve()
                finally:
                    self.session.close()
        except Disconnected:
            pass
        except Exception as error:
            report = error.error if isinstance(error, Fatal) else as_sql_error(error)
            if report.state is not SqlState.ADMIN_SHUTDOWN:
                _logger.warning("connection from %s ended: %r", self.address[0], report.message)
            self._output.append(messages.report(report, "FATAL", self._encoding))
        finally:
            self._listener.forget(self)
            self.channel.close()

    def _open_session(self) -> bool:
        listener = self._listener
        timeout = Fatal(SqlState.QUERY_CANCELED, "canceling authentication due to timeout")
        timer = asyncio.get_running_loop().call_later(
            listener.access.login_timeout_seconds, self.end, timeout
        )
        try:
            startup = log_in(self.channel, listener.instance, listener.access)
        finally:
            timer.cancel()
        if startup is None:
            return False
        listener.admit(self)
        self.session = listener.instance.connect(self, startup.user, startup.database, startup.settings)
        self.channel.max_message_bytes = MAX_MESSAGE_BYTES
        return True

    def _serve(self) -> None:
        handlers: dict[int, Callable[[bytes], None]] = {
            _QUERY: self._query,
            _SYNC: self._sync,
            _FLUSH: self._flush,
            _FUNCTION_CALL: self._function_call,
            ord("P"): self._parse,
            ord("B"): self._bind,
            ord("D"): self._describe,
            ord("E"): self._execute,
            ord("C"): self._close,
            # What is left of a COPY that has failed.
            **dict.fromkeys((_COPY_DATA, _COPY_DONE, _COPY_FAIL), lambda body: None),
        }
        read_message = self.channel.read_message
        self._report_settings()
        self._output.append(messages.backend_key(self.session.pid, self.session.secret))
        self._ready()
        skipping = False  # after an error in an extended query, until its Sync
        while self._ending is None:
            try:
                kind, body = read_message()
                if kind not in handlers:
                    if kind == _TERMINATE:
                        return
                    raise Fatal(SqlState.PROTOCOL_VIOLATION, f"invalid frontend message type {kind}")
                if skipping and kind != _SYNC:
                    continue
                skipping = False
                handlers[kind](body)
            except Fatal:
                raise
            except Exception as error:
                self._fail(error)
                if self._owes_ready:
                    self._ready()
                else:
                    skipping = True
        raise self._ending

    def _fail(self, error: Exception) -> None:
        self.session.fail()
        self._output.append(messages.report(as_sql_error(error), "ERROR", self._encoding))
        self.channel.flush(waits=False)

    def _ready(self) -> None:
        session = self.session
        self._owes_ready = False
        session.become_idle()
        if session.settings.unreported:
            self._report_settings()
        if not session.in_block:
            self._output.append(messages.READY_IDLE)
        else:
            self._output.append(messages.READY_FAILED if session.failed else messages.READY_IN_BLOCK)
        self._unflushed_bytes = 0
        self.channel.flush()

    def _report_settings(self) -> None:
        self._encoding = self.session.settings.client_encoding
        for name, value in self.session.take_setting_reports():
            self._output.append(messages.parameter_status(name, value, self._encoding))

    def _sent(self, size_bytes: int) -> None:
        """Count output, and once there is much, wait for the client and let other tasks run."""
        self._unflushed_bytes += size_bytes
        if self._unflushed_bytes > FLUSH_BYTES or len(self._output) > FLUSH_MESSAGES:
            self._unflushed_bytes = 0
            self.channel.flush()
            tasks.pause()

    def _send_rows(self, result: Result, formats: Formats, describe: bool, limit: int = 0) -> None:
        assert result.shape is not None
        output = self._output
        encoder = encoder_for(result.shape, formats, self.session.settings.client_encoding)
        if describe:
            output.append(encoder.description)
        for rows in result.take(limit):
            self._sent(encoder.encode(rows, result.context, output))

    def _query(self, body: bytes) -> None:
        session = self.session
        self._owes_ready = True
        if body.find(0) != len(body) - 1 or not body:
            raise messages.violation("invalid message format")
        text = decode(body[:-1], session.settings.client_encoding)
        session.begin_statement(text)
        context = session.context()
        script = session.statements.script(text, context)
        remaining = len(script)
        session.in_script = remaining > 1
        completion = messages.EMPTY_QUERY
        for prepared in script:
            result = execute(prepared, context)
            if result.shape is not None:
                self._send_rows(result, (1,) if result.binary else (), True)
            completion = messages.command_complete(result.tag())
            remaining -= 1
            if remaining:
                self._output.append(completion)
                self._sent(len(completion))
                context = session.next_statement()
        # If the commit fails, the last statement must not have been reported as done.
        session.synchronize()
        self._output.append(completion)
        self._ready()

    def _name(self, name: bytes) -> str:
        return name.decode() if name.isascii() else decode(name, self._encoding)

    def _parse(self, body: bytes) -> None:
        session = self.session
        name, data, oids = messages.read_parse(body)
        text = decode(data, session.settings.client_encoding)
        session.begin_statement(text)
        session.statements.prepare(self._name(name), text, oids)
        self._output.append(messages.PARSE_COMPLETE)

    def _bind(self, body: bytes) -> None:
        session = self.session
        portal, statement, formats, values, result_formats = messages.read_bind(body)
        prepared = session.statements.named(self._name(statement))
        session.begin_statement(prepared.text)
        context = session.statements.supply(prepared, formats, values, self._name(portal) if portal else "")
        if not portal and prepared.is_plain:
            if "" in session.portals.open:
                session.portals.discard("")
            if (describe := self.channel.skip(_DESCRIBE_AND_RUN)) or self.channel.skip(_RUN):
                self._run_at_once(prepared, context, result_formats, describe)
                return
        session.portals.bind(self._name(portal), prepared, context, result_formats)
        self._output.append(messages.BIND_COMPLETE)

    def _run_at_once(self, prepared: Prepared, context: Context, formats: Formats, describe: bool) -> None:
        """Most statements come as one packet that ends in Execute and Sync, and those need no portal."""
        output = self._output
        self._owes_ready = True
        output.append(messages.BIND_COMPLETE)
        result = execute(prepared, context)
        if result.shape is not None:
            self._send_rows(result, formats, describe)
        elif describe:
            output.append(messages.NO_DATA)
        output.append(messages.command_complete(result.tag()))
        self.session.synchronize()
        self._ready()

    def _describe(self, body: bytes) -> None:
        session = self.session
        is_portal, name = messages.read_target(body, "DESCRIBE")
        formats: Formats = ()
        if is_portal:
            portal = session.portals.named(self._name(name))
            session.begin_statement(portal.text)
            shape, formats = portal.describe(), portal.formats
        else:
            prepared = session.statements.named(self._name(name))
            session.begin_statement(prepared.text)
            types, shape = session.statements.describe(prepared)
            self._output.append(messages.parameter_description([type_.wire.oid for type_ in types]))
        if shape is None:
            self._output.append(messages.NO_DATA)
        else:
            self._output.append(encoder_for(shape, formats, session.settings.client_encoding).description)

    def _execute(self, body: bytes) -> None:
        session = self.session
        name, limit = messages.read_execute(body)
        portal = session.portals.named(self._name(name))
        session.begin_statement(portal.text)
        result = portal.run(limit)
        if result is None:
            completion = messages.EMPTY_QUERY
        elif result.shape is None:
            completion = messages.command_complete(result.tag())
        else:
            self._send_rows(result, portal.formats, False, limit)
            suspended = limit and result.count == limit
            completion = messages.PORTAL_SUSPENDED if suspended else messages.command_complete(result.tag())
        session.end_statement()
        self._output.append(completion)
        self._sent(len(completion))

    def _close(self, body: bytes) -> None:
        is_portal, name = messages.read_target(body, "CLOSE")
        if is_portal:
            self.session.portals.discard(self._name(name))
        else:
            self.session.statements.discard(self._name(name))
        self._output.append(messages.CLOSE_COMPLETE)

    def _flush(self, body: bytes) -> None:
        self.session.end_statement()  # the client may now think for as long as it likes
        self.channel.flush()

    def _sync(self, body: bytes) -> None:
        self._owes_ready = True
        self.session.synchronize()
        self._ready()

    def _function_call(self, body: bytes) -> None:
        self._owes_ready = True
        raise unsupported("the fast-path function call")
