"""Named relations and subqueries in FROM."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import coerce
from whilom.engine.bind.operators import apply_function
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.reading import (
    clause_test,
    clauses_by_axis,
    lacks_axis,
    read_axes,
    read_inheriting,
    reads_history,
    time_of,
)
from whilom.engine.bind.results import BoundQuery
from whilom.engine.bind.scope import AxisReading, Entry, EntryColumn, Scope, Source, Time
from whilom.engine.bind.sources import enter, entry_for
from whilom.engine.bind.time_columns import SYSTEM_PERIOD, period_value
from whilom.engine.bind.usage import RelationUse
from whilom.engine.bind.with_queries import read_with_table
from whilom.engine.catalog import sequences
from whilom.engine.catalog.model import (
    Composite,
    MaterializedView,
    Reading,
    Relation,
    Sequence,
    SystemTable,
    Table,
    ValidKind,
    View,
    Visibility,
)
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr, Relabel, Var
from whilom.engine.plan.relations import Filter, Plan, Scan, SystemScan
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.syntax import parse_query, tree
from whilom.engine.types import BOOL, INT8, OID, TEXT, period_of, registry
from whilom.engine.types.core import Coercion, Function, Volatility
from whilom.engine.types.periods import period_constructor
from whilom.engine.types.row_ids import TID
from whilom.storage import ROW_ID, SYSTEM_BEGIN, SYSTEM_END

_CACHED_VIEWS = 512
_FROZEN_TRANSACTION = 2
_parsed_view = lru_cache(_CACHED_VIEWS)(parse_query)


def _refuse_unpopulated(name: str) -> bool:
    raise SqlError(
        SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
        f'materialized view "{name}" has not been populated',
        hint="Use the REFRESH MATERIALIZED VIEW command.",
    )


# It fails when the rows are read, so that other views can still be defined over them.
_UNPOPULATED = Function("unpopulated", (TEXT,), BOOL, _refuse_unpopulated, volatility=Volatility.STABLE)


@handlers.from_item(tree.TableRef)
def _table_reference(binder: Binder, node: tree.TableRef, scope: Scope) -> Source:
    name = node.name
    if name.schema is None and name.name in scope.with_tables:
        return read_with_table(binder, scope.with_tables[name.name], node, scope)
    relation = binder.lookup.relation(name)
    if relation is None:
        source = handlers.first_answer(handlers.TABLE_FALLBACKS, binder, node, scope)
        if source is not None:
            return source
        relation = binder.lookup.require_relation(name)
    use = binder.use(relation, "select")
    if (node.alias or name).name in scope.level.all_versions and scope.time.system.mode is Reading.CURRENT:
        scope = scope.reading(Time(scope.time.valid, AxisReading(Reading.NONSEQUENCED)))
    clauses = clauses_by_axis(node.time_clauses, relation if isinstance(relation, Table) else None)
    if isinstance(relation, Table):
        history = reads_history(binder, relation, scope, clauses)
        plan, entry = _scan(binder, relation, name, node.alias, use, history)
        show_row_id(entry)
        if isinstance(relation, MaterializedView) and not relation.populated:
            plan = Filter(plan, Call(_UNPOPULATED, (Const(relation.name, TEXT),), BOOL))
        if not _key_holds(relation, scope, clauses):
            entry.key = ()
    elif isinstance(relation, View):
        plan, entry = _expand_view(binder, relation, name, use, scope, clauses)
    else:
        plan, entry = _scan_computed(binder, relation, name, use)
    entry.position = node.position
    source = enter(plan, entry, node.alias, scope)
    if entry.spans or clauses or scope.time.sequenced:
        source = replace(source, plan=read_axes(binder, plan, entry, scope, clauses))
    entry.rows = source.plan
    return source


def scan_table(
    binder: Binder,
    table: Table,
    alias: tree.Alias | None,
    position: int,
    use: RelationUse,
    *,
    history: bool = False,
    name: tree.QualifiedName | None = None,
    scope: Scope | None = None,
) -> Source:
    """Every stored row, whatever its periods. `name` is the table's name in the text, if it stands there."""
    plan, entry = _scan(binder, table, name, alias, use, history)
    entry.position = position
    return enter(plan, entry, alias, scope or Scope())


