"""UPDATE and DELETE."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.assignments import bind_set
from whilom.engine.bind.changes.portions import Reach
from whilom.engine.bind.changes.returning import finish
from whilom.engine.bind.changes.stamps import bind_stamp
from whilom.engine.bind.changes.subject import Rows, Subject, as_image
from whilom.engine.bind.changes.views import subject_of
from whilom.engine.bind.changes.visibility import bind_period_clause
from whilom.engine.bind.coercion import condition
from whilom.engine.bind.reading import join_sequence, named_by_period_predicates, sequence, time_of
from whilom.engine.bind.results import BoundChange
from whilom.engine.bind.scope import UPDATE, WHERE, Scope, Source
from whilom.engine.bind.sources import bind_from, check_names_differ
from whilom.engine.bind.time_columns import raw_bounds
from whilom.engine.bind.tuples import each_period
from whilom.engine.bind.with_queries import bind_with
from whilom.engine.catalog.model import Reading
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Action, Change, Image
from whilom.engine.plan.expressions import Expr, Overlaps, Var
from whilom.engine.plan.relations import Filter, Join, JoinKind, Plan, keep
from whilom.engine.plan.temporal import Axis, Sequenced, Timed
from whilom.engine.syntax import tree
from whilom.storage import SYSTEM_BEGIN, SYSTEM_END


def refuse_transaction_option(option: tree.TimeOption | None) -> None:
    if option is not None and option.transaction is not None:
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE,
            "cannot change rows under a TRANSACTIONTIME option",
            detail="Transaction time is stamped by commits, and no statement edits it.",
        ).at(option.position)


def _check_options(statement: tree.Update | tree.Delete) -> None:
    refuse_transaction_option(statement.time_option)
    option = statement.time_option.valid if statement.time_option else None
    if option is not None and not option.sequenced and option.period is not None:
        raise SqlError(SqlState.SYNTAX_ERROR, "a nonsequenced UPDATE or DELETE takes no period").at(
            option.position
        )
    given = [
        part
        for part in (option if option and option.sequenced else None, statement.portion, statement.valid)
        if part
    ]
    if len(given) > 1:
        message = "only one of VALIDTIME, FOR PORTION OF and VALID can give the time of a change"
        raise SqlError(SqlState.SYNTAX_ERROR, message).at(given[1].position)


def _reach(subject: Subject, statement: tree.Update | tree.Delete, rows: Rows, scope: Scope) -> Reach:
    table, reading = subject.table, scope.time.valid
    reach = Reach(rows.source.plan)
    if statement.portion is not None:
        reach.for_portion(subject.binder, statement.portion, rows, table, scope)
    if reading.mode is Reading.CURRENT and statement.valid is None and Axis.VALID not in reach.portions:
        reach.from_now(rows, table)
    named = rows.entry.name in scope.level.all_versions
    reach.visible(rows, table, all_versions=named, whole=getattr(statement, "visibility", None) is not None)
    if reading.mode is Reading.SEQUENCED:
        reach.plan = Timed(reach.plan, Axis.VALID, join_sequence(rows.entry, Axis.VALID, reading))
    if reading.mode is Reading.SEQUENCED or statement.valid is not None:
        reach.freeze_valid_time(table)
    return reach


def bind_update_or_delete(binder: Binder, statement: tree.Update | tree.Delete, outer: Scope) -> BoundChange:
    _check_options(statement)
    action = Action.UPDATE if isinstance(statement, tree.Update) else Action.DELETE
    subject = subject_of(binder, statement.table, action.value)
    table, option = subject.table, statement.time_option
    if subject.through_view and (
        option or statement.portion or statement.valid or getattr(statement, "visibility", None)
    ):
        message = f'cannot give a time to a change through view "{statement.table.name.name}"'
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, message, hint="Change the table under it.")
    time = time_of(option, outer.time)
    with_scope, under_with = bind_with(binder, statement.with_clause, outer.reading(time))
    base = Scope(with_scope)
    base.level.all_versions = named_by_period_predicates(binder, statement.where)
    rows = subject.stored(base)
    reach = _reach(subject, statement, rows, base)
    rows.show_others(binder, base)
    plan, scope = reach.plan, base.seeing(rows.source)
    others: Source | None = None
    if statement.from_items:
        others = bind_from(binder, statement.from_items, base.seeing(rows.source, barred=True))
        check_names_differ(rows.source.named, others.named)
        plan, scope = Join(JoinKind.INNER, plan, others.plan), scope.seeing(others)
    if statement.where is not None:
        plan = Filter(plan, condition(binder, statement.where, scope.within(WHERE), "WHERE"))
    if statement.valid is not None:
        plan, span = each_period(plan, bind_stamp(binder, statement.valid, table, scope.within(UPDATE)))
        plan = Filter(plan, Overlaps(*rows.entry.spans[Axis.VALID].bounds, *span.bounds))
        reach.portions[Axis.VALID] = span.bounds

    new: Image = ()
    if isinstance(statement, tree.Update):
        assigned = bind_set(subject, statement.assignments, rows.image, scope)
        if time.sequenced:
            reach.portions[Axis.VALID] = rows.entry.spans[Axis.VALID].bounds
        reach.refuse_moved_period(assigned)
        if assigned.valid_time is not None or statement.visibility is not None:
            # Moving a row in time changes what every column holds at some instant.
            subject.use.assigned.update(column.number for column in table.columns)
        if statement.visibility is not None:
            visible = assigned.once(bind_period_clause(binder, statement.visibility, table, scope))
            assigned.image[SYSTEM_BEGIN], assigned.image[SYSTEM_END] = raw_bounds(visible)
        plan, new = as_image(assigned.over(plan), assigned.image)
        plan = subject.checked(plan, new)

    available = others.plan.output if others else ()
    checks: list[Expr] = reach.checks
    if option is not None and time.sequenced:
        plan = keep(plan, tuple(dict.fromkeys(rows.image + new + available * bool(statement.returning))))
        plan, spans = sequence(binder, under_with(plan), option, time, outer, merge=False)
        assert isinstance(plan, Sequenced)
        reach.portions[Axis.VALID] = spans[Axis.VALID].bounds
        checks += [plan.window] if plan.window else []
    plan, portions = reach.as_columns(plan)

    def write(carried: tuple[Var, ...], before: Image, after: Image) -> Plan:
        counted = outer.parent is None
        return Change(
            plan,
            table,
            counted,
            carried,
            before,
            after,
            action,
            rows.image,
            new,
            portions,
            checks=tuple(checks),
        )

    returning_scope = Scope(outer if time.sequenced else with_scope)
    change = finish(
        subject, statement.returning, returning_scope, others, available, write, action.value.upper()
    )
    return change if time.sequenced else replace(change, plan=under_with(change.plan))
