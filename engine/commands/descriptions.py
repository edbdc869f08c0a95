"""How messages name objects and their parts."""

from __future__ import annotations

from whilom.engine.catalog import names
from whilom.engine.catalog.dependencies import Default, Part
from whilom.engine.catalog.model import (
    Column,
    Composite,
    Constraint,
    Domain,
    Entry,
    Index,
    NamedPeriod,
    Relation,
    SchemaObject,
    SqlFunction,
)
from whilom.engine.catalog.privileges import kind_of
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier


def describe(context: Context, entry: Entry, part: Part = None) -> str:
    whole = f"{kind_of(entry)} {_title(context, entry)}"
    match part:
        case Column():
            return f"column {part.name} of {'composite ' if isinstance(entry, Composite) else ''}{whole}"
        case Default():
            return f"default value for column {part.column.name} of {whole}"
        case Constraint():
            return f"constraint {part.name}" + ("" if isinstance(entry, Domain) else f" on {whole}")
        case Index():
            return f"index {quote_identifier(part.name)}"
        case NamedPeriod():
            return f"period {part.name} of {whole}"
    return whole


def _title(context: Context, entry: Entry) -> str:
    if isinstance(entry, Relation):
        return names.relation_title(context, entry)
    if not isinstance(entry, SchemaObject):
        return entry.name
    on_path = entry.schema in names.search_path(context)
    title = quote_identifier(entry.name) if on_path else names.qualified(context, entry)
    if isinstance(entry, SqlFunction):
        return f"{title}({','.join(parameter.type.display for parameter in entry.inputs)})"
    return title
