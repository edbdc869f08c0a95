"""CREATE TABLE, with LIKE, and CREATE TABLE AS."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine import bind, writes
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import Column, Table, ValidKind, Visibility
from whilom.engine.commands import naming
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.options import storage_hints
from whilom.engine.commands.tables import axes, columns, like
from whilom.engine.commands.tables.constraints import add_constraints, require_value
from whilom.engine.commands.tables.draft import STAMPED, Draft, is_datetime
from whilom.engine.commands.tables.periods import add_period
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Compare, Const
from whilom.engine.plan.relations import Filter, keep
from whilom.engine.plan.temporal import Axis
from whilom.engine.syntax import tree
from whilom.storage import TableSpec


def start_table(editor: Editor, statement: tree.CreateTable | tree.CreateTableAs) -> Draft | None:
    """A table with no columns, or None if it exists and may."""
    schema = naming.creation_schema(
        editor, statement.name, statement.persistence is tree.Persistence.TEMPORARY
    )
    name, on_commit = statement.name.name, statement.on_commit
    if on_commit is not None and not schema.temporary:
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, "ON COMMIT can only be used on temporary tables")
    if not naming.is_new(editor, Namespace.RELATION, schema.oid, name, statement.if_not_exists):
        return None
    table = Table(
        editor.cluster.new_oids(3),
        name,
        schema.oid,
        editor.role,
        (),
        editor.transaction.create_table(TableSpec((), temporary=schema.temporary)),
        0,
        temporary=schema.temporary,
        on_commit=None if on_commit in (None, tree.OnCommit.PRESERVE_ROWS) else str(on_commit),
        options=storage_hints(statement.storage_options),
    )
    return Draft(editor, table)


def create_table(editor: Editor, statement: tree.CreateTable) -> None:
    sources = {e: like.source_of(editor, e) for e in statement.elements if isinstance(e, tree.LikeTable)}
    draft = start_table(editor, statement)
    if draft is None:
        return
    written = [element for element in statement.elements if isinstance(element, tree.ColumnDefinition)]
    naming.refuse_repeats(
        [c.name for c in written] + [c.name for source in sources.values() for c in source.columns]
    )
    for element in statement.elements:
        if isinstance(element, tree.ColumnDefinition):
            columns.append_column(draft, columns.declare_column(editor, element))
        elif isinstance(element, tree.LikeTable):
            like.copy_columns(draft, sources[element], element.including)
    for axis in statement.axes:
        axes.add_axis(draft, axis)
    for element in statement.elements:
        if isinstance(element, tree.PeriodDefinition):
            define_period(draft, element)
    for definition in written:
        columns.give_values(draft, definition)
    constraints = [
        constraint
        for element in statement.elements
        for constraint in (element.constraints if isinstance(element, tree.ColumnDefinition) else (element,))
        if isinstance(constraint, tree.Constraint)
    ]
    for element, source in sources.items():
        like.copy_rules(draft, source, element.including)
    add_constraints(draft, _without_repeated_keys(constraints), is_new_table=True)
    require_stamps_shown(draft.table)
    draft.later.clear()  # there are no rows to check, and nothing depends on the table yet
    draft.settle()


def _without_repeated_keys(constraints: list[tree.Constraint]) -> list[tree.Constraint]:
    """As in PostgreSQL, an unnamed UNIQUE that says what another key says is the same constraint."""
    kept: list[tree.Constraint] = []
    keys = {_as_unique(c) for c in constraints if isinstance(c.rule, tree.Key) and (c.rule.primary or c.name)}
    for constraint in constraints:
        if isinstance(constraint.rule, tree.Key) and not constraint.rule.primary and constraint.name is None:
            if constraint in keys:
                continue
            keys.add(constraint)
        kept.append(constraint)
    return kept


def _as_unique(key: tree.Constraint) -> tree.Constraint:
    assert isinstance(key.rule, tree.Key)
    return replace(key, name=None, rule=replace(key.rule, primary=False))


def define_period(draft: Draft, written: tree.PeriodDefinition) -> None:
    if period := add_period(draft, written):
        for number in (period.begin, period.end):
            require_value(draft, draft.table.numbered(number))


def require_stamps_shown(table: Table) -> None:
    stamp = next((column for column in table.columns if column.stamp), None)
    if stamp is not None and table.visibility is not Visibility.SEALED:
        raise SqlError(
            SqlState.INVALID_TABLE_DEFINITION,
            f'row {stamp.stamp} column "{stamp.name}" needs a table with system versioning',
            hint="Add WITH SYSTEM VERSIONING.",
        )


def append_result_columns(draft: Draft, given_names: tuple[str, ...], query: bind.BoundQuery) -> None:
    if len(given_names) > len(query.columns):
        raise SqlError(SqlState.SYNTAX_ERROR, "too many column names were specified")
    column_names = [*given_names, *(column.name for column in query.columns[len(given_names) :])]
    naming.refuse_repeats(column_names)
    for name, result in zip(column_names, query.columns, strict=True):
        columns.append_column(draft, Column(0, name, result.type))


def create_table_as(editor: Editor, statement: tree.CreateTableAs) -> str | None:
    """The table keeps the result's valid time, and takes only its current versions."""
    context = editor.context
    if not isinstance(statement.source, tree.Query):
        raise unsupported("CREATE TABLE AS EXECUTE in a function")
    query = bind.bind_query_statement(statement.source, context, context.parameter_types)
    draft = start_table(editor, statement)
    if draft is None:
        return None
    append_result_columns(draft, statement.columns, query)
    valid = query.spans.get(Axis.VALID)
    if valid is not None:
        if not is_datetime(valid.period.element):
            raise SqlError(SqlState.DATATYPE_MISMATCH, f"valid time cannot be of type {valid.period.display}")
        kind = query.valid_kind if query.valid_kind in STAMPED else None
        draft.add_valid_time(kind or ValidKind.HIDDEN, valid.period)
    table = draft.settle()
    if not statement.with_data:
        return None
    plan = query.plan
    if system := query.spans.get(Axis.SYSTEM):
        plan = Filter(plan, Compare("=", system.end, Const(system.period.forever, system.end.type)))
    editor.finish()  # the query may call a function that runs DDL of its own
    reading = context.derive(editor.transaction.snapshot(settled=True), context.parameters)
    count = writes.insert_plan(
        table, keep(plan, query.variables + (valid.bounds if valid else ())), reading, valid
    )
    reading.release_snapshot()
    return f"SELECT {count}"
