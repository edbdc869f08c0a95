"""TSQL2's query blocks: each row gets a stamp, the rest of the block runs instant by instant, and equal rows merge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.dialects.normalize import normalized
from whilom.engine.bind.forms import is_untyped, start_of
from whilom.engine.bind.result_order import keys_at_each_instant, order_timed_result
from whilom.engine.bind.results import BoundQuery, QueryColumn
from whilom.engine.bind.scope import FROM_CLAUSE, Clause, Entry, Scope
from whilom.engine.bind.select import SelectBlock
from whilom.engine.bind.set_operations import combine
from whilom.engine.bind.stamps import time_operand
from whilom.engine.bind.time_columns import (
    DEFAULT_PERIOD,
    STAMP_COLUMNS,
    as_period,
    period_value,
    split_period,
)
from whilom.engine.bind.tuples import STAMPED, as_set, each_period, merged
from whilom.engine.catalog.model import Reading, ValidKind
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import TRUE, Call, Compare, Const, Expr, Var
from whilom.engine.plan.relations import Distinct, Filter, Join, JoinKind, Plan, Unnest, keep, one_row
from whilom.engine.plan.temporal import Axis, Sequenced, Span, Timed
from whilom.engine.plan.walk import free_variables
from whilom.engine.syntax import tree
from whilom.engine.types import (
    DATE,
    INT8,
    TIMESTAMP,
    TIMESTAMPTZ,
    ElementType,
    PeriodType,
    element_of,
    period_of,
    without_domain,
)
from whilom.engine.types.core import Function, Type, Value, Volatility
from whilom.engine.types.periods import as_granular
from whilom.engine.types.periods.operands import element_in, run_reader
from whilom.engine.types.periods.scale import common_element
from whilom.engine.types.ranges import runs

_LINE = 0  # the private line of time on which a block's stamps lie
_VALID_CLAUSE = Clause("a VALID clause")


def _tables(block: SelectBlock) -> list[Entry]:
    return [leaf for entry in block.source.entries for leaf in entry.leaves()]


def _block(block: SelectBlock) -> BoundQuery | None:
    select, outer = block.select, block.scope.parent
    assert outer is not None
    if block.scope.time.valid.mode is not Reading.CURRENT:
        if select.valid or select.snapshot:
            message = f"{'VALID' if select.valid else 'SNAPSHOT'} cannot stand under a VALIDTIME option"
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(select.position)
    elif select.valid is not None or any(entry.stamp for entry in _tables(block)):
        if any(Axis.VALID in entry.spans for entry in _tables(block)):
            block = SelectBlock(block.binder, block.query, outer, block.untyped, as_tuples=True)
        snapshot = select.snapshot or outer.clause is not FROM_CLAUSE
        if snapshot and select.valid is not None:
            message = "a SNAPSHOT query, or a subquery in an expression, cannot have a VALID clause"
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(select.valid.position)
        if not snapshot and select.normalize_on:
            raise unsupported("NORMALIZE ON over stamped rows", select.position, "Write SELECT SNAPSHOT.")
        if not snapshot:
            return _stamped(block, outer)
        if not select.normalize_on:
            block.bind_clauses()
            return block.finish()
    return normalized(block) if select.normalize_on else None


def _valid_value(block: SelectBlock, clause: tree.ValidClause) -> Expr:
    binder = block.binder
    value = time_operand(binder, clause.value, block.scope.within(_VALID_CLAUSE))
    if is_untyped(value):
        value = as_period(binder, value, Axis.VALID, None, DEFAULT_PERIOD)
    type_ = as_granular(value.type) or without_domain(value.type)
    if element_in(type_).base not in (DATE, TIMESTAMP, TIMESTAMPTZ):
        message = (
            f"argument of VALID must be a datetime, a period or a set of them, not type {value.type.display}"
        )
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(start_of(clause.value))
    return coerce(binder, value, type_)


def _is_event(type_: Type) -> bool:
    return not isinstance(type_, PeriodType | ElementType)


def _intersection(values: Sequence[Expr], optional: int, element: Type) -> Expr:
    """The time that all the values share. A null among the first `optional` is a missing row, which is all time."""
    result = element_of(element)
    scale, readers = result.scale, [run_reader(value.type, element) for value in values]
    events = [_is_event(value.type) for value in values]

    def parts(context: Context, stamps: Sequence[Value]) -> Iterator[runs.Runs]:
        yield ((scale.beginning, scale.forever),)
        for position, (read, event, stamp) in enumerate(zip(readers, events, stamps, strict=True)):
            if stamp is None:
                yield from () if position < optional else [()]
            elif event:
                # Each instant is one granule of the finest type.
                instants = [(member,) for member in stamp] if isinstance(stamp, tuple) else [stamp]
                yield runs.coalesce(
                    (begin, scale.step(begin)) for one in instants for begin, _ in read(context, one)
                )
            else:
                yield read(context, stamp)

    def intersect(context: Context, *stamps: Value) -> Value:
        return reduce(runs.intersect, parts(context, stamps))

    types = tuple(value.type for value in values)
    function = Function(
        "intersect", types, result, intersect, strict=False, volatility=Volatility.STABLE, takes_context=True
    )
    return Call(function, tuple(values), result)


def _timed(plan: Plan, stamp: Expr) -> Plan:
    plan, span = each_period(plan, stamp)
    return Timed(plan, _LINE, span)


def _stamped(block: SelectBlock, outer: Scope) -> BoundQuery:
    binder, query, clause = block.binder, block.query, block.select.valid
    if query.locks:
        raise unsupported("locking the rows of a stamped result", query.locks[0].position)
    block.query = replace(
        query, order_by=keys_at_each_instant(query), limit=None, offset=None, with_ties=False
    )
    block.untyped, block.list_scope = False, block.list_scope.keeping_literals()
    block.bind_clauses()
    valid = clause and _valid_value(block, clause)
    stamps: list[Expr] = []
    if clause is None or clause.intersect:
        read = {
            variable for target in block.targets[: block.width] for variable in free_variables(target.value)
        }
        tables = _tables(block)
        mentioned = [
            e for e in tables if e.stamp in read or any(free_variables(c.value) & read for c in e.columns)
        ]
        if block.grouped or any(item.expression == tree.Star() for item in block.select.items):
            mentioned = tables
        stamps = [entry.stamp for entry in mentioned or tables if entry.stamp]
    values = [*stamps, valid] if valid else stamps
    every = [entry.stamp for entry in _tables(block) if entry.stamp]
    element = common_element([element_in(value.type) for value in values or every])
    assert element is not None
    event = any(_is_event(value.type) for value in values)
    block.plan = _timed(block.plan, _intersection(values, len(stamps), element))
    ungrouped = block.grouped and not block.group_sets
    if ungrouped and event:
        block.group_keys, block.group_sets = [TRUE], [frozenset({0})]  # so that a gap has no row
    rows = block.finish()
    plan = rows.plan
    if (
        ungrouped
        and clause
        and clause.intersect
        and valid
        and not free_variables(valid) & set(block.source.plan.output)
    ):
        plan = Join(JoinKind.INNER, plan, _timed(one_row(), _intersection([valid], 0, element)))
    result = _merge(
        replace(rows, plan=plan), period_of(element), ValidKind.EVENT if event else ValidKind.STATE
    )
    return _ordered(binder, result, query, outer, block) or result


def _merge(rows: BoundQuery, period: PeriodType, kind: ValidKind) -> BoundQuery:
    """A stamped result, held as a row for each maximal period, or for each instant."""
    span = Span.fresh(period)
    plan: Plan = Sequenced(Distinct(keep(rows.plan, rows.variables), rows.variables), _LINE, span)
    if kind is ValidKind.EVENT:
        scale, granule = period.scale, Var("instant", period)

        def granules(run: Value) -> Iterator[tuple[int, int]]:
            return ((instant, scale.step(instant)) for instant in scale.granules(run))

        call = Call(
            Function("expand", (period,), period, granules, returns_set=True), (period_value(span),), period
        )
        plan, span = split_period(Unnest(plan, ((granule, call),)), granule)
    return BoundQuery(plan, rows.columns, {Axis.VALID: span}, kind, unlockable="a stamped result")


def _with_stamp_column(query: BoundQuery) -> BoundQuery:
    """The tuples, with their stamp as a last column."""
    spans = dict(query.spans)
    valid = spans.pop(Axis.VALID)
    if query.ordered_stamp is not None and query.ordered_stamp[1] in query.plan.output:
        stamp, nth = query.ordered_stamp
        plan: Plan = Filter(query.plan, Compare("=", nth, Const(1, INT8)))
    else:
        columns = query.variables + tuple(bound for span in spans.values() for bound in span.bounds)
        plan, stamp = merged(query.plan, columns, as_set(period_value(valid), query.valid_kind))
    return BoundQuery(plan, (*query.columns, QueryColumn("valid", stamp)), spans)


def _ordered(
    binder: Binder, result: BoundQuery, query: tree.Query, outer: Scope, block: SelectBlock | None = None
) -> BoundQuery | None:
    """ORDER BY and LIMIT count tuples, not their periods."""
    if result.valid_kind not in STAMPED or not (query.order_by or query.limit or query.offset):
        return None
    tuples = order_timed_result(binder, _with_stamp_column(result), query, outer, block)
    stamp, nth = tuples.columns[-1].variable, Var("nth", INT8)
    plan, span = each_period(tuples.plan, stamp, nth)
    return replace(result, plan=plan, spans={**tuples.spans, Axis.VALID: span}, ordered_stamp=(stamp, nth))


def _set_operation(
    binder: Binder, operation: tree.SetOperation, operands: Sequence[BoundQuery]
) -> BoundQuery | None:
    kinds = {operand.valid_kind for operand in operands}
    if operation.expanding or kinds.isdisjoint(STAMPED):
        return None
    if len(kinds) > 1:
        message = f"both sides of {operation.operator.upper()} must have stamps of one kind"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message, hint="Use SNAPSHOT or a VALID clause.").at(
            operation.position
        )
    element = common_element([operand.spans[Axis.VALID].period.element for operand in operands])
    kind = operands[0].valid_kind
    assert element is not None and kind is not None
    sides = []
    for operand in operands:
        stamp = as_set(period_value(operand.spans[Axis.VALID]), kind)
        sides.append(BoundQuery(_timed(operand.plan, _intersection([stamp], 0, element)), operand.columns))
    return _merge(combine(binder, replace(operation, all=False), *sides), period_of(element), kind)


handlers.BLOCK_FORMS.append(_block)
handlers.SET_FORMS.append(_set_operation)
handlers.ORDER_FORMS.append(_ordered)
STAMP_COLUMNS.update(dict.fromkeys(STAMPED, _with_stamp_column))
