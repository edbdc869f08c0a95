"""Changes of definition. Each builds a draft from a table that has no other writer, sharing what it can."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from whilom.storage import tasks
from whilom.storage.chunks import ConstantChunk
from whilom.storage.columns import Column, Kind
from whilom.storage.indexes import build_index, is_in_order
from whilom.storage.merging import carry_endings, endings_by_row_id, write_part
from whilom.storage.parts import BY_ROW_ID, Part
from whilom.storage.runs import Frame, Run, Segment, slice_frame
from whilom.storage.schema import (
    BEGINNING,
    FOREVER,
    ROW_ID,
    SYSTEM_BEGIN,
    SYSTEM_END,
    History,
    Row,
    Slots,
    TableSpec,
)
from whilom.storage.sorting import sort_stream
from whilom.storage.space import Workspace
from whilom.storage.table import Shelf, Table
from whilom.storage.tail import Tail
from whilom.storage.versions import ENDED, HIDDEN_IN_SEGMENT, HIDDEN_IN_VERSION, PENDING, Version

_STEP = 2048


def check_key_slots(spec: TableSpec, slots: Slots) -> None:
    """Refuse slots that cannot order a table or an index: a begin that commit has yet to set cannot."""
    period = (SYSTEM_BEGIN, SYSTEM_END) if spec.history is History.OPEN else (SYSTEM_END,)
    for slot in slots:
        if not (0 <= slot < len(spec.kinds) or slot in period):
            raise ValueError(f"cannot order this table by slot {slot}")


def emptied(table: Table, spec: TableSpec | None = None, indexes: Mapping[int, Slots] | None = None) -> Table:
    draft = Table(table.id, spec or table.spec, (table.index_slots() if indexes is None else indexes).items())
    draft.has_had_rows = table.has_had_rows or table.current.count() + table.past.count() > 0
    draft.changed, draft.purged_through = table.changed, table.purged_through
    return draft


def _fill(
    draft: Table,
    table: Table,
    convert_part: Callable[[Part], Part | None],
    convert_version: Callable[[Version], Version | None] = list.copy,
) -> Table:
    """Give the draft the table's versions. History goes along only if both are sealed."""
    sources = (table.current, table.past) if table.sealed and draft.sealed else (table.current,)
    # The table goes on being merged while this pauses, so take all of it first.
    contents = [(shelf.parts, list(shelf.tail.versions.values())) for shelf in sources]
    draft.removed = dict(table.removed) if draft.sealed else {}
    draft.unflushed_bytes = table.unflushed_bytes
    shelves = []
    for parts, versions in contents:
        copies: list[Version] = []
        for start in range(0, len(versions), _STEP):
            copies += filter(None, map(convert_version, versions[start : start + _STEP]))
            tasks.pause()
        shelves.append(Shelf(Tail(draft.spec, copies), filter(None, map(convert_part, parts))))
    draft.current, draft.past = (*shelves, draft.past)[:2]
    return draft


def _with_segments(part: Part, change: Callable[[Segment], Segment]) -> Part:
    return part.copy(Run([change(segment) for segment in part.run.segments]))


def _resorted(draft: Table, workspace: Workspace, part: Part, frames: Iterable[Frame]) -> Part | None:
    result = write_part(draft, workspace, sort_stream(workspace, frames, draft.order))
    if result is not None:
        carry_endings(endings_by_row_id(part, after=BEGINNING), result)
    return result


def with_indexes(table: Table, workspace: Workspace, indexes: Mapping[int, Slots]) -> Table:
    def reindex(part: Part) -> Part:
        part = part.copy()
        part.indexes = {
            slots: part.indexes.get(slots) or build_index(workspace, part.run, slots, table.order)
            for slots in dict.fromkeys((BY_ROW_ID, *indexes.values()))
        }
        return part

    return _fill(emptied(table, indexes=indexes), table, reindex)