def _scan(
    binder: Binder,
    table: Table,
    name: tree.QualifiedName | None,
    alias: tree.Alias | None,
    use: RelationUse,
    history: bool,
) -> tuple[Plan, Entry]:
    slots = {column.slot: Var(column.name, column.type) for column in table.columns if column.stamp is None}
    values: dict[int, Expr] = {c.number: slots[c.slot] for c in table.columns if c.stamp is None}
    spans = {}
    if table.valid is not None:
        spans[Axis.VALID] = span = Span.fresh(table.valid.period)
        slots[table.valid.begin_slot], slots[table.valid.end_slot] = span.bounds
    if table.visibility is not Visibility.NONE:
        spans[Axis.SYSTEM] = span = Span.fresh(SYSTEM_PERIOD)
        slots[SYSTEM_BEGIN], slots[SYSTEM_END] = span.bounds
        for column in table.columns:
            if column.stamp is not None:
                bound = apply_function(
                    binder, "begin" if column.stamp == "start" else "end", [period_value(span)]
                )
                values[column.number] = coerce(binder, bound, column.type, Coercion.ASSIGNMENT)
    binder.usage.reads_history |= history
    slots[ROW_ID] = row_id = Var("row_id", INT8)

    entry = _entry(binder, table, name, use, values, "table")
    entry.row_id, entry.spans = row_id, spans
    entry.unlockable = "past versions of rows" if history else None
    entry.valid_kind = table.valid.kind if table.valid else None
    if (key := table.primary_key) is not None and not key.deferrable:
        entry.key = tuple(values[number] for number in key.columns)
    for named in table.periods:
        period = period_of(values[named.begin].type)
        value = Call(period_constructor(period), (values[named.begin], values[named.end]), period)
        entry.hidden[named.name] = EntryColumn(named.name, value, number=named.begin, use=use)
    columns = tuple((variable, slot) for slot, variable in slots.items())
    return Scan(table, alias.name if alias else table.name, columns, history), entry


def show_row_id(entry: Entry) -> None:
    """Offer `ctid`, where the entry stands for rows that are read from the store."""
    assert entry.row_id is not None
    entry.hidden["ctid"] = EntryColumn("ctid", Relabel(entry.row_id, TID), use=entry.use)


def _key_holds(table: Table, scope: Scope, clauses: Mapping[Axis | str, tree.TimeClause]) -> bool:
    """Whether no two of the rows that the query sees at once can share the primary key."""
    key, time = table.primary_key, scope.time
    if key is None or key.period is not None or clauses or time.valid.as_of or time.system.as_of:
        return False
    if table.visibility is not Visibility.NONE and time.system.mode is not Reading.CURRENT:
        return False
    if (
        table.valid is None
        or table.valid.kind is ValidKind.DECLARED
        or key.scope.valid is Reading.NONSEQUENCED
    ):
        return True
    if table.valid.kind is not ValidKind.HIDDEN or key.scope.valid_window is not None:
        return False
    return time.valid.mode is Reading.CURRENT or time.valid.mode is key.scope.valid


def _entry(
    binder: Binder,
    relation: Relation,
    name: tree.QualifiedName | None,
    use: RelationUse,
    values: Mapping[int, Expr],
    kind: str,
) -> Entry:
    binder.lookup.note_use(name, use)
    known = binder.lookup.columns(relation, name)
    columns = tuple(
        [
            EntryColumn(known_as, values[column.number], relation.oid, column.number, use)
            if column
            else EntryColumn(known_as, Const(None, TEXT))
            for known_as, column in known
        ]
    )
    entry = Entry(name.name if name else relation.name, columns, kind=kind, relation=relation, use=use)
    if all(column for _, column in known):
        entry.row_type = binder.context.catalog.row_type(relation)
        later = relation.columns[len(known) :]
        entry.later_columns = tuple(
            EntryColumn(c.name, values[c.number], relation.oid, c.number, use) for c in later
        )
    if kind == "table":
        entry.hidden["tableoid"] = EntryColumn("tableoid", Const(relation.oid, OID))
    return entry


