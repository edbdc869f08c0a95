"""What commands ask of the binder: types, stored expressions, and the time that a constraint covers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from whilom.engine import bind
from whilom.engine.bind.lookup import Lookup
from whilom.engine.bind.scope import AxisReading, Time
from whilom.engine.bind.usage import RelationUse
from whilom.engine.catalog.model import (
    Column,
    Definition,
    Privilege,
    Reading,
    SqlFunction,
    Table,
    TimeScope,
    UserType,
)
from whilom.engine.catalog.privileges import require_privilege
from whilom.engine.commands.editor import Editor
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.execute import compile_function
from whilom.engine.plan.expressions import Call, Expr
from whilom.engine.plan.walk import free_variables, walk
from whilom.engine.syntax import tree
from whilom.engine.types import DATE, TIMESTAMPTZ, ArrayType, PeriodType, period_of
from whilom.engine.types.core import Row, Type, Value, Volatility
from whilom.storage import SYSTEM_END


def usable_type(editor: Editor, name: tree.TypeName) -> Type:
    found = bind.bind_type(name, editor.context)
    if isinstance(holder := editor.catalog.holder(found.oid), UserType):
        editor.require(holder, Privilege.USAGE)
    return found


def require_storable(name: str, column_type: Type) -> None:
    element = column_type.element if isinstance(column_type, ArrayType) else column_type
    if element.category in "PX":
        message = f'column "{name}" has pseudo-type {column_type.display}'
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, message)


def collation_name(context: Context, collation: tree.QualifiedName | None, column_type: Type) -> str | None:
    if collation is None:
        return None
    Lookup(context, None).require_collation(collation)
    element = column_type.element if isinstance(column_type, ArrayType) else column_type
    if element.category != "S":
        message = f"collations are not supported by type {column_type.base.display}"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(collation.position)
    return None if collation.name == "default" else collation.name


def define_expression(
    written: tree.Written[tree.Expression], context: Context, table: Table | None = None, **options: Any
) -> tuple[Definition, bind.BoundExpression]:
    """A stored expression later runs unchecked, so its author must have the right to its functions."""
    definition, bound = bind.define_expression(written, context, table, **options)
    for used in map(context.catalog.find, definition.objects):
        if isinstance(used, SqlFunction):
            require_privilege(context.catalog, context.session.role, used, Privilege.EXECUTE)
    return definition, bound


def is_immutable(expression: Expr) -> bool:
    calls = (node for node in walk(expression) if isinstance(node, Call))
    return all(call.function.volatility is Volatility.IMMUTABLE for call in calls)


def value_of(expression: Expr, context: Context) -> Value:
    return compile_function((), (expression,))(context)[0]


def columns_read(definition: Definition, table: Table) -> list[Column]:
    """The columns of its own table that an expression reads."""
    own = (reference for reference in definition.references if not reference.written)
    return [table.numbered(number) for reference in own for number in reference.used]


def over_row(bound: bind.BoundExpression, table: Table, context: Context) -> Callable[[Row], Value]:
    """An expression over a table's columns, as a function of a stored row."""
    read = free_variables(bound.expression)
    if any(read.intersection(span.bounds) for span in bound.spans.values()):
        raise unsupported("reading a row's time while its table is rewritten")
    variables = {
        variable: table.numbered(number).slot
        for number, variable in bound.columns.items()
        if variable in read
    }
    function, slots = compile_function(tuple(variables), (bound.expression,)), variables.values()
    return lambda row: function(context, *[row[slot] for slot in slots])[0]


def stored_slot(column: Column) -> int:
    if column.stamp is not None:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED,
            f'cannot use row {"end" if column.slot == SYSTEM_END else "start"} column "{column.name}" here',
            detail="Its value is not known until the transaction commits.",
        )
    return column.slot


def _reading(option: tree.AxisOption | None) -> Reading:
    if option is None:
        return Reading.CURRENT
    return Reading.SEQUENCED if option.sequenced else Reading.NONSEQUENCED


def time_of(option: tree.TimeOption | None) -> Time:
    option = option or tree.TimeOption()
    return Time(AxisReading(_reading(option.valid)), AxisReading(_reading(option.transaction)))


def time_in(scope: TimeScope) -> Time:
    return Time(AxisReading(scope.valid), AxisReading(scope.system))


def time_scope(option: tree.TimeOption | None, valid: PeriodType | None, context: Context) -> TimeScope:
    """`valid` is the period type of the tables concerned. The option's periods are evaluated now, once."""
    if option is None:
        return TimeScope()
    return TimeScope(
        _reading(option.valid),
        _reading(option.transaction),
        _window(option.valid, valid or period_of(DATE), context),
        _window(option.transaction, period_of(TIMESTAMPTZ), context),
    )


def _window(option: tree.AxisOption | None, period: PeriodType, context: Context) -> tuple[int, int] | None:
    if option is None or option.period is None:
        return None
    position = option.period.position
    if not option.sequenced:
        raise SqlError(SqlState.SYNTAX_ERROR, "a nonsequenced constraint takes no period").at(position)
    expression = bind.bind_constant(option.period.tree, context, period)
    window: tuple[int, int] | None = value_of(expression, context)
    if window is None:
        message = "the period of a sequenced constraint cannot be null"
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, message).at(position)
    return window


def constrain_reads(editor: Editor, uses: Iterable[RelationUse], temporary: bool) -> None:
    """Lock the tables that a new condition reads.

    It will restrict their writers as a foreign key does, and run with their rights as a trigger would.
    """
    for use in uses:
        relation, role = use.relation, use.role or editor.role
        if isinstance(relation, Table) and relation.temporary != temporary:
            kind = "temporary" if temporary else "permanent"
            raise SqlError(
                SqlState.INVALID_TABLE_DEFINITION, f"a {kind} constraint may read only {kind} tables"
            )
        require_privilege(editor.catalog, role, relation, Privilege.SELECT, use.columns)
        if isinstance(relation, Table):
            require_privilege(editor.catalog, editor.role, relation, Privilege.REFERENCES, use.columns)
            editor.require(relation, Privilege.TRIGGER)
        editor.lock_rows(relation, tree.TableLockMode.SHARE_ROW_EXCLUSIVE)
