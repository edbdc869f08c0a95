"""Subqueries and tests over an array's elements. Each becomes a function, so that it can return early."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from whilom.engine.execute.evaluate import COMPARISONS
from whilom.engine.execute.rows.compiler import Code, Compiler, Scope, translates
from whilom.engine.execute.rows.expressions import among_elements
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.execute.runtime.values import (
    Extremes,
    Members,
    RowMembers,
    array_of_arrays,
    more_than_one_row,
)
from whilom.engine.plan.equalities import Equality, split_equalities
from whilom.engine.plan.expressions import AnyElement, Compare, Expr, Subquery, SubqueryKind, conjuncts
from whilom.engine.plan.summary import reads
from whilom.engine.types import ArrayType


@translates(Subquery)
def _subquery(compiler: Compiler, node: Subquery, scope: Scope) -> Code:
    if node.kind is SubqueryKind.ANY and (equalities := _hashable(compiler, node)):
        return _hashed_any(compiler, node, equalities, scope)
    if node.kind is SubqueryKind.ANY and isinstance(test := node.value, Compare):
        as_equality = replace(node, value=replace(test, operator="="))
        if (equalities := _hashable(compiler, as_equality)) and equalities[0].probe is test.left:
            return _hashed_any(compiler, node, equalities, scope, test.operator)
    with compiler.subroutine(node.kind.value, node, scope) as call:
        if node.kind is SubqueryKind.EXISTS:
            compiler.produce(node.plan, scope, lambda _: compiler.line("return True"))
            compiler.line("return False")
        else:
            assert node.value is not None
            _BODIES[node.kind](compiler, node, node.value, scope)
    return Code(call, nullable=node.kind in (SubqueryKind.SCALAR, SubqueryKind.ANY))


def _scalar(compiler: Compiler, node: Subquery, value: Expr, scope: Scope) -> None:
    def consume(inner: Scope) -> None:
        compiler.line(f"if found: raise {compiler.runtime(more_than_one_row)}()")
        compiler.line(f"found, result = True, {compiler.value(value, inner)}")

    compiler.line("found, result = False, None")
    compiler.produce(node.plan, scope, consume)
    compiler.line("return result")


def _array(compiler: Compiler, node: Subquery, value: Expr, scope: Scope) -> None:
    values = compiler.gather(node.plan, scope, lambda inner: compiler.value(value, inner))
    if isinstance(value.type, ArrayType):
        compiler.line(f"return {compiler.runtime(array_of_arrays)}({values})")
    else:
        compiler.line(f"return tuple({values}), ((len({values}), 1),) if {values} else ()")


def _note_outcome(compiler: Compiler, test: Expr, scope: Scope) -> None:
    compiler.line(f"if (outcome := {compiler.value(test, scope)}): return True")
    compiler.line("if outcome is None: result = None")


def _any(compiler: Compiler, node: Subquery, test: Expr, scope: Scope) -> None:
    plan = node.plan
    compiler.line("result = False")
    if reads(plan) <= compiler.fixed:
        rows = compiler.cell(compiler.name("rows"), "None")
        with compiler.block(f"if {rows} is None"):
            held = compiler.reservation(lasting=True)
            compiler.line(f"{rows} = []")
            compiler.produce(
                plan, scope, lambda row: compiler.append(rows, held, compiler.row(plan.output, row))
            )
        with compiler.loop(rows, plan.output, scope) as inner:
            _note_outcome(compiler, test, inner)
    else:
        compiler.produce(plan, scope, lambda row: _note_outcome(compiler, test, row))
    compiler.line("return result")


_BODIES = {SubqueryKind.SCALAR: _scalar, SubqueryKind.ARRAY: _array, SubqueryKind.ANY: _any}


def _hashable(compiler: Compiler, node: Subquery) -> list[Equality]:
    """The equalities of an IN whose subquery never changes."""
    assert node.value is not None
    if not reads(node.plan) <= compiler.fixed:
        return []
    equalities, rest = split_equalities(conjuncts(node.value), set(node.plan.output))
    return [] if rest or any(equality.nulls_match for equality in equalities) else equalities


def _hashed_any(
    compiler: Compiler, node: Subquery, equalities: list[Equality], scope: Scope, symbol: str = "="
) -> Code:
    kind = compiler.runtime(Members if len(equalities) == 1 else RowMembers)
    if symbol != "=":
        kind = compiler.constant(partial(Extremes, holds=COMPARISONS[symbol]))
    with compiler.subroutine("members", node.plan, scope) as call:
        builds = [equality.build for equality in equalities]
        keys, held = compiler.stored("set()"), compiler.reservation(lasting=True)

        def consume(inner: Scope) -> None:
            key = compiler.stored(compiler.composite_key(builds, inner))
            compiler.line(f"if {key} in {keys}: continue")
            compiler.line(f"{keys}.add({key})")
            compiler.account(held, f"len({keys})", key)

        compiler.produce(node.plan, scope, consume)
        compiler.line(f"return {kind}({keys})")
    probes = [compiler.key(equality.probe, scope).value for equality in equalities]
    return Code(f"{compiler.once(lambda: call)}.test({probes[0] if len(probes) == 1 else tuple_of(probes)})")


@translates(AnyElement)
def _any_element(compiler: Compiler, node: AnyElement, scope: Scope) -> Code:
    equalities, _ = split_equalities([node.test], {node.element})
    if equalities and compiler.is_fixed(node.array):
        probe, build, nulls_match = equalities[0]
        if build is node.element and not nulls_match:
            return among_elements(compiler, probe, node.array, build, scope)
    with compiler.subroutine("any", node, scope) as call:
        array = compiler.stored(compiler.value(node.array, scope))
        compiler.line(f"if {array} is None: return None")
        compiler.line("result = False")
        with compiler.loop(f"zip({array}[0])", (node.element,), scope) as inner:
            _note_outcome(compiler, node.test, inner)
        compiler.line("return result")
    return Code(call)
