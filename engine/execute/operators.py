"""How a plan node that is not compiled to Python source joins the row path.

Each hook is a decorator that takes the node's class, and also serves that class's subclasses.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

from whilom.engine.plan.relations import Plan
from whilom.engine.types.core import Row
from whilom.storage import Batch

if TYPE_CHECKING:
    from whilom.engine.context import Context

BATCH_ROWS = 1024

Batches: TypeAlias = Iterator[list[Row]]
# (context, the input's rows laid out as `node.input.output`) -> rows laid out as `node.output`
OperatorRun: TypeAlias = Callable[["Context", Batches], Iterable[list[Row]]]
# (context, the values of `plan.walk.outer_variables(node)`) -> rows laid out as `node.output`
SourceRun: TypeAlias = Callable[..., Iterable[list[Row]]]
ColumnSourceRun: TypeAlias = Callable[..., Iterator[Batch]]

T = TypeVar("T")


@dataclass(frozen=True)
class Description:
    """What EXPLAIN says of a node. `inputs` replaces the plans that it shows beneath."""

    title: str
    details: tuple[tuple[str, str], ...] = ()
    path: str | None = None  # None for that of the node above
    inputs: tuple[Plan, ...] | None = None


class Hook(Generic[T]):
    """A function of a node, chosen by the node's class."""

    def __init__(self) -> None:
        self._functions: dict[type, Callable[[Any], T]] = {}

    def __call__(self, *kinds: type[Plan]) -> Callable[[Callable[[Any], T]], Callable[[Any], T]]:
        def register(function: Callable[[Any], T]) -> Callable[[Any], T]:
            self._functions.update(dict.fromkeys(kinds, function))
            return function

        return register

    def find(self, node: Plan) -> Callable[[Any], T] | None:
        return next((self._functions[kind] for kind in type(node).__mro__ if kind in self._functions), None)


# For subclasses of `Operator`. The input's batches are not to be changed in place.
operator: Hook[OperatorRun] = Hook()
# For nodes that the row path takes as leaves. What they hold is not compiled.
source: Hook[SourceRun] = Hook()
# For sources that can also give their rows as columns.
column_source: Hook[ColumnSourceRun] = Hook()
describes: Hook[Description] = Hook()
# The expected number of rows. Without it an operator is taken to give as many as it reads.
estimates: Hook[float] = Hook()


def in_batches(rows: list[Row]) -> Batches:
    for start in range(0, len(rows), BATCH_ROWS):
        yield rows[start : start + BATCH_ROWS]
