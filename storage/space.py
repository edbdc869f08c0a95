"""Who needs which pages.

Nothing counts references. A checkpoint frees every extent that it cannot reach from a committed
table, a snapshot's pinned parts or an open workspace, so a failure halfway through anything leaks nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from whilom.storage import chunk_format
from whilom.storage.cache import Cache
from whilom.storage.chunks import Chunk, StoredChunk, implied_chunk
from whilom.storage.columns import Column
from whilom.storage.errors import StorageError
from whilom.storage.pages import PageFile
from whilom.storage.tuning import Tuning

if TYPE_CHECKING:
    from whilom.storage.parts import Part


class Space:
    """The page file with its cache and its open workspaces."""

    def __init__(self, pages: PageFile, cache: Cache, tuning: Tuning) -> None:
        self.pages = pages
        self.cache = cache
        self.tuning = tuning
        self.workspaces: set[Workspace] = set()

    def unreachable(self, parts: Iterable[Part]) -> set[int]:
        """Return the first pages of the extents that neither `parts` nor a workspace needs."""
        garbage = set(self.pages.allocated)
        for workspace in self.workspaces:
            garbage -= workspace.written
        for part in {*parts, *(part for workspace in self.workspaces for part in workspace.pins)}:
            garbage.difference_update(chunk.extent.page for chunk in part.stored_chunks())
        return garbage

    def free(self, first_pages: set[int]) -> None:
        for chunk in self.cache.chunks():
            if isinstance(chunk, StoredChunk) and chunk.extent.page in first_pages:
                self.cache.drop(chunk)
        self.pages.free(first_pages)


class Workspace:
    """Holds the pages that a transaction, merge or sort has written, and the parts that it builds on."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.written: set[int] = set()
        self.pins: set[Part] = set()
        space.workspaces.add(self)

    def write(self, column: Column) -> Chunk:
        column = chunk_format.compact(column)
        bounds = chunk_format.bounds(column)
        if (chunk := implied_chunk(column, bounds)) is not None:
            return chunk
        extent = self.space.pages.write(chunk_format.encode(column))
        self.written.add(extent.page)
        return StoredChunk(column.kind, len(column), bounds, extent, self.space.pages, self.space.cache)

    def discard(self, chunks: list[StoredChunk]) -> None:
        """Free at once chunks that were written here and never shown to anyone."""
        for chunk in chunks:
            self.written.remove(chunk.extent.page)
            self.space.cache.drop(chunk)
        self.space.pages.free(chunk.extent.page for chunk in chunks)

    def close(self) -> None:
        """Stop holding the pages; those that a table has taken over stay."""
        self.space.workspaces.discard(self)
        self.written = set()

    def abandon(self) -> None:
        """Close, and free the pages at once: after a full disk, that is what gives the room back."""
        if self in self.space.workspaces:
            written = self.written
            self.close()
            with suppress(StorageError):  # the pages are free even if the file could not shrink
                self.space.free(written)
