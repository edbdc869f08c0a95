"""Adding constraints to a table, in any reading of time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from whilom.engine.bind.scope import CHECK
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    ConstraintKind,
    Index,
    Table,
    TimeScope,
)
from whilom.engine.commands.definitions import (
    columns_read,
    constrain_reads,
    define_expression,
    time_of,
    time_scope,
)
from whilom.engine.commands.naming import is_new, require_column
from whilom.engine.commands.options import storage_hints
from whilom.engine.commands.tables import indexes
from whilom.engine.commands.tables.draft import UNBUILT, Draft
from whilom.engine.commands.tables.foreign_keys import add_foreign_key
from whilom.engine.commands.tables.periods import period_element, require_axes
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL


def add_constraints(draft: Draft, constraints: Iterable[tree.Constraint], is_new_table: bool = False) -> None:
    """The primary key comes early, since it may declare the valid time. Foreign keys come last."""
    for written in sorted(constraints, key=_rank):
        try:
            _add(draft, replace(written, not_valid=False) if is_new_table else written)
        except SqlError as error:
            raise error.at(written.position) from None


def _rank(written: tree.Constraint) -> int:
    match written.rule:
        case tree.NotNull() if written.time_option is None:
            return 0
        case tree.Key(primary=True):
            return 1
        case tree.ForeignKey():
            return 3
    return 2


def _add(draft: Draft, written: tree.Constraint) -> None:
    # What every kind has. Each of the functions below fills in the rest.
    blank = Constraint(
        draft.editor.cluster.new_oids(),
        "",
        ConstraintKind.CHECK,
        scope=_scope(draft, written.time_option),
        deferrable=written.deferrable,
        initially_deferred=written.initially_deferred,
        validated=not written.not_valid,
    )
    match written.rule:
        case tree.NotNull(column=name):
            _add_not_null(draft, require_column(draft.table, name), blank, written.name)
        case tree.Check() as check:
            _add_check(draft, check, blank, written)
        case tree.Key(using_index=None) as key:
            _add_key(draft, key, blank, written.name)
        case tree.Key() as key:
            _adopt_index(draft, key, blank, written.name)
        case tree.Exclusion() as exclusion:
            _add_exclusion(draft, exclusion, blank, written.name)
        case tree.ForeignKey() as foreign_key:
            add_foreign_key(draft, foreign_key, blank, written.name)


def _scope(draft: Draft, option: tree.TimeOption | None) -> TimeScope:
    draft.declare_valid_time()
    valid = draft.table.valid
    scope = time_scope(option, valid.period if valid else None, draft.context)
    require_axes(draft.table, scope)
    return scope


def not_null_constraints(table: Table, column: Column) -> list[Constraint]:
    return [
        c for c in table.constraints if c.kind is ConstraintKind.NOT_NULL and c.columns == (column.number,)
    ]


def require_value(draft: Draft, column: Column, scope: TimeScope | None = None) -> None:
    """Make a column NOT NULL, unless it already is."""
    blank = Constraint(
        draft.editor.cluster.new_oids(), "", ConstraintKind.NOT_NULL, scope=scope or TimeScope()
    )
    _add_not_null(draft, column, blank, None)


def _add_not_null(draft: Draft, column: Column, blank: Constraint, name: str | None) -> None:
    if column.stamp is not None:
        return
    for existing in not_null_constraints(draft.table, column):
        if existing.scope == blank.scope:
            if blank.validated and not existing.validated:
                validate_later(draft, existing)
            return
    name = draft.constraint_name(name, [column.name], "not_null")
    draft.add_constraint(replace(blank, name=name, kind=ConstraintKind.NOT_NULL, columns=(column.number,)))


def validate_later(draft: Draft, constraint: Constraint) -> None:
    draft.change_constraint(constraint, validated=True)
    draft.unchecked.add(constraint.oid)


def _add_check(draft: Draft, check: tree.Check, blank: Constraint, written: tree.Constraint) -> None:
    if any(isinstance(node, tree.Query) for node in tree.walk(check.condition)):
        draft.save()  # it may read the table itself
    definition, bound = define_expression(
        check.condition,
        draft.context,
        draft.table,
        clause=CHECK,
        target=BOOL,
        time=time_of(written.time_option),
    )
    others = [use for use in bound.usage.relations if use.relation.oid != draft.table.oid]
    constrain_reads(draft.editor, others, draft.table.temporary)
    columns = columns_read(definition, draft.table)
    name = draft.constraint_name(written.name, [columns[0].name] if len(columns) == 1 else [], "check")
    numbers = tuple(column.number for column in columns)
    draft.add_constraint(replace(blank, name=name, columns=numbers, check=definition))


def _key_columns(table: Table, column_names: Sequence[str], what: str) -> list[Column]:
    for position, name in enumerate(column_names):
        if name in column_names[:position]:
            raise SqlError(SqlState.DUPLICATE_COLUMN, f'column "{name}" appears twice in {what} constraint')
    return [indexes.indexed_column(table, name, " named in key") for name in column_names]


def _index_name(draft: Draft, given: str | None, details: Iterable[str], label: str) -> str:
    """The name of a constraint that shares it with its index."""
    if given is None:
        return draft.relation_name(details, label)
    is_new(draft.editor, Namespace.RELATION, draft.table.schema, given)
    return draft.constraint_name(given, details, label)


def _add_key(draft: Draft, key: tree.Key, blank: Constraint, name: str | None) -> None:
    table = draft.table
    period = key.columns[-1] if key.without_overlaps else None
    if period is not None and period_element(table, period) is None:
        message = f'column "{period}" in WITHOUT OVERLAPS is not a range or multirange type'
        raise SqlError(SqlState.DATATYPE_MISMATCH, message)
    if period is not None and len(key.columns) < 2:
        raise SqlError(SqlState.SYNTAX_ERROR, "constraint using WITHOUT OVERLAPS needs at least two columns")
    columns = _key_columns(
        table, key.columns[:-1] if period else key.columns, "primary key" if key.primary else "unique"
    )
    details = () if key.primary else key.columns + key.include
    index = Index(
        draft.editor.cluster.new_oids(),
        _index_name(draft, name, details, "pkey" if key.primary else "key"),
        UNBUILT,
        tuple(map(indexes.column_key, columns)),
        (),
        unique=True,
        nulls_distinct=key.nulls_distinct,
        include=tuple(indexes.indexed_column(table, name, " named in key").number for name in key.include),
        method="gist" if period else "btree",
        options=storage_hints(key.storage_options),
    )
    indexes.add_index(draft, index)
    _own_index(draft, index, key.primary, replace(blank, period=period))


def _own_index(draft: Draft, index: Index, primary: bool, blank: Constraint) -> None:
    table = draft.table
    numbers = tuple(key.column for key in index.keys if key.column is not None)
    if primary and table.primary_key is not None:
        message = f'multiple primary keys for table "{table.name}" are not allowed'
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, message)
    if primary and not index.nulls_distinct:
        raise SqlError(
            SqlState.INVALID_TABLE_DEFINITION, "primary keys cannot use NULLS NOT DISTINCT indexes"
        )
    for column in table.columns if primary else ():
        if column.number in numbers or column.name == blank.period:
            require_value(draft, column, blank.scope)
    kind = ConstraintKind.PRIMARY_KEY if primary else ConstraintKind.UNIQUE
    draft.add_constraint(replace(blank, name=index.name, kind=kind, columns=numbers, index=index.oid))


def _adopt_index(draft: Draft, key: tree.Key, blank: Constraint, name: str | None) -> None:
    index = next((index for index in draft.table.indexes if index.name == key.using_index), None)
    if index is None:
        raise SqlError(SqlState.UNDEFINED_OBJECT, f'index "{key.using_index}" does not exist')
    if any(constraint.index == index.oid for constraint in draft.table.constraints):
        message = f'index "{index.name}" is already associated with a constraint'
        raise SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, message)
    for refused, reason in (
        (not index.unique, f'"{index.name}" is not a unique index'),
        (any(part.expression for part in index.keys), f'index "{index.name}" contains expressions'),
        (
            any(part.descending or part.nulls_first for part in index.keys),
            f'index "{index.name}" does not have default sorting behavior',
        ),
        (index.predicate is not None, f'"{index.name}" is a partial index'),
    ):
        if refused:
            detail = "Cannot create a primary key or unique constraint using such an index."
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, reason, detail=detail)
    name = draft.constraint_name(name or index.name, (), "")
    if name != index.name:
        draft.editor.notice(
            f'ALTER TABLE / ADD CONSTRAINT USING INDEX will rename index "{index.name}" to "{name}"'
        )
        draft.change_index(index, name=name)
    _own_index(draft, draft.table.index(index.oid), key.primary, blank)


def _add_exclusion(draft: Draft, exclusion: tree.Exclusion, blank: Constraint, name: str | None) -> None:
    """The usual form, equal columns with one overlapping range, is a key WITHOUT OVERLAPS by another name."""
    indexes.require_method(exclusion.method)
    pairs = list(zip(exclusion.keys, exclusion.operators, strict=True))
    equal = [key for key, operator in pairs if operator == "="]
    overlapping = [key.column for key, operator in pairs if operator == "&&" and key.column is not None]
    if (
        len(overlapping) != 1
        or len(equal) != len(pairs) - 1
        or period_element(draft.table, overlapping[0]) is None
    ):
        raise unsupported(
            "this form of EXCLUDE", hint="Compare one range column with && and all else with =."
        )
    # An index needs at least one slot, and a predicate gives it one.
    always = None if equal else tree.Written(tree.Literal(tree.LiteralKind.BOOLEAN, True), "true")
    details = [key.column or "expr" for key in exclusion.keys]
    index = Index(
        draft.editor.cluster.new_oids(),
        _index_name(draft, name, details, "excl"),
        UNBUILT,
        tuple(indexes.define_key(draft, key) for key in equal),
        (),
        predicate=indexes.define_predicate(draft, exclusion.predicate or always),
        include=tuple(indexes.indexed_column(draft.table, name).number for name in exclusion.include),
        method=exclusion.method,
    )
    indexes.add_index(draft, index)
    numbers = tuple(key.column for key in index.keys if key.column is not None)
    draft.add_constraint(
        replace(
            blank,
            name=index.name,
            kind=ConstraintKind.EXCLUSION,
            columns=numbers,
            period=overlapping[0],
            index=index.oid,
        )
    )
