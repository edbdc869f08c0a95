"""The constraints that one row meets or breaks by itself: NOT NULL, CHECK, and the shape of its periods."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from whilom.engine.catalog.model import Constraint, ConstraintKind, Table
from whilom.engine.context import Context
from whilom.engine.errors import SqlState
from whilom.engine.execute import compile_function
from whilom.engine.plan.changes import image_variables
from whilom.engine.plan.dimensions import column_dimension
from whilom.engine.types import BOOL
from whilom.engine.types.core import Row
from whilom.engine.writes.images import over_image
from whilom.engine.writes.regions import Region, reaches
from whilom.engine.writes.violations import check_violation, null_violation, violation

RowCheck: TypeAlias = Callable[[Context, Row], None]


def reads_tables(constraint: Constraint) -> bool:
    """Whether it is a CHECK with a subquery, which is enforced like an assertion."""
    return constraint.check is not None and any(
        reference.is_scanned for reference in constraint.check.references
    )


def constraint_check(
    table: Table, constraint: Constraint, context: Context, existing: bool = False
) -> RowCheck | None:
    region = Region([*reaches(table, constraint.scope, None, past=existing).values()])

    def binds(context: Context, image: Row) -> bool:
        return bool(region.boxes(image, region.window(context)))

    if constraint.check is not None and not reads_tables(constraint):
        variables = image_variables(table)
        holds = compile_function(variables, [over_image(constraint.check, table, variables, context, BOOL)])

        def condition(context: Context, image: Row) -> None:
            if (not region.reaches or binds(context, image)) and holds(context, *image)[0] is False:
                raise check_violation(table, constraint.name, None if existing else image, context)

        return condition
    if constraint.kind not in (ConstraintKind.NOT_NULL, ConstraintKind.PRIMARY_KEY):
        return None
    columns = [
        column for column in map(table.numbered, constraint.columns) if existing or not column.not_null
    ]

    def not_null(context: Context, image: Row) -> None:
        for column in columns:
            if image[column.slot] is None and binds(context, image):
                raise null_violation(table, column, image, context, existing)

    return not_null if columns else None


def period_checks(table: Table, existing: bool = False) -> list[RowCheck]:
    keys = (ConstraintKind.PRIMARY_KEY, ConstraintKind.UNIQUE)
    named = [period.name for period in table.periods]
    keyed = [c.period for c in table.constraints if c.period and c.kind in keys]
    return [_not_empty(table, name, name in named, existing) for name in dict.fromkeys(named + keyed)]


def _not_empty(table: Table, name: str, named: bool, existing: bool) -> RowCheck:
    dimension = column_dimension(table, name)

    def check(context: Context, image: Row) -> None:
        if dimension is None or dimension.extents(image):
            return
        for column in dimension.columns:
            if image[column.slot] is None:
                if named:
                    raise null_violation(table, column, image, context, existing)
                return
        if named:
            raise check_violation(table, name, None if existing else image, context)
        message = f'empty WITHOUT OVERLAPS value found in column "{name}" in relation "{table.name}"'
        raise violation(SqlState.CHECK_VIOLATION, message, None, table, None, context)

    return check


def row_checks(table: Table, context: Context) -> list[RowCheck]:
    """All but the columns that are never null, in PostgreSQL's order."""
    ordered = sorted(table.constraints, key=lambda c: (c.kind is ConstraintKind.CHECK, c.name))
    checks = [constraint_check(table, constraint, context) for constraint in ordered]
    return [check for check in checks if check is not None] + period_checks(table)
