"""Resolve the name of a column, of a whole row, or of the columns under a `*`."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import get_close_matches

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.forms import make_row
from whilom.engine.bind.results import Target
from whilom.engine.bind.scope import DEFAULT, Entry, EntryColumn, Scope
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Case, Const, Expr, IsNull
from whilom.engine.syntax import tree
from whilom.engine.types import RowType, row_of, without_domain

_SYSTEM_COLUMNS = ("ctid", "xmin", "xmax", "cmin", "cmax")
_MAX_QUALIFIER_PARTS = 3  # database, schema and table


@handlers.expression(tree.ColumnRef)
def _column_reference(binder: Binder, node: tree.ColumnRef, scope: Scope) -> Expr:
    if scope.clause is DEFAULT:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot use column reference in DEFAULT expression")
    parts = node.parts
    value = _bare(binder, node, scope) if len(parts) == 1 else _qualified(binder, node, scope)
    value = value or _argument(binder, parts) or _hidden(binder, node, scope)
    value = value or handlers.first_answer(handlers.COLUMN_FALLBACKS, binder, node, scope)
    if value is not None:
        return value
    if parts[-1] in _SYSTEM_COLUMNS and any(
        entry.row_id for owner in scope.outward() for entry in owner.named
    ):
        raise unsupported(f'the system column "{parts[-1]}"')
    if len(parts) == 1:
        raise _no_column(scope, parts[0])
    entry, _ = require_entry(binder, parts[:-1], scope)
    if binder.lookup.has_function(name := tree.QualifiedName(parts[-1])):
        row = tree.Star(parts[:-1], position=node.position)
        try:
            return binder.expression(tree.FunctionCall(name, (row,), position=node.position), scope)
        except SqlError as error:
            if error.state is not SqlState.UNDEFINED_FUNCTION:
                raise
    raise SqlError(
        SqlState.UNDEFINED_COLUMN,
        f"column {parts[-2]}.{parts[-1]} does not exist",
        hint=_suggestion([entry], parts[-1]),
    )


@handlers.expression(tree.Star)
def _star(binder: Binder, node: tree.Star, scope: Scope) -> Expr:
    """`t.*` where one value is wanted is the whole row."""
    if not node.qualifier:
        raise SqlError(SqlState.SYNTAX_ERROR, 'syntax error at or near "*"')
    if find_entry(binder, node.qualifier, scope) is None and (row := _argument(binder, node.qualifier)):
        return row
    return whole_row(binder, *require_entry(binder, node.qualifier, scope), node.position, as_record=True)


def _bare(binder: Binder, node: tree.ColumnRef, scope: Scope) -> Expr | None:
    name = node.parts[0]
    for owner in scope.outward():
        if (column := column_in(owner, name)) is not None:
            return binder.read(column, owner.level, node.position)
    found = find_entry(binder, node.parts, scope)
    return found and whole_row(binder, *found, node.position)


def column_in(scope: Scope, name: str) -> EntryColumn | None:
    """The column that a bare name means at this one level."""
    found: EntryColumn | None = None
    for entry in scope.entries:
        if (columns := entry.by_name.get(name)) is not None:
            if found is not None or len(columns) > 1:
                raise _ambiguous(name)
            _check_reachable(entry, scope)
            found = columns[0]
    return found


def _qualified(binder: Binder, node: tree.ColumnRef, scope: Scope) -> Expr | None:
    found = find_entry(binder, node.parts[:-1], scope)
    return found and named_column(binder, *found, node.parts[-1], node.position)


def named_column(binder: Binder, entry: Entry, owner: Scope, name: str, position: int) -> Expr | None:
    columns = entry.by_name.get(name)
    if columns is None:
        return None
    if len(columns) > 1:
        raise _ambiguous(name)
    return binder.read(columns[0], owner.level, position)


def _argument(binder: Binder, parts: Sequence[str]) -> Expr | None:
    """A function's argument by name: `x`, `f.x`, or a field of one, `x.a`."""
    named = binder.parameters.named
    if len(parts) > 1 and parts[0] == binder.parameters.qualifier and parts[1] in named:
        parts = parts[1:]
    value = named.get(parts[0])
    if value is None or len(parts) == 1:
        return value
    row = without_domain(value.type)
    fields = binder.lookup.fields(row) if isinstance(row, RowType) and len(parts) == 2 else ()
    return next((field.of(value) for field in fields if field.name == parts[1]), None)


def _hidden(binder: Binder, node: tree.ColumnRef, scope: Scope) -> Expr | None:
    name = node.parts[-1]
    if len(node.parts) > 1:
        found = find_entry(binder, node.parts[:-1], scope)
        places = [([found[0]], found[1])] if found else []
    else:
        places = [
            ([leaf for entry in owner.entries for leaf in entry.leaves()], owner) for owner in scope.outward()
        ]
    for entries, owner in places:
        holders = [entry for entry in entries if name in entry.hidden]
        if len(holders) > 1:
            raise _ambiguous(name)
        if holders:
            return binder.read(holders[0].hidden[name], owner.level, node.position)
    return None


