"""Types as they are written."""

from __future__ import annotations

from collections.abc import Callable

from whilom.engine.bind.binder import Binder
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.types import TIMESTAMP, array_of, element_of, instant_set_of, period_of, registry
from whilom.engine.types.core import Type
from whilom.engine.types.datetimes.type import with_qualifier

_OF_ELEMENT: dict[str, Callable[[Type], Type]] = {
    "period": period_of,
    "temporal element": element_of,
    "instant set": instant_set_of,
}
# PostgreSQL's types that Whilom lacks.
_GEOMETRIC = {"point", "line", "lseg", "box", "path", "polygon", "circle"}
_INTERNAL = {"pg_lsn", "xid8", "cid", "refcursor"}
_MISSING = {
    "money",
    "macaddr",
    "macaddr8",
    "xml",
    "tsvector",
    "tsquery",
    "regconfig",
    *_GEOMETRIC,
    *_INTERNAL,
}


def resolve_type(binder: Binder, node: tree.TypeName) -> Type:
    try:
        type_ = _scalar_type(binder, node)
        return array_of(type_) if node.array_dimensions else type_
    except SqlError as error:
        raise error.at(node.position) from None


def _scalar_type(binder: Binder, node: tree.TypeName) -> Type:
    name = node.name
    if node.element is not None:
        return _OF_ELEMENT[name.name](resolve_type(binder, node.element))
    type_ = binder.lookup.type(name)
    if type_ is None:
        if name.name == "period" and name.schema is None:
            return period_of(registry.apply_modifiers(TIMESTAMP, node.modifiers))
        if name.name in _MISSING and name.schema in (None, "pg_catalog"):
            raise unsupported(f"the type {name.name}")
        suffix = "[]" if node.array_dimensions else ""
        raise SqlError(SqlState.UNDEFINED_OBJECT, f'type "{name}{suffix}" does not exist')
    type_ = registry.apply_modifiers(type_, node.modifiers)
    if node.qualifier is not None:
        type_ = with_qualifier(type_, node.qualifier.first, node.qualifier.last)
    return type_
