"""The protocol and the command line: bytes to messages to connection state. No SQL, no pages."""

from whilom.server.temporary import ServerProcess, TemporaryServer

__all__ = ["ServerProcess", "TemporaryServer"]
