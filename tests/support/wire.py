"""A client that speaks the protocol message by message, for what drivers hide or never send."""

import socket
import struct
from urllib.parse import urlsplit

import pytest

VERSION_3_0 = 3 << 16


def message(kind, body=b""):
    return kind.encode() + struct.pack("!I", len(body) + 4) + body


def first_message(code, body=b""):
    return struct.pack("!II", len(body) + 8, code) + body


def strings(*texts):
    return b"".join((text.encode() if isinstance(text, str) else text) + b"\0" for text in texts)


def numbers(layout, values):
    return struct.pack(f"!H{len(values)}{layout}", len(values), *values)


def query(text):
    return message("Q", strings(text))


def parse(text, name="", oids=()):
    return message("P", strings(name, text) + numbers("I", oids))


def bind(*values, statement="", portal="", formats=(), results=()):
    fields = [struct.pack("!i", -1) if v is None else struct.pack("!i", len(v)) + v for v in values]
    parameters = numbers("h", formats) + struct.pack("!H", len(values)) + b"".join(fields)
    return message("B", strings(portal, statement) + parameters + numbers("h", results))


def describe(kind, name=""):
    return message("D", kind.encode() + strings(name))


def execute(portal="", limit=0):
    return message("E", strings(portal) + struct.pack("!i", limit))


def close(kind, name=""):
    return message("C", kind.encode() + strings(name))


SYNC = message("S")
FLUSH = message("H")


class Reply(list):
    """The (type, body) of some messages."""

    @property
    def kinds(self):
        return "".join(kind for kind, _ in self)

    def bodies(self, wanted):
        return [body for kind, body in self if kind == wanted]

    @property
    def errors(self):
        return [
            {chr(field[0]): field[1:].decode(errors="replace") for field in body.split(b"\0") if field}
            for body in self.bodies("E")
        ]

    @property
    def states(self):
        return [error["C"] for error in self.errors]

    @property
    def tags(self):
        return [body[:-1].decode() for body in self.bodies("C")]

    @property
    def settings(self):
        return dict(body.decode().split("\0")[:2] for body in self.bodies("S"))

    @property
    def rows(self):
        rows = []
        for body in self.bodies("D"):
            row, offset = [], 2
            while offset < len(body):
                (size,) = struct.unpack_from("!i", body, offset)
                row.append(None if size < 0 else body[offset + 4 : offset + 4 + size])
                offset += 4 + max(size, 0)
            rows.append(tuple(row))
        return rows


class Wire:
    def __init__(self, url):
        self.url = urlsplit(url)
        self.socket = socket.create_connection((self.url.hostname, self.url.port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.input.close()
        self.socket.close()

    def startup(self, version=VERSION_3_0, **fields):
        fields = {"user": self.url.username, "database": self.url.path[1:], **fields}
        return first_message(version, strings(*(text for pair in fields.items() for text in pair), ""))

    def log_in(self, version=VERSION_3_0, **fields):
        if self.url.password:
            pytest.skip("this client cannot give a password")
        reply = self.ask(self.startup(version, **fields))
        self.key = next(iter(reply.bodies("K")), None)
        return reply

    def send(self, *messages):
        self.socket.sendall(b"".join(messages))

    def read(self, until="Z"):
        """Read up to a message of one of the types in `until`, or until the server hangs up."""
        reply = Reply()
        while len(header := self.input.read(5)) == 5:
            reply.append((chr(header[0]), self.input.read(int.from_bytes(header[1:]) - 4)))
            if reply[-1][0] in until:
                break
        return reply

    def ask(self, *messages, until="Z"):
        self.send(*messages)
        return self.read(until)
