"""Window functions. Each gives a whole column for one partition."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.runtime.frames import Partition, Ranges, check_offsets, frames, run_starts
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.execute.runtime.moving import aggregate_frames, count_frames
from whilom.engine.execute.runtime.sorting import Order, sort_rows
from whilom.engine.execute.runtime.timeline import DEFAULT_WIDTH, timeline
from whilom.engine.plan.relations import WindowCall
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
    """One call on one partition."""

    context: Context
    partition: Partition
    layout: CallLayout
    offsets: Row

    def argument(self, number: int, default: Value = None) -> list[Value]:
        if number < len(self.layout.arguments):
            return self.partition.column(self.layout.arguments[number])
        return [default] * self.partition.size

    def frames(self) -> list[Ranges]:
        layout = self.layout
        return frames(self.partition, layout.call.frame, self.offsets, (layout.start_limit, layout.end_limit))


def _rank(task: _Task) -> list[Value]:
    starts = task.partition.group_starts
    return [starts[group] + 1 for group in task.partition.groups]


def _percent_rank(task: _Task) -> list[Value]:
    return [(rank - 1) / max(task.partition.size - 1, 1) for rank in _rank(task)]


def _cume_dist(task: _Task) -> list[Value]:
    starts = task.partition.group_starts
    return [starts[group + 1] / task.partition.size for group in task.partition.groups]


def _ntile(task: _Task) -> list[Value]:
    """The first argument that is not null decides, and the buckets start at its row."""
    arguments, size = task.argument(0), task.partition.size
    skipped = next((position for position, count in enumerate(arguments) if count is not None), size)
    result: list[Value] = [None] * skipped
    if skipped < size:
        count = arguments[skipped]
        if count <= 0:
            message = "argument of ntile must be greater than zero"
            raise SqlError(SqlState.INVALID_ARGUMENT_FOR_NTILE_FUNCTION, message)
        each, longer = divmod(size, count)
        for bucket in paced(range(min(count, size))):
            result += [bucket + 1] * (each + (bucket < longer))
    return result[:size]


def _shifted(task: _Task, direction: int) -> list[Value]:
    values, size = task.argument(0), task.partition.size
    result: list[Value] = []
    for position, (distance, default) in enumerate(
        paced(zip(task.argument(1, 1), task.argument(2), strict=True))
    ):
        if distance is None:
            result.append(None)
        else:
            other = position + direction * distance
            result.append(values[other] if 0 <= other < size else default)
    return result


def _first_value(task: _Task) -> list[Value]:
    values = task.argument(0)
    return [values[frame[0][0]] if frame else None for frame in task.frames()]


def _last_value(task: _Task) -> list[Value]:
    values = task.argument(0)
    return [values[frame[-1][1] - 1] if frame else None for frame in task.frames()]


def _nth_value(task: _Task) -> list[Value]:
    values = task.argument(0)

    def nth(frame: Ranges, number: int) -> Value:
        if number <= 0:
            message = "argument of nth_value must be greater than zero"
            raise SqlError(SqlState.INVALID_ARGUMENT_FOR_NTH_VALUE_FUNCTION, message)
        for start, end in frame:
            if number <= end - start:
                return values[start + number - 1]
            number -= end - start
        return None

    pairs = paced(zip(task.frames(), task.argument(1), strict=True))
    return [None if number is None else nth(frame, number) for frame, number in pairs]


def _aggregate(task: _Task, aggregate: Aggregate) -> list[Value]:
    layout = task.layout
    inputs: list[Row | None] = []
    for row in paced(task.partition.rows):
        values = tuple([row[position] for position in layout.arguments])
        skipped = (layout.filter is not None and not row[layout.filter]) or (
            aggregate.strict and None in values
        )
        inputs.append(None if skipped else values)
    if aggregate.name == "count":
        return count_frames(inputs, task.frames())
    types = tuple(argument.type for argument in layout.call.arguments)
    return aggregate_frames(
        aggregate.accumulator(types, layout.call.type, task.context), inputs, task.frames()
    )


_FUNCTIONS: dict[str, Callable[[_Task], list[Value]]] = {
    "row_number": lambda task: list(range(1, task.partition.size + 1)),
    "rank": _rank,
    "dense_rank": lambda task: [group + 1 for group in task.partition.groups],
    "percent_rank": _percent_rank,
    "cume_dist": _cume_dist,
    "ntile": _ntile,
    "lag": lambda task: _shifted(task, -1),
    "lead": lambda task: _shifted(task, 1),
    "first_value": _first_value,
    "last_value": _last_value,
    "nth_value": _nth_value,
    "timeline": lambda task: timeline(
        task.layout.call.arguments[0].type, task.argument(0), task.argument(1, DEFAULT_WIDTH)
    ),
}


def window_rows(
    context: Context, layout: WindowLayout, offsets: tuple[Row, ...], rows: list[Row]
) -> Iterator[Row]:
    """The input's rows in the window's order, each followed by the results of the calls."""
    calls = list(zip(layout.calls, offsets, strict=True))
    for call, call_offsets in calls:
        if rows or call.call.frame.unit != "range":
            check_offsets(call.call.frame, call_offsets)
    rows = sort_rows(rows, [(position, False, False) for position in layout.partition] + layout.order)
    for start, end in pairwise(run_starts(rows, layout.partition)):
        partition = Partition(rows[start:end], layout.order)
        columns = []
        for call, call_offsets in calls:
            task, function = _Task(context, partition, call, call_offsets), call.call.function
            columns.append(
                _FUNCTIONS[function](task) if isinstance(function, str) else _aggregate(task, function)
            )
        for row, *results in zip(partition.rows, *columns, strict=True):
            yield (*row[: layout.width], *results)
