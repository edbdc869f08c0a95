"""Sort and top-n. Both are stable, as on the row path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whilom.engine.execute.columns.execution import Held, Run, runs
from whilom.engine.execute.columns.frame import FRAME_ROWS, Frame, Frames, taken_in_frames
from whilom.engine.execute.columns.keys import Key, comparable, encode
from whilom.engine.execute.columns.threads import heavy
from whilom.engine.execute.kernels.arrays import Integers, sort_order
from whilom.engine.execute.runtime.limits import rows_needed
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.physical import TopSort
from whilom.engine.plan.relations import Plan, Sort, SortKey

_SORT_COST = 4  # in passes over the rows


class Computed:
    """The rows of a plan, with a column for each of some expressions."""

    def __init__(self, run: Run, plan: Plan, values: Sequence[Expr]) -> None:
        self._run = run
        self._plan = plan
        own = {value for value in values if isinstance(value, Var) and value in plan.output}
        self._added = {value: Var("value", value.type) for value in values if value not in own}
        self.variables = (*plan.output, *self._added.values())

    def __getitem__(self, value: Expr) -> Var:
        variable = self._added.get(value, value)
        assert isinstance(variable, Var)
        return variable

    def frames(self) -> Frames:
        for frame in self._run.frames(self._plan):
            yield frame.extended([(v, self._run.column(value, frame)) for value, v in self._added.items()])

    def sort_keys(self, frame: Frame, keys: Sequence[SortKey]) -> list[Key]:
        return [
            part._replace(descending=key.descending, nulls_first=key.nulls_first)
            for key in keys
            for part in comparable(frame[self[key.value]], key.value.type, ordered=True)
        ]


def _first_in_order(keys: Sequence[Key], rows: int, count: int) -> Integers:
    if count >= rows // 2 or not keys:
        return sort_order(encode(keys, rows).values)[:count]
    # The first key alone rules most rows out.
    first = encode(keys[:1], rows).values
    chosen = np.flatnonzero(first <= np.partition(first, count)[count])
    keys = [key._replace(column=key.column.take(chosen)) for key in keys]
    return chosen.take(sort_order(encode(keys, len(chosen)).values)[:count])


@runs(Sort, TopSort)
def _sort(run: Run, node: Sort, sorted_on: Var | None) -> Frames:
    source = Computed(run, node.input, [key.value for key in node.keys])
    bounds = (node.count, node.offset) if isinstance(node, TopSort) else (None, None)
    count, offset = (None if bound is None else run.value(bound) for bound in bounds)
    needed = rows_needed(count, offset)

    def order(whole: Frame) -> Integers:
        keys = source.sort_keys(whole, node.keys)
        return heavy(whole.size * _SORT_COST, _first_in_order, keys, whole.size, needed)

    with Held(run, source.variables) as held:
        for frame in source.frames():
            held.add(frame)
            if held.size >= 2 * needed + FRAME_ROWS:
                whole = held.whole()
                held.replace(whole.take(order(whole)))
        if held.size:
            whole = held.whole()
            yield from taken_in_frames(whole, order(whole))
