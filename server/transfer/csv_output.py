"""Write a result as CSV or TSV. As in COPY, null is nothing and an empty string is two quotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import IO

from whilom.server.transfer.exporting import Result
from whilom.server.transfer.source import Cells

_BOOLEANS = {"t": "true", "f": "false", None: None}


def write_csv(result: Result, file: IO[bytes], delimiter: str) -> None:
    needs_quotes = re.compile(r'["\r\n,;|\t]|\A\s|\s\Z|\A\Z').search

    def fields(cells: Cells) -> list[str]:
        return [
            "" if c is None else '"' + c.replace('"', '""') + '"' if needs_quotes(c) else c for c in cells
        ]

    def write(rows: Sequence[Sequence[str]]) -> None:
        file.write("".join([delimiter.join(row) + "\n" for row in rows]).encode())

    write([fields([column.name for column in result.columns])])
    for batch in result.batches:
        columns = [
            fields([_BOOLEANS[cell] for cell in cells] if column.sql_type == "bool" else cells)
            for column, cells in zip(result.columns, batch, strict=True)
        ]
        write(list(zip(*columns, strict=True)))
