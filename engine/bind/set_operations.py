"""UNION, INTERSECT and EXCEPT."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.ordering import require_order
from whilom.engine.bind.results import BoundQuery, QueryColumn
from whilom.engine.bind.time_columns import with_time_columns
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Plan, Project, SetKind, SetOperation
from whilom.engine.syntax import tree
from whilom.engine.types.core import Type
from whilom.engine.types.resolve import common_type


def bind_set_operation(
    binder: Binder, node: tree.SetOperation, bind_operand: Callable[[tree.Query], BoundQuery]
) -> BoundQuery:
    """A chain is bound from left to right in a loop, and a run of UNIONs becomes one operator."""
    chain = [node]
    while isinstance(body := chain[-1].left.body, tree.SetOperation) and _is_bare(chain[-1].left):
        chain.append(body)
    run = _Run(binder, bind_operand(chain[-1].left))
    for operation in reversed(chain):
        right = bind_operand(operation.right)
        if operation.expanding or right.spans or run.operands[0].spans:
            run = _Run(binder, _combine_timed(binder, operation, run.finish(), right))
        else:
            run.add(operation, right)
    return run.finish()


def combine(binder: Binder, operation: tree.SetOperation, left: BoundQuery, right: BoundQuery) -> BoundQuery:
    """The plain operation on the columns of two results."""
    run = _Run(binder, left)
    run.add(operation, right)
    return run.finish()


def _is_bare(query: tree.Query) -> bool:
    return not (
        query.with_clause or query.order_by or query.limit or query.offset or query.locks or query.time_option
    )


def _combine_timed(
    binder: Binder, operation: tree.SetOperation, left: BoundQuery, right: BoundQuery
) -> BoundQuery:
    for form in handlers.SET_FORMS:
        if (result := form(binder, operation, (left, right))) is not None:
            return result
    if operation.expanding or left.valid_kind or right.valid_kind:
        raise unsupported(f"this form of {operation.operator.upper()}", operation.position)
    return combine(binder, operation, with_time_columns(left), with_time_columns(right))


class _Run:
    """Operands that one operator can combine, with the types that they have in common."""

    def __init__(self, binder: Binder, first: BoundQuery) -> None:
        self.binder = binder
        self.operands = [first]
        self.types = [column.value.type for column in first.columns]
        self.operation: tree.SetOperation | None = None

    def add(self, operation: tree.SetOperation, right: BoundQuery) -> None:
        types = common_types(operation, self.types, right)
        last = self.operation
        unions = last is not None and last.operator is operation.operator is tree.SetOperator.UNION
        if last is not None and not (unions and types == self.types and (last.all or not operation.all)):
            self.operands = [self.finish()]
        self.operands.append(right)
        self.types, self.operation = types, operation

    def finish(self) -> BoundQuery:
        first, operation = self.operands[0], self.operation
        if operation is None:
            return first
        inputs = tuple(conform(self.binder, operand, self.types) for operand in self.operands)
        columns = result_columns(first, self.types)
        plan = SetOperation(
            SetKind(operation.operator.value),
            operation.all,
            inputs,
            tuple(column.variable for column in columns),
        )
        return BoundQuery(plan, columns, unlockable="UNION/INTERSECT/EXCEPT")


def common_types(operation: tree.SetOperation, left: Sequence[Type], right: BoundQuery) -> list[Type]:
    construct = operation.operator.upper()
    if len(left) != len(right.columns):
        message = f"each {construct} query must have the same number of columns"
        raise SqlError(SqlState.SYNTAX_ERROR, message).at(
            right.columns[0].position if right.columns else None
        )
    types = []
    for type_, column in zip(left, right.columns, strict=True):
        try:
            types.append(common_type((type_, column.value.type), construct))
            if operation.operator is not tree.SetOperator.UNION or not operation.all:
                require_order(types[-1], "an equality operator")
        except SqlError as error:
            raise error.at(column.position) from None
    return types


def conform(binder: Binder, query: BoundQuery, types: Sequence[Type]) -> Plan:
    """A plan that gives exactly the query's columns, in these types."""
    values = [coerce(binder, column.value, type_) for column, type_ in zip(query.columns, types, strict=True)]
    return Project(
        query.plan,
        tuple(
            (column.variable if value is column.variable else Var(column.name, value.type), value)
            for column, value in zip(query.columns, values, strict=True)
        ),
    )


def result_columns(first: BoundQuery, types: Sequence[Type]) -> tuple[QueryColumn, ...]:
    return tuple(
        QueryColumn(column.name, Var(column.name, type_), column.position)
        for column, type_ in zip(first.columns, types, strict=True)
    )
