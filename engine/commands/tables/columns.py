"""Adding and changing columns. Old versions of rows take the new shape too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from whilom.engine import bind, writes
from whilom.engine.bind.scope import DEFAULT, GENERATED, TRANSFORM
from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Default, dependencies_of
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    Definition,
    Domain,
    Index,
    Relation,
    Sequence,
    Table,
)
from whilom.engine.catalog.sequences import next_value
from whilom.engine.commands import sequences
from whilom.engine.commands.definitions import (
    collation_name,
    columns_read,
    is_immutable,
    over_row,
    require_storable,
    stored_slot,
    time_in,
    usable_type,
    value_of,
)
from whilom.engine.commands.descriptions import describe
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.naming import duplicate_column
from whilom.engine.commands.row_types import refuse_reshaping
from whilom.engine.commands.tables import constraints, indexes, periods
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.commands.tables.foreign_keys import require_fit
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.walk import is_volatile
from whilom.engine.syntax import parse_expression, tree
from whilom.engine.types import BOOL, INT2, INT4, INT8, TIMESTAMP, TIMESTAMPTZ, DomainType
from whilom.engine.types.coercion import converter, find_cast
from whilom.engine.types.core import Coercion, Row, Type, Value
from whilom.engine.types.domains import admit
from whilom.engine.types.forms import invalid_parameter, quote_literal
from whilom.storage import SYSTEM_BEGIN, SYSTEM_END

MOST_COLUMNS = 1600

_SERIALS = {
    "smallserial": INT2,
    "serial2": INT2,
    "serial": INT4,
    "serial4": INT4,
    "bigserial": INT8,
    "serial8": INT8,
}
_SYSTEM_COLUMNS = ("tableoid", "ctid", "xmin", "xmax", "cmin", "cmax")


def _serial_type(written: tree.TypeName) -> Type | None:
    found = _SERIALS.get(written.name.name) if written.name.schema in (None, "pg_catalog") else None
    if found is not None and written.array_dimensions:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "array of serial is not implemented").at(
            written.position
        )
    return found


def require_free_name(relation: Relation, name: str) -> None:
    if relation.column(name) or (isinstance(relation, Table) and periods.named_period(relation, name)):
        raise duplicate_column(relation, name)
    if name in _SYSTEM_COLUMNS and isinstance(relation, Table):
        raise SqlError(SqlState.DUPLICATE_COLUMN, f'column name "{name}" conflicts with a system column name')


def declare_column(editor: Editor, written: tree.ColumnDefinition) -> Column:
    """The column's name and type. It has no number, slot or source of values yet."""
    column_type = _serial_type(written.type) or usable_type(editor, written.type)
    collation = collation_name(editor.context, written.collation, column_type)
    stamp = None if written.row_stamp is None else written.row_stamp.value
    if stamp is not None and column_type.base not in (TIMESTAMP, TIMESTAMPTZ):
        raise SqlError(SqlState.DATATYPE_MISMATCH, f'row {stamp} column "{written.name}" must be a timestamp')
    return Column(0, written.name, column_type, stamp=stamp, collation=collation)


def append_column(draft: Draft, column: Column, value: Value = None) -> Column:
    """Put a column last, with `value` in every version."""
    table = draft.table
    require_free_name(table, column.name)
    require_storable(column.name, column.type)
    if len(table.columns) >= MOST_COLUMNS:
        raise SqlError(SqlState.TOO_MANY_COLUMNS, f"tables can have at most {MOST_COLUMNS} columns")
    if column.stamp is None:
        slot = draft.add_slot(column.type.kind, value)
    elif any(other.stamp == column.stamp for other in table.columns):
        raise SqlError(
            SqlState.INVALID_TABLE_DEFINITION, f'table "{table.name}" already has a row {column.stamp} column'
        )
    else:
        slot = SYSTEM_BEGIN if column.stamp == "start" else SYSTEM_END
    column = replace(column, number=table.last_column_number + 1, slot=slot, not_null=False)
    draft.change(columns=(*table.columns, column), last_column_number=column.number)
    return column


def give_values(draft: Draft, written: tree.ColumnDefinition) -> None:
    """Set what fills a column: its default, its sequence or its expression."""
    column = draft.table.column(written.name)
    assert column is not None
    if _serial_type(written.type):
        if written.default or written.identity or written.generated:
            message = (
                f'multiple default values specified for column "{column.name}" of table "{draft.table.name}"'
            )
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(written.position)
        sequence = _owned_sequence(draft, column, (), identity=False)
        text = f"nextval({quote_literal(names.relation_title(draft.context, sequence))}::regclass)"
        set_default(draft, column, tree.Written(parse_expression(text), text))
        constraints.require_value(draft, column)
    elif written.identity is not None:
        constraints.require_value(draft, column)
        add_identity(draft, column, written.identity)
    elif written.generated is not None:
        set_expression(
            draft,
            draft.change_column(column, virtual=not written.generated.stored),
            written.generated.expression,
        )
    elif written.default is not None:
        set_default(draft, column, written.default)


def define_default(
    editor: Editor, written: tree.Written[tree.Expression], name: str, target: Type
) -> Definition:
    return bind.define_expression(written, editor.context, clause=DEFAULT, target=target, column=name)[0]


