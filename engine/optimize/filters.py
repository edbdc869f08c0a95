"""Each condition moves down as far as it can, and those that it implies go with it.

A condition that arrives somewhere is tested after those that were there already, so a filter in a
subquery still guards the expressions that the query around it tests. A volatile one never moves.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from dataclasses import replace

from whilom.engine.optimize.implied import implied, known
from whilom.engine.optimize.join_graph import JoinGraph, inner_join, is_free_join
from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import (
    LEAVES,
    SUBQUERIES,
    can_substitute,
    filtered,
    is_cheap_to_copy,
    map_plans,
    map_subqueries,
    substituted,
    unlabeled,
)
from whilom.engine.plan.expressions import Compare, Expr, InList, IsNull, Not, Var, conjunction, conjuncts
from whilom.engine.plan.relations import (
    Assignments,
    Distinct,
    Filter,
    Group,
    Join,
    JoinKind,
    Numbered,
    Operator,
    Plan,
    Project,
    SetKind,
    SetOperation,
    Sort,
    Unary,
    Unnest,
    Window,
    With,
)
from whilom.engine.plan.summary import FALLIBLE, VOLATILE, flag_of, has, reads
from whilom.engine.plan.temporal import Note

_CONDITIONS = flag_of(Filter, Join)


def push_filters(plan: Plan, planning: Planning) -> Plan:
    return _push(plan)


def _split(conditions: Sequence[Expr], test: Callable[[Expr], bool]) -> tuple[list[Expr], list[Expr]]:
    passed: list[Expr] = []
    failed: list[Expr] = []
    for condition in conditions:
        (passed if test(condition) else failed).append(condition)
    return passed, failed


def _reads_only(condition: Expr, columns: Set[Var], among: Sequence[Var]) -> bool:
    """Whether, of the variables `among`, the condition reads some and they are all in `columns`."""
    read = reads(condition).intersection(among)
    return bool(read) and read <= columns


def _respects_equality(condition: Expr) -> bool:
    """Whether it is alike for values that are equal and yet can be told apart, as 1.0 and 1.00 can."""
    match condition:
        case Not(operand):
            return _respects_equality(operand)
        case IsNull(Var()):
            return True
        case Compare(_, left, right) if all(_is_column_or_constant(side) for side in (left, right)):
            return True
        case InList(operand, items) if all(_is_column_or_constant(part) for part in (operand, *items)):
            return True
    return _has_plain_keys(condition)


def _is_column_or_constant(value: Expr) -> bool:
    return isinstance(unlabeled(value), LEAVES) or not reads(value)


def _has_plain_keys(condition: Expr) -> bool:
    return all(isinstance(variable, Var) and variable.type.key is None for variable in reads(condition))


def _stay(plan: Plan, conditions: Sequence[Expr]) -> Plan:
    """Subqueries cost the most, so they are tested last."""
    return filtered(plan, sorted(conditions, key=lambda condition: has(condition, SUBQUERIES)))


def _push(plan: Plan, conditions: Sequence[Expr] = ()) -> Plan:
    if not conditions and not has(plan, _CONDITIONS):
        return plan
    if isinstance(plan, Filter) and has(plan.condition, VOLATILE):
        plan = map_subqueries(plan, _push)
        fixed, movable = _split(conjuncts(plan.condition), lambda condition: has(condition, VOLATILE))
        return filtered(_push(plan.input, movable), [*fixed, *conditions])
    if isinstance(plan, Filter) or is_free_join(plan):
        return _push_into_graph(JoinGraph(plan), conditions)
    if isinstance(plan, Join):
        return _push_into_join(map_subqueries(plan, _push), conditions)
    if not conditions:
        return map_plans(plan, _push)
    if isinstance(plan, With):
        return With(plan.shared, _push(plan.query), _push(plan.body, conditions))
    if isinstance(plan, SetOperation):
        return _push_into_set(plan, conditions)
    if not isinstance(plan, Unary):
        return _stay(map_plans(plan, _push), conditions)
    below, above = [], []
    for condition in conditions:
        if (lowered := _beneath(plan, condition)) is None:
            above.append(condition)
        else:
            below.append(lowered)
    return _stay(replace(map_subqueries(plan, _push), input=_push(plan.input, below)), above)


def _through(columns: Assignments, condition: Expr) -> Expr | None:
    read = reads(condition)
    values = {column: value for column, value in columns if column in read and value is not column}
    if not all(map(is_cheap_to_copy, values.values())) or not can_substitute(condition, values):
        return None
    # A condition that is already large would double with each projection that reads a column twice.
    if is_cheap_to_copy(condition) or all(isinstance(value, LEAVES) for value in values.values()):
        return substituted(condition, values)
    return None


def _beneath(plan: Unary, condition: Expr) -> Expr | None:
    """The same condition on the input of `plan`, if testing it there drops the same rows."""
    if isinstance(plan, Project):
        return None if _calls_volatile(plan) else _through(plan.columns, condition)
    if isinstance(plan, Sort | Note | Numbered | Unnest):
        return condition if reads(condition).isdisjoint(plan.defines()) else None
    if isinstance(plan, Group):
        keys = {column for column, _ in plan.keys}
    elif isinstance(plan, Window):
        keys = {value for value in map(unlabeled, plan.partition) if isinstance(value, Var)}
    elif isinstance(plan, Distinct):
        keys = set(plan.keys)
    else:
        keys = set(plan.partition()) if isinstance(plan, Operator) else set()
    if not _reads_only(condition, keys, plan.output) or not _respects_equality(condition):
        return None
    if isinstance(plan, Group):
        return None if has(condition, SUBQUERIES) else _through(plan.keys, condition)
    return condition


def _calls_volatile(plan: Project) -> bool:
    return any(has(value, VOLATILE) for _, value in plan.columns)


def _push_into_set(plan: SetOperation, conditions: Sequence[Expr]) -> Plan:
    keeps_all = plan.all and plan.kind is SetKind.UNION
    below, above = _split(
        conditions, lambda c: not has(c, SUBQUERIES) and (keeps_all or _respects_equality(c))
    )
    parts = []
    for part in plan.inputs:
        renamed = dict(zip(plan.columns, part.output, strict=True))
        parts.append(_push(part, [substituted(condition, renamed) for condition in below]))
    return _stay(replace(plan, inputs=tuple(parts)), above)


def _in_subqueries(condition: Expr) -> Expr:
    return map_subqueries(Not(condition), _push).operand


def _push_into_graph(graph: JoinGraph, arriving: Sequence[Expr]) -> Plan:
    conditions = [*map(_in_subqueries, graph.conditions), *arriving]
    if len(graph.leaves) > 1:
        holding = conditions + [condition for leaf in graph.leaves for condition in known(leaf)]
        conditions += implied(
            conditions, holding, {column for leaf in graph.leaves for column in leaf.output}
        )
    own, spanning, constant = graph.sort_out(conditions)
    last_needed: list[list[Expr]] = [[] for _ in graph.leaves]
    for mask, condition in spanning:
        last_needed[mask.bit_length() - 1].append(condition)
    plan = _push(graph.leaves[0], own[0])
    for number in range(1, len(graph.leaves)):
        plan = inner_join(plan, _push(graph.leaves[number], own[number]), last_needed[number])
    if isinstance(plan, Filter) and constant:
        later, guards = _split(constant, lambda condition: has(condition, FALLIBLE | SUBQUERIES))
        return filtered(plan.input, [*guards, plan.condition, *later])
    return filtered(plan, constant)


def _push_into_join(join: Join, conditions: Sequence[Expr]) -> Plan:
    """An outer, semi, anti or lateral join. A filter may enter a side that the join does not pad."""
    if join.kind is JoinKind.FULL:
        return _stay(Join(join.kind, _push(join.left), _push(join.right), join.condition), conditions)
    left_columns, right_columns = set(join.left.output), set(join.right.output)
    both = (*left_columns, *right_columns)

    def on_left(condition: Expr) -> bool:
        return _reads_only(condition, left_columns, both) and not has(condition, VOLATILE)

    def on_right(condition: Expr) -> bool:
        return _reads_only(condition, right_columns, both) and not has(condition, VOLATILE)

    to_left, above = _split(conditions, on_left)
    to_right, own = _split(conjuncts(join.condition), on_right)
    if join.kind in (JoinKind.INNER, JoinKind.SEMI):
        from_own, own = _split(own, on_left)
        to_left = from_own + to_left
    if join.kind is JoinKind.INNER:
        from_above, above = _split(above, on_right)
        to_right += from_above
    to_right += filter(
        on_right, implied(own, known(join.left) + to_left + to_right, left_columns | right_columns)
    )
    return _stay(
        Join(join.kind, _push(join.left, to_left), _push(join.right, to_right), conjunction(own)), above
    )
