"""SQL:2011's named periods, and what constraints need to know of a table's periods and axes."""

from __future__ import annotations

from whilom.engine import writes
from whilom.engine.catalog.model import NamedPeriod, Reading, Table, TimeScope, Visibility
from whilom.engine.commands.naming import require_column
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.commands.tables.indexes import indexed_column
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types import MultirangeType, PeriodType, RangeType, period_of, without_domain
from whilom.engine.types.core import Type

SYSTEM_TIME = "system_time"


def require_axes(table: Table, scope: TimeScope) -> None:
    if scope.valid is Reading.SEQUENCED and table.valid is None:
        raise lacks(table, "valid time")
    if scope.system is Reading.SEQUENCED and table.visibility is Visibility.NONE:
        raise lacks(table, "transaction time")


def lacks(table: Table, what: str) -> SqlError:
    return SqlError(SqlState.WRONG_OBJECT_TYPE, f'table "{table.name}" has no {what}')


def named_period(table: Table, name: str) -> NamedPeriod | None:
    return next((period for period in table.periods if period.name == name), None)


def period_element(table: Table, name: str) -> Type | None:
    """The element type of a named period, or of a range or period column. None for another column."""
    if period := named_period(table, name):
        return without_domain(table.numbered(period.begin).type)
    column_type = without_domain(indexed_column(table, name, " named in key").type)
    if isinstance(column_type, MultirangeType):
        return column_type.range.subtype
    if isinstance(column_type, RangeType):
        return column_type.subtype
    return column_type.element if isinstance(column_type, PeriodType) else None


def add_period(draft: Draft, written: tree.PeriodDefinition) -> NamedPeriod | None:
    """None for SYSTEM_TIME, which only confirms what its two columns already say."""
    table = draft.table
    begin, end = require_column(table, written.begin_column), require_column(table, written.end_column)
    stamps = ("start", "end") if written.name == SYSTEM_TIME else (None, None)
    if (begin.stamp, end.stamp) != stamps:
        raise SqlError(
            SqlState.INVALID_TABLE_DEFINITION,
            f'invalid columns for period "{written.name}"',
            detail="The period SYSTEM_TIME, and no other, consists of a ROW START and a ROW END column.",
        )
    if written.name == SYSTEM_TIME:
        return None
    if table.column(written.name) or named_period(table, written.name):
        message = f'relation "{table.name}" already has a column or period "{written.name}"'
        raise SqlError(SqlState.DUPLICATE_COLUMN, message)
    if begin == end:
        raise SqlError(
            SqlState.DUPLICATE_COLUMN, f'column "{begin.name}" appears twice in period "{written.name}"'
        )
    period = NamedPeriod(written.name, begin.number, end.number)
    draft.change(periods=(*table.periods, period))
    check_period_later(draft, period)
    return period


def check_period_later(draft: Draft, period: NamedPeriod) -> None:
    """The types at once, and the rows when the table is settled."""
    begin, end = draft.table.numbered(period.begin), draft.table.numbered(period.end)
    if begin.type != end.type:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f'the columns of period "{period.name}" must have the same type',
            detail=f'"{begin.name}" is {begin.type.display}, and "{end.name}" is {end.type.display}.',
        )
    period_of(begin.type)
    if draft.has_rows:
        draft.later.append(lambda: writes.validate_periods(draft.table, draft.context))
