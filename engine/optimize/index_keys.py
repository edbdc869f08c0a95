"""An index as a scan sees it: the expression in each of its slots, and whether it holds all the rows wanted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from whilom.engine.catalog.model import Definition, Index
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import rewrite, substituted, unlabeled
from whilom.engine.optimize.simplify import simplified
from whilom.engine.plan.expressions import Compare, Const, Expr, IsNull, Node, Not, Parameter, Var, conjuncts
from whilom.engine.plan.relations import Scan
from whilom.engine.plan.summary import flag_of, has
from whilom.engine.plan.walk import map_children, walk

if TYPE_CHECKING:
    from whilom.engine.context import Context

_PARAMETERS = flag_of(Parameter)


@dataclass(frozen=True)
class IndexView:
    index: Index
    subjects: list[Expr | None]  # after the guard; None for a column that the scan does not read


def index_views(scan: Scan, conditions: Sequence[Expr], planning: Planning) -> list[IndexView]:
    """The indexes that hold every row of `scan` that meets the conditions."""
    views = []
    by_slot = {slot: column for column, slot in scan.columns}
    for index in scan.table.indexes:
        if index.predicate is not None:
            needed = conjuncts(_bound(index.predicate, scan, planning.context))
            if not all(
                any(_implies(condition, part, planning) for condition in conditions) for part in needed
            ):
                continue
        subjects: list[Expr | None] = []
        for key in index.keys:
            if key.expression is not None:
                subjects.append(unlabeled(_bound(key.expression, scan, planning.context)))
            else:
                assert key.column is not None
                subjects.append(by_slot.get(scan.table.numbered(key.column).slot))
        subjects += [
            by_slot.get(slot) for slot in index.slots[len(subjects) + (index.guard_slot is not None) :]
        ]
        views.append(IndexView(index, subjects))
    return views


def _bound(definition: Definition, scan: Scan, context: Context) -> Expr:
    from whilom.engine.bind import bind_definition  # the binder plans the bodies of SQL functions

    identity = (_bound, scan.table.oid, definition)
    if identity not in context.catalog.derived:
        bound = bind_definition(definition, context, scan.table)
        slots = {column: scan.table.numbered(number).slot for number, column in bound.columns.items()}
        context.catalog.derived[identity] = simplified(bound.expression, context), slots
    expression, slots = context.catalog.derived[identity]
    by_slot = {slot: column for column, slot in scan.columns}
    result: Expr = substituted(
        expression, {column: by_slot.get(slot, column) for column, slot in slots.items()}
    )
    return result


def _implies(condition: Expr, needed: Expr, planning: Planning) -> bool:
    match needed, condition:
        case Not(IsNull(Var() as column)), Compare(_, left, right):
            return column in (unlabeled(left), unlabeled(right))
    return is_same(condition, needed, planning)


def is_same(written: Expr, stored: Expr, planning: Planning) -> bool:
    """Whether an expression of the statement is one of an index.

    The statement's literals may have become parameters. If their values make the two the same, the
    plan is kept only while they do.
    """
    if written == stored:
        return True
    if type(written) is not type(stored) or isinstance(written, Var) or not has(written, _PARAMETERS):
        return False
    context = planning.context
    indexes = [node.index for node in walk(written) if isinstance(node, Parameter)]
    if max(indexes) >= len(context.parameters):
        return False

    def fill(node: Node) -> Node:
        return Const(context.parameters[node.index], node.type) if isinstance(node, Parameter) else node

    if simplified(rewrite(written, _PARAMETERS, lambda node: map_children(node, fill)), context) != stored:
        return False
    values = [repr(context.parameters[index]) for index in indexes]
    planning.assumptions.append(lambda later: [repr(later.parameters[index]) for index in indexes] == values)
    return True
