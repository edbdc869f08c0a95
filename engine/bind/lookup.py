"""Find relations, types and functions by name, and remember what was found.

A stored definition keeps the user's text. It also keeps what each name in it meant, so binding it
again looks there first, and a rename or another search path changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from whilom.engine.bind.forms import field_of
from whilom.engine.bind.usage import RelationUse
from whilom.engine.catalog import names
from whilom.engine.catalog.catalog import Path
from whilom.engine.catalog.model import (
    FIRST_USER_OID,
    Column,
    Definition,
    Reference,
    Relation,
    Schema,
    SqlFunction,
)
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Const, Expr
from whilom.engine.syntax.tree import QualifiedName
from whilom.engine.types import ArrayType, MultirangeType, RangeType, RowType, registry, without_domain
from whilom.engine.types.core import Type, Value
from whilom.engine.types.periods import GranularType

Written = tuple[str, ...]
# With an oid, this stands in a Reference for the relation behind a row type. No name has three parts there.
_ROW_TYPE = ("row", "type")

_CODE_POINT_COLLATIONS = frozenset(
    {"default", "C", "POSIX", "ucs_basic", "pg_c_utf8", "pg_unicode_fast", "C.utf8", "C.UTF-8"}
)


class Field(NamedTuple):
    name: str
    place: int  # in the row's value
    type: Type
    number: int = 0  # of the column of `use` that it is
    use: RelationUse | None = None

    def of(self, row: Expr) -> Expr:
        """The field of `row`, noting that the text reads it."""
        if self.use is not None:
            self.use.columns.add(self.number)
        return field_of(row, self.place, self.type)


def _may_change_meaning(type_: Type) -> bool:
    """Whether the type's text is read by the clock, by a setting, or by labels that can be renamed."""
    type_ = without_domain(type_)
    if isinstance(type_, (ArrayType, GranularType)):
        return _may_change_meaning(type_.element)
    if isinstance(type_, (RangeType, MultirangeType)):
        return _may_change_meaning(type_.subtype if isinstance(type_, RangeType) else type_.range)
    return type_.category in "DTE"


def _written(name: QualifiedName) -> Written:
    return (name.name,) if name.schema is None else (name.schema, name.name)


