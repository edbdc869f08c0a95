"""The life of the server process: open the data, listen, and stop cleanly."""

from __future__ import annotations

import asyncio
import ipaddress
import os
import signal
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from whilom.engine.errors import SqlError
from whilom.engine.session import Instance
from whilom.server import tuning
from whilom.server.commands import CommandError
from whilom.server.listener import Listener
from whilom.server.login import Access
from whilom.storage import StorageError, Store, tasks

STOP_PATIENCE_SECONDS = 5


@dataclass(frozen=True)
class Options:
    directory: Path
    host: str
    user: str
    database: str
    password: str | None = field(repr=False)
    trust: bool
    tls: ssl.SSLContext | None
    max_connections: int
    statement_memory_mb: int
    cache_mb: int
    login_timeout_seconds: int
    stop_with_stdin: bool


def serve(options: Options, sockets: Sequence[socket.socket]) -> None:
    """Serve until told to stop. The main thread only waits for signals."""
    if options.password is None and not options.directory.exists():
        require_closed_door([bound.getsockname()[0] for bound in sockets], options.trust)
    tuning.prepare_process()
    loop = _new_loop()
    stopping = asyncio.Event()

    def stop(*_: object) -> None:
        with suppress(RuntimeError):  # the loop has closed already
            loop.call_soon_threadsafe(stopping.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    if options.stop_with_stdin:
        threading.Thread(target=_watch_stdin, args=(stop,), daemon=True).start()
    with ThreadPoolExecutor(1, "whilom-loop") as executor:
        usual_stack_bytes = threading.stack_size(tuning.STACK_BYTES)
        running = executor.submit(loop.run_until_complete, _serve(options, sockets, stopping))
        threading.stack_size(usual_stack_bytes)
        try:
            running.result()
        except (StorageError, SqlError, OSError) as error:
            raise CommandError(str(error)) from None


async def _serve(options: Options, sockets: Sequence[socket.socket], stopping: asyncio.Event) -> None:
    store = await tasks.run(lambda: Store.open(options.directory, cache_mb=options.cache_mb))
    failures: list[StorageError] = []

    def fail(failure: StorageError) -> None:
        failures.append(failure)
        stopping.set()

    store.on_failure = fail
    try:
        port = sockets[0].getsockname()[1]
        instance = await tasks.run(_open_instance, store, options, port)
        password_required = instance.superuser.verifier is not None and not options.trust
        if not password_required:
            require_closed_door([bound.getsockname()[0] for bound in sockets], options.trust)
        listener = Listener(instance, Access(password_required, options.tls, options.login_timeout_seconds))
        await listener.listen(sockets)
        tuning.start_collecting()
        print(f"Whilom is ready: {_url(options, instance, port)}", flush=True)
        await stopping.wait()
        await listener.stop(STOP_PATIENCE_SECONDS)
    finally:
        if failures:
            raise CommandError(f"stopped: {failures[0]}")
        await tasks.run(store.close)


def _open_instance(store: Store, options: Options, port: int) -> Instance:
    instance = Instance(
        store,
        superuser=options.user,
        database=options.database,
        max_connections=options.max_connections,
        statement_memory_bytes=options.statement_memory_mb << 20,
        facts={
            "listen_addresses": options.host,
            "port": str(port),
            "max_connections": str(options.max_connections),
            "shared_buffers": f"{options.cache_mb}MB",
            "statement_memory": f"{options.statement_memory_mb}MB",
            "ssl": "off" if options.tls is None else "on",
        },
    )
    if options.password is not None:
        instance.set_password(options.password)
    return instance


def require_closed_door(addresses: Sequence[str], trust: bool) -> None:
    """A server that asks for no password may listen on loopback only, unless it was told to trust anyone."""
    for address in addresses:
        if not trust and not ipaddress.ip_address(address).is_loopback:
            raise CommandError(
                f"will not listen on {address} with no password; "
                "set WHILOM_PASSWORD or --password-file, or pass --trust to let anyone in"
            )


def _url(options: Options, instance: Instance, port: int) -> str:
    host = {"": "127.0.0.1", "*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(
        options.host, options.host
    )
    host = f"[{host}]" if ":" in host else host
    names = instance.database_names()
    database = options.database if options.database in names or not names else names[0]
    return f"postgresql://{quote(instance.superuser.name, safe='')}@{host}:{port}/{quote(database, safe='')}"


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


def _watch_stdin(stop: Callable[[], None]) -> None:
    while os.read(0, 4096):
        pass
    stop()
