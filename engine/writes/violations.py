"""The errors that constraints raise, worded as PostgreSQL's."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.catalog.model import Column, Table
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.writes.images import failing_row, shown


def violation(
    state: SqlState, message: str, detail: str | None, table: Table, constraint: str | None, context: Context
) -> SqlError:
    schema = context.catalog.schema_name(table)
    return SqlError(state, message, detail=detail, schema=schema, table=table.name, constraint=constraint)


def key_text(parts: Sequence[tuple[str, Value, Type]], context: Context) -> str:
    """(a, b)=(1, 2)"""
    values = shown(((value, type_) for _, value, type_ in parts), context)
    return f"({', '.join(name for name, _, _ in parts)})=({values})"


def column_parts(columns: Sequence[Column], image: Row) -> list[tuple[str, Value, Type]]:
    return [(quote_identifier(column.name), image[column.slot], column.type) for column in columns]


def null_violation(table: Table, column: Column, image: Row, context: Context, existing: bool) -> SqlError:
    subject = f'column "{column.name}" of relation "{table.name}"'
    if existing:
        message, detail = f"{subject} contains null values", None
    else:
        message, detail = (
            f"null value in {subject} violates not-null constraint",
            failing_row(table, image, context),
        )
    error = violation(SqlState.NOT_NULL_VIOLATION, message, detail, table, None, context)
    error.column = column.name
    return error


def check_violation(table: Table, name: str, image: Row | None, context: Context) -> SqlError:
    """With no image, the row is one that was stored before."""
    if image is None:
        message, detail = (
            f'check constraint "{name}" of relation "{table.name}" is violated by some row',
            None,
        )
    else:
        message = f'new row for relation "{table.name}" violates check constraint "{name}"'
        detail = failing_row(table, image, context)
    return violation(SqlState.CHECK_VIOLATION, message, detail, table, name, context)
