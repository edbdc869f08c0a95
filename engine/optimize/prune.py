"""Columns that nothing reads are not scanned, computed or kept."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import LEAVES, SUBQUERIES, with_output
from whilom.engine.plan.equalities import is_lateral
from whilom.engine.plan.expressions import Node, Subquery, SubqueryKind, Var
from whilom.engine.plan.physical import IndexScan
from whilom.engine.plan.relations import (
    Filter,
    Group,
    Join,
    Limit,
    Numbered,
    Plan,
    Project,
    Scan,
    SetKind,
    SetOperation,
    Shared,
    SystemScan,
    Unary,
    Unnest,
    Window,
    With,
)
from whilom.engine.plan.summary import VOLATILE, has, reads
from whilom.engine.plan.temporal import Note, Subtract
from whilom.engine.plan.walk import children, map_children, map_inputs

_Needed: TypeAlias = frozenset[Var | Shared]


def prune_columns(plan: Plan, planning: Planning) -> Plan:
    return _whole(plan)


def _whole(plan: Plan) -> Plan:
    return with_output(_prune(plan, frozenset(plan.output)), plan.output)


def _narrow(plan: Plan, needed: _Needed) -> Plan:
    """For rows that will be held in memory: exactly the columns needed."""
    plan = _prune(plan, needed)
    return with_output(plan, tuple(column for column in plan.output if column in needed))


def _in_subqueries(node: Node) -> Node:
    if isinstance(node, (*LEAVES, Plan)) or not has(node, SUBQUERIES):
        return node
    if isinstance(node, Subquery) and node.kind is SubqueryKind.EXISTS:
        return replace(node, plan=_prune(node.plan, frozenset()), value=None)
    node = map_children(node, _in_subqueries)
    if isinstance(node, Subquery) and node.value is not None:
        return replace(node, plan=_prune(node.plan, reads(node.value)))
    return node


def _read_by(parts: Iterable[Node]) -> _Needed:
    return frozenset().union(*[reads(part) for part in parts if not isinstance(part, Plan)])


def _without_unread(plan: Plan, needed: _Needed) -> Plan:
    """The operator without the columns of its own that are not needed."""
    if isinstance(plan, Scan | IndexScan | SystemScan):
        return replace(plan, columns=tuple(pair for pair in plan.columns if pair[0] in needed))
    if isinstance(plan, Project):
        columns = tuple((c, value) for c, value in plan.columns if c in needed or has(value, VOLATILE))
        return plan if len(columns) == len(plan.columns) else Project(plan.input, columns)
    if isinstance(plan, Group):
        return replace(
            plan, aggregates=tuple((c, a) for c, a in plan.aggregates if c in needed or has(a, VOLATILE))
        )
    if isinstance(plan, Window):
        return replace(
            plan, calls=tuple((c, call) for c, call in plan.calls if c in needed or has(call, VOLATILE))
        )
    if isinstance(plan, Subtract):
        kept, matched = (tuple(c for c in columns if c in needed) for columns in (plan.columns, plan.matched))
        return replace(plan, columns=kept, matched=matched)
    return plan


def _prune(plan: Plan, needed: _Needed) -> Plan:
    plan = _without_unread(plan, needed)
    if isinstance(plan, Window) and not plan.calls:
        return _prune(plan.input, needed)
    if has(plan, SUBQUERIES):
        plan = map_children(plan, _in_subqueries)
    if isinstance(plan, Join):
        return _prune_join(plan, needed)
    if isinstance(plan, With):
        return With(plan.shared, _whole(plan.query), _prune(plan.body, needed))
    if isinstance(plan, SetOperation) and plan.all and plan.kind is SetKind.UNION:
        return _prune_union(plan, needed)
    if not isinstance(plan, Unary):
        return map_inputs(plan, _whole)
    read = _read_by(children(plan))
    if not isinstance(plan, Project | Group):
        read |= needed
    streams = isinstance(plan, Project | Group | Filter | Unnest | Numbered | Note | Limit)
    source = (_prune if streams else _narrow)(plan.input, read)
    if isinstance(plan, Project) and isinstance(source, Scan | IndexScan):
        source = _in_order_of(plan, source)
    if (
        isinstance(plan, Project)
        and tuple(value for _, value in plan.columns) == plan.output == source.output
    ):
        return source
    return plan if source is plan.input else replace(plan, input=source)


def _in_order_of(project: Project, scan: Scan | IndexScan) -> Plan:
    """A scan that gives its columns in the order wanted has rows that need no copying."""
    positions = {value: position for position, (_, value) in enumerate(project.columns)}
    return replace(scan, columns=tuple(sorted(scan.columns, key=lambda pair: positions.get(pair[0], 0))))


def _prune_join(join: Join, needed: _Needed) -> Plan:
    needed |= reads(join.condition)
    right = (_prune if is_lateral(join) else _narrow)(join.right, needed)
    return Join(join.kind, _prune(join.left, needed | reads(right)), right, join.condition)


def _prune_union(union: SetOperation, needed: _Needed) -> Plan:
    positions = [position for position, column in enumerate(union.columns) if column in needed]
    parts = []
    for part in union.inputs:
        columns = tuple(part.output[position] for position in positions)
        parts.append(with_output(_prune(part, frozenset(columns)), columns))
    return replace(
        union, inputs=tuple(parts), columns=tuple(union.columns[position] for position in positions)
    )
