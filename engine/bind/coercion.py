"""Make a value of one type into one of another, and give bare strings and parameters their types."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.forms import constructed_fields, is_untyped, make_row, start_of
from whilom.engine.bind.scope import Scope
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Call, Const, Expr, Parameter, Relabel
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, RECORD, TEXT, UNKNOWN, DomainType, RowType, row_of, without_domain
from whilom.engine.types.core import Coercion, Function, Type, Value
from whilom.engine.types.resolve import common_type, find_cast, find_fit


def try_coerce(binder: Binder, value: Expr, target: Type, level: Coercion) -> Expr | None:
    """`value` as `target`, held to its modifier and its domain's constraints. None if `level` has no cast."""
    source = value.type
    if source is target or (source == target and constructed_fields(value) is None):
        return value
    plain = without_domain(target)
    converted: Expr | None
    if source is UNKNOWN and isinstance(value, (Const, Parameter)):
        converted = _settle(binder, value, plain, level)
    elif isinstance(plain, RowType) and plain != RECORD and isinstance(source, RowType) and source.anonymous:
        converted = _coerce_record(binder, value, plain, level)
    else:
        converted = _convert(value, plain, level)
    if converted is None or not isinstance(target, DomainType):
        return converted
    return _constrain(converted, target)


def coerce(binder: Binder, value: Expr, target: Type, level: Coercion = Coercion.IMPLICIT) -> Expr:
    converted = try_coerce(binder, value, target, level)
    if converted is None:
        raise cannot_cast(value.type, target)
    return converted


def cannot_cast(source: Type, target: Type, detail: str | None = None) -> SqlError:
    message = f"cannot cast type {source.base.display} to {target.base.display}"
    return SqlError(SqlState.CANNOT_COERCE, message, detail=detail)


def as_argument(binder: Binder, value: Expr, parameter: Type) -> Expr:
    """Like `coerce`, but a value keeps its modifier where the parameter has none."""
    if value.type is parameter or value.type.base == parameter:
        return value
    return coerce(binder, value, parameter)


def assign(
    binder: Binder, value: Expr, target: Type, column: str, position: int = -1, what: str = "expression"
) -> Expr:
    """`value` as it is stored in a column."""
    try:
        converted = try_coerce(binder, value, target, Coercion.ASSIGNMENT)
    except SqlError as error:
        raise error.at(position) from None
    if converted is None:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f'column "{column}" is of type {target.base.display} but {what} is of type {value.type.base.display}',
            hint="You will need to rewrite or cast the expression.",
        ).at(position)
    return converted


def typed(binder: Binder, value: Expr) -> Expr:
    """`value`, as text if nothing has given it a type."""
    return coerce(binder, value, TEXT) if is_untyped(value) else value


def require(binder: Binder, node: tree.Expression, scope: Scope, target: Type, construct: str) -> Expr:
    """Bind the argument of a construct that takes one type."""
    level = scope.level
    sets = len(level.set_positions)
    value = binder.expression(node, scope)
    converted = try_coerce(binder, value, target, Coercion.ASSIGNMENT)
    if converted is None:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH,
            f"argument of {construct} must be type {target.display}, not type {value.type.base.display}",
        ).at(start_of(node))
    if len(level.set_positions) > sets:
        raise SqlError(SqlState.DATATYPE_MISMATCH, f"argument of {construct} must not return a set").at(
            start_of(node)
        )
    return converted


def condition(binder: Binder, node: tree.Expression, scope: Scope, construct: str) -> Expr:
    return require(binder, node, scope, BOOL, construct)


def choose_type(types: Sequence[Type], construct: str, position_of: Callable[[int], int]) -> Type:
    """The common type. An error points at the first value that does not go with those before it."""
    try:
        return common_type(types, construct)
    except SqlError as error:
        seen: list[Type] = []
        for index, type_ in enumerate(types):
            if type_ not in seen:
                seen.append(type_)
                if not have_common_type(seen):
                    error.at(position_of(index))
                    break
        raise


def have_common_type(types: Sequence[Type]) -> bool:
    try:
        common_type(types)
    except SqlError:
        return False
    return True


