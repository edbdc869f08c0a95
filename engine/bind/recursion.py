"""Recursive WITH queries: the shape that they must have, and their binding."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.results import BoundQuery, QueryColumn
from whilom.engine.bind.scope import Level, Scope
from whilom.engine.bind.set_operations import common_types, conform, result_columns
from whilom.engine.bind.traversal import Traversal
from whilom.engine.bind.tuples import STAMPED
from whilom.engine.catalog.model import ValidKind
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Plan, Project, Recursion, Shared
from whilom.engine.plan.temporal import Axis, Coalesce, Span
from whilom.engine.syntax import tree

_SUBQUERIES = (tree.Exists, tree.ScalarQuery, tree.ArrayQuery, tree.QuantifiedQuery)


@dataclass(eq=False)
class WorkingTable:
    """What a recursive query's own name means in its recursive term: the rows that were last added."""

    shared: Shared
    result: BoundQuery
    width: int  # the columns after these belong to SEARCH and CYCLE, and `*` leaves them out
    readers: list[Level] = field(default_factory=list)


def name_columns(node: tree.WithQuery, result: BoundQuery) -> BoundQuery:
    """Apply the column list of `name (a, b) AS …`."""
    if len(node.columns) > len(result.columns):
        raise SqlError(
            SqlState.INVALID_COLUMN_REFERENCE,
            f'WITH query "{node.name}" has {len(result.columns)} columns available'
            f" but {len(node.columns)} columns specified",
        ).at(node.position)
    renamed = [replace(column, name=name) for column, name in zip(result.columns, node.columns, strict=False)]
    return replace(result, columns=(*renamed, *result.columns[len(renamed) :]))


def references_to(name: str, root: tree.Node) -> Iterator[tuple[tree.TableRef, str | None]]:
    """Each reference to a WITH query, with the construct around it that forbids recursion, if there is one."""
    pending: list[tuple[tree.Node, str | None]] = [(root, None)]
    while pending:
        node, place = pending.pop()
        if isinstance(node, tree.TableRef) and node.name.schema is None and node.name.name == name:
            yield node, place
        pending.extend(
            (child, _place(node, child) or place) for child in reversed(_visible_children(node, name))
        )


def _visible_children(node: tree.Node, name: str) -> list[tree.Node]:
    """Those in which no inner WITH query hides the name."""
    clause = getattr(node, "with_clause", None)
    names = [query.name for query in clause.queries] if clause else []
    if clause is None or name not in names:
        target = getattr(node, "table", None)  # that of a change is always a table
        return [child for child in tree.children(node) if child is not target]
    return [] if clause.recursive else list(clause.queries[: names.index(name) + 1])


def _place(parent: tree.Node, child: tree.Node) -> str | None:
    if isinstance(parent, _SUBQUERIES) and child is parent.query:
        return "within a subquery"
    if isinstance(parent, tree.Join):
        nullable = {tree.JoinKind.LEFT: (parent.right,), tree.JoinKind.RIGHT: (parent.left,)}
        sides = (
            (parent.left, parent.right)
            if parent.kind is tree.JoinKind.FULL
            else nullable.get(parent.kind, ())
        )
        return "within an outer join" if any(child is side for side in sides) else None
    if isinstance(parent, tree.SetOperation):
        if parent.operator is tree.SetOperator.INTERSECT and parent.all:
            return "within INTERSECT"
        if parent.operator is tree.SetOperator.EXCEPT and (parent.all or child is parent.right):
            return "within EXCEPT"
    return None


def check_recursion(node: tree.WithQuery) -> None:
    name, query = node.name, node.statement
    if not isinstance(query, tree.Query):
        raise _invalid(f'recursive query "{name}" must not contain data-modifying statements').at(
            node.position
        )
    union = query.body
    if not isinstance(union, tree.SetOperation) or union.operator is not tree.SetOperator.UNION:
        form = "non-recursive-term UNION [ALL] recursive-term"
        raise _invalid(f'recursive query "{name}" does not have the form {form}').at(node.position)
    reference = f'recursive reference to query "{name}" must not appear'
    for table, _ in references_to(name, query.with_clause) if query.with_clause else ():
        raise _invalid(f"{reference} within a subquery").at(table.position)
    clauses: dict[str, tree.Node | None] = {
        "ORDER BY": next(iter(query.order_by), None),
        "OFFSET": query.offset,
        "LIMIT": query.limit,
        "FOR UPDATE/SHARE": next(iter(query.locks), None),
    }
    for words, clause in clauses.items():
        if clause is not None:
            message = f"{words} in a recursive query is not implemented"
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message).at(start_of(clause))
    for table, place in references_to(name, union.left):
        raise _invalid(f"{reference} {place or 'within its non-recursive term'}").at(table.position)
    for count, (table, place) in enumerate(references_to(name, union.right)):
        if place or count:
            raise _invalid(f"{reference} {place or 'more than once'}").at(table.position)


