"""From COPY's input to the batches that a table is loaded with, by whichever reader suits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from whilom.engine.copy.forms import Rows
from whilom.engine.copy.lines import BLOCK_BYTES, as_utf8
from whilom.engine.copy.reading import BinaryReader, TextReader

# Below this, importing and calling Arrow costs more than it saves.
VECTOR_BYTES = 64 << 10


def read_text(chunks: Iterable[bytes], reader: TextReader, periods: Sequence[int] | None) -> Iterator[Rows]:
    """`periods` numbers the columns that a Batch is to give last, as bounds. None asks for rows only."""
    options, lines = reader.options, reader.lines
    types = [column.type for column in reader.columns]
    for block in lines.blocks(as_utf8(chunks, options.encoding)):
        block = reader.skip_header(block)
        batch = None
        if (
            periods is not None
            and not lines.ended
            and len(block) >= VECTOR_BYTES
            and lines.line_end is not None
        ):
            from whilom.engine.copy import vector_reading

            batch = vector_reading.read_block(block, types, periods, lines.line_end, options, reader.context)
        if batch is None:
            yield from reader.rows(block)
        else:
            reader.line_number += block.count(b"\n")
            yield batch
    reader.report_skipped()


def read_binary(
    chunks: Iterable[bytes], reader: BinaryReader, periods: Sequence[int] | None
) -> Iterator[Rows]:
    reader.open(chunks)
    while not reader.ended:
        block = reader.stream.peek(BLOCK_BYTES)
        batch, size_bytes = None, len(block)
        if periods is not None and len(block) >= VECTOR_BYTES and reader.forms:
            from whilom.engine.copy import vector_binary

            batch, size_bytes = vector_binary.read_block(block, reader.forms, periods, reader.context)
        if batch is None:
            yield from reader.rows(size_bytes)
        else:
            reader.stream.position += size_bytes
            reader.line_number += batch.size
            yield batch