def unify(
    binder: Binder, values: Sequence[Expr], nodes: Sequence[tree.Node], construct: str
) -> tuple[list[Expr], Type]:
    """The values, written as `nodes`, in their common type."""
    type_ = values[0].type
    if type_ is not UNKNOWN and type_.category != "P" and all(value.type is type_ for value in values):
        return list(values), type_
    type_ = choose_type(
        [_open_type(value) for value in values],
        construct,
        lambda index: start_of(nodes[min(index, len(nodes) - 1)]),
    )
    if isinstance(type_, RowType) and type_.anonymous:
        type_ = _closed_type(type_)
    return [coerce(binder, value, type_) for value in values], type_


def _open_type(value: Expr) -> Type:
    """The type of `value`, in which the bare strings and nulls of a row constructor are still untyped."""
    fields = constructed_fields(value)
    if fields is None or not isinstance(value.type, RowType) or not value.type.anonymous:
        return value.type
    return row_of(
        (name, _open_type(field)) for (name, _), field in zip(value.type.fields, fields, strict=True)
    )


def _closed_type(type_: Type) -> Type:
    if isinstance(type_, RowType) and type_.anonymous:
        return row_of((name, _closed_type(field)) for name, field in type_.fields)
    return TEXT if type_ is UNKNOWN else type_


def _settle(binder: Binder, value: Const | Parameter, target: Type, level: Coercion) -> Expr | None:
    if isinstance(value, Parameter):
        return _convert(binder.parameters.settle(value, target.base), target, level)
    if value.value is None:
        return Const(None, target)
    if (known := binder.lookup.constant(value.value, target)) is not None:
        return known
    convert = partial(_read_string, target, level is Coercion.EXPLICIT)
    settled = binder.literals.settle(value, target, convert, binder.context)
    if isinstance(settled, Const):
        binder.lookup.note_constant(value.value, settled)
    return settled


def _read_string(target: Type, explicit: bool, text: str, context: Context) -> Value:
    try:
        value = target.parse(text, context)
    except SqlError as error:
        if explicit and error.state is SqlState.INVALID_PERIOD_FORMAT:
            error.state = SqlState.INVALID_CHARACTER_VALUE_FOR_CAST
        raise
    return target.fit(value, explicit)


def _convert(value: Expr, target: Type, level: Coercion) -> Expr | None:
    source = value.type
    if source == target:
        return value
    if target == RECORD and isinstance(without_domain(source), RowType):
        return value  # values do not carry their types, so a record must keep its fields
    cast = find_cast(source, target, level)
    if cast is None:
        return None
    fit = find_fit(source, target, level is Coercion.EXPLICIT)
    if cast.function is not None:
        if isinstance(source, DomainType):
            value = Relabel(value, without_domain(source))
        value = Call(cast.function, (value,), target if fit is None else target.base)
    elif fit is None:
        return Const(value.value, target) if isinstance(value, Const) else Relabel(value, target)
    return value if fit is None else Call(fit, (value,), target)


def _coerce_record(binder: Binder, value: Expr, target: RowType, level: Coercion) -> Expr | None:
    fields = constructed_fields(value)
    if fields is None:
        return _convert(value, target, level)
    if len(fields) != len(target.fields):
        amount = "few" if len(fields) < len(target.fields) else "many"
        raise cannot_cast(value.type, target, f"Input has too {amount} columns.")
    converted = []
    for number, (field, type_) in enumerate(zip(fields, target.field_types, strict=True), 1):
        if (result := try_coerce(binder, field, type_, level)) is None:
            detail = f"Cannot cast type {field.type.base.display} to {type_.base.display} in column {number}."
            raise cannot_cast(value.type, target, detail)
        converted.append(result)
    return make_row(converted, target)


def _constrain(value: Expr, domain: DomainType) -> Expr:
    check = domain.check
    if check is None:
        return Relabel(value, domain)

    def admit(context: Context, candidate: Value) -> Value:
        check(context, candidate)
        return candidate

    function = Function(domain.name, (value.type,), domain, admit, strict=False, takes_context=True)
    return Call(function, (value,), domain)
