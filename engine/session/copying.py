"""COPY FROM STDIN and COPY TO STDOUT: which columns, with what rights, and through which format."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from whilom.engine import writes
from whilom.engine.bind import bind_definition, define_expression
from whilom.engine.bind.tuples import STAMPED, stamp_type
from whilom.engine.catalog import commits
from whilom.engine.catalog.model import (
    COMMITS_TABLE,
    Column,
    MaterializedView,
    Privilege,
    Relation,
    Table,
    ValidKind,
    Visibility,
)
from whilom.engine.catalog.names import qualified
from whilom.engine.catalog.privileges import kind_of, require_owner, require_privilege
from whilom.engine.catalog.sequences import next_value
from whilom.engine.context import Context
from whilom.engine.copy.forms import Rows, as_rows
from whilom.engine.copy.loading import read_binary, read_text
from whilom.engine.copy.options import CopyOptions, read_options
from whilom.engine.copy.reading import BinaryReader, InputColumn, TextReader
from whilom.engine.copy.writing import write_lines
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.execute import compile_function
from whilom.engine.keywords import quote_identifier
from whilom.engine.plan.walk import free_variables
from whilom.engine.session.handlers import handles
from whilom.engine.session.locks import lock_named
from whilom.engine.session.running import execute, lock, prepare
from whilom.engine.syntax import parse, tree
from whilom.engine.syntax.tree import TableLockMode
from whilom.engine.types import BOOL
from whilom.engine.types.core import Row, Value
from whilom.engine.types.datetimes.type import TIMESTAMPTZ
from whilom.engine.types.periods.type import period_of

VALID_TIME = "validtime"
STAMP = "valid"  # all the time of a tuple of a state or event table
TRANSACTION_TIME = "transactiontime"


@dataclass(frozen=True)
class Layout:
    """What a line holds: the named columns, and among them or after them the hidden axes."""

    fields: tuple[Column | str, ...]  # an axis is given by its name

    @property
    def columns(self) -> list[Column]:
        return [field for field in self.fields if isinstance(field, Column)]

    @property
    def axes(self) -> list[str]:
        return [field for field in self.fields if isinstance(field, str)]


def _layout(relation: Relation, names: Sequence[str], options: CopyOptions) -> Layout:
    valid = relation.valid if isinstance(relation, Table) else None
    hidden_valid = valid is not None and valid.kind is not ValidKind.DECLARED
    hidden = {VALID_TIME} if hidden_valid else set()
    if valid is not None and valid.kind in STAMPED and not options.history and VALID_TIME not in names:
        hidden.add(STAMP)
    fields: list[Column | str] = []
    for name in names:
        column = relation.column(name)
        if column is None and name not in hidden:
            message = f'column "{name}" of relation "{relation.name}" does not exist'
            raise SqlError(SqlState.UNDEFINED_COLUMN, message)
        if (column or name) in fields:
            raise SqlError(SqlState.DUPLICATE_COLUMN, f'column "{name}" specified more than once')
        if column is not None and column.generated:
            raise SqlError(
                SqlState.INVALID_COLUMN_REFERENCE,
                f'column "{name}" is a generated column',
                detail="Generated columns cannot be used in COPY.",
            )
        fields.append(column or name)
    if not names:
        fields += [column for column in relation.columns if not column.generated and not column.stamp]
    if options.history:
        fields += [VALID_TIME] if hidden_valid and VALID_TIME not in fields else []
        fields.append(TRANSACTION_TIME)
    return Layout(tuple(fields))


def _check_history(relation: Relation, context: Context) -> None:
    require_owner(context.catalog, context.session.role, relation)
    if not isinstance(relation, Table) or relation.visibility is not Visibility.SEALED:
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE,
            f'{kind_of(relation)} "{relation.name}" has no transaction time',
            hint="COPY WITH (HISTORY) is for tables declared AS TRANSACTIONTIME or WITH SYSTEM VERSIONING.",
        )


@handles(tree.CopyTo)
def _copy_to(statement: tree.CopyTo, context: Context) -> str:
    options = read_options(statement.options, context.settings.client_encoding, inward=False)
    source = statement.source
    if isinstance(source, tree.QualifiedName):
        source = _table_query(source, statement.columns, options, context)
    elif options.history:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, "COPY WITH (HISTORY) needs a table, not a query")
    prepared = prepare(source, context)
    compiled = lock(prepared, context)
    if compiled.bound is None:
        raise unsupported("COPY of this statement", source.position)
    if compiled.shape is None:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "COPY query must have a RETURNING clause")
    result = execute(prepared, context)
    columns = compiled.shape.columns
    lines = write_lines(result.take(), columns, options, context)
    context.session.client.send_copy(options.binary, len(columns), lines)
    return f"COPY {result.count}"


def _table_query(
    name: tree.QualifiedName, names: Sequence[str], options: CopyOptions, context: Context
) -> tree.Statement:
    """The query that a COPY of a table stands for. An axis among its fields is read whole."""

    def check(relation: Relation) -> None:
        if options.history:
            _check_history(relation, context)
        if not isinstance(relation, Table) and relation.oid != COMMITS_TABLE and not relation.is_builtin:
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE,
                f'cannot copy from {kind_of(relation)} "{relation.name}"',
                hint="Try the COPY (SELECT ...) TO variant.",
            )

    relation = lock_named(name, TableLockMode.ACCESS_SHARE, check, context)
    layout = _layout(relation, names, options)
    items = [
        f"{field}(t) AS {field}" if isinstance(field, str) else f"t.{quote_identifier(field.name)}"
        for field in layout.fields
    ]
    select = " AND ".join(f"NONSEQUENCED {axis}" for axis in layout.axes) + " SELECT"
    if STAMP in layout.axes:
        select = "SELECT SNAPSHOT"
    return parse(f"{select} {', '.join(items)} FROM {qualified(context, relation)} AS t")[0]


@handles(tree.CopyFrom)
def _copy_from(statement: tree.CopyFrom, context: Context) -> str:
    session = context.session
    options = read_options(statement.options, context.settings.client_encoding, inward=True)

    def check(relation: Relation) -> None:
        if options.history:
            _check_history(relation, context)
        if relation.oid == COMMITS_TABLE:
            require_owner(context.catalog, session.role, context.catalog.database)
        elif not isinstance(relation, Table) or isinstance(relation, MaterializedView):
            raise SqlError(
                SqlState.WRONG_OBJECT_TYPE, f'cannot copy to {kind_of(relation)} "{relation.name}"'
            )
        else:
            numbers = [column.number for column in _layout(relation, statement.columns, options).columns]
            require_privilege(context.catalog, session.role, relation, Privilege.INSERT, numbers)

    mode = TableLockMode.EXCLUSIVE if options.history else TableLockMode.ROW_EXCLUSIVE
    relation = lock_named(statement.table, mode, check, context)
    if not (isinstance(relation, Table) and relation.temporary):
        session.require_writable("COPY FROM")
    layout = _layout(relation, statement.columns, options)
    for column in layout.columns:
        if column.stamp:
            raise SqlError(
                SqlState.GENERATED_ALWAYS, f'cannot copy into column "{column.name}", which is a stamp'
            )
    session.has_read = session.has_written = True
    context.snapshot = context.transaction.snapshot()
    if isinstance(relation, Table):
        writes.check_load(relation, context, options.history)
    batches = _receive(relation, layout, statement.where, options, context)
    if isinstance(relation, Table) and STAMP in layout.axes:
        count = writes.load_tuples(relation, layout.columns, map(as_rows, batches), context)
    elif isinstance(relation, Table):
        valid_given = VALID_TIME in layout.axes
        count = writes.load_rows(relation, layout.columns, batches, context, valid_given, options.history)
    else:
        count = _restore_commits(relation, layout, batches, context)
    # The input cannot be read twice, so a conflict here is the client's to retry.
    writes.finish_statement(context)
    session.catalog = context.catalog
    return f"COPY {count}"


def _receive(
    relation: Relation, layout: Layout, where: tree.Expression | None, options: CopyOptions, context: Context
) -> Iterator[Rows]:
    """Give the client's rows with their columns first and their axes last."""
    inputs = [_input_column(relation, field, options, context) for field in layout.fields]
    keeps = None if where is None else _condition(where, relation, layout, context)
    chunks = context.session.client.receive_copy(options.binary, len(inputs))
    order = [layout.fields.index(field) for field in (*layout.columns, *layout.axes)]
    by_row = keeps is not None or STAMP in layout.axes
    periods = None if by_row else [layout.fields.index(axis) for axis in layout.axes]
    if options.binary:
        batches = read_binary(chunks, BinaryReader(relation.name, inputs, options, context), periods)
    else:
        batches = read_text(chunks, TextReader(relation.name, inputs, options, context), periods)
    return _arranged(batches, order, keeps)


