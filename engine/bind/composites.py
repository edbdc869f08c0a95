"""Row constructors, the fields of a row, and the expansion of `*` in a list of values."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import typed
from whilom.engine.bind.forms import constructed_fields, is_repeatable, make_row, start_of
from whilom.engine.bind.lookup import Field
from whilom.engine.bind.names import entry_of, expand_star, find_entry, named_column
from whilom.engine.bind.results import Target
from whilom.engine.bind.scope import Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr
from whilom.engine.syntax import tree
from whilom.engine.types import RECORD, RowType, without_domain

MAX_COLUMNS = 1664
_EXPANDING = (tree.Star, tree.FieldAccess)


def expand(binder: Binder, node: tree.Expression, scope: Scope) -> list[Target] | None:
    """The columns that `*`, `t.*` or `(row).*` stands for; None for any other expression."""
    if isinstance(node, tree.Star):
        qualifier = node.qualifier
        if (
            qualifier
            and qualifier[-1] in binder.parameters.named
            and not find_entry(binder, qualifier, scope)
        ):
            return _expand_row(binder, node, scope)
        return expand_star(binder, node, scope)
    if isinstance(node, tree.FieldAccess) and node.name is None:
        return _expand_row(binder, node.operand, scope)
    return None


def _expand_row(binder: Binder, node: tree.Expression, scope: Scope) -> list[Target]:
    row = binder.expression(node, scope)
    type_ = without_domain(row.type)
    position = start_of(node)
    if not isinstance(type_, RowType):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f"type {row.type.base.display} is not composite").at(
            position
        )
    if type_ == RECORD and constructed_fields(row) is None:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, "record type has not been registered").at(position)
    fields = binder.lookup.fields(type_)
    shared = constructed_fields(row) is not None or is_repeatable(row)
    rows = [row, *(row if shared else binder.expression(node, scope) for _ in fields[1:])]
    return [
        Target(field.name, _field(binder, one, field), position)
        for one, field in zip(rows, fields, strict=False)
    ]


def _field(binder: Binder, row: Expr, field: Field) -> Expr:
    value = field.of(row)
    return value if (written := constructed_fields(row)) is None else typed(binder, written[field.place])


def bind_list(binder: Binder, nodes: Sequence[tree.Expression], scope: Scope) -> list[Expr]:
    """Bind a list of values, in which `t.*` stands for several."""
    values: list[Expr] = []
    for node in nodes:
        if type(node) in _EXPANDING and (targets := expand(binder, node, scope)) is not None:
            values += [target.value for target in targets]
        else:
            values.append(binder.expression(node, scope))
    return values


def bind_fields(binder: Binder, node: tree.RowConstructor, scope: Scope) -> list[Expr]:
    fields = bind_list(binder, node.items, scope)
    if len(fields) > MAX_COLUMNS:
        raise SqlError(SqlState.TOO_MANY_COLUMNS, f"ROW expressions can have at most {MAX_COLUMNS} entries")
    return fields


@handlers.expression(tree.RowConstructor)
def _row(binder: Binder, node: tree.RowConstructor, scope: Scope) -> Expr:
    return make_row(bind_fields(binder, node, scope))


def select_field(binder: Binder, row: Expr, name: str) -> Expr | None:
    type_ = without_domain(row.type)
    fields = binder.lookup.fields(type_) if isinstance(type_, RowType) else ()
    return next((_field(binder, row, field) for field in fields if field.name == name), None)


@handlers.expression(tree.FieldAccess)
def _field_access(binder: Binder, node: tree.FieldAccess, scope: Scope) -> Expr:
    name = node.name
    if name is None:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, 'row expansion via "*" is not supported here')
    found = entry_of(binder, node.operand, scope)
    if found and not found[0].scalar and (column := named_column(binder, *found, name, node.position)):
        return column
    row = binder.expression(node.operand, scope)
    if (field := select_field(binder, row, name)) is not None:
        return field
    if binder.lookup.has_function(function := tree.QualifiedName(name)):
        try:
            return binder.expression(
                tree.FunctionCall(function, (node.operand,), position=node.position), scope
            )
        except SqlError as error:
            if error.state is not SqlState.UNDEFINED_FUNCTION:
                raise
    type_ = without_domain(row.type)
    if not isinstance(type_, RowType):
        state = SqlState.WRONG_OBJECT_TYPE
        message = (
            f"column notation .{name} applied to type {row.type.base.display}, which is not a composite type"
        )
    elif found:
        state, message = SqlState.UNDEFINED_COLUMN, f"column {found[0].name}.{name} does not exist"
    elif type_.anonymous:
        state, message = SqlState.UNDEFINED_COLUMN, f'could not identify column "{name}" in record data type'
    else:
        state, message = (
            SqlState.UNDEFINED_COLUMN,
            f'column "{name}" not found in data type {row.type.display}',
        )
    raise SqlError(state, message).at(start_of(node))
