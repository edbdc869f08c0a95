"""Sort and Window. Their rows are gathered with every key and argument already computed."""

from __future__ import annotations

from collections.abc import Iterable

from whilom.engine.execute.rows.compiler import Compiler, Consumer, Scope, produces
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.execute.runtime.limits import rows_needed
from whilom.engine.execute.runtime.sorting import Order, sort_rows
from whilom.engine.execute.runtime.windows import CallLayout, WindowLayout, window_rows
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.physical import TopSort
from whilom.engine.plan.relations import Sort, SortKey, Window

_SPARE_ROWS = 1024  # that a top-n gathers beyond twice its bound, before it drops the losers


def sort_order(keys: Iterable[SortKey], first_position: int) -> Order:
    return [(position, key.descending, key.nulls_first) for position, key in enumerate(keys, first_position)]


class _Layout:
    """The columns of a plan, followed by whatever else is asked for, each once."""

    def __init__(self, columns: tuple[Var, ...]) -> None:
        self.width = len(columns)
        self.entries: list[tuple[Expr, bool]] = [(column, False) for column in columns]

    def position(self, expression: Expr, keyed: bool = False) -> int:
        entry = (expression, keyed and expression.type.key is not None)
        if not isinstance(expression, Var) or entry not in self.entries:
            self.entries.append(entry)
            return len(self.entries) - 1
        return self.entries.index(entry)

    def order(self, keys: Iterable[SortKey]) -> Order:
        return [(self.position(key.value, True), key.descending, key.nulls_first) for key in keys]

    def row(self, compiler: Compiler, scope: Scope) -> str:
        codes = [(compiler.key if keyed else compiler.code)(value, scope) for value, keyed in self.entries]
        return tuple_of(code.value for code in codes)

    @property
    def extra(self) -> int:
        return len(self.entries) - self.width


@produces(Sort, TopSort)
def _sort(compiler: Compiler, node: Sort, scope: Scope, consume: Consumer, blocks: int) -> None:
    layout = _Layout(node.output)
    order = compiler.constant(layout.order(node.keys))
    sort = compiler.runtime(sort_rows)
    if isinstance(node, TopSort):
        offset = "None" if node.offset is None else compiler.value(node.offset, scope)
        bound = compiler.stored(
            f"{compiler.runtime(rows_needed)}({compiler.value(node.count, scope)}, {offset})"
        )
        most = compiler.stored(f"2 * {bound} + {_SPARE_ROWS}")
        rows, held = compiler.stored("[]"), compiler.reservation()

        def each(inner: Scope) -> None:
            compiler.append(rows, held, layout.row(compiler, inner))
            compiler.line(
                f"if len({rows}) > {most}: {rows}, {held} = {sort}({rows}, {order})[:{bound}], None"
            )

        compiler.produce(node.input, scope, each)
    else:
        rows = compiler.gather(node.input, scope, lambda inner: layout.row(compiler, inner))
    with compiler.loop(f"{sort}({rows}, {order})", node.output, scope, layout.extra) as inner:
        consume(inner)


@produces(Window)
def _window(compiler: Compiler, node: Window, scope: Scope, consume: Consumer, blocks: int) -> None:
    layout = _Layout(node.input.output)
    calls, offsets = [], []
    for _, call in node.calls:
        bounds = (call.frame.start, call.frame.end)
        start, end = (None if bound.limit is None else layout.position(bound.limit, True) for bound in bounds)
        arguments = [layout.position(argument) for argument in call.arguments]
        calls.append(
            CallLayout(
                call, arguments, None if call.filter is None else layout.position(call.filter), start, end
            )
        )
        offsets.append(
            tuple_of("None" if b.offset is None else compiler.value(b.offset, scope) for b in bounds)
        )
    window = WindowLayout(
        layout.width,
        [layout.position(value, True) for value in node.partition],
        layout.order(node.order),
        calls,
    )
    rows = compiler.gather(node.input, scope, lambda inner: layout.row(compiler, inner))
    results = (
        f"{compiler.runtime(window_rows)}(context, {compiler.constant(window)}, {tuple_of(offsets)}, {rows})"
    )
    with compiler.loop(results, node.output, scope) as inner:
        consume(inner)
