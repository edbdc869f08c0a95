"""Giving a table a time axis, and replacing or taking one away, with its rows in place."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine import bind, writes
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.tables import bind_view
from whilom.engine.catalog.model import (
    Assertion,
    Entry,
    Reading,
    Table,
    ValidKind,
    ValidTime,
    View,
    Visibility,
)
from whilom.engine.commands.definitions import time_in
from whilom.engine.commands.descriptions import describe
from whilom.engine.commands.drop import drop_parts
from whilom.engine.commands.editor import Editor, edit
from whilom.engine.commands.tables.draft import STAMPED, Draft, is_datetime
from whilom.engine.commands.tables.foreign_keys import recheck_children
from whilom.engine.commands.tables.periods import lacks, require_axes
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, PeriodType, period_of
from whilom.engine.types.core import Row
from whilom.engine.types.periods.type import bound_cast
from whilom.engine.writes.images import valid_now
from whilom.storage import ROW_ID, SYSTEM_BEGIN, SYSTEM_END, History

_HISTORIES = {Visibility.NONE: History.NONE, Visibility.SEALED: History.SEALED, Visibility.OPEN: History.OPEN}


def _already_has(table: Table, what: str) -> SqlError:
    return SqlError(SqlState.WRONG_OBJECT_TYPE, f'table "{table.name}" already has {what}')


def add_axis(draft: Draft, axis: tree.Axis) -> None:
    match axis:
        case tree.VisibilityAxis():
            add_visibility(draft, Visibility.SEALED if axis.sealed else Visibility.OPEN)
        case tree.ValidTimeAxis():
            period = bind.bind_type(axis.type, draft.context)
            if not isinstance(period, PeriodType) or not is_datetime(period.element):
                raise SqlError(
                    SqlState.DATATYPE_MISMATCH,
                    f"valid time must be a period of dates or timestamps, not {period.display}",
                ).at(axis.type.position)
            add_valid_time(draft, ValidKind.HIDDEN, period)
        case tree.StampAxis(kind=tree.StampKind() as kind, element=tree.TypeName() as element):
            add_valid_time(draft, ValidKind(kind.value), period_of(bind.bind_type(element, draft.context)))


def add_valid_time(draft: Draft, kind: ValidKind, period: PeriodType) -> None:
    """The rows are stamped as an insert would stamp them."""
    if draft.table.valid is not None:
        raise _already_has(draft.table, "valid time")
    now = valid_now(period, draft.context)
    draft.add_valid_time(
        kind, period, (now, period.scale.step(now) if kind is ValidKind.EVENT else period.forever)
    )
    _after_change(draft, rows_moved=kind is ValidKind.EVENT)


def add_visibility(draft: Draft, visibility: Visibility) -> None:
    table = draft.table
    if table.visibility is not Visibility.NONE:
        raise _already_has(
            table, "transaction time" if table.visibility is Visibility.SEALED else "a visibility period"
        )
    _set_visibility(draft, visibility)


def _set_visibility(draft: Draft, visibility: Visibility) -> None:
    draft.change(visibility=visibility)
    draft.drop_stale_indexes()
    draft.transaction.set_history(draft.table.storage_id, _HISTORIES[visibility])
    _after_change(draft, rows_moved=visibility is Visibility.NONE)


def make_open(table: Table, context: Context) -> Table:
    """Give a table its visibility period on first use. `context.catalog` shows the change."""

    def open_table(editor: Editor) -> Table:
        current = editor.catalog.table(table.oid)
        editor.lock(current)
        if current.visibility is not Visibility.NONE:
            return current
        draft = Draft(editor, current)
        add_visibility(draft, Visibility.OPEN)
        editor.notice(
            f'table "{table.name}" now has a visibility period',
            detail="Its earlier rows are visible for all time.",
        )
        return draft.settle()

    return edit(context, open_table)


def drop_visibility(draft: Draft, visibility: Visibility, cascade: bool) -> None:
    """A sealed table keeps its current versions, and an open one the rows visible now."""
    table = draft.table
    if table.visibility is not visibility:
        raise lacks(table, "transaction time" if visibility is Visibility.SEALED else "visibility period")
    if visibility is Visibility.OPEN:
        now = draft.context.visible_now
        for row_id, begin, end in _rows(draft, (ROW_ID, SYSTEM_BEGIN, SYSTEM_END)):
            if not begin <= now < end:
                draft.transaction.delete(table.storage_id, row_id)
    stamps = [column for column in table.columns if column.stamp is not None]
    windowed = [c for c in table.constraints if c.scope.system_window is not None]
    drop_parts(draft, [*stamps, *windowed], cascade)
    for constraint in draft.table.constraints:
        draft.change_constraint(constraint, scope=replace(constraint.scope, system=Reading.CURRENT))
    _set_visibility(draft, Visibility.NONE)


def drop_valid_time(draft: Draft, stamped: bool, cascade: bool) -> None:
    """The rows valid now stay, or all the tuples of an event table. So do the constraints that bind now."""
    table, valid = draft.table, _own_valid_time(draft.table, stamped)
    now = valid_now(valid.period, draft.context)
    lapsed = [
        c for c in table.constraints if (window := c.scope.valid_window) and not window[0] <= now < window[1]
    ]
    drop_parts(draft, lapsed, cascade)
    if valid.kind is ValidKind.EVENT:
        _delete_repeats(draft)
    else:
        draft.rewrite(lambda row: row if row[valid.begin_slot] <= now < row[valid.end_slot] else None)
    for constraint in draft.table.constraints:
        draft.change_constraint(
            constraint, scope=replace(constraint.scope, valid=Reading.CURRENT, valid_window=None)
        )
    draft.change(valid=None)
    _after_change(draft, rows_moved=True)


def _own_valid_time(table: Table, stamped: bool) -> ValidTime:
    valid = table.valid
    if valid is None or (stamped and valid.kind not in STAMPED):
        raise lacks(table, "state or event stamps" if stamped else "valid time")
    if valid.kind is ValidKind.DECLARED:
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE,
            f'the valid time of table "{table.name}" is its period "{valid.name}"',
            hint="Drop that period, or the key that declares it.",
        )
    return valid


def replace_stamps(draft: Draft, axis: tree.StampAxis) -> None:
    context, old = draft.context, _own_valid_time(draft.table, stamped=True)
    kind = old.kind if axis.kind is None else ValidKind(axis.kind.value)
    period = old.period if axis.element is None else period_of(bind.bind_type(axis.element, context))
    new = draft.add_valid_time(kind, period)

    def restamp(row: Row) -> Row | None:
        begin = _cast_bound(row[old.begin_slot], old.period, period, context)
        if ValidKind.EVENT in (old.kind, kind):
            begin = period.scale.shown(begin)
            end = period.scale.step(begin)
        else:
            end = _cast_bound(row[old.end_slot], old.period, period, context)
        return (*row[: new.begin_slot], begin, end, *row[new.end_slot + 1 :]) if begin < end else None

    draft.rewrite(restamp)
    for constraint in draft.table.constraints:
        if window := constraint.scope.valid_window:
            begin, end = (_cast_bound(bound, old.period, period, context) for bound in window)
            draft.change_constraint(constraint, scope=replace(constraint.scope, valid_window=(begin, end)))
    _after_change(draft, rows_moved=True)


def _cast_bound(bound: int, source: PeriodType, target: PeriodType, context: Context) -> int:
    if bound in (source.beginning, source.forever):
        return target.beginning if bound == source.beginning else target.forever
    cast = bound_cast(source.element, target.element)
    assert cast is not None
    return target.scale.fit(cast(context, bound))


def _rows(draft: Draft, slots: tuple[int, ...]) -> list[Row]:
    snapshot = draft.transaction.latest()
    rows = [row for batch in snapshot.scan(draft.table.storage_id, slots) for row in batch]
    snapshot.release()
    return rows


def _delete_repeats(draft: Draft) -> None:
    """An event is stored once for each of its instants, and is one row without them."""
    table = draft.table
    columns = [column for column in table.columns if column.stamp is None]
    period = (SYSTEM_BEGIN, SYSTEM_END) if table.visibility is Visibility.OPEN else ()
    keys = [column.type.key for column in columns] + [None for _ in period]
    seen: set[Row] = set()
    for row_id, *values in _rows(draft, (ROW_ID, *(column.slot for column in columns), *period)):
        identity = tuple(
            key(value) if key and value is not None else value
            for key, value in zip(keys, values, strict=True)
        )
        if identity in seen:
            draft.transaction.delete(table.storage_id, row_id)
        seen.add(identity)


def _after_change(draft: Draft, rows_moved: bool) -> None:
    def follow() -> None:
        table, context = draft.table, draft.context
        require_dependents_work(draft.editor, table)
        if not draft.has_rows:
            return
        if table.valid is not None and table.valid.kind in STAMPED:
            writes.merge_tuples(table, context)
        recheck_children(draft)
        writes.validate_readers(table, context)

    draft.later.append(follow)
    if rows_moved:
        draft.recheck_all()


def require_dependents_work(editor: Editor, table: Table) -> None:
    """Refuse a change of axes after which a view or a constraint would no longer make sense."""
    for entry in [table, *editor.catalog.dependents(table)]:
        try:
            _bind_again(editor, entry, table)
        except SqlError as error:
            raise SqlError(
                SqlState.DEPENDENT_OBJECTS_STILL_EXIST,
                f'cannot change the time axes of table "{table.name}" because other objects depend on them',
                detail=f"After the change, {describe(editor.context, entry)} would fail: {error.message}.",
                hint="Drop the dependent objects first.",
            ) from error


def _bind_again(editor: Editor, entry: Entry, changed: Table) -> None:
    context = editor.context
    if isinstance(entry, View):
        bind_view(Binder(context), entry)
    elif isinstance(entry, Assertion):
        bind.bind_definition(entry.check, context, target=BOOL, time=time_in(entry.scope))
    for constraint in entry.constraints if isinstance(entry, Table) else ():
        assert isinstance(entry, Table)
        if constraint.check is not None:
            bind.bind_definition(
                constraint.check, context, entry, target=BOOL, time=time_in(constraint.scope)
            )
        if entry is changed or (constraint.references and constraint.references.table == changed.oid):
            require_axes(changed, constraint.scope)
