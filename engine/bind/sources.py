"""The FROM clause: its list, its joins and its aliases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce, condition
from whilom.engine.bind.operators import compare
from whilom.engine.bind.results import BoundQuery
from whilom.engine.bind.scope import JOIN_CONDITION, Entry, EntryColumn, Scope, Source
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import TRUE, Expr, FirstNonNull, Var, conjunction
from whilom.engine.plan.relations import Join, JoinKind, Plan, extend, one_row
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL
from whilom.engine.types.resolve import common_type


def bind_from(binder: Binder, items: Sequence[tree.FromItem], scope: Scope) -> Source:
    """The product of the items. Each may refer laterally to those before it, and to what `scope` sees."""
    if not items:
        return Source(one_row(), (), ())
    source = binder.from_item(items[0], scope)
    for item in items[1:]:
        right = binder.from_item(item, scope.seeing(source))
        check_names_differ(source.named, right.named)
        plan = Join(JoinKind.INNER, source.plan, right.plan)
        source = Source(plan, source.entries + right.entries, source.named + right.named)
    return source


def check_names_differ(left: Sequence[Entry], right: Sequence[Entry]) -> None:
    """Tables of one name from two schemas may stand together, since qualified names tell them apart."""
    for new in right:
        for old in left:
            if old.name == new.name and (
                old.aliased
                or new.aliased
                or not old.relation
                or not new.relation
                or old.relation.oid == new.relation.oid
            ):
                raise SqlError(SqlState.DUPLICATE_ALIAS, f'table name "{new.name}" specified more than once')


def enter(plan: Plan, entry: Entry, alias: tree.Alias | None, scope: Scope) -> Source:
    """Give an entry its alias, and make it known to its query block."""
    if alias is not None:
        entry.name, entry.aliased = alias.name, True
        if len(alias.columns) > len(entry.columns):
            noun = "join expression" if entry.kind == "join" else "table"
            raise SqlError(
                SqlState.INVALID_COLUMN_REFERENCE,
                f'{noun} "{alias.name}" has {len(entry.columns)} columns available'
                f" but {len(alias.columns)} columns specified",
            )
        renamed = [
            replace(column, name=name) for column, name in zip(entry.columns, alias.columns, strict=False)
        ]
        entry.columns = (*renamed, *entry.columns[len(renamed) :])
    scope.level.entries.append(entry)
    return Source.of(plan, entry)


def entry_for(query: BoundQuery, name: str | None, position: int = -1, kind: str = "subquery") -> Entry:
    """The entry through which a query's result is read."""
    return Entry(
        name,
        tuple(EntryColumn(c.name, c.variable, c.table_oid, c.column_number) for c in query.columns),
        position,
        kind,
        spans=dict(query.spans),
        valid_kind=query.valid_kind,
        stored_rows=query.stored_rows,
        unlockable=query.unlockable,
    )


@handlers.from_item(tree.Join)
def _join(binder: Binder, node: tree.Join, scope: Scope) -> Source:
    chain = [node]
    while isinstance(chain[-1].left, tree.Join):
        chain.append(chain[-1].left)
    source = binder.from_item(chain[-1].left, scope)
    for join in reversed(chain):
        barred = join.kind in (tree.JoinKind.RIGHT, tree.JoinKind.FULL)
        source = join_sources(
            binder, join, source, binder.from_item(join.right, scope.seeing(source, barred)), scope
        )
    return source


def join_sources(binder: Binder, node: tree.Join, left: Source, right: Source, scope: Scope) -> Source:
    check_names_differ(left.named, right.named)
    (left_entry,), (right_entry,) = left.entries, right.entries
    names = node.using
    if node.natural:
        names = tuple(dict.fromkeys(c.name for c in left_entry.columns if c.name in right_entry.by_name))
    merged, test = _using(binder, node.kind, names, left_entry, right_entry, scope)
    if node.condition is not None:
        inner = scope.without_entries().seeing(left).seeing(right).within(JOIN_CONDITION)
        test = condition(binder, node.condition, inner, "JOIN/ON")

    kind = node.kind
    left_plan = _nullable(left) if kind in (tree.JoinKind.RIGHT, tree.JoinKind.FULL) else left.plan
    right_plan = _nullable(right) if kind in (tree.JoinKind.LEFT, tree.JoinKind.FULL) else right.plan
    if kind is tree.JoinKind.RIGHT:
        plan = Join(JoinKind.LEFT, right_plan, left_plan, test)
    else:
        plan = Join(JoinKind(kind.value), left_plan, right_plan, test)

    others = left_entry.columns + right_entry.columns
    if names:
        others = tuple(column for column in others if column.name not in names)
    entry = Entry(None, merged + others, node.position, "join", parts=(left_entry, right_entry))
    source = enter(plan, entry, node.alias, scope)
    if node.alias is not None:
        return source
    named = left.named + right.named
    if node.using_alias is not None:
        shared = Entry(node.using_alias, merged, node.position, "join", aliased=True)
        check_names_differ(named, [shared])
        named += (shared,)
    return Source(plan, (entry,), named)


def _using(
    binder: Binder, kind: tree.JoinKind, names: Sequence[str], left: Entry, right: Entry, scope: Scope
) -> tuple[tuple[EntryColumn, ...], Expr]:
    """The columns that USING merges, and the condition that it stands for."""
    merged, tests = [], []
    for index, name in enumerate(names):
        if name in names[:index]:
            raise SqlError(
                SqlState.DUPLICATE_COLUMN, f'column name "{name}" appears more than once in USING clause'
            )
        sides = _common_column(left, name, "left"), _common_column(right, name, "right")
        values = [binder.read(column, scope.level, -1) for column in sides]
        tests.append(compare(binder, "=", values[0], values[1]))
        type_ = common_type([value.type for value in values], "JOIN/USING")
        if kind is tree.JoinKind.FULL:
            either = FirstNonNull(tuple(coerce(binder, value, type_) for value in values), type_)
            merged.append(EntryColumn(name, either))
            continue
        # An inner join takes the side that needs no cast.
        exact_right = values[0].type != type_ and values[1].type == type_
        column = sides[kind is tree.JoinKind.RIGHT or (kind is tree.JoinKind.INNER and exact_right)]
        merged.append(
            column if column.value.type == type_ else EntryColumn(name, coerce(binder, column.value, type_))
        )
    return tuple(merged), conjunction(tests)


def _common_column(entry: Entry, name: str, side: str) -> EntryColumn:
    columns = entry.by_name.get(name, ())
    if not columns:
        message = f'column "{name}" specified in USING clause does not exist in {side} table'
        raise SqlError(SqlState.UNDEFINED_COLUMN, message)
    if len(columns) > 1:
        message = f'common column name "{name}" appears more than once in {side} table'
        raise SqlError(SqlState.AMBIGUOUS_COLUMN, message)
    return columns[0]


def _nullable(source: Source) -> Plan:
    """Give each entry of an outer join's nullable side a way to tell a missing row from one of nulls."""
    marker = None
    for entry in (*source.named, *(leaf for top in source.entries for leaf in top.leaves())):
        if entry.presence is None:
            entry.presence = entry.row_id or (marker := marker or Var("present", BOOL))
    return source.plan if marker is None else extend(source.plan, ((marker, TRUE),))
