"""Find out how a text file is encoded.

A byte-order mark settles it, and UTF-8 and UTF-16 show themselves. Code pages do not, so the commonest,
Windows-1252, is taken only if the file then reads like a Western language, and never silently.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from whilom.server.commands import CommandError
from whilom.server.transfer.source import BadLine
from whilom.server.transfer.terminal import note, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_CHARACTERS = 1 << 20
_ADVICE = "name the file's encoding with --encoding, such as cp1252, cp1250, cp1251, cp850 or shift_jis"
_UNDECODED = re.compile("[\udc80-\udcff]")
_WORD = re.compile(r"[\w]*[^\x00-\x7f][^\s,;|\"]*")
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    "[\udc80-\udcff]|[À-ÿ]{4}|[a-z][À-ÖØ-ÞŠŽŸŒ]|[A-Za-z][‚ƒ„†‡ˆ‰‹“”˜›¡-¬¯-³µ¶¸-¿][a-z]"
    "|[a-z][ƒ†‡ˆ˜¹¥¯¿]|[£¥¯³¹][a-zà-ÿ]{2}|[¡-¿]{3}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])"
)


def find_encoding(path: Path, given: str | None) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding := marked or given or _unmarked_utf16(start):
        _require_decodable(path, encoding)
        return encoding
    if b"\0" in start.partition(b"\n")[0]:
        raise CommandError("the file is neither text nor Parquet; save it as CSV")
    stray = _first(path, "utf-8", _UNDECODED)
    if stray is None:
        return "utf-8"
    if _first(path, "utf-8", re.compile("[\x80-\ud7ff\ue000-\U0010ffff]")):
        raise BadLine(
            stray[0], f"this is not UTF-8, though other parts of the file are; mend it, or {_ADVICE}"
        )
    if odd := _first(path, "cp1252", _NOT_WESTERN):
        raise BadLine(odd[0], f"the file is not UTF-8, and as Windows-1252 it has {shown(odd[1])}; {_ADVICE}")
    line, word = _first(path, "cp1252", _WORD) or stray
    note(f"read as Windows-1252, so line {line} has {shown(word)}; if that is wrong, use --encoding")
    return "cp1252"


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_decodable(path: Path, encoding: str) -> None:
    try:
        stray = _first(path, encoding, _UNDECODED)
    except LookupError:
        raise CommandError(f'there is no encoding "{encoding}"; {_ADVICE}') from None
    except UnicodeError:
        raise CommandError(f"the file is not valid {encoding}, or is cut short") from None
    if stray is not None:
        raise BadLine(stray[0], f"this is not valid {encoding}; mend it, or {_ADVICE}")


def _blocks(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="surrogateescape") as file:
        while block := file.read(_BLOCK_CHARACTERS) + file.readline():
            yield block


def _first(path: Path, encoding: str, pattern: re.Pattern[str]) -> tuple[int, str] | None:
    """The line and the text of the first match."""
    line = 1
    for block in _blocks(path, encoding):
        if not block.isascii() and (found := pattern.search(block)):
            return line + block.count("\n", 0, found.start()), found[0]
        line += block.count("\n")
    return None
