"""Expressions over a frame.

A kernel never raises an error of SQL. Where a value would overflow, or is of a form that it does not
know, it declines, and the row path computes that expression for the frame. And as kernels also
compute what the row path would have skipped, an error counts only once the row path has met it in
the whole expression. So results and errors are the row path's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from whilom.engine.errors import SqlError
from whilom.engine.execute.columns.bridge import RowPrograms
from whilom.engine.execute.columns.frame import Frame
from whilom.engine.execute.columns.functions import apply_kernel, find_kernel
from whilom.engine.execute.columns.functions.comparisons import among, compare
from whilom.engine.execute.columns.keys import Codes, Groups
from whilom.engine.execute.columns.vectors import (
    INTEGER_KINDS,
    Constant,
    concat,
    conformed,
    either_null,
    filled,
    from_values,
    truth_of,
)
from whilom.engine.execute.evaluate import evaluate, is_literal
from whilom.engine.execute.kernels.arrays import Integers, extent
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.plan import expressions as e
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.summary import flag_of, has, reads
from whilom.engine.plan.walk import outer_variables
from whilom.engine.types.core import Value
from whilom.storage.columns import Column, Kind, Mask

if TYPE_CHECKING:
    from whilom.engine.context import Context

_CALLS = flag_of(e.Call, e.Subquery, e.AnyElement)
_DATA_ERROR_CLASSES = ("21", "22", "23")


def is_data_error(error: SqlError) -> bool:
    """Whether a value caused it, and not a cancel or a limit."""
    return error.state.startswith(_DATA_ERROR_CLASSES)


class Evaluator:
    """Its expressions are not volatile, and its frames are not empty."""

    def __init__(self, context: Context, outer: Mapping[Var, Value], programs: RowPrograms) -> None:
        self.context = context
        self.outer = outer
        self.programs = programs
        self._fixed: dict[int, tuple[Expr, Column]] = {}
        self._members: dict[int, tuple[Expr, list[Value]]] = {}

    def column(self, expression: Expr, frame: Frame) -> Column:
        try:
            return self.attempt(expression, frame)
        except SqlError as error:
            if not is_data_error(error):
                raise
        return self._by_rows(expression, frame)

    def mask(self, conditions: Sequence[Expr], frame: Frame) -> Mask:
        """Where all the conditions hold. As on rows, one is tested only where those before it held."""
        keep = truth_of(self.column(conditions[0], frame))
        for condition in conditions[1:]:
            if not has(condition, _CALLS):
                keep = keep & truth_of(self.column(condition, frame))
            elif len(positions := np.flatnonzero(keep)):
                keep = keep.copy()
                keep[positions] = truth_of(self.column(condition, _subset(frame, positions)))
        return keep

    def is_fixed(self, expression: Expr) -> bool:
        """Whether it has one value throughout the run."""
        return self.outer.keys() >= reads(expression)

    def value(self, expression: Expr) -> Value:
        """The value of a fixed expression."""
        return self._single(expression).item(0)

    def _single(self, expression: Expr) -> Column:
        if id(expression) not in self._fixed:
            if isinstance(expression, Var):
                single = from_values(expression.type, [self.outer[expression]])
            elif is_literal(expression):
                single = from_values(expression.type, [evaluate(expression, self.context)])
            else:
                single = self.programs.expression(expression, (), Frame(1), self.context, self.outer)
            self._fixed[id(expression)] = expression, single
        return self._fixed[id(expression)][1]

    def members(self, test: e.InList | e.AnyElement) -> list[Value]:
        """The values of a fixed list or array. A null array tests as one null does."""
        if id(test) not in self._members:
            if isinstance(test, e.InList):
                found = [evaluate(item, self.context) for item in paced(test.items)]
            else:
                found = list((self.value(test.array) or ([None],))[0])
            self._members[id(test)] = test, found
        return self._members[id(test)][1]

    def attempt(self, expression: Expr, frame: Frame) -> Column:
        """As `column`, but it may fail on a row for which the row path would not get that far."""
        if self.is_fixed(expression):
            return Constant(self._single(expression), frame.size)
        if isinstance(expression, Var):
            return frame[expression]
        column = frame.known.get(expression)
        if column is None:
            form = _FORMS.get(type(expression))
            column = None if form is None else form(self, expression, frame)
            column = (
                self._by_rows(expression, frame) if column is None else conformed(column, expression.type)
            )
            frame.known[expression] = column
        return column

    def _by_rows(self, expression: Expr, frame: Frame) -> Column:
        columns = tuple(variable for variable in outer_variables(expression) if variable not in self.outer)
        repeats = _repeats(frame[columns[0]]) if len(columns) == 1 else None
        rows = frame if repeats is None else frame.take(repeats.first)
        result = self.programs.expression(expression, columns, rows, self.context, self.outer)
        return result if repeats is None else result.take(repeats.numbers)


def _repeats(column: Column) -> Groups | None:
    """The rows with identical values, if that is cheap to see and leaves few to compute."""
    if column.kind not in (*INTEGER_KINDS, Kind.TEXT) and column.scale is None:
        return None
    least, greatest = extent(column.values)
    size = greatest - least + 2
    if size > len(column):
        return None
    return Groups.of(
        Codes(filled(np.subtract(column.values, least, dtype=np.int64), column.nulls, size - 1), size)
    )


def _subset(frame: Frame, positions: Integers) -> Frame:
    return frame if len(positions) == frame.size else frame.take(positions)


def _interleaved(parts: list[tuple[Integers, Column]], size: int) -> Column:
    """One column from those of disjoint sets of positions."""
    if len(parts) == 1:
        return parts[0][1]
    places = np.empty(size, np.int64)
    places[np.concatenate([positions for positions, _ in parts])] = np.arange(size)
    return concat([column for _, column in parts]).take(places)


def _call(evaluator: Evaluator, node: e.Call, frame: Frame) -> Column | None:
    kernel = find_kernel(node.function)
    if kernel is None:
        return None
    return apply_kernel(kernel, node, [evaluator.attempt(argument, frame) for argument in node.arguments])


def _compare(evaluator: Evaluator, node: e.Compare | e.NotDistinct, frame: Frame) -> Column | None:
    left, right = evaluator.attempt(node.left, frame), evaluator.attempt(node.right, frame)
    symbol = node.operator if isinstance(node, e.Compare) else "="
    holds = compare(symbol, left, right, node.left.type, node.right.type)
    if holds is None:
        return None
    nulls = either_null(left.nulls, right.nulls)
    if isinstance(node, e.Compare) or nulls is None:
        return Column(Kind.BOOL, holds, nulls)
    return Column(Kind.BOOL, (holds & ~nulls) | (left.null_mask() & right.null_mask()))


def _overlaps(evaluator: Evaluator, node: e.Overlaps, frame: Frame) -> Column | None:
    bounds = [
        evaluator.attempt(b, frame)
        for b in (node.left_begin, node.right_end, node.right_begin, node.left_end)
    ]
    if any(bound.kind not in INTEGER_KINDS for bound in bounds):
        return None
    holds = (bounds[0].values < bounds[1].values) & (bounds[2].values < bounds[3].values)
    return Column(Kind.BOOL, holds, either_null(*(bound.nulls for bound in bounds)))


def _in_list(evaluator: Evaluator, node: e.InList, frame: Frame) -> Column | None:
    if not all(map(is_literal, node.items)):
        return None
    return among(evaluator.attempt(node.operand, frame), node.operand.type, evaluator.members(node))


def _any_element(evaluator: Evaluator, node: e.AnyElement, frame: Frame) -> Column | None:
    test = node.test
    if not (isinstance(test, e.Compare) and test.operator == "=" and evaluator.is_fixed(node.array)):
        return None
    if test.right is not node.element or node.element in reads(test.left) or test.right.type.key is not None:
        return None
    return among(evaluator.attempt(test.left, frame), test.left.type, evaluator.members(node))


def _connective(evaluator: Evaluator, node: e.And | e.Or, frame: Frame) -> Column:
    decisive = isinstance(node, e.Or)
    decided, unknown = np.zeros(frame.size, np.bool_), np.zeros(frame.size, np.bool_)
    for operand in node.operands:
        rows: Integers | slice = slice(None)
        part = frame
        if has(operand, _CALLS) and decided.any():
            rows = np.flatnonzero(~decided)
            part = frame.take(rows)
        if not part.size:
            break
        column = evaluator.attempt(operand, part)
        decides = column.values if decisive else ~column.values
        if column.nulls is not None:
            decides = decides & ~column.nulls
            unknown[rows] |= column.nulls
        decided[rows] |= decides
    unknown &= ~decided
    return Column(Kind.BOOL, decided if decisive else ~decided, unknown if unknown.any() else None)


def _not(evaluator: Evaluator, node: e.Not, frame: Frame) -> Column:
    operand = evaluator.attempt(node.operand, frame)
    return Column(Kind.BOOL, ~operand.values, operand.nulls)


def _case(evaluator: Evaluator, node: e.Case, frame: Frame) -> Column:
    parts: list[tuple[Integers, Column]] = []
    left: Integers = np.arange(frame.size)
    for condition, result in (*node.branches, (e.TRUE, node.otherwise)):
        holds = truth_of(evaluator.attempt(condition, _subset(frame, left)))
        if len(chosen := left.take(np.flatnonzero(holds))):
            parts.append((chosen, conformed(evaluator.attempt(result, _subset(frame, chosen)), node.type)))
        if not len(left := left.take(np.flatnonzero(~holds))):
            break
    return _interleaved(parts, frame.size)


def _first_non_null(evaluator: Evaluator, node: e.FirstNonNull, frame: Frame) -> Column:
    parts: list[tuple[Integers, Column]] = []
    left: Integers = np.arange(frame.size)
    for number, operand in enumerate(node.operands, 1):
        column = conformed(evaluator.attempt(operand, _subset(frame, left)), node.type)
        if number == len(node.operands) or column.nulls is None or not column.nulls.any():
            parts.append((left, column))
            break
        present = np.flatnonzero(~column.nulls)
        parts.append((left.take(present), column.take(present)))
        left = left.take(np.flatnonzero(column.nulls))
    return _interleaved(parts, frame.size)


def _extreme(evaluator: Evaluator, node: e.Extreme, frame: Frame) -> Column | None:
    if node.type.kind not in INTEGER_KINDS or node.type.key is not None:
        return None
    columns = [conformed(evaluator.attempt(operand, frame), node.type) for operand in node.operands]
    limits = np.iinfo(columns[0].values.dtype)
    values = [filled(c.values, c.nulls, limits.min if node.greatest else limits.max) for c in columns]
    masks = [column.nulls for column in columns if column.nulls is not None]
    nulls = reduce(np.logical_and, masks) if len(masks) == len(columns) else None
    return Column(node.type.kind, reduce(np.maximum if node.greatest else np.minimum, values), nulls)


def _let(evaluator: Evaluator, node: e.Let, frame: Frame) -> Column:
    value = conformed(evaluator.attempt(node.value, frame), node.variable.type)
    return evaluator.attempt(node.body, frame.extended([(node.variable, value)]))


_Form: TypeAlias = Callable[[Evaluator, Any, Frame], Column | None]
_FORMS: dict[type, _Form] = {
    e.Call: _call,
    e.Relabel: lambda evaluator, node, frame: evaluator.attempt(node.operand, frame),
    e.Compare: _compare,
    e.NotDistinct: _compare,
    e.Overlaps: _overlaps,
    e.InList: _in_list,
    e.AnyElement: _any_element,
    e.And: _connective,
    e.Or: _connective,
    e.Not: _not,
    e.IsNull: lambda evaluator, node, frame: Column(
        Kind.BOOL, evaluator.attempt(node.operand, frame).null_mask()
    ),
    e.Case: _case,
    e.FirstNonNull: _first_non_null,
    e.Extreme: _extreme,
    e.Let: _let,
}