def find_entry(binder: Binder, qualifier: Sequence[str], scope: Scope) -> tuple[Entry, Scope] | None:
    """The entry that `t`, `schema.t` or `database.schema.t` names, and the scope that holds it."""
    if len(qualifier) > _MAX_QUALIFIER_PARTS:
        raise SqlError(
            SqlState.SYNTAX_ERROR, f"improper qualified name (too many dotted names): {'.'.join(qualifier)}"
        )
    name = qualifier[-1]
    relation = binder.lookup.relation(tree.QualifiedName(*reversed(qualifier))) if qualifier[1:] else None
    for owner in scope.outward():
        matches = [entry for entry in owner.named if entry.name == name]
        if len(qualifier) > 1:
            matches = [
                entry
                for entry in matches
                if relation and entry.relation and entry.relation.oid == relation.oid and not entry.aliased
            ]
        if len(matches) > 1:
            raise SqlError(SqlState.AMBIGUOUS_ALIAS, f'table reference "{name}" is ambiguous')
        if matches:
            _check_reachable(matches[0], owner)
            return matches[0], owner
    return None


def require_entry(binder: Binder, qualifier: Sequence[str], scope: Scope) -> tuple[Entry, Scope]:
    found = find_entry(binder, qualifier, scope)
    if found is not None:
        return found
    name = qualifier[-1]
    for owner in scope.outward():
        for entry in owner.level.entries:
            if entry.name == name:
                detail = f'There is an entry for table "{name}", but it cannot be referenced from this part of the query.'
                raise _invalid_reference(SqlState.UNDEFINED_TABLE, name, detail=detail)
            if entry.aliased and entry.relation and entry.relation.name == name:
                hint = f'Perhaps you meant to reference the table alias "{entry.name}".'
                raise _invalid_reference(SqlState.UNDEFINED_TABLE, name, hint=hint)
    raise SqlError(SqlState.UNDEFINED_TABLE, f'missing FROM-clause entry for table "{name}"')


def entry_of(binder: Binder, node: tree.Expression, scope: Scope) -> tuple[Entry, Scope] | None:
    """The entry whose whole row `node` names, if it names one."""
    if isinstance(node, tree.Star):
        return find_entry(binder, node.qualifier, scope) if node.qualifier else None
    if not isinstance(node, tree.ColumnRef) or len(node.parts) > 1:
        return None
    if any(column_in(owner, node.parts[0]) for owner in scope.outward()):
        return None
    return find_entry(binder, node.parts, scope)


def whole_row(binder: Binder, entry: Entry, owner: Scope, position: int, as_record: bool = False) -> Expr:
    values = [binder.read(column, owner.level, position) for column in entry.columns + entry.later_columns]
    if entry.scalar and not as_record:
        return values[0]
    type_ = entry.row_type or row_of((column.name, column.value.type) for column in entry.columns)
    row = make_row(values, type_)
    if entry.presence is None:
        return row
    return Case(((IsNull(entry.presence), Const(None, type_)),), row, type_)


def expand_star(binder: Binder, node: tree.Star, scope: Scope) -> list[Target]:
    entries: Sequence[Entry]
    try:
        if node.qualifier:
            entry, owner = require_entry(binder, node.qualifier, scope)
            entries = [entry]
        elif scope.entries:
            entries, owner = scope.entries, scope
        else:
            raise SqlError(SqlState.SYNTAX_ERROR, "SELECT * with no tables specified is not valid")
    except SqlError as error:
        raise error.at(node.position) from None
    return [
        Target(
            column.name,
            binder.read(column, owner.level, node.position),
            node.position,
            column.table_oid,
            column.number if column.table_oid else 0,
        )
        for entry in entries
        for column in entry.columns
    ]


def _check_reachable(entry: Entry, scope: Scope) -> None:
    if scope.barred and entry in scope.barred:
        detail = "The combining JOIN type must be INNER or LEFT for a LATERAL reference."
        raise _invalid_reference(
            SqlState.INVALID_COLUMN_REFERENCE, entry.name or "unnamed_join", detail=detail
        )


def _invalid_reference(
    state: SqlState, name: str, detail: str | None = None, hint: str | None = None
) -> SqlError:
    return SqlError(
        state, f'invalid reference to FROM-clause entry for table "{name}"', detail=detail, hint=hint
    )


def _ambiguous(name: str) -> SqlError:
    return SqlError(SqlState.AMBIGUOUS_COLUMN, f'column reference "{name}" is ambiguous')


def _no_column(scope: Scope, name: str) -> SqlError:
    error = SqlError(SqlState.UNDEFINED_COLUMN, f'column "{name}" does not exist')
    entries = [entry for owner in scope.outward() for entry in owner.level.entries if entry.name]
    holder = next((entry for entry in entries if name in entry.by_name), None)
    if holder is None:
        error.hint = _suggestion(entries, name)
    else:
        error.detail = (
            f'There is a column named "{name}" in table "{holder.name}",'
            " but it cannot be referenced from this part of the query."
        )
    return error


def _suggestion(entries: Sequence[Entry], name: str) -> str | None:
    holders = {column.name: entry for entry in entries for column in entry.columns}
    for close in get_close_matches(name, holders, n=1, cutoff=0.75):
        return f'Perhaps you meant to reference the column "{holders[close].name}.{close}".'
    return None
