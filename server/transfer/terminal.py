"""What a transfer says while it runs. All of it goes to standard error."""

from __future__ import annotations

import sys
from typing import Self

_SHOWN_CHARACTERS = 60


def note(message: str) -> None:
    print(f"whilom: note: {message}", file=sys.stderr)


def shown(value: str) -> str:
    """A value from a file, short and safe to print."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in value[:_SHOWN_CHARACTERS])
    return f'"{text}…"' if len(value) > _SHOWN_CHARACTERS else f'"{text}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


class Progress:
    """One line that counts rows, on a terminal only. It is wiped when the block ends."""

    def __init__(self, activity: str, total: int | None = None) -> None:
        self._activity = activity
        self._total = total
        self._visible = sys.stderr.isatty()
        self.rows = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._show("")

    def advance(self, rows: int) -> None:
        self.rows += rows
        share = f" ({self.rows / self._total:.0%})" if self._total else ""
        self._show(f"{self._activity}: {counted(self.rows, 'row')}{share}")

    def _show(self, text: str) -> None:
        if self._visible:
            print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)
