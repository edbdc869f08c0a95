"""Window calls, their definitions and their frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, require, typed
from whilom.engine.bind.forms import equivalent
from whilom.engine.bind.frames import bind_frame
from whilom.engine.bind.ordering import require_order, sort_key
from whilom.engine.bind.scope import WINDOW_DEFINITION, Scope, WindowUse
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.relations import Frame, Plan, SortKey, Window, WindowCall
from whilom.engine.syntax import tree
from whilom.engine.types import ANYCOMPATIBLE, ANYELEMENT, FLOAT8, INT4, INT8, TEXT, PeriodType
from whilom.engine.types.core import Aggregate, Function, Type
from whilom.engine.types.periods import as_granular

# Signatures only: the executor knows each by its name.
WINDOW_FUNCTIONS: dict[str, list[Function]] = {}


def add_window_function(names: str, parameters: tuple[Type, ...], result: Type) -> None:
    for name in names.split():
        WINDOW_FUNCTIONS.setdefault(name, []).append(Function(name, parameters, result))


add_window_function("row_number rank dense_rank", (), INT8)
add_window_function("percent_rank cume_dist", (), FLOAT8)
add_window_function("ntile", (INT4,), INT4)
add_window_function("lag lead first_value last_value", (ANYELEMENT,), ANYELEMENT)
add_window_function("lag lead nth_value", (ANYELEMENT, INT4), ANYELEMENT)
add_window_function("lag lead", (ANYCOMPATIBLE, INT4, ANYCOMPATIBLE), ANYCOMPATIBLE)


class Marks(NamedTuple):
    """How much had been met before a call's arguments were bound."""

    mentions: int
    windows: int
    sets: int

    @staticmethod
    def take(binder: Binder, scope: Scope) -> Marks:
        return Marks(len(binder.mentions), len(scope.level.window_positions), len(scope.level.set_positions))

    def refuse_calls(self, scope: Scope, kind: str) -> None:
        """Refuse window calls and sets among the arguments of an aggregate or window function."""
        level = scope.level
        for position in level.set_positions[self.sets :]:
            raise SqlError(
                SqlState.FEATURE_NOT_SUPPORTED,
                f"{kind} calls cannot contain set-returning function calls",
                hint="You might be able to move the set-returning function into a LATERAL FROM item.",
            ).at(position)
        for position in level.window_positions[self.windows :]:
            if kind == "window function":
                raise SqlError(SqlState.WINDOWING_ERROR, "window function calls cannot be nested").at(
                    position
                )
            raise SqlError(SqlState.GROUPING_ERROR, f"{kind} calls cannot contain window function calls").at(
                position
            )


def bind_window_call(
    binder: Binder,
    node: tree.FunctionCall,
    scope: Scope,
    function: Aggregate | str,
    arguments: tuple[Expr, ...],
    type_: Type,
    marks: Marks,
    test: Expr | None = None,
) -> Expr:
    assert node.over is not None
    if node.distinct:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "DISTINCT is not implemented for window functions")
    if node.order_by:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED, "aggregate ORDER BY is not implemented for window functions"
        )
    marks.refuse_calls(scope, "window function")
    if not scope.clause.windows:
        raise SqlError(SqlState.WINDOWING_ERROR, f"window functions are not allowed in {scope.clause.name}")
    level = scope.level
    partition, order, frame = bind_window(binder, _spell_out(node.over, scope), scope)
    call = WindowCall(function, arguments, type_, frame, test)
    level.window_positions.append(node.position)
    result = Var(node.name.name, type_)
    known = level.calls.setdefault(((call,), partition, order), result)
    if known is result:
        level.windows.append(WindowUse(result, partition, order, call, node.position))
    return known


def _timeline(binder: Binder, node: tree.FunctionCall, scope: Scope) -> Expr | None:
    """`timeline(p [, width])`, whose p is a period of any element type, or a range."""
    if (
        node.name.name != "timeline"
        or not binder.lookup.reaches_builtins(node.name)
        or not 1 <= len(node.arguments) <= 2
    ):
        return None
    marks = Marks.take(binder, scope)
    value = binder.expression(node.arguments[0], scope)
    period = as_granular(value.type)
    if not isinstance(period, PeriodType):
        return None
    check_window_syntax(node)
    widths = [require(binder, width, scope, INT4, "timeline") for width in node.arguments[1:]]
    return bind_window_call(
        binder, node, scope, "timeline", (coerce(binder, value, period), *widths), TEXT, marks
    )


handlers.FUNCTION_FALLBACKS.append(_timeline)


def check_window_syntax(node: tree.FunctionCall) -> None:
    """For a window function that is no aggregate."""
    if node.over is None:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f"window function {node.name} requires an OVER clause")
    if node.filter is not None:
        message = "FILTER is not implemented for non-aggregate window functions"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)


def declare_windows(windows: Sequence[tree.NamedWindow], scope: Scope) -> None:
    """Make the definitions of a WINDOW clause known to the block."""
    declared = scope.level.named_windows
    for named in windows:
        if named.name in declared:
            raise SqlError(SqlState.WINDOWING_ERROR, f'window "{named.name}" is already defined').at(
                named.window.position
            )
        declared[named.name] = _spell_out(named.window, scope)


def _spell_out(window: tree.Window | tree.WindowName, scope: Scope) -> tree.Window:
    """The definition, with whatever it takes from a named one."""
    name = window.name if isinstance(window, tree.WindowName) else window.base
    if name is None:
        assert isinstance(window, tree.Window)
        return window
    base = scope.level.named_windows.get(name)
    if base is None:
        raise SqlError(SqlState.UNDEFINED_OBJECT, f'window "{name}" does not exist').at(window.position)
    if isinstance(window, tree.WindowName):
        return base
    problem = None
    if window.partition_by:
        problem = f'cannot override PARTITION BY clause of window "{name}"'
    elif window.order_by and base.order_by:
        problem = f'cannot override ORDER BY clause of window "{name}"'
    elif base.frame is not None:
        problem = f'cannot copy window "{name}" because it has a frame clause'
    if problem is not None:
        raise SqlError(SqlState.WINDOWING_ERROR, problem).at(window.position)
    return replace(
        window, base=None, partition_by=base.partition_by, order_by=window.order_by or base.order_by
    )


def bind_window(
    binder: Binder, window: tree.Window, scope: Scope
) -> tuple[tuple[Expr, ...], tuple[SortKey, ...], Frame]:
    # Two calls over one window must come out equal, so its literals stay as they are.
    scope = scope.within(WINDOW_DEFINITION).keeping_literals()
    order = tuple(
        sort_key(key, typed(binder, binder.expression(key.expression, scope))) for key in window.order_by
    )
    partition = tuple(typed(binder, binder.expression(node, scope)) for node in window.partition_by)
    for node, value in zip(window.partition_by, partition, strict=True):
        require_order(value.type, "an equality operator", node)
    if window.frame is None:
        return partition, order, Frame()
    try:
        return partition, *bind_frame(binder, window.frame, order, scope)
    except SqlError as error:
        raise error.at(window.position) from None


def apply_windows(plan: Plan, uses: Sequence[WindowUse]) -> Plan:
    """One operator for each distinct window. That of the first call comes last, and so orders the rows."""
    groups: list[list[WindowUse]] = []
    for use in uses:
        for group in groups:
            if equivalent((group[0].partition, group[0].order), (use.partition, use.order)):
                group.append(use)
                break
        else:
            groups.append([use])
    for group in reversed(groups):
        plan = Window(
            plan, group[0].partition, group[0].order, tuple((use.result, use.call) for use in group)
        )
    return plan
