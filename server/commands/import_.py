"""Load a CSV, TSV or Parquet file into a table.

The table is created if need be, with types inferred from the whole file. Encoding, delimiter, header,
decimal mark and date spelling are found from the file, and a flag is asked for only where it is ambiguous.
Everything is loaded, or nothing is and the bad line is named.

example:
  whilom import postgresql://postgres@localhost/postgres salaries.csv --table salary \\
      --valid-from start --valid-to end --key employee
"""

from __future__ import annotations

import argparse
import gc
from dataclasses import fields
from pathlib import Path

from whilom.server.commands import CommandError

# A batch is many small lists with no cycles, and the collector would spend a third of the time on them.
_GC_THRESHOLD = 200_000


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _delimiter(text: str) -> str:
    text = "\t" if text in ("tab", "\\t") else text
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError('give one character other than a quote, or "tab"')
    return text


def _line_number(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError("give a line number, counting from 1")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="the database, as postgresql://user@host:port/name")
    parser.add_argument("file", type=Path, metavar="FILE", help="may be gzipped; - is standard input")
    parser.add_argument("--table", required=True, metavar="T", help="a name, or schema.name")
    parser.add_argument(
        "--key",
        type=_names,
        default=(),
        metavar="COLS",
        help="a new table's primary key, held at every instant",
    )

    time = parser.add_argument_group("valid time")
    time.add_argument("--valid-from", metavar="COL", help="the column where each row's period begins")
    time.add_argument("--valid-to", metavar="COL", help="the column where it ends; empty means forever")
    time.add_argument("--inclusive-end", action="store_true", help="the end is the last day of the period")

    spelling = parser.add_argument_group("where the file is ambiguous")
    spelling.add_argument("--encoding", metavar="NAME", help="such as cp1250 or shift_jis")
    spelling.add_argument("--delimiter", type=_delimiter, metavar="CHAR", help='one character, or "tab"')
    header = spelling.add_mutually_exclusive_group()
    header.add_argument(
        "--header-line", type=_line_number, metavar="N", help="the line that names the columns"
    )
    header.add_argument(
        "--columns", type=_names, default=(), metavar="COLS", help="names, if there is no header"
    )
    order = spelling.add_mutually_exclusive_group()
    for name, date in (
        ("day-first", "1 February 2003"),
        ("month-first", "2 January 2003"),
        ("year-first", "3 February 2001"),
    ):
        order.add_argument(
            f"--{name}", dest="date_order", action="store_const", const=name, help=f"01/02/03 is {date}"
        )
    decimal = spelling.add_mutually_exclusive_group()
    for name, mark, example in (("point", ".", "1,234.5"), ("comma", ",", "1.234,5")):
        decimal.add_argument(
            f"--decimal-{name}",
            dest="decimal_mark",
            action="store_const",
            const=mark,
            help=f"as in {example}",
        )


def run(arguments: argparse.Namespace) -> int:
    from whilom.server.transfer.client import connect
    from whilom.server.transfer.loading import import_file
    from whilom.server.transfer.source import ImportOptions

    if arguments.valid_to and not arguments.valid_from:
        raise CommandError("--valid-to needs --valid-from")
    if arguments.inclusive_end and not arguments.valid_to:
        raise CommandError("--inclusive-end needs --valid-from and --valid-to")
    options = ImportOptions(**{field.name: getattr(arguments, field.name) for field in fields(ImportOptions)})
    gc.set_threshold(_GC_THRESHOLD)
    with connect(arguments.url, "import") as connection:
        print(import_file(connection, arguments.file, options))
    return 0
