"""Scans, and the operators that hand frames on as they come."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set

import numpy as np

from whilom.engine.errors import SqlError
from whilom.engine.execute.columns.execution import Held, Run, runs
from whilom.engine.execute.columns.expressions import is_data_error
from whilom.engine.execute.columns.frame import Frame, Frames
from whilom.engine.execute.columns.nodes import OnRows
from whilom.engine.execute.columns.pieces import is_sortable
from whilom.engine.execute.columns.vectors import INTEGER_KINDS, conformed
from whilom.engine.execute.evaluate import is_literal
from whilom.engine.execute.runtime.limits import rows_needed
from whilom.engine.plan.expressions import Compare, Expr, Overlaps, Relabel, Var, conjuncts
from whilom.engine.plan.relations import Filter, Limit, Numbered, Project, Scan, SharedScan, Unary, With
from whilom.engine.plan.temporal import Note
from whilom.storage import Range
from whilom.storage.columns import Column, Kind

_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


def input_orders(run: Run, node: Unary) -> Set[Var]:
    return run.orders(node.input)


def _scan_orders(run: Run, node: Scan) -> Set[Var]:
    first = run.context.transaction.spec(node.table.storage_id).sort_slots[:1]
    return {column for column, slot in node.columns if slot in first and is_sortable(column)}


def _comparisons(condition: Expr) -> list[tuple[Expr, str, Expr]]:
    if isinstance(condition, Overlaps):
        found = [
            (condition.left_begin, "<", condition.right_end),
            (condition.right_begin, "<", condition.left_end),
        ]
    elif isinstance(condition, Compare) and condition.operator in _MIRRORED:
        found = [(condition.left, condition.operator, condition.right)]
    else:
        return []
    return found + [(right, _MIRRORED[symbol], left) for left, symbol, right in found]


def _segment_bounds(run: Run, node: Scan, conditions: Sequence[Expr]) -> dict[int, Range]:
    """What the conditions ask of single slots, so that the store can pass over whole segments."""
    slots: dict[Expr, int] = {column: slot for column, slot in node.columns if is_sortable(column)}
    bounds: dict[int, Range] = {}
    for subject, symbol, other in (found for condition in conditions for found in _comparisons(condition)):
        if isinstance(subject, Relabel) and subject.type.key is None:
            subject = subject.operand
        alike = subject.type.kind is other.type.kind or other.type.kind in INTEGER_KINDS
        if subject not in slots or not alike or other.type.key is not None or not is_literal(other):
            continue
        try:
            value = run.value(other)
        except SqlError as error:
            if not is_data_error(error):
                raise
            continue  # it is an error only if a row gets as far as this condition
        known = bounds.get(slots[subject], Range())
        if symbol[0] != "<":
            known = known._replace(low=value, low_inclusive=symbol != ">")
        if symbol[0] != ">":
            known = known._replace(high=value, high_inclusive=symbol != "<")
        bounds[slots[subject]] = known
    return bounds


@runs(Scan, orders=_scan_orders)
def _scan(run: Run, node: Scan, sorted_on: Var | None) -> Frames:
    batches = run.context.snapshot.scan_columns(
        node.table.storage_id,
        tuple(slot for _, slot in node.columns),
        history=node.history,
        bounds=_segment_bounds(run, node, run.filters.get(node, ())),
        ordered=sorted_on is not None,
    )
    for size, columns in batches:
        yield Frame(
            size, [(v, conformed(column, v.type)) for v, column in zip(node.output, columns, strict=True)]
        )


@runs(OnRows)
def _on_rows(run: Run, node: OnRows, sorted_on: Var | None) -> Frames:
    return run.programs.subtree(node.input, run.context, run.outer)


@runs(Note, orders=input_orders)
def _note(run: Run, node: Note, sorted_on: Var | None) -> Frames:
    return run.frames(node.input, sorted_on)


def _up_to_failure(step: Callable[[Frame], Frame], frame: Frame) -> Frames:
    """`step(frame)`. If a row fails, those before it come out first, as a LIMIT may need no more."""
    try:
        result = step(frame)
    except SqlError as error:
        if frame.size == 1 or not is_data_error(error):
            raise
    else:
        yield result
        return
    yield from _up_to_failure(step, frame.slice(0, frame.size // 2))
    yield from _up_to_failure(step, frame.slice(frame.size // 2, frame.size))


@runs(Filter, orders=input_orders)
def _filter(run: Run, node: Filter, sorted_on: Var | None) -> Frames:
    conditions = conjuncts(node.condition)
    if not all(run.value(condition) for condition in conditions if run.is_fixed(condition)):
        return
    run.filters[node.input] = tests = [condition for condition in conditions if not run.is_fixed(condition)]
    for frame in run.frames(node.input, sorted_on):
        yield from _up_to_failure(lambda rows: rows.filter(run.mask(tests, rows)) if tests else rows, frame)


def _copies(node: Project) -> dict[Var, Var]:
    """The columns that are those of the input, perhaps under another name or as a wider type."""
    found = {}
    for column, value in node.columns:
        source = value.operand if isinstance(value, Relabel) and is_sortable(column) else value
        if isinstance(source, Var):
            found[column] = source
    return found


def _project_orders(run: Run, node: Project) -> Set[Var]:
    return {column for column, source in _copies(node).items() if source in run.orders(node.input)}


@runs(Project, orders=_project_orders)
def _project(run: Run, node: Project, sorted_on: Var | None) -> Frames:
    computed = [
        (column, value) for column, value in node.columns if value is not column or column in run.outer
    ]

    def step(rows: Frame) -> Frame:
        return rows.extended([(v, conformed(run.column(value, rows), v.type)) for v, value in computed])

    for frame in run.frames(node.input, sorted_on and _copies(node)[sorted_on]):
        yield from _up_to_failure(step, frame)


@runs(Numbered, orders=lambda run, node: {node.number, *run.orders(node.input)})
def _numbered(run: Run, node: Numbered, sorted_on: Var | None) -> Frames:
    count = 0
    for frame in run.frames(node.input, None if sorted_on is node.number else sorted_on):
        numbers = np.arange(count + 1, count + 1 + frame.size)
        count += frame.size
        yield frame.extended([(node.number, Column(Kind.INT64, numbers))])


@runs(Limit, supports=lambda node: not node.ties)
def _limit(run: Run, node: Limit, sorted_on: Var | None) -> Frames:
    count, offset = (None if bound is None else run.value(bound) for bound in (node.count, node.offset))
    stop, start = rows_needed(count, offset), offset or 0
    for frame in run.frames(node.input) if count != 0 else ():
        if start < frame.size:
            yield frame.slice(start, stop)
        start, stop = max(start - frame.size, 0), stop - frame.size
        if stop <= 0:
            return


@runs(With, orders=lambda run, node: run.orders(node.body))
def _with(run: Run, node: With, sorted_on: Var | None) -> Frames:
    pending = run.frames(node.query)

    def read(columns: Sequence[Var]) -> Frames:
        position = 0
        while True:
            if position == len(held.frames):
                if (frame := next(pending, None)) is None:
                    return
                held.add(frame)
            yield held.frames[position].renamed(node.query.output, columns)
            position += 1

    with Held(run, node.query.output) as held:
        run.shared[node.shared] = read
        yield from run.frames(node.body, sorted_on)


@runs(SharedScan)
def _shared_scan(run: Run, node: SharedScan, sorted_on: Var | None) -> Frames:
    return run.shared[node.shared](node.columns)
