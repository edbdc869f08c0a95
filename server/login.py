"""From a new socket to a known user: encryption, the startup message, and the password."""

from __future__ import annotations

import re
import ssl
from dataclasses import dataclass

from whilom.engine.errors import SqlState
from whilom.engine.session import Fatal, Instance
from whilom.server import messages, scram
from whilom.server.channel import Channel

_NAME_BYTES = 63
_OPTION_WORD = re.compile(r"(?:\\.|[^\s\\])+", re.DOTALL)


@dataclass(frozen=True)
class Access:
    """How a server lets clients in."""

    password_required: bool = False
    tls: ssl.SSLContext | None = None
    login_timeout_seconds: float = 60


@dataclass(frozen=True)
class Startup:
    user: str
    database: str
    settings: dict[str, str]


def log_in(channel: Channel, instance: Instance, access: Access) -> Startup | None:
    """Return who the client has proved to be, or None if it came only to cancel a statement."""
    code, body = _negotiate_encryption(channel, access)
    if code == messages.CANCEL_REQUEST:
        if len(body) == messages.BACKEND_KEY.size:
            instance.cancel(*messages.BACKEND_KEY.unpack(body))
        return None
    major, minor = divmod(code, 1 << 16)
    if major != 3:
        raise Fatal(
            SqlState.FEATURE_NOT_SUPPORTED,
            f"unsupported frontend protocol {major}.{minor}: server supports 3.0 to 3.0",
        )
    fields = _read_fields(body)
    extensions = [name for name in fields if name.startswith("_pq_.")]
    if minor or extensions:
        channel.output.append(messages.negotiate_version(extensions))
    startup = _read_startup({name: value for name, value in fields.items() if name not in extensions})
    if access.password_required:
        _check_password(channel, startup.user, instance.password_of(startup.user))
    channel.output.append(messages.AUTHENTICATION_OK)
    return startup


def _negotiate_encryption(channel: Channel, access: Access) -> tuple[int, bytes]:
    """Answer each kind of request at most once. Return the code and the rest of the message after them."""
    open_requests = {messages.SSL_REQUEST, messages.GSS_REQUEST}
    while True:
        body = channel.read_first_message()
        (code,) = messages.UINT32.unpack_from(body)
        if code not in open_requests:
            return code, body[4:]
        open_requests.remove(code)
        if code == messages.SSL_REQUEST and access.tls is not None:
            channel.start_tls(access.tls)
            open_requests.clear()
        else:
            channel.output.append(b"N")
            channel.flush()


def _read_fields(body: bytes) -> dict[str, str]:
    strings = body.decode(errors="replace").split("\0")
    if len(strings) % 2 or strings[-2:] != ["", ""]:
        raise Fatal(
            SqlState.PROTOCOL_VIOLATION, "invalid startup packet layout: expected terminator as last byte"
        )
    return dict(zip(strings[:-2:2], strings[1:-2:2], strict=True))


def _read_startup(fields: dict[str, str]) -> Startup:
    user = fields.pop("user", "")
    if not user:
        raise Fatal(SqlState.INVALID_AUTHORIZATION_SPECIFICATION, "no user name specified in startup packet")
    database = fields.pop("database", "") or user
    if fields.pop("replication", "off").lower() not in ("off", "false", "no", "0"):
        raise Fatal(SqlState.FEATURE_NOT_SUPPORTED, "replication is not supported")
    settings = _read_options(fields.pop("options", ""))
    return Startup(_shorten(user), _shorten(database), {**settings, **fields})


def _shorten(name: str) -> str:
    return name.encode()[:_NAME_BYTES].decode(errors="ignore")


def _read_options(options: str) -> dict[str, str]:
    """Read `-c name=value` and `--name=value`, as PGOPTIONS has them."""
    settings = {}
    words = (re.sub(r"\\(.)", r"\1", word) for word in _OPTION_WORD.findall(options))
    for word in words:
        name, equals, value = (next(words, "") if word == "-c" else word[2:]).partition("=")
        if not word.startswith(("-c", "--")) or not equals:
            raise Fatal(
                SqlState.SYNTAX_ERROR,
                f"invalid command-line argument for server process: {word}",
                hint="Write each option as -c name=value.",
            )
        settings[name.replace("-", "_")] = value
    return settings


def _check_password(channel: Channel, user: str, verifier: str | None) -> None:
    exchange = scram.Exchange(user, verifier)
    mechanism, rest = messages.read_strings(_ask(channel, messages.SASL_START, scram.MECHANISM + b"\0\0"), 1)
    if mechanism != scram.MECHANISM or rest[:4] != messages.INT32.pack(len(rest) - 4):
        raise Fatal(SqlState.PROTOCOL_VIOLATION, "client selected an invalid SASL authentication mechanism")
    signature = exchange.verify(_ask(channel, messages.SASL_CONTINUE, exchange.challenge(rest[4:])))
    if signature is None:
        raise Fatal(SqlState.INVALID_PASSWORD, f'password authentication failed for user "{user}"')
    channel.output.append(messages.authentication(messages.SASL_FINAL, signature))


def _ask(channel: Channel, step: int, data: bytes) -> bytes:
    channel.output.append(messages.authentication(step, data))
    channel.flush()
    kind, body = channel.read_message()
    if kind != ord("p"):
        raise Fatal(SqlState.PROTOCOL_VIOLATION, f"expected SASL response, got message type {kind}")
    return body
