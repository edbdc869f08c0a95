"""A tuple's stamp in expressions: `VALID(t)`, or a bare `t` where a time is expected."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.names import entry_of, find_entry, require_entry
from whilom.engine.bind.reading import period_of_entry
from whilom.engine.bind.scope import Entry, Scope
from whilom.engine.bind.time_columns import period_value
from whilom.engine.bind.tuples import STAMPED, as_set, merged
from whilom.engine.plan.expressions import Expr, NotDistinct, Subquery, SubqueryKind, Var, conjunction
from whilom.engine.plan.relations import Filter
from whilom.engine.plan.temporal import Axis
from whilom.engine.plan.walk import duplicate, substitute
from whilom.engine.syntax import tree

_VALID = tree.QualifiedName("valid")
_TIME_FUNCTIONS = {
    *("begin", "end", "first", "last", "intersect", "period", "duration", "expand", "next", "prior"),
    *("sum", "avg", "min", "max", "timeline", "lower", "upper", "unnest"),
    *("extract", "date_part", "date_trunc", "age", "to_char"),
}


def _stamp(binder: Binder, entry: Entry, owner: Scope, position: int) -> Expr:
    own = period_of_entry(binder, entry, owner, Axis.VALID, position)
    if entry.stamp is not None:
        return own
    if entry.valid_kind not in STAMPED or entry.rows is None or owner.time.sequenced:
        return as_set(own, entry.valid_kind)
    # The stored rows of a table that is being changed: the stamp gathers those of the same tuple.
    rows, theirs = duplicate(entry.rows)
    columns = [column.value for column in entry.columns if isinstance(column.value, Var)]
    same = Filter(rows, conjunction(NotDistinct(theirs[column], column) for column in columns))
    plan, stamp = merged(
        same, (), as_set(substitute(period_value(entry.spans[Axis.VALID]), theirs), entry.valid_kind)
    )
    return Subquery(SubqueryKind.SCALAR, plan, stamp, stamp.type)


def _stamped_entry(binder: Binder, node: tree.Expression, scope: Scope) -> tuple[Entry, Scope] | None:
    # Few names are those of tables, and that is the quicker thing to rule out.
    named = isinstance(node, tree.ColumnRef) and not node.parts[1:] and find_entry(binder, node.parts, scope)
    found = entry_of(binder, node, scope) if named else None
    return found if found and (found[0].stamp or Axis.VALID in found[0].spans) else None


def time_operand(binder: Binder, node: tree.Expression, scope: Scope) -> Expr:
    found = _stamped_entry(binder, node, scope)
    return _stamp(binder, *found, node.position) if found else binder.expression(node, scope)


def operator_operand(binder: Binder, node: tree.Expression, scope: Scope) -> Expr:
    """Under `=`, `+` and their like, only a state or event table stands for its stamp. Any other is its row."""
    found = _stamped_entry(binder, node, scope)
    if found and found[0].valid_kind in STAMPED:
        return _stamp(binder, *found, node.position)
    return binder.expression(node, scope)


def _function(binder: Binder, node: tree.FunctionCall, scope: Scope) -> Expr | None:
    table = node.arguments[0] if node.arguments else None
    if isinstance(table, tree.ColumnRef) and node == tree.FunctionCall(_VALID, (table,)):
        return _stamp(binder, *require_entry(binder, table.parts, scope), node.position)
    if node.name.name not in _TIME_FUNCTIONS:
        return None
    arguments = tuple(
        tree.FunctionCall(_VALID, (argument,), position=argument.position)
        if _stamped_entry(binder, argument, scope)
        else argument
        for argument in node.arguments
    )
    return (
        binder.expression(replace(node, arguments=arguments), scope) if arguments != node.arguments else None
    )


handlers.FUNCTION_FALLBACKS.append(_function)
