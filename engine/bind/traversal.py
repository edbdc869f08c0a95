"""SEARCH and CYCLE, which give a recursive query more columns that record the way to each row.

The recursive term hands on those columns as they were in the row before. A projection above it then
adds the new row to them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind.arrays import ARRAY
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, unify
from whilom.engine.bind.forms import field_of, make_row
from whilom.engine.bind.operators import apply_function, apply_operator, compare
from whilom.engine.bind.results import BoundQuery, QueryColumn
from whilom.engine.bind.scope import Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import AnyElement, Call, Case, Const, Expr, Var
from whilom.engine.plan.relations import Filter, Plan, extend
from whilom.engine.syntax import tree
from whilom.engine.types import INT8, ArrayType, row_of


class Traversal:
    def __init__(self, binder: Binder, node: tree.WithQuery, initial: BoundQuery, scope: Scope) -> None:
        self.binder = binder
        self.node = node
        self.own = initial.columns
        search, cycle = node.search, node.cycle
        self.added = [search.sequence_column] if search else []
        if search is not None:
            self._check(search.columns, self.added, "search", search.position)
        if cycle is not None:
            self.added += [cycle.mark_column, cycle.path_column]
            self._check(cycle.columns, self.added, "cycle", cycle.position)
            nodes = (cycle.mark, cycle.no_mark)
            marks = [binder.expression(mark, scope.keeping_literals()) for mark in nodes]
            (self.mark, self.no_mark), _ = unify(binder, marks, nodes, "CYCLE")

    def _check(self, columns: Sequence[str], added: Sequence[str], clause: str, position: int) -> None:
        names = [column.name for column in self.own]
        for index, name in enumerate(columns):
            if name not in names:
                message = f'{clause} column "{name}" not in WITH query column list'
                raise SqlError(SqlState.SYNTAX_ERROR, message).at(position)
            if name in columns[:index]:
                message = f'{clause} column "{name}" specified more than once'
                raise SqlError(SqlState.DUPLICATE_COLUMN, message).at(position)
        for index, name in enumerate(added):
            if name in names or name in added[:index]:
                message = f'{clause} column name "{name}" already used in WITH query column list'
                raise SqlError(SqlState.SYNTAX_ERROR, message).at(position)

    def start(self, initial: BoundQuery) -> BoundQuery:
        """The non-recursive term with the new columns."""
        search, cycle = self.node.search, self.node.cycle
        row = [column.variable for column in initial.columns]
        values: list[Expr] = []
        if search is not None and search.breadth_first:
            values.append(self._at_depth(Const(0, INT8), search.columns, row))
        elif search is not None:
            values.append(_array(self._key(search.columns, row)))
        if cycle is not None:
            values += [self.no_mark, _array(self._key(cycle.columns, row))]
        return self._with(initial.plan, initial.columns, values)

    def carrying(self, union: tree.SetOperation) -> tree.Query:
        """The recursive term, also selecting the new columns of the row that it reads."""
        body = union.right.body
        for side, operand in (("left", union.left), ("right", union.right)):
            if isinstance(operand.body, tree.SetOperation):
                message = f"with a SEARCH or CYCLE clause, the {side} side of the UNION must be a SELECT"
                raise SqlError(
                    SqlState.FEATURE_NOT_SUPPORTED if side == "left" else SqlState.SYNTAX_ERROR, message
                )
        parts = (
            part for item in getattr(body, "from_items", ()) for part in tree.walk(item, stop_at=tree.Query)
        )
        table = next(
            (p for p in parts if isinstance(p, tree.TableRef) and str(p.name) == self.node.name), None
        )
        hidden = union.right.with_clause and any(
            q.name == self.node.name for q in union.right.with_clause.queries
        )
        if table is None or hidden or not isinstance(body, tree.Select):
            raise SqlError(
                SqlState.FEATURE_NOT_SUPPORTED,
                f'with a SEARCH or CYCLE clause, the recursive reference to WITH query "{self.node.name}"'
                " must be at the top level of its right-hand SELECT",
            )
        qualifier = table.alias.name if table.alias else self.node.name
        items = tuple(tree.SelectItem(tree.ColumnRef((qualifier, name))) for name in self.added)
        return replace(union.right, body=replace(body, items=body.items + items))

    def advance(self, step: BoundQuery) -> BoundQuery:
        """The recursive term's rows, each added to the way that led to it."""
        binder, search, cycle = self.binder, self.node.search, self.node.cycle
        columns = step.columns[: -len(self.added)]
        if len(columns) != len(self.own):
            return step  # the UNION refuses it
        before = step.variables[len(columns) :]
        row = [coerce(binder, new.value, own.type) for new, own in zip(columns, self.own, strict=True)]
        plan = step.plan
        values: list[Expr] = []
        if search is not None and search.breadth_first:
            depth = apply_operator(binder, "+", (field_of(before[0], 0, INT8), Const(1, INT8)))
            values.append(self._at_depth(depth, search.columns, row))
        elif search is not None:
            values.append(apply_function(binder, "array_append", (before[0], self._key(search.columns, row))))
        if cycle is not None:
            mark, path = before[-2:]
            key = self._key(cycle.columns, row)
            visited = Var("visited", key.type)
            returns = AnyElement(path, visited, compare(binder, "=", key, visited))
            plan = Filter(plan, compare(binder, "<>", mark, self.mark))
            values.append(Case(((returns, self.mark),), self.no_mark, self.mark.type))
            values.append(apply_function(binder, "array_append", (path, key)))
        return self._with(plan, columns, values)

    def _key(self, names: Sequence[str], row: Sequence[Expr]) -> Call:
        own = [column.name for column in self.own]
        return make_row([row[own.index(name)] for name in names])

    def _at_depth(self, depth: Expr, names: Sequence[str], row: Sequence[Expr]) -> Expr:
        fields = (depth, *self._key(names, row).arguments)
        return make_row(
            fields, row_of(zip(("*DEPTH*", *names), (field.type for field in fields), strict=True))
        )

    def _with(self, plan: Plan, columns: tuple[QueryColumn, ...], values: Sequence[Expr]) -> BoundQuery:
        added = tuple((Var(name, value.type), value) for name, value in zip(self.added, values, strict=True))
        return BoundQuery(extend(plan, added), columns + tuple(QueryColumn(v.name, v) for v, _ in added))


def _array(row: Expr) -> Expr:
    return Call(ARRAY, (row,), ArrayType(row.type))
