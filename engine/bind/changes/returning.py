"""RETURNING, over the images that a write gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from whilom.engine.bind.changes.subject import Subject
from whilom.engine.bind.coercion import typed
from whilom.engine.bind.results import BoundChange, QueryColumn
from whilom.engine.bind.scope import RETURNING, Scope, Source
from whilom.engine.bind.targets import bind_targets
from whilom.engine.bind.tuples import STAMPED
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Image
from whilom.engine.plan.expressions import Case, Expr, IsNull, Var
from whilom.engine.plan.relations import Plan, Project, extend
from whilom.engine.plan.walk import free_variables
from whilom.engine.syntax import tree
from whilom.storage import ROW_ID

# Builds the write from the input columns to carry, and the variables of the images before and after.
WriteBuilder = Callable[[tuple[Var, ...], Image, Image], Plan]


def finish(
    subject: Subject,
    returning: tree.Returning | None,
    scope: Scope,
    others: Source | None,
    available: Sequence[Var],
    write: WriteBuilder,
    tag: str,
    others_first: bool = False,
) -> BoundChange:
    """`others` are the statement's other tables, whose columns are among `available`.

    The table's own name stands for the row as written, or as it was if it was deleted.
    """
    if returning is None:
        return BoundChange(write((), (), ()), None, tag)
    binder = subject.binder
    row = subject.named(None, scope)
    if row.entry.valid_kind not in STAMPED:
        row.show_others(binder, scope)
    old, new = (
        subject.named(name, scope) for name in (returning.old_alias or "old", returning.new_alias or "new")
    )
    sources = [row.source, others] if others else [row.source]
    taken = {entry.name for source in sources for entry in source.named}
    for source in reversed(sources) if others_first else sources:
        scope = scope.seeing(source)
    for alias, image in ((returning.old_alias, old), (returning.new_alias, new)):
        if alias in taken - {None}:
            raise SqlError(SqlState.DUPLICATE_ALIAS, f'table name "{alias}" specified more than once')
        if image.entry.name not in taken:
            image.entry.presence = image.image[ROW_ID]
            scope = scope.seeing(replace(image.source, entries=()))
        taken.add(image.entry.name)
    targets = bind_targets(binder, returning.items, scope.within(RETURNING))
    if not targets:
        raise SqlError(SqlState.SYNTAX_ERROR, "RETURNING must have at least one column")
    values = [typed(binder, target.value) for target in targets]
    read = {variable for value in values for variable in free_variables(value)}
    plan = write(tuple(variable for variable in available if variable in read), old.image, new.image)

    def either(before: Var, after: Var) -> Expr:
        return Case(((IsNull(new.image[ROW_ID]), before),), after, after.type)

    images = zip(row.image, old.image, new.image, strict=True)
    plan = extend(
        plan, tuple((column, either(before, after)) for column, before, after in images if column in read)
    )
    columns = tuple(
        QueryColumn(
            target.name, Var(target.name, value.type), target.position, target.table_oid, target.column_number
        )
        for target, value in zip(targets, values, strict=True)
    )
    return BoundChange(
        Project(plan, tuple(zip((c.variable for c in columns), values, strict=True))), columns, tag
    )
