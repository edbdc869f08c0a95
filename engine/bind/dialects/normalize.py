"""NORMALIZE ON, and set operations with EXPANDING.

Each named column is a line of time of its own. The plain DISTINCT or set operation on the other
columns, sequenced along each line in turn, is what expanding and compressing would give.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.ordering import require_order
from whilom.engine.bind.result_order import order_timed_result
from whilom.engine.bind.results import BoundQuery, QueryColumn, Target
from whilom.engine.bind.select import SelectBlock
from whilom.engine.bind.set_operations import common_types, result_columns
from whilom.engine.bind.time_columns import period_value, split_period, with_time_columns
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr, IsNull, Not, Var
from whilom.engine.plan.relations import Distinct, Filter, Plan, Project, SetKind, SetOperation, extend, keep
from whilom.engine.plan.temporal import Sequenced, Span, Timed
from whilom.engine.syntax import tree
from whilom.engine.types import INT8, NUMERIC, PeriodType, period_of
from whilom.engine.types.core import Coercion, Type
from whilom.engine.types.periods import as_granular

Named = tuple[
    tree.Identifier | tree.QualifiedName, list[int]
]  # with the positions of the columns that it fits


def _by_name(name: tree.Identifier | tree.QualifiedName, columns: Sequence[QueryColumn | Target]) -> Named:
    return name, [position for position, column in enumerate(columns) if column.name == name.name]


def _in_select_list(name: tree.QualifiedName, block: SelectBlock) -> Named:
    """The name of a result column, or else of the column of FROM that fills one."""
    targets = block.targets[: block.width]
    if name.schema is None and (named := _by_name(name, targets))[1]:
        return named
    parts = tuple(part for part in (name.database, name.schema, name.name) if part is not None)
    value = block.binder.expression(tree.ColumnRef(parts, position=name.position), block.scope)
    return name, [position for position, target in enumerate(targets) if target.value is value][:1]


def _lines(names: Sequence[Named], types: Sequence[Type], word: str) -> dict[int, PeriodType]:
    """The position and the period type of each named column, in the order written."""
    lines: dict[int, PeriodType] = {}
    for name, found in names:
        if len(found) != 1:
            state = SqlState.AMBIGUOUS_COLUMN if found else SqlState.UNDEFINED_COLUMN
            problem = "is ambiguous" if found else "is not a column of the result"
            raise SqlError(state, f'{word} column "{name.name}" {problem}').at(name.position)
        if found[0] in lines:
            raise SqlError(
                SqlState.DUPLICATE_COLUMN, f'{word} column "{name.name}" specified more than once'
            ).at(name.position)
        period = as_granular(types[found[0]])
        if not isinstance(period, PeriodType):
            message = f'{word} column "{name.name}" must be a period, not type {types[found[0]].base.display}'
            raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(name.position)
        lines[found[0]] = period
    return lines


def _working_type(period: PeriodType) -> PeriodType:
    """The kernels count granules in 64 bits."""
    return period_of(INT8) if period.element.base == NUMERIC else period


def _timed(binder: Binder, query: BoundQuery, types: Sequence[Type], lines: dict[int, PeriodType]) -> Plan:
    """The other columns, with each named one as a line of time."""
    values: list[Expr] = [
        coerce(binder, column.value, type_) for column, type_ in zip(query.columns, types, strict=True)
    ]
    for position, period in lines.items():
        values[position] = coerce(
            binder, coerce(binder, values[position], period), _working_type(period), Coercion.EXPLICIT
        )
    columns = [Var(column.name, value.type) for column, value in zip(query.columns, values, strict=True)]
    plan: Plan = extend(query.plan, tuple(zip(columns, values, strict=True)))
    for position in lines:
        plan = Filter(plan, Not(IsNull(columns[position])))
    for position in lines:
        plan, span = split_period(plan, columns[position])
        plan = Timed(plan, position, span)
    return keep(plan, tuple(column for position, column in enumerate(columns) if position not in lines))


def _compressed(
    binder: Binder, plan: Plan, columns: Sequence[QueryColumn], lines: dict[int, PeriodType]
) -> BoundQuery:
    others = iter(plan.output)
    periods = {}
    for position, period in lines.items():
        span = Span.fresh(_working_type(period))
        plan = Sequenced(plan, position, span)
        periods[position] = coerce(binder, period_value(span), period, Coercion.EXPLICIT)
    values = [periods[position] if position in periods else next(others) for position in range(len(columns))]
    result = tuple(
        QueryColumn(c.name, Var(c.name, value.type), c.position)
        for c, value in zip(columns, values, strict=True)
    )
    plan = Project(
        plan, tuple((column.variable, value) for column, value in zip(result, values, strict=True))
    )
    return BoundQuery(plan, result, unlockable="NORMALIZE or EXPANDING")


def normalized(block: SelectBlock) -> BoundQuery:
    """The block's rows merged on its NORMALIZE columns, then ordered and limited."""
    binder, query = block.binder, block.query
    block.query = replace(
        query, order_by=query.order_by if block.select.distinct_on else (), limit=None, offset=None
    )
    block.untyped, block.list_scope = False, block.list_scope.keeping_literals()
    block.bind_clauses()
    names = [_in_select_list(name, block) for name in block.select.normalize_on]
    rows = block.finish()
    types = [column.type for column in rows.columns]
    lines = _lines(names, types, "NORMALIZE")
    for type_ in types:
        require_order(type_, "an equality operator")
    plan = _timed(binder, rows, types, lines)
    result = _compressed(binder, Distinct(plan, plan.output), rows.columns, lines)
    return order_timed_result(binder, result, query, block.scope.parent or block.scope, block)


def _expanding(
    binder: Binder, operation: tree.SetOperation, operands: Sequence[BoundQuery]
) -> BoundQuery | None:
    if not operation.expanding:
        return None
    left, right = map(with_time_columns, operands)
    types = common_types(operation, [column.value.type for column in left.columns], right)
    lines = _lines([_by_name(name, left.columns) for name in operation.expanding], types, "EXPANDING")
    columns = result_columns(left, types)
    others = tuple(column.variable for position, column in enumerate(columns) if position not in lines)
    sides = tuple(_timed(binder, side, types, lines) for side in (left, right))
    return _compressed(
        binder, SetOperation(SetKind(operation.operator.value), False, sides, others), columns, lines
    )


handlers.SET_FORMS.append(_expanding)
