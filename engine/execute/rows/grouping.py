"""Group. A group's state is a list, or plain variables if there are no keys."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from decimal import Decimal

from whilom.engine.execute.rows.compiler import Code, Compiler, Consumer, Scope, produces
from whilom.engine.execute.rows.expressions import truth
from whilom.engine.execute.rows.ordering import sort_order
from whilom.engine.execute.rows.source import tuple_of
from whilom.engine.execute.runtime.aggregates import aggregate_rows, keeps_its_input, sums_integers
from whilom.engine.plan.relations import AggregateCall, Group
from whilom.engine.types import NUMERIC


@dataclass
class _Fold:
    """The source of one aggregate. `step` writes statements; `finish` gives an expression."""

    start: str
    step: Callable[[str, list[str], Scope], None]  # (the state, the arguments, the row's scope)
    finish: Callable[[str], str] = str
    named: bool = False  # `step` uses an argument more than once


def _inlined(compiler: Compiler, call: AggregateCall) -> _Fold | None:
    name, line = call.aggregate.name, compiler.line
    if name == "count":
        return _Fold("0", lambda state, values, _: line(f"{state} += 1"))
    if sums_integers(call.aggregate, tuple(argument.type for argument in call.arguments)):
        decimal = compiler.runtime(Decimal)
        return _Fold(
            "None",
            lambda state, values, _: line(
                f"{state} = {values[0]} if {state} is None else {state} + {values[0]}"
            ),
            lambda state: (
                f"None if {state} is None else {decimal}({state})" if call.type == NUMERIC else state
            ),
            named=True,
        )
    if name in ("min", "max") and call.arguments[0].type.key is None:
        beats = "<" if name == "min" else ">"

        def step(state: str, values: list[str], scope: Scope) -> None:
            line(f"if {state} is None or {values[0]} {beats} {state}: {state} = {values[0]}")

        return _Fold("None", step, named=True)
    return None


def _accumulator(compiler: Compiler, call: AggregateCall) -> str:
    types = compiler.constant(tuple(argument.type for argument in call.arguments))
    build = f"{compiler.helper(call.aggregate.accumulator)}({types}, {compiler.helper(call.type)}, context)"
    return compiler.declare(compiler.name("accumulator"), build)


def _accumulated(compiler: Compiler, call: AggregateCall) -> _Fold:
    accumulator = _accumulator(compiler, call)
    function = compiler.declare(compiler.name("step"), f"{accumulator}.step")
    grows = keeps_its_input(call.aggregate, call.type)
    count, held = (compiler.stored("0"), compiler.reservation()) if grows else ("", "")

    def step(state: str, values: list[str], scope: Scope) -> None:
        if grows:
            values = [compiler.stored(value) for value in values]
            compiler.account(held, f"({count} := {count} + 1)", tuple_of(values))
        compiler.line(f"{state} = {function}({', '.join((state, *values))})")

    return _Fold(f"{accumulator}.start()", step, lambda state: f"{accumulator}.finish({state})")


def _collected(compiler: Compiler, call: AggregateCall) -> _Fold:
    """An aggregate with DISTINCT or ORDER BY, whose rows are the arguments and then the sort keys."""
    count, held = compiler.stored("0"), compiler.reservation()
    only_counts = call.aggregate.name == "count" and call.distinct

    def step(state: str, values: list[str], scope: Scope) -> None:
        values = [compiler.stored(value) for value in values]
        named = {**dict(zip(call.arguments, values, strict=True))}
        keys = [compiler.keyed(Code(named[a]), a.type).value for a in call.arguments] if call.distinct else []
        key = keys[0] if len(keys) == 1 else tuple_of(keys)
        order = [
            (
                compiler.keyed(Code(named[k.value]), k.value.type)
                if k.value in named
                else compiler.key(k.value, scope)
            ).value
            for k in call.order
        ]
        row = "None" if only_counts else tuple_of(values + order + keys)
        if call.distinct:
            key = compiler.stored(key)
            with compiler.block(f"if {key} not in {state}"):
                compiler.line(f"{state}[{key}] = {row}")
                compiler.account(held, f"({count} := {count} + 1)", f"({key}, {state}[{key}])")
        else:
            compiler.line(f"{state}.append({row})")
            compiler.account(held, f"({count} := {count} + 1)", f"{state}[-1]")

    if only_counts:
        return _Fold("{}", step, lambda state: f"len({state})")
    width = len(call.arguments)
    order = sort_order(call.order, width)
    if call.distinct:
        # PostgreSQL finds duplicates by sorting, and array_agg(DISTINCT …) is relied on to show it.
        order += [(width + len(call.order) + position, False, False) for position in range(width)]
    finish = f"{compiler.runtime(aggregate_rows)}({_accumulator(compiler, call)}, {compiler.constant(order)}, {width}"
    if call.distinct:
        return _Fold("{}", step, lambda state: f"{finish}, list({state}.values()))")
    return _Fold("[]", step, lambda state: f"{finish}, {state})")


def _fold(compiler: Compiler, call: AggregateCall) -> _Fold:
    if call.distinct or call.order:
        return _collected(compiler, call)
    return _inlined(compiler, call) or _accumulated(compiler, call)


def _step(compiler: Compiler, call: AggregateCall, fold: _Fold, state: str, scope: Scope) -> None:
    tests = [] if call.filter is None else [truth(compiler, call.filter, scope)]
    codes = [compiler.code(argument, scope) for argument in call.arguments]
    if call.aggregate.strict:
        codes = [compiler.present(code, fold.named or call.aggregate.name == "count") for code in codes]
        tests += [guard for code in codes for guard in code.guards]
    with ExitStack() as stack:
        if tests:
            stack.enter_context(compiler.block(f"if {' and '.join(tests)}"))
        fold.step(state, [code.text if call.aggregate.strict else code.value for code in codes], scope)


@produces(Group)
def _group(compiler: Compiler, node: Group, scope: Scope, consume: Consumer, blocks: int) -> None:
    calls = [call for _, call in node.aggregates]
    folds = [_fold(compiler, call) for call in calls]

    def step_all(states: list[str], inner: Scope) -> None:
        for call, fold, state in zip(calls, folds, states, strict=True):
            _step(compiler, call, fold, state, inner)
        if not calls:
            compiler.line("continue")

    if node.keys:
        groups, held = compiler.stored("{}"), compiler.reservation()

        def each(inner: Scope) -> None:
            values = [compiler.stored(compiler.value(value, inner)) for _, value in node.keys]
            keys = [
                compiler.keyed(Code(v), key.type).value for v, (key, _) in zip(values, node.keys, strict=True)
            ]
            key = compiler.stored(keys[0] if len(keys) == 1 else tuple_of(keys))
            group = compiler.stored(f"{groups}.get({key})")
            with compiler.block(f"if {group} is None"):
                compiler.line(f"{group} = {groups}[{key}] = [{', '.join(values + [f.start for f in folds])}]")
                compiler.account(held, f"len({groups})", group)
            step_all([f"{group}[{len(values) + position}]" for position in range(len(folds))], inner)

        compiler.produce(node.input, scope, each)
        rows = f"{groups}.values()"
    else:
        states = [compiler.name() for _ in folds]
        for state, fold in zip(states, folds, strict=True):
            compiler.line(f"{state} = {fold.start}")
        compiler.produce(node.input, scope, lambda inner: step_all(states, inner))
        rows = f"({tuple_of(states)},)"
    with compiler.loop(rows, node.output, scope) as result:
        for (column, _), fold in zip(node.aggregates, folds, strict=True):
            result[column] = compiler.stored(fold.finish(result[column]))
        consume(result)
