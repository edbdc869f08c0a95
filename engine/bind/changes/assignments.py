"""Give values to columns, or to parts of them: SET lists, and the column lists of INSERT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from whilom.engine.bind.arrays import bind_subscripts, json_keys, not_subscriptable, slice_bounds
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.defaults import one_granule, stored_default
from whilom.engine.bind.changes.subject import Subject
from whilom.engine.bind.coercion import assign, coerce
from whilom.engine.bind.composites import bind_list
from whilom.engine.bind.forms import field_of, make_row, once, start_of
from whilom.engine.bind.scope import UPDATE, Scope
from whilom.engine.bind.subqueries import bind_subquery
from whilom.engine.bind.time_columns import raw_bounds
from whilom.engine.catalog.model import Column, Table, ValidKind
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.expressions import Call, Case, Const, Expr, Relabel, Subquery, SubqueryKind, Var
from whilom.engine.plan.relations import Plan, extend
from whilom.engine.syntax import tree
from whilom.engine.types import INT4, JSONB, ArrayType, RowType, without_domain
from whilom.engine.types.arrays import access
from whilom.engine.types.core import Coercion, Function, Type, Value
from whilom.engine.types.json.access import assign_subscript

Path = Sequence[tree.Index | str]


def valid_period(binder: Binder, table: Table, value: Expr, position: int) -> Expr:
    """A value that is given as a row's valid time."""
    assert table.valid is not None
    period = table.valid.period

    def present(value: Value) -> Value:
        if value is None:
            message = f'null value as the valid time of a row of relation "{table.name}"'
            raise SqlError(SqlState.NOT_NULL_VIOLATION, message, table=table.name, column="validtime")
        return value

    check = Function("not null", (period,), period, present, strict=False)
    return Call(check, (assign(binder, value, period, "validtime", position),), period)


def require_writable(column: Column, inserting: bool, overriding: tree.Overriding | None = None) -> None:
    """Refuse any value but DEFAULT for a column that the database fills."""
    hint = None
    if column.generated is not None:
        detail = f'Column "{column.name}" is a generated column.'
    elif column.stamp is not None:
        detail = f'Column "{column.name}" shows the transaction time.'
    elif column.identity == "always" and overriding is None:
        detail = f'Column "{column.name}" is an identity column defined as GENERATED ALWAYS.'
        hint = "Use OVERRIDING SYSTEM VALUE to override." if inserting else None
    else:
        return
    message = f'cannot insert a non-DEFAULT value into column "{column.name}"'
    if not inserting:
        message = f'column "{column.name}" can only be updated to DEFAULT'
    raise SqlError(SqlState.GENERATED_ALWAYS, message, detail=detail, hint=hint)


def part_type(type_: Type, target: tree.Target) -> Type:
    """The type of the part of a column that `target` names."""
    path = list(target.path)
    try:
        while path:
            type_, path = _step(without_domain(type_), path, target.column)[1:]
    except SqlError as error:
        raise error.at(target.position) from None
    return type_


def _step(type_: Type, path: Path, column: str) -> tuple[Path, Type, list[tree.Index | str]]:
    """The first field, or the first run of subscripts; the type that it reaches; the rest of the path."""
    if isinstance(name := path[0], str):
        subject = f'cannot assign to field "{name}" of column "{column}" because'
        if not isinstance(type_, RowType):
            raise SqlError(
                SqlState.DATATYPE_MISMATCH, f"{subject} its type {type_.display} is not a composite type"
            )
        if name not in dict(type_.fields):
            raise SqlError(
                SqlState.UNDEFINED_COLUMN, f"{subject} there is no such column in data type {type_.display}"
            )
        return path[:1], dict(type_.fields)[name], list(path[1:])
    length = next((n for n, part in enumerate(path) if isinstance(part, str)), len(path))
    if type_ != JSONB and not isinstance(type_, ArrayType):
        raise not_subscriptable(type_)
    sliced = any(isinstance(part, tree.Index) and part.is_slice for part in path[:length])
    return (
        path[:length],
        type_.element if isinstance(type_, ArrayType) and not sliced else type_,
        list(path[length:]),
    )


def with_part(binder: Binder, whole: Expr, path: Path, value: Expr, column: str, scope: Scope) -> Expr:
    """`whole` with the part at `path` replaced by `value`, which has that part's type."""
    if not path:
        return value
    type_ = without_domain(whole.type)
    head, inner, rest = _step(type_, path, column)

    def build(container: Expr) -> Expr:
        if isinstance(type_, RowType):
            fields = [field_of(container, n, member) for n, member in enumerate(type_.field_types)]
            position = [name for name, _ in type_.fields].index(str(head[0]))
            fields[position] = with_part(binder, fields[position], rest, value, column, scope)
            return make_row(fields, type_)
        indexes = [part for part in head if isinstance(part, tree.Index)]
        keys = (
            json_keys(binder, indexes, scope) if type_ == JSONB else bind_subscripts(binder, indexes, scope)
        )
        part = value
        if rest:
            if inner == type_:
                raise unsupported("assigning to a field of a slice or of a jsonb value")
            element = Function("element", (type_, INT4), inner, access.element, variadic=True)
            part = with_part(binder, Call(element, (container, *keys), inner), rest, value, column, scope)

        def store(stored: Value, new: Value, *subscripts: Value) -> Value:
            if type_ == JSONB:
                return assign_subscript(stored, subscripts, new)
            if inner != type_:
                return access.assign_element(stored, subscripts, new)
            if None in subscripts:
                raise SqlError(
                    SqlState.NULL_VALUE_NOT_ALLOWED, "array subscript in assignment must not be null"
                )
            return access.assign_slice(stored, slice_bounds(indexes, subscripts), new)

        function = Function("assign", (type_, inner, INT4), type_, store, strict=False, variadic=True)
        return Call(function, (container, part, *keys), type_)

    plain = whole if whole.type == type_ else Relabel(whole, type_)
    return coerce(binder, once(plain, build), whole.type, Coercion.ASSIGNMENT)


