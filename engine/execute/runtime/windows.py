"""Window functions. Each gives its whole column, for all partitions at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from operator import add, itemgetter
from typing import TYPE_CHECKING

import numpy as np

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.runtime.aggregates import keeps_its_input, sums_integers
from whilom.engine.execute.runtime.frames import Piece, Positions, SortedRows, check_offsets, frames
from whilom.engine.execute.runtime.limits import SAMPLE_ROWS, Reservation, chunks, hold, paced
from whilom.engine.execute.runtime.moving import aggregate_frames, total_frames
from whilom.engine.execute.runtime.sorting import Order, sort_rows
from whilom.engine.execute.runtime.timeline import DEFAULT_WIDTH, timeline
from whilom.engine.plan.relations import WindowCall
from whilom.engine.types import NUMERIC
from whilom.engine.types.core import Aggregate, Row, Value

if TYPE_CHECKING:
    from whilom.engine.context import Context


@dataclass(frozen=True)
class CallLayout:
    """Where in a gathered row the values of one call stand."""

    call: WindowCall
    arguments: list[int]
    filter: int | None
    start_limit: int | None
    end_limit: int | None


@dataclass(frozen=True)
class WindowLayout:
    width: int  # of the input's own columns, which come first
    partition: list[int]
    order: Order
    calls: list[CallLayout]


@dataclass
class _Task:
    """One call over the sorted rows."""

    context: Context
    rows: SortedRows
    layout: CallLayout
    offsets: Row
    reservation: Reservation | None = None

    def argument(self, number: int, default: Value = None) -> list[Value]:
        if number < len(self.layout.arguments):
            return self.rows.column(self.layout.arguments[number])
        return [default] * len(self.rows.rows)

    def frames(self) -> list[Piece]:
        layout = self.layout
        return frames(self.rows, layout.call.frame, self.offsets, (layout.start_limit, layout.end_limit))

    def partitions(self) -> Iterator[slice]:
        return (slice(start, end) for start, end in paced(pairwise(self.rows.partition_starts.tolist())))


def _values_at(values: list[Value], positions: Positions) -> list[Value]:
    """Null where the position is -1."""
    values = [*values, None]
    return [values[position] for chunk in chunks(positions.tolist()) for position in chunk]


def _ntile(task: _Task) -> list[Value]:
    """A partition's first argument that is not null decides, and the buckets start at its row."""
    arguments = task.argument(0)
    result: list[Value] = []
    for part in task.partitions():
        while len(result) < part.stop and arguments[len(result)] is None:
            result.append(None)
        if len(result) == part.stop:
            continue
        count, size = arguments[len(result)], part.stop - part.start
        if count <= 0:
            message = "argument of ntile must be greater than zero"
            raise SqlError(SqlState.INVALID_ARGUMENT_FOR_NTILE_FUNCTION, message)
        each, longer = divmod(size, count)
        for bucket in range(min(count, size)):
            result += [bucket + 1] * (each + (bucket < longer))
        del result[part.stop :]
    return result


def _shifted(task: _Task, direction: int) -> list[Value]:
    rows, distances = task.rows, task.argument(1, 1)
    others = rows.positions + direction * np.array([distance or 0 for distance in distances])
    # The defaults follow the values, so that one list of positions picks from both.
    others = np.where((rows.first <= others) & (others < rows.last), others, rows.positions + len(others))
    if None in distances:
        others[[distance is None for distance in distances]] = -1
    return _values_at(task.argument(0) + task.argument(2), others)


def _nth_in_frame(task: _Task, pieces: list[Piece], numbers: Positions) -> list[Value]:
    """`numbers` count from 0. A negative one gives null."""
    found = np.full(len(numbers), -1)
    for starts, ends in pieces:
        found = np.where((numbers >= 0) & (numbers < ends - starts), starts + numbers, found)
        numbers = numbers - (ends - starts)
    return _values_at(task.argument(0), found)


def _last_value(task: _Task) -> list[Value]:
    pieces = task.frames()
    return _nth_in_frame(task, pieces, np.sum([ends - starts for starts, ends in pieces], axis=0) - 1)


