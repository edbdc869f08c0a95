"""regclass and its kin: oids that are read and written as the names of their objects."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from whilom.engine.catalog import names
from whilom.engine.catalog.model import PG_CATALOG, Relation, Role, Schema, SchemaObject, SqlFunction
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import quote_identifier
from whilom.engine.types import (
    BOOL,
    INT2,
    INT4,
    INT8,
    NAME,
    OID,
    TEXT,
    VARCHAR,
    ArrayType,
    array_of,
    registry,
)
from whilom.engine.types.arrays.values import Array, make_array
from whilom.engine.types.core import Aggregate, Coercion, Function, Type, Volatility
from whilom.engine.types.numbers.integers import OidType

if TYPE_CHECKING:
    from whilom.engine.context import Context

_FIRST_ROUTINE_OID = 2000
_STABLE: registry.Options = {"takes_context": True, "volatility": Volatility.STABLE}
_NOT_FOUND = (
    SqlState.UNDEFINED_TABLE,
    SqlState.UNDEFINED_OBJECT,
    SqlState.UNDEFINED_FUNCTION,
    SqlState.AMBIGUOUS_FUNCTION,
    SqlState.INVALID_SCHEMA_NAME,
    SqlState.INVALID_NAME,
)


class RegType(OidType):
    def __init__(
        self,
        oid: int,
        array_oid: int,
        name: str,
        find: Callable[[Context, str], int],
        name_of: Callable[[Context, int], str | None],
    ) -> None:
        super().__init__(oid, array_oid, name)
        self.find = find
        self._name_of = name_of

    def parse(self, text: str, context: Context) -> int:
        if text == "-":
            return 0
        return super().parse(text, context) if text.isascii() and text.isdigit() else self.find(context, text)

    def format(self, value: int, context: Context) -> str:
        return (self._name_of(context, value) or str(value)) if value else "-"


def _register(reg: RegType) -> RegType:
    def find_or_null(context: Context, text: str) -> int | None:
        try:
            return reg.find(context, text)
        except SqlError as error:
            if error.state not in _NOT_FOUND:
                raise
            return None

    registry.register_type(reg, comparisons=False)
    registry.add_function(f"to_{reg.name}", (TEXT,), reg, find_or_null, **_STABLE)
    registry.add_cast(OID, reg, Coercion.IMPLICIT)
    registry.add_cast(reg, OID, Coercion.IMPLICIT)
    # To and from the integers it converts as an oid does.
    for source, target in ((INT2, OID), (INT4, OID), (INT8, OID), (OID, INT4), (OID, INT8)):
        if cast := registry.registered_cast(source, target):
            call = cast.function.call if cast.function else None
            registry.add_cast(
                reg if source is OID else source, reg if target is OID else target, cast.level, call
            )
    return reg


def _find_relation(context: Context, text: str) -> int:
    name = names.parse_name(text)
    path = names.path_for(context, name, missing_ok=True)
    return (context.catalog.relation_named(name.name, path) or names.require_relation(context, name)).oid


def _relation_name(context: Context, oid: int) -> str | None:
    found = context.catalog.find(oid)
    return names.relation_title(context, found) if isinstance(found, Relation) else None


def parse_type(context: Context, text: str) -> Type:
    # The binder imports the catalog.
    from whilom.engine.bind import bind_type
    from whilom.engine.syntax import parse_type_name

    try:
        return bind_type(parse_type_name(text), context)
    except SqlError as error:
        error.position = None  # it counts from the start of `text`, not of the statement
        raise


def type_title(context: Context, found: Type) -> str:
    """A type's name, with its schema if the search path does not lead to it."""
    catalog = context.catalog
    main = found.element if isinstance(found, ArrayType) else found
    holder = catalog.local.entries.get(catalog.local.holders.get(main.oid) or 0)
    if (
        not isinstance(holder, SchemaObject)
        or catalog.type_named(main.name, names.search_path(context)) == main
    ):
        return found.display
    return f"{quote_identifier(catalog.schema_name(holder))}.{found.display}"


def _type_name(context: Context, oid: int) -> str | None:
    found = context.catalog.type_with_oid(oid)
    return type_title(context, found) if found else None


def _simple_name(text: str) -> str:
    name = names.parse_name(text)
    if name.schema is not None:
        raise SqlError(SqlState.INVALID_NAME, "invalid name syntax")
    return name.name


def _find_role(context: Context, text: str) -> int:
    return names.require_role(context, _simple_name(text)).oid


def _namer(kind: type[Role | Schema]) -> Callable[[Context, int], str | None]:
    def name_of(context: Context, oid: int) -> str | None:
        found = context.catalog.find(oid)
        return quote_identifier(found.name) if isinstance(found, kind) else None

    return name_of


@cache
def builtin_routines() -> dict[int, Function | Aggregate]:
    """The built-in functions and aggregates by their oids, which hold for one release of the server."""
    routines: list[Function | Aggregate] = [*registry.all_functions(), *registry.all_aggregates()]
    return dict(enumerate(sorted(routines, key=lambda routine: routine.name), _FIRST_ROUTINE_OID))


@cache
def builtin_operators() -> dict[int, Function]:
    return dict(
        enumerate(sorted(registry.all_operators(), key=lambda operator: operator.name), _FIRST_ROUTINE_OID)
    )


class _Signature(NamedTuple):
    oid: int
    name: str
    parameters: tuple[Type, ...]


