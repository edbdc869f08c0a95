"""Adding and changing columns. Old versions of rows take the new shape too."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine import bind
from whilom.engine.bind.scope import DEFAULT, GENERATED
from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    Column,
    Definition,
    Domain,
    Relation,
    Sequence,
    Table,
)
from whilom.engine.catalog.sequences import next_value
from whilom.engine.commands import sequences
from whilom.engine.commands.definitions import (
    collation_name,
    columns_read,
    define_expression,
    is_immutable,
    over_row,
    require_storable,
    stored_slot,
    usable_type,
    value_of,
)
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.naming import duplicate_column
from whilom.engine.commands.row_types import refuse_reshaping
from whilom.engine.commands.tables import constraints, periods
from whilom.engine.commands.tables.draft import Draft
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.walk import is_volatile
from whilom.engine.syntax import parse_expression, tree
from whilom.engine.types import INT2, INT4, INT8, TIMESTAMP, TIMESTAMPTZ, DomainType
from whilom.engine.types.core import Type, Value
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
    return define_expression(written, editor.context, clause=DEFAULT, target=target, column=name)[0]


def set_default(draft: Draft, column: Column, written: tree.Written[tree.Expression] | None) -> None:
    if column.identity or column.generated or column.stamp:
        kind = "an identity" if column.identity else "a generated"
        raise SqlError(
            SqlState.SYNTAX_ERROR, f'column "{column.name}" of relation "{draft.table.name}" is {kind} column'
        )
    default = written and define_default(draft.editor, written, column.name, column.type)
    draft.change_column(column, default=default)


def set_expression(draft: Draft, column: Column, written: tree.Written[tree.Expression]) -> None:
    definition, bound = define_expression(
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
    if value is not None:
        draft.filled.add(number)
    give_values(draft, written)
    column = draft.table.numbered(number)
    if column.sequence is not None:
        sequence = column.sequence
        draft.fill_slot(column.slot, lambda _: next_value(context, sequence))
    elif varies and (default := column.default or default):
        bound = bind.bind_definition(default, context, target=column.type)
        draft.fill_slot(column.slot, over_row(bound, draft.table, context))
