"""A server in a child process, for tests and demonstrations."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from typing import Self

STOP_TIMEOUT_SECONDS = 30


class ServerProcess:
    """Runs `whilom serve --port 0 *flags` inside a `with` block. It also stops if this process dies."""

    url: str
    process: subprocess.Popen[str]

    def __init__(self, *flags: str | os.PathLike[str], environment: Mapping[str, str] | None = None) -> None:
        self._flags = flags
        inherited = {name: value for name, value in os.environ.items() if name != "WHILOM_PASSWORD"}
        self._environment = {**inherited, **(environment or {})}

    def __enter__(self) -> Self:
        self._log = tempfile.NamedTemporaryFile("a", prefix="whilom-", suffix=".log")
        self.process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "whilom.server",
                "serve",
                "--port",
                "0",
                "--stop-with-stdin",
                *self._flags,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=self._environment,
            text=True,
        )
        assert self.process.stdout is not None
        _, found, url = self.process.stdout.readline().partition("postgresql://")
        if not found:
            self.process.wait()
            log = self.log()
            self.__exit__()
            raise RuntimeError(f"the server did not start: {log.strip()}")
        self.url = found + url.strip()
        return self

    def __exit__(self, *_: object) -> None:
        with self.process, self._log:
            self.process.terminate()
            try:
                self.process.wait(STOP_TIMEOUT_SECONDS)
            except subprocess.TimeoutExpired:
                self.process.kill()

    def log(self) -> str:
        """What the server has written to standard error so far."""
        with open(self._log.name, encoding="utf-8", errors="replace") as log:
            return log.read()


class TemporaryServer(ServerProcess):
    """A server whose data is thrown away when it stops.

    with TemporaryServer() as server, psycopg.connect(server.url) as connection:
        ...
    """

    def __init__(self, *flags: str | os.PathLike[str], environment: Mapping[str, str] | None = None) -> None:
        super().__init__("--temporary", *flags, environment=environment)
