"""The operators that hand rows on as they come, and the leaves that read no table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import zip_longest

from whilom.engine.execute.evaluate import is_literal
from whilom.engine.execute.rows.compiler import Compiler, Consumer, Scope, gives_batches, produces
from whilom.engine.execute.rows.expressions import skip_unless, truth
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.execute.runtime.limits import limited
from whilom.engine.execute.runtime.values import literal_rows
from whilom.engine.plan.expressions import Call, Const, Expr, Var, conjunction, conjuncts
from whilom.engine.plan.physical import LiteralRows
from whilom.engine.plan.relations import (
    Distinct,
    Filter,
    Limit,
    Numbered,
    Project,
    SystemScan,
    Unnest,
    Values,
    extend,
)
from whilom.engine.plan.summary import VOLATILE, has, reads
from whilom.engine.plan.temporal import Note


@produces(Note)
def _note(compiler: Compiler, node: Note, scope: Scope, consume: Consumer, blocks: int) -> None:
    compiler.produce(node.input, scope, consume, blocks)


@produces(Values, LiteralRows)
def _values(
    compiler: Compiler, node: Values | LiteralRows, scope: Scope, consume: Consumer, blocks: int
) -> None:
    if len(node.rows) == 1:
        with compiler.block("for _ in (0,)"):
            inner = scope.copy()
            for column, cell in zip(node.columns, node.rows[0], strict=True):
                inner[column] = compiler.stored(compiler.value(cell, scope))
            consume(inner)
        return
    constants = [tuple([cell.value for cell in row if isinstance(cell, Const)]) for row in node.rows]
    if all(len(row) == len(node.columns) for row in constants):
        rows = compiler.constant(constants)
    elif isinstance(node, LiteralRows) or all(is_literal(cell, True) for row in node.rows for cell in row):
        rows = f"{compiler.runtime(literal_rows)}(context, {compiler.constant(node.rows)})"
    else:
        with compiler.subroutine("values", node, scope) as rows:
            compiler.repeats = False
            for row in node.rows:
                compiler.line(f"yield {tuple_of([compiler.value(cell, scope) for cell in row])}")
    with compiler.loop(rows, node.columns, scope) as inner:
        consume(inner)


@produces(SystemScan)
def _system_scan(compiler: Compiler, node: SystemScan, scope: Scope, consume: Consumer, blocks: int) -> None:
    # The catalog's rows are computed once, however often a subquery or a lateral join reads them.
    rows = compiler.once(lambda: f"list({compiler.helper(node.table.rows)}(context))")
    row = compiler.name("row")
    with compiler.block(f"for {row} in {rows}"):
        compiler.tick()
        inner = scope.copy()
        for column, position in node.columns:
            inner[column] = compiler.stored(f"{row}[{position:d}]")
        consume(inner)


@produces(Filter)
def _filter(compiler: Compiler, node: Filter, scope: Scope, consume: Consumer, blocks: int) -> None:
    columns = set(node.input.output)
    gates: list[Expr] = []  # the same for every row, and so tested before any is read
    tests: list[Expr] = []
    for condition in conjuncts(node.condition):
        varies = has(condition, VOLATILE) or not reads(condition).isdisjoint(columns)
        (tests if varies else gates).append(condition)

    def each(inner: Scope) -> None:
        skip_unless(compiler, tests, inner)
        consume(inner)

    with ExitStack() as stack:
        if gates:
            stack.enter_context(compiler.block(f"if {truth(compiler, conjunction(gates), scope)}"))
        compiler.produce(node.input, scope, each, blocks)


@produces(Project)
def _project(compiler: Compiler, node: Project, scope: Scope, consume: Consumer, blocks: int) -> None:
    def each(inner: Scope) -> None:
        result = scope.copy()
        for column, value in node.columns:
            result[column] = compiler.stored(compiler.value(value, inner))
        consume(result)

    compiler.produce(node.input, scope, each, blocks)


@gives_batches(Project)
def _renamed_batches(compiler: Compiler, node: Project, scope: Scope) -> str | None:
    only_renames = tuple(value for _, value in node.columns) == node.input.output
    return compiler.ready_batches(node.input, scope) if only_renames else None


@produces(Unnest)
def _unnest(compiler: Compiler, node: Unnest, scope: Scope, consume: Consumer, blocks: int) -> None:
    def results(call: Expr, inner: Scope) -> str:
        value = compiler.value(call, inner)
        return f"({value} or ())" if isinstance(call, Call) and call.function.returns_set else f"({value},)"

    def each(inner: Scope) -> None:
        sets = [results(call, inner) for _, call in node.calls]
        names, inner = compiler.fresh([column for column, _ in node.calls], inner)
        target, rows = names[0], sets[0]
        if len(sets) > 1:
            target, rows = tuple_of(names), f"{compiler.runtime(zip_longest)}({', '.join(sets)})"
        if node.ordinality is not None:
            inner[node.ordinality] = number = compiler.name()
            target, rows = f"{number}, {target}", f"enumerate({rows}, 1)"
        with compiler.block(f"for {target} in {rows}"):
            compiler.tick()
            consume(inner)

    compiler.produce(node.input, scope, each, blocks + 1)


@produces(Numbered)
def _numbered(compiler: Compiler, node: Numbered, scope: Scope, consume: Consumer, blocks: int) -> None:
    number = compiler.stored("0")

    def each(inner: Scope) -> None:
        compiler.line(f"{number} += 1")
        consume({**inner, node.number: number})

    compiler.produce(node.input, scope, each, blocks)


def first_of_each(compiler: Compiler, keys: Sequence[Expr], consume: Consumer) -> Consumer:
    """A consumer that hands `consume` the first row for each value of the keys."""
    seen, held = compiler.stored("set()"), compiler.reservation()

    def each(inner: Scope) -> None:
        key = compiler.stored(compiler.composite_key(keys, inner))
        compiler.line(f"if {key} in {seen}: continue")
        compiler.line(f"{seen}.add({key})")
        compiler.account(held, f"len({seen})", key)
        consume(inner)

    return each


@produces(Distinct)
def _distinct(compiler: Compiler, node: Distinct, scope: Scope, consume: Consumer, blocks: int) -> None:
    compiler.produce(node.input, scope, first_of_each(compiler, node.keys, consume), blocks)


@produces(Limit)
def _limit(compiler: Compiler, node: Limit, scope: Scope, consume: Consumer, blocks: int) -> None:
    """The input runs row by row, so none past the limit is computed, locked or found at fault."""
    columns = node.input.output
    count, offset = ("None" if n is None else compiler.value(n, scope) for n in (node.count, node.offset))
    ties = tuple((Var("tie", value.type), value) for value in node.ties)
    rows = compiler.rows(extend(node.input, ties) if ties else node.input, scope)
    tie_keys = compiler.constant([value.type.key for value in node.ties])
    rows = f"{compiler.runtime(limited)}({rows}, {count}, {offset}, {tie_keys})"
    with compiler.loop(rows, columns, scope, len(ties)) as inner:
        consume(inner)
