"""Where an export or a dump goes."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from whilom.server.commands import CommandError

_BROKEN_PIPE_STATUS = 141  # what a shell reports for SIGPIPE


@contextmanager
def open_output(path: Path) -> Iterator[IO[bytes]]:
    """`-` is standard output. A file gets its name only once it is whole, so a failure spoils no older one."""
    try:
        if str(path) == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
        else:
            with _replacing(path.resolve()) as file:
                yield file
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python reports it again on exit
        raise SystemExit(_BROKEN_PIPE_STATUS) from None
    except OSError as error:
        raise CommandError(f'could not write "{path}": {error.strerror or error}') from None


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("xb") as file:
            if path.exists():
                partial.chmod(path.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