def refuse_default_for_part(target: tree.Target) -> None:
    if target.path:
        what = "a subfield" if isinstance(target.path[0], str) else "an array element"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f"cannot set {what} to DEFAULT").at(target.position)


@dataclass
class Assigned:
    """The new image, and which columns and whether the valid time were given values."""

    image: list[Expr]
    columns: dict[int, tree.Target] = field(default_factory=dict)
    valid_time: tree.Target | None = None
    shared: dict[Var, Expr] = field(default_factory=dict)  # values that the image reads more than once

    def once(self, value: Expr) -> Var:
        column = Var("value", value.type)
        self.shared[column] = value
        return column

    def over(self, plan: Plan, where: Expr | None = None) -> Plan:
        """`plan` with the shared values, which are computed only `where` the image is wanted."""
        for column, value in self.shared.items():
            guarded = value if where is None else Case(((where, value),), Const(None, value.type), value.type)
            plan = extend(plan, ((column, guarded),))
        return plan


def bind_set(
    subject: Subject,
    assignments: Sequence[tree.Assignment | tree.RowAssignment],
    old: Sequence[Var],
    scope: Scope,
) -> Assigned:
    binder, table = subject.binder, subject.table
    scope = scope.within(UPDATE)
    result = Assigned(list(old))
    for assignment in assignments:
        for target, value, position in _pairs(binder, assignment, result, scope):
            if subject.names_valid_time(target) and table.valid is not None and value is not None:
                bounds = raw_bounds(result.once(valid_period(binder, table, value, position)))
                bounds = one_granule(table, bounds[0]) if table.valid.kind is ValidKind.EVENT else bounds
                result.image[table.valid.begin_slot], result.image[table.valid.end_slot] = bounds
                result.valid_time = target
                continue
            column = subject.column(target)
            earlier = result.columns.get(column.number)
            if earlier is not None and not (earlier.path and target.path):
                raise SqlError(SqlState.SYNTAX_ERROR, f'multiple assignments to same column "{column.name}"')
            result.columns[column.number] = target
            if value is None:
                refuse_default_for_part(target)
                if column.stamp is None:
                    own = subject.own_defaults().get(column.number)
                    result.image[column.slot] = own or stored_default(table, column, binder.context)
                continue
            require_writable(column, inserting=False)
            value = assign(binder, value, part_type(column.type, target), column.name, position)
            result.image[column.slot] = with_part(
                binder, result.image[column.slot], target.path, value, column.name, scope
            )
    if assignments:
        subject.needs("update", result.columns.values())
    return result


def _pairs(
    binder: Binder, assignment: tree.Assignment | tree.RowAssignment, result: Assigned, scope: Scope
) -> list[tuple[tree.Target, Expr | None, int]]:
    """Each target with its value, None for DEFAULT, and the value's position."""
    if isinstance(assignment, tree.Assignment):
        node = assignment.value
        value = None if isinstance(node, tree.Default) else binder.expression(node, scope)
        return [(assignment.target, value, start_of(node))]
    source = assignment.source
    values: list[Expr | None]
    if isinstance(source, tree.RowConstructor):
        values = values_or_defaults(binder, source.items, scope)
    elif isinstance(source, tree.ScalarQuery):
        query = bind_subquery(binder, source.query, scope)
        fields = make_row(query.variables)
        row = result.once(Subquery(SubqueryKind.SCALAR, query.plan, fields, fields.type))
        values = [field_of(row, n, column.type) for n, column in enumerate(query.columns)]
    else:
        message = "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message).at(start_of(source))
    if len(values) != len(assignment.targets):
        raise SqlError(SqlState.SYNTAX_ERROR, "number of columns does not match number of values").at(
            start_of(source)
        )
    return [
        (target, value, start_of(source)) for target, value in zip(assignment.targets, values, strict=True)
    ]


def values_or_defaults(binder: Binder, nodes: Sequence[tree.Expression], scope: Scope) -> list[Expr | None]:
    values: list[Expr | None] = []
    for node in nodes:
        if isinstance(node, tree.Default):
            values.append(None)
        elif isinstance(node, tree.Star | tree.FieldAccess):
            values += bind_list(binder, [node], scope)
        else:
            values.append(binder.expression(node, scope))
    return values
