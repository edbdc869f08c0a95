"""Which rows an UPDATE or DELETE can reach, and over which part of their time."""

from __future__ import annotations

from dataclasses import dataclass, field

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.assignments import Assigned
from whilom.engine.bind.changes.defaults import Bounds
from whilom.engine.bind.changes.stamps import valid_period_of
from whilom.engine.bind.changes.subject import Rows
from whilom.engine.bind.coercion import try_coerce
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.reading import VISIBLE_NOW, valid_now
from whilom.engine.bind.scope import Clause, Scope
from whilom.engine.bind.time_columns import as_bound, raw_bounds
from whilom.engine.catalog.model import Table, ValidKind, Visibility
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.changes import Portion
from whilom.engine.plan.dimensions import ColumnDimension, column_dimension
from whilom.engine.plan.expressions import Call, Compare, Const, Expr, Overlaps, Var
from whilom.engine.plan.relations import Filter, Plan, extend
from whilom.engine.plan.temporal import Axis, slice_at
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, TIMESTAMPTZ, MultirangeType
from whilom.engine.types.core import Coercion, Function, Type, Value
from whilom.storage import FOREVER

_BOUND = Clause("FOR PORTION OF", singular="FOR PORTION OF", subqueries=False)


@dataclass
class Reach:
    """`plan` gives the rows that the statement can reach. The portions' bounds are the same for all of them."""

    plan: Plan
    portions: dict[Axis | str, Bounds] = field(default_factory=dict)
    checks: list[Expr] = field(default_factory=list)  # must be evaluated even if no row is reached
    frozen: set[int] = field(default_factory=set)  # the columns that hold a period which is cut

    def from_now(self, rows: Rows, table: Table) -> None:
        """A current change takes the part from now on of every row, future rows too."""
        if table.valid is not None and table.valid.kind is not ValidKind.DECLARED:
            period = table.valid.period
            self.plan = Filter(self.plan, Compare(">", rows.entry.spans[Axis.VALID].end, valid_now(period)))
            self.portions[Axis.VALID] = valid_now(period), Const(period.forever, period.element)

    def visible(self, rows: Rows, table: Table, all_versions: bool = False, whole: bool = False) -> None:
        if table.visibility is not Visibility.OPEN:
            return
        if not all_versions:
            self.plan = slice_at(self.plan, rows.entry.spans[Axis.SYSTEM], VISIBLE_NOW)
        if not whole:
            self.portions = {Axis.SYSTEM: (VISIBLE_NOW, Const(FOREVER, TIMESTAMPTZ)), **self.portions}

    def freeze_valid_time(self, table: Table) -> None:
        if table.valid and table.valid.name and (declared := column_dimension(table, table.valid.name)):
            self.frozen.update(column.number for column in declared.columns)

    def for_portion(self, binder: Binder, node: tree.Portion, rows: Rows, table: Table, scope: Scope) -> None:
        dimension = column_dimension(table, node.period)
        if dimension is not None and not (table.valid and table.valid.name == node.period):
            self._of_columns(binder, node, rows, dimension, scope)
            return
        if dimension is None and node.period != "validtime":
            state = SqlState.DATATYPE_MISMATCH if table.column(node.period) else SqlState.WRONG_OBJECT_TYPE
            raise SqlError(state, f'table "{table.name}" has no period "{node.period}"').at(node.position)
        period = valid_period_of(table, node.position)

        def between(begin: Value, end: Value) -> Value:
            begin, end = period.beginning if begin is None else begin, period.forever if end is None else end
            _require_order(begin, end, table)
            return period.scale.period(begin, end)

        function = Function("portion", (period.element,) * 2, period, between, strict=False)
        portion = Call(function, _bounds(binder, node, period.element, scope), period)
        bounds = self.portions[Axis.VALID] = raw_bounds(portion)
        self.plan = Filter(self.plan, Overlaps(*rows.entry.spans[Axis.VALID].bounds, *bounds))
        self.checks.append(portion)
        self.freeze_valid_time(table)

    def _of_columns(
        self, binder: Binder, node: tree.Portion, rows: Rows, dimension: ColumnDimension, scope: Scope
    ) -> None:
        table = rows.entry.relation
        assert isinstance(table, Table)
        if isinstance(dimension.columns[0].type, MultirangeType):
            raise unsupported("FOR PORTION OF a multirange", node.position)
        bounds = self.portions[node.period] = _bounds(binder, node, dimension.element, scope)
        slots = [column.slot for column in dimension.columns]

        def in_order(begin: Value, end: Value) -> bool:
            _require_order(*dimension.portion(begin, end), table)
            return True

        def reached(begin: Value, end: Value, *values: Value) -> bool:
            low, high = dimension.portion(begin, end)
            return any(
                a < high and low < b for a, b in dimension.extents(dict(zip(slots, values, strict=True)))
            )

        values = tuple(rows.image[slot] for slot in slots)
        types = tuple(value.type for value in (*bounds, *values))
        self.plan = Filter(
            self.plan, Call(Function("overlaps", types, BOOL, reached, strict=False), bounds + values, BOOL)
        )
        self.checks.append(Call(Function("portion", types[:2], BOOL, in_order, strict=False), bounds, BOOL))
        self.frozen.update(column.number for column in dimension.columns)

    def refuse_moved_period(self, assigned: Assigned) -> None:
        moved = [target for number, target in assigned.columns.items() if number in self.frozen]
        if assigned.valid_time is not None and Axis.VALID in self.portions:
            moved.append(assigned.valid_time)
        if moved:
            raise SqlError(
                SqlState.SYNTAX_ERROR,
                f'cannot assign to "{moved[0].column}" while changing a portion of that period',
                hint="To move a row's whole valid time, use NONSEQUENCED VALIDTIME UPDATE.",
            ).at(moved[0].position)

    def as_columns(self, plan: Plan) -> tuple[Plan, tuple[Portion, ...]]:
        portions = []
        for along, bounds in self.portions.items():
            begin, end = Var("from", bounds[0].type), Var("to", bounds[1].type)
            plan = extend(plan, ((begin, bounds[0]), (end, bounds[1])))
            portions.append(
                Portion(along, begin, end) if isinstance(along, Axis) else Portion(None, begin, end, along)
            )
        return plan, tuple(portions)


def _require_order(begin: Value, end: Value, table: Table) -> None:
    if begin >= end:
        raise SqlError(
            SqlState.INVALID_PERIOD,
            f'invalid portion for table "{table.name}"',
            detail="The FROM bound is not before the TO bound.",
            hint="TO is excluded, so give the first value after the portion.",
        )


def _bounds(binder: Binder, node: tree.Portion, element: Type, scope: Scope) -> Bounds:
    def bind(bound: tree.Expression) -> Expr:
        value = binder.expression(bound, scope.without_entries().within(_BOUND))
        converted = try_coerce(binder, as_bound(binder, value, element), element, Coercion.ASSIGNMENT)
        if converted is None:
            message = (
                f"bound of a portion must be type {element.base.display}, not type {value.type.base.display}"
            )
            raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(start_of(bound))
        return converted

    return bind(node.start), bind(node.end)
