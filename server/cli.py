"""The `whilom` command."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence

from whilom.engine.version import VERSION
from whilom.server.commands import CommandError

# Each sub-command, and its module in `commands`.
COMMANDS = {
    "demo": "demo",
    "serve": "serve",
    "import": "import_",
    "export": "export",
    "dump": "dump",
    "check": "check",
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="whilom",
        description="A temporal SQL database server that speaks PostgreSQL's protocol.",
        epilog="New here? Try `whilom demo`. `whilom COMMAND --help` tells more about each command.",
    )
    parser.add_argument("--version", action="version", version=f"whilom {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module_name in COMMANDS.items():
        module = importlib.import_module(f"whilom.server.commands.{module_name}")
        description = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(words: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(words)
    try:
        status: int = arguments.run(arguments)
    except CommandError as error:
        print(f"whilom: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return status