def _signature(oid: int, routine: Function | Aggregate | SqlFunction) -> _Signature:
    if isinstance(routine, SqlFunction):
        return _Signature(oid, routine.name, tuple(parameter.type for parameter in routine.inputs))
    return _Signature(oid, routine.name, routine.parameters)


def _functions_named(context: Context, text: str) -> list[_Signature]:
    name = names.parse_name(text)
    path = names.path_for(context, name, missing_ok=True)
    found = [
        _signature(function.oid, function) for function in context.catalog.functions_named(name.name, path)
    ]
    builtin = builtin_routines().items() if PG_CATALOG in path else ()
    return [_signature(oid, routine) for oid, routine in builtin if routine.name == name.name] + found


def _operators_named(context: Context, text: str) -> list[_Signature]:
    symbol = text.strip().removeprefix("pg_catalog.")
    return [
        _signature(oid, operator) for oid, operator in builtin_operators().items() if operator.name == symbol
    ]


def _routine_finder(
    kind: str, named: Callable[[Context, str], list[_Signature]], with_parameters: bool
) -> Callable[[Context, str], int]:
    def find(context: Context, text: str) -> int:
        name, opened, listed = text.partition("(") if with_parameters else (text, "", "")
        candidates = named(context, name)
        if with_parameters:
            if not opened or not listed.rstrip().endswith(")"):
                side = "right" if opened else "left"
                raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, f"expected a {side} parenthesis")
            wanted = [parse_type(context, item).oid for item in _listed_types(listed.rstrip()[:-1])]
            candidates = [c for c in candidates if [parameter.oid for parameter in c.parameters] == wanted][
                :1
            ]
        if len(candidates) > 1:
            raise SqlError(SqlState.AMBIGUOUS_FUNCTION, f'more than one {kind} named "{text}"')
        if not candidates:
            raise SqlError(SqlState.UNDEFINED_FUNCTION, f'{kind} "{text}" does not exist')
        return candidates[0].oid

    return find


def _listed_types(text: str) -> Iterable[str]:
    """The items of a list of types. A comma within a type's modifier separates nothing."""
    item = ""
    for piece in text.split(",") if text.strip() else ():
        item += piece
        if item.count("(") > item.count(")") or item.count('"') % 2:
            item += ","
            continue
        if item.strip().lower() != "none":
            yield item
        item = ""


def _with_parameters(context: Context, title: str, parameters: Iterable[Type]) -> str:
    return f"{title}({','.join(type_title(context, parameter.base) for parameter in parameters)})"


def _function_name(context: Context, oid: int, with_parameters: bool = False) -> str | None:
    routine = builtin_routines().get(oid) or context.catalog.find(oid)
    if not isinstance(routine, Function | Aggregate | SqlFunction):
        return None
    title = quote_identifier(routine.name)
    visible = [signature.oid for signature in _functions_named(context, title)]
    if oid not in visible or (len(visible) > 1 and not with_parameters):
        title = (
            names.qualified(context, routine) if isinstance(routine, SqlFunction) else f"pg_catalog.{title}"
        )
    return _with_parameters(context, title, _signature(oid, routine).parameters) if with_parameters else title


def _operator_name(context: Context, oid: int, with_parameters: bool = False) -> str | None:
    operator = builtin_operators().get(oid)
    if operator is None:
        return None
    return _with_parameters(context, operator.name, operator.parameters) if with_parameters else operator.name


REGCLASS = _register(
    RegType(
        2205,
        2210,
        "regclass",
        _find_relation,
        _relation_name,
    )
)
REGTYPE = _register(
    RegType(2206, 2211, "regtype", lambda context, text: parse_type(context, text).oid, _type_name)
)
REGNAMESPACE = _register(
    RegType(
        4089,
        4090,
        "regnamespace",
        lambda context, text: names.require_schema(context, _simple_name(text)).oid,
        _namer(Schema),
    )
)
REGROLE = _register(RegType(4096, 4097, "regrole", _find_role, _namer(Role)))
REGPROC = _register(
    RegType(24, 1008, "regproc", _routine_finder("function", _functions_named, False), _function_name)
)
REGPROCEDURE = _register(
    RegType(
        2202,
        2207,
        "regprocedure",
        _routine_finder("function", _functions_named, True),
        partial(_function_name, with_parameters=True),
    )
)
REGOPER = _register(
    RegType(2203, 2208, "regoper", _routine_finder("operator", _operators_named, False), _operator_name)
)
REGOPERATOR = _register(
    RegType(
        2204,
        2209,
        "regoperator",
        _routine_finder("operator", _operators_named, True),
        partial(_operator_name, with_parameters=True),
    )
)

for _text in (TEXT, VARCHAR):
    registry.add_cast(_text, REGCLASS, Coercion.IMPLICIT, REGCLASS.find, **_STABLE)
for _one, _other in ((REGPROC, REGPROCEDURE), (REGOPER, REGOPERATOR)):
    registry.add_cast(_one, _other, Coercion.IMPLICIT)
    registry.add_cast(_other, _one, Coercion.IMPLICIT)


@registry.function("current_schema", (), NAME, **_STABLE)
def _current_schema(context: Context) -> str | None:
    listed = names.listed_schemas(context)
    return context.catalog.get(Schema, listed[0]).name if listed else None


@registry.function("current_schemas", (BOOL,), array_of(NAME), **_STABLE)
def _current_schemas(context: Context, implied: bool) -> Array:
    path = names.search_path(context) if implied else names.listed_schemas(context)
    return make_array([context.catalog.get(Schema, oid).name for oid in path])
