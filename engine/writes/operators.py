"""The write operators of `plan.changes`, on the row path."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from operator import itemgetter

from whilom.engine.catalog.model import Table, Visibility
from whilom.engine.catalog.privileges import require_owner
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute import compile_function
from whilom.engine.execute.operators import Batches, Description, OperatorRun, describes, in_batches, operator
from whilom.engine.plan.changes import Action, Change, DeleteHistory, FirstOpenWrite, Insert, Portion, Write
from whilom.engine.plan.dimensions import Dimension, axis_dimension, column_dimension
from whilom.engine.plan.expressions import Var
from whilom.engine.planner import plan_program
from whilom.engine.types.core import Row
from whilom.engine.writes.bulk import BULK_ROWS, BulkLoad
from whilom.engine.writes.portions import Edit, cut
from whilom.engine.writes.tuples import tuple_key
from whilom.engine.writes.writer import TableWriter, refuse_write_to_the_past
from whilom.storage import FOREVER, ROW_ID, SYSTEM_BEGIN, SYSTEM_END, WriteConflict, tasks

_BYTES_PER_WRITTEN_ROW = 400


def _getter(node: Write, columns: Sequence[Var]) -> Callable[[Row], Row]:
    known = {column: position for position, column in enumerate(node.input.output)}
    positions = [known[column] for column in columns]
    return itemgetter(*positions) if len(positions) > 1 else lambda row: tuple(row[p] for p in positions)


class _Result:
    """The count and the RETURNING rows of one run. They are sent only once every write is done."""

    def __init__(self, node: Write, carried: Callable[[Row], Row], context: Context) -> None:
        self.node, self.carried, self.context = node, carried, context
        self.count = 0
        self.rows: list[Row] = []

    def add(self, source: Row, before: Row | None, after: Row | None, row_id: int | None = None) -> None:
        node = self.node
        if after is not None and row_id is not None and node.table.visibility is Visibility.SEALED:
            latest = self.context.transaction.latest()
            stamps = latest.fetch(node.table.storage_id, row_id, (SYSTEM_END, SYSTEM_BEGIN, ROW_ID))
            latest.release()
            after = after[:SYSTEM_END] + stamps if stamps else after
        elif after is not None and row_id is not None:
            after = (*after[:ROW_ID], row_id)
        if after is not None and after[ROW_ID] is None:
            after = (*after[:ROW_ID], 0)  # a null there would say that there is no such row
        nothing = (None,) * len(node.after)
        self.context.reserve_memory(_BYTES_PER_WRITTEN_ROW)
        self.rows.append(self.carried(source) + (before or nothing) + (after or nothing))

    def finish(self, writer: TableWriter) -> Batches:
        writer.finish()
        if self.node.counted:
            self.context.row_count += self.count
        return in_batches(self.rows) if self.rows else iter(())


@operator(Insert)
def _insert(node: Insert) -> OperatorRun:
    image_of, carried = _getter(node, node.row), _getter(node, node.carried)
    tuple_of = _getter(node, node.same)

    def run(context: Context, batches: Batches) -> Batches:
        writer, result = TableWriter(node.table, context), _Result(node, carried, context)
        tuples: set[Row] = set()
        for batch in batches:
            for source in batch:
                image = writer.prepare(image_of(source))
                row_id = writer.insert(image)
                if node.after:
                    result.add(source, None, image, row_id)
            result.count += len(batch)
            if node.same:
                tuples.update(map(tuple_of, batch))
                result.count = len(tuples)
            elif result.count >= BULK_ROWS and not node.after and BulkLoad.suits(writer):
                load = BulkLoad(writer)
                for more in batches:
                    load.add_rows(map(image_of, more))
                result.count += load.finish()
            tasks.pause()
        return result.finish(writer)

    def run_with_arbiters(context: Context, batches: Batches) -> Batches:
        writer, result = TableWriter(node.table, context), _Result(node, carried, context)
        arbiters = [key for key in writer.rules.keys if key.index.oid in node.arbiters]
        inserted: set[int | None] = set()
        for source in chain.from_iterable(batches):
            tasks.pause()
            image = writer.prepare(image_of(source))
            clashes = {row[ROW_ID]: row for rows in writer.rivals(image, arbiters) for row in rows}
            for row_id, stored in clashes.items():
                if row_id not in inserted:
                    _meet(node, stored, context)
                elif node.reports_clashes:
                    raise _second_time("ON CONFLICT DO UPDATE")
                if node.reports_clashes:
                    result.add(source, stored, image)
            if not clashes:
                inserted.add(new_id := writer.insert(image))
                if writer.rules.tuples:
                    writer.finish()
                result.count += 1
                if node.after:
                    result.add(source, None, image, new_id)
        return result.finish(writer)

    return run_with_arbiters if node.arbiters else run


def _meet(node: Insert, stored: Row, context: Context) -> None:
    """Make sure that the statement may act on a row that it clashes with."""
    table, transaction = node.table.storage_id, context.transaction
    if context.snapshot.fetch(table, stored[ROW_ID], ()) is None:
        # A new snapshot shows either another transaction's commit or, at any level, this statement's own row.
        own = transaction.snapshot()
        found, stamp = own.fetch(table, stored[ROW_ID], (SYSTEM_BEGIN,)), own.stamp
        own.release()
        if found is None:
            raise WriteConflict("could not serialize access due to concurrent update")
        if node.reports_clashes and node.table.visibility is not Visibility.OPEN and found[0] > stamp:
            raise _second_time("ON CONFLICT DO UPDATE")
    if node.reports_clashes:
        transaction.lock_row(table, stored[ROW_ID])


def _second_time(statement: str) -> SqlError:
    hint = "Ensure that not more than one source row matches any one target row."
    return SqlError(
        SqlState.CARDINALITY_VIOLATION, f"{statement} command cannot affect row a second time", hint=hint
    )


def _dimension(table: Table, portion: Portion) -> Dimension:
    found = (
        axis_dimension(table, portion.axis) if portion.axis else column_dimension(table, portion.name or "")
    )
    assert found is not None
    return found


@operator(Change)
def _change(node: Change) -> OperatorRun:
    old_of, new_of, carried = _getter(node, node.old), _getter(node, node.new), _getter(node, node.carried)
    action_at = node.input.output.index(node.action) if isinstance(node.action, Var) else None
    dimensions = [_dimension(node.table, portion) for portion in node.portions]
    bounds = [_getter(node, (portion.begin, portion.end)) for portion in node.portions]
    returns = bool(node.after)
    check = compile_function((), node.checks) if node.checks else None

    def run(context: Context, batches: Batches) -> Batches:
        writer, result = TableWriter(node.table, context), _Result(node, carried, context)
        portioned: dict[int, tuple[Row, list[Edit]]] = {}
        if check is not None:
            check(context)
        if node.action is Action.ERASE:
            require_owner(context.catalog, context.session.role, node.table)
        for batch in batches:
            for source in batch:
                action = node.action if action_at is None else source[action_at]
                row_id: int | None = None
                old = new = None
                if action == Action.INSERT:
                    row_id = writer.insert(new := writer.prepare(new_of(source)))
                elif action == Action.INSERTED:
                    new = new_of(source)
                elif dimensions:
                    old = old_of(source)
                    box = tuple(d.portion(*get(source)) for d, get in zip(dimensions, bounds, strict=True))
                    edits = portioned.setdefault(old[ROW_ID], (old, []))[1]
                    if edits and node.once:
                        raise _second_time(node.once)
                    edits.append(Edit(box, new_of(source) if action == Action.UPDATE else None, source))
                    context.reserve_memory(_BYTES_PER_WRITTEN_ROW)
                    continue
                else:
                    old = old_of(source)
                    if action == Action.UPDATE:
                        done = (
                            row_id := writer.update(old, new := writer.prepare(new_of(source)))
                        ) is not None
                    else:
                        done = writer.erase(old) if action == Action.ERASE else writer.delete(old)
                    if not done:
                        if node.once:
                            raise _second_time(node.once)
                        continue
                result.count += 1
                if returns:
                    result.add(source, old, new, row_id)
            tasks.pause()
        if portioned:
            _change_portions(writer, portioned, dimensions, result)
        return result.finish(writer)

    return run


def _change_portions(
    writer: TableWriter, rows: dict[int, tuple[Row, list[Edit]]], dimensions: list[Dimension], result: _Result
) -> None:
    changed = set()
    for row_id in sorted(rows):  # so that two statements lock the rows that they share in one order
        tasks.pause()
        old, edits = rows[row_id]
        for edit in writer.change(old, edits, dimensions):
            changed.add(tuple_key(writer.table, old) if writer.rules.tuples else row_id)
            if result.node.after:
                after = edit.new and writer.prepare(cut(edit.new, edit.box, dimensions), checked=False)
                assert isinstance(edit.tag, tuple)
                result.add(edit.tag, cut(old, edit.box, dimensions), after)
    result.count += len(changed)


@operator(DeleteHistory)
def _delete_history(node: DeleteHistory) -> OperatorRun:
    until_of = _getter(node, (node.until,))

    def run(context: Context, batches: Batches) -> Batches:
        require_owner(context.catalog, context.session.role, node.table)
        refuse_write_to_the_past(node.table, context)
        for (until,) in map(until_of, chain.from_iterable(batches)):
            if until is not None:
                context.row_count += context.transaction.delete_history(
                    node.table.storage_id, min(until, FOREVER)
                )
        return iter(())

    return run


@operator(FirstOpenWrite)
def _first_open_write(node: FirstOpenWrite) -> OperatorRun:
    def run(context: Context, batches: Batches) -> Iterator[list[Row]]:
        from whilom.engine.commands import make_open  # which imports this package

        make_open(node.table, context)
        context.snapshot = context.transaction.snapshot()
        return iter(list(plan_program(node.plan_again(context), context).run(context)))

    return run


@describes(Write)
def _describe(node: Write) -> Description:
    if isinstance(node, Change):
        verb = node.action.value.title() if isinstance(node.action, Action) else "Merge"
        portions = ", ".join(
            portion.axis.value if portion.axis else portion.name or "" for portion in node.portions
        )
        return Description(f"{verb} on {node.table.name}", (("Portion", portions),) if portions else ())
    verb = {Insert: "Insert", DeleteHistory: "Delete History", FirstOpenWrite: "Open"}[type(node)]
    return Description(f"{verb} on {node.table.name}")
