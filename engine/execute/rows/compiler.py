"""Turns a plan into fused loops.

Each operator has a *producer*, which writes the loops that make its rows and calls a *consumer* to
write what is done with each. So `SELECT a + 1 FROM t WHERE b > 0` comes out as

    for batch in scan:
        for a, b in batch:
            if not (b is not None and b > 0): continue
            out.append((a + 1 if a is not None else None,))

Two rules hold everywhere. A consumer is called once, so no code is written twice. What it writes is
the tail of a loop's body, so `continue` drops the row.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from whilom.engine.execute import operators
from whilom.engine.execute.measure import Measurement, Measurements
from whilom.engine.execute.operators import BATCH_ROWS
from whilom.engine.execute.rows.source import Source, tuple_of
from whilom.engine.execute.runtime.limits import SAMPLE_ROWS, STEPS_BETWEEN_PAUSES, hold, rest
from whilom.engine.plan.expressions import Call, Const, Expr, Node, Parameter, Relabel, Subquery, Var
from whilom.engine.plan.relations import Operator, Plan, Shared
from whilom.engine.plan.summary import VOLATILE, has, reads
from whilom.engine.plan.walk import outer_variables
from whilom.engine.types.core import Type
from whilom.storage.tasks import pause

# CPython refuses 20 nested loops and 200 nested parentheses. One node may add a few to these.
_MOST_BLOCKS = 13
_MOST_EXPRESSION_LEVELS = 24
_UNSET = object()

Scope: TypeAlias = dict[Var | Shared, str]
Consumer: TypeAlias = Callable[[Scope], None]


@dataclass(slots=True)
class Code:
    """A SQL value in Python: `text` if all the guards hold, tested in order, and else null."""

    text: str
    guards: tuple[str, ...] = ()
    nullable: bool = True  # `text` itself may give None

    @property
    def value(self) -> str:
        if not self.guards:
            return self.text
        return f"({self.text} if {' and '.join(dict.fromkeys(self.guards))} else None)"


# (compiler, plan, scope, consumer, the number of blocks that the consumer will open)
Producer: TypeAlias = Callable[["Compiler", Any, Scope, Consumer, int], None]
Translator: TypeAlias = Callable[["Compiler", Any, Scope], Code]
_PRODUCERS: dict[type, Producer] = {}
_BATCH_SOURCES: dict[type, Callable[[Compiler, Any, Scope], str | None]] = {}
_TRANSLATORS: dict[type, Translator] = {}
F = TypeVar("F")


def _registrar(table: dict[type, Any], kinds: tuple[type, ...]) -> Callable[[F], F]:
    def register(function: F) -> F:
        table.update(dict.fromkeys(kinds, function))
        return function

    return register


def produces(*kinds: type[Plan]) -> Callable[[F], F]:
    return _registrar(_PRODUCERS, kinds)


def gives_batches(*kinds: type[Plan]) -> Callable[[F], F]:
    """For a function that gives an expression for the node's batches, where no loop is needed to make them."""
    return _registrar(_BATCH_SOURCES, kinds)


def translates(*kinds: type[Expr]) -> Callable[[F], F]:
    return _registrar(_TRANSLATORS, kinds)


