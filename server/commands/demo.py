"""See what Whilom does, on a throw-away server with a small history.

It shows a few questions with their SQL and their answers, and prints the psql command to go on with.
The server then runs until you press Ctrl-C.
"""

from __future__ import annotations

import argparse
import signal
import sys
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from whilom.server.commands import CommandError
from whilom.server.temporary import TemporaryServer

_INDENT = "    "


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-wait", action="store_true", help="stop the server after the questions")


def run(arguments: argparse.Namespace) -> int:
    try:
        with TemporaryServer() as server:
            _show_questions(server.url)
            if not arguments.no_wait:
                print(f"Go on in another terminal:\n\n{_INDENT}psql {server.url}\n")
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                print("Press Ctrl-C to stop the server. Its data is thrown away.", flush=True)
                server.process.wait()
    except KeyboardInterrupt:
        print()
    except RuntimeError as error:
        raise CommandError(str(error)) from None
    return 0


def _show_questions(url: str) -> None:
    """In the script, a paragraph that opens with a comment is a question. The others set the scene."""
    from whilom.server.transfer.client import connect

    paragraphs = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8").strip().split("\n\n")
    print(f"A table with two kinds of time:\n\n{textwrap.indent(paragraphs[0], _INDENT)}\n")
    with connect(url, "demo") as connection:
        for paragraph in paragraphs:
            result = connection.execute(paragraph.encode()).pgresult
            if result is None or not paragraph.startswith("-- "):
                continue
            question, _, statements = paragraph.removeprefix("-- ").partition("\n")
            print(f"{question}\n\n{textwrap.indent(statements, _INDENT)}\n")
            if places := range(result.nfields):
                rows = [[result.fname(place) for place in places]]
                rows += [[result.get_value(row, place) for place in places] for row in range(result.ntuples)]
                _print("\n".join(_table([[(cell or b"").decode() for cell in row] for row in rows])))


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """As psql lays it out. The first row is the heading."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = (c.rjust(w) if c.isdigit() else c.ljust(w) for c, w in zip(row, widths, strict=True))
        yield f" {' | '.join(cells)}".rstrip()
        if number == 0:
            yield "+".join("-" * (width + 2) for width in widths)


def _print(table: str) -> None:
    """A terminal that cannot show a timeline's blocks gets question marks for them."""
    encoding = sys.stdout.encoding
    print(textwrap.indent(table, _INDENT).encode(encoding, "replace").decode(encoding), end="\n\n")
