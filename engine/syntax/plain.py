"""Parse a text that holds only PostgreSQL's SQL."""

import re
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import Reader
from whilom.engine.syntax.grammar import Raw
from whilom.engine.syntax.source import Source

_CONTINUATION_BYTE = re.compile(rb"[\x80-\xbf]")


def convert_statements(text: str, raws: list[Raw]) -> list[tree.Statement]:
    locate = _locator(text)
    reader = Reader(Source(text), locate)
    statements = []
    for raw in raws:
        location = raw.get("stmt_location", 0)
        start = reader.statement_position = locate(location)
        end = locate(location + raw["stmt_len"]) if "stmt_len" in raw else len(text)
        while end > start and text[end - 1] in " \t\n\r\f\v":
            end -= 1
        statements.append(replace(reader.statement(raw["stmt"]), position=start, end=end))
    return statements


def _locator(text: str) -> Callable[[int], int]:
    """The function from byte offsets to character offsets."""
    if text.isascii():
        return int
    extra_bytes = [match.start() for match in _CONTINUATION_BYTE.finditer(text.encode())]
    return lambda offset: offset - bisect_left(extra_bytes, offset)
