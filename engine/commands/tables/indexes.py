"""Indexes, whether a statement or a constraint asks for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from whilom.engine.bind.scope import INDEX_EXPRESSION, INDEX_PREDICATE, Clause
from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import Column, Definition, Index, IndexKey, Table
from whilom.engine.commands import naming
from whilom.engine.commands.definitions import (
    collation_name,
    columns_read,
    define_expression,
    is_immutable,
    require_storable,
    stored_slot,
)
from whilom.engine.commands.editor import Editor, cannot_apply
from whilom.engine.commands.options import storage_hints
from whilom.engine.commands.tables.draft import UNBUILT, Draft
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL
from whilom.engine.types.core import Type
from whilom.storage import Kind

_METHODS = ("btree", "hash", "gist", "gin", "brin", "spgist")
_MOST_KEYS = 32


def create_index(editor: Editor, statement: tree.CreateIndex) -> None:
    if statement.concurrently:
        editor.context.session.forbid_in_block("CREATE INDEX CONCURRENTLY")
    table = names.require_relation(editor.context, statement.table)
    editor.require_owner(table)
    if not isinstance(table, Table):
        raise cannot_apply("CREATE INDEX", table)
    editor.lock(table, tree.TableLockMode.SHARE)
    require_method(statement.method)
    if statement.unique and statement.method != "btree":
        message = f'access method "{statement.method}" does not support unique indexes'
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
    if statement.name and not naming.is_new(
        editor, Namespace.RELATION, table.schema, statement.name, statement.if_not_exists
    ):
        return
    draft = Draft(editor, table)
    labels = [_label(key) for key in statement.keys] + list(statement.include)
    index = Index(
        editor.cluster.new_oids(),
        statement.name or draft.relation_name(_numbered(labels), "idx"),
        UNBUILT,
        tuple(define_key(draft, key) for key in statement.keys),
        (),
        statement.unique,
        statement.nulls_distinct,
        define_predicate(draft, statement.predicate),
        include=tuple(indexed_column(table, name).number for name in statement.include),
        method=statement.method,
        options=storage_hints(statement.storage_options),
    )
    add_index(draft, index)
    draft.settle()


def require_method(method: str) -> None:
    if method not in _METHODS:
        raise SqlError(SqlState.UNDEFINED_OBJECT, f'access method "{method}" does not exist')


def _label(key: tree.IndexKey) -> str:
    node = key.expression.tree if key.expression else None
    while isinstance(node, tree.Cast | tree.Collate):
        node = node.operand
    if isinstance(node, tree.FunctionCall):
        return node.name.name
    return node.parts[-1] if isinstance(node, tree.ColumnRef) else key.column or "expr"


def _numbered(labels: Sequence[str]) -> list[str]:
    return [f"{label}{labels[:n].count(label) or ''}" for n, label in enumerate(labels)]


def indexed_column(table: Table, name: str, what: str = "") -> Column:
    column = table.column(name)
    if column is None:
        raise SqlError(SqlState.UNDEFINED_COLUMN, f'column "{name}"{what} does not exist')
    return column


def column_key(column: Column) -> IndexKey:
    return IndexKey(stored_slot(column), column.type, column.number)


def define_key(draft: Draft, written: tree.IndexKey) -> IndexKey:
    node = written.expression and written.expression.tree
    if written.expression is None:
        key = column_key(indexed_column(draft.table, written.column or ""))
    elif isinstance(node, tree.ColumnRef) and (column := draft.table.column(".".join(node.parts))):
        key = column_key(column)
    else:
        definition, value_type = _define(draft, written.expression, INDEX_EXPRESSION, None)
        require_storable(_label(written), value_type)
        key = IndexKey(UNBUILT, value_type, expression=definition, label=_label(written))
    nulls_first = written.descending if written.nulls_first is None else written.nulls_first
    return replace(
        key,
        descending=written.descending,
        nulls_first=nulls_first,
        collation=collation_name(draft.context, written.collation, key.type),
        operator_class=written.operator_class.name if written.operator_class else None,
    )


def define_predicate(draft: Draft, written: tree.Written[tree.Expression] | None) -> Definition | None:
    return None if written is None else _define(draft, written, INDEX_PREDICATE, BOOL)[0]


def _define(
    draft: Draft, written: tree.Written[tree.Expression], clause: Clause, target: Type | None
) -> tuple[Definition, Type]:
    definition, bound = define_expression(written, draft.context, draft.table, clause=clause, target=target)
    if not is_immutable(bound.expression):
        message = f"functions in {clause.singular} must be marked IMMUTABLE"
        raise SqlError(SqlState.INVALID_OBJECT_DEFINITION, message)
    for column in columns_read(definition, draft.table):
        stored_slot(column)
    return definition, bound.expression.type


def add_index(draft: Draft, index: Index) -> None:
    """Give the index the slots that it needs. `settle` builds it."""
    if len(index.keys) + len(index.include) > _MOST_KEYS:
        raise SqlError(SqlState.TOO_MANY_COLUMNS, f"cannot use more than {_MOST_KEYS} columns in an index")
    keys = tuple(placed_key(draft, key, index.method) for key in index.keys)
    guard_slot = None if index.predicate is None else draft.add_slot(Kind.BOOL)
    draft.needs_filling |= guard_slot is not None
    draft.change(
        indexes=(*draft.table.indexes, replace(index, storage_id=UNBUILT, keys=keys, guard_slot=guard_slot))
    )
    draft.unchecked.add(index.oid)


def placed_key(draft: Draft, key: IndexKey, method: str) -> IndexKey:
    if not key.type.ordered:
        raise SqlError(
            SqlState.UNDEFINED_OBJECT,
            f'data type {key.type.base.display} has no default operator class for access method "{method}"',
            hint="You must specify an operator class for the index or define a default operator class for the data type.",
        )
    if draft.editor.catalog.holder(key.type.oid) == draft.table:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot index a whole row of the table itself")
    # The store knows where NaN goes, which is all that the keys of these two kinds add.
    if key.column is not None and (key.type.key is None or key.type.kind in (Kind.FLOAT64, Kind.DECIMAL)):
        return replace(key, slot=draft.table.numbered(key.column).slot)
    draft.needs_filling = True
    return replace(key, slot=draft.add_slot(key.type.kind if key.type.key is None else Kind.VALUE))
