"""One SELECT block, bound in steps that a dialect can call one by one.

The `bind_*` steps resolve names over the rows of FROM, in the order in which PostgreSQL reports errors.
`finish` then stacks the operators:

    FROM, WHERE, Group, HAVING, Window, Unnest, Project, DISTINCT, Sort, Lock, Limit
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind import scope as clauses
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import condition, typed
from whilom.engine.bind.forms import index_of, is_untyped, start_of
from whilom.engine.bind.grouping import Grouper, KeySet, grouping_sets
from whilom.engine.bind.locking import apply_locks, stored_rows_of
from whilom.engine.bind.names import column_in
from whilom.engine.bind.ordering import apply_limit, named_target, require_order, sort_key
from whilom.engine.bind.reading import named_by_period_predicates
from whilom.engine.bind.results import BoundQuery, QueryColumn, Target
from whilom.engine.bind.scope import Clause, Scope, WindowUse
from whilom.engine.bind.sets import expand_sets, has_set_call
from whilom.engine.bind.sources import bind_from
from whilom.engine.bind.targets import bind_targets
from whilom.engine.bind.windows import apply_windows, bind_window, declare_windows
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Const, Expr, IsNull, Not, Var
from whilom.engine.plan.relations import Distinct, Filter, Plan, Project, Sort, SortKey, extend
from whilom.engine.plan.walk import free_variables, is_volatile
from whilom.engine.syntax import tree
from whilom.engine.types import TEXT

_PLAIN_KEYS = (tree.ColumnRef, tree.Literal)


class SelectBlock:
    """`targets` holds the `width` columns of the result, then the values that only other clauses need."""

    def __init__(
        self, binder: Binder, query: tree.Query, outer: Scope, untyped: bool = False, as_tuples: bool = False
    ) -> None:
        """Binds FROM. With `untyped`, the caller will give their types to bare strings in the select list."""
        assert isinstance(query.body, tree.Select)
        self.binder = binder
        self.query = query
        self.select = select = query.body
        self.untyped = untyped
        binder.locking |= bool(query.locks)
        scope = Scope(outer)
        scope.level.as_tuples = as_tuples
        scope.level.all_versions = named_by_period_predicates(binder, select.where, select.from_items)
        self.source = bind_from(binder, select.from_items, scope)
        self.plan = self.source.plan
        self.scope = scope.seeing(self.source)
        # Above WHERE, an expression may have to match another, literals and all.
        matching = select.group_by or select.distinct or select.distinct_on or scope.time.sequenced
        matching = matching or not all(isinstance(key.expression, _PLAIN_KEYS) for key in query.order_by)
        self.list_scope = self.scope.keeping_literals() if matching else self.scope
        self.targets: list[Target] = []
        self.width = 0
        self.required: list[int] = []  # the targets whose null drops the row
        self.having: Expr | None = None
        self.order: list[tuple[int, SortKey]] = []
        self.group_keys: list[Expr] = []
        self.group_sets: list[KeySet] = []
        self.distinct: list[int] = []
        self._named_keys: dict[int, int] = {}  # the key that each target is, if GROUP BY names it

    def bind_clauses(self) -> None:
        self.bind_list()
        self.bind_rest()

    def bind_list(self) -> None:
        declare_windows(self.select.windows, self.scope)
        self.targets = bind_targets(
            self.binder, self.select.items, self.list_scope.within(clauses.SELECT_LIST)
        )
        self.width = len(self.targets)

    def add_column(self, target: Target, required: bool = False) -> None:
        """Put one more column at the end of the select list, before the later clauses are bound."""
        if required:
            self.required.append(self.width)
        self.targets.append(target)
        self.width += 1

    def bind_rest(self) -> None:
        self.bind_where()
        self.bind_having()
        self.bind_order(self.query.order_by)
        self.bind_group_by()
        self.bind_distinct()
        for window in self.scope.level.named_windows.values():
            bind_window(self.binder, window, self.scope)  # one that no call uses must still be right

    def bind_where(self) -> None:
        if self.select.where is not None:
            test = condition(self.binder, self.select.where, self.scope.within(clauses.WHERE), "WHERE")
            self.plan = Filter(self.plan, test)

    def bind_having(self) -> None:
        if self.select.having is not None:
            self.having = condition(
                self.binder, self.select.having, self.list_scope.within(clauses.HAVING), "HAVING"
            )

    def bind_order(self, keys: Sequence[tree.SortKey]) -> None:
        for key in keys:
            index = self.target_for(key.expression, clauses.ORDER_BY)
            self.order.append((index, sort_key(key, self.targets[index].value)))

    def target_for(self, node: tree.Expression, clause: Clause) -> int:
        """The index of the target that `node` names or equals. It is added if there is none."""
        index = named_target(node, self.targets[: self.width], clause.name)
        if index is None:
            value = typed(self.binder, self.binder.expression(node, self.list_scope.within(clause)))
            index = index_of(value, [target.value for target in self.targets])
            if index is None:
                self.targets.append(Target("key", value, start_of(node)))
                return len(self.targets) - 1
        self._give_type(index)
        return index

    def _give_type(self, index: int) -> None:
        target = self.targets[index]
        if is_untyped(target.value):
            self.targets[index] = replace(target, value=typed(self.binder, target.value))

    def bind_group_by(self) -> None:
        if self.select.group_by:
            self.group_sets = grouping_sets(self.select, self._group_key)

    def _group_key(self, node: tree.Expression) -> int:
        # Here, unlike in ORDER BY, a column of FROM wins over an item's name.
        try:
            is_input = (
                isinstance(node, tree.ColumnRef)
                and not node.parts[1:]
                and column_in(self.scope, node.parts[0])
            )
        except SqlError as error:
            raise error.at(node.position) from None
        index = None if is_input else named_target(node, self.targets[: self.width], "GROUP BY")
        if index is None:
            value = typed(self.binder, self.binder.expression(node, self.list_scope.within(clauses.GROUP_BY)))
        else:
            self._give_type(index)
            value = self.targets[index].value
            self._refuse_calls_in_key(self.targets[index])
        require_order(value.type, "an equality operator", node)
        key = self._named_keys.get(index) if index is not None else None
        if key is None:
            key = index_of(value, self.group_keys)
            # Two items that are equal stay two keys, since a grouping set may hold just one of them.
            if key is None or (index is not None and key in self._named_keys.values()):
                key = len(self.group_keys)
                self.group_keys.append(value)
        if index is not None:
            self._named_keys[index] = key
        return key

    def _refuse_calls_in_key(self, target: Target) -> None:
        level = self.scope.level
        used = free_variables(target.value)
        for mention in self.binder.mentions:
            if mention.aggregate and mention.level is level and mention.value in used:
                message = "aggregate functions are not allowed in GROUP BY"
                raise SqlError(SqlState.GROUPING_ERROR, message).at(mention.position)
        for use in level.windows:
            if use.result in used:
                message = "window functions are not allowed in GROUP BY"
                raise SqlError(SqlState.WINDOWING_ERROR, message).at(use.position)

    def bind_distinct(self) -> None:
        if self.select.distinct:
            for index, _ in self.order:
                if index >= self.width:
                    message = "for SELECT DISTINCT, ORDER BY expressions must appear in select list"
                    raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message).at(
                        self.targets[index].position
                    )
            self.distinct = list(range(self.width))
        elif self.select.distinct_on:
            self._bind_distinct_on()
        for index in self.distinct:
            self._give_type(index)
            try:
                require_order(self.targets[index].value.type, "an equality operator")
            except SqlError as error:
                raise error.at(self.targets[index].position) from None

    def _bind_distinct_on(self) -> None:
        nodes = {self.target_for(node, clauses.DISTINCT_ON): node for node in self.select.distinct_on}
        self.distinct = list(nodes)
        sorted_by = list(dict.fromkeys(index for index, _ in self.order))
        leading = sorted_by[: len(nodes)]
        if not nodes.keys() >= set(leading):
            stray = next(node for index, node in nodes.items() if index not in leading)
            message = "SELECT DISTINCT ON expressions must match initial ORDER BY expressions"
            raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message).at(start_of(stray))
        self.order += [(index, SortKey(self.targets[index].value)) for index in nodes if index not in leading]

    @property
    def grouped(self) -> bool:
        level = self.scope.level
        return bool(self.group_sets or level.aggregates or level.groupings or self.having)

    def finish(self) -> BoundQuery:
        columns = [self._column(index) for index in range(len(self.targets))]
        values = [target.value for target in self.targets]
        windows = self.scope.level.windows
        if self.grouped:
            values, windows = self._group(values)
        plan = apply_windows(self.plan, windows) if windows else self.plan

        unlockable = self._unlockable() if self.binder.locking else None
        stored = stored_rows_of(self.source.entries) if self.binder.locking and not unlockable else ()
        variables = [column.variable for column in columns]
        keys = tuple(SortKey(variables[index], key.descending, key.nulls_first) for index, key in self.order)
        distinct = tuple(variables[index] for index in self.distinct)
        if self.query.order_by and keys and self._sorts_first(values):
            early = {index: values[index] for index, _ in self.order}
            plan = Sort(
                extend(plan, tuple((variables[index], value) for index, value in early.items())), keys
            )
            plan = Distinct(plan, distinct) if distinct else plan
            values = [variables[index] if index in early else value for index, value in enumerate(values)]
            plan = self._project(plan, variables, values, [row.row_id for row in stored])
        else:
            plan = self._project(plan, variables, values, [row.row_id for row in stored])
            plan = Distinct(plan, distinct) if self.select.distinct else plan
            plan = Sort(plan, keys) if keys else plan
            plan = Distinct(plan, distinct) if self.select.distinct_on else plan
        query = self.query
        if query.locks:
            plan = apply_locks(self.binder, plan, query.locks, self.source, unlockable)
        if query.limit or query.offset:
            plan = apply_limit(self.binder, plan, query, self.scope, keys)
        return BoundQuery(plan, tuple(columns[: self.width]), stored_rows=stored, unlockable=unlockable)

    def _column(self, index: int) -> QueryColumn:
        target = self.targets[index]
        untyped = None
        if is_untyped(target.value):
            if self.untyped:
                untyped = target.value
                stand_in = Const(untyped.value if isinstance(untyped, Const) else None, TEXT)
                self.targets[index] = replace(target, value=stand_in)
            else:
                self._give_type(index)
        variable = Var(target.name, self.targets[index].value.type)
        return QueryColumn(
            target.name, variable, target.position, target.table_oid, target.column_number, untyped
        )

    def _group(self, values: list[Expr]) -> tuple[list[Expr], list[WindowUse]]:
        level = self.scope.level
        grouper = Grouper(self.binder, level, self.plan, self.group_keys, self.group_sets or [frozenset()])
        values = [
            grouper.results[self._named_keys[index]]
            if index in self._named_keys
            else grouper.lift(value, self.targets[index].position)
            for index, value in enumerate(values)
        ]
        windows = [
            replace(
                use,
                call=grouper.lift(use.call, use.position),
                partition=tuple(grouper.lift(value, use.position) for value in use.partition),
                order=tuple(grouper.lift(key, use.position) for key in use.order),
            )
            for use in level.windows
        ]
        written = self.select.having
        having = grouper.lift(self.having, start_of(written)) if self.having and written else None
        self.plan = grouper.build()
        if having is not None:
            self.plan = Filter(self.plan, having)
        return values, windows

    def _sorts_first(self, values: Sequence[Expr]) -> bool:
        """Sets and volatile values are computed after the sort, so that they come in its order."""
        if self.select.distinct or self.required:
            return False
        if self.scope.level.set_positions:
            return not any(has_set_call(values[index]) for index, _ in self.order)
        return self.binder.usage.volatile and any(map(is_volatile, values))

    def _project(
        self, plan: Plan, variables: Sequence[Var], values: Sequence[Expr], extra: Sequence[Var]
    ) -> Plan:
        if self.scope.level.set_positions:
            plan, values = expand_sets(plan, values)
        plan = Project(plan, (*zip(variables, values, strict=True), *((kept, kept) for kept in extra)))
        for index in self.required:
            plan = Filter(plan, Not(IsNull(variables[index])))
        return plan

    def _unlockable(self) -> str | None:
        """The clause that keeps a result row from standing for stored rows."""
        level = self.scope.level
        obstacles = (
            (self.distinct, "DISTINCT clause"),
            (self.group_sets, "GROUP BY clause"),
            (self.having, "HAVING clause"),
            (level.aggregates, "aggregate functions"),
            (level.windows, "window functions"),
            (level.set_positions, "set-returning functions in the target list"),
        )
        return next((name for present, name in obstacles if present), None)
