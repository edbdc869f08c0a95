"""The texts that the catalog keeps: check a new one and record what it means, or bind a stored one again."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import assign, condition, try_coerce, typed
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.queries import bind_query
from whilom.engine.bind.reading import AXIS_FUNCTIONS
from whilom.engine.bind.results import BoundQuery
from whilom.engine.bind.scope import (
    CHECK,
    DEFAULT,
    EXECUTE_PARAMETER,
    GENERATED,
    INDEX_PREDICATE,
    Clause,
    Scope,
    Time,
)
from whilom.engine.bind.tables import scan_table
from whilom.engine.bind.type_names import resolve_type
from whilom.engine.bind.usage import Usage
from whilom.engine.catalog.model import Definition, Table
from whilom.engine.catalog.pinned import keep_pins, pinned_definition
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.temporal import Axis, Span
from whilom.engine.syntax import parse_expression, tree
from whilom.engine.types import BOOL
from whilom.engine.types.core import Coercion, Type
from whilom.engine.types.pseudo import POLYMORPHIC

_CACHED_EXPRESSIONS = 1024
_parsed = lru_cache(_CACHED_EXPRESSIONS)(parse_expression)
_CONDITIONS = {CHECK: "CHECK", INDEX_PREDICATE: "WHERE"}
_STORED = Clause("stored expressions")


@dataclass(frozen=True, eq=False)
class BoundExpression:
    """An expression over the row of a table, or over a domain's VALUE."""

    expression: Expr
    usage: Usage
    columns: dict[int, Var] = field(default_factory=dict)  # by their numbers; stamp columns come from `spans`
    spans: dict[Axis, Span] = field(default_factory=dict)
    value: Var | None = None


def define_expression(
    written: tree.Written[tree.Expression],
    context: Context,
    table: Table | None = None,
    *,
    clause: Clause = CHECK,
    target: Type | None = None,
    column: str | None = None,
    domain_value: Type | None = None,
    time: Time | None = None,
) -> tuple[Definition, BoundExpression]:
    """`target` is the type to assign the value to, and `column` the name that a mismatch reports."""
    pinned = pinned_definition(context, written.text, table)
    binder = Binder(context, pinned)
    bound = _bind(binder, written.tree, table, clause, target, column, domain_value, time, pinned is not None)
    return keep_pins(binder.lookup.define(written.text, binder.period_style), pinned), bound


def bind_definition(
    definition: Definition,
    context: Context,
    table: Table | None = None,
    *,
    target: Type | None = None,
    domain_value: Type | None = None,
    time: Time | None = None,
) -> BoundExpression:
    try:
        node = _parsed(definition.text)
        binder = Binder(context, definition)
        return _bind(binder, node, table, _STORED, target, None, domain_value, time, stored=True)
    except SqlError as error:
        error.position = None  # it points into the definition's text
        raise


def _bind(
    binder: Binder,
    node: tree.Expression,
    table: Table | None,
    clause: Clause,
    target: Type | None,
    column: str | None,
    domain_value: Type | None,
    time: Time | None,
    stored: bool,
) -> BoundExpression:
    scope = Scope(time=time).within(clause)
    columns: dict[int, Var] = {}
    spans: dict[Axis, Span] = {}
    if table is not None and clause is not DEFAULT:
        alias = _former_name(node, table) if stored else None
        source = scan_table(binder, table, alias, -1, binder.use(table), scope=scope)
        scope, entry = scope.seeing(source), source.entries[0]
        columns = {c.number: c.value for c in entry.columns if isinstance(c.value, Var)}
        spans = entry.spans
    value = Var("value", domain_value) if domain_value else None
    if value is not None:
        binder.parameters.named["value"] = value
    if target == BOOL and column is None and clause in _CONDITIONS:
        expression = condition(binder, node, scope, _CONDITIONS[clause])
    elif target is None or target in POLYMORPHIC:
        expression = typed(binder, binder.expression(node, scope))
    else:
        what = "default expression" if clause in (DEFAULT, GENERATED) else "expression"
        expression = assign(binder, binder.expression(node, scope), target, column or "?column?", what=what)
    return BoundExpression(expression, binder.usage, columns, spans, value)


def _former_name(expression: tree.Expression, table: Table) -> tree.Alias | None:
    """What a stored text calls its own table, if that has been renamed: the one name that it does not declare."""
    used, declared = set[str](), {table.name}
    for node in tree.walk(expression):
        match node:
            case tree.ColumnRef((name, _)):
                used.add(name)
            case tree.FunctionCall(function, (tree.ColumnRef((name,)),)) if function.name in AXIS_FUNCTIONS:
                used.update(() if table.column(name) else (name,))
            case tree.Alias(name):
                declared.add(name)
            case tree.TableRef(relation) | tree.FunctionCall(relation):
                declared.add(relation.name)
    return tree.Alias(min(used - declared)) if used - declared else None


def define_query(written: tree.Written[tree.Query], context: Context) -> tuple[Definition, BoundQuery]:
    """The definition of a view."""
    clause = written.tree.with_clause
    if clause and not all(isinstance(query.statement, tree.Query) for query in clause.queries):
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED, "views must not contain data-modifying statements in WITH"
        )
    pinned = pinned_definition(context, written.text)
    binder = Binder(context, pinned)
    query = bind_query(binder, written.tree, Scope())
    return keep_pins(binder.lookup.define(written.text, binder.period_style), pinned), query


def bind_constant(node: tree.Expression, context: Context, target: Type | None = None) -> Expr:
    """An expression that reads no table, such as an argument of EXECUTE."""
    binder = Binder(context)
    value = binder.expression(node, Scope().within(EXECUTE_PARAMETER))
    converted = (
        typed(binder, value) if target is None else try_coerce(binder, value, target, Coercion.ASSIGNMENT)
    )
    if converted is None:
        assert target is not None
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"value of type {value.type.base.display} cannot be coerced to the expected type {target.base.display}",
            hint="You will need to rewrite or cast the expression.",
        ).at(start_of(node))
    return converted


def bind_type(type_name: tree.TypeName, context: Context) -> Type:
    return resolve_type(Binder(context), type_name)
