"""Sort keys, LIMIT and OFFSET, and the items of a select list that ORDER BY and its kin name."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import require
from whilom.engine.bind.forms import equivalent, is_null, start_of
from whilom.engine.bind.parameters import integer_type
from whilom.engine.bind.results import Target
from whilom.engine.bind.scope import LIMIT, OFFSET, Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr
from whilom.engine.plan.relations import Limit, Plan, SortKey
from whilom.engine.syntax import tree
from whilom.engine.types import INT4, INT8
from whilom.engine.types.core import Type
from whilom.engine.types.resolve import resolve_operator


def require_order(type_: Type, needed: str, node: tree.Node | None = None) -> None:
    """Refuse a type whose values cannot be compared. `needed` is "an ordering operator" or the like."""
    if not type_.ordered:
        raise SqlError(
            SqlState.UNDEFINED_FUNCTION, f"could not identify {needed} for type {type_.base.display}"
        ).at(start_of(node) if node else None)


def sort_key(key: tree.SortKey, value: Expr) -> SortKey:
    descending = key.descending
    if key.operator is not None:
        resolve_operator(key.operator, (value.type, value.type))
        if key.operator not in ("<", ">"):
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE,
                f"operator {key.operator} is not a valid ordering operator",
                hint='Ordering operators must be "<" or ">" members of btree operator families.',
            ).at(key.position)
        descending = key.operator == ">"
    require_order(value.type, "an ordering operator", key.expression)
    return SortKey(value, descending, descending if key.nulls_first is None else key.nulls_first)


def named_target(node: tree.Expression, targets: Sequence[Target], clause: str) -> int | None:
    """The index of the item that a bare name or a number picks. None if `node` is to be read as an expression."""
    if isinstance(node, tree.ColumnRef) and len(node.parts) == 1:
        indexes = [index for index, target in enumerate(targets) if target.name == node.parts[0]]
        if any(not equivalent(targets[indexes[0]].value, targets[index].value) for index in indexes[1:]):
            raise SqlError(SqlState.AMBIGUOUS_COLUMN, f'{clause} "{node.parts[0]}" is ambiguous').at(
                node.position
            )
        return indexes[0] if indexes else None
    if not isinstance(node, tree.Literal):
        return None
    number = node.value
    if (
        node.kind is not tree.LiteralKind.INTEGER
        or not isinstance(number, int)
        or integer_type(number) != INT4
    ):
        raise SqlError(SqlState.SYNTAX_ERROR, f"non-integer constant in {clause}").at(node.position)
    if not 1 <= number <= len(targets):
        message = f"{clause} position {number} is not in select list"
        raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message).at(node.position)
    return number - 1


def bind_count(binder: Binder, node: tree.Expression | None, scope: Scope, construct: str) -> Expr | None:
    """A number of rows, which is worked out once and so cannot read the block's own columns."""
    if node is None:
        return None
    since = len(binder.mentions)
    count = require(binder, node, scope.keeping_literals(), INT8, construct)
    refuse_own_columns(binder, scope, since, construct)
    return count


def refuse_own_columns(binder: Binder, scope: Scope, since: int, construct: str) -> None:
    for mention in binder.mentions[since:]:
        if mention.level is scope.level:
            message = f"argument of {construct} must not contain variables"
            raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message).at(mention.position)


def apply_limit(binder: Binder, plan: Plan, query: tree.Query, scope: Scope, keys: Sequence[SortKey]) -> Plan:
    """`keys` are those by which `plan` is sorted."""
    offset = bind_count(binder, query.offset, scope.within(OFFSET), "OFFSET")
    count = bind_count(binder, query.limit, scope.within(LIMIT), "LIMIT")
    if count is not None and is_null(count):
        if query.with_ties:
            message = "row count cannot be null in FETCH FIRST ... WITH TIES clause"
            raise SqlError(SqlState.INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, message)
        count = None
    if count is None and offset is None:
        return plan
    return Limit(plan, count, offset, tuple(key.value for key in keys) if query.with_ties else ())