def set_default(draft: Draft, column: Column, written: tree.Written[tree.Expression] | None) -> None:
    if column.identity or column.generated or column.stamp:
        kind = "an identity" if column.identity else "a generated"
        raise SqlError(
            SqlState.SYNTAX_ERROR, f'column "{column.name}" of relation "{draft.table.name}" is {kind} column'
        )
    default = written and define_default(draft.editor, written, column.name, column.type)
    draft.change_column(column, default=default)


def set_expression(draft: Draft, column: Column, written: tree.Written[tree.Expression]) -> None:
    definition, bound = bind.define_expression(
        written, draft.context, draft.table, clause=GENERATED, target=column.type, column=column.name
    )
    if not is_immutable(bound.expression):
        raise SqlError(SqlState.INVALID_OBJECT_DEFINITION, "generation expression is not immutable")
    draft.change_column(column, generated=definition)
    draft.needs_filling = True

    def refuse_chain() -> None:
        for read in columns_read(definition, draft.table):
            stored_slot(read)
            if read.generated is not None:
                raise SqlError(
                    SqlState.INVALID_OBJECT_DEFINITION,
                    f'cannot use generated column "{read.name}" in column generation expression',
                    detail="A generated column cannot reference another generated column.",
                )

    draft.before_filling.append(refuse_chain)  # a column that it reads may be declared after it


def _owned_sequence(
    draft: Draft, column: Column, options: tuple[tree.SequenceOption, ...], identity: bool
) -> Sequence:
    table = draft.table
    given = next((option.value for option in options if option.name == "sequence_name"), None)
    name = given.name if isinstance(given, tree.QualifiedName) else draft.relation_name([column.name], "seq")
    draft.save()
    sequence = sequences.new_sequence(draft.editor, table.schema, name, options, column.type)
    return draft.editor.put(
        replace(sequence, owner=table.owner, owned_by=(table.oid, column.number), identity=identity)
    )


def require_identity_type(column: Column) -> None:
    if column.type not in (INT2, INT4, INT8):
        raise invalid_parameter("identity column type must be smallint, integer, or bigint")


def add_identity(draft: Draft, column: Column, identity: tree.Identity) -> None:
    require_identity_type(column)
    sequence = _owned_sequence(draft, column, identity.options, identity=True)
    draft.change_column(
        draft.table.numbered(column.number), identity=identity_mode(identity.always), sequence=sequence.oid
    )


def identity_mode(always: bool) -> str:
    return "always" if always else "by default"


def add_column(draft: Draft, written: tree.ColumnDefinition) -> None:
    """ALTER TABLE's form, which gives the rows that exist their values."""
    editor, context = draft.editor, draft.context
    column = declare_column(editor, written)
    refuse_reshaping(editor, draft.table, column.type)
    default = written.default and define_default(editor, written.default, column.name, column.type)
    if default is None and isinstance(column.type, DomainType):
        default = editor.catalog.get(Domain, column.type.oid).default
    expression = default and bind.bind_definition(default, context, target=column.type).expression
    varies = bool(written.identity or _serial_type(written.type) or (expression and is_volatile(expression)))
    value = None
    if draft.has_rows and not varies and written.generated is None:
        value = value_of(expression, context) if expression else admit(column.type, None, context)
    number = append_column(draft, column, value).number
    give_values(draft, written)
    column = draft.table.numbered(number)
    if column.sequence is not None:
        sequence = column.sequence
        draft.fill_slot(column.slot, lambda _: next_value(context, sequence))
    elif varies and (default := column.default or default):
        bound = bind.bind_definition(default, context, target=column.type)
        draft.fill_slot(column.slot, over_row(bound, draft.table, context))


def set_type(draft: Draft, column: Column, action: tree.SetColumnType) -> None:
    editor, context, before = draft.editor, draft.context, draft.table
    new_type = usable_type(editor, action.type)
    require_storable(column.name, new_type)
    stored_slot(column)
    refuse_reshaping(editor, before, new_type)
    _refuse_readers(draft, column)
    if column.generated and action.using:
        raise SqlError(
            SqlState.INVALID_COLUMN_DEFINITION, "cannot specify USING when altering type of generated column"
        )
    convert = _conversion(draft, column, new_type, action.using)
    old_slot, slot = column.slot, draft.add_slot(new_type.kind)

    def move(row: Row) -> Row:
        return (*row[:old_slot], None, *row[old_slot + 1 : slot], convert(row), *row[slot + 1 :])

    draft.rewrite(move)
    collation = collation_name(context, action.collation, new_type)
    column = draft.change_column(column, type=new_type, slot=slot, collation=collation, not_null=False)
    _follow_type(draft, column)
    draft.needs_filling = True
    draft.recheck_all()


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
        definition, bound = bind.define_expression(using, context, table, clause=TRANSFORM)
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
    draft.before_filling.append(lambda: _require_fits(draft, column.number))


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


def _require_fits(draft: Draft, number: int) -> None:
    """Runs after the statement's other changes of type, since both ends of a period may be changing."""
    catalog, table = draft.editor.catalog, draft.table
    for period in table.periods:
        if number in (period.begin, period.end):
            periods.check_period_later(draft, period)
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
    draft.later.append(lambda: recheck_children(draft))


def recheck_children(draft: Draft) -> None:
    for child, constraint in draft.editor.catalog.foreign_keys_to(draft.table):
        draft.editor.lock_rows(child, tree.TableLockMode.SHARE_ROW_EXCLUSIVE)
        require_fit(child, constraint, draft.table)
        if constraint.validated:
            writes.validate_constraint(child, constraint, draft.context)
