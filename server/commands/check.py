"""Verify a stopped server's data directory.

It reads every page and the log, and verifies checksums, sort orders, indexes, and unique and temporal keys.
It changes nothing. Each fault is one line, and any fault makes the exit status 1.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from whilom.server.commands import CommandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, default="whilom-data", metavar="DIR", help="the data directory (./whilom-data)"
    )


def run(arguments: argparse.Namespace) -> int:
    from whilom.server.offline import find_faults
    from whilom.storage import StorageError

    try:
        faults = find_faults(arguments.data)
    except (StorageError, OSError) as error:
        raise CommandError(str(error)) from None
    for fault in faults:
        print(fault)
    if faults:
        count = "1 fault" if len(faults) == 1 else f"{len(faults)} faults"
        raise CommandError(f'found {count} in "{arguments.data}"')
    print(f'No faults in "{arguments.data}".')
    return 0
