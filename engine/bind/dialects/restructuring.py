"""TSQL2's restructuring: `emp(name, salary)`, `emp(PERIOD)`, and `e(salary)` coupled to an earlier e."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.names import find_entry
from whilom.engine.bind.operators import apply_operator
from whilom.engine.bind.scope import Entry, EntryColumn, Scope, Source
from whilom.engine.bind.sources import enter
from whilom.engine.bind.time_columns import period_value
from whilom.engine.bind.tuples import each_period, merged
from whilom.engine.catalog.model import ValidKind
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import NotDistinct, Var, conjunction
from whilom.engine.plan.relations import Filter, Plan, extend
from whilom.engine.syntax import tree


def _earlier(
    binder: Binder, name: tree.QualifiedName, scope: Scope
) -> tuple[Entry, tree.QualifiedName, tuple[str, ...]] | None:
    """The entry of this FROM that `name` is an alias of, with its table and that table's names for its columns."""
    found = find_entry(binder, (name.name,), scope) if name.schema is None else None
    if found is None or found[1].level is not scope.level or not found[0].aliased:
        return None
    entry, relation = found[0], found[0].relation
    if entry.restructured is not None:
        return entry, *entry.restructured
    if relation is None:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot restructure {entry.kind} "{entry.name}"')
    table = tree.QualifiedName(relation.name, binder.context.catalog.schema_name(relation))
    return entry, table, tuple(column.name for column in relation.columns)


@handlers.from_item(tree.Restructuring)
def _restructure(binder: Binder, node: tree.Restructuring, scope: Scope) -> Source:
    coupled = _earlier(binder, node.source, scope)
    table, inherited = coupled[1:] if coupled else (node.source, ())
    inner = Scope(scope)
    inner.level.as_tuples = True
    source = binder.from_item(tree.TableRef(table, position=node.position), inner)
    whole = source.entries[0]
    if whole.stamp is None:
        reason = "is read under a VALIDTIME option" if whole.valid_kind else "has no valid time"
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot restructure "{table.name}", which {reason}').at(
            node.position
        )
    plan, stamp, columns = source.plan, whole.stamp, whole.columns
    if node.columns is not None:
        positions = {name.name: name.position for name in node.columns}
        columns = tuple(
            _column(whole, name, positions.get(name)) for name in dict.fromkeys([*inherited, *positions])
        )
        values = [binder.read(column, scope.level, node.position) for column in columns]
        plan, stamp = merged(plan, [value for value in values if isinstance(value, Var)], stamp)
    if node.unit is not None:
        plan, stamp = _partitioned(plan, stamp, whole, node)
    if coupled is not None and (other := coupled[0]).stamp is not None:
        equal = [
            NotDistinct(_column(whole, name, None).value, c.value)
            for name, c in zip(inherited, other.columns, strict=True)
        ]
        plan = Filter(plan, conjunction([*equal, apply_operator(binder, "overlaps", (stamp, other.stamp))]))
    entry = Entry(node.source.name, columns, node.position, use=whole.use, unlockable=whole.unlockable)
    entry.stamp, entry.valid_kind = stamp, whole.valid_kind
    entry.restructured = table, tuple(column.name for column in columns)
    return enter(plan, entry, node.alias, scope)


def _column(entry: Entry, name: str, position: int | None) -> EntryColumn:
    if name not in entry.by_name:
        raise SqlError(SqlState.UNDEFINED_COLUMN, f'column "{name}" of "{entry.name}" does not exist').at(
            position
        )
    return entry.by_name[name][0]


def _partitioned(plan: Plan, stamp: Var, whole: Entry, node: tree.Restructuring) -> tuple[Plan, Var]:
    """A row for each maximal period or instant, which is then its stamp."""
    events = whole.valid_kind is ValidKind.EVENT
    if events != (node.unit is tree.StampKind.EVENT):
        kind, unit = ("an event", "INSTANT") if events else ("a state", "PERIOD")
        message = f'"{whole.name}" is {kind} table'
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, message, hint=f"Write ({unit}) instead.").at(node.position)
    plan, span = each_period(plan, stamp)
    value = span.begin if events else period_value(span)
    part = Var("valid", value.type)
    return extend(plan, ((part, value),)), part


def _as_function(binder: Binder, node: tree.FunctionRef, scope: Scope) -> Source | None:
    found = node.as_restructuring()
    if found is None:
        return None
    name = found.source
    known = name.name in scope.with_tables or binder.lookup.relation(name) or _earlier(binder, name, scope)
    if not known:
        return None
    # A real column named period or instant wins.
    relation = binder.lookup.relation(name)
    call = node.functions[0].call
    word = call.arguments[0] if found.unit and isinstance(call, tree.FunctionCall) else None
    if relation and isinstance(word, tree.ColumnRef) and relation.column(word.parts[0]) is not None:
        found = replace(found, columns=(tree.Identifier(word.parts[0]),), unit=None)
    return _restructure(binder, found, scope)


handlers.TABLE_FUNCTION_FALLBACKS.append(_as_function)
