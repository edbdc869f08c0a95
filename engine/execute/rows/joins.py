"""Joins. The left side streams, and its order is kept.

A lateral right side runs again for each left row. Any other is read once, when the first left row
arrives, into a hash table on the condition's equalities, or a list if there are none. A right side
that depends on nothing that changes is kept for the whole statement, so a correlated subquery or a
recursion's step builds its table only once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from whilom.engine.execute.rows.compiler import Compiler, Consumer, Scope, produces
from whilom.engine.execute.rows.expressions import skip_unless
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.plan.equalities import Equality, is_lateral, split_equalities
from whilom.engine.plan.expressions import Expr, Subquery, SubqueryKind, conjuncts
from whilom.engine.plan.relations import Filter, Join, JoinKind
from whilom.engine.types import BOOL

_FILTERING = (JoinKind.SEMI, JoinKind.ANTI)


@produces(Join)
def _join(compiler: Compiler, node: Join, scope: Scope, consume: Consumer, blocks: int) -> None:
    if is_lateral(node):
        each = _lateral(compiler, node, consume, blocks)
    elif node.kind is JoinKind.FULL:
        with compiler.subroutine("full", node, scope) as rows:
            _yield_full_join(compiler, node, scope)
        with compiler.loop(rows, node.output, scope) as inner:
            consume(inner)
        return
    else:
        each = _hashed(compiler, node, scope, consume)
    compiler.produce(node.left, scope, each, blocks + 2)


def _padded(compiler: Compiler, node: Join, matches: str, scope: Scope, consume: Consumer) -> None:
    nulls = compiler.constant(((None,) * len(node.right.output),))
    with compiler.loop(f"{matches} or {nulls}", node.right.output, scope) as inner:
        consume(inner)


def _lateral(compiler: Compiler, node: Join, consume: Consumer, blocks: int) -> Consumer:
    right = Filter(node.right, node.condition) if conjuncts(node.condition) else node.right

    def each(left: Scope) -> None:
        if node.kind is JoinKind.INNER:
            compiler.produce(right, left, consume, blocks)
        elif node.kind is JoinKind.LEFT:
            matches = compiler.gather(right, left, lambda inner: compiler.row(right.output, inner))
            _padded(compiler, node, matches, left, consume)
        else:
            assert node.kind in _FILTERING
            found = compiler.value(Subquery(SubqueryKind.EXISTS, right, None, BOOL), left)
            compiler.line(f"if {'not ' * (node.kind is JoinKind.SEMI)}{found}: continue")
            consume(left)

    return each


@dataclass
class _Table:
    """The rows of a join's right side, by the keys of its equalities."""

    compiler: Compiler
    node: Join
    name: str
    equalities: list[Equality]

    def fill(self, scope: Scope, held: str, entry: Callable[[Scope], str]) -> None:
        compiler = self.compiler
        compiler.line(
            f"{self.name} = {compiler.runtime(defaultdict)}(list)" if self.equalities else f"{self.name} = []"
        )
        count = compiler.stored("0")

        def each(inner: Scope) -> None:
            row = compiler.stored(entry(inner))
            compiler.line(f"{count} += 1")
            compiler.account(held, count, row)
            keys = []
            for equality in self.equalities:
                keys.append(compiler.stored(compiler.key(equality.build, inner).value))
                if not equality.nulls_match:
                    compiler.line(f"if {keys[-1]} is None: continue")
            place = f"[{keys[0] if len(keys) == 1 else tuple_of(keys)}]" if keys else ""
            compiler.line(f"{self.name}{place}.append({row})")

        compiler.produce(self.node.right, scope, each)

    def candidates(self, left: Scope) -> str:
        if not self.equalities:
            return self.name
        key = self.compiler.composite_key([equality.probe for equality in self.equalities], left)
        return f"{self.name}.get({key}, ())"


def _table(compiler: Compiler, node: Join) -> tuple[_Table, list[Expr]]:
    equalities, rest = split_equalities(conjuncts(node.condition), set(node.right.output))
    return _Table(compiler, node, compiler.name("table"), equalities), rest


def _hashed(compiler: Compiler, node: Join, scope: Scope, consume: Consumer) -> Consumer:
    table, rest = _table(compiler, node)
    columns = () if node.kind in _FILTERING and not rest else node.right.output
    lasting = compiler.is_fixed(node.right)
    # The left side may be written as another function, but its consumer is written in this one.
    held = compiler.reservation(lasting)
    if lasting:
        compiler.cell(table.name, "None")
    else:
        compiler.line(f"{table.name} = None")

    def each(left: Scope) -> None:
        with compiler.block(f"if {table.name} is None"):
            table.fill(scope, held, lambda inner: compiler.row(columns, inner))
        candidates = table.candidates(left)
        if node.kind is JoinKind.INNER:
            with compiler.loop(candidates, columns, left) as inner:
                skip_unless(compiler, rest, inner)
                consume(inner)
            return
        if rest:
            matches = compiler.stored("[]")
            with compiler.loop(candidates, columns, left) as inner:
                skip_unless(compiler, rest, inner)
                keeps = f"{matches}.append({compiler.row(columns, inner)})"
                compiler.line(keeps if node.kind is JoinKind.LEFT else f"{matches} = True; break")
            candidates = matches
        if node.kind is JoinKind.LEFT:
            _padded(compiler, node, candidates, left, consume)
        else:
            compiler.line(f"if {'not ' * (node.kind is JoinKind.SEMI)}{candidates}: continue")
            consume(left)

    return each


def _yield_full_join(compiler: Compiler, node: Join, scope: Scope) -> None:
    """Each entry is a list: whether the row has met a match, and the row."""
    table, rest = _table(compiler, node)
    left_columns, right_columns = node.left.output, node.right.output
    left_nulls, right_nulls = (
        compiler.constant((None,) * len(side)) for side in (left_columns, right_columns)
    )

    def entry(inner: Scope) -> str:
        compiler.line(f"entries.append([False, {compiler.row(right_columns, inner)}])")
        return "entries[-1]"

    def each(left: Scope) -> None:
        compiler.line(f"left, matched = {compiler.row(left_columns, left)}, False")
        with compiler.block(f"for entry in {table.candidates(left)}"):
            compiler.tick()
            names, inner = compiler.fresh(right_columns, left)
            compiler.line(f"{tuple_of(names)} = entry[1]")
            skip_unless(compiler, rest, inner)
            compiler.line("entry[0] = matched = True")
            compiler.line("yield left + entry[1]")
        compiler.line(f"if not matched: yield left + {right_nulls}")

    compiler.line("entries = []")
    table.fill(scope, compiler.reservation(), entry)
    compiler.produce(node.left, scope, each, 1)
    with compiler.block("for matched, right in entries"):
        compiler.tick()
        compiler.line(f"if not matched: yield {left_nulls} + right")
