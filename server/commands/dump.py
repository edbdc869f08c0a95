"""Write a database, with all its history, as a psql script.

The script holds one consistent snapshot, taken while writers go on: roles, schema, rights, every version
with its stamps, and the commit notes. Restore it into an empty database, as a superuser.

example:
  whilom dump postgresql://postgres@localhost/shop > shop.sql
  psql postgresql://postgres@elsewhere/shop -Xq -f shop.sql
"""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="the database, as postgresql://user@host:port/name")
    parser.add_argument("-f", "--file", type=Path, default="-", help="write here, not to standard output")
    parser.add_argument("--passwords", action="store_true", help="include the roles' password verifiers")


def run(arguments: argparse.Namespace) -> int:
    from whilom.server.transfer.client import connect
    from whilom.server.transfer.dumping import write_dump
    from whilom.server.transfer.output import open_output

    with connect(arguments.url, "dump") as connection, open_output(arguments.file) as file:
        write_dump(connection, file, arguments.passwords)
    return 0
