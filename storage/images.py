"""Tables and parts described as plain data, for the manifest and the log.

    table   (id, kinds, sort slots, history, ((index id, slots), ...), last changed, has had rows,
             removed, current shelf, past shelf)
    shelf   (parts, tail versions)
    part    (run, ((slots, run or None, each segment's last key), ...), endings)
    run     ((row count, (chunk, ...)), ...)
    chunk   (0, kind, value) | (1, kind, first value) | (2, kind, minimum, maximum, page, length, CRC-32)

`removed` and `endings` are bytes: pairs of little-endian int64, a row id or position and a mark. In a
log record, a pending mark stands for the stamp of that record's commit.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from whilom.storage.chunks import Chunk, ConstantChunk, CountingChunk, StoredChunk
from whilom.storage.columns import Kind
from whilom.storage.indexes import RunIndex
from whilom.storage.pages import Extent
from whilom.storage.parts import Part
from whilom.storage.runs import Run
from whilom.storage.schema import FOREVER, History, TableSpec
from whilom.storage.space import Space
from whilom.storage.table import Shelf, Table
from whilom.storage.tail import Tail
from whilom.storage.versions import CREATED, ENDED, Version

Image = tuple[Any, ...]

_CONSTANT, _COUNTING, _STORED = range(3)


def capture_table(table: Table, through: int = FOREVER) -> Callable[[], Image]:
    """Take hold of the table as of the mark `through`; the function returned describes it later."""
    spec, removed = table.spec, table.removed
    kinds = tuple(kind.value for kind in spec.kinds)
    indexes = tuple(table.index_slots().items())
    head = (table.id, kinds, spec.sort_slots, spec.history.value, indexes, table.changed, table.has_had_rows)
    shelves = [
        ([part for part in shelf.parts if part.newest <= through], list(shelf.tail.versions.values()))
        for shelf in (table.current, table.past)
    ]

    def describe() -> Image:
        images = [
            (
                tuple(part_image(part, through) for part in parts),
                tuple(
                    _version_image(version, through) for version in versions if version[CREATED] <= through
                ),
            )
            for parts, versions in shelves
        ]
        return (*head, _marks_image(removed, through), *images)

    return describe


def part_image(part: Part, through: int = FOREVER) -> Image:
    indexes = tuple(
        (slots, _run_image(index.run) if index.separate else None, tuple(index.last_rows))
        for slots, index in part.indexes.items()
    )
    return _run_image(part.run), indexes, _marks_image(part.endings, through)


def _version_image(version: Version, through: int) -> Image:
    if version[ENDED] > through:
        version = version.copy()
        version[ENDED] = FOREVER
    return tuple(version)


def _marks_image(marks: dict[int, int], through: int) -> bytes:
    if not marks:
        return b""
    pairs = np.column_stack([np.fromiter(each, np.int64, len(marks)) for each in (marks, marks.values())])
    return pairs[pairs[:, 1] <= through].astype("<i8").tobytes()


def _run_image(run: Run) -> Image:
    return tuple((segment[0].count, tuple(map(_chunk_image, segment))) for segment in run.segments)


def _chunk_image(chunk: Chunk) -> Image:
    if isinstance(chunk, StoredChunk):
        return (_STORED, chunk.kind.value, chunk.minimum, chunk.maximum, *chunk.extent)
    if isinstance(chunk, ConstantChunk):
        return _CONSTANT, chunk.kind.value, chunk.value
    return _COUNTING, chunk.kind.value, chunk.minimum


def restore_table(image: Image, space: Space, stamp: int) -> Table:
    """Rebuild a table and claim its pages."""
    table_id, kinds, sort_slots, history, indexes, changed, has_had_rows, removed, *shelves = image
    table = Table(table_id, TableSpec(tuple(map(Kind, kinds)), sort_slots, History(history)), indexes)
    table.changed, table.has_had_rows, table.removed = changed, has_had_rows, _restore_marks(removed)
    table.current, table.past = (
        Shelf(Tail(table.spec, map(list, versions)), [restore_part(part, table_id, space) for part in parts])
        for parts, versions in shelves
    )
    table.settle(stamp)
    return table


def restore_part(image: Image, table_id: int, space: Space) -> Part:
    rows_image, index_images, endings = image
    rows = _restore_run(rows_image, space)
    indexes = {
        slots: RunIndex(
            rows if run is None else _restore_run(run, space), slots, last, separate=run is not None
        )
        for slots, run, last in index_images
    }
    return Part(table_id, rows, indexes, _restore_marks(endings))


def _restore_marks(data: bytes) -> dict[int, int]:
    numbers = np.frombuffer(data, "<i8").tolist()
    return dict(zip(numbers[::2], numbers[1::2], strict=True))


def _restore_run(image: Image, space: Space) -> Run:
    return Run([[_restore_chunk(chunk, count, space) for chunk in chunks] for count, chunks in image])


def _restore_chunk(image: Image, count: int, space: Space) -> Chunk:
    form, kind = image[0], Kind(image[1])
    if form == _CONSTANT:
        return ConstantChunk(kind, count, image[2])
    if form == _COUNTING:
        return CountingChunk(kind, count, image[2])
    extent = Extent(*image[4:])
    space.pages.claim(extent)
    return StoredChunk(kind, count, (image[2], image[3]), extent, space.pages, space.cache)
