"""Run the database server.

It creates the data directory if need be, prints the URL to connect to, and stops cleanly on SIGINT or
SIGTERM. With WHILOM_PASSWORD or --password-file, every login needs a password.
"""

from __future__ import annotations

import argparse
import errno
import gc
import logging
import os
import socket
import ssl
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from whilom.server.commands import CommandError
from whilom.server.tuning import configure_numpy


def _between(low: int, high: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low} and {high}")
        return int(text)

    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--data", type=Path, default="whilom-data", metavar="DIR", help="the data directory (./whilom-data)"
    )
    place.add_argument("--temporary", action="store_true", help="use a new directory, and remove it on exit")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (127.0.0.1)")
    parser.add_argument("--port", type=_between(0, 65535), default=5432, help="0 picks a free one (5432)")
    parser.add_argument("--stop-with-stdin", action="store_true", help="stop when standard input ends")

    access = parser.add_argument_group("access")
    access.add_argument("--user", default="postgres", help="a new directory's first superuser (postgres)")
    access.add_argument("--database", default="postgres", help="a new directory's first database (postgres)")
    access.add_argument("--password-file", type=Path, metavar="FILE", help="holds that superuser's password")
    access.add_argument("--trust", action="store_true", help="let anyone in with no password, on any address")
    access.add_argument("--tls-cert", type=Path, metavar="FILE", help="a certificate chain, in PEM")
    access.add_argument("--tls-key", type=Path, metavar="FILE", help="its private key, in PEM")

    limits = parser.add_argument_group("limits")
    for flag, default, meaning in (
        ("--max-connections", 200, "sessions at once"),
        ("--statement-memory-mb", 2048, "memory that one statement may hold"),
        ("--cache-mb", 512, "memory for pages"),
        ("--login-timeout", 60, "seconds that a client has to log in"),
    ):
        limits.add_argument(
            flag, type=_between(1, 1 << 24), default=default, metavar="N", help=f"{meaning} ({default})"
        )


def run(arguments: argparse.Namespace) -> int:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    password = _read_password(arguments.password_file)
    if password is not None and arguments.trust:
        raise CommandError("--trust lets anyone in, so it cannot be combined with a password")
    tls = _load_tls(arguments.tls_cert, arguments.tls_key)
    with ExitStack() as stack:
        sockets = _bind(arguments.host, arguments.port, stack)
        directory = arguments.data
        if arguments.temporary:
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="whilom-")), "data")
        configure_numpy()
        gc.disable()  # until the server is up: all that loading makes is there to stay
        from whilom.server.service import Options, serve

        options = Options(
            directory=directory,
            host=arguments.host,
            user=arguments.user,
            database=arguments.database,
            password=password,
            trust=arguments.trust,
            tls=tls,
            max_connections=arguments.max_connections,
            statement_memory_mb=arguments.statement_memory_mb,
            cache_mb=arguments.cache_mb,
            login_timeout_seconds=arguments.login_timeout,
            stop_with_stdin=arguments.stop_with_stdin,
        )
        serve(options, sockets)
    return 0


def _read_password(path: Path | None) -> str | None:
    if path is None:
        return os.environ.pop("WHILOM_PASSWORD", None) or None
    try:
        password = path.read_text(encoding="utf-8-sig").partition("\n")[0]
    except OSError as error:
        raise CommandError(f'could not read the password file "{path}": {error.strerror}') from None
    except UnicodeDecodeError:
        raise CommandError(f'the password file "{path}" is not UTF-8 text') from None
    if not password:
        raise CommandError(f'the password file "{path}" is empty')
    return password


def _load_tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None and key is None:
        return None
    if certificate is None or key is None:
        raise CommandError("--tls-cert and --tls-key must be given together")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # An empty passphrase makes a locked key fail, where OpenSSL would prompt for it.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        reason = "they are not a matching pair in PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise CommandError(
            f'could not load the certificate "{certificate}" and key "{key}": {reason}'
        ) from None
    return context


def _bind(host: str, port: int, stack: ExitStack) -> list[socket.socket]:
    """Bind each address of `host`. Nothing listens yet, so nobody gets in before access is settled."""
    sockets: list[socket.socket] = []
    try:
        name = None if host in ("", "*") else host
        addresses = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        for family, kind, protocol, _, address in dict.fromkeys(addresses):
            try:
                bound = stack.enter_context(socket.socket(family, kind, protocol))
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                if family == socket.AF_INET6:
                    bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                bound.bind((address[0], port, *address[2:]))
            except OSError as error:
                # A name such as localhost may have an IPv6 address on a machine that has no IPv6.
                lacks_ipv6 = family == socket.AF_INET6 and error.errno != errno.EADDRINUSE
                if lacks_ipv6 and any(other[0] == socket.AF_INET for other in addresses):
                    continue
                raise
            port = bound.getsockname()[1]
            sockets.append(bound)
    except OSError as error:
        advice = "; choose another with --port" if error.errno == errno.EADDRINUSE else ""
        raise CommandError(f"could not listen on {host}:{port}: {error.strerror}{advice}") from None
    except UnicodeError:
        raise CommandError(f'"{host}" is not a host name') from None
    return sockets
