"""pg_type and the relations about enums, ranges and casts, with the functions that types name for their forms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache

from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    PG_CATALOG,
    Domain,
    Enumeration,
    Relation,
    SchemaObject,
)
from whilom.engine.catalog.regtypes import builtin_routines, type_title
from whilom.engine.catalog.system.access import acl_of
from whilom.engine.catalog.system.definitions import domain_default, node_tree
from whilom.engine.catalog.system.registration import Fields, per_reader, rows_of
from whilom.engine.catalog.system.shared import collation_of
from whilom.engine.context import Context
from whilom.engine.types import (
    ANYARRAY,
    ANYELEMENT,
    ANYENUM,
    ANYMULTIRANGE,
    ANYRANGE,
    BYTEA,
    INT4,
    OID,
    RECORD,
    TEXT,
    ArrayType,
    DomainType,
    EnumType,
    MultirangeType,
    RangeType,
    RowType,
    registry,
    without_domain,
)
from whilom.engine.types.arrays.vectors import VectorType
from whilom.engine.types.core import Coercion, Type, Value, Volatility
from whilom.engine.types.periods.type import GranularType
from whilom.engine.types.registry import Types

# For each family: its letter in typtype, the stem of its functions' names, and the type that those take.
_FAMILIES: tuple[tuple[type[Type], str, str, Type], ...] = (
    (ArrayType, "b", "array_", ANYARRAY),
    (RowType, "c", "record_", RECORD),
    (EnumType, "e", "enum_", ANYENUM),
    (DomainType, "d", "domain_", ANYELEMENT),
    (RangeType, "r", "range_", ANYRANGE),
    (MultirangeType, "m", "multirange_", ANYMULTIRANGE),
)
# PostgreSQL writes `int4in`, but `date_in`.
_UNDERSCORE_FREE = (
    "bool",
    "bpchar",
    "bytea",
    "char",
    "float",
    "int2",
    "int4",
    "int8",
    "name",
    "oid",
    "reg",
    "text",
    "varchar",
    "xid",
)
_ALIGNMENTS = {1: "c", 2: "s", 8: "d", 12: "d", 64: "c"}


def _family(found: Type) -> tuple[str, str]:
    if isinstance(found, GranularType):
        return "b", _family(found.wire)[1]
    for kind, letter, stem, _ in _FAMILIES:
        if isinstance(found, kind) and not isinstance(found, VectorType):
            return "p" if found.category == "P" else letter, stem
    stem = found.name if found.name.startswith(_UNDERSCORE_FREE) else f"{found.name}_"
    return "p" if found.category in "PX" else "b", stem


def _add_form_functions(stem: str, declared: Type) -> None:
    """Drivers tell the families of types apart by the names of these functions."""
    text_form, binary_form = registry.type_named("cstring"), registry.type_named("internal")
    assert text_form and binary_form

    def reader(method: str) -> Callable[[Types, Type], Callable[[Context, Value], Value]]:
        return lambda arguments, result: lambda context, form, *_: getattr(result, method)(form, context)

    def writer(method: str) -> Callable[[Types, Type], Callable[[Context, Value], Value]]:
        return lambda arguments, result: lambda context, value: getattr(arguments[0], method)(value, context)

    for ending, parameter, result, code in (
        ("in", text_form, declared, reader("parse")),
        ("recv", binary_form, declared, reader("receive")),
        ("out", declared, text_form, writer("format")),
        ("send", declared, BYTEA, writer("send")),
    ):
        # A reader for a whole family is also told the type and its modifier. Clients name it by that signature.
        told = (OID, INT4) if declared.category == "P" and result is declared else ()
        if not registry.functions_named(stem + ending):
            registry.add_function(
                stem + ending,
                (parameter, *told),
                result,
                specialize=code,
                takes_context=True,
                volatility=Volatility.STABLE,
            )


for *_, _stem, _declared in _FAMILIES:
    _add_form_functions(_stem, _declared)
for _type in list(registry.all_types()):
    if _family(_type)[0] == "b":
        _add_form_functions(_family(_type)[1], _type)


def layout_of(found: Type) -> tuple[bool, str, str]:
    """How PostgreSQL would hold a value: whether in a word, its alignment, and its storage."""
    found = without_domain(found)
    storage = "p" if found.length > 0 else "m" if found.name == "numeric" else "x"
    return found.length in (1, 2, 4, 8), _ALIGNMENTS.get(found.length, "i"), storage


def all_types(context: Context) -> list[Type]:
    return [*registry.all_types(), *context.catalog.user_types()]


@cache
def _routine_oids() -> dict[str, int]:
    return {routine.name: oid for oid, routine in builtin_routines().items()}


@rows_of("pg_type", version=per_reader)
def _types(context: Context) -> Iterator[Fields]:
    routines = _routine_oids()
    for found in all_types(context):
        (letter, stem), written_as = _family(found), _family(without_domain(found))[1]
        by_value, alignment, storage = layout_of(found)
        fields = {
            "oid": found.oid,
            "typname": found.name,
            "typnamespace": PG_CATALOG,
            "typowner": BOOTSTRAP_ROLE,
            "typlen": found.length,
            "typbyval": by_value,
            "typtype": letter,
            "typcategory": found.category,
            "typispreferred": found.preferred,
            "typisdefined": True,
            "typdelim": ",",
            "typelem": found.element.oid if isinstance(found, ArrayType) else 0,
            "typarray": found.array_oid,
            "typinput": routines.get(f"{stem}in", 0),
            "typreceive": routines.get(f"{stem}recv", 0),
            "typoutput": routines.get(f"{written_as}out", 0),
            "typsend": routines.get(f"{written_as}send", 0),
            "typalign": alignment,
            "typstorage": storage,
            "typtypmod": -1,
            "typcollation": collation_of(found),
        }
        if found.oid in context.catalog.local.types:
            fields |= _user_fields(context, found)
        yield fields


def _user_fields(context: Context, found: Type) -> Fields:
    holder = context.catalog.holder(found.oid)
    assert isinstance(holder, SchemaObject)
    fields: Fields = {"typnamespace": holder.schema, "typowner": holder.owner}
    if isinstance(found, ArrayType):
        return fields
    if isinstance(holder, Relation):
        return fields | {"typrelid": holder.oid}
    if isinstance(holder, Domain):
        fields |= {
            "typnotnull": holder.not_null,
            "typbasetype": holder.underlying.listed.oid,
            "typtypmod": holder.underlying.listed.modifier,
            "typndims": int(isinstance(holder.underlying, ArrayType)),
            "typdefaultbin": holder.default and node_tree("default", holder.oid),
            "typdefault": domain_default(context, holder),
        }
    return fields | {"typacl": acl_of(context, holder.grants)}


@rows_of("pg_enum")
def _labels(context: Context) -> Iterator[Fields]:
    for enumeration in context.catalog.all(Enumeration):
        for label in enumeration.labels:
            yield {
                "oid": label.oid,
                "enumtypid": enumeration.oid,
                "enumsortorder": label.position,
                "enumlabel": label.name,
            }


@rows_of("pg_range")
def _ranges(context: Context) -> Iterator[Fields]:
    for found in all_types(context):
        if isinstance(found, RangeType):
            yield {
                "rngtypid": found.oid,
                "rngsubtype": found.subtype.oid,
                "rngmultitypid": found.multirange.oid,
                "rngcollation": collation_of(found.subtype),
            }


@rows_of("pg_cast")
def _casts(context: Context) -> Iterator[Fields]:
    contexts = {Coercion.IMPLICIT: "i", Coercion.ASSIGNMENT: "a", Coercion.EXPLICIT: "e"}
    for number, cast in enumerate(registry.all_casts(), 1):
        yield {
            "oid": number,
            "castsource": cast.source.oid,
            "casttarget": cast.target.oid,
            "castcontext": contexts[cast.level],
            "castmethod": "b" if cast.function is None else "f",
        }


@registry.function(
    "format_type", (OID, INT4), TEXT, strict=False, takes_context=True, volatility=Volatility.STABLE
)
def _format_type(context: Context, oid: int | None, modifier: int | None) -> str | None:
    if oid is None:
        return None
    found = context.catalog.type_with_oid(oid)
    if found is None:
        return "???" if oid else "-"
    if modifier is not None and modifier < 0 and found.name.lstrip("_") == "bpchar":
        return "bpchar" + "[]" * isinstance(found, ArrayType)  # since a bare CHARACTER means a length of one
    return type_title(context, found if modifier is None or modifier < 0 else found.with_modifier(modifier))
