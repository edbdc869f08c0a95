"""Find the key by which a condition over whole tables can be checked piece by piece.

    NOT EXISTS (SELECT … FROM dept d WHERE (SELECT sum(pay) FROM emp e WHERE e.dept = d.id) > d.budget)

Whether a row of this query exists for one value of `d.id` depends only on the emp rows with that `dept`.
So `d.id` is an anchor for emp: after a write, only the values of `dept` that it touched need a look.
"""

from __future__ import annotations

from dataclasses import dataclass

from whilom.engine.catalog.model import Table
from whilom.engine.plan.expressions import Compare, Expr, Node, Relabel, Subquery, Var, conjuncts
from whilom.engine.plan.relations import Filter, Group, Join, JoinKind, Plan, Project, Scan, Sort
from whilom.engine.plan.temporal import Timed
from whilom.engine.plan.walk import children, walk


@dataclass(frozen=True)
class Anchor:
    """A column of the query, and the slots of the table that equal it wherever the query reads that table."""

    column: Var
    slots: frozenset[int]


def find_anchor(plan: Plan, table: Table) -> Anchor | None:
    """The one whose slots lead an index, if there is a choice."""
    indexed = {index.slots[0] for index in table.indexes if index.slots}
    anchors = []
    for column in plan.output:
        slots: set[int] = set()
        if column.type.ordered and _pinned(plan, {column}, table, slots) and slots:
            named = {c.slot for c in table.columns if c.stamp is None and c.type.base == column.type.base}
            if slots <= named:
                anchors.append(Anchor(column, frozenset(slots)))
    return min(anchors, key=lambda anchor: not anchor.slots <= indexed, default=None)


def _pinned(node: Node, equal: set[Var], table: Table, slots: set[int]) -> bool:
    """Whether each scan of `table` under `node` matters only where some slot is the anchor's value.

    `equal` holds the variables that have that value in the rows that matter.
    """
    match node:
        case Scan():
            found = [slot for column, slot in node.columns if column in equal]
            if node.table.oid != table.oid:
                return True
            slots.update(found[:1])
            return bool(found)
        case Filter() | Join(kind=JoinKind.INNER):
            equal = _closed(equal, node.condition)
        case Join(kind=JoinKind.LEFT):
            equal = equal - set(node.right.output)
            inside = _closed(equal, node.condition)
            sides = ((node.left, equal), (node.right, inside), (node.condition, inside))
            return all(_pinned(side, known, table, slots) for side, known in sides)
        case Project():
            equal = equal | {
                v for column, value in node.columns if column in equal and (v := _variable(value))
            }
        case Group():
            equal = equal | {v for column, value in node.keys if column in equal and (v := _variable(value))}
        case Subquery() | Sort() | Timed():
            pass
        case Plan():
            # Here one row may depend on any other, so only what is fixed from outside still counts.
            equal = equal - {column for inner in walk(node) for column in inner.defines()}
    return all(_pinned(child, equal, table, slots) for child in children(node))


def _variable(value: Expr) -> Var | None:
    while isinstance(value, Relabel):
        value = value.operand
    return value if isinstance(value, Var) else None


def _closed(equal: set[Var], condition: Expr) -> set[Var]:
    pairs = [
        {left, right}
        for part in conjuncts(condition)
        if isinstance(part, Compare) and part.operator == "="
        if (left := _variable(part.left)) and (right := _variable(part.right))
    ]
    equal = set(equal)
    while grown := [pair for pair in pairs if pair & equal and not pair <= equal]:
        equal.update(*grown)
    return equal
