"""Joins. The left side streams, and its order is kept.

A lateral right side runs again for each left row. Any other is read once, when the first left row
arrives, into a hash table on the condition's equalities, or else one that can be searched. A right
side that depends on nothing that changes is kept for the whole statement, so a correlated subquery or a
recursion's step builds its table only once.
"""

from __future__ import annotations

from itertools import compress

from whilom.engine.execute.rows.compiler import Compiler, Consumer, Scope, produces
from whilom.engine.execute.rows.expressions import skip_unless
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.execute.runtime.hashing import Key, build_table
from whilom.engine.execute.runtime.searching import (
    AlternativeSearch,
    BandSearch,
    EndSearch,
    Search,
    element_keys,
)
from whilom.engine.plan.equalities import is_lateral, split_equalities
from whilom.engine.plan.expressions import Expr, Subquery, SubqueryKind, Var, conjuncts
from whilom.engine.plan.relations import Filter, Join, JoinKind, Numbered, Plan, extend
from whilom.engine.plan.searches import Band, Operand, find_search
from whilom.engine.plan.summary import reads
from whilom.engine.types import BOOL, INT8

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


def _padded(
    compiler: Compiler, node: Join, matches: str, scope: Scope, consume: Consumer, extra: int = 0
) -> None:
    nulls = compiler.constant(((None,) * (len(node.right.output) + extra),))
    with compiler.loop(f"{matches} or {nulls}", node.right.output, scope, extra) as inner:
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


class _Table:
    """The rows of a join's right side. Each has its columns, then any keys that are not among them."""

    def __init__(self, compiler: Compiler, node: Join, right: Plan) -> None:
        self._compiler = compiler
        self._equalities, self.rest = split_equalities(conjuncts(node.condition), set(node.right.output))
        values: list[Expr] = [*right.output]
        for equality in self._equalities:
            if equality.build not in values:
                values.append(equality.build)
        self._keys = [Key(values.index(e.build), e.build.type.key, e.nulls_match) for e in self._equalities]
        computed = tuple((Var("key", value.type), value) for value in values[len(right.output) :])
        self._source = extend(right, computed) if computed else right
        self.name = compiler.name("table")
        self.extra = len(computed)
        self._search = None if self._equalities else find_search(self.rest, set(node.right.output))

    def built(self, scope: Scope) -> str:
        compiler = self._compiler
        batches = compiler.batches(self._source, scope)
        table = f"{compiler.runtime(build_table)}(context, {batches}, {compiler.constant(self._keys)})"
        if self._search is None:
            return table
        kind: type[Search] = AlternativeSearch
        if isinstance(self._search, Band):
            kind = BandSearch if self._search.begin else EndSearch
        names, inner = compiler.fresh(self._source.output, {})
        keys = self._search_keys([pair.build for pair in self._search.pairs], names, inner)
        return f"{table}.searched(context, {compiler.runtime(kind)}, {keys})"

    def _search_keys(self, operands: list[Operand], names: list[str], scope: Scope) -> str:
        """Write a function from the variables `names` to the keys of one side. Gives its name."""
        compiler = self._compiler

        def keys(operand: Operand) -> str:
            if operand.element is not None:
                key = compiler.helper(operand.element.type.key)
                return f"{compiler.runtime(element_keys)}({compiler.value(operand.value, scope)}, {key})"
            value = compiler.key(operand.value, scope).value
            return value if isinstance(self._search, Band) else tuple_of([value])

        with compiler.function("keys", names) as function:
            compiler.line(f"return {tuple_of([keys(operand) for operand in operands])}")
        return function

    def candidates(self, left: Scope) -> str:
        if self._search is not None:
            probes = [pair.probe for pair in self._search.pairs]
            names = sorted({left[item] for probe in probes for item in reads(probe.value)})
            arguments = ", ".join((self._search_keys(probes, names, left), *names))
            return f"{self.name}.search.candidates({arguments})"
        key = self._compiler.composite_key([equality.probe for equality in self._equalities], left)
        return f"{self.name}.get({key}, ())"


def _hashed(compiler: Compiler, node: Join, scope: Scope, consume: Consumer) -> Consumer:
    table = _Table(compiler, node, node.right)
    columns, rest, extra = node.right.output, table.rest, table.extra
    if compiler.is_fixed(node.right):
        compiler.cell(table.name, "None")
    else:
        compiler.line(f"{table.name} = None")

    def each(left: Scope) -> None:
        compiler.line(f"if {table.name} is None: {table.name} = {table.built(scope)}")
        candidates = table.candidates(left)
        if node.kind is JoinKind.INNER:
            with compiler.loop(candidates, columns, left, extra) as inner:
                skip_unless(compiler, rest, inner)
                consume(inner)
            return
        if rest:
            matches = compiler.stored("[]")
            with compiler.loop(candidates, columns, left, extra) as inner:
                skip_unless(compiler, rest, inner)
                keeps = f"{matches}.append({compiler.row(columns, inner)})"
                compiler.line(keeps if node.kind is JoinKind.LEFT else f"{matches} = True; break")
            candidates = matches
        if node.kind is JoinKind.LEFT:
            _padded(compiler, node, candidates, left, consume, 0 if rest else extra)
        else:
            compiler.line(f"if {'not ' * (node.kind is JoinKind.SEMI)}{candidates}: continue")
            consume(left)

    return each


def _yield_full_join(compiler: Compiler, node: Join, scope: Scope) -> None:
    """The right rows are numbered, to tell at the end which of them have met no match."""
    number = Var("number", INT8)
    right = Numbered(node.right, number)
    table = _Table(compiler, node, right)
    left_nulls, right_nulls = (
        compiler.constant((None,) * len(side.output)) for side in (node.left, node.right)
    )

    def each(left: Scope) -> None:
        compiler.line("alone = True")
        with compiler.loop(table.candidates(left), right.output, left, table.extra) as inner:
            skip_unless(compiler, table.rest, inner)
            compiler.line(f"alone = unmatched[{inner[number]} - 1] = False")
            compiler.line(f"yield {compiler.row(node.output, inner)}")
        compiler.line(f"if alone: yield {compiler.row(node.left.output, left)} + {right_nulls}")

    compiler.line(f"{table.name} = {table.built(scope)}")
    compiler.line(f"unmatched = [True] * len({table.name}.rows)")
    compiler.produce(node.left, scope, each, 1)
    rows = f"{compiler.runtime(compress)}({table.name}.rows, unmatched)"
    with compiler.loop(rows, node.right.output, scope, 1 + table.extra) as inner:
        compiler.line(f"yield {left_nulls} + {compiler.row(node.right.output, inner)}")
