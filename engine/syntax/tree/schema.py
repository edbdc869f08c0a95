"""Statements that define objects other than tables."""

from __future__ import annotations

from enum import StrEnum

from whilom.engine.syntax.tree.base import Expression, Node, QualifiedName, Statement, Written, node
from whilom.engine.syntax.tree.changes import IndexKey
from whilom.engine.syntax.tree.expressions import TypeName
from whilom.engine.syntax.tree.objects import RoleName
from whilom.engine.syntax.tree.queries import Query, TypedName
from whilom.engine.syntax.tree.tables import Constraint, Persistence, SequenceOption, TableAction
from whilom.engine.syntax.tree.temporal import TimeOption
from whilom.engine.syntax.tree.utility import Option, Reset, Set


@node
class CreateDatabase(Statement):
    name: str
    options: tuple[Option, ...] = ()


@node
class AlterDatabase(Statement):
    name: str
    options: tuple[Option, ...] = ()


@node
class DropDatabase(Statement):
    name: str
    if_exists: bool = False
    force: bool = False


@node
class CreateSchema(Statement):
    """With no `name` the schema is named after its owner. `elements` are the statements written inside."""

    name: str | None
    owner: RoleName | None = None
    if_not_exists: bool = False
    elements: tuple[Statement, ...] = ()


@node
class CreateExtension(Statement):
    name: str
    if_not_exists: bool = False
    options: tuple[Option, ...] = ()


class CheckOption(StrEnum):
    LOCAL = "local"
    CASCADED = "cascaded"


@node
class CreateView(Statement):
    """The text of a RECURSIVE view is the WITH RECURSIVE query that it stands for."""

    name: QualifiedName
    query: Written[Query]
    columns: tuple[str, ...] = ()
    replace: bool = False
    temporary: bool = False
    check_option: CheckOption | None = None
    options: tuple[Option, ...] = ()


@node
class CreateIndex(Statement):
    name: str | None
    table: QualifiedName
    keys: tuple[IndexKey, ...]
    unique: bool = False
    nulls_distinct: bool = True
    method: str = "btree"
    include: tuple[str, ...] = ()
    predicate: Written[Expression] | None = None
    if_not_exists: bool = False
    concurrently: bool = False
    storage_options: tuple[Option, ...] = ()


@node
class CreateSequence(Statement):
    name: QualifiedName
    options: tuple[SequenceOption, ...] = ()
    persistence: Persistence = Persistence.PERMANENT
    if_not_exists: bool = False


@node
class AlterSequence(Statement):
    name: QualifiedName
    options: tuple[SequenceOption, ...]
    if_exists: bool = False


@node
class CreateEnum(Statement):
    name: QualifiedName
    labels: tuple[str, ...]


@node
class AddEnumLabel(Statement):
    """With neither `before` nor `after`, the label goes last."""

    name: QualifiedName
    label: str
    before: str | None = None
    after: str | None = None
    if_not_exists: bool = False


@node
class RenameEnumLabel(Statement):
    name: QualifiedName
    label: str
    new_label: str


@node
class CreateCompositeType(Statement):
    name: QualifiedName
    fields: tuple[TypedName, ...]


@node
class CreateRangeType(Statement):
    """`subtype_diff` only helps PostgreSQL's indexes, so it is a hint."""

    name: QualifiedName
    subtype: TypeName
    multirange_name: QualifiedName | None = None
    collation: QualifiedName | None = None
    subtype_diff: QualifiedName | None = None


@node
class CreateDomain(Statement):
    """The rules are `NotNull` and `Check`, in which VALUE is the column `value`."""

    name: QualifiedName
    type: TypeName
    default: Written[Expression] | None = None
    constraints: tuple[Constraint, ...] = ()
    collation: QualifiedName | None = None


@node
class AlterDomain(Statement):
    """`action` is a `SetDefault`, `SetNotNull`, `AddConstraint`, `DropConstraint` or `ValidateConstraint`."""

    name: QualifiedName
    action: TableAction


class ParameterMode(StrEnum):
    IN = "in"
    OUT = "out"
    INOUT = "inout"
    VARIADIC = "variadic"
    TABLE = "table"  # a column of RETURNS TABLE


@node
class FunctionParameter(Node):
    name: str | None
    type: TypeName
    mode: ParameterMode = ParameterMode.IN
    default: Written[Expression] | None = None


class BodyForm(StrEnum):
    STRING = "string"  # AS '…'
    RETURN = "return"  # RETURN expression
    ATOMIC = "atomic"  # BEGIN ATOMIC … END


class Volatility(StrEnum):
    IMMUTABLE = "immutable"
    STABLE = "stable"
    VOLATILE = "volatile"


@node
class CreateFunction(Statement):
    """A `LANGUAGE sql` function; other languages are refused by the parser.

    In every form `body` is a text of statements that `parse` reads: `RETURN x` arrives as `SELECT x`.
    `returns` is None if only OUT parameters give the result. `hints` are cost, rows, parallel and leakproof.
    """

    name: QualifiedName
    parameters: tuple[FunctionParameter, ...]
    returns: TypeName | None
    returns_set: bool
    body: str
    body_form: BodyForm = BodyForm.STRING
    replace: bool = False
    volatility: Volatility = Volatility.VOLATILE
    strict: bool = False
    security_definer: bool = False
    settings: tuple[Set | Reset, ...] = ()
    hints: tuple[Option, ...] = ()


@node
class CreateAssertion(Statement):
    name: QualifiedName
    condition: Written[Expression]
    time_option: TimeOption | None = None
    deferrable: bool = False
    initially_deferred: bool = False