class Compiler(Source):
    def __init__(self, outer: Sequence[Var], measurements: Measurements | None = None) -> None:
        super().__init__()
        self.fixed: set[Var | Shared] = set(outer)  # what stays the same throughout a run
        self.repeats = True  # False where all that is being written runs at most once
        self._measurements = measurements
        self._levels = 0

    # Expressions

    def code(self, expression: Expr, scope: Scope) -> Code:
        if isinstance(expression, Var):
            return Code(scope[expression])
        if self._is_worth_keeping(expression):
            return Code(self.once(lambda: self._translate(expression, scope).value))
        return self._translate(expression, scope)

    def _translate(self, expression: Expr, scope: Scope) -> Code:
        if self.is_too_deep():
            return Code(self.outline(expression, scope))
        pause()
        self._levels += 1
        code = _TRANSLATORS[type(expression)](self, expression, scope)
        self._levels -= 1
        return code

    def _is_worth_keeping(self, expression: Expr) -> bool:
        if isinstance(expression, Subquery):
            # As in PostgreSQL, it runs once even if it is volatile.
            return reads(expression) <= self.fixed
        if not self.repeats or isinstance(expression, Const | Parameter | Relabel):
            return False
        return self.is_fixed(expression) and not (
            isinstance(expression, Call) and expression.function.returns_set
        )

    def is_too_deep(self) -> bool:
        return self._levels >= _MOST_EXPRESSION_LEVELS

    @contextmanager
    def level(self) -> Iterator[None]:
        self._levels += 1
        yield
        self._levels -= 1

    def is_fixed(self, node: Node) -> bool:
        return reads(node) <= self.fixed and not has(node, VOLATILE)

    def once(self, write: Callable[[], str]) -> str:
        """The expression that `write` gives, evaluated when it is first reached and then remembered."""
        repeats, self.repeats = self.repeats, False
        text = write()
        self.repeats = repeats
        unset = self.helper(_UNSET)
        cell = self.cell(self.name("once"), unset)
        return f"({cell} if {cell} is not {unset} else ({cell} := {text}))"

    def outline(self, expression: Expr, scope: Scope) -> str:
        with self.subroutine("part", expression, scope) as call:
            self.line(f"return {self.value(expression, scope)}")
        return call

    def value(self, expression: Expr, scope: Scope) -> str:
        return self.code(expression, scope).value

    def present(self, code: Code, named: bool = False) -> Code:
        """The same value with a text that is never None, and that is a name if `named`."""
        if code.text.isidentifier():
            guards = (*code.guards, f"{code.text} is not None") if code.nullable else code.guards
            return Code(code.text, guards, False)
        if not code.nullable and not named:
            return code
        name = self.name("t")
        return Code(name, (*code.guards, f"({name} := {code.text}) is not None"), False)

    def key(self, expression: Expr, scope: Scope) -> Code:
        """The form of the value that hashes and orders as SQL says."""
        key = expression.type.key
        if key is not None and isinstance(expression, Const) and expression.value is not None:
            return Code(self.constant(key(expression.value)), nullable=False)
        if key is not None and self.repeats and self.is_fixed(expression):
            return Code(self.once(lambda: self.key(expression, scope).value))
        return self.keyed(self.code(expression, scope), expression.type)

    def keyed(self, code: Code, value_type: Type) -> Code:
        if value_type.key is None:
            return code
        code = self.present(code)
        return Code(f"{self.helper(value_type.key)}({code.text})", code.guards, False)

    def composite_key(self, expressions: Iterable[Expr], scope: Scope) -> str:
        keys = [self.key(expression, scope).value for expression in expressions]
        return keys[0] if len(keys) == 1 else tuple_of(keys)

    def stored(self, text: str) -> str:
        """A name for the value of `text`, which is evaluated here."""
        if text.isidentifier():
            return text
        name = self.name()
        self.line(f"{name} = {text}")
        return name

    # Functions and loops

    @contextmanager
    def subroutine(self, stem: str, node: Node, scope: Scope) -> Iterator[str]:
        """Write a function that has in scope all that `node` reads. Gives the text that calls it."""
        pause()
        names = sorted({scope[item] for item in reads(node)})
        outer = self._levels, self.repeats
        self._levels, self.repeats = 0, True
        with self.function(stem, names) as name:
            yield f"{name}({', '.join(names)})"
        self._levels, self.repeats = outer

    def fresh(self, columns: Sequence[Var], scope: Scope) -> tuple[list[str], Scope]:
        names = [self.name() for _ in columns]
        inner = scope.copy()
        inner.update(zip(columns, names, strict=True))
        return names, inner

    def tick(self) -> None:
        """Count one step of work, and give way to other statements every so often."""
        fuel = self.cell("fuel", str(STEPS_BETWEEN_PAUSES))
        self.line(f"if not ({fuel} := {fuel} - 1): {fuel} = {self.runtime(rest)}()")

    @contextmanager
    def loop(self, rows: str, columns: Sequence[Var], scope: Scope, extra: int = 0) -> Iterator[Scope]:
        """A loop over rows that hold `columns`, and `extra` more values that are of no interest."""
        names, inner = self.fresh(columns, scope)
        with self.block(f"for {tuple_of(names + ['_'] * extra) if names else '_'} in {rows}"):
            self.tick()
            yield inner

    def row(self, columns: Iterable[Var], scope: Scope) -> str:
        return tuple_of(scope[column] for column in columns)

    def reservation(self, lasting: bool = False) -> str:
        """A variable that answers for a collection's memory, until it is reset or its function ends."""
        name = self.name("held")
        if lasting:
            return self.cell(name, "None")
        self.line(f"{name} = None")
        return name

    def account(self, reservation: str, count: str, sample: str) -> None:
        """Reserve memory for a collection that has just grown to `count` entries like `sample`."""
        call = f"{self.runtime(hold)}(context, {reservation}, {sample})"
        self.line(f"if not {count} & {SAMPLE_ROWS - 1}: {reservation} = {call}")

    def append(self, rows: str, reservation: str, row: str) -> None:
        self.line(f"{rows}.append({row})")
        self.account(reservation, f"len({rows})", f"{rows}[-1]")

    def gather(self, plan: Plan, scope: Scope, row: Callable[[Scope], str]) -> str:
        """Run `plan` to its end, into a list of what `row` writes. Gives the list's name."""
        rows, reservation = self.stored("[]"), self.reservation()
        self.produce(plan, scope, lambda inner: self.append(rows, reservation, row(inner)))
        return rows

    # Plans

    def produce(self, plan: Plan, scope: Scope, consume: Consumer, blocks: int = 0) -> None:
        if self._measurements is not None or self.depth + blocks >= _MOST_BLOCKS:
            with self.loop(self.rows(plan, scope), plan.output, scope) as inner:
                consume(inner)
        else:
            self._produce_here(plan, scope, consume, blocks)

    def _produce_here(self, plan: Plan, scope: Scope, consume: Consumer, blocks: int) -> None:
        producer = _PRODUCERS.get(type(plan))
        if producer is not None:
            producer(self, plan, scope, consume, blocks)
            return
        batch = self.name("batch")
        with (
            self.block(f"for {batch} in {self._foreign_batches(plan, scope)}"),
            self.loop(batch, plan.output, scope) as inner,
        ):
            consume(inner)

    def rows(self, plan: Plan, scope: Scope) -> str:
        """A generator of the plan's rows, which computes none before it is asked for."""
        with self.subroutine("rows", plan, scope) as call:
            self._produce_here(
                plan, scope, lambda inner: self.line(f"yield {self.row(plan.output, inner)}"), 0
            )
        if self._measurements is None:
            return call
        return f"{self.constant(self._measurements.setdefault(plan, Measurement()))}.rows({call})"

    def batches(self, plan: Plan, scope: Scope) -> str:
        """An iterable of lists of the plan's rows."""
        if (ready := self.ready_batches(plan, scope)) is not None:
            return ready
        with self.subroutine("batches", plan, scope) as call:
            self._fill_batches(plan, scope)
        return call

    def ready_batches(self, plan: Plan, scope: Scope) -> str | None:
        if self._measurements is not None:
            return None
        if type(plan) not in _PRODUCERS:
            return self._foreign_batches(plan, scope)
        give = _BATCH_SOURCES.get(type(plan))
        return None if give is None else give(self, plan, scope)

    def yield_batches(self, plan: Plan, scope: Scope) -> None:
        if (ready := self.ready_batches(plan, scope)) is not None:
            self.line(f"yield from {ready}")
        else:
            self._fill_batches(plan, scope)

    def _fill_batches(self, plan: Plan, scope: Scope) -> None:
        out = self.stored("[]")

        def consume(inner: Scope) -> None:
            self.line(f"{out}.append({self.row(plan.output, inner)})")
            self.line(f"if len({out}) == {BATCH_ROWS}: yield {out}; {out} = []")

        self.produce(plan, scope, consume)
        self.line(f"if {out}: yield {out}")

    def _foreign_batches(self, plan: Plan, scope: Scope) -> str:
        if (build_source := operators.source.find(plan)) is not None:
            arguments = [scope[variable] for variable in outer_variables(plan)]
            return f"{self.constant(build_source(plan))}({', '.join(('context', *arguments))})"
        build = operators.operator.find(plan)
        assert build is not None and isinstance(plan, Operator), f"nothing runs {type(plan).__name__}"
        with self.subroutine("batches", plan.input, scope) as call:
            self.yield_batches(plan.input, scope)
        return f"{self.constant(build(plan))}(context, {call})"