def with_sort_slots(table: Table, workspace: Workspace, slots: Slots) -> Table:
    draft = emptied(table, replace(table.spec, sort_slots=slots))

    def sort(part: Part) -> Part | None:
        in_order = is_in_order(part.run, draft.order)
        return part.copy() if in_order else _resorted(draft, workspace, part, part.run.frames())

    return _fill(draft, table, sort)


def with_slot(table: Table, kind: Kind, default: Any) -> Table:
    slot = len(table.spec.kinds)
    draft = emptied(table, replace(table.spec, kinds=(*table.spec.kinds, kind)))
    draft.encode_row((*[None] * slot, default))

    def widen(segment: Segment) -> Segment:
        return [*segment[:slot], ConstantChunk(kind, segment[0].count, default), *segment[slot:]]

    return _fill(
        draft,
        table,
        lambda part: _with_segments(part, widen),
        lambda old: [*old[:slot], default, *old[slot:]],
    )


def with_history(table: Table, workspace: Workspace, history: History, mark: int) -> Table:
    draft = emptied(table, replace(table.spec, history=history))
    period = {SYSTEM_BEGIN: BEGINNING if history is History.OPEN else mark, SYSTEM_END: FOREVER}
    ordered_by_period = any(
        slot in period for slots in (draft.order, *draft.index_slots().values()) for slot in slots
    )

    def restamp_segment(segment: Segment) -> Segment:
        segment = list(segment)
        for slot, value in period.items():
            segment[slot] = ConstantChunk(Kind.INT64, segment[0].count, value)
        return segment

    def restamp_part(part: Part) -> Part | None:
        part = _with_segments(part, restamp_segment)
        return _resorted(draft, workspace, part, part.run.frames()) if ordered_by_period else part

    def restamp_version(version: Version) -> Version:
        version = version.copy()
        version[SYSTEM_BEGIN], version[SYSTEM_END] = period.values()
        return version

    return _fill(draft, table, restamp_part, restamp_version)


def rewritten(
    table: Table,
    workspace: Workspace,
    spec: TableSpec,
    convert: Callable[[Row], Row | None],
    indexes: Mapping[int, Slots] | None,
) -> Table:
    """Versions that no statement can read any more are dropped unconverted, as `convert` may refuse them."""
    keeps_history = table.sealed and spec.history is History.SEALED
    history = History.NONE if table.sealed and not keeps_history else table.spec.history
    draft = emptied(table, replace(spec, history=history), indexes)
    width, removed = len(table.spec.kinds), table.removed

    def converted(values: Row, row_id: int, begin: int, ended: int) -> Row | None:
        gone = ended != FOREVER and not (keeps_history and begin < min(ended, PENDING))
        return None if gone or row_id in removed else convert(values)

    def convert_version(version: Version) -> Version | None:
        row = converted(tuple(version[:width]), version[ROW_ID], version[SYSTEM_BEGIN], version[ENDED])
        if row is None:
            return None
        draft.encode_row(row)
        return [*row, *version[-HIDDEN_IN_VERSION:]]

    def convert_frames(part: Part) -> Iterator[Frame]:
        for first, whole in zip(part.run.starts, part.run.frames(), strict=False):
            for start in range(0, len(whole[0]), _STEP):
                frame = slice_frame(whole, start, start + _STEP)
                old_rows = zip(*[column.to_list() for column in frame], strict=True)
                rows = [
                    converted(
                        old[:width], old[ROW_ID], old[SYSTEM_BEGIN], part.endings.get(position, FOREVER)
                    )
                    for position, old in enumerate(old_rows, first + start)
                ]
                keep = np.array([row is not None for row in rows])
                if keep.any():
                    values = zip(*[row for row in rows if row is not None], strict=True)
                    columns = [Column.from_list(*pair) for pair in zip(spec.kinds, values, strict=True)]
                    yield columns + [column.filter(keep) for column in frame[-HIDDEN_IN_SEGMENT:]]
                tasks.pause()

    return _fill(
        draft, table, lambda part: _resorted(draft, workspace, part, convert_frames(part)), convert_version
    )
