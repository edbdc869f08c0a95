"""What an import reads: a file of named columns, in batches of text, as often as it is asked."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from whilom.server.commands import CommandError

BATCH_ROWS = 10_000

Cells: TypeAlias = Sequence[str | None]


@dataclass(frozen=True)
class ImportOptions:
    table: str
    valid_from: str | None = None
    valid_to: str | None = None
    inclusive_end: bool = False
    key: Sequence[str] = ()
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    columns: Sequence[str] = ()  # of a file with no header
    decimal_mark: str | None = None
    date_order: str | None = None  # a key of `dates.ORDERS`


class Batch(NamedTuple):
    lines: Sequence[int]  # where each row starts
    columns: Sequence[Cells]


@dataclass(frozen=True)
class Source:
    names: Sequence[str]  # empty for a column that has none
    types: Sequence[str | None]  # in SQL, where the file declares them
    batches: Callable[[], Iterator[Batch]]
    unit: str = "line"  # what `Batch.lines` counts
    delimiter: str | None = None
    guessed_header: Cells = ()  # as written, unless the user has vouched for it


class BadLine(CommandError):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")
        self.line = line
        self.problem = problem


def column_name(heading: str) -> str:
    """`Valid From` gives valid_from. A heading with punctuation keeps it."""
    name = " ".join(unicodedata.normalize("NFC", heading).strip("\ufeff\u200b").lower().split())
    return re.sub("[ -]+", "_", name) if re.fullmatch(r"\w[\w -]*", name) else name


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", column_name(name)) or name


def match_name(wanted: str, names: Iterable[str]) -> str | None:
    """The name that is `wanted`, or else the only one that differs just in case, spaces or punctuation."""
    names = list(names)
    for simplified in (str, column_name, _letters):
        found = [name for name in names if simplified(name) == simplified(wanted)]
        if len(found) == 1:
            return found[0]
    return None
