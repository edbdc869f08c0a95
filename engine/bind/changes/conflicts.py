"""ON CONFLICT: an Insert that reports its clashes, under a Change that updates them."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.bind.changes.assignments import bind_set
from whilom.engine.bind.changes.portions import Reach
from whilom.engine.bind.changes.returning import WriteBuilder
from whilom.engine.bind.changes.subject import Rows, Subject, as_image
from whilom.engine.bind.coercion import condition
from whilom.engine.bind.definitions import bind_definition
from whilom.engine.bind.forms import equivalent
from whilom.engine.bind.scope import INDEX_EXPRESSION, INDEX_PREDICATE, WHERE, Scope
from whilom.engine.catalog.model import Definition, Index
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Action, Change, Image, Insert
from whilom.engine.plan.expressions import Case, Const, Expr, IsNull, Not, Or, Var, conjuncts
from whilom.engine.plan.relations import Filter, Plan
from whilom.engine.plan.walk import substitute
from whilom.engine.syntax import tree
from whilom.engine.types import TEXT
from whilom.storage import ROW_ID


def bind_conflict(
    subject: Subject, clause: tree.OnConflict, insert: WriteBuilder, outer: Scope
) -> WriteBuilder:
    table, base = subject.table, Scope(outer)
    stored = subject.named(None, base)
    arbiters = tuple(index.oid for index in _arbiters(subject, clause, stored, base.seeing(stored.source)))

    def arbitrated(carried: tuple[Var, ...], before: Image, after: Image) -> Insert:
        node = insert(carried, before, after)
        assert isinstance(node, Insert)
        return replace(node, arbiters=arbiters)

    if not clause.assignments:
        return arbitrated
    proposed = subject.named("excluded", base, checked=False)
    scope = base.seeing(stored.source).seeing(proposed.source)
    first = arbitrated((), stored.image, proposed.image)
    inserted = IsNull(stored.image[ROW_ID])
    plan: Plan = replace(first, counted=False, reports_clashes=True)
    assigned = bind_set(subject, clause.assignments, stored.image, scope)
    if clause.where is not None:
        plan = Filter(
            plan, Or((inserted, condition(subject.binder, clause.where, scope.within(WHERE), "WHERE")))
        )
    reach = Reach(plan)
    reach.from_now(stored, table)
    reach.visible(stored, table, all_versions=True)
    reach.refuse_moved_period(assigned)
    plan = assigned.over(plan, Not(inserted))
    values = [
        Case(((inserted, new),), value, value.type)
        for new, value in zip(proposed.image, assigned.image, strict=True)
    ]
    action = Case(((inserted, Const(Action.INSERTED.value, TEXT)),), Const(Action.UPDATE.value, TEXT), TEXT)
    plan, (*image, chosen) = as_image(plan, [*values, action])
    plan, portions = reach.as_columns(subject.checked(plan, tuple(image)))

    def update(carried: tuple[Var, ...], before: Image, after: Image) -> Plan:
        statement = "ON CONFLICT DO UPDATE"
        return Change(
            plan,
            table,
            first.counted,
            carried,
            before,
            after,
            chosen,
            stored.image,
            tuple(image),
            portions,
            statement,
        )

    return update


def _arbiters(subject: Subject, clause: tree.OnConflict, stored: Rows, scope: Scope) -> list[Index]:
    table = subject.table
    owners = {c.index: c for c in table.constraints if c.index is not None and c.references is None}
    found = [index for index in table.indexes if index.unique or index.oid in owners]
    if clause.constraint is not None:
        named = next((c for c in table.constraints if c.name == clause.constraint), None)
        if named is None:
            message = f'constraint "{clause.constraint}" for table "{table.name}" does not exist'
            raise SqlError(SqlState.UNDEFINED_OBJECT, message)
        found = [index for index in found if owners.get(index.oid) is named]
        if not found:
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE, "constraint in ON CONFLICT clause has no associated index"
            )
        if named.period is not None and clause.assignments:
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE, "ON CONFLICT DO UPDATE not supported with exclusion constraints"
            )
    elif clause.keys:
        plain = [index for index in found if index.oid not in owners or owners[index.oid].period is None]
        found = _inferred(subject, clause, plain, stored, scope)
    elif clause.assignments:
        raise SqlError(
            SqlState.SYNTAX_ERROR,
            "ON CONFLICT DO UPDATE requires inference specification or constraint name",
            hint="For example, ON CONFLICT (column_name).",
        ).at(clause.position)
    if any(index.oid in owners and owners[index.oid].deferrable for index in found):
        message = (
            "ON CONFLICT does not support deferrable unique constraints/exclusion constraints as arbiters"
        )
        raise SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, message)
    return found


def _inferred(
    subject: Subject, clause: tree.OnConflict, indexes: list[Index], stored: Rows, scope: Scope
) -> list[Index]:
    """The indexes with exactly the keys that are written, whose predicates the clause repeats."""
    binder, table = subject.binder, subject.table
    scope = scope.keeping_literals()

    def over_row(definition: Definition) -> Expr:
        bound = bind_definition(definition, binder.context, table)
        return substitute(
            bound.expression, {v: stored.image[table.numbered(n).slot] for n, v in bound.columns.items()}
        )

    written = []
    for key in clause.keys:
        if key.descending or key.nulls_first is not None:
            message = "ASC, DESC and NULLS are not allowed in ON CONFLICT clause"
            raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message).at(key.position)
        node = (
            key.expression.tree
            if key.expression
            else tree.ColumnRef((key.column or "",), position=key.position)
        )
        written.append(binder.expression(node, scope.within(INDEX_EXPRESSION)))
    predicate = clause.key_predicate and condition(
        binder, clause.key_predicate, scope.within(INDEX_PREDICATE), "WHERE"
    )

    def among(values: list[Expr], others: list[Expr]) -> bool:
        return all(any(equivalent(value, other) for other in others) for value in values)

    found = []
    for index in indexes:
        keys = [
            over_row(k.expression) if k.expression else stored.image[table.numbered(k.column or 0).slot]
            for k in index.keys
        ]
        needed = conjuncts(over_row(index.predicate)) if index.predicate else []
        if (
            among(keys, written)
            and among(written, keys)
            and among(needed, conjuncts(predicate) if predicate else [])
        ):
            found.append(index)
    if not found:
        message = "there is no unique or exclusion constraint matching the ON CONFLICT specification"
        raise SqlError(SqlState.INVALID_COLUMN_REFERENCE, message)
    return found
