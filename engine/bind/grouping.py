"""GROUP BY: its sets, the Group operators, and what the clauses above them may still read.

Those clauses are first bound over the rows of FROM. `Grouper.lift` then rewrites them over the groups:
each part that equals a key becomes that key's column, and any other column of FROM is an error,
unless its table's primary key is among the keys.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, combinations, product
from typing import TypeAlias, TypeVar, cast

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.forms import equivalent, index_of
from whilom.engine.bind.scope import Entry, GroupingUse, Level
from whilom.engine.bind.sets import expand_sets
from whilom.engine.catalog.model import Table
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Const, Expr, Node, Var
from whilom.engine.plan.relations import (
    Group,
    Plan,
    Project,
    SetKind,
    SetOperation,
    Shared,
    SharedScan,
    With,
    extend,
    one_row,
)
from whilom.engine.plan.walk import duplicate, free_variables, map_children, substitute, walk
from whilom.engine.syntax import tree
from whilom.engine.types import INT4

MAX_SETS = 4096
MAX_CUBE_ITEMS = 12

KeySet: TypeAlias = frozenset[int]  # indexes among the keys
N = TypeVar("N", bound=Node)


def grouping_sets(select: tree.Select, key_of: Callable[[tree.Expression], int]) -> list[KeySet]:
    """The sets that GROUP BY stands for. `key_of` binds one key and gives its index."""

    def sets_of(item: tree.Expression | tree.GroupingSet) -> list[KeySet]:
        if isinstance(item, tree.RowConstructor) and not item.explicit:
            return [frozenset().union(*(sets_of(part)[0] for part in item.items))]
        if not isinstance(item, tree.GroupingSet):
            return [frozenset({key_of(item)})]
        if item.kind is tree.GroupingKind.EMPTY:
            return [frozenset()]
        parts = list(chain.from_iterable(map(sets_of, item.items)))
        if item.kind is tree.GroupingKind.SETS:
            return parts
        sizes = range(len(parts), -1, -1)
        if item.kind is tree.GroupingKind.ROLLUP:
            return [frozenset().union(*parts[:size]) for size in sizes]
        if len(parts) > MAX_CUBE_ITEMS:
            message = f"CUBE is limited to {MAX_CUBE_ITEMS} elements"
            raise SqlError(SqlState.TOO_MANY_COLUMNS, message).at(item.position)
        return [frozenset().union(*chosen) for size in sizes for chosen in combinations(parts, size)]

    sets: list[KeySet] = [frozenset()]
    for item in select.group_by:
        factor = sets_of(item)
        if len(sets) * len(factor) > MAX_SETS:
            message = f"too many grouping sets present (maximum {MAX_SETS})"
            raise SqlError(SqlState.STATEMENT_TOO_COMPLEX, message).at(item.position)
        sets = [left | right for left, right in product(sets, factor)]
    return list(dict.fromkeys(sets)) if select.group_distinct else sets


class Grouper:
    """Lift every expression that stands above the grouping, then `build` it."""

    def __init__(
        self, binder: Binder, level: Level, rows: Plan, keys: Sequence[Expr], sets: Sequence[KeySet]
    ) -> None:
        self._binder = binder
        self._level = level
        self._rows = rows
        self._ungrouped = set(rows.output)
        self._keys = list(keys)
        self._sets = list(sets)
        self.results = [self._result_of(key) for key in keys]
        self._masks = {use: self._operands_of(use) for use in level.groupings}
        self._position = -1

    def _result_of(self, key: Expr) -> Var:
        if isinstance(key, Var) and key in self._ungrouped and len(self._sets) == 1:
            return key
        return Var(key.name if isinstance(key, Var) else "key", key.type)

    def _operands_of(self, use: GroupingUse) -> list[int]:
        indexes = [index_of(operand, self._keys) for operand in use.operands]
        if None in indexes:
            message = "arguments to GROUPING must be grouping expressions of the associated query level"
            raise SqlError(SqlState.GROUPING_ERROR, message).at(use.position)
        return cast(list[int], indexes)

    def lift(self, node: N, position: int = -1) -> N:
        """`position` is where `node` starts in the text."""
        self._position = position
        if isinstance(node, Const) and (index := index_of(node, self._keys)) is not None:
            return cast(N, self.results[index])
        return cast(N, self._lift(node))

    def _lift(self, node: Node) -> Node:
        if isinstance(node, Plan):
            return self._lift_in_subquery(node)
        if isinstance(node, Const):
            return node
        for key, result in zip(self._keys, self.results, strict=True):
            if type(key) is type(node) and equivalent(node, key):
                return result
        if isinstance(node, Var):
            return self._dependent(node, in_subquery=False) if node in self._ungrouped else node
        return map_children(node, self._lift)

    def _lift_in_subquery(self, plan: Plan) -> Plan:
        replacements: dict[Var, Expr] = {}
        free = free_variables(plan) & self._ungrouped
        for variable in (variable for variable in self._rows.output if variable in free):
            index = index_of(variable, self._keys)
            replacements[variable] = self._dependent(variable, True) if index is None else self.results[index]
        changed = {old: new for old, new in replacements.items() if new is not old}
        return substitute(plan, changed) if changed else plan

    def _dependent(self, variable: Var, in_subquery: bool) -> Var:
        """A column that the keys decide becomes one more key."""
        entry = self._entry_of(variable)
        always = frozenset.intersection(*self._sets)
        if (
            entry is None
            or not entry.key
            or not all(index_of(part, self._keys) in always for part in entry.key)
        ):
            raise self._refusal(variable, entry, in_subquery)
        if isinstance(entry.relation, Table) and entry.relation.primary_key is not None:
            self._binder.lookup.note_constraint(entry.relation.primary_key.oid)
        self._sets = [keys | {len(self._keys)} for keys in self._sets]
        self._keys.append(variable)
        self.results.append(self._result_of(variable))
        return self.results[-1]

    def _entry_of(self, variable: Var) -> Entry | None:
        for entry in self._level.entries:
            own = [
                entry.row_id,
                entry.presence,
                *(bound for span in entry.spans.values() for bound in span.bounds),
            ]
            if not entry.parts and (
                variable in own
                or any(column.value is variable for column in entry.columns + entry.later_columns)
            ):
                return entry
        return None

    def _refusal(self, variable: Var, entry: Entry | None, in_subquery: bool) -> SqlError:
        column = next((c.name for c in entry.columns if c.value is variable), "*") if entry else variable.name
        name = f"{entry.name or 'unnamed_subquery'}.{column}" if entry else column
        if in_subquery:
            message = f'subquery uses ungrouped column "{name}" from outer query'
        else:
            message = (
                f'column "{name}" must appear in the GROUP BY clause or be used in an aggregate function'
            )
        positions = [
            mention.position
            for mention in self._binder.mentions
            if mention.position >= self._position and any(node is variable for node in walk(mention.value))
        ]
        return SqlError(SqlState.GROUPING_ERROR, message).at(min(positions, default=None))

    def build(self) -> Plan:
        level = self._level
        direct = [(variable, self.lift(value)) for variable, value in level.direct_arguments]
        if not self._keys and not level.aggregates:
            self._rows = one_row()  # there is one group whatever the rows, and nothing reads them
        rows, keys = expand_sets(self._rows, self._keys) if level.set_positions else (self._rows, self._keys)
        if len(self._sets) > 1:
            return self._union(rows, keys, direct)
        if direct:
            rows = extend(rows, tuple(level.direct_arguments))
        plan = Group(rows, tuple(zip(self.results, keys, strict=True)), tuple(level.aggregates))
        if not self._masks:
            return plan
        return extend(plan, tuple((use.result, Const(0, INT4)) for use in self._masks))

    def _union(self, rows: Plan, keys: Sequence[Expr], direct: Sequence[tuple[Var, Expr]]) -> Plan:
        """A Group for each set, all over one evaluation of the rows."""
        aggregates = self._level.aggregates
        needed = set().union(*(free_variables(call) for _, call in aggregates))
        arguments = [variable for variable in rows.output if variable in needed]
        common = Project(rows, (*((Var("key", key.type), key) for key in keys), *((v, v) for v in arguments)))
        shared = Shared("grouping sets", materialized=True)
        branches = []
        for members in self._sets:
            scan = SharedScan(shared, tuple(Var(column.name, column.type) for column in common.output))
            values: list[Expr] = [
                scan.columns[index] if index in members else Const(None, key.type)
                for index, key in enumerate(keys)
            ]
            in_set = dict(zip(self.results, values, strict=True))
            renamed: dict[Var, Expr] = dict(zip(common.output, scan.columns, strict=True))
            renamed |= {variable: substitute(duplicate(value)[0], in_set) for variable, value in direct}
            calls = tuple(
                (Var(v.name, v.type), substitute(duplicate(call)[0], renamed)) for v, call in aggregates
            )
            grouped = Group(
                scan, tuple((scan.columns[index], scan.columns[index]) for index in sorted(members)), calls
            )
            values += [result for result, _ in calls]
            values += [Const(_mask(operands, members), INT4) for operands in self._masks.values()]
            branches.append(Project(grouped, tuple((Var("column", value.type), value) for value in values)))
        columns = (
            *self.results,
            *(result for result, _ in aggregates),
            *(use.result for use in self._masks),
        )
        return With(shared, common, SetOperation(SetKind.UNION, True, tuple(branches), columns))


def _mask(operands: Sequence[int], members: KeySet) -> int:
    """GROUPING's answer: a bit for each operand, the last one lowest, set where the set lacks it."""
    return sum(1 << bit for bit, operand in enumerate(reversed(operands)) if operand not in members)
