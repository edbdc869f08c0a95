"""Change a portion: what becomes of one stored row when parts of its time get new values.

    row        [------------ 10 ------------)
    portions        [-- 11 --)[- 11 -)  [- deleted ---)
    parts      [ 10 )[------ 11 -----)[10)

The parts and the deleted time cover the row's period exactly once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from whilom.engine.plan.dimensions import Dimension
from whilom.engine.types.core import Row
from whilom.engine.writes.boxes import Box, common, leftovers, uncovered


class Edit(NamedTuple):
    """Over `box` the row takes the values of `new`, or is deleted. `tag` is the caller's."""

    box: Box
    new: Row | None
    tag: object = None


def identical(one: Row | None, other: Row | None) -> bool:
    """By repr, because 1.0 is not 1.00 to a reader, and NaN is NaN."""
    if one is None or other is None:
        return one is other
    return all(a is b or repr(a) == repr(b) for a, b in zip(one, other, strict=True))


def differing_slots(old: Row, parts: Sequence[Row], slots: Sequence[int]) -> set[int]:
    """At least those of `slots` in which some part is not as the row was."""
    return {
        slot
        for part in parts
        for slot in slots
        if (value := part[slot]) is not old[slot] and (type(value) is not int or value != old[slot])
    }


def whole_box(image: Row, dimensions: Sequence[Dimension]) -> Box | None:
    extents = [dimension.extents(image) for dimension in dimensions]
    return tuple((found[0][0], found[-1][1]) for found in extents) if all(extents) else None


def cut(image: Row, box: Box, dimensions: Sequence[Dimension]) -> Row:
    for dimension, extent in zip(dimensions, box, strict=True):
        extents = dimension.extents(image)
        if not extents or (extents[0][0], extents[-1][1]) != extent:
            image = dimension.cut(image, extent)
    return image


def effective(edits: Sequence[Edit], whole: Box) -> list[Edit]:
    """The edits cut to the row, made disjoint, and joined where neighbours give the same values."""
    if len(edits) == 1:
        (only,) = edits
        return [] if (box := common(only.box, whole)) is None else [Edit(box, only.new, only.tag)]
    done: list[Edit] = []
    active: list[Box] = []
    clipped = [edit._replace(box=box) for edit in edits if (box := common(edit.box, whole)) is not None]
    for edit in sorted(clipped, key=lambda edit: edit.box):
        active = [box for box in active if not box or box[0][1] > edit.box[0][0]]
        for box in uncovered(edit.box, active):
            if done and _follows(done[-1].box, box) and identical(done[-1].new, edit.new):
                done[-1] = done[-1]._replace(box=(*box[:-1], (done[-1].box[-1][0], box[-1][1])))
            else:
                done.append(edit._replace(box=box))
        active.append(edit.box)
    return done


def _follows(earlier: Box, later: Box) -> bool:
    return earlier[:-1] == later[:-1] and earlier[-1][1] == later[-1][0]


def divide(
    old: Row, edits: Sequence[Edit], whole: Box, dimensions: Sequence[Dimension]
) -> list[tuple[Row, bool]]:
    """The rows that take the place of `old` after its `effective` edits, and whether each has new values."""
    if not any(dimension.splits_always for dimension in dimensions):
        edits = [edit for edit in edits if not identical(edit.new, old)]
    rest = leftovers(whole, edits[0].box) if len(edits) == 1 else uncovered(whole, [e.box for e in edits])
    changed = [(cut(edit.new, edit.box, dimensions), True) for edit in edits if edit.new is not None]
    return changed + [(cut(old, box, dimensions), False) for box in rest]
