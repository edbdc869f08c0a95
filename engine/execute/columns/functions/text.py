"""Functions of text. Most run once for each string in the dictionary, however many rows hold it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from whilom.engine.execute.columns.functions.table import INTEGER, fixed_text, kernel
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.plan.expressions import Call
from whilom.storage.columns import Array, Column, Kind

_BYTES_PER_PASS = 4  # a string function reads about so many in the time of a pass over one integer
_LONGEST_PATTERN = 256
_LONGEST_RESULT_BYTES = 64 << 20  # of one frame; beyond it the row path works in smaller steps


def _applied(function: Callable[[Any], Any], strings: Any) -> Any:
    return heavy(strings.nbytes // _BYTES_PER_PASS, function, strings)


def on_dictionary(column: Column, function: Callable[[Any], Any]) -> Array:
    column = column.trimmed()
    results: Array = _applied(function, column.dictionary).to_numpy(zero_copy_only=False)
    return results.take(column.values)


@kernel("~~ !~~", ("text name bpchar", "text"), "bool")
def _like(call: Call, text: Column, patterns: Column) -> Column | None:
    import pyarrow.compute as pc

    pattern = fixed_text(patterns)
    # Arrow's shortcuts take an escape differently, and let a final newline pass.
    if pattern is None or len(pattern) > _LONGEST_PATTERN or "\\" in pattern or "\n" in pattern:
        return None
    found = on_dictionary(text, lambda strings: pc.match_like(strings, pattern))
    return Column(Kind.BOOL, found if call.function.name == "~~" else ~found)


@kernel("length char_length character_length", ("text",), "int4")
def _length(call: Call, text: Column) -> Column:
    import pyarrow.compute as pc

    return Column(Kind.INT32, on_dictionary(text, pc.utf8_length).astype(np.int32))


@kernel("||", ("text", "text"), "text")
def _concatenate(call: Call, left: Column, right: Column) -> Column | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    size_bytes = sum(int(on_dictionary(side, pc.binary_length).sum()) for side in (left, right))
    if size_bytes > _LONGEST_RESULT_BYTES:
        return None

    def joined() -> Any:
        strings = [side.dictionary.take(np.ascontiguousarray(side.values)) for side in (left, right)]
        return pc.binary_join_element_wise(*strings, pa.scalar("", pa.large_string()))

    return Column.from_arrow_text(heavy(size_bytes // _BYTES_PER_PASS, joined))


@kernel("text varchar", (INTEGER,), "text varchar")
def _integer_as_text(call: Call, operand: Column) -> Column:
    import pyarrow as pa

    return Column.from_arrow_text(pa.array(np.ascontiguousarray(operand.values)))