def _nth_value(task: _Task) -> list[Value]:
    numbers = task.argument(1, 1)
    if any(number is not None and number <= 0 for number in set(numbers)):
        message = "argument of nth_value must be greater than zero"
        raise SqlError(SqlState.INVALID_ARGUMENT_FOR_NTH_VALUE_FUNCTION, message)
    return _nth_in_frame(task, task.frames(), np.array([number or 0 for number in numbers]) - 1)


def _timeline(task: _Task) -> list[Value]:
    period_type = task.layout.call.arguments[0].type
    periods, widths = task.argument(0), task.argument(1, DEFAULT_WIDTH)
    return [bar for part in task.partitions() for bar in timeline(period_type, periods[part], widths[part])]


def _aggregate(task: _Task, aggregate: Aggregate) -> list[Value]:
    layout, call, pieces = task.layout, task.layout.call, task.frames()
    arguments = [task.rows.column(position) for position in layout.arguments]
    taken = [True] * len(task.rows.rows) if layout.filter is None else task.rows.column(layout.filter)
    for values in arguments if aggregate.strict else ():
        taken = [wanted and value is not None for wanted, value in zip(taken, values, strict=True)]
    types = tuple(argument.type for argument in call.arguments)
    if aggregate.name == "count" or sums_integers(aggregate, types):
        counts = total_frames(list(map(bool, taken)), pieces)
        if aggregate.name == "count":
            return counts
        numbers = [value if wanted else 0 for wanted, value in zip(taken, arguments[0], strict=True)]
        finish = Decimal if call.type == NUMERIC else int
        totals = paced(zip(total_frames(numbers, pieces), counts, strict=True))
        return [finish(total) if count else None for total, count in totals]
    inputs = [row[1:] if row[0] else None for row in paced(zip(taken, *arguments, strict=True))]
    results = aggregate_frames(aggregate.accumulator(types, call.type, task.context), inputs, pieces)
    return _held(task, results) if keeps_its_input(aggregate, call.type) else list(results)


def _held(task: _Task, results: Iterator[Value]) -> list[Value]:
    """Results that may each be as large as a frame. Rows with the same frame share theirs."""
    held: list[Value] = []
    distinct = 0
    for result in results:
        if held and result is not held[-1] and not (distinct := distinct + 1) % SAMPLE_ROWS:
            task.reservation = hold(task.context, task.reservation, result)
        held.append(result)
    return held


_RANKINGS: dict[str, Callable[[SortedRows], Value]] = {
    "row_number": lambda rows: rows.positions - rows.first + 1,
    "rank": lambda rows: rows.peers.starts - rows.first + 1,
    "dense_rank": lambda rows: rows.group - rows.group[rows.first] + 1,
    "percent_rank": lambda rows: (rows.peers.starts - rows.first) / np.maximum(rows.last - rows.first - 1, 1),
    "cume_dist": lambda rows: (rows.peers.ends - rows.first) / (rows.last - rows.first),
}
_FUNCTIONS: dict[str, Callable[[_Task], list[Value]]] = {
    "ntile": _ntile,
    "lag": lambda task: _shifted(task, -1),
    "lead": lambda task: _shifted(task, 1),
    "first_value": _nth_value,
    "last_value": _last_value,
    "nth_value": _nth_value,
    "timeline": _timeline,
}


def _column(task: _Task) -> list[Value]:
    function = task.layout.call.function
    if not isinstance(function, str):
        return _aggregate(task, function)
    return (
        list(_RANKINGS[function](task.rows).tolist()) if function in _RANKINGS else _FUNCTIONS[function](task)
    )


def window_rows(
    context: Context, layout: WindowLayout, offsets: tuple[Row, ...], rows: list[Row]
) -> Iterator[Row]:
    """The input's rows in the window's order, each followed by the results of the calls."""
    calls = list(zip(layout.calls, offsets, strict=True))
    for call, call_offsets in calls:
        if rows or call.call.frame.unit != "range":
            check_offsets(call.call.frame, call_offsets)
    if not rows:
        return
    rows = sort_rows(rows, [(position, False, False) for position in layout.partition] + layout.order)
    ordered = SortedRows(rows, layout.partition, layout.order)
    tasks = [_Task(context, ordered, call, call_offsets) for call, call_offsets in calls]
    results = zip(*[_column(task) for task in tasks], strict=True)
    yield from map(add, map(itemgetter(slice(layout.width)), rows), results)
