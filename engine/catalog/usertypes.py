"""The Type objects that entries define."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from whilom.engine.catalog.dependencies import has_row_type
from whilom.engine.catalog.model import Domain, Entry, Enumeration, Range, Relation
from whilom.engine.types import DomainType, EnumType, RowType, array_of
from whilom.engine.types.core import Type, Value
from whilom.engine.types.ranges import MultirangeType, RangeType

if TYPE_CHECKING:
    from whilom.engine.context import Context


def defined_types(entry: Entry) -> list[Type]:
    return [member for main in _main_types(entry) for member in (main, array_of(main))]


def _main_types(entry: Entry) -> list[Type]:
    oid = entry.oid
    match entry:
        case Relation() if has_row_type(entry):
            return [RowType(oid + 1, oid + 2, entry.name, [(c.name, c.type) for c in entry.columns])]
        case Enumeration():
            labels = [(label.oid, label.name, label.position) for label in entry.labels]
            return [EnumType(oid, oid + 1, entry.name, labels)]
        case Domain():
            inherits = isinstance(entry.underlying, DomainType) and entry.underlying.check is not None
            check = partial(_check_domain, oid) if entry.constraints or inherits else None
            return [DomainType(oid, oid + 1, entry.name, entry.underlying, check)]
        case Range():
            single = RangeType(oid, oid + 1, entry.name, entry.subtype)
            return [single, MultirangeType(oid + 2, oid + 3, entry.multirange_name, single)]
    return []


def _check_domain(oid: int, context: Context, value: Value) -> None:
    # Checking binds and compiles, and those stages import the catalog.
    from whilom.engine.commands.domains import check_value

    check_value(oid, context, value)