def _scan_computed(
    binder: Binder, relation: Relation, name: tree.QualifiedName, use: RelationUse
) -> tuple[Plan, Entry]:
    table = sequences.as_system_table(relation) if isinstance(relation, Sequence) else relation
    if not isinstance(table, SystemTable):
        kinds = "composite types" if isinstance(relation, Composite) else "indexes"
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE,
            f'cannot open relation "{relation.name}"',
            detail=f"This operation is not supported for {kinds}.",
        ).at(name.position)
    variables = {column.number: Var(column.name, column.type) for column in table.columns}
    plan = SystemScan(table, tuple((variable, index) for index, variable in enumerate(variables.values())))
    entry = _entry(binder, table, name, use, variables, "table")
    if (xid := registry.type_named("xid")) is not None:  # schema browsers read it
        entry.hidden["xmin"] = EntryColumn("xmin", Const(_FROZEN_TRANSACTION, xid))
    return plan, entry


def bind_view(binder: Binder, view: View, time: Time | None = None) -> BoundQuery:
    """The view's own query, read with its owner's rights."""
    if view.oid in binder.expanding:
        message = f'infinite recursion detected in rules for relation "{view.name}"'
        raise SqlError(SqlState.INVALID_OBJECT_DEFINITION, message)
    inner = binder.nested(view.query, view.oid)
    inner.role = None if view.security_invoker else view.owner
    try:
        return bind_query(inner, _parsed_view(view.query.text), Scope(time=time))
    except SqlError as error:
        error.position = None  # it points into the view's text
        raise


def _expand_view(
    binder: Binder,
    view: View,
    name: tree.QualifiedName,
    use: RelationUse,
    scope: Scope,
    clauses: dict[Axis | str, tree.TimeClause],
) -> tuple[Plan, Entry]:
    """AS OF on an axis that the view lacks is taken out of `clauses`, and applied to the tables under it."""
    time = time_of(None, scope.time)
    query = bind_view(binder, view, time)
    handed_down = {
        axis: clauses.pop(axis)
        for axis in Axis
        if axis not in query.spans and axis in clauses and clauses[axis].kind is tree.TimeClauseKind.AS_OF
    }
    if handed_down:
        readings = [
            AxisReading(as_of=partial(clause_test, binder, handed_down[axis], scope))
            if axis in handed_down
            else time[axis]
            for axis in Axis
        ]
        time = Time(*readings)
        query = bind_view(binder, view, time)
    values = {column.number: variable for column, variable in zip(view.columns, query.variables, strict=True)}
    entry = _entry(binder, view, name, use, values, "view")
    entry.spans, entry.valid_kind = dict(query.spans), query.valid_kind
    entry.stored_rows, entry.unlockable = query.stored_rows, query.unlockable
    for axis, clause in handed_down.items():
        if not time[axis].as_of_used:
            raise lacks_axis(entry, axis).at(clause.position)
    return query.plan, entry


@handlers.from_item(tree.QueryRef)
def _subquery(binder: Binder, node: tree.QueryRef, scope: Scope) -> Source:
    """A subquery is evaluated on its own. LATERAL and VALUES instead read time as their query does."""
    inherits = node.query.time_option is None and (node.lateral or isinstance(node.query.body, tree.Values))
    outer = scope if node.lateral else scope.without_entries()
    if not inherits and node.query.time_option is None:
        outer = outer.reading(time_of(None, scope.time))
    query = bind_query(binder, node.query, outer)
    entry = entry_for(query, None, node.position)
    source = enter(query.plan, entry, node.alias, scope)
    if query.timeless and scope.time.valid.mode is Reading.SEQUENCED:
        # Its element type was only a default, and need not match that of the tables.
        scope = scope.reading(Time(AxisReading(Reading.NONSEQUENCED), scope.time.system))
    if inherits:
        return read_inheriting(source, scope)
    return replace(source, plan=read_axes(binder, query.plan, entry, scope))
