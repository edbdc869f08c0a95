"""The server's side of SCRAM-SHA-256 (RFC 5802 and RFC 7677), without channel binding.

    client   n,,n=,r=<client nonce>
    server   r=<both nonces>,s=<salt>,i=<iterations>
    client   c=biws,r=<both nonces>,p=<proof>
    server   v=<signature>

A user who does not exist, or has no password, goes through the same steps with a made-up salt, so the
answers do not tell which users there are.
"""

from __future__ import annotations

import binascii
import hashlib
import hmac
import re
import secrets
from base64 import b64decode, b64encode

from whilom.engine.errors import SqlState
from whilom.engine.session import Fatal

MECHANISM = b"SCRAM-SHA-256"

_VERIFIER = re.compile(r"SCRAM-SHA-256\$([0-9]{1,9}):([^$]+)\$([^:]+):(.+)")
_CLIENT_FIRST = re.compile(rb"([ny],,)(n=[^,]*,r=([\x21-\x2b\x2d-\x7e]+)(?:,.*)?)", re.DOTALL)
_CLIENT_FINAL = re.compile(rb"(c=([^,]*),r=([^,]*)(?:,.*)?),p=([A-Za-z0-9+/]{43}=)", re.DOTALL)
_DECOY_KEY = secrets.token_bytes(32)


def _sign(key: bytes, data: bytes) -> bytes:
    return hmac.digest(key, data, "sha256")


def _malformed() -> Fatal:
    return Fatal(SqlState.PROTOCOL_VIOLATION, "malformed SCRAM message")


def _read_verifier(verifier: str | None) -> tuple[int, bytes, bytes, bytes] | None:
    """Return the iterations, the salt, the stored key and the server key."""
    match = _VERIFIER.fullmatch(verifier or "")
    if match is None:
        return None
    try:
        return int(match[1]), b64decode(match[2]), b64decode(match[3]), b64decode(match[4])
    except (binascii.Error, ValueError):
        return None


class Exchange:
    """One login: `challenge`, then `verify`."""

    def __init__(self, user: str, verifier: str | None) -> None:
        decoy = (4096, _sign(_DECOY_KEY, user.encode())[:16], secrets.token_bytes(32), b"")
        self._iterations, self._salt, self._stored_key, self._server_key = _read_verifier(verifier) or decoy
        self._header = self._nonce = self._transcript = b""

    def challenge(self, client_first: bytes) -> bytes:
        match = _CLIENT_FIRST.fullmatch(client_first)
        if match is None:
            raise _malformed()
        self._header = match[1]
        self._nonce = match[3] + b64encode(secrets.token_bytes(18))
        server_first = b"r=%b,s=%b,i=%d" % (self._nonce, b64encode(self._salt), self._iterations)
        self._transcript = match[2] + b"," + server_first
        return server_first

    def verify(self, client_final: bytes) -> bytes | None:
        """Return the server's last message if the client knows the password."""
        match = _CLIENT_FINAL.fullmatch(client_final)
        if match is None or match[2] != b64encode(self._header) or match[3] != self._nonce:
            raise _malformed()
        transcript = self._transcript + b"," + match[1]
        pairs = zip(b64decode(match[4]), _sign(self._stored_key, transcript), strict=True)
        client_key = bytes(proof ^ signature for proof, signature in pairs)
        if not hmac.compare_digest(hashlib.sha256(client_key).digest(), self._stored_key):
            return None
        return b"v=" + b64encode(_sign(self._server_key, transcript))
