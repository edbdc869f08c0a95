"""The offline check."""

from __future__ import annotations

import os


def check(directory: str | os.PathLike[str]) -> list[str]:
    """Verify a stopped store's checksums, sort orders and indexes, changing nothing; return the faults found.

    Raises CannotOpen if the directory is in use or is no store.
    """
    raise NotImplementedError