def _invalid(message: str) -> SqlError:
    return SqlError(SqlState.INVALID_RECURSION, message)


def bind_recursion(
    binder: Binder, node: tree.WithQuery, query: tree.Query, scope: Scope, bind: Callable[..., BoundQuery]
) -> BoundQuery:
    """The non-recursive term decides the columns' types, and the recursive one must keep to them."""
    union = query.body
    assert isinstance(union, tree.SetOperation)
    scope = Scope(scope)
    initial = name_columns(node, bind(binder, union.left, scope))
    width = len(initial.columns)
    traversal = Traversal(binder, node, initial, scope) if node.search or node.cycle else None
    if traversal is not None:
        if initial.valid_kind in STAMPED:
            raise unsupported("SEARCH or CYCLE over stamped rows", node.position, "Write SELECT SNAPSHOT.")
        initial = traversal.start(initial)
    working = WorkingTable(Shared(node.name), _rows_only(initial), width)
    term = traversal.carrying(union) if traversal else union.right
    step = bind(binder, term, scope.defining({node.name: working}), untyped=True)
    if traversal is not None:
        step = traversal.advance(step)
    for level in working.readers:
        if level.aggregates:
            message = "aggregate functions are not allowed in a recursive query's recursive term"
            raise _invalid(message).at(level.aggregate_position)

    types = [column.type for column in initial.columns]
    for number, (column, overall) in enumerate(
        zip(initial.columns, common_types(union, types, step), strict=True), 1
    ):
        if (overall.oid, overall.modifier) != (column.type.oid, column.type.modifier):
            raise SqlError(
                SqlState.DATATYPE_MISMATCH,
                f'recursive query "{node.name}" column {number} has type {column.type.display}'
                f" in non-recursive term but type {overall.display} overall",
                hint="Cast the output of the non-recursive term to the correct type.",
            ).at(column.position)
    columns = result_columns(initial, types)
    if initial.valid_kind in STAMPED or step.valid_kind in STAMPED:
        return _stamped_recursion(binder, working.shared, (initial, step), columns, union.position)
    plan = Recursion(
        working.shared,
        conform(binder, initial, types),
        conform(binder, step, types),
        union.all,
        tuple(column.variable for column in columns),
    )
    return BoundQuery(plan, columns)


def _rows_only(query: BoundQuery) -> BoundQuery:
    return BoundQuery(query.plan, query.columns, query.spans, query.valid_kind)


def _stamped_recursion(
    binder: Binder,
    shared: Shared,
    terms: tuple[BoundQuery, BoundQuery],
    columns: tuple[QueryColumn, ...],
    position: int,
) -> BoundQuery:
    """Each row carries one period of its stamp. As in any set operation on stamps, ALL changes nothing."""
    stamps = {
        (term.valid_kind, span.period if (span := term.spans.get(Axis.VALID)) else None) for term in terms
    }
    kind, period = stamps.pop()
    if stamps or period is None:
        message = "both terms of a recursive query must have stamps of one kind and precision"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message, hint="Use SNAPSHOT or a VALID clause.").at(
            position
        )

    def with_bounds(term: BoundQuery) -> Plan:
        values = [
            coerce(binder, own.value, column.type) for own, column in zip(term.columns, columns, strict=True)
        ]
        values += term.spans[Axis.VALID].bounds
        return Project(term.plan, tuple((Var("value", value.type), value) for value in values))

    variables, span = tuple(column.variable for column in columns), Span.fresh(period)
    plan: Plan = Recursion(
        shared, with_bounds(terms[0]), with_bounds(terms[1]), False, variables + span.bounds
    )
    if kind is ValidKind.STATE:
        parts, span = span, Span.fresh(period)
        plan = Coalesce(plan, variables, parts, span, distinct=True)
    return BoundQuery(plan, columns, {Axis.VALID: span}, kind)