def _arranged(
    batches: Iterable[Rows], order: list[int], keeps: Callable[[Row], bool] | None
) -> Iterator[Rows]:
    moved = order != sorted(order)
    for rows in batches:
        if isinstance(rows, list):
            rows = [tuple([row[index] for index in order]) for row in rows] if moved else rows
            rows = rows if keeps is None else list(filter(keeps, rows))
        yield rows


def _input_column(
    relation: Relation, field: Column | str, options: CopyOptions, context: Context
) -> InputColumn:
    if isinstance(field, Column):
        return InputColumn(
            field.name, field.type, _default(field, context) if options.default is not None else None
        )
    assert isinstance(relation, Table)
    valid = relation.valid
    if valid and field == STAMP:
        return InputColumn(field, stamp_type(valid.period, valid.kind))
    return InputColumn(field, valid.period if valid and field == VALID_TIME else period_of(TIMESTAMPTZ))


def _default(column: Column, context: Context) -> Callable[[Context], Value] | None:
    sequence = column.sequence
    if column.identity and sequence is not None:
        return lambda context: next_value(context, sequence)
    if column.default is None:
        return None
    compute = compile_function((), [bind_definition(column.default, context, target=column.type).expression])
    return lambda context: compute(context)[0]


def _condition(
    where: tree.Expression, relation: Relation, layout: Layout, context: Context
) -> Callable[[Row], bool]:
    if not isinstance(relation, Table):
        raise unsupported(f"WHERE in a COPY to {relation.name}", where.position)
    for node in tree.walk(where):
        if isinstance(node, tree.Query):
            raise unsupported("a subquery in the WHERE of a COPY", node.position)
    _, bound = define_expression(tree.Written(where, ""), context, relation, target=BOOL)
    variables = [bound.columns[column.number] for column in layout.columns]
    if not set(free_variables(bound.expression)) <= set(variables):
        raise unsupported("a WHERE on a column that the COPY does not list", where.position)
    test = compile_function(variables, [bound.expression])
    return lambda row: bool(test(context, *row[: len(variables)])[0])


def _restore_commits(relation: Relation, layout: Layout, batches: Iterable[Rows], context: Context) -> int:
    rows = []
    for batch in batches:
        for row in as_rows(batch):
            given = dict(zip(layout.columns, row, strict=True))
            rows.append(tuple(given.get(column) for column in relation.columns))
    commits.restore(context, rows)
    return len(rows)
