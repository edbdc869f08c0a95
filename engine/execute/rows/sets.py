"""Set operations, WITH and recursion. All of them compute a row only when it is asked for."""

from __future__ import annotations

from whilom.engine.execute.rows.compiler import Compiler, Consumer, Scope, produces
from whilom.engine.execute.rows.pipeline import first_of_each
from whilom.engine.execute.runtime.limits import Spool
from whilom.engine.plan.relations import Plan, Recursion, SetKind, SetOperation, SharedScan, With
from whilom.engine.plan.summary import WRITES, has, reads


def _renamed(node: SetOperation | Recursion, part: Plan, inner: Scope) -> Scope:
    result = inner.copy()
    result.update(zip(node.columns, [inner[column] for column in part.output], strict=True))
    return result


@produces(SetOperation)
def _set_operation(
    compiler: Compiler, node: SetOperation, scope: Scope, consume: Consumer, blocks: int
) -> None:
    if not node.all:
        consume = first_of_each(compiler, node.columns, consume)
    if node.kind is not SetKind.UNION:
        _count_off(compiler, node, scope, consume, blocks)
        return

    def yield_rows(part: Plan) -> None:
        compiler.produce(
            part, scope, lambda inner: compiler.line(f"yield {compiler.row(part.output, inner)}")
        )

    with compiler.subroutine("union", node, scope) as rows:
        for part in node.inputs:
            yield_rows(part)
    with compiler.loop(rows, node.columns, scope) as inner:
        consume(inner)


def _count_off(compiler: Compiler, node: SetOperation, scope: Scope, consume: Consumer, blocks: int) -> None:
    """INTERSECT and EXCEPT: under ALL, each row on the right pairs off with one on the left."""
    left, right = node.inputs
    counts, held = compiler.stored("{}"), compiler.reservation()

    def count(inner: Scope) -> None:
        key = compiler.stored(compiler.composite_key(node.columns, _renamed(node, right, inner)))
        compiler.line(f"if {key} in {counts}: {counts}[{key}] += 1; continue")
        compiler.line(f"{counts}[{key}] = 1")
        compiler.account(held, f"len({counts})", key)

    def each(inner: Scope) -> None:
        inner = _renamed(node, left, inner)
        key = compiler.stored(compiler.composite_key(node.columns, inner))
        paired = compiler.stored(f"{counts}.get({key})")
        if node.all:
            compiler.line(f"if {paired}: {counts}[{key}] = {paired} - 1")
        compiler.line(f"if {'not ' * (node.kind is SetKind.INTERSECT)}{paired}: continue")
        consume(inner)

    compiler.produce(right, scope, count)
    compiler.produce(left, scope, each, blocks)


@produces(With)
def _with(compiler: Compiler, node: With, scope: Scope, consume: Consumer, blocks: int) -> None:
    spool = f"{compiler.runtime(Spool)}(context, {compiler.rows(node.query, scope)})"
    if reads(node.query) <= compiler.fixed:
        compiler.fixed.add(node.shared)
        name = compiler.stored(compiler.once(lambda: spool))
    else:
        name = compiler.stored(spool)
    if has(node.query, WRITES):
        compiler.line(f"{name}.fill()")
    compiler.produce(node.body, {**scope, node.shared: name}, consume, blocks)


@produces(SharedScan)
def _shared_scan(compiler: Compiler, node: SharedScan, scope: Scope, consume: Consumer, blocks: int) -> None:
    with compiler.loop(scope[node.shared], node.columns, scope) as inner:
        consume(inner)


@produces(Recursion)
def _recursion(compiler: Compiler, node: Recursion, scope: Scope, consume: Consumer, blocks: int) -> None:
    with compiler.subroutine("recursion", node, scope) as rows:
        added, working, held = compiler.stored("[]"), compiler.name(), compiler.reservation()

        def add(inner: Scope) -> None:
            compiler.append(added, held, compiler.row(node.columns, inner))
            compiler.line(f"yield {added}[-1]")

        each = add if node.all else first_of_each(compiler, node.columns, add)
        compiler.produce(node.initial, scope, lambda inner: each(_renamed(node, node.initial, inner)))
        with compiler.block(f"while {added}"):
            compiler.line(f"{working}, {added}, working_held, {held} = {added}, [], {held}, None")
            step_scope = {**scope, node.working: working}
            compiler.produce(node.step, step_scope, lambda inner: each(_renamed(node, node.step, inner)))
    with compiler.loop(rows, node.columns, scope) as inner:
        consume(inner)
