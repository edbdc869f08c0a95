"""ALTER COLUMN … TYPE. Converted columns move to new slots, all in one pass over the versions."""

from __future__ import annotations

from collections import abc
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from whilom.engine import bind
from whilom.engine.bind.scope import TRANSFORM
from whilom.engine.catalog.dependencies import Default, dependencies_of
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    Index,
    Sequence,
)
from whilom.engine.commands import sequences
from whilom.engine.commands.definitions import (
    collation_name,
    define_expression,
    over_row,
    require_storable,
    stored_slot,
    time_in,
    usable_type,
)
from whilom.engine.commands.descriptions import describe
from whilom.engine.commands.naming import require_column
from whilom.engine.commands.row_types import refuse_reshaping
from whilom.engine.commands.tables import indexes, periods
from whilom.engine.commands.tables.columns import require_identity_type
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.commands.tables.foreign_keys import recheck_children, require_fit
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, TEXT, VARCHAR
from whilom.engine.types.coercion import converter, find_cast
from whilom.engine.types.core import Coercion, Row, Type, Value


class Retyping(NamedTuple):
    name: str
    type: Type
    collation: str | None
    convert: Callable[[Row], Value] | None  # None if every stored value will do as it is


def plan_retyping(draft: Draft, action: tree.SetColumnType) -> Retyping:
    """Call it before the statement changes anything: USING reads the row as it was."""
    column = require_column(draft.table, action.column)
    new_type = usable_type(draft.editor, action.type)
    require_storable(column.name, new_type)
    stored_slot(column)
    refuse_reshaping(draft.editor, draft.table, new_type, even_if_empty=True)
    if column.generated and action.using:
        message = "cannot specify USING when altering type of generated column"
        raise SqlError(SqlState.INVALID_COLUMN_DEFINITION, message)
    collation = collation_name(draft.context, action.collation, new_type)
    if action.using is None and _is_widening(column.type, new_type):
        return Retyping(column.name, new_type, collation, None)
    return Retyping(column.name, new_type, collation, _conversion(draft, column, new_type, action.using))


def _is_widening(old: Type, new: Type) -> bool:
    if {old.base, new.base} <= {VARCHAR, TEXT}:
        return new.modifier < 0 or 0 <= old.modifier <= new.modifier
    return new in (old, old.base)


def retype(draft: Draft, retypings: abc.Sequence[Retyping]) -> None:
    moves: list[tuple[int, int, Callable[[Row], Value]]] = []
    changed = [retyping.name for retyping in retypings]
    for name, new_type, collation, convert in retypings:
        if changed.count(name) > 1:
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f'cannot alter type of column "{name}" twice')
        column = require_column(draft.table, name)
        _refuse_readers(draft, column)
        column = draft.change_column(column, type=new_type, collation=collation)
        if convert is not None:
            slot = draft.add_slot(new_type.kind)
            moves.append((column.slot, slot, convert))
            draft.change_column(column, slot=slot, not_null=False)

    def move(row: Row) -> Row:
        values = list(row)
        for old_slot, new_slot, convert in moves:
            values[old_slot], values[new_slot] = None, convert(row)
        return tuple(values)

    if moves:
        draft.rewrite(move)
        draft.needs_filling = True
        draft.recheck_all()
    for name in changed:
        _follow_type(draft, require_column(draft.table, name))
    _require_fits(draft)
    draft.later.append(lambda: recheck_children(draft))


def _refuse_readers(draft: Draft, column: Column) -> None:
    table = draft.table
    for entry in [table, *draft.editor.catalog.dependents(table)]:
        for part, target, number in dependencies_of(entry):
            if (target, number) != (table.oid, column.number) or isinstance(entry, Sequence):
                continue
            own = entry.oid == table.oid and not isinstance(part, Column | Default)
            if not own and not (isinstance(part, Constraint) and part.references):
                user = "a generated column" if isinstance(part, Column) else "a view or rule"
                raise SqlError(
                    SqlState.FEATURE_NOT_SUPPORTED,
                    f"cannot alter type of a column used by {user}",
                    detail=f'{describe(draft.context, entry, part)} depends on column "{column.name}"',
                )


def _conversion(
    draft: Draft, column: Column, new_type: Type, using: tree.Written[tree.Expression] | None
) -> Callable[[Row], Value]:
    context, table = draft.context, draft.table
    source = column.type
    if using is not None:
        definition, bound = define_expression(using, context, table, clause=TRANSFORM)
        source = bound.expression.type
        if isinstance(using.tree, tree.Literal) or find_cast(source, new_type, Coercion.ASSIGNMENT):
            return over_row(bind.bind_definition(definition, context, table, target=new_type), table, context)
    elif convert := converter(source, new_type, Coercion.ASSIGNMENT):
        return lambda row: convert(context, row[column.slot])
    what = f'{"result of USING clause for " if using else ""}column "{column.name}"'
    raise SqlError(
        SqlState.DATATYPE_MISMATCH,
        f"{what} cannot be cast automatically to type {new_type.base.display}",
        hint="You might need to add an explicit cast."
        if using
        else f'You might need to specify "USING {column.name}::{new_type.display}".',
    )


def _follow_type(draft: Draft, column: Column) -> None:
    """Fit all that reads a column to its new type."""
    editor, context = draft.editor, draft.context
    for definition, what in ((column.default, "default"), (column.generated, "generation expression")):
        if definition is not None:
            try:
                bind.bind_definition(definition, context, draft.table, target=column.type)
            except SqlError as error:
                message = f'{what} for column "{column.name}" cannot be cast automatically to type {column.type.base.display}'
                raise SqlError(SqlState.DATATYPE_MISMATCH, message) from error
    if column.sequence is not None:
        require_identity_type(column)
        editor.put(
            sequences.with_options(editor, editor.catalog.get(Sequence, column.sequence), (), column.type)
        )
    for index in draft.table.indexes:
        _retype_index(draft, index, column)


def _retype_index(draft: Draft, index: Index, column: Column) -> None:
    keys = []
    for key in index.keys:
        if key.column == column.number:
            key = indexes.placed_key(draft, replace(key, type=column.type), index.method)
        elif key.expression is not None:
            value_type = bind.bind_definition(key.expression, draft.context, draft.table).expression.type
            if value_type != key.type:
                key = indexes.placed_key(draft, replace(key, type=value_type), index.method)
        keys.append(key)
    draft.change_index(index, keys=tuple(keys))


def _require_fits(draft: Draft) -> None:
    catalog = draft.editor.catalog
    for period in draft.table.periods:
        periods.check_period_later(draft, period)
    draft.declare_valid_time()
    table = draft.table
    for constraint in table.constraints:
        if constraint.check is not None:
            bind.bind_definition(
                constraint.check, draft.context, table, target=BOOL, time=time_in(constraint.scope)
            )
        if constraint.period is not None and periods.period_element(table, constraint.period) is None:
            message = f'column "{constraint.period}" in constraint "{constraint.name}" is not a range or multirange type'
            raise SqlError(SqlState.DATATYPE_MISMATCH, message)
        if constraint.references is not None:
            parent = constraint.references.table
            require_fit(table, constraint, table if parent == table.oid else catalog.table(parent))
