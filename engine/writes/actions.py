"""What happens to the children when a parent loses a key, over the affected time only."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.bind.changes.defaults import stored_default
from whilom.engine.catalog.model import Table
from whilom.engine.context import Context
from whilom.engine.execute import compile_function
from whilom.engine.types.coercion import converter
from whilom.engine.types.core import Coercion, Row, Value
from whilom.engine.writes.boxes import Box, uncovered
from whilom.engine.writes.foreign_keys import ForeignKeyCheck
from whilom.engine.writes.portions import Edit, identical
from whilom.storage import FOREVER, SYSTEM_END, tasks

if TYPE_CHECKING:
    from whilom.engine.writes.writer import TableWriter

# A key, the time over which a parent no longer holds it, the action, and the parent with its new key.
Loss = tuple[Row, Box, str, Row | None]


class ReferentialAction:
    order = 0
    deferrable = None

    def __init__(self, check: ForeignKeyCheck, writer_of: Callable[[Table, Context], TableWriter]) -> None:
        self.check = check
        self._writer_of = writer_of
        self._defaults: dict[int, Callable[[Context], Row]] = {}

    def renewed(self, context: Context) -> None:
        return None  # an action is never deferred

    def note(
        self, old: Row, parts: Sequence[Row], context: Context, deleted: bool, acting: bool = True
    ) -> None:
        """`old` has been replaced by `parts`."""
        check = self.check
        key = check.parent_key(old)
        if key is None:
            return

        action = (check.rule.on_delete if deleted else check.rule.on_update) if acting else "no action"
        pending = context.session.pending
        if not parts and not check.axes:
            # An action removes or changes every child, so only a new default can leave one behind.
            if action in ("no action", "set default"):
                pending.note(check, (key, (), True))
            if action != "no action":
                pending.note(self, (key, (), action, None))
            return

        def keeps_key(part: Row) -> bool:
            # A key that is equal and looks different, as 1.0 and 1.00 do, is still handed down.
            looks = ((old[column.slot], part[column.slot]) for column in check.parent_columns)
            return check.parent_key(part) == key and (
                check.rule.on_update != "cascade" or identical(*zip(*looks, strict=True))
            )

        window = check.window(context)
        kept: list[Box] = []
        moved: list[tuple[Box, Row]] = []
        for part in parts:
            for box in check.parent_boxes(part, window, context):
                if keeps_key(part):
                    kept.append(box)
                else:
                    moved.append((box, part))
        for lost in (
            rest for box in check.parent_boxes(old, window, context) for rest in uncovered(box, kept)
        ):
            pending.note(check, (key, lost, True))
            if action == "no action":
                continue
            for box, part in moved:
                for shared in check.parent_boxes(part, lost, context) if box else [box]:
                    pending.note(self, (key, shared, action, part))
            # Time that an update only gives up has no new key to cascade.
            if deleted or action != "cascade":
                for rest in uncovered(lost, [box for box, _ in moved]):
                    pending.note(self, (key, rest, action if deleted else f"{action} on update", None))

    def verify(self, notes: list[Loss], context: Context) -> None:
        check = self.check
        check.lock({key for key, _, _, _ in notes}, True, context)
        latest = context.transaction.latest()
        losses: dict[Row, list[tuple[Box, tuple[str, Row | None]]]] = {}
        doubted: dict[Row, list[tuple[Box, tuple[str, Row | None]]]] = {}
        for key, box, action, parent in notes:
            # Another parent may cover the time, as when a state table merges two rows.
            (doubted if parent is None and box else losses).setdefault(key, []).append(
                (box, (action, parent))
            )
        for key, gaps in check.gaps(doubted, latest, context).items():
            losses.setdefault(key, []).extend(gaps)
        # All the children are found before any is changed, since parents may have swapped their keys.
        children = list(check.children_in(losses, latest, context))
        latest.release()
        writer = self._writer_of(check.child, context)
        own = [position for position, reach in enumerate(check.child_reaches) if reach is not None]
        dimensions = [reach.dimension for reach in check.child_reaches if reach is not None]
        for image, lost in children:
            tasks.pause()
            if check.history and image[SYSTEM_END] != FOREVER:
                continue
            edits = [
                Edit(tuple([box[position] for position in own]), self._changed(image, *loss, context))
                for box, loss in lost
            ]
            writer.change(image, edits, dimensions)
        writer.finish()

    def _changed(self, image: Row, action: str, parent: Row | None, context: Context) -> Row | None:
        check = self.check
        if action.startswith("restrict"):
            raise check.still_referenced(image, context, restricted=True)
        if action == "cascade" and parent is None:
            return None
        values = list(image)
        only = check.rule.set_columns if parent is None and not action.endswith("on update") else ()
        for mine, theirs in zip(check.child_columns, check.parent_columns, strict=True):
            if only and mine.number not in only:
                continue
            value: Value = None
            if action == "cascade" and parent is not None and parent[theirs.slot] is not None:
                convert = converter(theirs.type, mine.type, Coercion.ASSIGNMENT)
                value = convert(context, parent[theirs.slot]) if convert else parent[theirs.slot]
            elif action.startswith("set default"):
                if mine.number not in self._defaults:
                    default = stored_default(check.child, mine, context)
                    self._defaults[mine.number] = compile_function((), [default])
                (value,) = self._defaults[mine.number](context)
            values[mine.slot] = value
        return tuple(values)
