"""CREATE and ALTER DOMAIN, and the check of a value against a domain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from whilom.engine import bind
from whilom.engine.bind.scope import CHECK
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import Column, Constraint, ConstraintKind, Domain, Table
from whilom.engine.catalog.regtypes import type_title
from whilom.engine.commands import lookup
from whilom.engine.commands.definitions import collation_name, define_expression, usable_type
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.naming import invent_name
from whilom.engine.commands.row_types import columns_holding
from whilom.engine.commands.tables.columns import define_default
from whilom.engine.commands.tables.draft import replacing
from whilom.engine.commands.types import type_schema
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.execute import compile_function
from whilom.engine.plan.expressions import Var
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, DomainType
from whilom.engine.types.core import Type, Value

Test = Callable[[Context, Value], bool]
_DOMAIN_CHECK = replace(CHECK, subqueries=False)


def check_value(oid: int, context: Context, value: Value) -> None:
    key = ("domain tests", oid)
    if key not in context.catalog.derived:
        context.catalog.derived[key] = list(_tests(context.catalog.get(Domain, oid), context))
    for constraint, passes in context.catalog.derived[key]:
        if not passes(context, value):
            title = type_title(context, context.catalog.local.types[oid])
            if constraint.kind is ConstraintKind.NOT_NULL:
                raise SqlError(SqlState.NOT_NULL_VIOLATION, f"domain {title} does not allow null values")
            message = f'value for domain {title} violates check constraint "{constraint.name}"'
            raise SqlError(SqlState.CHECK_VIOLATION, message, constraint=constraint.name)


def _tests(domain: Domain, context: Context) -> Iterator[tuple[Constraint, Test]]:
    if isinstance(domain.underlying, DomainType):
        yield from _tests(context.catalog.get(Domain, domain.underlying.oid), context)
    for constraint in sorted(domain.constraints, key=lambda c: (c.check is not None, c.name)):
        yield constraint, _test(domain, constraint, context)


def _test(domain: Domain, constraint: Constraint, context: Context) -> Test:
    if constraint.check is None:
        return lambda context, value: value is not None
    bound = bind.bind_definition(constraint.check, context, target=BOOL, domain_value=domain.underlying)
    function = compile_function((bound.value or Var("value", domain.underlying),), (bound.expression,))
    return lambda context, value: function(context, value)[0] is not False


def create_domain(editor: Editor, statement: tree.CreateDomain) -> None:
    name, schema = statement.name.name, type_schema(editor, statement.name)
    underlying = usable_type(editor, statement.type)
    if underlying.category in "PX":
        message = f'"{statement.type.name}" is not a valid base type for a domain'
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(statement.type.position)
    collation_name(editor.context, statement.collation, underlying)
    default = define_default(editor, statement.default, name, underlying) if statement.default else None
    if default is None and isinstance(underlying, DomainType):
        default = editor.catalog.get(Domain, underlying.oid).default
    domain = Domain(editor.cluster.new_oids(2), name, schema, editor.role, underlying, default)
    for written in statement.constraints:
        domain = _with_constraint(editor, domain, written)
    editor.put(domain)


def _with_constraint(editor: Editor, domain: Domain, written: tree.Constraint) -> Domain:
    rule, taken = written.rule, {constraint.name for constraint in domain.constraints}
    if written.time_option is not None or not isinstance(rule, tree.NotNull | tree.Check):
        raise unsupported("this kind of constraint on a domain", written.position)
    if written.name in taken:
        raise SqlError(
            SqlState.DUPLICATE_OBJECT,
            f'constraint "{written.name}" for domain "{domain.name}" already exists',
        )
    if isinstance(rule, tree.NotNull) and domain.not_null:
        return domain
    check = None
    if isinstance(rule, tree.Check):
        check, _ = define_expression(
            rule.condition, editor.context, clause=_DOMAIN_CHECK, target=BOOL, domain_value=domain.underlying
        )
    name = written.name or invent_name(
        domain.name,
        (),
        "check" if check else "not_null",
        lambda name: name in taken or editor.is_taken(Namespace.CONSTRAINT, domain.schema, name),
    )
    kind = ConstraintKind.CHECK if check else ConstraintKind.NOT_NULL
    constraint = Constraint(
        editor.cluster.new_oids(), name, kind, check=check, validated=not written.not_valid
    )
    return replace(domain, constraints=(*domain.constraints, constraint))


def alter_domain(editor: Editor, statement: tree.AlterDomain) -> None:
    old = lookup.user_type(editor, statement.name, domain=True)
    assert isinstance(old, Domain)
    editor.require_owner(old)
    editor.lock(old)
    domain = editor.put(_altered(editor, old, statement.action))
    for constraint in domain.constraints:
        if constraint.validated and constraint not in old.constraints:
            _validate(editor, domain, constraint)


def _altered(editor: Editor, domain: Domain, action: tree.TableAction) -> Domain:
    match action:
        case tree.SetDefault(default=written):
            return replace(
                domain,
                default=define_default(editor, written, domain.name, domain.underlying) if written else None,
            )
        case tree.SetNotNull(not_null=True):
            return _with_constraint(editor, domain, tree.Constraint(tree.NotNull("")))
        case tree.SetNotNull():
            return replace(domain, constraints=tuple(c for c in domain.constraints if c.check is not None))
        case tree.AddConstraint():
            return _with_constraint(editor, domain, action.constraint)
    assert isinstance(action, tree.DropConstraint | tree.ValidateConstraint)
    named = next((constraint for constraint in domain.constraints if constraint.name == action.name), None)
    if named is None:
        error = SqlError(
            SqlState.UNDEFINED_OBJECT, f'constraint "{action.name}" of domain "{domain.name}" does not exist'
        )
        if isinstance(action, tree.ValidateConstraint) or not action.if_exists:
            raise error
        editor.skip(error)
        return domain
    if isinstance(action, tree.ValidateConstraint):
        return replace(
            domain, constraints=replacing(domain.constraints, named, replace(named, validated=True))
        )
    return replace(domain, constraints=tuple(c for c in domain.constraints if c is not named))


def _validate(editor: Editor, domain: Domain, constraint: Constraint) -> None:
    passes = _test(domain, constraint, editor.context)
    for table, column in _stored_columns(editor, domain):
        editor.lock_rows(table, tree.TableLockMode.SHARE)
        snapshot = editor.transaction.latest()
        for rows in snapshot.scan(table.storage_id, (column.slot,)):
            if not all(passes(editor.context, value) for (value,) in rows):
                subject = f'column "{column.name}" of table "{table.name}" contains'
                if constraint.check is None:
                    raise SqlError(SqlState.NOT_NULL_VIOLATION, f"{subject} null values")
                raise SqlError(SqlState.CHECK_VIOLATION, f"{subject} values that violate the new constraint")
        snapshot.release()


def _stored_columns(editor: Editor, domain: Domain) -> Iterator[tuple[Table, Column]]:
    """The columns of the domain, or of one over it. Values nested in other types cannot be checked."""
    for table, column in columns_holding(editor, domain):
        layer: Type = column.type
        while isinstance(layer, DomainType) and layer.oid != domain.oid:
            layer = layer.underlying
        if layer.oid != domain.oid:
            message = f'cannot alter type "{domain.name}" because column "{table.name}.{column.name}" uses it'
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
        yield table, column
