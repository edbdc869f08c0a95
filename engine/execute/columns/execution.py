"""One run of a subtree on the column path, and the table of the operators that it can hold.

Tables are stored in the order of their keys, and most operators keep the order of their input. So an
operator may ask its input, through `Run.orders`, which columns it could come sorted on, and then for
one of them. That lets it work on a range of keys at a time, with no hashing and in little memory.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from whilom.engine.execute.columns.bridge import RowPrograms
from whilom.engine.execute.columns.expressions import Evaluator
from whilom.engine.execute.columns.frame import FRAME_ROWS, Frame, Frames, stacked
from whilom.engine.execute.measure import Measurement, Measurements
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Plan, Shared
from whilom.engine.types.core import Value
from whilom.storage import tasks

if TYPE_CHECKING:
    from whilom.engine.context import Context

_WORKING_COPIES = 3  # held rows are stacked, and then need room for their codes and their result

# (run, node, the column that its rows must ascend in, nulls last) -> its rows
Producer: TypeAlias = Callable[["Run", Any, Var | None], Frames]
P = TypeVar("P", bound=Producer)


@dataclass(frozen=True)
class _Operator:
    produce: Producer
    supports: Callable[[Any], bool]
    orders: Callable[[Run, Any], Set[Var]]


_OPERATORS: dict[type, _Operator] = {}


def runs(
    *kinds: type[Plan],
    supports: Callable[[Any], bool] = lambda node: True,
    orders: Callable[[Run, Any], Set[Var]] = lambda run, node: frozenset(),
) -> Callable[[P], P]:
    """Register the producer of a kind of node, with which nodes it takes and which orders it offers."""

    def register(produce: P) -> P:
        _OPERATORS.update(dict.fromkeys(kinds, _Operator(produce, supports, orders)))
        return produce

    return register


def has_operator(node: Plan) -> bool:
    return type(node) in _OPERATORS and _OPERATORS[type(node)].supports(node)


class Run(Evaluator):
    def __init__(
        self,
        context: Context,
        outer: Mapping[Var, Value],
        programs: RowPrograms,
        measurements: Measurements | None,
    ) -> None:
        super().__init__(context, outer, programs)
        self.shared: dict[Shared, Callable[[Sequence[Var]], Frames]] = {}
        self.filters: dict[Plan, Sequence[Expr]] = {}  # what the operator above will test each row for
        self._measurements = measurements
        self._orders: dict[Plan, Set[Var]] = {}

    def orders(self, plan: Plan) -> Set[Var]:
        """The columns on any one of which `plan` can give its rows in order, at little cost."""
        if plan not in self._orders:
            self._orders[plan] = _OPERATORS[type(plan)].orders(self, plan) & set(plan.output)
        return self._orders[plan]

    def frames(self, plan: Plan, sorted_on: Var | None = None) -> Frames:
        """The rows of `plan`, in frames that are neither empty nor long."""
        frames = _OPERATORS[type(plan)].produce(self, plan, sorted_on)
        if self._measurements is not None:
            frames = _measured(frames, self._measurements.setdefault(plan, Measurement()))
        for frame in frames:
            step = 2 * FRAME_ROWS if frame.size <= 2 * FRAME_ROWS else FRAME_ROWS
            for start in range(0, frame.size, step):
                tasks.pause()
                yield frame.slice(start, start + step)
            tasks.pause()


def _measured(frames: Frames, measurement: Measurement) -> Frames:
    measurement.loops += 1
    while True:
        start = perf_counter()
        frame = next(frames, None)
        measurement.seconds += perf_counter() - start
        if frame is None:
            return
        measurement.row_count += frame.size
        yield frame


class Held:
    """Frames that an operator keeps. They count against the statement's memory until the `with` block ends."""

    def __init__(self, run: Run, variables: Sequence[Var]) -> None:
        self.frames: list[Frame] = []
        self.size = 0
        self._context = run.context
        self._variables = variables
        self._size_bytes = 0

    def __enter__(self) -> Held:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def add(self, frame: Frame) -> None:
        frame = frame.only(self._variables)
        self.frames.append(frame)
        self.size += frame.size
        size_bytes = _WORKING_COPIES * frame.size_bytes()
        self._size_bytes += size_bytes
        self._context.reserve_memory(size_bytes)

    def clear(self) -> None:
        self._context.reserve_memory(-self._size_bytes)
        self.frames, self.size, self._size_bytes = [], 0, 0

    def replace(self, frame: Frame) -> None:
        self.clear()
        self.add(frame)

    def whole(self) -> Frame:
        self.frames = [stacked(self.frames, self._variables)]
        return self.frames[0]

    def gather(self, frames: Iterator[Frame]) -> Frame:
        for frame in frames:
            self.add(frame)
        return self.whole()
