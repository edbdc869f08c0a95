"""pg_opclass. Every index of Whilom's is ordered, so a class is only a name that an index remembers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from whilom.engine.catalog.model import BOOTSTRAP_ROLE, PG_CATALOG, Index
from whilom.engine.catalog.system.registration import Fields, rows_of
from whilom.engine.catalog.system.shared import ACCESS_METHODS
from whilom.engine.context import Context
from whilom.engine.types import (
    ANYARRAY,
    ANYENUM,
    ANYMULTIRANGE,
    ANYRANGE,
    BOOL,
    BPCHAR,
    JSONB,
    OID,
    RECORD,
    TEXT,
    VARCHAR,
    ArrayType,
    EnumType,
    MultirangeType,
    RangeType,
    RowType,
    registry,
    without_domain,
)
from whilom.engine.types.core import Type

_FIRST_OID = 10000
_FAMILIES: dict[type[Type], Type] = {
    ArrayType: ANYARRAY,
    EnumType: ANYENUM,
    RangeType: ANYRANGE,
    MultirangeType: ANYMULTIRANGE,
    RowType: RECORD,
}
_PATTERNS = (("text_pattern_ops", TEXT), ("varchar_pattern_ops", TEXT), ("bpchar_pattern_ops", BPCHAR))


class OperatorClass(NamedTuple):
    method: str
    name: str
    type: Type
    is_default: bool


def _served(found: Type) -> Type:
    """The type whose class serves values of this one."""
    found = without_domain(found).listed.base
    family = next((pseudo for kind, pseudo in _FAMILIES.items() if isinstance(found, kind)), None)
    return family or (TEXT if found == VARCHAR else OID if found.name.startswith("reg") else found)


def _classes() -> Iterator[OperatorClass]:
    ordered = [_served(found) for found in registry.all_types() if found.ordered]
    for found in dict.fromkeys([*ordered, *_FAMILIES.values()]):
        stem = found.name.removeprefix("any")
        for method in ACCESS_METHODS.keys() - {"heap"}:
            yield OperatorClass(
                method, f"{stem}_minmax_ops" if method == "brin" else f"{stem}_ops", found, True
            )
    for method in ("btree", "hash"):
        yield from (
            OperatorClass(method, name, found, False) for name, found in (*_PATTERNS, ("varchar_ops", TEXT))
        )
    yield OperatorClass("gin", "jsonb_path_ops", JSONB, False)


@cache
def _listing() -> dict[int, OperatorClass]:
    return dict(enumerate(sorted(_classes(), key=lambda found: (found.method, found.name)), _FIRST_OID))


@cache
def _class_oid(method: str, name: str | None, served: Type) -> int:
    """That of the type's default, unless a known class is named."""
    candidates = [(oid, found) for oid, found in _listing().items() if found.method == method]
    named = [oid for oid, found in candidates if found.name == name]
    defaults = [oid for oid, found in candidates if found.is_default and found.type == served]
    return [*named, *defaults, 0][0]


def class_oids(index: Index) -> list[int]:
    return [_class_oid(index.method, key.operator_class, _served(key.type)) for key in index.keys]


@rows_of("pg_opclass")
def _rows(context: Context) -> Iterator[Fields]:
    for oid, found in _listing().items():
        yield {
            "oid": oid,
            "opcmethod": ACCESS_METHODS[found.method],
            "opcname": found.name,
            "opcnamespace": PG_CATALOG,
            "opcowner": BOOTSTRAP_ROLE,
            "opcintype": found.type.oid,
            "opcdefault": found.is_default,
        }


registry.add_function("pg_opclass_is_visible", (OID,), BOOL, lambda oid: oid in _listing() or None)
