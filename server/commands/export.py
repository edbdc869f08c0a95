"""Write a table or a query's result as CSV, TSV or Parquet.

A table goes out with its whole history. Valid time becomes the columns valid_from and valid_to, and
transaction time system_from and system_to. The end is excluded, and an empty bound means no bound.

example:
  whilom export postgresql://postgres@localhost/postgres --table salary salary.parquet
"""

from __future__ import annotations

import argparse
from pathlib import Path

from whilom.server.commands import CommandError

_FORMATS = {"": "csv", ".csv": "csv", ".txt": "csv", ".tsv": "tsv", ".parquet": "parquet", ".pq": "parquet"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="the database, as postgresql://user@host:port/name")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--table", metavar="T", help="a table or a view: a name, or schema.name")
    source.add_argument("--query", metavar="SQL", help="one query, which may have a time option")
    parser.add_argument("file", type=Path, metavar="FILE", help="- is standard output")
    parser.add_argument("--format", choices=("csv", "tsv", "parquet"), help="by default, as FILE's name ends")


def run(arguments: argparse.Namespace) -> int:
    from whilom.server.transfer.client import connect
    from whilom.server.transfer.csv_output import write_csv
    from whilom.server.transfer.exporting import read_result, table_query
    from whilom.server.transfer.output import open_output
    from whilom.server.transfer.terminal import Progress, counted

    path = arguments.file
    form = arguments.format or _FORMATS.get(path.suffix.lower())
    if form is None:
        raise CommandError(f'cannot tell the format of "{path}"; end it in .csv or .parquet, or use --format')
    with connect(arguments.url, "export") as connection, connection.transaction():
        connection.execute("SET TRANSACTION READ ONLY")
        query = table_query(connection, arguments.table) if arguments.query is None else arguments.query
        with (
            Progress("writing") as progress,
            open_output(path) as file,
            read_result(connection, query, progress) as result,
        ):
            if form == "parquet":
                from whilom.server.transfer.parquet_output import write_parquet

                write_parquet(result, file)
            else:
                write_csv(result, file, "\t" if form == "tsv" else ",")
    if path.is_file() and str(path) != "-":
        print(f'Exported {counted(progress.rows, "row")} to "{path}".')
    return 0
