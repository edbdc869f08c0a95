"""What the relations of information_schema have in common: who sees what, and how names and types are given."""

from __future__ import annotations

from typing import TypeVar

from whilom.engine.catalog.model import PG_CATALOG, Schema, SchemaObject
from whilom.engine.catalog.privileges import acts_as, has_privilege, privileges_for
from whilom.engine.catalog.system.inquiries import is_other_temporary_schema
from whilom.engine.catalog.system.registration import Fields
from whilom.engine.context import Context
from whilom.engine.types import (
    DATE,
    FLOAT4,
    FLOAT8,
    INT2,
    INT4,
    INT8,
    INTERVAL,
    NUMERIC,
    OID,
    ArrayType,
    DatetimeType,
    ElementType,
    InstantSetType,
    PeriodType,
    without_domain,
)
from whilom.engine.types.core import Type, Value
from whilom.engine.types.registry import READS_SETTINGS, function
from whilom.engine.types.strings.text import VarcharType

S = TypeVar("S", bound=SchemaObject)

_BINARY_DIGITS: dict[Type, int] = {INT2: 16, INT4: 32, INT8: 64, FLOAT4: 24, FLOAT8: 53}
_CONTAINERS = (
    (PeriodType, "PERIOD"),
    (ElementType, "TEMPORAL ELEMENT"),
    (InstantSetType, "INSTANT SET"),
    (ArrayType, "ARRAY"),
)
_MOST_TEXT_BYTES = 1 << 30
_MOST_BYTES_OF_A_CHARACTER = 4
_MOST_FRACTION_DIGITS = 6


def yes_or_no(truth: object) -> str:
    return "YES" if truth else "NO"


def visible(context: Context, kind: type[S]) -> list[S]:
    catalog, role = context.catalog, context.session.role
    return [
        entry
        for entry in catalog.all(kind)
        if not is_other_temporary_schema(context, entry.schema)
        and (
            acts_as(catalog, role, entry.owner)
            or any(has_privilege(catalog, role, entry, privilege, ()) for privilege in privileges_for(entry))
        )
    ]


def named(context: Context, prefix: str, schema: int, name: str) -> Fields:
    return {
        f"{prefix}_catalog": context.catalog.database.name,
        f"{prefix}_schema": context.catalog.get(Schema, schema).name,
        f"{prefix}_name": name,
    }


def type_named(context: Context, prefix: str, found: Type) -> Fields:
    holder = context.catalog.holder(found.oid) if found.oid in context.catalog.local.types else None
    return named(
        context, prefix, holder.schema if isinstance(holder, SchemaObject) else PG_CATALOG, found.name
    )


def type_fields(context: Context, found: Type, prefix: str = "udt") -> Fields:
    """The standard's description of a type."""
    word = next((word for kind, word in _CONTAINERS if isinstance(found, kind)), None)
    is_own = found.oid in context.catalog.local.types
    fields = type_named(context, prefix, found) | {
        "data_type": word or ("USER-DEFINED" if is_own else found.base.display)
    }
    found = without_domain(found)
    if found.category == "S" and found.name != "name":
        limit = found.limit if isinstance(found, VarcharType) else None
        octets = _MOST_TEXT_BYTES if limit is None else limit * _MOST_BYTES_OF_A_CHARACTER
        fields |= {"character_maximum_length": limit, "character_octet_length": octets}
    elif found.category == "V" and found.modifier >= 0:
        fields["character_maximum_length"] = found.modifier
    elif found in _BINARY_DIGITS:
        scale = None if found in (FLOAT4, FLOAT8) else 0
        fields |= {
            "numeric_precision": _BINARY_DIGITS[found],
            "numeric_precision_radix": 2,
            "numeric_scale": scale,
        }
    elif found.base == NUMERIC:
        precision, scale = divmod(found.modifier - 4, 1 << 16) if found.modifier >= 0 else (None, None)
        fields |= {"numeric_precision": precision, "numeric_precision_radix": 10, "numeric_scale": scale}
    elif isinstance(found, DatetimeType):
        default = 0 if found.base == DATE else _MOST_FRACTION_DIGITS
        fields["datetime_precision"] = default if found.precision is None else found.precision
    elif found.base == INTERVAL:
        qualifier = found.display.removeprefix("interval")
        fields["datetime_precision"] = min(found.modifier & 0xFFFF, _MOST_FRACTION_DIGITS)
        fields["interval_type"] = qualifier.strip().upper() if qualifier.startswith(" ") else None
    return fields


def _add_measure(name: str, field: str) -> None:
    @function(name, (OID, INT4), INT4, **READS_SETTINGS)
    def measure(context: Context, oid: int, modifier: int) -> Value:
        found = context.catalog.type_with_oid(oid)
        return found and type_fields(context, found.with_modifier(modifier)).get(field)


_add_measure("_pg_char_max_length", "character_maximum_length")
_add_measure("_pg_char_octet_length", "character_octet_length")
for _field in ("numeric_precision", "numeric_precision_radix", "numeric_scale", "datetime_precision"):
    _add_measure(f"_pg_{_field}", _field)