class Lookup:
    def __init__(self, context: Context, definition: Definition | None) -> None:
        self._context = context
        self._definition = definition
        self._references = {r.written: r for r in definition.references} if definition else {}
        self._uses: list[tuple[Written, RelationUse]] = []
        self._found: dict[tuple[str, Written, int], None] = {}  # an ordered set
        self._constraints: list[int] = []
        self._frozen = {constant[:3]: constant[3] for constant in definition.constants} if definition else {}
        self._constants: dict[tuple[str, int, int], Value] = {}

    @cached_property
    def path(self) -> Path:
        return names.search_path(self._context, (self._definition and self._definition.search_path) or None)

    def _known(self, kind: str, written: Written) -> list[int]:
        recorded = self._definition.names if self._definition else ()
        return [oid for its_kind, name, oid in recorded if its_kind == kind and name == written]

    def relation(self, name: QualifiedName) -> Relation | None:
        reference = self._references.get(_written(name))
        if reference is not None:
            return self._context.catalog.get(Relation, reference.oid)
        return names.find_relation(self._context, name, self.path)

    def require_relation(self, name: QualifiedName) -> Relation:
        relation = self.relation(name)
        if relation is None:
            raise SqlError(SqlState.UNDEFINED_TABLE, f'relation "{name}" does not exist').at(name.position)
        return relation

    def columns(self, relation: Relation, name: QualifiedName | None) -> Sequence[tuple[str, Column | None]]:
        """The columns by the names that this text knows. One dropped since then is None, and keeps its place.

        `name` is None for the table that a definition is part of.
        """
        return self._columns(relation, _written(name) if name else ())

    def _columns(self, relation: Relation, written: Written) -> Sequence[tuple[str, Column | None]]:
        reference = self._references.get(written)
        if reference is None:
            return [(column.name, column) for column in relation.columns]
        numbered = {column.number: column for column in relation.columns}
        return [(known_as, numbered.get(number)) for number, known_as in reference.columns]

    def fields(self, row: RowType) -> list[Field]:
        """The fields of a row, by the names that this text knows. Those dropped since then are left out."""
        relation = None if row.anonymous else self._context.catalog.find(row.oid - 1)
        if not isinstance(relation, Relation):
            return [Field(name, index, type_) for index, (name, type_) in enumerate(row.fields)]
        written = (*_ROW_TYPE, str(relation.oid))
        use = RelationUse(relation, None, set())
        self._uses.append((written, use))
        indexes = {column.number: index for index, column in enumerate(relation.columns)}
        return [
            Field(name, indexes[column.number], column.type, column.number, use)
            for name, column in self._columns(relation, written)
            if column is not None
        ]

    def note_use(self, name: QualifiedName | None, use: RelationUse) -> None:
        self._uses.append((_written(name) if name else (), use))

    def type(self, name: QualifiedName) -> Type | None:
        catalog = self._context.catalog
        if name.schema == "pg_catalog":
            return registry.type_named(name.name)
        for oid in self._known("type", _written(name)):
            return catalog.type_with_oid(oid)
        found = catalog.type_named(name.name, names.path_for(self._context, name, self.path))
        if found is not None and found.oid >= FIRST_USER_OID:
            self._found["type", _written(name), found.oid] = None
        return found

    def reaches_builtins(self, name: QualifiedName) -> bool:
        return name.schema in (None, "pg_catalog", "information_schema")

    def functions(self, name: QualifiedName) -> list[SqlFunction]:
        """The users' functions that the name may mean."""
        catalog = self._context.catalog
        if name.schema == "pg_catalog":
            return []
        if known := self._known("function", _written(name)):
            return [catalog.get(SqlFunction, oid) for oid in known]
        return catalog.functions_named(name.name, names.path_for(self._context, name, self.path))

    def note_function(self, name: QualifiedName, function: SqlFunction) -> None:
        self._found["function", _written(name), function.oid] = None

    def note_constraint(self, oid: int) -> None:
        """The text is valid only while this constraint exists."""
        self._constraints.append(oid)

    def has_function(self, name: QualifiedName) -> bool:
        builtin = registry.functions_named(name.name) or registry.aggregates_named(name.name)
        return bool((builtin and self.reaches_builtins(name)) or self.functions(name))

    def note_constant(self, text: str, constant: Const) -> None:
        if _may_change_meaning(constant.type):
            self._constants[text, constant.type.oid, constant.type.modifier] = constant.value

    def constant(self, text: str, type_: Type) -> Const | None:
        """What a string meant when the definition was made, or the relation that it names. Else None."""
        if (key := (text, type_.oid, type_.modifier)) in self._frozen:
            return Const(self._frozen[key], type_)
        if type_.name != "regclass" or type_.oid >= FIRST_USER_OID:
            return None
        oid = next(iter(self._known("regclass", (text,))), None) or type_.parse(text, self._context)
        if oid >= FIRST_USER_OID:
            self._found["regclass", (text,), oid] = None
        return Const(oid, type_)

    def require_collation(self, name: QualifiedName) -> None:
        if name.name not in _CODE_POINT_COLLATIONS or name.schema not in (None, "pg_catalog"):
            raise SqlError(
                SqlState.UNDEFINED_OBJECT,
                f'collation "{name}" for encoding "UTF8" does not exist',
                hint='Text is ordered by code point, as under the collation "C".',
            )

    def require_operator_schema(self, schema: str, symbol: str) -> None:
        if schema != "pg_catalog":
            names.require_schema(self._context, schema)
            raise SqlError(SqlState.UNDEFINED_FUNCTION, f"operator does not exist: {schema}.{symbol}")

    def define(self, text: str, period_style: str) -> Definition:
        """The definition of the text that has just been bound."""
        relations: dict[Written, Relation] = {}
        used: dict[Written, set[int]] = {}
        for written, use in self._uses:
            relations[written] = use.relation
            used.setdefault(written, set()).update(use.columns)
        references = tuple(
            Reference(
                written,
                relation.oid,
                tuple((column.number, column.name) for column in relation.columns),
                tuple(sorted(used[written])),
            )
            for written, relation in relations.items()
        )
        catalog = self._context.catalog
        schemas = [catalog.get(Schema, oid) for oid in self.path]
        return Definition(
            text,
            period_style,
            tuple(schema.name for schema in schemas if not schema.temporary),
            references,
            tuple(dict.fromkeys([*(oid for _, _, oid in self._found), *self._constraints])),
            tuple(self._found),
            constants=tuple((*key, value) for key, value in self._constants.items()),
        )
