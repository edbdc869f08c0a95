"""Queries inside expressions. They read time as the query around them does."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.arrays import stack_rows
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.composites import bind_fields
from whilom.engine.bind.forms import make_row, negation, once_each
from whilom.engine.bind.operators import compare_rows
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.results import BoundQuery
from whilom.engine.bind.scope import Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr, Not, Subquery, SubqueryKind
from whilom.engine.plan.relations import Project
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, ArrayType, array_of


def bind_subquery(binder: Binder, query: tree.Query, scope: Scope) -> BoundQuery:
    if not scope.clause.subqueries:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"cannot use subquery in {scope.clause.singular}")
    if query.time_option is not None:
        raise SqlError(
            SqlState.SYNTAX_ERROR,
            "a subquery in an expression cannot have a time option",
            hint="It reads time as the statement around it does.",
        ).at(query.time_option.position)
    return bind_query(binder, query, scope)


def _single_column(binder: Binder, query: tree.Query, scope: Scope) -> BoundQuery:
    bound = bind_subquery(binder, query, scope)
    if len(bound.columns) != 1:
        raise SqlError(SqlState.SYNTAX_ERROR, "subquery must return only one column")
    return bound


@handlers.expression(tree.ScalarQuery)
def _scalar(binder: Binder, node: tree.ScalarQuery, scope: Scope) -> Expr:
    query = _single_column(binder, node.query, scope)
    column = query.columns[0].variable
    binder.subquery_names[id(node)] = query.columns[0].name
    return Subquery(SubqueryKind.SCALAR, query.plan, column, column.type)


@handlers.expression(tree.Exists)
def _exists(binder: Binder, node: tree.Exists, scope: Scope) -> Expr:
    plan = bind_subquery(binder, node.query, scope).plan
    # The select list decides nothing, and is never evaluated.
    return Subquery(SubqueryKind.EXISTS, plan.input if isinstance(plan, Project) else plan, None, BOOL)


@handlers.expression(tree.ArrayQuery)
def _array(binder: Binder, node: tree.ArrayQuery, scope: Scope) -> Expr:
    query = _single_column(binder, node.query, scope)
    column = query.columns[0].variable
    type_ = array_of(column.type)
    if type_ != column.type:
        return Subquery(SubqueryKind.ARRAY, query.plan, column, type_)
    row = make_row([column])
    return stack_rows(Subquery(SubqueryKind.ARRAY, query.plan, row, ArrayType(row.type)), type_)


@handlers.expression(tree.QuantifiedQuery)
def _quantified(binder: Binder, node: tree.QuantifiedQuery, scope: Scope) -> Expr:
    if node.schema is not None:
        binder.lookup.require_operator_schema(node.schema, node.operator)
    query = bind_subquery(binder, node.query, scope)
    if isinstance(node.left, tree.RowConstructor):
        left = bind_fields(binder, node.left, scope)
    else:
        left = [binder.expression(node.left, scope)]

    def build(values: Sequence[Expr]) -> Expr:
        test = _against_columns(binder, node.operator, values, query, node.position)
        if node.quantifier is tree.Quantifier.ANY:
            return Subquery(SubqueryKind.ANY, query.plan, test, BOOL)
        return Not(Subquery(SubqueryKind.ANY, query.plan, negation(test), BOOL))

    return once_each(left, build)


def compare_with_only_row(
    binder: Binder, node: tree.OperatorCall, left: Sequence[Expr], query: tree.Query, scope: Scope
) -> Expr:
    """`(a, b) < (SELECT x, y …)`."""
    bound = bind_subquery(binder, query, scope)

    def build(values: Sequence[Expr]) -> Expr:
        test = _against_columns(binder, node.operator, values, bound, node.position)
        return Subquery(SubqueryKind.SCALAR, bound.plan, test, BOOL)

    return once_each(left, build)


def _against_columns(
    binder: Binder, symbol: str, left: Sequence[Expr], query: BoundQuery, position: int
) -> Expr:
    if len(left) != len(query.columns):
        amount = "many" if len(query.columns) > len(left) else "few"
        raise SqlError(SqlState.SYNTAX_ERROR, f"subquery has too {amount} columns")
    return compare_rows(binder, symbol, left, query.variables, position)
