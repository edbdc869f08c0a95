"""MERGE: a join, in which each row picks the first WHEN that fits it."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.assignments import Assigned, bind_set, values_or_defaults
from whilom.engine.bind.changes.columns import ColumnList
from whilom.engine.bind.changes.defaults import new_image
from whilom.engine.bind.changes.portions import Reach
from whilom.engine.bind.changes.returning import finish
from whilom.engine.bind.changes.subject import Rows, Subject, as_image
from whilom.engine.bind.changes.views import subject_of
from whilom.engine.bind.coercion import condition
from whilom.engine.bind.results import BoundChange
from whilom.engine.bind.scope import JOIN_CONDITION, RETURNING, VALUES, Clause, EntryColumn, Scope
from whilom.engine.bind.sources import check_names_differ
from whilom.engine.bind.time_columns import raw_bounds
from whilom.engine.bind.with_queries import bind_with
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Action, Change, Image
from whilom.engine.plan.expressions import TRUE, Case, Compare, Const, Expr, IsNull, Not, Var, conjunction
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, extend
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, INT4, TEXT
from whilom.storage import ROW_ID

_WHEN = Clause("MERGE WHEN conditions")
_ACTION = "merge action"  # a name that no identifier can spell without quotes


def bind_merge(binder: Binder, statement: tree.Merge, outer: Scope) -> BoundChange:
    if statement.with_clause is not None and statement.with_clause.recursive:
        raise SqlError(SqlState.SYNTAX_ERROR, "WITH RECURSIVE is not supported for MERGE statement")
    _refuse_unreachable(statement.clauses)
    acting = {clause.action.value for clause in statement.clauses} - {tree.MergeAction.NOTHING.value}
    subject = subject_of(binder, statement.table, *sorted(acting))
    with_scope, under_with = bind_with(binder, statement.with_clause, outer)
    base = Scope(with_scope)
    rows = subject.stored(base)
    rows.show_others(binder, base)
    reach = Reach(rows.source.plan)
    reach.from_now(rows, subject.table)
    reach.visible(rows, subject.table)
    source = binder.from_item(statement.source, base)
    check_names_differ(rows.source.named, source.named)
    scopes = {
        tree.MergeMatch.MATCHED: base.seeing(source).seeing(rows.source),
        tree.MergeMatch.NOT_MATCHED_BY_SOURCE: base.seeing(rows.source),
        tree.MergeMatch.NOT_MATCHED_BY_TARGET: base.seeing(source),
    }
    on = condition(
        binder, statement.condition, scopes[tree.MergeMatch.MATCHED].within(JOIN_CONDITION), "JOIN/ON"
    )
    present = Var("present", BOOL)
    plan = _joined(
        extend(source.plan, ((present, TRUE),)), reach.plan, on, {c.match for c in statement.clauses}
    )
    no_source, no_target = IsNull(present), IsNull(rows.image[ROW_ID])
    matches = {
        tree.MergeMatch.MATCHED: conjunction([Not(no_source), Not(no_target)]),
        tree.MergeMatch.NOT_MATCHED_BY_SOURCE: no_source,
        tree.MergeMatch.NOT_MATCHED_BY_TARGET: no_target,
    }
    choices = []
    for number, clause in enumerate(statement.clauses):
        test = clause.condition and condition(
            binder, clause.condition, scopes[clause.match].within(_WHEN), "WHEN"
        )
        chosen = Const(None if clause.action is tree.MergeAction.NOTHING else number, INT4)
        fits = (
            Case(((matches[clause.match], test),), Const(False, BOOL), BOOL)
            if test
            else matches[clause.match]
        )
        choices.append((fits, chosen))
    choice = Var("clause", INT4)
    plan = Filter(
        extend(plan, ((choice, Case(tuple(choices), Const(None, INT4), INT4)),)), Not(IsNull(choice))
    )

    outcomes: list[tuple[Expr, list[Expr]]] = []
    for number, clause in enumerate(statement.clauses):
        picked = Compare("=", choice, Const(number, INT4))
        assigned = _outcome(subject, clause, rows, scopes[clause.match])
        reach.refuse_moved_period(assigned)
        plan = assigned.over(plan, picked)
        outcomes.append((picked, [*assigned.image, Const(clause.action.value, TEXT)]))
    values = []
    for position, unchanged in enumerate([*rows.image, Const(None, TEXT)]):
        branches = tuple(
            (picked, image[position]) for picked, image in outcomes if image[position] is not unchanged
        )
        values.append(Case(branches, unchanged, unchanged.type) if branches else unchanged)
    plan, (*new, action) = as_image(plan, values)
    plan, portions = reach.as_columns(subject.checked(plan, tuple(new)))

    def write(carried: tuple[Var, ...], before: Image, after: Image) -> Plan:
        counted = outer.parent is None
        return Change(
            plan,
            subject.table,
            counted,
            carried,
            before,
            after,
            action,
            rows.image,
            tuple(new),
            portions,
            "MERGE",
        )

    source.entries[0].hidden[_ACTION] = EntryColumn(_ACTION, action)
    available = (*source.plan.output, action)
    change = finish(
        subject, statement.returning, Scope(with_scope), source, available, write, "MERGE", others_first=True
    )
    return replace(change, plan=under_with(change.plan))


def _refuse_unreachable(clauses: tuple[tree.MergeClause, ...]) -> None:
    settled = set()
    for clause in clauses:
        if clause.match in settled:
            raise SqlError(
                SqlState.SYNTAX_ERROR, "unreachable WHEN clause specified after unconditional WHEN clause"
            )
        if clause.condition is None:
            settled.add(clause.match)


def _joined(source: Plan, target: Plan, on: Expr, matches: set[tree.MergeMatch]) -> Plan:
    all_sources = tree.MergeMatch.NOT_MATCHED_BY_TARGET in matches
    if tree.MergeMatch.NOT_MATCHED_BY_SOURCE in matches:
        return Join(JoinKind.FULL if all_sources else JoinKind.LEFT, target, source, on)
    return Join(JoinKind.LEFT if all_sources else JoinKind.INNER, source, target, on)


def _outcome(subject: Subject, clause: tree.MergeClause, rows: Rows, scope: Scope) -> Assigned:
    if clause.action is not tree.MergeAction.INSERT:
        return bind_set(subject, clause.assignments, rows.image, scope)
    columns = ColumnList(subject, clause.columns, clause.overriding)
    values = values_or_defaults(subject.binder, clause.values, scope.within(VALUES))
    columns.take(len(values), clause.values)
    given, period = columns.given(
        [columns.convert(n, value, clause.position) for n, value in enumerate(values)], scope
    )
    return Assigned(
        new_image(subject.table, given, subject.binder.context, raw_bounds(period) if period else None, None)
    )


@handlers.expression(tree.MergeActionName)
def _merge_action(binder: Binder, node: tree.MergeActionName, scope: Scope) -> Expr:
    for owner in scope.outward():
        for entry in owner.entries if owner.clause is RETURNING else ():
            if _ACTION in entry.hidden:
                action = entry.hidden[_ACTION].value
                names = (
                    (Compare("=", action, Const(a.value, TEXT)), Const(a.value.upper(), TEXT)) for a in Action
                )
                return Case(tuple(names), Const(None, TEXT), TEXT)
    message = "MERGE_ACTION() can only be used in the RETURNING list of a MERGE command"
    raise SqlError(SqlState.SYNTAX_ERROR, message)
