"""Asking whether a text is valid input for a type that is given by its name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.catalog.regtypes import parse_type
from whilom.engine.errors import SqlError
from whilom.engine.types import BOOL, RECORD, TEXT
from whilom.engine.types.core import Row, Volatility
from whilom.engine.types.domains import parse_nullable
from whilom.engine.types.registry import READS_SETTINGS, function

if TYPE_CHECKING:
    from whilom.engine.context import Context

# Classes of errors that say nothing about the text: a missing feature, a rollback, a lack of room, a cancel.
_NOT_ABOUT_INPUT = ("0A", "40", "53", "57")
_ERROR_COLUMNS = tuple((name, TEXT) for name in ("message", "detail", "hint", "sql_error_code"))


def _input_error(context: Context, text: str, type_name: str) -> SqlError | None:
    target = parse_type(context, type_name)
    try:
        parse_nullable(target, text, context)
    except SqlError as error:
        if error.state.startswith(_NOT_ABOUT_INPUT):
            raise
        return error
    return None


@function("pg_input_is_valid", (TEXT, TEXT), BOOL, **READS_SETTINGS)
def _is_valid(context: Context, text: str, type_name: str) -> bool:
    return _input_error(context, text, type_name) is None


@function(
    "pg_input_error_info",
    (TEXT, TEXT),
    RECORD,
    columns=_ERROR_COLUMNS,
    takes_context=True,
    volatility=Volatility.STABLE,
)
def _error_info(context: Context, text: str, type_name: str) -> Row:
    error = _input_error(context, text, type_name)
    return (None,) * 4 if error is None else (error.message, error.detail, error.hint, error.state.value)
