"""What a subtree reads and holds, worked out once for each node.

The optimizer and the compiler ask these questions at every level of a tree. Remembering the answers
keeps them linear, and lets a rule pass over a subtree that has nothing for it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

from whilom.engine.plan.changes import Write
from whilom.engine.plan.expressions import Call, Const, Node, Parameter, Subquery, SubqueryKind, Var
from whilom.engine.plan.physical import LiteralArray, LiteralRows
from whilom.engine.plan.relations import Join, JoinKind, Lock, Plan, Recursion, Scan, Shared, SharedScan, With
from whilom.engine.plan.walk import children
from whilom.engine.types.core import Volatility

Reads: TypeAlias = frozenset[Var | Shared]

VOLATILE = 1  # may give another answer, or have an effect, each time
FALLIBLE = 2  # may raise an error
WRITES = 4
OUTER_JOINS = 8
CONSTANT_CALLS = 16
_NOTHING: Reads = frozenset()
_class_flags: dict[type, int] = {}


def flag_of(*kinds: type) -> int:
    """The flags of trees that hold an instance of one of these classes."""
    flags = 0
    for kind in kinds:
        flags |= _class_flags.setdefault(kind, 32 << len(_class_flags))
    return flags


_inherited_flags: Callable[[type], int] = cache(lambda kind: flag_of(*kind.__mro__[:-2]))


def is_constant_call(call: Call) -> bool:
    for argument in call.arguments:
        if not isinstance(argument, Const):
            return False
    return call.function.volatility is Volatility.IMMUTABLE and not call.function.returns_set


def _own_flags(node: Node) -> int:
    flags = _inherited_flags(node.__class__)
    if isinstance(node, Call):
        flags |= VOLATILE * (node.function.volatility is Volatility.VOLATILE)
        flags |= FALLIBLE * node.function.can_fail
        flags |= CONSTANT_CALLS * is_constant_call(node)
    elif isinstance(node, Subquery):
        flags |= FALLIBLE * (node.kind is SubqueryKind.SCALAR)
    elif isinstance(node, Join):
        flags |= OUTER_JOINS * (node.kind in (JoinKind.LEFT, JoinKind.FULL))
    elif isinstance(node, Plan):
        flags |= (WRITES | VOLATILE) * isinstance(node, Write)
        flags |= VOLATILE * (isinstance(node, Lock) or (isinstance(node, LiteralRows) and node.volatile))
    elif isinstance(node, LiteralArray):
        flags |= FALLIBLE
    return flags


def _summarize(node: Node) -> tuple[Reads, int]:
    flags = _own_flags(node)
    if isinstance(node, Scan):  # the commonest leaf, with many columns and nothing to learn from them
        known = node.__dict__["summary"] = (_NOTHING, flags)
        return known
    by_inputs: set[Var | Shared] = set()
    by_expressions: set[Var | Shared] = set()
    produced: list[tuple[Var, ...]] = []
    for child in children(node):
        if isinstance(child, Var):
            by_expressions.add(child)
        elif isinstance(child, Parameter):
            flags |= _PARAMETER
        elif not isinstance(child, Const):
            child_reads, child_flags = child.summary or _summarize(child)
            flags |= child_flags
            if isinstance(child, Plan):
                if child_reads:
                    by_inputs |= child_reads.difference(*produced)
                produced.append(child.output)
            else:
                by_expressions |= child_reads
    if by_expressions:
        by_inputs |= by_expressions.difference(*produced, node.defines())
    if isinstance(node, SharedScan):
        by_inputs.add(node.shared)
    elif isinstance(node, With):
        by_inputs.discard(node.shared)
    elif isinstance(node, Recursion):
        by_inputs.discard(node.working)
    known = node.__dict__["summary"] = (frozenset(by_inputs) if by_inputs else _NOTHING, flags)
    return known


_PARAMETER = flag_of(Parameter)


def reads(node: Node) -> Reads:
    """The variables and shared rows that `node` takes from outside itself."""
    return frozenset((node,)) if isinstance(node, Var) else (node.summary or _summarize(node))[0]


def has(node: Node, flags: int) -> bool:
    """Whether anything in the tree has one of these flags."""
    return (node.summary or _summarize(node))[1] & flags != 0
